//! Writes into a document the context that was given from outside it, since the parser takes none.

use std::ops::Range;

/// The valid JSON `text` with the context at `url` before any of its own. `first_context` is the
/// `@context` member of its outermost object. An IRI has no character that JSON would escape.
pub(super) fn insert(text: &[u8], first_context: Option<Range<usize>>, url: &str) -> Vec<u8> {
    let start = format!("\"@context\": [\"{url}\"");
    let (start, whole) = (start.as_bytes(), text.trim_ascii());
    match (whole, first_context) {
        ([b'{', ..], Some(member)) => {
            let value = text[member.clone()].splitn(2, |&byte| byte == b':').last();
            let own = match value.unwrap_or_default().trim_ascii() {
                [b'[', items @ .., b']'] => items.trim_ascii(),
                value => value,
            };
            let comma: &[u8] = if own.is_empty() { b"" } else { b"," };
            [&text[..member.start], start, comma, own, b"]", &text[member.end..]].concat()
        }
        ([b'{', members @ .., b'}'], None) if !members.trim_ascii().is_empty() => {
            [b"{", start, b"],", members, b"}"].concat()
        }
        ([b'[', ..], _) => [b"{", start, b"], \"@graph\": ", whole, b"}"].concat(),
        _ => text.to_vec(),
    }
}
