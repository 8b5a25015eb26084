//! What a bad document is told, and what a lenient read makes of it.

use oxrdf::NamedNode;

use super::{assert_says, leniently, read_all, refusal, source};
use crate::input::{InputError, ReadOptions, read};

const GOOD: &str = "<urn:s> <urn:p> <urn:o> .\n";

pub(super) const RDF: &str =
    r#"<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:e="urn:">"#;

#[test]
fn an_error_shows_its_line_with_a_caret_under_the_character() {
    assert_eq!(
        refusal("a.nt", format!("{GOOD}<urn:é> <urn:p> <urn:a b> .\n")),
        "a.nt, line 2, column 17: Invalid IRI code point ' '\n  <urn:é> <urn:p> <urn:a b> .\n                  ^"
    );
}

#[test]
fn places_are_right_wherever_blocks_are_cut() {
    let one_line = GOOD.replace('\n', " ").repeat(3);
    for (name, text, place) in [
        (
            "a.nt",
            format!("{}<urn:s> x", GOOD.replace('\n', "\r\n").repeat(9)),
            "line 10, column 9:",
        ),
        ("a.nq", format!("{}<urn:s> x", GOOD.replace('\n', "\r").repeat(9)), "line 10, column 9:"),
        ("a.ttl", format!("{GOOD}\n{one_line}<urn:s> q:p 1 ."), "line 3, column 87: The prefix q:"),
    ] {
        for block_bytes in 1..60 {
            let options = ReadOptions { block_bytes, ..ReadOptions::default() };
            assert_says(&read_all([source(name, &text)], &options).unwrap_err().to_string(), place);
        }
    }
    let element = "<rdf:Description rdf:about=\"urn:s\" e:p=\"1\"/>\n".repeat(5000);
    let xml = format!("{RDF}\n{element}  <rdf:Description rdf:about=\"urn:a b\"/></rdf:RDF>");
    assert_says(&refusal("a.rdf", xml), "line 5002, column 3:");
}

#[test]
fn common_mistakes_are_named() {
    for (name, text, message) in [
        ("a.nt", "@prefix a: <urn:> .", "is the format Turtle?"),
        ("a.nt", "<urn:s> <urn:p> <urn:o> <urn:g> .", "is the format N-Quads?"),
        ("a.nt", "<s> <urn:p> <urn:o> .", "this IRI is relative"),
        ("a.nt", "<urn:s> <urn:p> \"a", "the line ends in the middle"),
        ("a.nt", "<urn:s> <urn:p> <urn:o>", "must end with a dot"),
        ("a.ttl", "<urn:g> { <urn:s> <urn:p> 1 }", "is the format TriG?"),
        ("a.ttl", "<urn:s> <urn:p> \"\"\"a .\n", "column 17: this string is not closed"),
        ("a.ttl", "<urn:s> <urn:p> 1", "before this statement's final dot"),
        ("a.trig", "<urn:g> { <urn:s> <urn:p> 1 .\n", "before its last graph is closed"),
        ("a.trig", "<urn:g> { \x0c", "before this statement's final dot"),
        ("a.rdf", RDF, "before its elements are closed"),
        ("a.jsonld", "{\n\"@id\": }", "line 2, column 8"),
        ("a", "not data", "neither RDF nor an edge list"),
    ] {
        assert_says(&refusal(name, text), message);
    }
}

#[test]
fn an_error_is_short_and_cannot_steer_a_terminal() {
    let long = "x".repeat(100_000);
    let message = refusal("a.ttl", format!("<urn:s> <urn:p> '{long}\x1b[2J' \x1b{long} ."));
    assert!(message.len() < 1000 && !message.contains('\x1b'), "{message}");
}

#[test]
fn a_lenient_read_of_lines_skips_just_the_bad_ones() {
    let text = [
        b"<urn:a b> <urn:p> 1 .\n",
        GOOD.as_bytes(),
        b"<urn:s> <urn:p> \"\xE9\" .\n<urn:open\n",
        GOOD.as_bytes(),
    ];
    let (kept, skipped) = leniently("a.nt", text.concat());
    assert_eq!((kept.len(), skipped), (2, vec![1, 3, 4]));
}

