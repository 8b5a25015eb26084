//! The Data view.

use std::fs;

use hopgrid_tests::Server;

use super::browser::{Browser, CONTROL_A, ENTER};
use super::demo;

fn upload(browser: &Browser, name: &str, text: &str) {
    fs::write(browser.file(name), text).unwrap();
    browser.eval("$('#files').value = ''");
    browser.keys("#files", browser.file(name).to_str().unwrap());
    browser.click("#send");
}

#[test]
#[ignore = "needs chromedriver"]
fn an_empty_store_says_how_to_fill_it_and_takes_uploads() {
    let browser = Browser::start();
    let server = Server::start(&[]);
    browser.open(&server.url("/"));
    browser.sees("#empty", "--demo");
    browser.click("#empty a");

    let flawed = "<urn:a> <urn:p> <urn:b> .\n<urn:a> <urn:p> <not an iri> .\n";
    upload(&browser, "flawed.nt", flawed);
    browser.sees("#uploaded .bad", "line 2");
    browser.click("#lenient");
    browser.click("#send");
    browser.sees("#uploaded .ok", "Stored 1 statement.");
    browser.until("$('#empty').hidden");

    browser.keys("#graph", "urn:graph:mine");
    upload(&browser, "PEOPLE.TTL", "\u{feff}@prefix : <urn:> .\r\n:ada :knows :bob, :cy .\r\n");
    browser.sees("#graphs tr", "urn:graph:mine2");
    browser.sees("#totals", "3 triples");
    assert_eq!(server.select("SELECT ?o { GRAPH <urn:graph:mine> { ?s ?p ?o } }").len(), 2);
}

#[test]
#[ignore = "needs chromedriver"]
fn writes_ask_for_the_token_and_then_use_it() {
    let browser = Browser::start();
    fs::write(browser.file("token"), "a-token-that-is-long-enough").unwrap();
    let server = Server::start(&["--token-file", browser.file("token").to_str().unwrap()]);
    browser.open(&server.url("/"));
    browser.run("INSERT DATA { <urn:a> <urn:p> 1 }");
    browser.sees("#query-error", "This needs the token");
    browser.click("#query-error a");
    browser.until("document.activeElement.id === 'token'");
    browser.keys(":focus", &format!("wrong{ENTER}"));
    browser.sees("#token-state", "refused");
    upload(&browser, "one.ttl", "<urn:a> <urn:p> 2 .");
    browser.sees("#uploaded .bad", "does not accept this token");

    browser.keys("#token", &format!("{CONTROL_A}a-token-that-is-long-enough{ENTER}"));
    browser.sees("#token-state", "accepted");
    browser.click("#send");
    browser.sees("#uploaded .ok", "Stored");
    browser.click("nav [href='#query']");
    browser.click("#run");
    browser.sees("#summary", "on disk");
    assert_eq!(server.select("SELECT ?o { ?s ?p ?o } ORDER BY ?o"), [["1"], ["2"]]);
}

#[test]
#[ignore = "needs chromedriver"]
fn a_running_query_is_cancelled_from_the_list_or_from_the_editor() {
    let browser = Browser::start();
    let server = demo();
    let endless = "ASK { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i FILTER(CONCAT(?c, ?f, ?i) = '') }";
    browser.open(&server.url("/#data"));
    std::thread::scope(|scope| {
        let client = scope.spawn(|| server.query(endless, "*/*").status);
        browser.sees("#queries", "running");
        browser.click("#queries button");
        assert_eq!(client.join().unwrap(), 499);
    });

    browser.click("#queries a");
    browser.sees("#run", "Cancel");
    browser.click("#run");
    browser.sees("#summary", "Cancelled");
    browser.click("nav [href='#data']");
    browser.sees("#running", "none running");
}

#[test]
#[ignore = "needs chromedriver"]
fn a_dataset_is_created_filled_summed_up_and_deleted() {
    let browser = Browser::start();
    let server = Server::start(&[]);
    browser.open(&server.url("/#data"));
    browser.keys("#dataset-name", &format!("sparql{ENTER}"));
    browser.sees("#datasets-error", "would hide the route");
    browser.keys("#dataset-name", &format!("{CONTROL_A}books{ENTER}"));
    browser.sees("#datasets b", "/books");
    upload(&browser, "books.trig", "PREFIX b: <urn:b:> b:g { b:emma a b:Novel . b:kim a b:Novel }");
    browser.sees("#classes tr", "b:Novel2");
    browser.sees("#predicates tr", "rdf:type↗2");
    browser.keys("#prefix", "book");
    browser.keys("#namespace", &format!("urn:b:{ENTER}"));
    browser.sees("#prefixes", "book:");
    browser.keys("[aria-label='Remove b:']", ENTER);
    browser.sees("#classes tr", "book:Novel2");
    assert_eq!(
        ["/books/store", "/store"].map(|path| server.get(path).text().lines().count()),
        [2, 0]
    );

    browser.click("#dataset :nth-child(2)");
    browser.sees("#datasets b", "Default");
    browser.keys("[aria-label='Delete /books']", ENTER);
    browser.send("alert/accept", serde_json::json!({}));
    browser.until("!$('#datasets button')");
    assert_eq!(server.get("/books").status, 404);
}
