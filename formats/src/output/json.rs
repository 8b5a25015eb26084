//! SPARQL 1.1 Query Results JSON Format.

use crate::{TermView, split_direction};
use oxrdf::Variable;

use super::{Syntax, Unwritable, escape, push};

#[derive(Default)]
pub(super) struct Json {
    /// For each column, the text that opens its binding.
    openings: Vec<String>,
    has_rows: bool,
}

impl Syntax for Json {
    fn start(&mut self, out: &mut Vec<u8>, variables: &[Variable]) {
        push!(out, r#"{"head":{"vars":["#);
        for (column, variable) in variables.iter().enumerate() {
            push!(out, if column == 0 { "\"" } else { ",\"" }, variable.as_str(), "\"");
            self.openings.push(["\"", variable.as_str(), r#"":{"type":""#].concat());
        }
        push!(out, r#"]},"results":{"bindings":["#);
    }

    fn row(&mut self, out: &mut Vec<u8>, row: &[Option<TermView<'_>>]) -> Result<(), Unwritable> {
        if std::mem::replace(&mut self.has_rows, true) {
            out.push(b',');
        }
        out.push(b'{');
        let empty = out.len();
        for (opening, term) in self.openings.iter().zip(row) {
            let Some(term) = *term else { continue };
            if out.len() > empty {
                out.push(b',');
            }
            push!(out, opening);
            binding(out, term);
        }
        out.push(b'}');
        Ok(())
    }

    fn end(&mut self, out: &mut Vec<u8>) {
        push!(out, "]}");
    }

    fn boolean(&mut self, out: &mut Vec<u8>, value: bool) {
        push!(out, r#"{"head":{},"boolean":"#, if value { "true" } else { "false" });
    }

    fn finish(&mut self, out: &mut Vec<u8>, members: &dyn Fn(&mut Vec<u8>)) {
        members(out);
        push!(out, "}\n");
    }
}

#[inline]
fn binding(out: &mut Vec<u8>, term: TermView<'_>) {
    let literal = |out: &mut Vec<u8>, value| {
        push!(out, r#"literal","value":"#);
        escape::quoted(out, value);
    };
    match term {
        TermView::Iri { namespace, local } => {
            push!(out, r#"uri","value":""#, namespace, local, "\"}");
        }
        TermView::Blank(label) => push!(out, r#"bnode","value":""#, label, "\"}"),
        TermView::Simple(value) => {
            literal(out, value);
            out.push(b'}');
        }
        TermView::Tagged { value, language } => {
            literal(out, value);
            let (language, direction) = split_direction(language);
            if let Some(direction) = direction {
                push!(out, r#","its:dir":""#, direction, "\"");
            }
            push!(out, r#","xml:lang":""#, language, "\"}");
        }
        _ if let Some(parts) = term.as_triple() => triple(out, parts),
        TermView::Typed { value, datatype } => {
            literal(out, value);
            push!(out, r#","datatype":""#, datatype, "\"}");
        }
    }
}

#[cold]
fn triple(out: &mut Vec<u8>, parts: [TermView<'_>; 3]) {
    push!(out, r#"triple","value":"#);
    for (opening, part) in [r#"{"subject"#, r#","predicate"#, r#","object"#].iter().zip(parts) {
        push!(out, opening, r#"":{"type":""#);
        binding(out, part);
    }
    push!(out, "}}");
}
