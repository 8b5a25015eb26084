//! Documents that are small, or just within a limit, and cost too much to read.

use std::io::{self, Read};

use super::errors::RDF;
use super::saving::gzip;
use super::{assert_says, read_all, refusal, source, statements};
use crate::input::{InputError, ReadOptions, Source};

fn nested(depth: usize) -> [(&'static str, String); 5] {
    let wrap = |open: &str, core: &str, close: &str, times| {
        open.repeat(times) + core + &close.repeat(times)
    };
    [
        ("a.ttl", format!("<urn:s> <urn:p> {} .", wrap("[ <urn:p> ", "1", "]", depth))),
        ("a.trig", format!("{{ <urn:s> <urn:p> {} }}", wrap("(", "1", ")", depth))),
        (
            "a.rdf",
            format!(
                "{RDF}{}</rdf:RDF>",
                wrap("<e:T><e:p>", "<e:T/>", "</e:p></e:T>", depth / 2 - 1)
            ),
        ),
        ("a.jsonld", wrap("{\"urn:p\":", "1", "}", depth)),
        ("a.jsonld", format!("{{\"urn:p\":{}}}", wrap("[", "1", "]", depth - 1))),
    ]
}

#[test]
fn nesting_is_read_up_to_the_limit_and_refused_beyond_it() {
    for (name, text) in nested(256) {
        assert!(!statements(name, text).is_empty());
    }
    for (name, text) in nested(258).into_iter().chain(nested(100_000)) {
        assert_says(&refusal(name, text), "nested deeper than the limit of 256");
    }
}

#[test]
fn the_size_limit_counts_bytes_after_decompression() {
    let options = ReadOptions { max_bytes: Some(100_000), ..ReadOptions::default() };
    for name in ["a.nt", "a.ttl", "a.rdf", "a.jsonld", "a.csv", "a"] {
        assert!(read_all([source(name, &gzip(&[b'\n'; 100_000]))], &options).is_ok());
        let error = read_all([source(name, &gzip(&[b'\n'; 100_001]))], &options).unwrap_err();
        assert!(matches!(error, InputError::TooLarge { limit: 100_000, .. }), "{name}: {error}");
    }
}

#[test]
fn the_size_limit_also_bounds_the_memory_for_json_ld() {
    let options = ReadOptions { max_bytes: Some(1 << 20), ..ReadOptions::default() };
    let text =
        "{\"urn:p\":".repeat(100) + "[" + &"1,          ".repeat(50_000) + "1]" + &"}".repeat(100);
    let error = read_all([source("a.jsonld", &text)], &options).unwrap_err();
    assert_says(&error.to_string(), "needs more memory than the size limit allows");
}

#[test]
fn an_endless_line_is_refused() {
    let endless = Source::reader("a.nt", b"<urn:s> <urn:p> \"".chain(io::repeat(b'x')));
    let error = read_all([endless], &ReadOptions::default()).unwrap_err();
    assert_says(
        &error.to_string(),
        "line 1, column 1: the statement here is longer than the limit",
    );
}

fn with_entities(declarations: &str, value: &str) -> String {
    format!(
        "<!DOCTYPE rdf:RDF [{declarations}]>{RDF}<e:T rdf:about='urn:s'><e:p>{value}</e:p></e:T></rdf:RDF>"
    )
}

#[test]
fn entities_that_abbreviate_are_read() {
    let text = with_entities(
        "<!-- <!ENTITY a 'no'> --><!ENTITY a 'x\"'> <!ENTITY b \"&a;&a;\">",
        "&b;<!-- -->&lt;<![CDATA[&b;]]>",
    );
    assert_eq!(statements("a.rdf", text)[1], r#"<urn:s> <urn:p> "x\"x\"<&b;""#);
}

/// The expected value follows Exclusive XML Canonicalization 1.0 by hand.
#[test]
fn an_xml_literal_is_made_canonical() {
    let content =
        "<b e:z='&a;' a='\"\n'  xmlns='urn:d' xmlns:u='urn:u'><e:i/><!--c--></b>&a;><e:i/>";
    let text = with_entities("<!ENTITY a 'A&amp;'>", content)
        .replace("<e:p>", "<e:p rdf:parseType='Literal' xml:lang='en'>");
    let value = r#"<b xmlns="urn:d" xmlns:e="urn:" a="&quot; " e:z="A&amp;"><e:i></e:i><!--c--></b>A&amp;&gt;<e:i xmlns:e="urn:"></e:i>"#;
    assert_eq!(
        statements("a.rdf", text)[1],
        format!("<urn:s> <urn:p> {value:?}^^{}", oxrdf::vocab::rdf::XML_LITERAL)
    );
}

#[test]
fn entities_that_multiply_or_point_outside_are_refused() {
    let level = |n: usize| format!("<!ENTITY e{n} '{}'>", format!("&e{};", n - 1).repeat(10));
    let levels: String = (1..12).map(level).collect();
    let deep = with_entities(&format!("<!ENTITY e0 'lol'>{levels}"), "&e11;");
    let wide =
        with_entities(&format!("<!ENTITY e '{}'>", "x".repeat(50_000)), &"&e;".repeat(50_000));
    let namespaces = format!(
        "{RDF}<e:T xmlns:x='urn:{}'><e:p rdf:parseType='Literal'>{}</e:p></e:T></rdf:RDF>",
        "x".repeat(50_000),
        "<x:a/>".repeat(50_000)
    );
    for text in [deep, wide, namespaces] {
        assert_says(&refusal("a.rdf", text), "expand beyond the limit");
    }
    let external = with_entities("<!ENTITY e SYSTEM 'other.txt'>", "&e;");
    assert_says(&refusal("a.rdf", external), "external entities are not read");
}

#[test]
fn a_long_prefix_cannot_multiply_a_document() {
    let objects: Vec<String> = (0..20_000).map(|n| format!(":{n}")).collect();
    let text =
        format!("@prefix : <http://e/{}> . :s :p {} .", "x".repeat(100_000), objects.join(","));
    assert_says(&refusal("a.ttl", text), "limit on expansion");
}

#[test]
fn json_ld_that_would_exhaust_the_stack_or_the_memory_is_refused() {
    let chain = |length: usize| {
        let terms: String = (0..length).map(|n| format!("\"t{}\": \"t{n}:x\",", n + 1)).collect();
        format!("{{\"@context\": {{{terms} \"t0\": \"urn:\"}}, \"t1\": 1}}")
    };
    assert_eq!(statements("a.jsonld", chain(900)).len(), 1);
    assert_says(&refusal("a.jsonld", chain(50_000)), "defined in chains");

    let deep = "{\"urn:p\":".repeat(250) + "[" + &"1,".repeat(100_000) + "1]" + &"}".repeat(250);
    assert_says(&refusal("a.jsonld", deep), "deeply nested");

    let terms: String = (0..10_000).map(|n| format!("\"t{n}\": \"urn:t\",")).collect();
    let nodes = "{\"@context\": {}},".repeat(10_000);
    let extended = format!("{{\"@context\": {{{terms} \"t\": null}}, \"t0\": [{nodes} 1]}}");
    assert_says(&refusal("a.jsonld", extended), "extended more often than the limit");
}
