//! Messages as a person reads them, the traps of `spargebra`, and the limits.

use super::limits::{MAX_HEIGHT, MAX_PARTS};
use super::*;

const MAX_NESTING: usize = 500;
const BASE: Option<&str> = Some("x:/");

fn parse_query(text: &str, base: Option<&str>) -> Result<Query, SyntaxError> {
    super::parse_query(text, base, SyntaxLimits::default())
}

fn parse_update(text: &str, base: Option<&str>) -> Result<Vec<Operation>, SyntaxError> {
    super::parse_update(text, base, SyntaxLimits::default())
}

/// The tree of `text` is the one that `spargebra` itself makes of `equivalent`.
fn assert_reads_as(text: &str, equivalent: &str) {
    let expected =
        SparqlParser::new().with_base_iri("x:/").unwrap().parse_query(equivalent).unwrap();
    assert_eq!(
        parse_query(text, BASE).unwrap_or_else(|error| panic!("{error}")),
        expected,
        "{text}"
    );
}

fn message(text: &str) -> String {
    parse_query(text, BASE).expect_err(text).message().to_owned()
}

fn nested(open: &str, core: &str, close: &str, depth: usize) -> String {
    [open.repeat(depth), core.into(), close.repeat(depth)].concat()
}

#[test]
fn an_error_shows_its_line_with_carets() {
    let error = parse_query("SELECT ?é {\r\n\t?é foaf:name ?name }", None).unwrap_err();
    let expected = "line 2, column 5: the prefix foaf: is not declared; add PREFIX foaf: <...> before it\n \
                    ?é foaf:name ?name }\n    ^^^^^^^^^";
    assert_eq!(error.to_string(), expected);
}

#[test]
fn an_excerpt_is_short_and_has_no_control_characters() {
    let error =
        parse_query(&format!("ASK {{ {0} \u{1b}[2J {0} }}", "?s ?p ?o . ".repeat(500)), None)
            .unwrap_err();
    assert!(error.message().ends_with("but found the character U+001B"));
    assert!(error.to_string().len() < 400 && !error.to_string().contains('\u{1b}'));
}

#[test]
fn messages_say_what_was_found_and_what_was_expected() {
    for (text, expected) in [
        ("", "expected SELECT, CONSTRUCT, DESCRIBE or ASK, but the text ends here"),
        ("SELCT * {}", "expected SELECT, CONSTRUCT, DESCRIBE or ASK, but found the word SELCT"),
        ("ASK { ?s ?p }", "expected an object, but found '}'"),
        ("ASK { ?s 1 ?o }", "expected a predicate, but found the number 1"),
        (
            "ASK { ?s ?p ?o ?a ?b ?c }",
            "expected '.', ';' or ',' after the triple, but found the variable ?a",
        ),
        ("ASK { ?s ?p ?o", "this '{' is never closed"),
        ("ASK { ?s ?p 'a }", "this string is never closed"),
        (
            r"ASK { FILTER REGEX(?x, '\d') }",
            r"this is not an escape that a string can have; write \\ for a backslash",
        ),
        ("ASK { FILTER(?a = ) }", "expected an expression, but found ')'"),
        ("ASK { FILTER(LOWER(?a)) }", "SPARQL has no function named LOWER"),
        ("ASK { FILTER(STRLEN(?a, ?b)) }", "STRLEN takes 1 argument, but has 2"),
        ("ASK { ?s ?p http://e.org/x }", "an IRI that is written in full needs <angle brackets>"),
        (
            "ASK { ?s ?p ?o BIND(1 AS ?o) }",
            "?o is already in use in this group; BIND needs a new variable",
        ),
        ("SELECT ?a, ?b {}", "what is selected is separated by spaces, not commas"),
        (
            "SELECT COUNT(*) {}",
            "an expression in SELECT needs brackets and a name: (expression AS ?name)",
        ),
        (
            "SELECT ?o (COUNT(*) AS ?n) { ?s ?p ?o } GROUP BY ?s",
            "?o is not a key of the groups; add it to GROUP BY, or use an aggregate such as SAMPLE",
        ),
        (
            "SELECT * { FILTER(COUNT(*) > 1) }",
            "COUNT is an aggregate, which can stand in SELECT, HAVING and ORDER BY, and not inside another",
        ),
        (
            "SELECT ?x { ?x ?p ?o } GROUP BY (STR(?x) AS ?x)",
            "?x is already in use; AS needs a new variable",
        ),
        ("INSERT DATA {}", "this starts an update, but it was sent as a query"),
    ] {
        assert_eq!(message(text), expected, "{text}");
    }
    assert!(parse_query("ASK { <s> ?p ?o }", None).unwrap_err().message().contains("no BASE"));
    assert!(
        parse_update("INSERT DATA { ?s <p> 1 }", BASE)
            .unwrap_err()
            .message()
            .contains("cannot have variables")
    );
}

