//! The Turtle family: N-Triples, N-Quads, Turtle and TriG.

use crate::{Prefixes, TermView};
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
        _ if let Some(parts) = term.as_triple() => triple(out, parts, self::term),
        TermView::Typed { value, datatype } => {
            escape::quoted(out, value);
            push!(out, "^^<", datatype, ">");
        }
    }
}

#[cold]
fn triple(
    out: &mut Vec<u8>,
    parts: [TermView<'_>; 3],
    mut term: impl FnMut(&mut Vec<u8>, TermView<'_>),
) {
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
    /// It is absent if there is no prefix.
    short: Option<ShortNames>,
}

/// Writes terms with prefixes.
struct ShortNames {
    prefixes: Prefixes,
    is_declared: bool,
    iri: String,
}

impl ShortNames {
    /// Declares the prefixes, unless that has been done.
    fn declare(&mut self, out: &mut Vec<u8>) {
        if !std::mem::replace(&mut self.is_declared, true) {
            self.prefixes
                .iter()
                .for_each(|(prefix, iri)| push!(out, "@prefix ", prefix, ": <", iri, "> .\n"));
            out.push(b'\n');
        }
    }

    fn term(&mut self, out: &mut Vec<u8>, view: TermView<'_>) {
        match view {
            TermView::Iri { namespace, local } => {
                self.iri.clear();
                self.iri.extend([namespace, local]);
                match self.prefixes.shorten(&self.iri) {
                    Some((prefix, local)) => push!(out, prefix, ":", local),
                    None => term(out, view),
                }
            }
            _ if let Some(parts) = view.as_triple() => {
                triple(out, parts, |out, part| self.term(out, part))
            }
            TermView::Typed { value, datatype } if !can_be_bare(value, datatype) => {
                escape::quoted(out, value);
                push!(out, "^^");
                self.term(out, TermView::Iri { namespace: "", local: datatype });
            }
            _ => short_term(out, view),
        }
    }
}

impl Syntax for Turtle {
    fn start(&mut self, _out: &mut Vec<u8>, _variables: &[Variable]) {}

    fn row(&mut self, out: &mut Vec<u8>, row: &[Option<TermView<'_>>]) -> Result<(), Unwritable> {
        let ([subject, predicate, object], graph) = statement(row)?;
        self.short.iter_mut().for_each(|short| short.declare(out));
        self.enter(out, graph);
        let is_open = self.subject.is_some();
        let new_predicate = self.predicate.change_to(Some(predicate));
        if self.subject.change_to(Some(subject)) {
            push!(out, if is_open { " .\n" } else { "" });
            self.term(out, subject);
            out.push(b' ');
            self.verb(out, predicate);
        } else if new_predicate {
            push!(out, " ;\n\t");
            self.verb(out, predicate);
        } else {
            push!(out, " ,");
        }
        out.push(b' ');
        self.term(out, object);
        Ok(())
    }

    fn use_prefixes(&mut self, prefixes: &dyn Fn() -> Prefixes) {
        let prefixes = Some(prefixes()).filter(|prefixes| prefixes.iter().next().is_some());
        self.short = prefixes.map(|prefixes| ShortNames {
            prefixes,
            is_declared: false,
            iri: String::new(),
        });
    }

    fn end(&mut self, out: &mut Vec<u8>) {
        self.enter(out, None);
        self.end_subject(out);
    }
}

impl Turtle {
    fn term(&mut self, out: &mut Vec<u8>, view: TermView<'_>) {
        match &mut self.short {
            Some(short) => short.term(out, view),
            None => short_term(out, view),
        }
    }

    /// Writes the current predicate.
    fn verb(&mut self, out: &mut Vec<u8>, predicate: TermView<'_>) {
        const TYPE: &[u8] = b"<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>";
        if self.short.is_some() && self.predicate.spelling == TYPE {
            out.push(b'a');
        } else {
            self.term(out, predicate);
        }
    }

    fn enter(&mut self, out: &mut Vec<u8>, graph: Option<TermView<'_>>) {
        let was_named = self.graph.is_some();
        if self.graph.change_to(graph) {
            self.end_subject(out);
            push!(out, if was_named { "}\n" } else { "" });
            if let Some(graph) = graph {
                self.term(out, graph);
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
