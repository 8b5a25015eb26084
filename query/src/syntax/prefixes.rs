//! Telling a request which prefixes it has to declare.

use hashbrown::HashSet;

use super::SyntaxError;
use super::lexer::{Lexer, TokenKind};

/// No more declarations than this are offered at once.
const MOST_OFFERED: usize = 20;

/// The message for a prefix that is not declared. `lines` are the declarations to add.
pub(super) fn undeclared(prefix: &str, lines: &str) -> String {
    format!("the prefix {prefix}: is not declared; add {lines} before it")
}

/// A declaration that leaves the namespace to the reader.
pub(super) fn blank_declaration(prefix: &str) -> String {
    format!("PREFIX {prefix}: <...>")
}

impl SyntaxError {
    /// If the fault is a prefix that `text` does not declare, the message gets the declaration to add, for
    /// that and for each other one that is missing. `known` gives the namespace of a prefix.
    ///
    /// ```
    /// let text = "ASK { ?s foaf:name ?o }";
    /// let error = hopgrid_query::Query::parse(text, None).unwrap_err();
    /// let error = error.with_known_prefixes(text, |_| Some("http://xmlns.com/foaf/0.1/"));
    /// assert!(error.message().contains("add PREFIX foaf: <http://xmlns.com/foaf/0.1/> before it"));
    /// ```
    pub fn with_known_prefixes<'a>(
        self,
        text: &str,
        known: impl Fn(&str) -> Option<&'a str>,
    ) -> Self {
        let missing = missing(text);
        let is_fault =
            |prefix: &&&str| self.message() == undeclared(prefix, &blank_declaration(prefix));
        let Some(first) = missing.iter().find(is_fault) else { return self };
        let declare = |prefix: &&str| match known(prefix) {
            Some(namespace) => format!("PREFIX {prefix}: <{namespace}>"),
            None => blank_declaration(prefix),
        };
        self.reworded(undeclared(first, &Vec::from_iter(missing.iter().map(declare)).join(" ")))
    }
}

/// The prefixes that are used before they are declared.
fn missing(text: &str) -> Vec<&str> {
    let (mut lexer, mut seen, mut missing) = (Lexer::new(text), HashSet::new(), Vec::new());
    let mut is_declaring = false;
    while missing.len() < MOST_OFFERED {
        let token = lexer.next();
        match (token.kind, token.text.split_once(':')) {
            (TokenKind::End | TokenKind::Malformed(_), _) => break,
            (TokenKind::PrefixedName, Some((prefix, _)))
                if seen.insert(prefix) && !is_declaring =>
            {
                missing.push(prefix)
            }
            _ => {}
        }
        is_declaring = token.is("PREFIX");
    }
    missing
}
