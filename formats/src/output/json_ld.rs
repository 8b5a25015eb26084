//! JSON-LD in expanded form: a node object for each statement, which readers merge by `@id`.

use crate::{TermView, split_direction};
use oxrdf::Variable;

use super::{CurrentTerm, Syntax, Unwritable, escape, push, statement};

#[derive(Default)]
pub(super) struct JsonLd {
    graph: CurrentTerm,
    has_rows: bool,
}

impl Syntax for JsonLd {
    fn start(&mut self, out: &mut Vec<u8>, _variables: &[Variable]) {
        push!(out, "[\n");
    }

    fn row(&mut self, out: &mut Vec<u8>, row: &[Option<TermView<'_>>]) -> Result<(), Unwritable> {
        let ([subject, predicate, object], graph) = statement(row)?;
        if object.is_triple() {
            return Err(Unwritable("JSON-LD has no way to write a triple term".to_owned()));
        }
        let was_named = self.graph.is_some();
        let new_graph = self.graph.change_to(graph);
        push!(out, if new_graph && was_named { "]}" } else { "" });
        push!(out, if std::mem::replace(&mut self.has_rows, true) { ",\n" } else { "" });
        if let Some(graph) = graph.filter(|_| new_graph) {
            open(out, graph);
            push!(out, ",\"@graph\":[\n");
        }
        open(out, subject);
        out.push(b',');
        string(out, predicate);
        push!(out, ":[");
        open(out, object);
        push!(out, "}]}");
        Ok(())
    }

    fn end(&mut self, out: &mut Vec<u8>) {
        push!(out, if self.graph.is_some() { "]}" } else { "" }, "\n]\n");
    }
}

/// Writes the object that stands for a term, without its closing brace.
fn open(out: &mut Vec<u8>, term: TermView<'_>) {
    push!(out, if term.is_literal() { "{\"@value\":" } else { "{\"@id\":" });
    string(out, term);
    match term {
        TermView::Tagged { language, .. } => {
            let (language, direction) = split_direction(language);
            push!(out, ",\"@language\":\"", language, "\"");
            if let Some(direction) = direction {
                push!(out, ",\"@direction\":\"", direction, "\"");
            }
        }
        TermView::Typed { datatype, .. } => push!(out, ",\"@type\":\"", datatype, "\""),
        _ => {}
    }
}

fn string(out: &mut Vec<u8>, term: TermView<'_>) {
    match term {
        TermView::Iri { namespace, local } => push!(out, "\"", namespace, local, "\""),
        TermView::Blank(label) => push!(out, "\"_:", label, "\""),
        TermView::Simple(value)
        | TermView::Tagged { value, .. }
        | TermView::Typed { value, .. } => {
            escape::quoted(out, value);
        }
    }
}
