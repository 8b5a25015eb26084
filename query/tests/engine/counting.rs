//! Aggregates that multiply and add the sizes of groups, and answers that the indexes hold.

use hopgrid_query::{Control, QueryError};

use crate::fixture::Fixture;

fn count(fixture: &Fixture, pattern: &str) -> (u64, u64) {
    let query = format!("SELECT (COUNT(*) AS ?n) {{ {pattern} }}");
    let (rows, report) = fixture.rows_under(&query, &Control::default());
    (rows[0].parse().unwrap(), report.traversals)
}

/// Node `n` has `n % 4` links of `:p` and `n % 3` of `:q`, and every node links to one hub.
fn stars() -> Fixture {
    Fixture::generated(3000, |n| {
        let links =
            |name: &str, count| String::from_iter((0..count).map(|k| format!("; {name} :t{k} ")));
        format!(":n{n} :in :hub ; :value {} {}{}.", n % 10, links(":p", n % 4), links(":q", n % 3))
    })
}

fn sum(each: impl Fn(u64) -> u64) -> u64 {
    (0..3000).map(each).sum()
}

#[test]
fn stars_optionals_and_unions_are_counted_without_a_move() {
    let stars = stars();
    for (pattern, expected) in [
        ("?s :p ?a ; :q ?b", sum(|n| (n % 4) * (n % 3))),
        ("?s :p ?a OPTIONAL { ?s :q ?b }", sum(|n| (n % 4) * (n % 3).max(1))),
        ("{ ?s :p ?a } UNION { ?s :q ?b } ?s :p ?c", sum(|n| (n % 4 + n % 3) * (n % 4))),
        ("?s :p ?a MINUS { ?s :q ?b }", sum(|n| if n % 3 == 0 { n % 4 } else { 0 })),
        ("?a :in ?x . ?b :in ?x", 3000 * 3000),
        ("?s :value ?v FILTER(?v > 6)", 900),
    ] {
        assert_eq!(count(&stars, pattern), (expected, 0), "{pattern}");
    }
    let total = sum(|n| (n % 10) * (n % 4)).to_string();
    assert_eq!(stars.rows("SELECT (SUM(?v) AS ?n) { ?s :value ?v ; :p ?a }"), [total]);
}

#[test]
fn counts_are_exact_up_to_64_bits_and_refused_past_them() {
    let stars = stars();
    let arms = |count| String::from_iter((0..count).map(|n| format!("?a{n} :in ?x . ")));
    assert_eq!(count(&stars, &arms(4)).0, 3000_u64.pow(4));
    assert_eq!(count(&stars, "?a :in ?b . ?c :in ?d . ?e :in ?f . ?g :in ?h").0, 3000_u64.pow(4));
    assert_eq!(count(&stars, &arms(5)).0, 3000_u64.pow(5));
    assert_eq!(count(&stars, &format!("{} FILTER NOT EXISTS {{ ?y :in ?x }}", arms(6))).0, 0);
    for aggregate in ["COUNT(*)", "SUM(1)"] {
        let query = format!("SELECT ({aggregate} AS ?n) {{ {} }}", arms(6));
        let error = stars.run(&query, &Control::default()).1.result.unwrap_err();
        assert!(matches!(&error, QueryError::Invalid(why) if why.contains("2^64")), "{error}");
    }
}

#[test]
fn an_equality_of_two_bound_expressions_is_a_join() {
    let stars = stars();
    let pattern = "?a :value ?v ; :p ?c . ?b :value ?w BIND(STR(?a) AS ?x) BIND(STR(?b) AS ?y) FILTER(?x = ?y)";
    assert_eq!(count(&stars, pattern).0, sum(|n| n % 4));
    assert!(
        stars
            .plan(&format!("SELECT * {{ {pattern} }}"))
            .iter()
            .any(|step| step.starts_with("hash"))
    );
}

#[test]
fn the_walks_of_a_long_chain_are_counted_link_by_link() {
    let complete = Fixture::generated(900, |n| format!(":n{} :p :n{} .", n / 30, n % 30));
    let chain = String::from_iter((0..8).map(|n| format!("?v{n} :p ?v{} . ", n + 1)));
    let (walks, traversals) = count(&complete, &chain);
    assert_eq!(walks, 30_u64.pow(9));
    assert!(traversals < 100_000, "{traversals}");
}

#[test]
fn each_duplicate_takes_its_own_chance() {
    let stars = stars();
    let (kept, _) = count(&stars, "?s :in ?x FILTER(RAND() < 0.5)");
    assert!((1200..1800).contains(&kept), "{kept}");
    assert_eq!(stars.rows("SELECT (COUNT(DISTINCT BNODE()) AS ?n) { ?s :in ?x }"), ["3000"]);
    assert_eq!(stars.rows("SELECT DISTINCT ?u { ?s :in ?x BIND(UUID() AS ?u) }").len(), 3000);
}

#[test]
fn statistics_and_pages_stay_exact_with_a_delta_and_a_run() {
    let stars = stars();
    let distinct =
        |end: &str| stars.rows(&format!("SELECT (COUNT(DISTINCT {end}) AS ?n) {{ ?s ?p ?o }}"));
    let check = |subjects: &str, objects: &str, literals: u64| {
        assert_eq!([distinct("?s"), distinct("?o")], [[subjects], [objects]]);
        assert_eq!(count(&stars, "?s ?p ?o FILTER(isLiteral(?o))"), (literals, 0));
        for pattern in ["?s ?p ?o", "?s :p ?o", "?s :in :hub"] {
            let all = stars.rows(&format!("SELECT * {{ {pattern} }} OFFSET 0 LIMIT 99999"));
            for offset in [1, 2500, all.len() - 3, all.len() + 1] {
                let page = format!("SELECT * {{ {pattern} }} OFFSET {offset} LIMIT 5");
                assert!(stars.rows(&page).iter().eq(all.iter().skip(offset).take(5)), "{page}");
            }
        }
        assert!(stars.report("SELECT * { ?s :p ?o } OFFSET 2500 LIMIT 5").traversals <= 5);
    };
    check("3000", "14", 3000);
    stars.update("DELETE WHERE { :n7 ?p ?o }; INSERT DATA { :new :p :n7, 'text' . :n8 :value 11 }");
    check("3000", "17", 3001);
    stars.store.flush().unwrap();
    stars.update("DELETE WHERE { :new ?p ?o }; INSERT DATA { GRAPH :g { :other :p 12 } }");
    check("2999", "15", 3000);
}
