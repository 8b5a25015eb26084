//! JSON-LD index maps under the context of a type.

use super::{assert_says, refusal, statements};

fn document(type_context: &str, node: &str) -> String {
    format!(
        r#"{{"@context": {{"@vocab": "http://example.org/", "type": "@type",
            "byKey": {{"@container": "@index"}}, "byType": {{"@container": "@type"}},
            "Book": {{"@context": {type_context}}}}}, "@id": "urn:s", {node}}}"#
    )
}

const MAP: &str = r#""byKey": {"k": {"@id": "urn:o", "title": "T"}}"#;

#[test]
fn an_index_map_that_depends_on_the_context_of_a_type_is_refused_by_name() {
    for context in [r#"{"title": "urn:title"}"#, r#"{"@vocab": "urn:"}"#] {
        for node in [
            format!(r#""@type": "Book", {MAP}"#),
            format!(r#""type": ["Thing", "Book"], {MAP}"#),
            format!(r#""byType": {{"Book": [{{{MAP}}}]}}"#),
        ] {
            let message = refusal("a.jsonld", document(context, &node));
            assert_says(&message, "the index map \"byKey\" uses a type-scoped context");
        }
    }
    let node = r#""@type": "Book", "byKey": {"k": {"urn:p": "urn:o"}}"#;
    assert_says(
        &refusal("a.jsonld", document(r#"{"urn:p": {"@type": "@id"}}"#, node)),
        "index map",
    );
}

#[test]
fn other_index_maps_load() {
    let typed = format!(r#""@type": "Book", {MAP}"#);
    for (context, node, predicate) in [
        (r#"{"author": "urn:author"}"#, &*typed, "title"),
        (r#"{"title": "urn:title"}"#, MAP, "title"),
        (r#"{"@propagate": true, "title": "urn:title"}"#, &typed, "urn:title"),
    ] {
        let found = statements("a.jsonld", document(context, node));
        assert!(found.contains(&format!("<urn:o> <{predicate}> \"T\"")), "{found:?}");
    }
}
