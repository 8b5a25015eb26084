//! Writes the demo's triples as N-Triples. No text given here needs escaping.

use std::fmt::{Display, Write};

pub(super) const RESOURCES: &str = "http://example.org/demo/";
pub(super) const SCHEMA: &str = "http://example.org/demo/schema#";
const XSD: &str = "http://www.w3.org/2001/XMLSchema#";
const TYPE: &str = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>";
const LABEL: &str = "<http://www.w3.org/2000/01/rdf-schema#label>";

/// A resource, named `<kind><number>`.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Thing(pub(super) &'static str, pub(super) u64);

/// A buffer of triples, and the subject that the next ones are about.
#[derive(Default)]
pub(super) struct Triples {
    text: String,
    subject: String,
}

impl Triples {
    pub(super) fn bytes(&self) -> &[u8] {
        self.text.as_bytes()
    }

    pub(super) fn clear(&mut self) {
        self.text.clear();
    }

    pub(super) fn class(&mut self, class: &str) {
        self.subject = format!("<{SCHEMA}{class}>");
        self.line(LABEL, format_args!("\"{class}\"@en"));
    }

    /// Starts on a new subject, with its class and label.
    pub(super) fn about(&mut self, Thing(kind, number): Thing, class: &str, label: &str) {
        self.subject = format!("<{RESOURCES}{kind}{number}>");
        self.line(TYPE, format_args!("<{SCHEMA}{class}>"));
        self.line(LABEL, format_args!("\"{label}\"@en"));
    }

    pub(super) fn link(&mut self, property: &str, Thing(kind, number): Thing) {
        self.property(property, format_args!("<{RESOURCES}{kind}{number}>"));
    }

    pub(super) fn text(&mut self, property: &str, text: &str) {
        self.property(property, format_args!("\"{text}\"@en"));
    }

    pub(super) fn value(&mut self, property: &str, value: impl Display, datatype: &str) {
        self.property(property, format_args!("\"{value}\"^^<{XSD}{datatype}>"));
    }

    fn property(&mut self, property: &str, object: impl Display) {
        self.line(format_args!("<{SCHEMA}{property}>"), object);
    }

    fn line(&mut self, predicate: impl Display, object: impl Display) {
        // Writing to a string cannot fail.
        let _ = writeln!(self.text, "{} {predicate} {object} .", self.subject);
    }
}
