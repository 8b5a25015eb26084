//! From XPath's syntax for regular expressions to that of the `regex` crates.

use regex_syntax::ast::ErrorKind as SyntaxKind;
use regex_syntax::ast::parse::Parser;
use regex_syntax::hir::translate::TranslatorBuilder;
use regex_syntax::hir::{ErrorKind as MeaningKind, Hir};

use super::{classes, too_large};
use crate::QueryError;

/// Parsing a pattern cannot be interrupted.
const MAX_PATTERN_BYTES: usize = 256 << 10;

/// The characters that may start an XML name, and those that may follow: `\i` and `\c`.
const NAME_START: &str = r":A-Z_a-z\u00C0-\u00D6\u00D8-\u00F6\u00F8-\u02FF\u0370-\u037D\u037F-\u1FFF\u200C\u200D\u2070-\u218F\u2C00-\u2FEF\u3001-\uD7FF\uF900-\uFDCF\uFDF0-\uFFFD\U00010000-\U000EFFFF";
const NAME_REST: &str = r"\-.0-9\u00B7\u0300-\u036F\u203F\u2040";

/// `None` if the pattern or the flags are wrong, which is a type error. What XPath allows and
/// cannot be run here is refused, so that it does not pass for a pattern that matches nothing.
pub(super) fn parse(source: &str, flags: &str) -> Result<Option<Hir>, QueryError> {
    if !flags.chars().all(|flag| "smixq".contains(flag)) {
        return Ok(None);
    }
    let check_size = |pattern: &str| match pattern.len() {
        0..=MAX_PATTERN_BYTES => Ok(()),
        _ => Err(too_large(MAX_PATTERN_BYTES, "bytes")),
    };
    check_size(source)?;
    let translated = if flags.contains('q') {
        regex_syntax::escape(source)
    } else {
        translate(source, flags.contains('s'), flags.contains('x'))
    };
    check_size(&translated)?;
    let unsupported = |what| {
        Err(QueryError::Invalid(format!("a regular expression has {what}, which is not supported")))
    };
    let ast = match Parser::new().parse(&translated) {
        Ok(ast) => ast,
        Err(error) => {
            return match error.kind() {
                SyntaxKind::UnsupportedBackreference => unsupported("a back-reference"),
                SyntaxKind::UnsupportedLookAround => unsupported("look-around"),
                SyntaxKind::NestLimitExceeded(limit) => {
                    Err(too_large(*limit as usize, "levels of nesting"))
                }
                _ => Ok(None),
            };
        }
    };
    classes::check(&ast, flags.contains('i'))?;
    let mut translator = TranslatorBuilder::new()
        .case_insensitive(flags.contains('i'))
        .multi_line(flags.contains('m'))
        .build();
    match translator.translate(&translated, &ast) {
        Err(error)
            if *error.kind() == MeaningKind::UnicodePropertyNotFound && source.contains("{Is") =>
        {
            unsupported("a Unicode block")
        }
        hir => Ok(hir.ok()),
    }
}

fn translate(source: &str, dot_matches_all: bool, ignore_spaces: bool) -> String {
    let mut out = String::with_capacity(source.len());
    let mut open_classes = 0_usize;
    let mut characters = source.chars().peekable();
    while let Some(character) = characters.next() {
        match (character, open_classes > 0) {
            ('\\', _) => match characters.next() {
                Some('i') => out.extend(["[", NAME_START, "]"]),
                Some('I') => out.extend(["[^", NAME_START, "]"]),
                Some('c') => out.extend(["[", NAME_START, NAME_REST, "]"]),
                Some('C') => out.extend(["[^", NAME_START, NAME_REST, "]"]),
                escaped => out.extend(std::iter::once('\\').chain(escaped)),
            },
            (' ' | '\t' | '\n' | '\r', false) if ignore_spaces => {}
            ('.', false) => out.push_str(if dot_matches_all { "(?s:.)" } else { "(?R:.)" }),
            ('[', _) => {
                open_classes += 1;
                out.push('[');
            }
            (']', true) => {
                open_classes -= 1;
                out.push(']');
            }
            ('-', true) if characters.peek() == Some(&'[') => out.push_str("--"),
            // Doubled, these would be set operators.
            ('&' | '~', true) => out.extend(['\\', character]),
            _ => out.push(character),
        }
    }
    out
}
