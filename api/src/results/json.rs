//! SPARQL 1.1 Query Results JSON Format, with a `meta` member that gives the hops.

use hopgrid_query::Report;
use hopgrid_storage::TermView;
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

    fn finish(&mut self, out: &mut Vec<u8>, report: Option<&Report>) {
        if let Some(report) = report {
            let (mut digits, micros) =
                (itoa::Buffer::new(), (report.elapsed_ms * 1e3).round() as u64);
            push!(out, r#","meta":{"hops":"#, digits.format(report.hops));
            push!(out, r#","traversals":"#, digits.format(report.traversals));
            push!(out, r#","random_hops":"#, random_hops(report, &mut zmij::Buffer::new()));
            push!(out, r#","layout_version":"#, digits.format(report.layout_version));
            push!(out, r#","elapsed_ms":"#, digits.format(micros / 1000), ".");
            push!(out, digits.format(1000 + micros % 1000)[1..], "}");
        }
        push!(out, "}\n");
    }
}

/// Moves `meta` from the end of a whole document to its start. Parsers that are built on
/// `sparesults` pass over an unknown member before `head`, but fail on one after `results`.
pub(crate) fn move_meta_first(document: &mut [u8]) {
    const OPENING: &[u8] = br#","meta":{"hops":"#;
    let Some(end) = document.len().checked_sub("}\n".len()) else { return };
    let Some(comma) = document.windows(OPENING.len()).rposition(|text| text == OPENING) else {
        return;
    };
    document[comma..end].rotate_left(1);
    document[1..end].rotate_right(end - comma);
}

/// The report's random hops in their fewest digits, as both `meta` and the header spell them.
pub(crate) fn random_hops<'a>(report: &Report, digits: &'a mut zmij::Buffer) -> &'a str {
    let text = digits.format(report.random_hops);
    text.strip_suffix(".0").unwrap_or(text)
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
            push!(out, r#","xml:lang":""#, language, "\"}");
        }
        TermView::Typed { value, datatype } => {
            literal(out, value);
            push!(out, r#","datatype":""#, datatype, "\"}");
        }
    }
}
