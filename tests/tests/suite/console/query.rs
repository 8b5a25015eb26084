//! The Query view.

use std::fs;

use hopgrid_tests::{Server, encode, wait_until};
use serde_json::json;

use super::browser::{Browser, CONTROL_A, DELETE, DOWN, ENTER, LEFT, TAB};
use super::demo;

const CELLS: &str = "$$('#results td').map((cell) => cell.textContent)";
const TEXT: &str = "$('textarea').value";

#[test]
#[ignore = "needs chromedriver"]
fn every_example_has_answers_and_shows_the_hops_that_the_server_counts() {
    let browser = Browser::start();
    let server = demo();
    browser.open(&server.url("/"));
    browser.sees("#examples", "shape 4");
    let examples = browser.eval("$('#examples').length").as_u64().unwrap();
    // The first option is the menu's title, and the last is an update.
    for option in 2..examples {
        browser.click(&format!("#examples :nth-child({option})"));
        browser.sees("#summary", " in ");
        let text = browser.eval(TEXT);
        let path = format!("/query?explain=true&query={}", encode(text.as_str().unwrap()));
        let report = server.get(&path).ok().json();
        let (rows, hops) = (report["rows"].as_u64().unwrap(), report["hops"].as_u64().unwrap());
        assert!(rows > 0, "{text}");
        let number = |selector| format!("parseInt($('{selector}')?.textContent.replace(/,/g, ''))");
        assert_eq!(browser.eval(&number("#summary")), rows, "{text}");
        assert_eq!(browser.eval(&(number("#hops strong") + " || 0")), hops, "{text}");
        browser.sees("#plan td", " ms");
    }
}

#[test]
#[ignore = "needs chromedriver"]
fn the_first_example_for_any_data_follows_a_link() {
    let browser = Browser::start();
    let server = Server::start(&[]);
    server.update("INSERT DATA { <urn:a> <urn:x:size> 1, 2, 3 ; <urn:x:next> <urn:b> }");
    browser.open(&server.url("/"));
    browser.sees(".sheet", "ns:next");
    browser.sees("#hops", "1 traversal,");
}

#[test]
#[ignore = "needs chromedriver"]
fn results_are_paged_and_downloaded_whole() {
    let browser = Browser::start();
    let server = Server::start(&[]);
    let triples: String = (1..=12_000).map(|n| format!("<urn:s> <urn:p> {n} .")).collect();
    server.update(&format!("INSERT DATA {{ {triples} }}"));
    browser.open(&server.url(&format!("/#query?q={}", encode("SELECT ?n {?s ?p ?n} ORDER BY ?n"))));
    browser.sees("#summary", "12,000 rows");
    browser.click("#next");
    browser.sees("#page", "51–100 of the first 10,000");
    let page: Vec<_> = (51..=100).map(|n| n.to_string()).collect();
    assert_eq!(browser.eval(CELLS), json!(page));

    browser.click("#download :nth-child(2)");
    let csv = wait_until("the download ends", || {
        fs::read_to_string(browser.file("results.csv")).ok().filter(|csv| !csv.is_empty())
    });
    assert_eq!((csv.lines().count(), csv.lines().last()), (12_001, Some("12000")));

    browser.run("ASK { ?s ?p 0 }");
    browser.sees("#results", "false");
}

#[test]
#[ignore = "needs chromedriver"]
fn stored_text_is_never_markup_and_a_script_is_never_a_link() {
    let browser = Browser::start();
    let server = Server::start(&[]);
    server.update(
        r#"INSERT DATA { <http://example.org/a> <urn:x:p> "<img src=x>\t\"1\" .\n\\n"@en ;
           <urn:x:q> <JavaScript:alert(1)> ; <urn:x:r> <urn:x:b> . <urn:x:b> <urn:x:s> "far" }"#,
    );
    browser.open(&server.url("/"));
    browser.sees("#summary", " in ");
    for query in ["CONSTRUCT WHERE { ?s ?p ?o }", "SELECT ?o { ?s ?p ?o }"] {
        browser.run(query);
        browser.sees("#summary", if query.starts_with('S') { "4 rows" } else { "4 triples" });
        browser.sees("#results", "<img src=x>\t\"1\" .\n\\n@en");
        browser.sees("#results", "JavaScript:alert(1)");
        let live = "$$('main img, main a').filter((e) => e.src || /alert/.test(e.href + e.text))";
        assert_eq!(browser.eval(live), json!([]));
    }

    browser.click("#results a[title='urn:x:b']");
    browser.sees("#outgoing", "far");
    assert_eq!(
        browser.eval("$$('#resource-view .outside').map((a) => a.href)"),
        json!(["http://example.org/a"])
    );
    browser.send("back", json!({}));
    browser.sees("#summary", "4 rows");
}

