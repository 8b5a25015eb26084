//! Reads Turtle and TriG in parallel, through `oxttl`.
//!
//! `oxttl` parses every statement. The hand-written `scan` and `split` only find where statements
//! end, and are kept for three things that the library lacks:
//!
//! - Blocks are parsed on all cores. Scanning, which is serial, is under a tenth of the work.
//! - A lenient read drops exactly the bad statement. The library's own recovery would take the tail
//!   of a statement for a new one.
//! - Nesting is limited before the parser allocates for it.
//!
//! `rewrite` changes the tokens that `oxttl` would get wrong. `tests/agreement.rs` compares the
//! result with that of `oxttl` on the whole document.

mod rewrite;
mod scan;
mod split;

use memchr::{memchr, memchr_iter, memmem};
use oxttl::TurtleParser;

pub(super) use self::rewrite::RewrittenStatement;
pub(super) use self::scan::excess_depth;
use self::split::{Content, Piece, Statements, context_of};
use super::builder::{Builder, Flaw, Parsed};
use super::bytes::Reader;
use super::document::{Document, Span};
use super::text::{Returns, with_lf_line_ends};
use super::threads::{Deliver, parse_blocks};
use super::{InputError, language, resolve};

/// Reads the document that starts with `head`.
pub(super) fn read<E: From<InputError>>(
    document: &Document<'_>,
    head: &[u8],
    text: Reader<'_>,
    with_graphs: bool,
    deliver: Deliver<'_, E>,
) -> Result<(), E> {
    let text = match returns_of(head) {
        Some(returns) => with_lf_line_ends(text, returns),
        None => text,
    };
    let parse = |Statements { block, context, pieces }| -> Result<Parsed, InputError> {
        let span = block.span();
        let builder = Builder::new(document, span.text.len());
        let mut parser = Parser { builder, span, context, escapes_tags: false };
        parser.parse(&pieces)?;
        Ok(parser.builder.take())
    };
    parse_blocks(split::blocks(document, text, with_graphs), parse, deliver)
}

/// Which carriage returns end a line, judging by the start of the file. Where no line between
/// statements ends in one, those in long strings are data.
fn returns_of(head: &[u8]) -> Option<Returns> {
    if memchr(b'\n', head).is_none() {
        return memmem::find(head, b".\r").map(|_| Returns::All);
    }
    let is_all_crlf = memchr_iter(b'\n', head).all(|at| head[..at].ends_with(b"\r"));
    (is_all_crlf || scan::has_crlf_between_statements(head)).then_some(Returns::BeforeLineFeed)
}

struct Parser<'a> {
    builder: Builder<'a>,
    span: Span<'a>,
    /// The prefixes and the base before the next piece.
    context: TurtleParser,
    /// Looking for tags to escape takes time, so it starts only when the parser has refused
    /// something in the block.
    escapes_tags: bool,
}

impl Parser<'_> {
    /// Parses the pieces in one go. If that fails, a binary search finds the pieces at fault.
    fn parse(&mut self, pieces: &[Piece]) -> Result<(), InputError> {
        let (text, context) = (self.span.text, self.context.clone());
        let escapes_tags = self.escapes_tags;
        let feed =
            |builder: &mut Builder<'_>| feed(builder, context, text, pieces, escapes_tags, None);
        match (self.builder.attempt(feed), pieces) {
            (Ok(context), _) => {
                if let Some(context) = context {
                    self.context = context;
                }
                Ok(())
            }
            (Err(_), _) if !escapes_tags => {
                self.escapes_tags = true;
                self.parse(pieces)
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
            feed(builder, context, text, std::slice::from_ref(piece), true, Some(&mut flaws))
                .map_err(drop)?;
            if flaws.is_empty() { Err(()) } else { Ok(()) }
        };
        self.builder.attempt(salvage).ok().map(|()| flaws)
    }
}

/// Adds the triples of the pieces, and returns the new prefixes and base if a piece is a directive.
/// A triple with a bad term is an error, unless `left_out` is given to collect its flaw.
fn feed(
    builder: &mut Builder<'_>,
    context: TurtleParser,
    text: &[u8],
    pieces: &[Piece],
    escapes_tags: bool,
    mut left_out: Option<&mut Vec<Flaw>>,
) -> Result<Option<TurtleParser>, (usize, Flaw)> {
    let mut parser = context.low_level();
    let mut has_directives = false;
    let mut fed = 0;
    // Few documents have references that need correcting, so the others are not searched for them.
    let whole =
        pieces.first().zip(pieces.last()).and_then(|(a, z)| text.get(a.range.start..z.range.end));
    let has_network_paths = whole.is_some_and(|whole| memmem::find(whole, b"<//").is_some());
    let mut has_dotted_base = parser.base_iri().is_some_and(resolve::has_dot_segments);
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
        let base = parser.base_iri().filter(|_| has_dotted_base || has_network_paths);
        let statement = RewrittenStatement::new(&text[range.clone()], escapes_tags, base)
            .map_err(|flaw| (range.start, flaw))?;
        parser.extend_from_slice(&statement.text);
        parser.extend_from_slice(ending.as_bytes());
        if index + 1 == pieces.len() {
            parser.end();
        }
        while let Some(triple) = parser.parse_next() {
            let mut triple = triple.map_err(|error| {
                let offset = (error.location().start.offset as usize).saturating_sub(fed);
                (range.start + statement.original_offset(offset), explain(builder, error.message()))
            })?;
            if escapes_tags {
                language::restore(&mut triple.object);
            }
            match (builder.add(triple.as_ref().in_graph(graph)), &mut left_out) {
                (Ok(()), _) => {}
                (Err(flaw), Some(flaws)) if flaw.skippable => flaws.push(flaw),
                (Err(flaw), _) => return Err((range.start, flaw)),
            }
        }
        fed += statement.text.len() + ending.len();
        if matches!(content, Content::Directive) {
            has_dotted_base = parser.base_iri().is_some_and(resolve::has_dot_segments);
        }
    }
    if has_directives {
        builder.declare(parser.prefixes());
    }
    Ok(has_directives.then(|| context_of(&parser)))
}

fn explain(builder: &Builder<'_>, message: &str) -> Flaw {
    if message.starts_with("No scheme found") {
        return Flaw::skippable("this IRI is relative, and there is no base to resolve it against");
    }
    if message.ends_with("rdf:langString") {
        builder.missing_tag()
    } else {
        Flaw::skippable(message)
    }
}
