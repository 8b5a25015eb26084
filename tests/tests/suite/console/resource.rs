//! A resource's page.

use hopgrid_tests::{Server, encode};
use serde_json::json;

use super::browser::{Browser, ENTER};

#[test]
#[ignore = "needs chromedriver"]
fn a_neighbourhood_is_walked_by_keyboard_at_any_width() {
    let browser = Browser::start();
    let server = Server::start(&[]);
    let fans: String = (0..2100).map(|n| format!("<urn:fan{n}> <urn:likes> <urn:bob> .")).collect();
    server.update(&format!(
        "PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#> INSERT DATA {{ {fans}
         <urn:ada> rdfs:label '<i>Ada</i>' . GRAPH <urn:g> {{ <urn:ada> <urn:knows> <urn:bob> . <urn:bob> rdfs:label 'Bob' }} }}"
    ));
    for width in [1280, 360] {
        let screen =
            json!({ "width": width, "height": 740, "deviceScaleFactor": 1, "mobile": false });
        browser.devtools("Emulation.setDeviceMetricsOverride", screen);
        browser.open(&server.url("/#resource?iri=urn:ada"));
        browser.sees("h1", "<i>Ada</i>");
        browser.sees("#outgoing-count", "2 triples");
        browser.sees(".neighbourhood a", "Bob");
        browser.keys(".neighbourhood a", ENTER);
        browser.sees("h1:focus", "Bob");
        browser.sees("#incoming-count", "2,101 triples");
        assert_eq!(browser.eval("document.documentElement.scrollWidth <= innerWidth"), true);
    }
    browser.click("#resource-query");
    browser.sees("#summary", "1,000 rows");
    browser.open(&server.url(&format!("/#resource?iri={}", encode("urn:a> ?p ?o } #"))));
    browser.sees("#resource-error", "names no IRI");
}
