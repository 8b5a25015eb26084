//! Lets the objects of an array share the remote context that each of them names.
//!
//! Collected data is often an array of objects that all have `"@context": "https://schema.org"`.
//! The parser would work through the thousands of terms of that context again for each object. So
//! runs of them are put under `@included` in an object that has the context, and says nothing else.

use std::ops::Range;

use json_event_parser::{JsonEvent, LowLevelJsonParser};

/// The parser holds a whole run in memory, so a run ends once it is this long.
const RUN_BYTES: usize = 256 << 10;

/// An object of the outermost array.
struct Element {
    range: Range<usize>,
    /// Where its `@context` member is, with a comma beside it if it has other members.
    context_member: Range<usize>,
}

/// The document with its context named once for each run of objects, if it is an array of node
/// objects that all have `url` as their context.
pub(super) fn share_context(json: &[u8], url: &str) -> Option<Vec<u8>> {
    let elements = elements(json, url)?;
    let opening = format!("{{\"@context\":\"{url}\",\"@included\":[");
    let mut shared = format!("[{opening}").into_bytes();
    let mut run_start = 0;
    for (index, Element { range, context_member }) in elements.into_iter().enumerate() {
        if shared.len() - run_start > RUN_BYTES {
            run_start = shared.len();
            shared.extend_from_slice(format!("]}},{opening}").as_bytes());
        } else if index > 0 {
            shared.push(b',');
        }
        shared.extend_from_slice(&json[range.start..context_member.start]);
        shared.extend_from_slice(&json[context_member.end..range.end]);
    }
    shared.extend_from_slice(b"]}]");
    Some(shared)
}

fn elements(json: &[u8], url: &str) -> Option<Vec<Element>> {
    let mut parser = LowLevelJsonParser::new();
    let (mut elements, mut offset, mut depth) = (Vec::new(), 0, 0);
    let (mut start, mut context_key, mut context_member) = (0, None, None);
    loop {
        let before = offset;
        let step = parser.parse_next(&json[offset..], true);
        offset += step.consumed_bytes;
        let event = step.event?.ok()?;
        if let Some(key) = context_key.take() {
            let is_shared = matches!(&event, JsonEvent::String(value) if value == url);
            if !is_shared || context_member.replace(with_comma(json, key..offset)).is_some() {
                return None;
            }
            continue;
        }
        match (event, depth) {
            (JsonEvent::Eof, _) => return Some(elements),
            (JsonEvent::StartObject, 1) => (start, depth) = (offset - 1, 2),
            (JsonEvent::StartArray, 0 | 2..) | (JsonEvent::StartObject, 2..) => depth += 1,
            (JsonEvent::EndObject, 2) => {
                elements
                    .push(Element { range: start..offset, context_member: context_member.take()? });
                depth = 1;
            }
            (JsonEvent::EndArray | JsonEvent::EndObject, _) => depth -= 1,
            (JsonEvent::ObjectKey(key), 2) => match &*key {
                "@context" => context_key = Some(before),
                "@value" | "@list" | "@set" => return None,
                _ => {}
            },
            (_, 0 | 1) => return None,
            _ => {}
        }
    }
}

/// A member's range starts at the end of the token before it, and so has the comma between the two.
/// The first member of an object takes the comma after it instead.
fn with_comma(json: &[u8], member: Range<usize>) -> Range<usize> {
    let is_first = !json[member.clone()].trim_ascii_start().starts_with(b",");
    match json[member.end..].trim_ascii_start().strip_prefix(b",") {
        Some(rest) if is_first => member.start..json.len() - rest.len(),
        _ => member,
    }
}
