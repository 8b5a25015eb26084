//! Limits hold inside every operator. Without them, each of these queries would run for hours.

use std::time::Duration;

use hopgrid_query::{Control, Limits, MemoryPool, QueryError};

use crate::fixture::Fixture;

/// A trillion rows.
const ENDLESS: &str = "?a :p ?b . ?c :p ?d . ?e :p ?f . ?g :p ?h";

fn ring() -> Fixture {
    Fixture::generated(1000, |n| {
        format!(":n{n} :p :n{} . :hub :q :n{n} . :n{n} :q :hub .", (n + 1) % 1000)
    })
}

fn failure(store: &Fixture, query: &str, set: impl FnOnce(&mut Limits)) -> QueryError {
    let mut limits = Limits::default();
    set(&mut limits);
    store.run(query, &Control::new(limits)).1.result.expect_err(query)
}

#[test]
fn work_that_emits_nothing_stops_at_the_deadline() {
    let ring = ring();
    for query in [
        format!("SELECT (SUM(RAND()) AS ?n) {{ {ENDLESS} }}"),
        format!("ASK {{ {ENDLESS} FILTER(CONCAT(STR(?a), STR(?c), STR(?e), STR(?g)) = '') }}"),
        format!("SELECT * {{ {ENDLESS} }} ORDER BY ?a ?h LIMIT 1"),
        format!("SELECT * {{ {ENDLESS} }} OFFSET 999999999999"),
        format!(
            "ASK {{ FILTER NOT EXISTS {{ {ENDLESS} FILTER(?a = ?c && ?a != ?c && ?e = ?g || ?b = ?a && ?d = ?h) }} }}"
        ),
        "SELECT (COUNT(*) AS ?n) { ?a (((:p+/:q)+/:p+)+/:p+)+ ?b }".into(),
    ] {
        let error = failure(&ring, &query, |limits| limits.time = Some(Duration::from_millis(30)));
        assert!(matches!(error, QueryError::Timeout { .. }), "{query}: {error}");
    }
}

#[test]
fn operators_that_keep_rows_stop_at_the_memory_limit_and_free_it() {
    let (ring, pool) = (ring(), MemoryPool::new(usize::MAX));
    for query in [
        format!("SELECT * {{ {ENDLESS} }} ORDER BY ?a"),
        format!("SELECT (COUNT(DISTINCT *) AS ?n) {{ {ENDLESS} }}"),
        format!("SELECT (COUNT(*) AS ?n) {{ {ENDLESS} }} GROUP BY ?a ?c ?e ?g"),
        format!("ASK {{ {{ SELECT DISTINCT * {{ {ENDLESS} }} OFFSET 999999999999 }} }}"),
        format!(
            "ASK {{ ?x :q ?a {{ SELECT * {{ {ENDLESS} }} OFFSET 1 }} :n0 :p ?z {{ SELECT * {{ {ENDLESS} }} OFFSET 2 }} }}"
        ),
        format!(
            "ASK {{ {ENDLESS} BIND(CONCAT(STR(?a), STR(?c), STR(?e), STR(?g)) AS ?x) FILTER(?x < '') }}"
        ),
    ] {
        let error = failure(&ring, &query, |limits| {
            (limits.memory, limits.pool) = (Some(4 << 20), Some(pool.clone()));
        });
        assert!(matches!(error, QueryError::MemoryLimit { .. }), "{query}: {error}");
        assert_eq!(pool.used(), 0, "{query}");
    }
}

#[test]
fn a_costly_plan_is_refused_before_it_starts_and_a_lookup_is_not() {
    let ring = ring();
    let mut limits = Limits::default();
    limits.estimated_work = Some(100);
    let (answer, outcome) = ring.run("SELECT * { ?a :p ?b }", &Control::new(limits.clone()));
    assert!(matches!(outcome.result, Err(QueryError::TooCostly)));
    assert!(answer.variables.is_empty());
    assert_eq!(ring.run("SELECT * { :n1 :p ?b }", &Control::new(limits)).0.rows.len(), 1);
}

#[test]
fn long_groups_are_planned_and_run_without_deep_recursion() {
    let ring = ring();
    let chain: String = (0..400).map(|n| format!("?v{n} :p ?v{} . ", n + 1)).collect();
    assert_eq!(ring.rows(&format!("SELECT ?v400 {{ {chain} FILTER(?v0 = :n0) }}")), ["n400"]);
    let optionals: String =
        (0..400).map(|n| format!("OPTIONAL {{ ?v{n} :p ?v{} }} ", n + 1)).collect();
    assert_eq!(ring.rows(&format!("SELECT ?v400 {{ :n0 :p ?v0 {optionals} }}")), ["n401"]);
}
