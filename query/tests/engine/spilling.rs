//! Steps that outgrow their memory go on on disk, and give the rows that they would in memory.

use hopgrid_query::{Control, Limits, QueryError, SpillSpace};

use crate::fixture::Fixture;

/// 250 nodes with a number each, so 62,500 pairs of them.
const PAIRS: &str = "?a :value ?x . ?b :value ?y";

fn numbers() -> Fixture {
    Fixture::generated(250, |n| format!(":n{n} :value {n} ."))
}

fn pairs() -> impl DoubleEndedIterator<Item = (usize, usize)> {
    (0..250).flat_map(|x| (0..250).map(move |y| (x, y)))
}

fn limits(space: &SpillSpace) -> Limits {
    let mut limits = Limits::default();
    (limits.memory, limits.spill) = (Some(1 << 20), Some(space.clone()));
    limits
}

fn spilled(query: &str) -> Vec<String> {
    let folder = tempfile::tempdir().unwrap();
    let space = SpillSpace::new(folder.path(), 1 << 30);
    let (rows, report) = numbers().rows_under(query, &Control::new(limits(&space)));
    assert!(report.spilled_bytes > 0, "{query}");
    assert_eq!((space.used(), folder.path().read_dir().unwrap().count()), (0, 0));
    rows
}

#[test]
fn a_sort_merges_its_runs() {
    let query = format!("SELECT ?x ?y {{ {PAIRS} }} ORDER BY DESC(?x) (-?y)");
    let expected = Vec::from_iter(pairs().rev().map(|(x, y)| format!("{x} {y}")));
    assert_eq!(spilled(&query), expected);
    assert_eq!(spilled(&format!("{query} OFFSET 40000 LIMIT 3")), expected[40_000..40_003]);
}

#[test]
fn distinct_keeps_the_first_of_each_row_in_order() {
    let query =
        format!("SELECT DISTINCT ?x ?y {{ {PAIRS} VALUES ?z {{ 1 2 }} }} ORDER BY ?z ?x ?y");
    assert_eq!(spilled(&query), Vec::from_iter(pairs().map(|(x, y)| format!("{x} {y}"))));
}

#[test]
fn groups_and_distinct_aggregates_are_made_part_by_part() {
    let query = format!(
        "SELECT ?x ?y (COUNT(*) AS ?n) (SUM(DISTINCT ?z) AS ?sum) (MAX(?z) AS ?most) \
         {{ {PAIRS} VALUES ?z {{ 1 2 2 }} }} GROUP BY ?x ?y ORDER BY ?x ?y"
    );
    assert_eq!(spilled(&query), Vec::from_iter(pairs().map(|(x, y)| format!("{x} {y} 3 3 2"))));
    let query = format!("SELECT (COUNT(DISTINCT *) AS ?n) {{ {PAIRS} VALUES ?z {{ 1 2 2 }} }}");
    assert_eq!(spilled(&query), ["125000"]);
}

#[test]
fn a_hash_join_finds_its_rows_in_mapped_files() {
    let side = format!("{{ SELECT ?x ?y {{ {PAIRS} }} OFFSET 0 LIMIT 99999 }}");
    let swapped = side.replace("?x . ?b :value ?y", "?y . ?b :value ?x FILTER(?x < ?y)");
    assert_eq!(spilled(&format!("SELECT (COUNT(*) AS ?n) {{ {side} {swapped} }}")), ["31125"]);
}

#[test]
fn a_query_stops_when_the_room_on_disk_is_taken() {
    let folder = tempfile::tempdir().unwrap();
    let space = SpillSpace::new(folder.path(), 100_000);
    let query = format!("SELECT * {{ {PAIRS} }} ORDER BY ?x");
    let (_, outcome) = numbers().run(&query, &Control::new(limits(&space)));
    assert!(matches!(outcome.result, Err(QueryError::SpillLimit { limit: 100_000 })));
    assert_eq!(space.used(), 0);
}
