//! Turtle and TriG, parsed in parallel by `oxttl`.
//!
//! Knowing where statements end (`scan`, `split`) also lets a lenient read drop exactly the bad
//! one. The parser's own recovery would take the tail of a statement for a new one.

mod scan;
mod split;

use oxttl::TurtleParser;

use self::split::{Content, Piece, Statements, context_of};
use super::InputError;
use super::builder::{Builder, Flaw, Parsed};
use super::bytes::Reader;
use super::document::{Document, Span};
use super::threads::{Deliver, parse_blocks};

pub(super) fn read<E: From<InputError>>(
    document: &Document<'_>,
    text: Reader<'_>,
    with_graphs: bool,
    deliver: Deliver<'_, E>,
) -> Result<(), E> {
    let parse = |Statements { block, context, pieces }| -> Result<Parsed, InputError> {
        let span = block.span();
        let mut parser = Parser { builder: Builder::new(document, span.text.len()), span, context };
        parser.parse(&pieces)?;
        Ok(parser.builder.take())
    };
    parse_blocks(split::blocks(document, text, with_graphs), parse, deliver)
}

struct Parser<'a> {
    builder: Builder<'a>,
    span: Span<'a>,
    /// The prefixes and the base before the next piece.
    context: TurtleParser,
}

impl Parser<'_> {
    /// Parses the pieces in one go. When that fails, halving finds the ones at fault.
    fn parse(&mut self, pieces: &[Piece]) -> Result<(), InputError> {
        let (text, context) = (self.span.text, self.context.clone());
        match (self.builder.attempt(|builder| feed(builder, context, text, pieces, None)), pieces) {
            (Ok(context), _) => {
                if let Some(context) = context {
                    self.context = context;
                }
                Ok(())
            }
            (Err((at, flaw)), [piece]) => self.reject(piece, at, flaw),
            (Err(_), _) => {
                let (first, second) = pieces.split_at(pieces.len() / 2);
                self.parse(first).and_then(|()| self.parse(second))
            }
        }
    }

    fn reject(&mut self, piece: &Piece, mut at: usize, mut flaw: Flaw) -> Result<(), InputError> {
        let (document, span) = (self.builder.document, self.span);
        if let Err((offset, message)) = document.check_encoding(&span.text[piece.range.clone()]) {
            (at, flaw.message) = (piece.range.start + offset, message);
        }
        // Without its directive, later statements would get the wrong IRIs.
        flaw.skippable &= !matches!(piece.content, Content::Directive);
        let mut flaws = Vec::new();
        if flaw.skippable && document.options.lenient {
            flaws = self.salvage(piece).unwrap_or_default();
        }
        if flaws.is_empty() {
            flaws.push(flaw);
        }
        flaws.into_iter().try_for_each(|flaw| {
            self.builder.reject(flaw, |message| document.fault(Some((span, at)), message))
        })
    }

    /// Keeps the good triples of a statement whose only fault is some bad terms, and gives the
    /// flaws of the others.
    fn salvage(&mut self, piece: &Piece) -> Option<Vec<Flaw>> {
        let (text, context) = (self.span.text, self.context.clone().lenient());
        let mut flaws = Vec::new();
        let salvage = |builder: &mut Builder<'_>| {
            feed(builder, context, text, std::slice::from_ref(piece), Some(&mut flaws))
                .map_err(drop)?;
            if flaws.is_empty() { Err(()) } else { Ok(()) }
        };
        self.builder.attempt(salvage).ok().map(|()| flaws)
    }
}

/// Adds the triples of the pieces, and gives the context after them if they changed it. Triples
/// with bad terms are an error, or are left out if there is a list for them.
fn feed(
    builder: &mut Builder<'_>,
    context: TurtleParser,
    text: &[u8],
    pieces: &[Piece],
    mut left_out: Option<&mut Vec<Flaw>>,
) -> Result<Option<TurtleParser>, (usize, Flaw)> {
    let mut parser = context.low_level();
    let mut has_directives = false;
    let mut fed = 0;
    for (index, Piece { range, content }) in pieces.iter().enumerate() {
        let (graph, ending) = match content {
            Content::Triples { graph, has_dot } => {
                (graph.as_ref().as_ref(), if *has_dot { "\n" } else { "\n.\n" })
            }
            Content::Directive => {
                has_directives = true;
                (oxrdf::GraphNameRef::DefaultGraph, "\n")
            }
            Content::Flawed { at, flaw } => return Err((*at, flaw.clone())),
        };
        parser.extend_from_slice(&text[range.clone()]);
        parser.extend_from_slice(ending.as_bytes());
        if index + 1 == pieces.len() {
            parser.end();
        }
        while let Some(triple) = parser.parse_next() {
            let triple = triple.map_err(|error| {
                let offset = (error.location().start.offset as usize).saturating_sub(fed);
                (range.start + offset.min(range.len()), Flaw::skippable(explain(error.message())))
            })?;
            match (builder.add(triple.as_ref().in_graph(graph)), &mut left_out) {
                (Ok(()), _) => {}
                (Err(flaw), Some(flaws)) if flaw.skippable => flaws.push(flaw),
                (Err(flaw), _) => return Err((range.start, flaw)),
            }
        }
        fed += range.len() + ending.len();
    }
    Ok(has_directives.then(|| context_of(&parser)))
}

fn explain(message: &str) -> &str {
    if message.starts_with("No scheme found") {
        return "this IRI is relative, and there is no base to resolve it against";
    }
    message
}
