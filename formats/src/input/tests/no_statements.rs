//! A document that holds data and yields no statement is refused; an empty one is not.

use super::errors::RDF;
use super::{assert_says, read_all, refusal, source, statements};
use crate::input::{Format, ReadOptions};
use crate::output::{ResultFormat, Writer};

fn lenient() -> ReadOptions {
    ReadOptions { lenient: true, ..ReadOptions::default() }
}

#[test]
fn json_that_yields_no_statement_is_refused_with_the_reason() {
    for (text, reason) in [
        (r#"{"name": "Ann", "friends": [{"name": "Bob"}]}"#, "plain JSON, with no @context"),
        (r#"[{"id": 1}, {"id": 2}]"#, "plain JSON"),
        (r#"{"error": null}"#, "plain JSON"),
        (r#"[[1, 2], [2, 3]]"#, "plain JSON"),
        (r#"{"data": {"@id": "urn:s", "urn:p": 1}}"#, "plain JSON"),
        (r#"{"@context": {"p": "urn:p"}, "@id": "urn:s", "q": 1}"#, "define these keys: q"),
        (r#"{"@context": {"p": null}, "@id": "urn:s", "p": 1}"#, "yields no statement"),
        (r#"{"@context": {}, "@graph": ["a"]}"#, "none of its values"),
    ] {
        assert_says(&refusal("a.json", text), reason);
        assert_says(
            &read_all([source("a.json", text)], &lenient()).unwrap_err().to_string(),
            reason,
        );
    }
}

#[test]
fn empty_documents_load() {
    for text in [
        "",
        "[]",
        "{}",
        "[{}]",
        r#"{"@context": {"@version": 1.1, "p": "urn:p"}}"#,
        r#"{"@graph": []}"#,
        r#"{"@id": "urn:g", "@graph": []}"#,
        r#"{"@context": {"id": "@id", "graph": "@graph"}, "id": "urn:g", "graph": []}"#,
    ] {
        assert!(statements("a.jsonld", text).is_empty(), "{text}");
    }
    for &format in ResultFormat::GRAPH {
        let mut text = Vec::new();
        let mut writer = Writer::new(format, &mut text);
        writer.start(&[]);
        writer.finish().unwrap();
        assert!(statements(&format!("a.{}", format.names()[0]), text).is_empty());
    }
}

#[test]
fn xml_that_is_not_rdf_is_refused() {
    let project = "<project xmlns='http://example.org/POM/4.0'><name>a</name></project>";
    for text in [project, "<people><person name='Ann'/></people>", "<?xml version='1.0'?><a/>"] {
        for options in [ReadOptions::default(), lenient()] {
            let error = read_all([source("a.xml", text)], &options).unwrap_err();
            assert_says(&error.to_string(), "this is XML, but not RDF/XML");
        }
    }
    for text in ["just words", "{\"a\": 1}", &format!("{RDF}words</rdf:RDF>")] {
        for options in [ReadOptions::default(), lenient()] {
            assert!(read_all([source("a.rdf", text)], &options).is_err(), "{text}");
        }
    }
    let person = "<Person xmlns='http://example.org/'><name>Ann</name></Person>";
    assert_eq!(statements("a.xml", person)[1], "_:0 <name> \"Ann\"");
    let forced = source("a.xml", project).with_format(Format::RdfXml);
    assert_eq!(read_all([forced], &ReadOptions::default()).unwrap().0.len(), 2);
}

#[test]
fn a_lenient_read_that_skips_everything_fails() {
    let xml = format!("{RDF}<e:Thing rdf:about='urn:a b'/></rdf:RDF>");
    for (name, text) in [
        ("a.nt", "not a triple\n"),
        ("a.ttl", ":s :p :o ."),
        ("a.rdf", &xml),
        ("a.jsonld", r#"{"@id": "urn:a b", "urn:p": 1}"#),
        ("a.json", r#"{"name": "Ann"}"#),
        ("a.csv", "source,target\n1,\n"),
    ] {
        let error = read_all([source(name, text)], &lenient()).unwrap_err();
        assert_says(&error.to_string(), "no statement is left after skipping 1; the first fault: ");

        let sources = [source(name, text), source("b.nt", "<urn:s> <urn:p> <urn:o> .")];
        let (kept, report) = read_all(sources, &lenient()).unwrap();
        assert_eq!((kept.len(), report.skipped), (1, 1), "{name}");
    }
}
