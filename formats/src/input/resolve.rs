//! Resolves the references in which `oxiri`, and so every parser here, departs from RFC 3986.
//!
//! Section 5.2 removes `.` and `..` segments from the whole path of the result. `oxiri` keeps those
//! that come from the base, and those in a reference that starts with `//`. The readers correct
//! such references before their parsers see them.
//!
//! An absolute IRI is not resolved, so it stays as written. So does the base's path in the result
//! of a reference that has no path, such as `#a`.

use oxiri::{Iri, IriParseError};

/// Resolves a reference against a base as the readers of documents do, which is by RFC 3986.
///
/// ```
/// let base = oxiri::Iri::parse("http://a/b/../c/".to_owned())?;
/// assert_eq!(hopgrid_formats::input::resolve_iri(&base, "g")?, "http://a/c/g");
/// # Ok::<(), oxiri::IriParseError>(())
/// ```
pub fn resolve_iri(base: &Iri<String>, reference: &str) -> Result<Iri<String>, IriParseError> {
    let resolved = base.resolve(reference)?;
    // An absolute IRI resolves to itself, and is by far the most common reference.
    if resolved.as_str() == reference {
        return Ok(resolved);
    }
    correction(base, reference).map_or(Ok(resolved), Iri::parse)
}

/// Whether the path of an IRI or a reference has a `.` or `..` segment.
pub(super) fn has_dot_segments(iri: &str) -> bool {
    split_suffix(iri).0.split('/').any(|segment| segment == "." || segment == "..")
}

/// The IRI that `reference` stands for, if it is one that `oxiri` would resolve wrongly.
pub(super) fn correction(base: &str, reference: &str) -> Option<String> {
    let (path, suffix) = split_suffix(reference);
    let start = if path.starts_with("//") {
        has_dot_segments(path).then_some(base.split_inclusive(':').next()?)?
    } else if path.split('/').next().is_some_and(|first| first.is_empty() || first.contains(':')) {
        return None;
    } else {
        let folder = &base[..=split_suffix(base).0.rfind('/')?];
        has_dot_segments(folder).then_some(folder)?
    };
    Some(remove_dot_segments(&format!("{start}{path}{suffix}")))
}

/// An absolute IRI without the `.` and `..` segments of its path (RFC 3986, section 5.2.4).
pub(super) fn remove_dot_segments(iri: &str) -> String {
    let (rest, suffix) = split_suffix(iri);
    let mut path_start = rest.find(':').map_or(0, |colon| colon + 1);
    if let Some(authority) = rest[path_start..].strip_prefix("//") {
        path_start += "//".len() + authority.find('/').unwrap_or(authority.len());
    }
    let mut path = String::new();
    // Each segment is taken with the slash after it, which the last one lacks.
    for segment in rest[path_start..].split_inclusive('/') {
        match segment {
            "." | "./" => {}
            ".." | "../" if path.is_empty() => {}
            ".." | "../" => match path[..path.len() - 1].rfind('/') {
                Some(slash) => path.truncate(slash + 1),
                None => path = "/".to_owned(),
            },
            _ => path.push_str(segment),
        }
    }
    format!("{}{path}{suffix}", &rest[..path_start])
}

/// Splits an IRI before its query or fragment.
pub(super) fn split_suffix(iri: &str) -> (&str, &str) {
    iri.split_at(iri.find(['?', '#']).unwrap_or(iri.len()))
}