#[test]
fn a_lenient_read_of_trig_keeps_good_triples_in_their_graph_and_invents_none() {
    let text = "@prefix : <http://example.org/> .
        :g { :a :p <urn:a b>, 'kept' .
             :b :p ] :not :a :triple .
             :c :p 'open .
             :d :p :e }
        <urn:bad graph> { :f :p :g }
        :h :p :i .";
    let (kept, skipped) = leniently("a.trig", text);
    assert_eq!(kept, ["<a> <p> \"kept\" <g>", "<d> <p> <e> <g>", "<h> <p> <i>"]);
    assert_eq!(skipped, [2, 3, 4, 6]);
}

#[test]
fn a_bad_prefix_stops_even_a_lenient_read() {
    let text = "@prefix : <urn:a:> . @prefix : <urn:b b:> . :s :p :o .";
    let options = ReadOptions { lenient: true, ..ReadOptions::default() };
    assert!(read_all([source("a.ttl", text)], &options).is_err());
}

#[test]
fn bad_iris_in_xml_and_json_are_not_dropped_silently() {
    let xml = format!(
        "{RDF}<rdf:Description rdf:about='urn:s' e:p='1'/>\n<rdf:Description rdf:about='urn:a b' e:p='2'/></rdf:RDF>"
    );
    let json = "[{\"@id\": \"urn:s\", \"urn:p\": \"1\", \"unmapped\": 2},\n{\"@id\": \"urn:a b\", \"urn:p\": \"2\"}]";
    for (name, text) in [("a.rdf", &*xml), ("a.jsonld", json)] {
        let error = read_all([source(name, text)], &ReadOptions::default()).unwrap_err();
        assert!(matches!(&error, InputError::Syntax(fault) if fault.skippable), "{error}");
        assert_eq!(leniently(name, text), (vec!["<urn:s> <urn:p> \"1\"".to_owned()], vec![2]));
    }
}

#[test]
fn what_a_json_ld_context_does_not_define_is_left_out_and_noted() {
    let text = r#"{"@context": {"p": "urn:p"}, "@id": "urn:s", "p": "a", "x": 1, "y": {"p": "b"}}"#;
    let (found, report) = read_all([source("a.jsonld", text)], &ReadOptions::default()).unwrap();
    assert_eq!(found, ["<urn:s> <urn:p> \"a\""]);
    assert_says(&report.notes[0], "left out: x, y");
}

#[test]
fn a_target_graph_takes_the_statements_that_name_none() {
    let text = format!("{GOOD}<urn:s> <urn:p> <urn:o> <urn:own> .");
    let into = || source("a.nq", &text).with_graph(NamedNode::new("urn:g").unwrap());
    let (found, _) = read_all([into()], &ReadOptions::default()).unwrap();
    assert_eq!(found, ["<urn:s> <urn:p> <urn:o> <urn:g>", "<urn:s> <urn:p> <urn:o> <urn:own>"]);
    let error = read_all([into().triples_only()], &ReadOptions::default()).unwrap_err();
    assert_says(&error.to_string(), "line 2, column 1: this statement names a graph");
}

#[test]
fn an_error_of_the_sink_ends_the_read() {
    let xml = format!("{RDF}{}</rdf:RDF>", "<e:Thing/>".repeat(1000));
    for (name, text) in [("a.nt", GOOD.repeat(1000)), ("a.rdf", xml)] {
        let options = ReadOptions { block_bytes: 64, ..ReadOptions::default() };
        let mut calls = 0;
        let outcome = read([source(name, &text)], &options, &mut |_| {
            calls += 1;
            Err::<(), Box<dyn std::error::Error>>("full".into())
        });
        assert_eq!((outcome.unwrap_err().to_string(), calls), ("full".to_owned(), 1));
    }
}
