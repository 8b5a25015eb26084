//! Joins that are written as filters.
//!
//! The planner cannot see through `!(a != b)`, which means what `a = b` does. So the same query in
//! that form is a cross product, and serves as the reference.

use hopgrid_query::StepReport;

use crate::fixture::Fixture;

/// Values of every kind, many of them equal in ways that their spelling hides.
const VALUES: &str = r#"1 01 1.0 1e0 "1"^^x:float "1"^^x:byte "1" "1"@en "1"@de true "1"^^x:boolean
    0 -0e0 "-0"^^x:float 0.1 0.1e0 "0.1"^^x:float 0.100000001 16777217 16777216e0 16777217e0
    "16777216"^^x:float "16777218"^^x:float 16777217.0000000000001 9007199254740993 9007199254740992e0
    1000000000000000000000000000000000000000000 "INF"^^x:float "INF"^^x:double "NaN"^^x:double
    "one"^^x:integer "one"^^:type "two"^^:type :a :A "x:a" "X:A" "2020-01-01T00:00:00Z"^^x:dateTime
    "2020-01-01T01:00:00+01:00"^^x:dateTime "2019-12-31T24:00:00"^^x:dateTime "2020-01-01"^^x:date
    "2020-01-01Z"^^x:date "P1D"^^x:duration "PT24H"^^x:dayTimeDuration "P1Y"^^x:duration
    "P12M"^^x:yearMonthDuration "24:00:00"^^x:time "00:00:00Z"^^x:time []"#;

fn most_rows(steps: &[StepReport]) -> u64 {
    let own =
        |step: &StepReport| step.branches.iter().map(|b| most_rows(b)).fold(step.rows, u64::max);
    steps.iter().map(own).max().unwrap_or(0)
}

#[test]
fn a_join_by_value_finds_exactly_the_pairs_that_the_filter_accepts() {
    let values: Vec<_> = VALUES.split_whitespace().collect();
    let spelled = |n: usize| match values[n].split_once("^^x:") {
        Some((text, name)) => format!("{text}^^<http://www.w3.org/2001/XMLSchema#{name}>"),
        None => values[n].to_owned(),
    };
    // A side with a float is hashed in another way than a side with none.
    let all = Fixture::generated(values.len(), |n| {
        let exact = if values[n].contains("float") { ":float" } else { ":exact" };
        format!(":s{n} :any {0} ; {exact} {0} .", spelled(n))
    });
    for (left, right) in
        [("any", "any"), ("exact", "exact"), ("float", "exact"), ("exact", "float")]
    {
        for (a, b) in
            [("?x", "?y"), ("?x + 0", "?y"), ("LCASE(STR(?x))", "STR(?y)"), ("IRI(?x)", "?y")]
        {
            for shape in [
                "?a LEFT ?x . ?b RIGHT ?y FILTER(TEST)",
                "?a LEFT ?x OPTIONAL { ?b RIGHT ?y FILTER(TEST) }",
                "?a LEFT ?x FILTER NOT EXISTS { ?b RIGHT ?y FILTER(TEST) }",
            ] {
                let shape = shape
                    .replace("LEFT", &format!(":{left}"))
                    .replace("RIGHT", &format!(":{right}"));
                let query =
                    |test: &str| format!("SELECT ?a ?b {{ {} }}", shape.replace("TEST", test));
                for (joined, crossed) in [
                    (format!("{a} = {b}"), format!("!({a} != {b})")),
                    (format!("sameTerm({a}, ({b}))"), format!("!(!sameTerm({a}, {b}))")),
                ] {
                    assert_eq!(
                        all.sorted(&query(&joined)),
                        all.sorted(&query(&crossed)),
                        "{shape} {joined}"
                    );
                }
                let is_hashed =
                    |test| all.plan(&query(test)).iter().any(|step| step.contains("hash "));
                let tests = [format!("{a} = {b}"), format!("!({a} != {b})")];
                assert_eq!(
                    tests.each_ref().map(|test| is_hashed(test)),
                    [true, false],
                    "{shape} {a}"
                );
            }
        }
    }
    let ones = all.sorted("SELECT ?y { :s0 :any ?x . ?b :any ?y FILTER(?x = ?y) }");
    assert_eq!(ones, ["01", "1", "1", "1", "1.0", "1e0"]);
}

#[test]
fn no_step_of_a_join_by_value_handles_the_cross_product() {
    const COUNT: usize = 2000;
    let people = Fixture::generated(COUNT, |n| {
        let id = 1_700_000_000_000 + n;
        format!(":a{n} :name 'N{n}' ; :id {id} . :b{n} :nick 'n{n}' ; a :B . :c{n} :code {id}.0 .")
    });
    for pattern in [
        "?a :name ?x . ?b a :B ; :nick ?y FILTER(LCASE(?x) = LCASE(?y))",
        "?b :nick ?y . ?c :code ?z . ?a :name ?x ; :id ?i FILTER(UCASE(?y) = ?x && ?z = ?i)",
        "?a :name ?x BIND(LCASE(?x) AS ?k) ?b :nick ?y BIND(STR(?y) AS ?l) FILTER(?k = ?l)",
        "?a :id ?x { SELECT ?c (MAX(?z) AS ?y) { ?c :code ?z } GROUP BY ?c } FILTER(?y = ?x)",
        "?a :id ?x OPTIONAL { ?c :code ?y FILTER(?x = ?y) }",
        "?a :id ?x FILTER EXISTS { ?c :code ?y FILTER(?x * 2 = ?y + ?y) }",
    ] {
        for query in
            [format!("SELECT * {{ {pattern} }}"), format!("SELECT * {{ {pattern} }} LIMIT 9999")]
        {
            let report = people.report(&query);
            assert_eq!(report.rows, COUNT as u64, "{query}");
            assert!(most_rows(&report.plan) < 2 * COUNT as u64, "{:#?}", people.plan(&query));
        }
    }
}

#[test]
fn a_side_that_a_later_pattern_may_still_bind_is_not_hashed_early() {
    let data = Fixture::new(":a :p 0 ; :late 1 . :b :p 0 ; :early 2 . :c :q 1 . :d :q 2 .");
    let query = "SELECT ?s ?t { ?s :p 0 OPTIONAL { ?s :early ?x } ?t :q ?y
        OPTIONAL { ?s :late ?x } FILTER(?x = ?y) }";
    assert_eq!(data.sorted(query), ["a c", "b d"]);
}
