//! Cuts Turtle and TriG into blocks that can be parsed apart.
//!
//! What carries over from one statement to the next is the prefixes, the base and the open graph.
//! The splitter follows these, and so each block is plain Turtle with a known start.

use std::ops::Range;
use std::sync::Arc;

use oxrdf::{GraphName, Triple};
use oxttl::turtle::LowLevelTurtleParser;
use oxttl::{TurtleParser, TurtleSyntaxError};

use super::rewrite::RewrittenStatement;
use super::scan::{self, ScanError, StatementKind};
use crate::input::InputError;
use crate::input::builder::Flaw;
use crate::input::bytes::Reader;
use crate::input::document::{Document, too_deep};
use crate::input::lines::{Block, BlockReader};

/// Whole statements, with the prefixes and the base that hold at their start.
pub(super) struct Statements {
    pub(super) block: Block,
    pub(super) context: TurtleParser,
    pub(super) pieces: Vec<Piece>,
}

/// One statement of a block.
pub(super) struct Piece {
    pub(super) range: Range<usize>,
    pub(super) content: Content,
}

pub(super) enum Content {
    Directive,
    Triples { graph: Arc<GraphName>, has_dot: bool },
    Flawed { at: usize, flaw: Flaw },
}

/// A parser with the prefixes and the base that `parser` has come to know.
pub(super) fn context_of(parser: &LowLevelTurtleParser) -> TurtleParser {
    // Every IRI here has been checked by the parser that holds it.
    let start = parser.base_iri().and_then(|base| TurtleParser::new().with_base_iri(base).ok());
    let mut prefixes = parser.prefixes();
    prefixes
        .try_fold(start.unwrap_or_default(), |context, (name, iri)| context.with_prefix(name, iri))
        .unwrap_or_default()
}

pub(super) fn blocks<'a>(
    document: &'a Document<'a>,
    reader: Reader<'a>,
    with_graphs: bool,
) -> impl Iterator<Item = Result<Statements, InputError>> + Send + 'a {
    let base = document.base.as_ref();
    let context = base.and_then(|base| TurtleParser::new().with_base_iri(base.as_str()).ok());
    let mut splitter = Splitter {
        document,
        with_graphs,
        directives: context.unwrap_or_default().low_level(),
        default_graph: Arc::default(),
        open_graph: None,
    };
    let mut blocks = BlockReader::new(document, reader);
    std::iter::from_fn(move || {
        let context = context_of(&splitter.directives);
        let mut pieces = Vec::new();
        let block = blocks.cut(|text, last| splitter.split(text, last, &mut pieces))?;
        Some(block.map(|block| Statements { block, context, pieces }))
    })
}

struct Splitter<'a> {
    document: &'a Document<'a>,
    with_graphs: bool,
    /// A parser that is given only directives and the names of graphs, to track prefixes and base.
    directives: LowLevelTurtleParser,
    default_graph: Arc<GraphName>,
    /// The graph whose braces are open, or the error in that graph's name.
    open_graph: Option<Result<Arc<GraphName>, String>>,
}

