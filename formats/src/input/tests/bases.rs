//! Every format resolves references as RFC 3986 does in section 5.2.

use super::errors::RDF;
use super::{assert_says, read_all, refusal, source, statements};
use crate::input::ReadOptions;

/// A base, a reference, and the result of following the RFC's steps.
const CASES: &[[&str; 3]] = &[
    ["http://a/b/../c/d", "g", "http://a/c/g"],
    ["http://a/b/./c/d?q/r", "g?y/../z#s", "http://a/b/c/g?y/../z#s"],
    ["http://a/b/c/../d", "../g", "http://a/g"],
    ["http://a/b/./d", "../g", "http://a/g"],
    ["http://a/../../d", "g/.", "http://a/g/"],
    ["http://a/b//../d", ".", "http://a/b/"],
    ["http://a/b/c/..", "g", "http://a/b/c/g"],
    ["http://a/b/../d", "/g", "http://a/g"],
    ["http://a/b/../d", "#s", "http://a/b/../d#s"],
    ["http://a/b/../d?q", "", "http://a/b/../d?q"],
    ["http://a/b/../d?q", "?y", "http://a/b/../d?y"],
    ["http://a/b/../d", "http://e/b/../g", "http://e/b/../g"],
    ["http://a/b/d", "//e/x/../g", "http://e/g"],
    ["file:///a/./b/", "g", "file:///a/b/g"],
];

#[test]
fn dot_segments_are_removed_in_every_format_wherever_the_base_comes_from() {
    for [base, reference, iri] in CASES {
        let turtle = format!("<{reference}> <urn:p> <{reference}> .");
        let trig =
            format!("@prefix p: <{reference}> . <{reference}> {{ p: <urn:p> <{reference}> }}");
        let xml = |base: &str| {
            format!(
                "{RDF}<rdf:Description rdf:about='{reference}' {base}>\
                 <e:p rdf:resource='{reference}'/></rdf:Description></rdf:RDF>"
            )
        };
        let json = format!(r#""@id": "{reference}", "urn:p": {{"@id": "{reference}"}}"#);
        for (name, plain, with_base) in [
            ("a.ttl", turtle.clone(), format!("@base <{base}> . {turtle}")),
            ("a.trig", trig.clone(), format!("BASE <{base}> {trig}")),
            ("a.rdf", xml(""), xml(&format!("xml:base='{base}'"))),
            (
                "a.jsonld",
                format!("{{{json}}}"),
                format!(r#"{{"@context": {{"@base": "{base}"}}, {json}}}"#),
            ),
        ] {
            let graph = if name == "a.trig" { format!(" <{iri}>") } else { String::new() };
            let expected = [format!("<{iri}> <urn:p> <{iri}>{graph}")];
            for block_bytes in [1, 4096] {
                let options = ReadOptions { block_bytes, ..ReadOptions::default() };
                for source in
                    [source(name, &plain).with_base(base).unwrap(), source(name, &with_base)]
                {
                    assert_eq!(read_all([source], &options).unwrap().0, expected, "{with_base}");
                }
            }
        }
    }
}

#[test]
fn a_relative_xml_base_holds_inside_its_element() {
    let xml = format!(
        "{RDF}<rdf:Description xml:base='http://a/b/../c/' rdf:about='s'>\
         <e:p xml:base='d/' rdf:resource='o'/><e:p rdf:resource='o'/></rdf:Description></rdf:RDF>"
    );
    assert_eq!(
        statements("a.rdf", xml),
        ["<http://a/c/s> <urn:p> <http://a/c/d/o>", "<http://a/c/s> <urn:p> <http://a/c/o>"]
    );
}

#[test]
fn corrected_references_keep_the_places_of_errors_and_the_limit_on_expansion() {
    assert_says(
        &refusal("a.ttl", "@base <http://a/b/../c/> .\n<s> <p> q:o ."),
        "line 2, column 9:",
    );
    let (folder, objects) = ("x".repeat(10_000), "<o>,".repeat(1000));
    let text = format!("@base <http://a/./{folder}/> . <s> <p> {objects} <o> .");
    assert_says(&refusal("a.ttl", text), "limit on expansion");
}
