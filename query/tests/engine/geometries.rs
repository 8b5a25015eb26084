//! GeoSPARQL in queries. The functions are compared with GEOS in `tests/oracles/places.py`.

use std::time::Duration;

use hopgrid_query::{Control, Limits, QueryError};

use crate::fixture::Fixture;

fn wkt(text: &str) -> String {
    format!("'{text}'^^geo:wktLiteral")
}

fn square(x: i32, y: i32, side: i32) -> String {
    let (east, north) = (x + side, y + side);
    wkt(&format!("POLYGON(({x} {y}, {east} {y}, {east} {north}, {x} {north}, {x} {y}))"))
}

/// Features on a small grid, so that many touch or tie. A few have something else as their geometry.
fn features(random: &mut fastrand::Rng, numbers: std::ops::Range<usize>) -> String {
    let feature = |n: usize| {
        let (x, y) = (random.i32(0..30), random.i32(0..30));
        let (class, shape) = match random.u8(..100) {
            0 => (
                "Odd",
                [
                    "'text'".into(),
                    "7".into(),
                    ":iri".into(),
                    "true".into(),
                    wkt("POINT(1"),
                    wkt(""),
                    wkt("POINT(0 99)"),
                ][n % 7]
                    .clone(),
            ),
            1..8 => ("Area", square(x, y, random.i32(1..9))),
            8..12 => ("Line", wkt(&format!("LINESTRING({x} {y}, {y} {x}, 5 5)"))),
            _ => ("Place", wkt(&format!("POINT({x} {y})"))),
        };
        format!(
            "GRAPH :g{} {{ :f{n} a :{class}; :n {n}; geo:hasGeometry :s{n} . :s{n} geo:asWKT {shape} }}",
            n % 2
        )
    };
    numbers.map(feature).collect()
}

#[test]
fn the_index_changes_no_answer() {
    let (area, point) = (square(4, 4, 5), wkt("POINT(10 10.5)"));
    let shape = "?f geo:hasGeometry/geo:asWKT ?w .";
    let other = "?a a :Area; :n ?m; geo:hasGeometry/geo:asWKT ?v . FILTER(?m < 90)";
    let nearest = |pattern: &str, to: &str| {
        format!(
            "SELECT ?f ?d {{ {pattern} BIND(geof:distance(?w, {to}, uom:metre) AS ?d) }} ORDER BY ?d ?f LIMIT 12"
        )
    };
    let all = |pattern: &str| format!("SELECT * {{ {pattern} }}");
    let queries = [
        ("spatial index", all(&format!("{shape} FILTER(geof:sfWithin(?w, {area}))"))),
        (
            "spatial index",
            all(&format!("GRAPH ?g {{ {shape} }} FILTER(geof:sfTouches({area}, ?w))")),
        ),
        ("spatial index", all(&format!("{shape} {other} FILTER(geof:sfContains(?v, ?w))"))),
        (
            "spatial index",
            all(&format!("{other} OPTIONAL {{ {shape} FILTER(geof:ehMeet(?w, ?v) && ?f != ?a) }}")),
        ),
        (
            "spatial index",
            all(&format!(
                "{other} BIND(geof:centroid(?v) AS ?c) {shape} FILTER(geof:sfIntersects(?w, ?c))"
            )),
        ),
        (
            "spatial index",
            all(&format!("{other} {shape} FILTER(geof:sfCrosses(?w, geof:boundary(?v)))")),
        ),
        (
            "spatial index",
            all(&format!("VALUES ?v {{ {area} UNDEF 1 }} {shape} FILTER(geof:sfWithin(?w, ?v))")),
        ),
        (
            "spatial index",
            all(&format!("{shape} FILTER(geof:distance(?w, {point}, uom:degree) <= 1.5)")),
        ),
        (
            "spatial index",
            all(&format!("{shape} BIND(geof:metricDistance({point}, ?w) AS ?d) FILTER(2e5 > ?d)")),
        ),
        (
            "spatial index",
            all(&format!(
                "{other} FILTER NOT EXISTS {{ {shape} FILTER(geof:sfCrosses(?w, ?v) && STRENDS(STR(?f), '7')) }}"
            )),
        ),
        ("spatial index", all("?a a :Area; :n ?m FILTER(?m < 90) ?f geo:sfWithin ?a")),
        ("spatial index", all("GRAPH ?g { ?a geo:sfOverlaps ?b }")),
        ("nearest first", nearest(shape, &point)),
        ("nearest first", nearest(&format!("{shape} ?f a :Place; :n ?n FILTER(?n > 99)"), &point)),
        ("nearest first", nearest(&format!(":s3 geo:asWKT ?v . {shape}"), "?v")),
        ("nearest first", nearest(shape, &wkt("POINT EMPTY"))),
        (
            "nearest first",
            all(&format!(
                "{other} LATERAL {{ SELECT ?v ?f {{ {shape} }} ORDER BY geof:distance(?v, ?w, uom:degree) ?f LIMIT 15 }}"
            )),
        ),
    ];
    let mut random = fastrand::Rng::with_seed(1);
    let mut store = Fixture::new(&features(&mut random, 0..500));
    store.options.union_default_graph = true;
    for round in 0..2 {
        for (step, query) in &queries {
            store.options.skips_spatial_index = true;
            let expected = store.sorted(query);
            store.options.skips_spatial_index = false;
            assert!(!expected.is_empty(), "{query}");
            assert_eq!(store.sorted(query), expected, "{query}");
            let plan = format!("{:?}", store.run(query, &Control::default()).1.report.plan);
            assert!(plan.contains(step), "{query}\n{plan}");
        }
        store.update(&format!("DELETE {{ GRAPH ?g {{ ?s geo:asWKT ?w }} }} WHERE {{ GRAPH ?g {{ ?s geo:asWKT ?w FILTER(STRENDS(STR(?s), '{round}')) }} }}"));
        store.update(&format!("INSERT DATA {{ {} }}", features(&mut random, 500..700)));
    }
}