#[test]
fn what_spargebra_refuses_or_misreads_is_read_by_the_standard() {
    let integer = |text| format!("'{text}'^^<http://www.w3.org/2001/XMLSchema#integer>");
    assert_reads_as("\u{feff}ASK { ?a ?b TRUE, False }", "ASK { ?a ?b true, false }");
    assert_reads_as(
        "PREFIX d: <d/> ASK { d:J.R.R._Tolkien ?a ?b.}",
        "ASK { <d/J.R.R._Tolkien> ?a ?b }",
    );
    assert_reads_as(
        "PREFIX optional: <o/> ASK { optional:a.b.c ?a ?b }",
        "ASK { <o/a.b.c> ?a ?b }",
    );
    assert_reads_as(
        "ASK { FILTER(CONCAT (COALESCE (1, 2), BNODE ( ))) }",
        "ASK { FILTER(CONCAT(COALESCE(1, 2), BNODE())) }",
    );
    assert_reads_as("ASK { ?a <p> +1 }", &format!("ASK {{ ?a <p> {} }}", integer("+1")));
    assert_reads_as("ASK { FILTER(-01) }", &format!("ASK {{ FILTER({}) }}", integer("-01")));
    assert_reads_as(
        "ASK { FILTER(?a -1 * 2 - 3 / 4 / 5) }",
        "ASK { FILTER((?a - (1 * 2)) - ((3 / 4) / 5)) }",
    );
    assert_reads_as(r"A\u0053K { ?\u0061 ?b '\\u0061' }", r"ASK { ?a ?b '\\u0061' }");
    for text in [
        "SELECT ?y { ?x ?p ?o } GROUP BY (?x AS ?y)",
        "SELECT (COUNT(*) AS ?n) (2 * ?n AS ?twice) {}",
        "ASK { ?s ?p ?o } HAVING (COUNT(*) > 1)",
        "CONSTRUCT { ?s a ?s } { ?s ?p ?o } GROUP BY ?s",
        "ASK { ?s !() ?o } LIMIT 99999999999999999999999",
    ] {
        assert!(parse_query(text, BASE).is_ok(), "{text}");
    }
    assert_eq!(
        parse_update("PREFIX a: <a> CLEAR ALL ; PREFIX b: <b> ADD a: TO b: ;", BASE).unwrap().len(),
        2
    );
}

#[test]
fn the_tree_keeps_no_trace_of_the_plain_form() {
    let text = "ASK { FILTER(!REGEX(REPLACE(SUBSTR(?a, 1), 'a', 'b'), 'c', 'i')) }";
    assert_reads_as(text, text);
}

#[test]
fn a_service_is_sent_its_group_as_written() {
    let group = "{ { ?a :p 1 FILTER(2 * (?a - 1) > \"\\\\\") } # why\n SERVICE <t> {} }";
    let query = parse_query(&format!("PREFIX : <e/> ASK {{ SERVICE <s> {group} }}"), BASE).unwrap();
    let Query::Ask { pattern: GraphPattern::Project { inner, .. }, .. } = query else { panic!() };
    let GraphPattern::Service { inner, .. } = *inner else { panic!() };
    assert_eq!(
        service_query(&inner).unwrap(),
        format!("BASE <x:/>\nPREFIX : <x:/e/>\nSELECT * WHERE {group}")
    );
}

#[test]
fn all_columns_are_selected_in_their_order_of_appearance() {
    let query = parse_query("SELECT * { ?s ?p ?o }", None).unwrap();
    assert!(query.to_string().starts_with("SELECT ?s ?p ?o "));
}

/// In exponential time, none of these would end.
#[test]
fn nested_calls_parse_in_linear_time_with_or_without_an_error_inside() {
    for (open, close) in [
        ("REPLACE(", ", 'a', 'b')"),
        ("SUBSTR(", ", 1)"),
        ("REGEX(", ", 'a')"),
        ("!(", ")"),
        ("EXISTS { FILTER <f>(", ") }"),
        ("EXISTS { SELECT (GROUP_CONCAT(", ") AS ?c) {} }"),
    ] {
        let query = |core| {
            parse_query(&format!("ASK {{ FILTER({}) }}", nested(open, core, close, 100)), BASE)
        };
        assert!(query("?x").is_ok() && query("?x ?y").is_err(), "{open}");
    }
}