#[test]
#[ignore = "needs chromedriver"]
fn the_editor_completes_marks_errors_and_remembers() {
    let browser = Browser::start();
    let server = Server::start(&[]);
    server.update("INSERT DATA { <urn:a> <http://example.org/shop#price> 3 }");
    browser.open(&server.url("/"));
    browser.sees("#summary", "1 row");

    browser.keys(
        "textarea",
        &format!("{CONTROL_A}sel{TAB} ?cost {{ ?item pri{DOWN}{ENTER} ?co{TAB}}}"),
    );
    let completed =
        "PREFIX shop: <http://example.org/shop#>\nSELECT ?cost { ?item shop:price ?cost}";
    assert_eq!(browser.eval(TEXT), completed);
    assert_eq!(browser.eval("$$('.sheet .variable').length"), 3);
    browser.click("#run");
    browser.until(&format!("{CELLS}.join() === '3'"));

    browser.keys("textarea", &format!("{CONTROL_A}ASK {{\n?a foaf:"));
    browser.sees(".sheet", "PREFIX");
    browser.keys("textarea", "name ?b\n}");
    let typed = "PREFIX foaf: <http://xmlns.com/foaf/0.1/>\nASK {\n  ?a foaf:name ?b\n}";
    assert_eq!(browser.eval(TEXT), typed);

    browser.run("SELECT * {\n?s ?p 'é' . ?s nowhere:p ?o }");
    browser.sees("#query-error", "Line 2");
    assert_eq!(browser.eval("$('.sheet mark').textContent"), "nowhere:p");

    browser.keys("textarea", &format!("{CONTROL_A}ASK {{ never run"));
    browser.open(&server.url("/"));
    browser.click("#history :nth-child(3)");
    assert_eq!(browser.eval(TEXT), completed);
    browser.sees("#history", "never run");
}

#[test]
#[ignore = "needs chromedriver"]
fn a_shared_link_never_runs_an_update() {
    let browser = Browser::start();
    let server = Server::start(&[]);
    let update = "PREFIX select: <urn:>\n# SELECT\nINSERT DATA { select:a select:b 'c & d+' }";
    browser.open(&server.url(&format!("/#query?q={}", encode(update))));
    browser.sees("#summary", "This is an update");
    assert!(server.select("SELECT ?o { ?s ?p ?o }").is_empty());
    browser.click("#run");
    browser.sees("#summary", "on disk");
    assert_eq!(server.select("SELECT ?o { ?s ?p ?o }"), [["\"c & d+\""]]);

    browser.keys("textarea", &format!("{CONTROL_A}SELECT ('100% #1' AS ?x) {{}}"));
    browser.click("#share");
    let link = browser.eval("location.href");
    browser.open("about:blank");
    browser.open(link.as_str().unwrap());
    browser.sees("#results", "100% #1");
}

const PLACES: &str = r#"PREFIX ex: <http://example.org/> PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
    ex:Q1 rdfs:label "Zürich Nord"@en, "Zurigo"@it ; ex:size 10 . ex:Q2 rdfs:label "<b>Bern</b>" ; ex:size 9.5 .
    ex:g { ex:Q3 rdfs:label "Zürichsee"@de } ex:Q3 ex:size -3 ."#;

fn with_places(browser: &Browser) -> Server {
    let server = Server::start(&[]);
    server.request("POST", "/store").body("application/trig", PLACES).send().ok();
    browser.open(&server.url("/"));
    browser.sees("#summary", " in ");
    server
}

