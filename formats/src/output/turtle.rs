//! The Turtle family: N-Triples, N-Quads, Turtle and TriG.

use crate::TermView;
use oxrdf::Variable;

use super::{CurrentTerm, Syntax, Unwritable, escape, push, statement};

/// Writes a term in N-Triples form.
#[inline]
pub(super) fn term(out: &mut Vec<u8>, term: TermView<'_>) {
    match term {
        TermView::Iri { namespace, local } => push!(out, "<", namespace, local, ">"),
        TermView::Blank(label) => push!(out, "_:", label),
        TermView::Simple(value) => escape::quoted(out, value),
        TermView::Tagged { value, language } => {
            escape::quoted(out, value);
            push!(out, "@", language);
        }
        _ if let Some(parts) = term.as_triple() => triple(out, parts),
        TermView::Typed { value, datatype } => {
            escape::quoted(out, value);
            push!(out, "^^<", datatype, ">");
        }
    }
}

#[cold]
fn triple(out: &mut Vec<u8>, parts: [TermView<'_>; 3]) {
    push!(out, "<<( ");
    for part in parts {
        term(out, part);
        out.push(b' ');
    }
    push!(out, ")>>");
}

/// Writes a term in Turtle form: a number or boolean is bare where it reads back the same.
#[inline]
pub(super) fn short_term(out: &mut Vec<u8>, view: TermView<'_>) {
    match view {
        TermView::Typed { value, datatype } if can_be_bare(value, datatype) => push!(out, value),
        _ => term(out, view),
    }
}

fn can_be_bare(value: &str, datatype: &str) -> bool {
    fn unsigned(text: &str) -> &str {
        text.strip_prefix(['+', '-']).unwrap_or(text)
    }
    let digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let decimal = |text: &str| {
        text.split_once('.').is_some_and(|(whole, fraction)| digits(whole) && digits(fraction))
    };
    match datatype.strip_prefix("http://www.w3.org/2001/XMLSchema#") {
        Some("integer") => digits(unsigned(value)),
        Some("decimal") => decimal(unsigned(value)),
        Some("double") => unsigned(value).split_once(['e', 'E']).is_some_and(|(base, power)| {
            (digits(base) || decimal(base)) && digits(unsigned(power))
        }),
        Some("boolean") => value == "true" || value == "false",
        _ => false,
    }
}

/// N-Triples, or N-Quads when rows have a graph.
pub(super) struct Lines;

impl Syntax for Lines {
    fn start(&mut self, _out: &mut Vec<u8>, _variables: &[Variable]) {}

    fn row(&mut self, out: &mut Vec<u8>, row: &[Option<TermView<'_>>]) -> Result<(), Unwritable> {
        let (triple, graph) = statement(row)?;
        for view in triple.into_iter().chain(graph) {
            term(out, view);
            out.push(b' ');
        }
        push!(out, ".\n");
        Ok(())
    }
}

/// Turtle, or TriG when rows have a graph. Neighbouring statements share subject and predicate.
#[derive(Default)]
pub(super) struct Turtle {
    graph: CurrentTerm,
    subject: CurrentTerm,
    predicate: CurrentTerm,
}

impl Syntax for Turtle {
    fn start(&mut self, _out: &mut Vec<u8>, _variables: &[Variable]) {}

    fn row(&mut self, out: &mut Vec<u8>, row: &[Option<TermView<'_>>]) -> Result<(), Unwritable> {
        let ([subject, predicate, object], graph) = statement(row)?;
        self.enter(out, graph);
        let is_open = self.subject.is_some();
        let new_predicate = self.predicate.change_to(Some(predicate));
        if self.subject.change_to(Some(subject)) {
            push!(out, if is_open { " .\n" } else { "" });
            out.extend_from_slice(&self.subject.spelling);
            out.push(b' ');
            out.extend_from_slice(&self.predicate.spelling);
        } else if new_predicate {
            push!(out, " ;\n\t");
            out.extend_from_slice(&self.predicate.spelling);
        } else {
            push!(out, " ,");
        }
        out.push(b' ');
        short_term(out, object);
        Ok(())
    }

    fn end(&mut self, out: &mut Vec<u8>) {
        self.enter(out, None);
        self.end_subject(out);
    }
}

impl Turtle {
    fn enter(&mut self, out: &mut Vec<u8>, graph: Option<TermView<'_>>) {
        let was_named = self.graph.is_some();
        if self.graph.change_to(graph) {
            self.end_subject(out);
            push!(out, if was_named { "}\n" } else { "" });
            if self.graph.is_some() {
                out.extend_from_slice(&self.graph.spelling);
                push!(out, " {\n");
            }
        }
    }

    fn end_subject(&mut self, out: &mut Vec<u8>) {
        if self.subject.change_to(None) {
            push!(out, " .\n");
        }
    }
}