impl Splitter<'_> {
    /// Lists the whole statements at the start of the text, and gives their length. Some text
    /// always stays behind until the end, so that a graph that is never closed has a block.
    fn split(&mut self, text: &[u8], last: bool, pieces: &mut Vec<Piece>) -> usize {
        let max_depth = self.document.options.max_depth;
        let mut end = 0;
        while let Some(start) = scan::next_token(text, end)
            && let Some((kind, next)) = scan::statement(text, start, last, max_depth)
        {
            end = next;
            if let Some(content) = self.content(kind, text, start..end) {
                pieces.push(Piece { range: start..end, content });
            }
        }
        if !last {
            return end;
        }
        if self.open_graph.is_some() {
            let flaw = Flaw::skippable("the document ends before its last graph is closed by }");
            let at = text.trim_ascii_end().len();
            pieces.push(Piece { range: at..at, content: Content::Flawed { at, flaw } });
        }
        text.len()
    }

    fn content(
        &mut self,
        kind: StatementKind,
        text: &[u8],
        range: Range<usize>,
    ) -> Option<Content> {
        let flawed = |at, flaw| Some(Content::Flawed { at, flaw });
        let (start, brace) = (range.start, range.end - 1);
        match (kind, &self.open_graph) {
            (StatementKind::Broken(at, error), _) => flawed(at, self.describe(error)),
            (StatementKind::Directive, None) => {
                // A fault in it stops the read when its block is parsed.
                let _ = self.evaluate(&text[range], "\n");
                Some(Content::Directive)
            }
            (StatementKind::Directive, Some(_)) => flawed(
                start,
                Flaw::fatal("a prefix, base or version cannot be declared inside a graph"),
            ),
            (StatementKind::Triples | StatementKind::LastTriples, Some(Err(message))) => {
                flawed(start, Flaw::skippable(message))
            }
            (StatementKind::Triples | StatementKind::LastTriples, open) => Some(Content::Triples {
                graph: Arc::clone(open.iter().flatten().next().unwrap_or(&self.default_graph)),
                has_dot: kind == StatementKind::Triples,
            }),
            (StatementKind::Open, _) if !self.with_graphs => {
                flawed(brace, Flaw::fatal("Turtle has no graphs in braces; is the format TriG?"))
            }
            (StatementKind::Open, Some(_)) => {
                flawed(brace, Flaw::fatal("a graph begins here, but the one before is not closed"))
            }
            (StatementKind::Open, None) => {
                let graph = self.graph(&text[start..brace]);
                let fault = graph.as_ref().err().map(Flaw::skippable);
                self.open_graph = Some(graph);
                // A lenient read counts the statements in the graph instead.
                flawed(start, fault.filter(|_| !self.document.options.lenient)?)
            }
            (StatementKind::Close, None) => {
                flawed(start, Flaw::skippable("this } closes no graph"))
            }
            (StatementKind::Close, Some(_)) => {
                self.open_graph = None;
                None
            }
        }
    }

    /// The graph that is named before an opening brace. A name is written as a subject is.
    fn graph(&mut self, mut name: &[u8]) -> Result<Arc<GraphName>, String> {
        if name.is_empty() {
            return Ok(Arc::clone(&self.default_graph));
        }
        if let Some((word, rest @ [b' ' | b'\t' | b'\n' | b'\r' | b'#' | b'<' | b'[', ..])) =
            name.split_at_checked("graph".len())
            && word.eq_ignore_ascii_case(b"graph")
        {
            name = rest;
        }
        let first = scan::next_token(name, 0).map(|at| &name[at..]);
        let is_list = first.is_some_and(|text| text.starts_with(b"("));
        let reason = match self.evaluate(name, "\n<urn:x:p> <urn:x:o> .\n").as_deref() {
            Ok([triple]) if !is_list => return Ok(Arc::new(triple.subject.clone().into())),
            Ok(_) => "it must be one IRI or blank node".to_owned(),
            Err(error) => error.message().to_owned(),
        };
        self.directives = context_of(&self.directives).low_level();
        Err(format!("the graph's name is not valid: {reason}"))
    }

    fn evaluate(&mut self, text: &[u8], ending: &str) -> Result<Vec<Triple>, TurtleSyntaxError> {
        // Only a text with many IRIs can grow too long, and that is no valid directive or name.
        let statement = RewrittenStatement::new(text, false, self.directives.base_iri())
            .unwrap_or_else(|_| RewrittenStatement::unchanged(text));
        self.directives.extend_from_slice(&statement.text);
        self.directives.extend_from_slice(ending.as_bytes());
        std::iter::from_fn(|| self.directives.parse_next()).take(2).collect()
    }

    fn describe(&self, error: ScanError) -> Flaw {
        match error {
            ScanError::OpenString => Flaw::skippable("this string is not closed"),
            ScanError::OpenIri => Flaw::skippable("this IRI is not closed by >"),
            ScanError::NoDot => {
                Flaw::skippable("the document ends before this statement's final dot")
            }
            ScanError::TooDeep => Flaw::fatal(too_deep(self.document.options)),
        }
    }
}
