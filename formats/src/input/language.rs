//! Language tags, which are taken as Turtle's grammar has them.
//!
//! The parsers of the `oxrdf` family ask for more: a well-formed tag of BCP 47, which Wikidata's
//! `zh-classical` is not. Their lenient mode would also stop checking IRIs and escapes. So such a
//! tag is escaped as a private-use tag on its way into a strict parser, and restored afterwards.

use std::fmt::Write;

use oxrdf::{Literal, Term};

/// What every escaped tag starts with. The tag's bytes follow in hexadecimal, one to a subtag.
pub(super) const ESCAPE_PREFIX: &str = "x-hopgrid";

/// Whether the text is a language tag by the grammar of Turtle and SPARQL:
/// `[a-zA-Z]+ ('-' [a-zA-Z0-9]+)*`.
pub fn is_language_tag(tag: &str) -> bool {
    tag.split('-').enumerate().all(|(index, subtag)| {
        let is_allowed = |b: u8| b.is_ascii_alphabetic() || index > 0 && b.is_ascii_digit();
        !subtag.is_empty() && subtag.bytes().all(is_allowed)
    })
}

/// Whether the text is a language tag that a strict parser would refuse, or that [`restore`] would
/// mistake for an escaped one.
pub(super) fn needs_escape(tag: &str) -> bool {
    let start = tag.get(..ESCAPE_PREFIX.len());
    tag.len() != 2
        && is_language_tag(tag)
        && (start.is_some_and(|start| start.eq_ignore_ascii_case(ESCAPE_PREFIX))
            || Literal::new_language_tagged_literal("", tag).is_err())
}

/// A well-formed tag of BCP 47 that stands for the text.
pub(super) fn escape(text: &str) -> String {
    text.bytes().fold(ESCAPE_PREFIX.to_owned(), |mut escaped, byte| {
        let _ = write!(escaped, "-{byte:02x}");
        escaped
    })
}

/// Gives a literal whose tag was escaped its own tag back. The empty tag means no language.
pub(super) fn restore(term: &mut Term) {
    #[cfg(feature = "rdf-12")]
    if let Term::Triple(triple) = term {
        return restore(&mut triple.object);
    }
    let Term::Literal(literal) = term else { return };
    let Some(bytes) = literal.language().and_then(|tag| tag.strip_prefix(ESCAPE_PREFIX)) else {
        return;
    };
    let bytes = bytes.split('-').skip(1).map(|hex| u8::from_str_radix(hex, 16).map(char::from));
    *literal = match bytes.collect::<Result<String, _>>() {
        Ok(tag) if tag.is_empty() => Literal::new_simple_literal(literal.value()),
        #[cfg(feature = "rdf-12")]
        Ok(tag) if let Some(direction) = literal.direction() => {
            Literal::new_directional_language_tagged_literal_unchecked(
                literal.value(),
                tag,
                direction,
            )
        }
        Ok(tag) => Literal::new_language_tagged_literal_unchecked(literal.value(), tag),
        Err(_) => return,
    };
}
