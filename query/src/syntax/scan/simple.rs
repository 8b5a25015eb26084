//! The fast path, which reads a simple query straight into algebra. A query is simple if it is a
//! SELECT of variables over a few triple patterns, with DISTINCT and LIMIT at most.
//!
//! It is kept for speed. Such lookups come by the thousand each second. This reads one in a third
//! of the time that the pre-scan and `spargebra` take together, which saves between a twentieth
//! and a fifth of the server's whole work on it. It gives up at anything else, errors included, and
//! leaves that to the pre-scan.

use oxrdf::vocab::rdf;
use oxrdf::{Literal, NamedNode, Variable};
use spargebra::Query;
use spargebra::algebra::GraphPattern;
use spargebra::term::{NamedNodePattern, TermPattern, TriplePattern};

use super::Scanner;
use super::terms::name;
use crate::syntax::lexer::TokenKind;
use crate::terms::needs_language;

/// Within these sizes, a query is far from every limit but that on nesting.
const MOST_BYTES: usize = 4096;
const MOST_TRIPLES: usize = 32;

impl Scanner<'_> {
    /// The query that follows the prologue, if it is simple. If not, nothing is accepted.
    pub(in crate::syntax) fn simple_query(&mut self) -> Option<Query> {
        if self.source.len() > MOST_BYTES || self.max_nesting == 0 {
            return None;
        }
        let start = (self.lexer.clone(), self.token, self.accepted, self.measure.size);
        let Some(pattern) = self.simple_select() else {
            (self.lexer, self.token, self.accepted, self.measure.size) = start;
            return None;
        };
        Some(Query::Select { dataset: None, pattern, base_iri: self.base.as_deref().cloned() })
    }

    fn pass(&mut self, text: &str) -> Option<()> {
        self.at(text).then(|| _ = self.skip())
    }

    fn simple_select(&mut self) -> Option<GraphPattern> {
        self.pass("SELECT")?;
        let is_distinct = self.pass("DISTINCT").is_some();
        let is_star = self.pass("*").is_some();
        let mut variables = Vec::new();
        while !is_star && (variables.is_empty() || self.token.kind == TokenKind::Variable) {
            variables.push(self.simple_variable().filter(|new| !variables.contains(new))?);
        }
        self.pass("WHERE");
        let patterns = self.simple_group()?;
        if is_star {
            variables = variables_of(&patterns);
        }
        let inner = Box::new(GraphPattern::Bgp { patterns });
        let mut pattern = GraphPattern::Project { inner, variables };
        if is_distinct {
            pattern = GraphPattern::Distinct { inner: Box::new(pattern) };
        }
        if self.pass("LIMIT").is_some() {
            let count = Some(self.skip()).filter(|count| !count.is_signed_number())?;
            let length = Some(count.text.parse::<u32>().ok()? as usize);
            pattern = GraphPattern::Slice { inner: Box::new(pattern), start: 0, length };
        }
        (self.token.kind == TokenKind::End).then_some(pattern)
    }

    fn simple_group(&mut self) -> Option<Vec<TriplePattern>> {
        self.pass("{")?;
        let mut patterns = Vec::new();
        let (mut subject, mut predicate) = (self.simple_term()?, self.simple_verb()?);
        while patterns.len() < MOST_TRIPLES {
            let object = self.simple_term()?;
            let has_dot = self.pass(".").is_some();
            if self.pass("}").is_some() {
                patterns.push(TriplePattern { subject, predicate, object });
                return Some(patterns);
            }
            let next = if has_dot {
                (self.simple_term()?, self.simple_verb()?)
            } else if self.pass(";").is_some() {
                (subject.clone(), self.simple_verb()?)
            } else {
                self.pass(",").map(|()| (subject.clone(), predicate.clone()))?
            };
            patterns.push(TriplePattern { subject, predicate, object });
            (subject, predicate) = next;
        }
        None
    }

    fn simple_verb(&mut self) -> Option<NamedNodePattern> {
        match self.token.kind {
            TokenKind::Variable => self.simple_variable().map(Into::into),
            _ if self.token.text == "a" => self.pass("a").map(|()| rdf::TYPE.into_owned().into()),
            _ => self.simple_iri().map(Into::into),
        }
    }

    fn simple_term(&mut self) -> Option<TermPattern> {
        match self.token.kind {
            TokenKind::Variable => self.simple_variable().map(Into::into),
            TokenKind::String => self.simple_literal().map(Into::into),
            _ => self.simple_iri().map(Into::into),
        }
    }

    fn simple_variable(&mut self) -> Option<Variable> {
        (self.token.kind == TokenKind::Variable && self.token.text.is_ascii())
            .then(|| Variable::new_unchecked(name(&self.skip())))
    }

    fn simple_iri(&mut self) -> Option<NamedNode> {
        self.token.is_iri().then(|| self.resolve().ok().map(NamedNode::from))?
    }

    /// Reads a literal that has no triple quotes and no escapes.
    fn simple_literal(&mut self) -> Option<Literal> {
        let quoted = self.skip().text;
        let value = &quoted[1..quoted.len() - 1];
        if value.starts_with(&quoted[..1]) || value.contains('\\') {
            None
        } else if self.token.kind == TokenKind::Language {
            let tag = self.skip().text[1..].to_ascii_lowercase();
            Some(Literal::new_language_tagged_literal_unchecked(value, tag))
        } else if self.pass("^^").is_some() {
            let datatype =
                self.simple_iri().filter(|datatype| !needs_language(datatype.as_str()))?;
            Some(Literal::new_typed_literal(value, datatype))
        } else {
            Some(Literal::new_simple_literal(value))
        }
    }
}

/// Lists the variables of `patterns`, each once, in their order of appearance.
fn variables_of(patterns: &[TriplePattern]) -> Vec<Variable> {
    let mut variables = Vec::new();
    for TriplePattern { subject, predicate, object } in patterns {
        for term in [subject, &predicate.clone().into(), object] {
            if let TermPattern::Variable(variable) = term
                && !variables.contains(variable)
            {
                variables.push(variable.clone());
            }
        }
    }
    variables
}
