//! Inputs large enough for many batches, several threads and the adaptive fast paths, with answers
//! from arithmetic. Each runs on a generation, and again with changes in the delta.

use std::sync::LazyLock;

use crate::fixture::Fixture;

const COUNT: usize = 24_000;

fn statements(n: usize) -> String {
    let class = if n.is_multiple_of(3) { ":Third" } else { ":Other" };
    let (next, skip) = ((n + 1) % COUNT, (n + 2) % COUNT);
    format!(":n{n} a {class} ; :next :n{next}, :n{skip} ; :digit {} ; :name 'n{n:05}' .", n % 10)
}

/// The same numbers twice: all compacted, and with every 50th in the delta beside a deleted one.
static STORES: LazyLock<[Fixture; 2]> = LazyLock::new(|| {
    let changed = Fixture::generated(COUNT, |n| match n % 50 {
        0 => format!(":n{n} :next :gone ; :digit 77 ; :name 'zzz{n}' ."),
        _ => statements(n),
    });
    changed.update("DELETE WHERE { ?s :next :gone ; ?p ?o }");
    changed.update(&format!(
        "INSERT DATA {{ {} }}",
        (0..COUNT).step_by(50).map(statements).collect::<String>()
    ));
    [Fixture::generated(COUNT, statements), changed]
});

fn assert_rows(query: &str, expected: &[impl ToString]) {
    let expected: Vec<String> = expected.iter().map(ToString::to_string).collect();
    STORES.iter().for_each(|store| assert_eq!(store.rows(query), expected, "{query}"));
}

#[test]
fn joins_count_what_arithmetic_says() {
    let count =
        |pattern: &str, n| assert_rows(&format!("SELECT (COUNT(*) AS ?n) {{ {pattern} }}"), &[n]);
    count("?a :next ?b . ?b :next ?c", COUNT * 4);
    count("?a :next ?b . ?b :next ?c . ?a :next ?c", COUNT);
    count("?a :next ?b ; a :Third ; :digit ?d", COUNT / 3 * 2);
    count("?a :next ?b . ?a a :Other . ?b a :Other", COUNT / 3 * 2);
    count("?a :digit ?d MINUS { ?a a :Third }", COUNT / 3 * 2);
    count("?a a :Third OPTIONAL { ?a :next ?b . ?b :digit 1 }", COUNT / 3);
    count("?a :digit ?d FILTER EXISTS { ?b :digit ?d ; :name 'n00003' }", COUNT / 10);
    count("?a :digit ?d { SELECT ?a { ?a a :Third } GROUP BY ?a }", COUNT / 3);
    count("{ ?a a :Third } UNION { ?a :next ?b . ?b :digit ?d }", COUNT / 3 + COUNT * 2);
    count(":n0 :next+ ?b", COUNT);
    count("?a ?p ?b FILTER(isLiteral(?b))", COUNT * 2);
}

#[test]
fn groups_from_several_threads_merge() {
    let sums: Vec<String> =
        (0..10).map(|d| format!("{d} {} {} {}", COUNT / 5, COUNT / 10, d * COUNT / 5)).collect();
    assert_rows(
        "SELECT ?d (COUNT(?a) AS ?n) (COUNT(DISTINCT ?b) AS ?m) (SUM(?d) AS ?sum)
         { ?a :next ?b . ?b :digit ?d } GROUP BY ?d ORDER BY ?d",
        &sums,
    );
    assert_rows("SELECT (COUNT(DISTINCT ?b) AS ?n) { ?a :next ?b }", &[COUNT]);
    assert_rows("SELECT ?b { ?a :next ?b } GROUP BY ?b HAVING(COUNT(*) != 2)", &[""; 0]);
}

#[test]
fn the_top_rows_are_those_of_a_full_sort() {
    let names = |numbers: &[usize]| numbers.iter().map(|n| format!("n{n:05}")).collect::<Vec<_>>();
    let query =
        |order: &str| format!("SELECT ?name {{ ?a :name ?name ; :digit ?d }} ORDER BY {order}");
    assert_rows(&query("?name"), &names(&(0..COUNT).collect::<Vec<_>>()));
    assert_rows(&query("?name LIMIT 3"), &names(&[0, 1, 2]));
    assert_rows(&query("DESC(STR(?name)) LIMIT 2 OFFSET 49"), &names(&[COUNT - 50, COUNT - 51]));
    assert_rows(&query("DESC(?d) ?name LIMIT 3"), &names(&[9, 19, 29]));
    assert_rows(&query("?d DESC(?name) LIMIT 2"), &names(&[COUNT - 10, COUNT - 20]));
}

#[test]
fn a_prefix_finds_strings_of_the_generation_and_of_the_delta() {
    let names: Vec<String> = (100..110).map(|n| format!("n{n:05}")).collect();
    assert_rows(
        "SELECT ?name { ?a :name ?name FILTER STRSTARTS(?name, 'n0010') } ORDER BY ?name",
        &names,
    );
}

#[test]
fn pages_follow_the_order_of_the_whole_result() {
    let query = "SELECT ?a ?c { ?a :next ?b . ?b :next ?c }";
    for store in &*STORES {
        let whole = store.rows(query);
        assert_eq!(whole.len(), COUNT * 4);
        assert_eq!(store.rows(&format!("{query} LIMIT 100 OFFSET 70000")), whole[70_000..70_100]);
    }
}

#[test]
fn construct_gives_each_triple_once() {
    let rows = STORES[0].sorted("CONSTRUCT { :all :has ?d } { ?a :digit ?d }");
    assert_eq!(rows, (0..10).map(|d| format!("all has {d}")).collect::<Vec<_>>());
}
