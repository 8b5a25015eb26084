//! Text for a person at a terminal.

use indicatif::HumanCount;

/// A number of things, such as "1 row" or "1,200 rows".
pub(crate) fn count(number: u64, thing: &str) -> String {
    format!("{} {thing}{}", HumanCount(number), if number == 1 { "" } else { "s" })
}

/// Spells out the characters that a terminal would obey: controls, and changes of direction.
pub(crate) fn printable(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}') {
            safe.push_str(&format!("\\u{:04X}", u32::from(c)));
        } else {
            safe.push(c);
        }
    }
    safe
}