#[test]
fn a_predicate_gives_what_is_stated_and_what_the_default_geometries_show() {
    let store = Fixture::new(&format!(
        ":land geo:hasGeometry :outline . :outline geo:asWKT {} . :stated geo:sfWithin :land .
         :town geo:hasGeometry :spot; geo:sfWithin :land . :spot geo:asWKT {} .
         :moved geo:hasGeometry :spot; geo:hasDefaultGeometry [ geo:asWKT {} ] .",
        square(0, 0, 5),
        wkt("POINT(1 1)"),
        wkt("POINT(9 9)"),
    ));
    assert_eq!(
        store.sorted("SELECT ?s { ?s geo:sfWithin :land }"),
        ["land", "outline", "spot", "stated", "town"]
    );
    assert_eq!(
        store.sorted("SELECT ?o { :town geo:sfWithin ?o }"),
        ["land", "outline", "spot", "town"]
    );
    assert_eq!(store.sorted("SELECT ?o { :land geo:sfDisjoint ?o }"), ["_", "moved"]);
    assert_eq!(
        store.sorted(&format!("SELECT ?s {{ ?s geo:sfWithin {} }}", square(8, 8, 2))),
        ["_", "moved"]
    );
}

#[test]
fn distances_are_right_at_the_poles_and_across_the_date_line() {
    let store = Fixture::new("");
    let metres = |a: &str, b: &str| {
        store
            .rows(&format!(
                "SELECT (ROUND(geof:metricDistance({}, {})) AS ?d) {{}}",
                wkt(a),
                wkt(b)
            ))
            .concat()
    };
    // A degree of the equator is 2πa / 360, and a degree of a meridian at the pole nearly 2πa² / 360b.
    assert_eq!(metres("POINT(179.5 0)", "POINT(-179.5 0)"), "111319");
    assert_eq!(metres("POINT(0 89.5)", "POINT(180 89.5)"), "111694");
    assert_eq!(metres("POINT(10 90)", "POINT(-70 90)"), "0");
    assert_eq!(
        metres(
            "<http://www.opengis.net/def/crs/EPSG/0/4326> POINT(0 179.5)",
            "LINESTRING(-179.5 -5, -179.5 5)"
        ),
        "111319"
    );
}

