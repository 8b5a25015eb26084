//! The pre-scan: one pass of recursive descent over the SPARQL 1.2 grammar, which builds no tree.
//!
//! It is kept as a guard, at about two fifths of the time that `spargebra` itself takes. Without
//! it, a query of a thousand nested brackets overflows the stack and ends the process. Each level
//! of nested `REPLACE` or `!` also doubles the time of parsing, which no deadline can stop.
//!
//! It copies each token that it accepts to the *plain form*, in which IRIs are whole and absolute,
//! there is no prologue and no comment, and a few constructs are spelled in a way that `spargebra`
//! handles well. Each of those is explained where it is written.

mod expressions;
mod patterns;
mod queries;
mod simple;
mod terms;
mod triple_terms;
mod triples;
mod updates;

use std::sync::Arc;

use foldhash::HashMap;
use oxiri::Iri;

pub(super) use self::updates::Scanned;
use super::error::{Fault, brief};
use super::lexer::{Lexer, Token, TokenKind};
use super::limits::{self, MAX_HEIGHT, MAX_PARTS, MAX_SCOPE_CHECKS, SyntaxLimits, TOKEN_BYTES};

type Scan<T = ()> = Result<T, Fault>;

/// A query or one update operation, in the plain form.
pub(super) struct Plain {
    pub text: String,
    pub base: Option<Arc<Iri<String>>>,
    /// Where it starts in the request.
    pub offset: usize,
    /// The bytes of stack that parsing it may take.
    pub stack: usize,
}

pub(super) struct Scanner<'a> {
    lexer: Lexer<'a>,
    /// The first token that is not yet accepted.
    token: Token<'a>,
    /// Where the last accepted token ends.
    accepted: usize,
    source: &'a str,
    out: String,
    base: Option<Arc<Iri<String>>>,
    prefixes: HashMap<&'a str, String>,
    /// The names of the variables in scope, with repeats. Each open group owns a tail of them.
    scope: Vec<&'a str>,
    /// The variables in scope that BIND, VALUES or AS gives a value, which LATERAL must not do again.
    assigned: Vec<Token<'a>>,
    /// The block of triples that each blank node label belongs to, and the current block.
    labels: HashMap<&'a str, usize>,
    block: usize,
    in_service: bool,
    clause: expressions::Clause<'a>,
    measure: Measure,
    max_nesting: usize,
    max_size: usize,
}

/// The request so far, against the limits.
#[derive(Default)]
struct Measure {
    nesting: usize,
    deepest_nesting: usize,
    /// The subtree being read is at most as high as its tallest child plus its own links.
    tallest_child: usize,
    links: usize,
    parts: usize,
    size: usize,
    scope_checks: usize,
}

impl<'a> Scanner<'a> {
    pub(super) fn new(text: &'a str, base: Option<Arc<Iri<String>>>, chosen: SyntaxLimits) -> Self {
        let mut lexer = Lexer::new(text);
        Self {
            token: lexer.next(),
            lexer,
            out: String::with_capacity(512),
            base,
            prefixes: HashMap::default(),
            scope: Vec::new(),
            assigned: Vec::new(),
            labels: HashMap::default(),
            block: 0,
            in_service: false,
            accepted: 0,
            source: text,
            clause: expressions::Clause::default(),
            measure: Measure::default(),
            max_nesting: chosen.nesting.min(MAX_HEIGHT),
            max_size: limits::max_size(text.len()),
        }
    }

    /// Hands over what was written since the last call.
    fn take_plain(&mut self, offset: usize) -> Scan<Plain> {
        self.grow(0)?;
        let stack = limits::stack_bytes(self.measure.deepest_nesting, self.measure.parts);
        (self.measure.deepest_nesting, self.measure.tallest_child, self.measure.links) = (0, 0, 0);
        Ok(Plain { text: std::mem::take(&mut self.out), base: self.base.clone(), offset, stack })
    }

