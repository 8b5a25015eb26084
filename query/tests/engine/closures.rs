//! Closures from many starting points.

use crate::fixture::Fixture;

/// A ring of 50 nodes, a line of 200 that leads into it, and a line of 100 that leads out.
fn ring_with_tails() -> Fixture {
    let line = Fixture::generated(349, |n| format!(":n{n} :p :n{} .", n + 1));
    line.update("INSERT DATA { :n249 :p :n200 . :x :q :n0, :n210, :n349, :lone }");
    line
}

#[test]
fn all_walks_together_take_each_link_once() {
    let graph = ring_with_tails();
    let pairs = (150..350).sum::<u64>() + 50 * 150 + (0..100).sum::<u64>();
    let report = graph.report("SELECT * { ?a :p+ ?b }");
    assert_eq!((report.rows, report.traversals), (pairs, 350));
    assert_eq!(graph.rows("SELECT (COUNT(*) AS ?n) { ?a :p+ ?b }"), [pairs.to_string()]);
    assert_eq!(graph.rows("SELECT * { ?a :p+ ?a }").len(), 50);
}

#[test]
fn a_closure_after_a_join_counts_each_start_by_itself() {
    let graph = ring_with_tails();
    let query = "SELECT ?a (COUNT(*) AS ?n) { :x :q ?a . ?a :p* ?b } GROUP BY ?a";
    assert_eq!(graph.sorted(query), ["lone 1", "n0 350", "n210 150", "n349 1"]);
    let query = "SELECT * { :x :q ?a, ?b . ?a :p+ ?b }";
    assert_eq!(graph.sorted(query), ["n0 n210", "n0 n349", "n210 n210", "n210 n349"]);
}