#[test]
fn a_malformed_geometry_fails_its_expression_and_another_system_fails_the_query() {
    let store = Fixture::new(&format!(
        ":a geo:asWKT {}, {} . :b :elsewhere {}",
        wkt("POINT(1"),
        wkt("POINT(1 1)"),
        wkt("<x:mars> POINT(1 1)")
    ));
    assert_eq!(store.sorted("SELECT (geof:dimension(?w) AS ?d) { :a geo:asWKT ?w }"), ["-", "0"]);
    let within = |property: &str| {
        format!("SELECT ?s {{ ?s {property} ?w FILTER(geof:sfWithin(?w, {})) }}", square(0, 0, 2))
    };
    assert_eq!(store.rows(&within("geo:asWKT")), ["a"]);
    assert!(store.failure(&within(":elsewhere")).contains("<x:mars>"));
    assert!(
        store
            .failure("SELECT (geof:area(?w, :acre) AS ?d) { :a geo:asWKT ?w }")
            .contains("<x:acre>")
    );
    assert!(store.failure("SELECT (geof:area(?w) AS ?d) {}").contains("takes 2 arguments"));
}

#[test]
fn aggregates_combine_the_geometries_of_each_group() {
    let store = Fixture::new(&format!(
        ":a :w {}, {} . :b :w {}, 7",
        square(0, 0, 2),
        square(1, 1, 2),
        square(0, 0, 1)
    ));
    let query = "SELECT ?s (geof:area(geof:aggUnion(DISTINCT ?w), uom:degree) AS ?union) (geof:aggCentroid(?w) AS ?c) { ?s :w ?w } GROUP BY ?s";
    assert_eq!(store.sorted(query), ["a 7 POINT(1.5 1.5)", "b - -"]);
}

#[test]
fn limits_hold_inside_a_function() {
    let star = |turn: f64| {
        let corner = |n: i32| (f64::from(n % 20_001) * 3.13 + turn).sin_cos();
        let corners = Vec::from_iter((0..=20_001).map(corner).map(|(x, y)| format!("{x} {y}")));
        wkt(&format!("POLYGON(({}))", corners.join(",")))
    };
    let store = Fixture::new(&format!(":a :w {} . :b :w {}", star(0.0), star(0.1)));
    for call in ["geof:union(?a, ?b)", "geof:sfOverlaps(?a, ?b)", "geof:buffer(?a, 1, uom:degree)"]
    {
        let mut limits = Limits::default();
        (limits.memory, limits.time) = (Some(128 << 20), Some(Duration::from_secs(2)));
        let (_, outcome) = store.run(
            &format!("SELECT ({call} AS ?c) {{ :a :w ?a . :b :w ?b }}"),
            &Control::new(limits),
        );
        assert!(
            matches!(
                outcome.result,
                Err(QueryError::MemoryLimit { .. } | QueryError::Timeout { .. })
            ),
            "{call}"
        );
    }
}

#[test]
fn a_huge_geometry_of_another_pattern_is_never_read() {
    let wkt = |text: &str| format!("'{text}'^^<http://www.opengis.net/ont/geosparql#wktLiteral>");
    let zigzag = Vec::from_iter(
        (0..5000).map(|n| format!("{} {}", 179 - n % 2 * 358, f64::from(n) / 100.0)),
    )
    .join(",");
    let points: String = (0..200)
        .map(|n| format!(":p{n} :w {} .", wkt(&format!("POINT({} {})", n % 20, n / 20))))
        .collect();
    let store =
        Fixture::new(&format!("{points} :line :other {} .", wkt(&format!("LINESTRING({zigzag})"))));
    let query = format!(
        "SELECT ?s {{ ?s :w ?w FILTER(<http://www.opengis.net/def/function/geosparql/metricDistance>(?w, {}) < 50000) }}",
        wkt("POINT(5 5)")
    );
    let mut limits = hopgrid_query::Limits::default();
    limits.memory = Some(2 << 20);
    assert_eq!(store.rows_under(&query, &hopgrid_query::Control::new(limits)).0, ["p105"]);
}
