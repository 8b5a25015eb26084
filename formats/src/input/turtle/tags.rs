//! Escapes the language tags in a statement that `oxttl` would refuse; see `language`.

use std::borrow::Cow;

use super::scan;
use crate::input::language;

/// The text of one statement as the parser gets it.
pub(in crate::input) struct EscapedStatement<'a> {
    pub(in crate::input) text: Cow<'a, [u8]>,
    /// For each escaped tag, the offset in `text` at which it ends, and how many bytes it gained.
    growth: Vec<(usize, usize)>,
}

impl<'a> EscapedStatement<'a> {
    /// The statement as it is written.
    pub(super) fn unchanged(statement: &'a [u8]) -> Self {
        Self { text: statement.into(), growth: Vec::new() }
    }

    pub(in crate::input) fn new(statement: &'a [u8]) -> Self {
        let (mut text, mut growth, mut copied) = (Vec::new(), Vec::new(), 0);
        for range in scan::language_tags(statement) {
            let tag = String::from_utf8_lossy(&statement[range.clone()]);
            if language::needs_escape(&tag) {
                let escaped = language::escape(&tag);
                text.extend_from_slice(&statement[copied..range.start]);
                text.extend_from_slice(escaped.as_bytes());
                growth.push((text.len(), escaped.len() - tag.len()));
                copied = range.end;
            }
        }
        if growth.is_empty() {
            return Self::unchanged(statement);
        }
        text.extend_from_slice(&statement[copied..]);
        Self { text: text.into(), growth }
    }

    /// Turns an offset in the escaped text into one in the statement as it is written.
    pub(in crate::input) fn original_offset(&self, offset: usize) -> usize {
        let offset = offset.min(self.text.len());
        let before = self.growth.iter().take_while(|(end, _)| *end <= offset);
        offset - before.map(|(_, gained)| gained).sum::<usize>()
    }
}
