//! Language tags, and literals that lack one, in every format.

use super::errors::RDF;
use super::{assert_says, leniently, refusal, statements};

const LANG_STRING: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#langString";

fn description(properties: &str) -> String {
    format!("{RDF}<rdf:Description rdf:about='urn:s'>{properties}</rdf:Description></rdf:RDF>")
}

/// Documents with one literal in the language `tag`, and one link to `iri`.
fn documents(tag: &str, iri: &str) -> [(&'static str, String); 7] {
    let link = format!(r#""@id": "urn:s", "urn:q": {{"@id": "{iri}"}}"#);
    // The node under an undefined key makes the strict parser of JSON-LD run too.
    let map = r#""@context": {"p": {"@id": "urn:p", "@container": "@language"}}, "other": {}"#;
    [
        ("a.nt", format!("<urn:s> <urn:p> \"@a\"@{tag} .\n<urn:s> <urn:q> <{iri}> .")),
        ("a.nq", format!("<urn:\\u0073> <urn:p> \"@a\"@{tag}.\n<urn:s> <urn:q> <{iri}> .")),
        ("a.ttl", format!("@prefix e: <urn:> . e:s e:p '@a'@{tag}; e:q <{iri}> .")),
        ("a.trig", format!("{{ <urn:s> <urn:p> '''@a'''@{tag} ; <urn:q> <{iri}> }}")),
        (
            "a.rdf",
            description(&format!("<e:p xml:lang='{tag}'>@a</e:p><e:q rdf:resource='{iri}'/>")),
        ),
        ("a.jsonld", format!(r#"{{"urn:p": {{"@value": "@a", "@language": "{tag}"}}, {link}}}"#)),
        ("a.jsonld", format!(r#"{{{map}, "p": {{"{tag}": "@a"}}, {link}}}"#)),
    ]
}

#[test]
fn every_tag_of_turtles_grammar_is_read_in_every_format() {
    for tag in [
        "en-GB",
        "zh-classical",
        "zh-min-nan",
        "A",
        "abcdefghijk",
        "en-a",
        "de-1-2",
        "x-hopgrid-41",
    ] {
        for (name, text) in documents(tag, "urn:o") {
            let mut found = statements(name, &text);
            found.sort();
            let literal = format!("<urn:s> <urn:p> \"@a\"@{}", tag.to_lowercase());
            assert_eq!(found, [&literal, "<urn:s> <urn:q> <urn:o>"], "{text}");
            assert_eq!(leniently(name, &text).0.len(), 2, "{text}");
        }
    }
}

#[test]
fn other_tags_and_bad_iris_beside_good_tags_are_still_refused() {
    for (tag, iri) in
        [("en_US", "urn:o"), ("1a", "urn:o"), ("en--x", "urn:o"), ("zh-classical", "urn:a b")]
    {
        for (name, text) in documents(tag, iri) {
            assert_says(&refusal(name, &text), "line ");
        }
    }
    let text = "<urn:s> <urn:p> 'a'@zh-classical, <urn:a b> .";
    assert_says(&refusal("a.ttl", text), "line 1, column 35:");
    assert_eq!(leniently("a.ttl", text).0, [r#"<urn:s> <urn:p> "a"@zh-classical"#]);
}

#[test]
fn an_empty_xml_lang_means_no_language() {
    let text =
        description("<e:p xml:lang=''>a</e:p>").replace("rdf:about", "xml:lang='en' rdf:about");
    assert_eq!(statements("a.rdf", text), [r#"<urn:s> <urn:p> "a""#]);
}

#[test]
fn json_ld_loses_nothing_beside_an_undefined_key() {
    let text = r#"{"@context": {"@language": "zh-classical", "@base": "urn:/"}, "@id": "_:a b",
        "urn:p": ["zh-classical", "_:a b", {"@id": "zh-classical"}, {"@id": "_:a b"}], "other": {}}"#;
    assert_eq!(
        statements("a.jsonld", text),
        [
            r#"_:0 <urn:p> "zh-classical"@zh-classical"#,
            r#"_:0 <urn:p> "_:a b"@zh-classical"#,
            "_:0 <urn:p> <urn:/zh-classical>",
            "_:0 <urn:p> _:0",
        ]
    );
}

#[test]
fn a_lang_string_without_a_tag_is_refused_alike_in_every_format() {
    let lines = format!("<urn:s> <urn:p> \"a\" .\n<urn:s> <urn:p> \"x\"^^<{LANG_STRING}> .");
    let prefix = format!("PREFIX r: <{}>", LANG_STRING.trim_end_matches("langString"));
    let value = format!(r#"{{"@value": "x", "@type": "{LANG_STRING}"}}"#);
    for (name, text) in [
        ("a.nt", lines.clone()),
        ("a.nq", lines.clone()),
        ("a.trig", lines),
        ("a.ttl", format!("{prefix} <urn:s> <urn:p> 'a',\n'x'^^r:langString .")),
        ("a.rdf", description(&format!("<e:p>a</e:p>\n<e:p rdf:datatype='{LANG_STRING}'>x</e:p>"))),
        ("a.jsonld", format!("{{\"@id\": \"urn:s\", \"urn:p\": [\"a\",\n{value}]}}")),
    ] {
        let message = refusal(name, &text);
        assert_says(&message, "rdf:langString but no language tag; --lenient");
        assert_says(&message, "skips such a statement and reports it");
        assert_eq!(leniently(name, &text), (vec![r#"<urn:s> <urn:p> "a""#.to_owned()], vec![2]));
    }
}
