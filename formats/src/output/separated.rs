//! SPARQL 1.1 Query Results CSV and TSV Formats.

use crate::TermView;
use oxrdf::Variable;

use super::{Syntax, Unwritable, escape, push, turtle};

pub(super) struct Tsv;

impl Syntax for Tsv {
    fn start(&mut self, out: &mut Vec<u8>, variables: &[Variable]) {
        let names: Vec<_> = variables.iter().map(Variable::to_string).collect();
        push!(out, names.join("\t"), "\n");
    }

    fn row(&mut self, out: &mut Vec<u8>, row: &[Option<TermView<'_>>]) -> Result<(), Unwritable> {
        for (column, term) in row.iter().enumerate() {
            if column > 0 {
                out.push(b'\t');
            }
            if let Some(term) = *term {
                turtle::short_term(out, term);
            }
        }
        out.push(b'\n');
        Ok(())
    }
}

pub(super) struct Csv {
    /// Adds a byte-order mark, and an apostrophe before text that would be taken for a formula.
    pub(super) for_spreadsheets: bool,
}

impl Syntax for Csv {
    fn start(&mut self, out: &mut Vec<u8>, variables: &[Variable]) {
        let names: Vec<_> = variables.iter().map(Variable::as_str).collect();
        push!(out, if self.for_spreadsheets { "\u{feff}" } else { "" }, names.join(","), "\r\n");
    }

    fn row(&mut self, out: &mut Vec<u8>, row: &[Option<TermView<'_>>]) -> Result<(), Unwritable> {
        let start = out.len();
        for (column, term) in row.iter().enumerate() {
            if column > 0 {
                out.push(b',');
            }
            let spelled;
            let (head, tail) = match *term {
                None => continue,
                Some(triple) if triple.is_triple() => {
                    spelled = in_triple(triple);
                    ("", &*spelled)
                }
                Some(TermView::Iri { namespace, local }) => (namespace, local),
                Some(TermView::Blank(label)) => ("_:", label),
                Some(
                    TermView::Simple(value)
                    | TermView::Tagged { value, .. }
                    | TermView::Typed { value, .. },
                ) => (if self.for_spreadsheets && is_formula(value) { "'" } else { "" }, value),
            };
            if self.needs_quotes(head) || self.needs_quotes(tail) {
                push!(out, "\"", head, tail.replace('"', "\"\""), "\"");
            } else {
                push!(out, head, tail);
            }
        }
        // Most readers drop a line that is empty or all blanks, and with it the row.
        if row.len() == 1 && out[start..].iter().all(u8::is_ascii_whitespace) {
            out.insert(start, b'"');
            out.push(b'"');
        }
        push!(out, "\r\n");
        Ok(())
    }
}

impl Csv {
    #[inline]
    fn needs_quotes(&self, text: &str) -> bool {
        // In many locales a spreadsheet also splits at semicolons, which could bare a formula.
        escape::contains(text, |byte| matches!(byte, b',' | b'"' | b'\n' | b'\r'))
            || (self.for_spreadsheets && text.contains([';', '\t']))
    }
}

/// A triple term or one of its parts, as CSV has it. A literal is in quotes there.
fn in_triple(term: TermView<'_>) -> String {
    match term {
        _ if let Some(parts) = term.as_triple() => {
            format!("<<( {} )>>", parts.map(in_triple).join(" "))
        }
        TermView::Iri { namespace, local } => [namespace, local].concat(),
        TermView::Blank(label) => ["_:", label].concat(),
        TermView::Simple(value)
        | TermView::Tagged { value, .. }
        | TermView::Typed { value, .. } => {
            format!("\"{}\"", value.replace('"', "\"\""))
        }
    }
}

fn is_formula(text: &str) -> bool {
    let is_number = || text.parse::<f64>().is_ok_and(f64::is_finite);
    text.starts_with(['\t', '\r'])
        || (text.trim_start().starts_with(['=', '+', '-', '@']) && !is_number())
}
