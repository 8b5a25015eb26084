//! The console, in headless Chromium: a module for each view, and here what holds for all of them.

mod browser;
mod data;
mod layout;
mod query;
mod resource;

use hopgrid_tests::Server;
use serde_json::json;

use self::browser::{Browser, ENTER, TAB};

/// A small demo graph that stays at its random start until the optimizer is resumed.
fn demo() -> Server {
    Server::start(&["--demo", "--demo-triples=20k", "--optimizer=paused", "--optimizer-cpu=1"])
}

#[test]
fn the_page_and_its_files_come_under_a_strict_policy() {
    let server = Server::start(&[]);
    for (path, media_type) in [("/", "text/html"), ("/console/query/view.js", "text/javascript")] {
        let response = server.get(path).ok();
        assert!(response.header("Content-Type").unwrap().starts_with(media_type));
        let policy = response.header("Content-Security-Policy").unwrap();
        assert!(policy.starts_with("default-src 'none';"), "{policy}");
        assert!(!policy.contains("unsafe") && !policy.contains(['*', ':']), "{policy}");
    }
    assert_eq!(server.get("/console/mod.rs").status, 404);
}

#[test]
#[ignore = "needs chromedriver"]
fn every_view_fits_a_phone_and_both_themes_and_is_reached_by_keyboard() {
    let browser = Browser::start();
    let server = demo();
    let phone = json!({ "width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": false });
    browser.devtools("Emulation.setDeviceMetricsOverride", phone);
    browser.open(&server.url("/"));
    browser.keys("body", TAB);
    for ready in ["#agents canvas", "#degrees svg", "#graphs table"] {
        browser.keys(":focus", ENTER);
        browser.sees(ready, "");
        assert_eq!(browser.eval("document.documentElement.scrollWidth <= innerWidth"), true);
        browser.keys(":focus", TAB);
    }
    let foreign = "performance.getEntriesByType('resource')
        .filter(({ name }) => !name.startsWith(location.origin))";
    assert_eq!(browser.eval(foreign), json!([]));

    let is_dark = "Number(getComputedStyle(document.body).backgroundColor.match(/\\d+/)) < 128";
    assert_eq!(browser.eval(is_dark), false);
    let night = json!({ "features": [{ "name": "prefers-color-scheme", "value": "dark" }] });
    browser.devtools("Emulation.setEmulatedMedia", night);
    assert_eq!(browser.eval(is_dark), true);
    browser.keys("#theme", ENTER);
    browser.send("refresh", json!({}));
    assert_eq!(browser.eval(is_dark), false);
}

#[test]
#[ignore = "needs chromedriver"]
fn a_server_that_has_gone_is_said_to_be_offline() {
    let browser = Browser::start();
    let mut server = Server::start(&[]);
    browser.open(&server.url("/"));
    browser.sees("#status", "No links yet");
    server.stop();
    browser.sees("#status", "Offline");
    browser.run("ASK {}");
    browser.sees("#query-error", "The server cannot be reached");
}
