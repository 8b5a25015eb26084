//! The plans that carelessly written queries get.

use crate::fixture::Fixture;

/// 400 people in 10 towns. Each knows the next three; two of them paint.
fn people() -> Fixture {
    Fixture::generated(400, |n| {
        let knows =
            (1..=3).map(|step| format!(":p{}", (n + step) % 400)).collect::<Vec<_>>().join(", ");
        let job = if n < 2 { ":painter" } else { ":clerk" };
        format!(
            ":p{n} a :Person ; :town :t{} ; :job {job} ; :name 'name {n}' ; :knows {knows} .",
            n % 10
        )
    })
}

#[test]
fn agents_start_at_the_rarest_constant() {
    assert_eq!(
        people().plan("SELECT * { ?p :knows ?q . ?p :town :t1 . ?p :job :painter }"),
        ["expand ?p :job :painter", "check ?p :town :t1", "expand ?p :knows ?q"]
    );
}

#[test]
fn a_cycle_is_closed_by_intersection() {
    let plan = people().plan("SELECT * { ?a :knows ?b . ?b :knows ?c . ?a :knows ?c }");
    let operators: Vec<_> = plan.iter().map(|step| step.split(' ').next().unwrap()).collect();
    assert_eq!(operators, ["scan", "intersect"]);
}

#[test]
fn a_filter_that_names_a_node_starts_there() {
    assert_eq!(
        people().plan("SELECT * { ?p :name ?name FILTER(?p = :p7 || ?p = :p8) }"),
        ["values ?p", "expand ?p :name ?name"]
    );
}

#[test]
fn a_filter_that_equates_two_nodes_is_a_join() {
    let query = "SELECT * { ?a :job :painter ; :knows ?b . ?c :name ?name FILTER(?c = ?b) }";
    let report = people().report(query);
    assert_eq!((report.rows, report.traversals), (2 * 3, 2 + 2 * 3));
}

#[test]
fn a_selective_pattern_moves_before_an_optional() {
    assert_eq!(
        people().plan("SELECT * { ?p :town ?t OPTIONAL { ?p :knows ?q } ?p :job :painter }"),
        ["expand ?p :job :painter", "expand ?p :town ?t", "optional", "  expand ?p :knows ?q"]
    );
}

#[test]
fn a_prefix_filter_reads_only_the_strings_with_that_prefix() {
    let report = people().report("SELECT * { ?p :name ?name FILTER STRSTARTS(?name, 'name 39') }");
    // 39, and 390 to 399.
    assert_eq!((report.plan[0].operator, report.plan[0].rows), ("scan", 11));
}

#[test]
fn minus_on_bound_variables_is_walked() {
    assert_eq!(
        people().plan("SELECT * { ?p :job :painter MINUS { ?p :town :t0 } }"),
        ["expand ?p :job :painter", "not exists ?p", "  check ?p :town :t0"]
    );
}

#[test]
fn unconnected_parts_are_each_walked_once() {
    let people = people();
    let query = "SELECT * { ?a :job :painter . ?b :town :t3 }";
    assert_eq!(people.plan(query), ["expand ?b :town :t3", "join", "  expand ?a :job :painter"]);
    let report = people.report(query);
    assert_eq!((report.rows, report.traversals), (2 * 40, 2 + 40));
}

#[test]
fn counts_of_one_pattern_come_from_the_index() {
    let people = people();
    let query = "SELECT ?p (COUNT(*) AS ?n) { ?s ?p ?o } GROUP BY ?p";
    assert!(people.plan(query)[0].starts_with("count from index"));
    people.update("DELETE WHERE { ?s :name ?o } ; INSERT DATA { :p0 :knows :p9 }");
    assert_eq!(people.sorted(query)[1..], ["job 400", "knows 1201", "town 400"]);
    let query = "SELECT (COUNT(DISTINCT ?s) AS ?n) (COUNT(DISTINCT ?o) AS ?m) { ?s :town ?o }";
    assert_eq!((people.rows(query), people.report(query).traversals), (vec!["400 10".into()], 0));
    assert_eq!(people.rows("SELECT (COUNT(DISTINCT ?s) AS ?n) { ?s ?p ?o }"), ["400"]);
    assert_eq!(people.rows("SELECT DISTINCT ?p { ?s ?p ?o }").len(), 4);
}

