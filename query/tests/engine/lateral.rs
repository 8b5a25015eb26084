//! LATERAL evaluates its group once for each row on its left.

use hopgrid_query::Query;

use crate::fixture::Fixture;

const DATA: &str = ":a a :T; :n 1, 2, 3 . :b a :T; :n 5, 4 . :c a :T . :g { }";

fn fixture() -> Fixture {
    Fixture::new(&DATA.replace(":g { }", "GRAPH :g { :a :n 7, 8 } GRAPH :h { :a :n 9 }"))
}

#[test]
fn a_subquery_is_limited_and_grouped_for_each_row() {
    let store = fixture();
    let each =
        |inner: &str| store.sorted(&format!("SELECT ?s ?n {{ ?s a :T LATERAL {{ {inner} }} }}"));
    let top = "SELECT ?s ?n { ?s :n ?n } ORDER BY DESC(?n) LIMIT 2";
    assert_eq!(each(top), ["a 2", "a 3", "b 4", "b 5"]);
    assert_eq!(each(&format!("OPTIONAL {{ {top} OFFSET 2 }}")), ["a 1", "b -", "c -"]);
    assert_eq!(each("SELECT ?s (SUM(?m) AS ?n) { ?s :n ?m } GROUP BY ?s"), ["a 6", "b 9"]);
    assert_eq!(each("GRAPH ?g { SELECT ?s ?n { ?s :n ?n } ORDER BY ?n LIMIT 1 }"), ["a 7", "a 9"]);
    // A variable that the subquery does not select is another variable.
    assert_eq!(each("SELECT ?n { ?s :n ?n } ORDER BY ?n LIMIT 1"), ["a 1", "b 1", "c 1"]);
}

#[test]
fn expressions_inside_see_the_row_on_the_left() {
    let store = fixture();
    let each =
        |inner: &str| store.sorted(&format!("SELECT ?n ?m {{ :b :n ?n LATERAL {{ {inner} }} }}"));
    assert_eq!(each("BIND(?n + 1 AS ?m)"), ["4 5", "5 6"]);
    assert_eq!(
        each("{ BIND(?n * 2 AS ?m) } UNION { :a :n ?m FILTER(?m > ?n - 2) }"),
        ["4 3", "4 8", "5 10"]
    );
    // The group around LATERAL still hides what is bound outside it.
    assert_eq!(
        store.sorted("SELECT ?n ?m { :b :n ?n { :c a :T LATERAL { BIND(?n AS ?m) } } }"),
        ["4 -", "5 -"]
    );
}

#[test]
fn a_variable_from_the_left_cannot_be_assigned() {
    for inner in [
        "BIND(1 AS ?o)",
        "VALUES ?o { 1 }",
        "SELECT (1 AS ?o) {}",
        "{ SELECT * { BIND(1 AS ?o) } }",
    ] {
        let error = Query::parse(&format!("SELECT * {{ ?s ?p ?o LATERAL {{ {inner} }} }}"), None)
            .unwrap_err();
        assert!(error.message().starts_with("?o has its value from before LATERAL"), "{error}");
    }
    Query::parse("SELECT * { ?s ?p ?o LATERAL { SELECT ?s { BIND(1 AS ?o) } } }", None).unwrap();
}