    /// Accepts the token without copying it.
    fn skip(&mut self) -> Token<'a> {
        self.measure.size += TOKEN_BYTES;
        self.accepted = self.token.span().end;
        std::mem::replace(&mut self.token, self.lexer.next())
    }

    fn write(&mut self, text: &str) {
        self.out.push_str(text);
        self.out.push(' ');
    }

    /// Accepts the token and copies it.
    fn copy(&mut self) -> Token<'a> {
        self.write(self.token.text);
        self.skip()
    }

    fn at(&self, text: &str) -> bool {
        self.token.is(text)
    }

    fn eat(&mut self, text: &str) -> bool {
        let found = self.at(text);
        if found {
            self.copy();
        }
        found
    }

    fn expect(&mut self, text: &str) -> Scan {
        if self.eat(text) {
            Ok(())
        } else if text.starts_with(char::is_alphabetic) {
            self.expected(text)
        } else {
            self.expected(&format!("'{text}'"))
        }
    }

    fn fail<T>(&self, message: impl Into<String>) -> Scan<T> {
        Err(Fault::new(self.token.span(), message))
    }

    /// Fails with what was found, where `what` should have been.
    fn expected<T>(&self, what: &str) -> Scan<T> {
        let text = brief(self.token.text);
        let found = match self.token.kind {
            TokenKind::Malformed(problem) => return self.fail(problem),
            TokenKind::End => return self.fail(format!("expected {what}, but the text ends here")),
            TokenKind::Iri | TokenKind::PrefixedName => format!("the IRI {text}"),
            TokenKind::BlankLabel => format!("the blank node {text}"),
            TokenKind::Variable => format!("the variable {text}"),
            TokenKind::String => format!("the string {text}"),
            TokenKind::Language => format!("the language tag {text}"),
            TokenKind::Integer | TokenKind::Decimal | TokenKind::Double => {
                format!("the number {text}")
            }
            TokenKind::Word => format!("the word {text}"),
            TokenKind::Symbol => match text.chars().next() {
                Some(c) if !c.is_ascii_graphic() => format!("the character U+{:04X}", u32::from(c)),
                _ => format!("'{text}'"),
            },
        };
        let next = self.lexer.clone().next();
        let touches_next = next.offset == self.token.span().end;
        let hint = match self.token.text {
            "<<" => " (here a triple is written as the triple term <<( s p o )>>)",
            "<" if touches_next => {
                " (an IRI ends with '>', and holds no space and none of <\"{}|^`)"
            }
            "/" | "#" if self.out.ends_with("> ") => {
                " (write this IRI in full, in <angle brackets>)"
            }
            "\u{201c}" | "\u{201d}" | "\u{2018}" | "\u{2019}" => " (strings take straight quotes)",
            "\u{a0}" => " (a no-break space: use a plain one)",
            _ if self.token.kind == TokenKind::Iri
                && (text.contains("&&") || text.starts_with("<?")) =>
            {
                " (if this is a comparison, put a space after '<')"
            }
            _ => "",
        };
        self.fail(format!("expected {what}, but found {found}{hint}"))
    }

    fn refuse<T>(&self, message: String) -> Scan<T> {
        Err(Fault::over_limit(self.token.span(), message))
    }

    /// Reads `open`, what `inside` reads, and `close`. `more` is what else could have come before
    /// `close`, for the message if it is missing.
    fn bracketed<T>(
        &mut self,
        [open, close]: [&str; 2],
        more: &str,
        inside: impl FnOnce(&mut Self) -> Scan<T>,
    ) -> Scan<T> {
        let opening = self.token;
        if self.measure.nesting >= self.max_nesting {
            return self.refuse(format!(
                "brackets are nested past the limit of {} levels",
                self.max_nesting
            ));
        }
        self.expect(open)?;
        self.measure.nesting += 1;
        self.measure.deepest_nesting = self.measure.deepest_nesting.max(self.measure.nesting);
        let read = stacker::maybe_grow(64 << 10, 1 << 20, || self.subtree(inside))?;
        self.measure.nesting -= 1;
        if self.eat(close) {
            return Ok(read);
        }
        match self.token.kind {
            TokenKind::End => {
                Err(Fault::new(opening.span(), format!("this '{open}' is never closed")))
            }
            _ if more.is_empty() => self.expected(&format!("'{close}'")),
            _ => self.expected(&format!("{more} or '{close}'")),
        }
    }

    /// Reads a subtree, whose height does not add to that of its siblings.
    fn subtree<T>(&mut self, read: impl FnOnce(&mut Self) -> Scan<T>) -> Scan<T> {
        let siblings = std::mem::take(&mut self.measure.tallest_child);
        let links = std::mem::take(&mut self.measure.links);
        let read = read(self)?;
        self.measure.tallest_child = siblings.max(self.measure.tallest_child + self.measure.links);
        self.measure.links = links;
        self.links(0).map(|()| read)
    }

    /// Reads one or more operands with `operator` between them, which `repair` will balance.
    fn balanced(&mut self, operator: &str, mut operand: impl FnMut(&mut Self) -> Scan) -> Scan {
        let mut count = 1_usize;
        self.subtree(&mut operand)?;
        while self.eat(operator) {
            count += 1;
            self.part()?;
            self.subtree(&mut operand)?;
        }
        self.links(count.next_power_of_two().ilog2() as usize)
    }

    /// Counts a node that stands above all that was read before it in this subtree.
    fn link(&mut self) -> Scan {
        self.part()?;
        self.links(1)
    }

    fn links(&mut self, count: usize) -> Scan {
        self.measure.links += count;
        if self.measure.links + self.measure.tallest_child > MAX_HEIGHT {
            return self.refuse(format!(
                "operators or clauses are chained past the limit of {MAX_HEIGHT}"
            ));
        }
        Ok(())
    }

    fn part(&mut self) -> Scan {
        self.measure.parts += 1;
        if self.measure.parts > MAX_PARTS {
            return self.refuse(format!(
                "the request is past the limit of {MAX_PARTS} patterns and operators; put long lists in VALUES or IN"
            ));
        }
        Ok(())
    }

    /// Counts bytes of the tree.
    fn grow(&mut self, bytes: usize) -> Scan {
        self.measure.size += bytes;
        if self.measure.size > self.max_size {
            return self.refuse(format!(
                "written out in full, the request is past the limit of {} MiB; split it, or upload data as a file",
                self.max_size >> 20
            ));
        }
        Ok(())
    }

    fn scope_checks(&mut self, count: usize) -> Scan {
        self.measure.scope_checks = self.measure.scope_checks.saturating_add(count);
        if self.measure.scope_checks > MAX_SCOPE_CHECKS {
            return self.refuse(format!(
                "the request has so many variables that checking their scope is past the limit of \
                 {MAX_SCOPE_CHECKS} comparisons"
            ));
        }
        Ok(())
    }
}
