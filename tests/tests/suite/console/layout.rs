//! The Layout view.

use serde_json::json;

use super::browser::Browser;
use super::demo;

#[test]
#[ignore = "needs chromedriver"]
fn the_figures_and_a_querys_hops_follow_the_optimizer() {
    let browser = Browser::start();
    let server = demo();
    let layout = || server.get("/layout").ok().json();
    let hops = "Number($('#hops strong').textContent.replace(/,/g, ''))";
    browser.open(&server.url("/"));
    browser.sees("#agents canvas", "");
    browser.eval("$('#recount').checked = true");
    let hops_at_random = browser.eval(hops);

    browser.click("nav [href='#layout']");
    browser.until("$$('#density .heat > canvas').length === 3");
    let picture = "$('#density canvas').toDataURL()";
    let picture_at_random = browser.eval(picture);
    browser.sees("#pause", "Resume");
    browser.click("#pause");
    browser.sees("#status", "Converged");
    browser.sees("#layout-tiles", &format!("{:.3}", layout()["ratio"].as_f64().unwrap()));
    browser.until(&format!("{picture} !== {picture_at_random}"));
    browser.until("$('#cost .line') && $('#cost .legend li')");
    browser.sees("#lengths", "length, in hops");
    browser.sees("#degrees", "threshold 200");

    browser.click("nav [href='#query']");
    browser.until(&format!("{hops} < {hops_at_random} / 2"));
    browser.sees("#hops", "fewer than at random");
    browser.sees("#hops", "First run");
}

#[test]
#[ignore = "needs chromedriver"]
fn the_controls_pause_restart_and_change_dimensions() {
    let browser = Browser::start();
    let server = demo();
    let layout = || server.get("/layout").ok().json();
    server.request("POST", "/layout/resume").send().ok();
    browser.open(&server.url("/#layout"));
    browser.sees("#status", "Converged");

    browser.click("#dimensions [value='2']");
    browser.until("$$('#density .heat > canvas').length === 1");
    browser.click("#dimensions [value='1']");
    browser.sees("#longest", "a node's longest link");
    browser.sees("#density", "links that cross the position");
    assert_eq!(layout()["dimensions"], 1);
    assert_eq!(
        browser.eval("$$('#dimensions [aria-pressed=true]').map((b) => b.value)"),
        json!(["1"])
    );

    browser.sees("#status", "Converged");
    browser.click("#pause");
    browser.sees("#status", "Paused");
    assert!(layout()["ratio"].as_f64().unwrap() < 0.5);
    browser.click("#restart");
    browser.until("Number($('#layout-tiles dd').textContent) > 0.8");
}
