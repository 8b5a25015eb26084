//! What the fuzz targets for documents share.

use hopgrid_formats::input::{self, InputError, ReadOptions, Source};
use oxrdf::{GraphName, Literal, NamedOrBlankNode, Quad, Term};
use oxttl::{NQuadsParser, TurtleSyntaxError};

/// Reads a document, and checks that what comes of it can be written and parsed again.
pub fn read(name: &str, text: &[u8], lenient: bool) -> Result<Vec<Quad>, InputError> {
    let mut options = ReadOptions::default();
    (options.lenient, options.max_bytes, options.max_depth) = (lenient, Some(1 << 20), usize::MAX);
    let mut quads = Vec::new();
    input::read([Source::reader(name, text)], &options, &mut |chunk| {
        quads.extend(chunk.iter().map(Quad::from));
        Ok::<(), InputError>(())
    })?;
    for quad in &quads {
        let line = format!("{quad} .\n");
        let parser = NQuadsParser::new();
        let parser = if has_unusual_tag(quad) { parser.lenient() } else { parser };
        let again = parser.for_slice(&line).next();
        assert_eq!(again.and_then(Result::ok).as_ref(), Some(quad));
    }
    Ok(quads)
}

/// Checks that a document is read as the oracle reads it, or that both refuse it.
pub fn agree(
    name: &str,
    text: &str,
    oracle: impl Iterator<Item = Result<Quad, TurtleSyntaxError>>,
) {
    let leniently = read(name, text.as_bytes(), true);
    match (oracle.collect::<Result<Vec<_>, _>>(), read(name, text.as_bytes(), false)) {
        (Ok(expected), Ok(actual)) => {
            assert_eq!(renumber(actual), renumber(expected.clone()));
            assert_eq!(leniently.ok().map(renumber), Some(renumber(expected)));
        }
        (Err(_), Err(_)) => {}
        (Err(_), Ok(actual)) if actual.iter().any(has_unusual_tag) => {}
        (expected, actual) => panic!("expected {expected:?}, but got {actual:?}"),
    }
}

/// Whether the object has a tag that Turtle's grammar allows, and that `oxttl` refuses as not being
/// one of BCP 47.
fn has_unusual_tag(quad: &Quad) -> bool {
    let Term::Literal(literal) = &quad.object else { return false };
    literal.language().is_some_and(|tag| {
        input::is_language_tag(tag) && Literal::new_language_tagged_literal("", tag).is_err()
    })
}

/// Labels blank nodes in the order of their appearance.
fn renumber(mut quads: Vec<Quad>) -> Vec<Quad> {
    let mut numbers = std::collections::HashMap::new();
    let mut relabel = |node: &mut oxrdf::BlankNode| {
        let next = numbers.len() as u128;
        *node = oxrdf::BlankNode::new_from_unique_id(*numbers.entry(node.clone()).or_insert(next));
    };
    for quad in &mut quads {
        if let NamedOrBlankNode::BlankNode(node) = &mut quad.subject {
            relabel(node);
        }
        if let Term::BlankNode(node) = &mut quad.object {
            relabel(node);
        }
        if let GraphName::BlankNode(node) = &mut quad.graph_name {
            relabel(node);
        }
    }
    quads
}
