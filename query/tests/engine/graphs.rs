//! Named graphs take the same steps as the default graph, and cost what they hold.

use crate::fixture::Fixture;

/// 300 graphs. Each has four people in a ring, and all say the same of the class.
fn rings() -> Fixture {
    Fixture::generated(300, |g| {
        let person = |n: usize| format!(":p{g}x{n} a :Person ; :knows :p{g}x{} .", (n + 1) % 4);
        format!("GRAPH :g{g} {{ :Person a :Class . {} }}", String::from_iter((0..4).map(person)))
    })
}

fn operators(fixture: &Fixture, query: &str) -> Vec<&'static str> {
    fixture.report(query).plan.iter().map(|step| step.operator).collect()
}

#[test]
fn every_kind_of_dataset_is_scanned_and_expanded() {
    let (rings, chain) = (rings(), "{ ?a :knows ?b . ?b :knows ?c }");
    for (query, rows) in [
        (format!("SELECT * {{ GRAPH :g7 {chain} }}"), 4),
        (format!("SELECT * {{ GRAPH ?g {chain} }}"), 1200),
        (format!("SELECT * FROM :g1 FROM :g2 {chain}"), 8),
        (
            format!("SELECT * FROM NAMED :g1 FROM NAMED :g2 FROM NAMED :g3 {{ GRAPH ?g {chain} }}"),
            12,
        ),
    ] {
        assert_eq!(operators(&rings, &query), ["scan", "expand"], "{query}");
        assert_eq!(rings.report(&query).plan[0].rows, rows, "{query}");
    }
}

#[test]
fn a_triple_that_graphs_share_is_one_in_their_merge_until_the_last_loses_it() {
    let (rings, query) = (rings(), "SELECT ?c FROM :g1 FROM :g2 { ?c a :Class }");
    assert_eq!(rings.rows("SELECT ?g { GRAPH ?g { ?c a :Class } }").len(), 300);
    for (graph, left) in [(3, 1), (1, 1), (2, 0)] {
        rings.update(&format!("DROP GRAPH :g{graph}"));
        assert_eq!(rings.rows(query).len(), left);
        rings.store.flush().unwrap();
        assert_eq!(rings.rows(query).len(), left);
    }
}

#[test]
fn graphs_and_their_sizes_are_listed_without_reading_a_triple() {
    let rings = rings();
    rings.update("CLEAR GRAPH :g0 ; DELETE DATA { GRAPH :g1 { :Person a :Class } }");
    let sizes = "SELECT ?g (COUNT(*) AS ?n) { GRAPH ?g { ?s ?p ?o } } GROUP BY ?g";
    assert_eq!(rings.sorted(sizes)[..2], ["g1 8", "g10 9"]);
    for query in [sizes, "SELECT DISTINCT ?g { GRAPH ?g { ?s ?p ?o } }"] {
        let report = rings.report(query);
        assert_eq!(
            (report.plan[0].operator, report.rows, report.traversals),
            ("count from index", 299, 0)
        );
    }
}

#[test]
fn jenas_names_stand_for_the_union_and_the_default_graph() {
    let store = Fixture::new(":a :n 1 . GRAPH :g { :a :n 2, 3 } GRAPH :h { :a :n 3, 4 }");
    let [union, default] = ["<urn:x-arq:UnionGraph>", "<urn:x-arq:DefaultGraph>"];
    for (rest, expected) in [
        (format!("{{ GRAPH {union} {{ :a :n ?n }} }}"), "2 3 4"),
        (format!("{{ GRAPH :g {{ GRAPH {default} {{ :a :n ?n }} }} }}"), "1"),
        (format!("FROM {union} {{ ?s :n ?n }}"), "2 3 4"),
        (format!("FROM {union} FROM {default} {{ ?s :n ?n }}"), "1 2 3 4"),
        (format!("FROM :h FROM {default} {{ ?s ?p ?n }}"), "1 3 4"),
    ] {
        assert_eq!(store.sorted(&format!("SELECT ?n {rest}")).join(" "), expected, "{rest}");
    }
    store.update(&format!("CLEAR GRAPH {default}; INSERT DATA {{ GRAPH {default} {{ :a :n 5 }} }}; ADD :h TO {default}"));
    assert_eq!(store.sorted("SELECT ?n { ?s ?p ?n }"), ["3", "4", "5"]);
    assert_eq!(store.sorted("SELECT ?g { GRAPH ?g { } }"), ["g", "h"]);
    // A graph that was loaded under such a name stays readable.
    let quads = format!("<urn:s> <urn:p> \"loaded\" {default} .");
    let source = hopgrid_storage::input::Source::reader("a.nq", quads.as_bytes());
    store.store.load([source], &Default::default()).unwrap();
    assert_eq!(
        store.sorted(&format!("SELECT (STRLEN(?o) AS ?n) {{ GRAPH {default} {{ ?s ?p ?o }} }}")),
        ["6"]
    );
}