#[test]
fn the_deepest_and_longest_requests_fit_a_small_stack_and_larger_ones_name_the_limit() {
    type Shape = (fn(usize) -> String, usize);
    let shapes: [Shape; 14] = [
        (|n| format!("FILTER {}", nested("(", "1", ")", n)), MAX_NESTING),
        (|n| format!("FILTER {}", nested("STR(", "1", ")", n)), MAX_NESTING),
        (|n| nested("FILTER EXISTS {", "", "}", n), MAX_NESTING),
        (|n| nested("OPTIONAL { ?s ?p ?o ", "", "}", n), MAX_NESTING),
        (|n| format!("?s ?p {}", nested("[ ?p ", "1", "]", n)), MAX_NESTING),
        (|n| format!("?s {} ?o", nested("(", "a", ")*", n)), MAX_NESTING),
        (|n| format!("FILTER(1 {})", "- 1 ".repeat(n)), MAX_HEIGHT),
        (|n| "OPTIONAL { ?s ?p ?o } ".repeat(n), MAX_HEIGHT),
        (|n| (0..n).map(|i| format!("BIND(1 AS ?v{i}) ")).collect(), MAX_HEIGHT),
        (|n| format!("?s (a{})* ?o", "/a".repeat(n / 2)), MAX_HEIGHT),
        (|n| format!("FILTER(1 {})", "|| 1 ".repeat(n)), MAX_PARTS),
        (|n| format!("{{}} {}", "UNION {} ".repeat(n)), MAX_PARTS),
        (|n| "FILTER(1) ".repeat(n), MAX_PARTS),
        (|n| format!("?s a{} ?o", "|a".repeat(n / 2)), MAX_PARTS),
    ];
    let check = move || {
        for (shape, limit) in shapes {
            let text = format!("ASK {{ {} }}", shape(limit - 20));
            parse_query(&text, BASE).unwrap_or_else(|error| panic!("{error}"));
            let refusal = message(&format!("ASK {{ {} }}", shape(3 * limit)));
            assert!(refusal.contains(&format!("limit of {limit}")), "{refusal}");
        }
    };
    std::thread::Builder::new().stack_size(2 << 20).spawn(check).unwrap().join().unwrap();
}

#[test]
fn a_short_text_that_would_expand_without_bound_is_refused() {
    let text = format!("INSERT DATA {{ <{}> a 1 {} }}", "s".repeat(1 << 20), ", 1".repeat(1000));
    assert!(parse_update(&text, BASE).unwrap_err().is_over_limit());
}

#[test]
fn the_limit_on_nesting_can_be_moved_but_not_removed() {
    let parses = |depth, nesting| {
        let text = format!("ASK {{ FILTER {} }}", nested("(", "1", ")", depth));
        super::parse_query(&text, None, SyntaxLimits { nesting }).is_ok()
    };
    assert!(parses(2, 3) && !parses(3, 3));
    assert!(parses(1900, usize::MAX) && !parses(100_000, usize::MAX));
}

#[test]
fn the_fast_path_reads_a_simple_query_as_the_long_way_does() {
    let words = |text: &'static str| text.split(' ').collect::<Vec<_>>();
    let terms = words(
        r#"?s $s ?o ?é ?1 <a> <../b> <x:/a/../c> <%> p:x p:a\.b q:x "" 'x' "'" """x""" '\n' "x"@EN-us
        "x"@abcdefghi "1"^^p:int "x"^^<http://www.w3.org/2001/XMLSchema#string> 1 [] _:b"#,
    );
    let verbs = words("?p ?s a A p:p <p> p:p/p:q p:p* 'x'");
    let others =
        words("SELECT DISTINCT REDUCED * WHERE { } . ; , LIMIT OFFSET 0 +1 1.0 #\n ?o ^^ @en");
    let (mut rng, mut taken) = (fastrand::Rng::with_seed(1), 0);
    for _ in 0..30_000 {
        let heads = ["SELECT *", "select distinct ?o ?s where", "SELECT ?x", "SELECT ?s $s"];
        let mut parts = words(rng.choice(heads).unwrap());
        parts.extend(["{", rng.choice(&terms).unwrap(), rng.choice(&verbs).unwrap()]);
        parts.push(rng.choice(&terms).unwrap());
        while rng.bool() {
            let skipped = rng.usize(..3);
            parts.push([".", ";", ","][skipped]);
            parts.extend(
                [&terms, &verbs, &terms][skipped..].iter().map(|w| rng.choice(*w).unwrap()),
            );
        }
        parts.extend(words(rng.choice(["}", ". }", "} LIMIT 007", "} LIMIT 0"]).unwrap()));
        match rng.u8(..6) {
            0 => parts.insert(rng.usize(..=parts.len()), rng.choice(&others).unwrap()),
            1 => _ = parts.remove(rng.usize(..parts.len())),
            _ => {}
        }
        let text = format!("PREFIX p: <p#> {}", parts.join(" "));
        let scanner = || {
            let base = Arc::new(Iri::parse("x:/y/z".to_owned()).unwrap());
            let mut scanner = Scanner::new(&text, Some(base), SyntaxLimits::default());
            assert!(scanner.prologue().is_ok());
            scanner
        };
        if let Some(simple) = scanner().simple_query() {
            assert_eq!(Some(simple), any_query(scanner()).ok(), "{text}");
            taken += 1;
        }
    }
    assert!(taken > 1000, "{taken}");
}
