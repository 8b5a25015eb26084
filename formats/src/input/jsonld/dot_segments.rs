//! Removes the `.` and `..` segments that RFC 3986 removes when it resolves a reference, and that
//! the parser leaves in: those in a base, and those in a reference that starts with `//`.

use std::borrow::Cow;
use std::collections::HashSet;
use std::ops::Range;

use oxiri::Iri;
use oxrdf::Quad;

use super::substitutes::{random_marker, rewrite_texts};
use crate::input::resolve::{has_dot_segments, remove_dot_segments, split_suffix};

#[derive(Default)]
pub(super) struct DotSegments {
    bases: Vec<DottedBase>,
    /// The strings that start with `//` and have such segments.
    network_paths: HashSet<String>,
}

/// The parser gets a base with a clean folder and a marker as its last segment. A reference such as
/// `#a` keeps the marker, and must get the whole path back as it was written.
struct DottedBase {
    /// Where the JSON string is, unless the base comes from outside the document.
    range: Option<Range<usize>>,
    written: String,
    substitute: String,
    /// The query and the fragment, which both of those lack.
    suffix: String,
}

/// Each base is looked for in every term, so only this many are corrected.
pub(super) const MAX_BASES: usize = 100;

impl DotSegments {
    /// Takes note of a string of the JSON. It says whether the document is still within the limit.
    pub(super) fn observe(&mut self, text: &str, range: Range<usize>, is_base: bool) -> bool {
        if is_base {
            self.add_base(text, Some(range));
        } else if text.starts_with("//") && has_dot_segments(text) {
            self.network_paths.insert(text.to_owned());
        }
        self.bases.len() <= MAX_BASES
    }

    /// The base to give the parser in place of the one that the document starts with.
    pub(super) fn document_base(&mut self, base: &str) -> String {
        self.add_base(base, None).unwrap_or_else(|| base.to_owned())
    }

    /// Returns the substitute for a base, if it needs one.
    fn add_base(&mut self, base: &str, range: Option<Range<usize>>) -> Option<String> {
        if !has_dot_segments(base) || Iri::parse(base).is_err() {
            return None;
        }
        let (written, suffix) = split_suffix(base);
        let (folder, _) = written.rsplit_once('/')?;
        let substitute = remove_dot_segments(&format!("{folder}/{}", random_marker()));
        let whole = format!("{substitute}{suffix}");
        let (written, suffix) = (written.to_owned(), suffix.to_owned());
        self.bases.push(DottedBase { range, written, substitute, suffix });
        Some(whole)
    }

    /// The JSON with the substitutes for its bases in place.
    pub(super) fn apply<'t>(&self, json: &'t [u8]) -> Cow<'t, [u8]> {
        if self.bases.is_empty() {
            return json.into();
        }
        let (mut changed, mut copied) = (Vec::new(), 0);
        for DottedBase { range, substitute, suffix, .. } in &self.bases {
            let Some(range) = range else { continue };
            changed.extend_from_slice(&json[copied..range.start]);
            changed.extend_from_slice(format!("\"{substitute}{suffix}\"").as_bytes());
            copied = range.end;
        }
        changed.extend_from_slice(&json[copied..]);
        changed.into()
    }

    /// Gives a statement the IRIs that the standard asks for.
    pub(super) fn correct(&self, quad: &mut Quad) {
        if self.bases.is_empty() && self.network_paths.is_empty() {
            return;
        }
        rewrite_texts(quad, |text, is_iri| {
            let reference = text.split_once(':').map(|(_scheme, rest)| rest).filter(|_| is_iri);
            if reference.is_some_and(|reference| self.network_paths.contains(reference)) {
                return remove_dot_segments(text);
            }
            let restore =
                |text: String, base: &DottedBase| text.replace(&base.substitute, &base.written);
            self.bases.iter().fold(text.to_owned(), restore)
        });
    }
}
