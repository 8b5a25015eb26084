//! Files in formats that are not read.

use super::archives::zip;
use super::errors::RDF;
use super::{assert_says, read_all, refusal, source, statements};
use crate::input::ReadOptions;

const OWL: &str = "http://www.w3.org/2002/07/owl#";

#[test]
fn a_format_that_is_not_read_is_named_whatever_the_file_is_called() {
    let owl_xml =
        format!("<?xml version='1.0'?><!--c--><Ontology xmlns='{OWL}' ontologyIRI='urn:o'/>");
    let anonymous = format!("<owl:Ontology xmlns:owl='{OWL}'><owl:Declaration/></owl:Ontology>");
    let workbook = zip(&[("[Content_Types].xml", b"<Types/>"), ("xl/workbook.xml", b"<w/>")]);
    let cases: [(&[u8], &str); 17] = [
        (owl_xml.as_bytes(), "OWL/XML, which is not an RDF syntax; convert it with `robot convert"),
        (anonymous.as_bytes(), "OWL/XML"),
        (b"# c\r\nPrefix(:=<urn:>)\r\nOntology(<urn:o>)", "OWL Functional Syntax"),
        (b"\xEF\xBB\xBFOntology (<urn:o>\n)", "OWL Functional Syntax"),
        (b"Prefix: : <urn:>\nOntology: <urn:o>\nClass: A", "OWL Manchester Syntax"),
        (b"\n\nOntology:\nClass: <urn:a>", "OWL Manchester Syntax"),
        (b"format-version: 1.2\n\n[Term]\nid: A:1\n", "OBO"),
        (b"$HDT\x01<http://purl.org/HDT/hdt#HDTv1>\0", "hdt2rdf"),
        (b"<!doctype HTML><title>a</title>", "HTML page"),
        (b"<html><body>404</body></html>", "HTML page"),
        (br#"{"head": {"vars": []}, "results": {"bindings": []}}"#, "SPARQL results"),
        (b"<sparql xmlns='http://www.w3.org/2005/sparql-results#'/>", "SPARQL results"),
        (b"?s\t?p\t?o\n<urn:s>\t<urn:p>\t\"a\"@en\n", "SPARQL results"),
        (&workbook, "Excel"),
        (b"\xD0\xCF\x11\xE0\xA1\xB1\x1A\xE1", "Excel"),
        (b"7z\xBC\xAF\x27\x1C\0\x04", "7z archive"),
        (b"Rar!\x1A\x07\x01\0", "RAR archive"),
    ];
    for (content, advice) in cases {
        for name in ["a", "a.owl", "a.rdf", "a.ttl", "a.nt", "a.json", "a.csv"] {
            assert_says(&refusal(name, content), advice);
        }
        let upload = source("a", content).with_media_type("application/owl+xml").unwrap();
        assert_says(&read_all([upload], &ReadOptions::default()).unwrap_err().to_string(), advice);
    }
    let refused = source("a", "").with_media_type("text/owl-manchester").err().unwrap();
    assert_says(&refused.to_string(), "OWL Manchester Syntax");
}

#[test]
fn rdf_that_looks_a_little_like_those_is_read() {
    let namespaces = RDF.replace("<rdf:RDF", &format!("xmlns='{OWL}'")).replace('>', "");
    for (name, text) in [
        ("a.owl", format!("<Ontology {namespaces} rdf:about='urn:o'/>")),
        ("a.owl", format!("<Ontology {namespaces}><imports rdf:resource='urn:o'/></Ontology>")),
        ("a.ttl", "Prefix : <urn:>\n:s :p :o .".to_owned()),
        ("a.ttl", "<html> <body> <sparql> .".to_owned()),
        ("a.json", r#"{"@context": {"@vocab": "urn:"}, "head": {"boolean": true}}"#.to_owned()),
    ] {
        let source = source(name, &text).with_base("http://example.org/").unwrap();
        assert!(!read_all([source], &ReadOptions::default()).unwrap().0.is_empty(), "{text}");
    }
    assert_eq!(statements("a.edges", "Class: Order:"), ["<Class:> <linksTo> <Order:>"]);
}
