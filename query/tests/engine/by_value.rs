//! Ranges, MIN, MAX and the first rows of a sort, found through the order of literals.

use fastrand::Rng;
use hopgrid_query::StepReport;

use crate::fixture::Fixture;

const XSD: &str = "http://www.w3.org/2001/XMLSchema#";

/// The rows of all steps, which is what a query has touched.
fn touched(plan: &[StepReport]) -> u64 {
    plan.iter()
        .map(|step| step.rows + step.branches.iter().map(|inner| touched(inner)).sum::<u64>())
        .sum()
}

/// 6,000 things whose size is their number: a third in the generation, most of the rest in runs, and
/// the last in the delta. Sizes are spelled in three types.
fn things() -> Fixture {
    let thing =
        |n: usize| format!(":t{n} :name 'thing {n}' ; :size {n}{} .", ["", ".0", "e0"][n / 7 % 3]);
    let fixture = Fixture::generated(2000, |n| thing(3 * n));
    for rest in [1, 2] {
        fixture.update(&format!(
            "INSERT DATA {{ {} }}",
            String::from_iter((0..1999).map(|n| thing(3 * n + rest)))
        ));
        fixture.store.flush().unwrap();
    }
    fixture.update(&format!("INSERT DATA {{ {} {} }}", thing(5998), thing(5999)));
    assert_eq!(fixture.store.stats().runs, 2);
    fixture
}

#[test]
fn ranges_extremes_and_first_rows_touch_few_rows_in_every_layer() {
    let things = things();
    for (query, expected) in [
        (
            "SELECT ?t { ?t :name ?n ; :size ?s FILTER(?s >= 100 && ?s < 50 + 53) } ORDER BY ?s",
            &["t100", "t101", "t102"][..],
        ),
        ("SELECT ?t { ?t :size ?s FILTER(77 = ?s) }", &["t77"]),
        ("SELECT ?t { ?t :name ?n FILTER STRSTARTS(?n, 'thing 4321') }", &["t4321"]),
        (
            "SELECT ?t { ?t :name ?n ; :size ?s } ORDER BY DESC(?s) LIMIT 3",
            &["t5999", "t5998", "t5997"],
        ),
        (
            "SELECT ?t { ?t :size ?s FILTER(?s > 3000) } ORDER BY ?s LIMIT 2 OFFSET 1",
            &["t3002", "t3003"],
        ),
        ("SELECT (MIN(?s) AS ?a) (MAX(?s) AS ?b) { ?t :size ?s }", &["0 5999e0"]),
    ] {
        assert_eq!(things.rows(query), expected, "{query}");
        let touched = touched(&things.report(query).plan);
        assert!(touched < 100, "{touched} rows for {query}");
    }
}

/// A literal near the edge of what has a key: it may be huge, rounded, or just ill-formed.
fn awkward(random: &mut Rng, is_date: bool) -> String {
    let mut pick = |choices: &[&str]| random.choice(choices).unwrap().to_string();
    let (text, name) = if is_date {
        let year =
            pick(&["-0001", "0000", "1900", "2000", "2023", "12345", "123456789012", "02000"]);
        let (month, day) =
            (pick(&["-01", "-02", "-12", "-13"]), pick(&["-01", "-28", "-29", "-31"]));
        let time = pick(&["T00:00:00", "T23:59:59.5", "T23:59:59.25", "T24:00:00", "T12:60:00"]);
        let zone = pick(&["", "Z", "+14:00", "-05:30", "+15:00"]);
        let name =
            pick(&["dateTime", "dateTime", "dateTimeStamp", "date", "gYearMonth", "gYear", "time"]);
        let parts = match name.as_str() {
            "time" => time[1..].to_owned(),
            "gYear" => year,
            "gYearMonth" => year + &month,
            "date" => year + &month + &day,
            _ => year + &month + &day + &time,
        };
        (parts + &zone, name)
    } else {
        let (long, huge) = (format!("1{}", "0".repeat(120)), format!("4{}", "0".repeat(38)));
        let digits = pick(&[
            "0",
            "007",
            "1",
            "128",
            "16777216",
            "16777217",
            "9007199254740993",
            &long,
            &huge,
            "INF",
            "NaN",
            "",
        ]);
        let text = pick(&["", "", "-", "+"])
            + &digits
            + &pick(&["", "", "", ".1", ".10000000000000000001", ".", "e-50", "E2"]);
        (
            text,
            pick(&[
                "integer",
                "decimal",
                "decimal",
                "double",
                "float",
                "byte",
                "nonNegativeInteger",
                "unsignedLong",
            ]),
        )
    };
    format!("'{text}'^^<{XSD}{name}>")
}

/// `COALESCE` hides the variable from the planner, so the second query of each pair reads and tests
/// every row.
#[test]
fn awkward_literals_are_found_by_value_just_as_by_testing_each() {
    for (seed, is_date) in [(1, false), (2, true)] {
        let mut random = Rng::with_seed(seed);
        let mut triples = |count: usize| {
            // The plain values make the predicate worth reading by value.
            let plain = |n: usize| {
                if is_date { format!("'{}-06-15'^^<{XSD}date>", 1000 + n) } else { n.to_string() }
            };
            String::from_iter((0..count).map(|n| {
                format!(
                    ":s{} :v {}, {} .",
                    random.u32(..),
                    plain(n),
                    if n % 8 == 0 { awkward(&mut random, is_date) } else { plain(n) }
                )
            }))
        };
        let fixture = Fixture::new(&triples(3000));
        for count in [600, 40] {
            fixture.store.flush().unwrap();
            fixture.update(&format!("INSERT DATA {{ {} }}", triples(count)));
        }
        let compare = |query: &str| {
            assert_eq!(
                fixture.rows(&query.replace('@', "?v")),
                fixture.rows(&query.replace('@', "COALESCE(?v)")),
                "{query}"
            )
        };
        for _ in 0..60 {
            let (relation, bound) = (
                random.choice(["<", "<=", "=", ">=", ">"]).unwrap(),
                awkward(&mut random, is_date),
            );
            compare(&format!(
                "SELECT (COUNT(*) AS ?n) {{ ?s :v ?v FILTER(@ {relation} {bound}) }}"
            ));
            let order = random.choice(["ASC", "DESC"]).unwrap();
            compare(&format!(
                "SELECT ?s {{ ?s :v ?v FILTER(@ {relation} {bound}) }} ORDER BY {order}(@) ?s LIMIT 5"
            ));
        }
        for (order, limit) in [("ASC", 1), ("DESC", 1), ("ASC", 60), ("DESC", 150)] {
            let query = format!("SELECT ?s {{ ?s :v ?v }} ORDER BY {order}(@) ?s LIMIT {limit}");
            compare(&query);
            assert!(fixture.plan(&query.replace('@', "?v")).concat().contains("scan by value"));
        }
    }
}
