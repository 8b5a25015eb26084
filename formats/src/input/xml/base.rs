//! Follows `xml:base`, and makes absolute the references that the RDF parser would get wrong: a
//! relative `xml:base`, which it does not resolve, and those that `resolve` describes.

use memchr::memmem;
use oxiri::Iri;
use quick_xml::NsReader;
use quick_xml::escape::escape;
use quick_xml::events::BytesStart;
use quick_xml::name::ResolveResult;

use super::entities::Entities;
use super::{RDF, with_values};
use crate::input::resolve::{correction, has_dot_segments};

/// The bases that are in force, the innermost last.
pub(super) struct BaseStack(Vec<Base>);

struct Base {
    /// The depth of the element that declares the base, or 0 for the document's own.
    depth: usize,
    iri: Iri<String>,
    has_dot_segments: bool,
}

impl BaseStack {
    pub(super) fn new(document_base: Option<&Iri<String>>) -> Self {
        let mut stack = Self(Vec::new());
        if let Some(iri) = document_base {
            stack.push(0, iri.clone());
        }
        stack
    }

    fn push(&mut self, depth: usize, iri: Iri<String>) {
        self.0.push(Base { depth, has_dot_segments: has_dot_segments(&iri), iri });
    }

    /// Enters an element at `depth`, and returns its tag with corrections if it needs any.
    pub(super) fn enter<R>(
        &mut self,
        tag: &BytesStart<'_>,
        depth: usize,
        names: &NsReader<R>,
        entities: &mut Entities,
    ) -> Result<Option<BytesStart<'static>>, String> {
        self.0.truncate(self.0.partition_point(|base| base.depth < depth));
        let has = |text: &[u8]| memmem::find(tag.attributes_raw(), text).is_some();
        let is_dotted = self.0.last().is_some_and(|base| base.has_dot_segments);
        if !(is_dotted || has(b"xml:base") || has(b"/.")) {
            return Ok(None);
        }
        let decode = |value: &[u8]| -> Result<String, String> {
            Ok(entities.replace(&String::from_utf8_lossy(value))?.into_owned())
        };
        let mut corrected: Vec<(&[u8], String)> = Vec::new();
        if let Ok(Some(attribute)) = tag.try_get_attribute("xml:base") {
            let written = decode(&attribute.value)?;
            let iri = match self.0.last() {
                Some(Base { iri, .. }) => {
                    iri.resolve(correction(iri, &written).as_ref().unwrap_or(&written))
                }
                None => Iri::parse(written.clone()),
            };
            // The parser reports a base that is not valid.
            let Ok(iri) = iri else { return Ok(None) };
            corrected.extend((*iri != written).then(|| (&b"xml:base"[..], iri.to_string())));
            self.push(depth, iri);
        }
        let Some(base) = self.0.last() else { return Ok(None) };
        for attribute in tag.attributes().with_checks(false).map_while(Result::ok) {
            if let (ResolveResult::Bound(namespace), local) = names.resolve_attribute(attribute.key)
                && matches!(local.as_ref(), b"about" | b"resource" | b"datatype" | b"type")
                && decode(namespace.0)?.as_bytes() == RDF
                && let Some(iri) = correction(&base.iri, &decode(&attribute.value)?)
            {
                corrected.push((attribute.key.0, iri));
            }
        }
        for (_, iri) in &mut corrected {
            entities.charge(iri.len() as u64)?;
            *iri = escape(iri.as_str()).into_owned();
        }
        Ok(if corrected.is_empty() { None } else { with_values(tag, &corrected) })
    }
}
