//! RDF/XML: an `rdf:Description` for each run of statements about one subject.

use crate::{TermView, split_direction};
use oxrdf::Variable;

use super::{CurrentTerm, Syntax, Unwritable, escape, push, statement, xml};

const RDF: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#";

/// Names in the RDF namespace that the syntax keeps for itself.
#[rustfmt::skip]
const RESERVED: &[&str] = &[
    "RDF", "ID", "about", "parseType", "resource", "nodeID", "datatype", "Description", "li",
    "aboutEach", "aboutEachPrefix", "bagID",
];

#[derive(Default)]
pub(super) struct RdfXml {
    subject: CurrentTerm,
}

impl Syntax for RdfXml {
    fn start(&mut self, out: &mut Vec<u8>, _variables: &[Variable]) {
        push!(out, "<?xml version=\"1.0\"?>\n<rdf:RDF xmlns:rdf=\"", RDF, "\">\n");
    }

    fn row(&mut self, out: &mut Vec<u8>, row: &[Option<TermView<'_>>]) -> Result<(), Unwritable> {
        let ([subject, predicate, object], _graph) = statement(row)?;
        let is_open = self.subject.is_some();
        if self.subject.change_to(Some(subject)) {
            push!(out, if is_open { "</rdf:Description>\n" } else { "" }, "<rdf:Description");
            reference(out, subject, "about")?;
            push!(out, ">\n");
        }
        out.push(b'\t');
        property(out, predicate, object)?;
        out.push(b'\n');
        Ok(())
    }

    fn end(&mut self, out: &mut Vec<u8>) {
        push!(
            out,
            if self.subject.is_some() { "</rdf:Description>\n" } else { "" },
            "</rdf:RDF>\n"
        );
    }
}

/// Writes a property element. Only one that needs RDF 1.2 declares that version.
fn property(
    out: &mut Vec<u8>,
    predicate: TermView<'_>,
    object: TermView<'_>,
) -> Result<(), Unwritable> {
    let predicate = predicate.to_string();
    let (namespace, name) = split(predicate.trim_matches(['<', '>'])).ok_or_else(|| {
        Unwritable(format!("RDF/XML has no element name for the predicate {predicate}"))
    })?;
    push!(out, "<p:", name, " xmlns:p=\"");
    escape::xml(out, namespace)?;
    out.push(b'"');
    if object.is_resource() {
        reference(out, object, "resource")?;
        push!(out, "/>");
        return Ok(());
    }
    if let Some([subject, predicate, object]) = object.as_triple() {
        push!(out, r#" rdf:version="1.2" rdf:parseType="Triple"><rdf:Description"#);
        reference(out, subject, "about")?;
        out.push(b'>');
        property(out, predicate, object)?;
        push!(out, "</rdf:Description>");
    } else {
        if matches!(object, TermView::Tagged { language, .. } if split_direction(language).1.is_some())
        {
            push!(out, r#" rdf:version="1.2""#);
        }
        xml::attributes_and_text(out, object, "rdf:datatype")?;
    }
    push!(out, "</p:", name, ">");
    Ok(())
}

/// Writes the attribute that names a node.
fn reference(out: &mut Vec<u8>, node: TermView<'_>, attribute: &str) -> Result<(), Unwritable> {
    match node {
        TermView::Iri { namespace, local } => {
            push!(out, " rdf:", attribute, "=\"");
            escape::xml(out, namespace)?;
            escape::xml(out, local)?;
            out.push(b'"');
        }
        // A label may start with a digit, and an XML name may not.
        TermView::Blank(label) => push!(out, " rdf:nodeID=\"b", label, "\""),
        _ => return Err(Unwritable("RDF/XML cannot have a literal as a subject".to_owned())),
    }
    Ok(())
}

/// Splits an IRI before the longest XML name that it ends in.
fn split(iri: &str) -> Option<(&str, &str)> {
    let starts_name = |c: char| {
        c == '_' || c.is_ascii_alphabetic() || (c >= 'À' && c.is_alphabetic() && c != '\u{345}')
    };
    let in_name = |c: char| starts_name(c) || c.is_ascii_digit() || matches!(c, '-' | '.');
    let tail = iri.trim_end_matches(in_name).len();
    let (namespace, name) = iri.split_at(tail + iri[tail..].find(starts_name)?);
    (namespace != RDF || !RESERVED.contains(&name)).then_some((namespace, name))
}