#[test]
fn a_prefix_of_any_terms_text_skips_only_the_other_strings() {
    let store = Fixture::generated(100, |n| format!(":s :p 'word {n}' ."));
    store.update("INSERT DATA { :s :p '12 a'@en, 12, :12, 'x:12' }");
    store.store.compact().unwrap();
    store.update("INSERT DATA { :s :p '12' }");
    let query = |filter| format!("SELECT ?o {{ ?s :p ?o FILTER({filter}) }}");
    assert_eq!(store.sorted(&query("STRSTARTS(STR(?o), '12')")), ["12", "12", "12 a"]);
    assert_eq!(store.sorted(&query("'x:12' = STR(?o)")), ["12", "x:12"]);
    // The new string and the string that matches.
    assert_eq!(store.report(&query("STR(?o) = 'word 99'")).plan[0].rows, 2);
}

/// A tree of 4,000 nodes in which each has four children, and the last has a name.
fn tree() -> Fixture {
    Fixture::generated(4000, |n| match n {
        0 => ":n3999 :name 'leaf' .".into(),
        _ => format!(":n{n} :parent :n{} .", (n - 1) / 4),
    })
}

#[test]
fn a_path_between_known_ends_is_walked_from_the_one_that_reaches_less() {
    let tree = tree();
    for pattern in [
        "?s :parent+ :n0 . ?s :name 'leaf'",
        ":n0 ^:parent* ?s . ?s :name 'leaf'",
        ":n0 ^:parent+ :n3999",
        "?a ^:parent+ ?b VALUES (?a ?b) { (:n0 :n3999) }",
        "?a ^:parent+ ?b . ?b :name 'leaf' VALUES ?a { :n0 }",
    ] {
        let report = tree.report(&format!("SELECT * {{ {pattern} }}"));
        assert_eq!((report.rows, report.traversals), (1, 6), "{pattern}");
    }
}

#[test]
fn one_short_walk_from_a_constant_serves_many_rows() {
    let report = tree().report("SELECT * { ?s :parent ?p . ?s :parent+ :n300 }");
    assert_eq!((report.rows, report.traversals), (4, 4 + 4));
}

#[test]
fn a_filter_on_few_values_is_tried_on_each_and_can_make_its_pattern_the_start() {
    let rank = |n: usize| if n < 3 { 20 + n } else { n % 10 };
    let store = Fixture::generated(4000, |n| format!(":n{n} :rank {} ; :next :m{n} .", rank(n)));
    let query = "SELECT ?m { ?n :next ?m ; :rank ?r FILTER(?r + 1 > 10 && ?r != 21) }";
    assert_eq!(store.sorted(query), ["m0", "m2"]);
    assert_eq!(store.report(query).plan[0].rows, 2);
    store
        .update("DELETE DATA { :n0 :rank 20 } ; INSERT DATA { :n5 :rank 9.5 . :n6 :rank 22, 'a' }");
    assert_eq!(store.sorted(query), ["m2", "m5", "m6"]);
    assert_eq!(store.report(query).plan[0].rows, 3);
    assert!(store.rows("SELECT * { ?n :rank ?r FILTER(?r < 0) }").is_empty());
    // A strict bound leaves out the 400 that have just that value. The delta's new objects are all read.
    assert_eq!(store.report("SELECT * { ?n :rank ?r FILTER(?r > 9) }").plan[0].rows, 5);
}

#[test]
fn a_part_that_is_walked_once_does_not_take_a_pattern_that_waits_for_another() {
    let tree = tree();
    tree.update(
        "INSERT DATA { :n0 :tag :r . :r :name 'root' . :n3998 :tag :a, :b . :a :name 'x' . :b :name 'x' }",
    );
    let query = "SELECT * { ?a ^:parent+ ?b . ?a :tag/:name 'root' . ?b :tag/:name 'x' }";
    let report = tree.report(query);
    assert_eq!(report.rows, 2);
    assert!(report.traversals < 20, "{}", report.traversals);
}
