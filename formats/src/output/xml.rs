//! SPARQL Query Results XML Format.

use crate::{TermView, split_direction};
use oxrdf::Variable;

use super::{Syntax, Unwritable, escape, push};

const PROLOGUE: &str =
    "<?xml version=\"1.0\"?>\n<sparql xmlns=\"http://www.w3.org/2005/sparql-results#\"><head>";

/// Declares the vocabulary that has the attribute for base directions.
const ITS: &str = r#" xmlns:its="http://www.w3.org/2005/11/its" its:version="2.0""#;

#[derive(Default)]
pub(super) struct Xml {
    /// For each column, the tag that opens its binding.
    openings: Vec<String>,
}

impl Syntax for Xml {
    fn start(&mut self, out: &mut Vec<u8>, variables: &[Variable]) {
        push!(out, PROLOGUE);
        for variable in variables {
            push!(out, "<variable name=\"", variable.as_str(), "\"/>");
            self.openings.push(["<binding name=\"", variable.as_str(), "\">"].concat());
        }
        push!(out, "</head><results>\n");
    }

    fn row(&mut self, out: &mut Vec<u8>, row: &[Option<TermView<'_>>]) -> Result<(), Unwritable> {
        push!(out, "<result>");
        for (opening, term) in self.openings.iter().zip(row) {
            let Some(term) = *term else { continue };
            push!(out, opening);
            binding(out, term)?;
            push!(out, "</binding>");
        }
        push!(out, "</result>\n");
        Ok(())
    }

    fn end(&mut self, out: &mut Vec<u8>) {
        push!(out, "</results>");
    }

    fn boolean(&mut self, out: &mut Vec<u8>, value: bool) {
        push!(out, PROLOGUE, "</head><boolean>", value.to_string(), "</boolean>");
    }

    fn finish(&mut self, out: &mut Vec<u8>, _members: &dyn Fn(&mut Vec<u8>)) {
        push!(out, "</sparql>\n");
    }
}

fn binding(out: &mut Vec<u8>, term: TermView<'_>) -> Result<(), Unwritable> {
    match term {
        TermView::Iri { namespace, local } => {
            push!(out, "<uri>");
            escape::xml(out, namespace)?;
            escape::xml(out, local)?;
            push!(out, "</uri>");
        }
        TermView::Blank(label) => push!(out, "<bnode>", label, "</bnode>"),
        _ if let Some(parts) = term.as_triple() => {
            push!(out, "<triple>");
            for (name, part) in ["subject>", "predicate>", "object>"].into_iter().zip(parts) {
                push!(out, "<", name);
                binding(out, part)?;
                push!(out, "</", name);
            }
            push!(out, "</triple>");
        }
        literal => {
            push!(out, "<literal");
            attributes_and_text(out, literal, "datatype")?;
            push!(out, "</literal>");
        }
    }
    Ok(())
}

/// Ends an open tag with a literal's language or datatype, and writes the literal's text.
pub(super) fn attributes_and_text(
    out: &mut Vec<u8>,
    literal: TermView<'_>,
    datatype_attribute: &str,
) -> Result<(), Unwritable> {
    let value = match literal {
        TermView::Tagged { value, language } => {
            let (language, direction) = split_direction(language);
            push!(out, " xml:lang=\"", language, "\"");
            if let Some(direction) = direction {
                push!(out, ITS, " its:dir=\"", direction, "\"");
            }
            value
        }
        TermView::Typed { value, datatype } => {
            push!(out, " ", datatype_attribute, "=\"");
            escape::xml(out, datatype)?;
            out.push(b'"');
            value
        }
        TermView::Simple(value) => value,
        TermView::Iri { .. } | TermView::Blank(_) => "",
    };
    out.push(b'>');
    escape::xml_literal(out, value)
}