#[test]
#[ignore = "needs chromedriver"]
fn resources_are_completed_by_their_labels_and_results_sort() {
    let browser = Browser::start();
    let server = with_places(&browser);
    browser.keys("textarea", &format!("{CONTROL_A}SELECT ?n {{ zurich"));
    browser.sees("#completions", "ex:Q3Zürichsee");
    browser.keys("textarea", "_no");
    browser.until("$('#completions').textContent === 'ex:Q1Zürich Nord'");
    browser.keys("textarea", &format!("{DOWN}{ENTER}"));
    assert_eq!(browser.eval(TEXT), "PREFIX ex: <http://example.org/>\nSELECT ?n { ex:Q1");

    browser.run("SELECT ?s ?n { ?s <http://example.org/size> ?n } ORDER BY ?s");
    let rows = ["ex:Q1Zürich Nord↗,10", "ex:Q2<b>Bern</b>↗,9.5", "ex:Q3Zürichsee↗,-3"];
    for order in [[0, 1, 2], [2, 1, 0], [0, 1, 2]] {
        browser
            .until(&format!("{CELLS}.join() === {}", json!(order.map(|row| rows[row]).join(","))));
        browser.keys("#results th:last-child button", ENTER);
    }
    let times = [
        "2020-01-01T05:00:00Z",
        "2020-01-01T12:00:00+10:00",
        "-0100-01-01T00:00:00",
        "-0500-01-01T00:00:00",
    ];
    let values = times
        .map(|time| format!("'{time}'^^<http://www.w3.org/2001/XMLSchema#dateTime>"))
        .join(" ");
    browser.open(&server.url(&format!(
        "/#query?q={}",
        encode(&format!("SELECT ?t {{ VALUES ?t {{ {values} }} }}"))
    )));
    browser.sees("#results th", "?t");
    browser.click("#results th button");
    assert_eq!(
        browser.eval("$$('#results bdi').map((one) => one.textContent).reverse()"),
        json!(times)
    );
}

#[test]
#[ignore = "needs chromedriver"]
fn each_tab_keeps_its_text_and_its_results() {
    let browser = Browser::start();
    let server = with_places(&browser);
    browser.run("# First\nSELECT (1 AS ?one) {}");
    browser.sees("#results", "?one");
    browser.keys("#new-tab", ENTER);
    browser.sees("#summary", "Run a query");
    browser
        .open(&server.url(&format!("/#query?q={}", encode("SELECT ?two { ex:Q3 ex:size ?two }"))));
    browser.keys("#query-error button", ENTER);
    browser.sees("#results", "?two-3");
    browser.keys("[aria-selected=true]", LEFT);
    browser.sees("#results", "?one");
    browser.sees(":focus", "First");
    browser.send("refresh", json!({}));
    browser.keys("[aria-selected=true]", DELETE);
    assert_eq!(
        browser.eval(TEXT),
        "PREFIX ex: <http://example.org/>\nSELECT ?two { ex:Q3 ex:size ?two }"
    );
    assert_eq!(browser.eval("$$('[role=tab]').length"), 1);
}

#[test]
#[ignore = "needs chromedriver"]
fn geometries_are_drawn_where_they_are() {
    let browser = Browser::start();
    let server = Server::start(&[]);
    let query = r#"PREFIX geo: <http://www.opengis.net/ont/geosparql#> SELECT * { VALUES ?shape {
        "POLYGON((0 0, 10 0, 10 10, 0 10, 0 0))"^^geo:wktLiteral "POINT(oops)"^^geo:wktLiteral
        "<http://www.opengis.net/def/crs/EPSG/0/4326> POINT(10 0)"^^geo:wktLiteral
        '{"type": "Point", "coordinates": [10, 0]}'^^geo:geoJSONLiteral <<( <urn:a> <urn:b> "c d" )>> } }"#;
    browser.open(&server.url(&format!("/#query?q={}", encode(query))));
    browser.sees("#map-card", "3 shapes, and 1 that");
    browser.sees("#results .triple .literal", "c d");
    let corners = "((area) => $$('.world .point').map((point) => point.getBBox()).map(({ x, y }) =>
        [(x - area.x) / area.width, (y - area.y) / area.height].map(Math.round)))($('.world .area').getBBox())";
    assert_eq!(browser.eval(corners), json!([[0, 0], [1, 1]]));
    let width =
        || browser.eval("$('.world .area').getBoundingClientRect().width").as_f64().unwrap();
    let before = width();
    browser.keys(".world", "+");
    assert!((width() / before - 2.0).abs() < 0.05);
    browser.run("ASK {}");
    browser.until("$('#map-card').hidden");
}
