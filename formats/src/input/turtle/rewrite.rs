//! Rewrites the tokens of a statement that `oxttl` would get wrong: the language tags that it would
//! refuse (see `language`), and the references that it would resolve wrongly (see `resolve`).

use std::borrow::Cow;
use std::ops::Range;

use memchr::memchr;

use super::scan;
use crate::input::builder::{Flaw, TOO_EXPANDED};
use crate::input::{language, resolve};
use crate::split_direction;

/// Corrected references may make a statement this many times as long, plus `FREE_GROWTH` bytes.
const MAX_GROWTH_FACTOR: usize = 64;
const FREE_GROWTH: usize = 1 << 20;

/// The text of one statement as the parser gets it.
pub(in crate::input) struct RewrittenStatement<'a> {
    pub(in crate::input) text: Cow<'a, [u8]>,
    /// Where each replaced token is in `text`, and where it is in the statement as written.
    replaced: Vec<(Range<usize>, Range<usize>)>,
}

impl<'a> RewrittenStatement<'a> {
    /// The statement as it is written.
    pub(super) fn unchanged(statement: &'a [u8]) -> Self {
        Self { text: statement.into(), replaced: Vec::new() }
    }

    /// Escapes the statement's tags if `escapes_tags`, and corrects its references if there is a
    /// `base`.
    pub(in crate::input) fn new(
        statement: &'a [u8],
        escapes_tags: bool,
        base: Option<&str>,
    ) -> Result<Self, Flaw> {
        if base.is_none() && !(escapes_tags && memchr(b'@', statement).is_some()) {
            return Ok(Self::unchanged(statement));
        }
        let (mut text, mut replaced, mut copied) = (Vec::new(), Vec::new(), 0);
        for range in scan::tags_and_iris(statement) {
            let Ok(token) = std::str::from_utf8(&statement[range.clone()]) else { continue };
            let replacement = match statement[range.start - 1] {
                b'<' => base.and_then(|base| resolve::correction(base, token)),
                _ => {
                    let tag = split_direction(token).0;
                    (escapes_tags && language::needs_escape(tag))
                        .then(|| language::escape(tag) + &token[tag.len()..])
                }
            };
            let Some(replacement) = replacement else { continue };
            if text.len() > FREE_GROWTH + MAX_GROWTH_FACTOR * statement.len() {
                return Err(Flaw::fatal(TOO_EXPANDED));
            }
            text.extend_from_slice(&statement[copied..range.start]);
            copied = range.end;
            replaced.push((text.len()..text.len() + replacement.len(), range));
            text.extend_from_slice(replacement.as_bytes());
        }
        if replaced.is_empty() {
            return Ok(Self::unchanged(statement));
        }
        text.extend_from_slice(&statement[copied..]);
        Ok(Self { text: text.into(), replaced })
    }

    /// Turns an offset in the rewritten text into one in the statement as it is written.
    pub(in crate::input) fn original_offset(&self, offset: usize) -> usize {
        let offset = offset.min(self.text.len());
        match self.replaced.iter().rfind(|(new, _)| new.start <= offset) {
            Some((new, old)) if offset >= new.end => old.end + (offset - new.end),
            Some((_, old)) => old.start,
            None => offset,
        }
    }
}
