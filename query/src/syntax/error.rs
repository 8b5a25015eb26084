//! Syntax errors that point at their cause.

use std::fmt;
use std::ops::Range;

/// The characters that an excerpt shows on each side of its caret.
const CONTEXT: usize = 60;

/// A query or update that does not parse, or is past a limit on its size.
///
/// ```
/// let error = hopgrid_query::Query::parse("ASK { ?s foaf:name ?o }", None).unwrap_err();
/// assert_eq!((error.line(), error.column()), (1, 10));
/// assert!(error.message().starts_with("the prefix foaf: is not declared"));
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SyntaxError {
    line: usize,
    column: usize,
    message: String,
    excerpt: String,
    is_over_limit: bool,
}

impl SyntaxError {
    /// The line of the fault, from 1.
    pub fn line(&self) -> usize {
        self.line
    }

    /// Its column in characters, from 1.
    pub fn column(&self) -> usize {
        self.column
    }

    /// Whether the request was refused for its size or depth, and not for its grammar.
    pub fn is_over_limit(&self) -> bool {
        self.is_over_limit
    }

    /// What is wrong, without the place.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The line as written, cut if it is long, and below it a line of carets under the fault.
    pub fn excerpt(&self) -> &str {
        &self.excerpt
    }

    pub(super) fn reworded(self, message: String) -> Self {
        Self { message, ..self }
    }
}

impl fmt::Display for SyntaxError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}, column {}: {}\n{}", self.line, self.column, self.message, self.excerpt)
    }
}

impl std::error::Error for SyntaxError {}

/// An error whose place is still a range of bytes. It is boxed to keep the scanner's results small.
#[derive(Debug)]
pub(super) struct Fault(Box<Details>);

#[derive(Debug)]
struct Details {
    span: Range<usize>,
    message: String,
    is_over_limit: bool,
}

impl Fault {
    pub(super) fn new(span: Range<usize>, message: impl Into<String>) -> Self {
        Self(Box::new(Details { span, message: message.into(), is_over_limit: false }))
    }

    pub(super) fn over_limit(span: Range<usize>, message: String) -> Self {
        Self(Box::new(Details { span, message, is_over_limit: true }))
    }

    pub(super) fn offset(&self) -> usize {
        self.0.span.start
    }

    pub(super) fn locate(self, text: &str) -> SyntaxError {
        let Details { span, message, is_over_limit } = *self.0;
        let (before, after) = text.split_at(text.floor_char_boundary(span.start));
        let line = 1 + before.matches(['\n', '\r']).count() - before.matches("\r\n").count();
        let before = before.rsplit(['\n', '\r']).next().unwrap_or_default();
        let after = after.split(['\n', '\r']).next().unwrap_or_default();
        let column = 1 + before.chars().count();

        let hidden = (column - 1).saturating_sub(CONTEXT);
        let mut shown = String::from(if hidden > 0 { "..." } else { "" });
        shown.extend(before.chars().skip(hidden).map(printable));
        let indent = " ".repeat(shown.chars().count());
        shown.extend(after.chars().take(CONTEXT).map(printable));
        shown.push_str(if after.chars().nth(CONTEXT).is_some() { "..." } else { "" });
        let width = after
            .char_indices()
            .take(CONTEXT)
            .take_while(|&(offset, _)| offset < span.len())
            .count();
        let excerpt = format!("{shown}\n{indent}{}", "^".repeat(width.max(1)));
        SyntaxError {
            line,
            column,
            message: message.chars().map(printable).collect(),
            excerpt,
            is_over_limit,
        }
    }
}

/// Keeps carets in line, and a request's control characters off the reader's terminal.
fn printable(character: char) -> char {
    match character {
        '\t' | '\n' | '\r' => ' ',
        _ if character.is_control() => char::REPLACEMENT_CHARACTER,
        _ => character,
    }
}

/// The start of `text`, for quoting in a message.
pub(super) fn brief(text: &str) -> String {
    match text.char_indices().nth(CONTEXT) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text.to_owned(),
    }
}
