//! A term in a request means what the same text means in Turtle.

use hopgrid_query::Query;

use super::Database;

#[test]
fn a_line_end_in_a_string_is_lf_if_the_request_was_saved_with_cr_lf() {
    let database = Database::new();
    for (query, length) in [
        ("SELECT\r\n(STRLEN('''a\r\nb''') AS ?n) {}", 3),
        ("SELECT (STRLEN(\"\"\"a\r\nb\"\"\") AS ?n) {} # It's saved.\r\n", 3),
        ("SELECT\r\n(STRLEN('''a\\r\r\nb\rc''') AS ?n) {}", 6),
        ("SELECT (STRLEN('''a\r\nb''') AS ?n) {}", 4),
        ("SELECT\n(STRLEN('''a\r\nb''') AS ?n) {}\n", 4),
    ] {
        assert_eq!(database.rows(query), [format!("integer {length}")], "{query:?}");
    }
    database.update("INSERT DATA {\r\n<s> <p> '''a\r\nb''' }").unwrap();
    assert_eq!(database.rows("SELECT ?s { ?s ?p 'a\\nb' }"), ["<x:/s>"]);
}

#[test]
fn the_kind_of_line_end_does_not_move_an_error() {
    for line_end in ["\n", "\r\n", "\r"] {
        let query = "ASK {\n?s ?p '''a\nb''' ?? }".replace('\n', line_end);
        let message = Query::parse(&query, None).unwrap_err().to_string();
        assert!(message.contains("line 3, column 6"), "{message}");
    }
}

#[test]
fn dot_segments_of_a_base_are_removed_as_in_rfc_3986() {
    let database = Database::new();
    for (reference, expected) in [
        ("g", "http://a/c/g"),
        ("../g", "http://a/g"),
        ("//h/i/../g", "http://h/g"),
        ("#f", "http://a/b/../c/#f"),
        ("http://h/./g", "http://h/./g"),
    ] {
        let query = format!(
            "BASE <http://a/b/../c/> PREFIX p: <{reference}> \
             SELECT (<{reference}> AS ?a) (p: AS ?b) (IRI('{reference}') AS ?c) {{}}"
        );
        assert_eq!(database.rows(&query), [format!("<{expected}> <{expected}> <{expected}>")]);
    }
}
