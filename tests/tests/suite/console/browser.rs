//! Headless Chromium, driven over WebDriver as a person would use it.

use std::path::PathBuf;
use std::process::Command;
use std::sync::{Mutex, MutexGuard, PoisonError};

use hopgrid_tests::{Daemon, Request, wait_until};
use serde_json::{Value, json};
use tempfile::TempDir;

// WebDriver's codes for keys. Control stays down until the release.
pub(super) const CONTROL_ENTER: &str = "\u{E009}\u{E007}\u{E000}";
pub(super) const CONTROL_A: &str = "\u{E009}a\u{E000}";
pub(super) const ENTER: &str = "\u{E007}";
pub(super) const TAB: &str = "\u{E004}";
pub(super) const DELETE: &str = "\u{E017}";
pub(super) const LEFT: &str = "\u{E012}";
pub(super) const DOWN: &str = "\u{E015}";

/// A browser is heavy, so there is one at a time.
static TURN: Mutex<()> = Mutex::new(());

/// When it is dropped, the test fails if the page threw an error or broke its security policy.
pub(super) struct Browser {
    driver: Daemon,
    session: String,
    /// Holds the profile and the downloads.
    dir: TempDir,
    _turn: MutexGuard<'static, ()>,
}

impl Browser {
    pub(super) fn start() -> Self {
        let turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
        let dir = TempDir::new().unwrap();
        let mut command = Command::new("chromedriver");
        command.arg("--port=0").env("TMPDIR", dir.path());
        let driver = Daemon::start(&mut command, "started successfully on port ");
        let options = json!({
            // The sandbox refuses to run as root, and the pages are our own. No name resolves, so
            // the browser reaches nothing but the test's server.
            "args": [
                "--headless", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage",
                "--window-size=1280,900", "--no-proxy-server",
                "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
            ],
            "prefs": { "download.default_directory": dir.path() },
        });
        let wanted =
            json!({ "capabilities": { "alwaysMatch": { "goog:chromeOptions": options } } });
        let request = Request::new("POST", &driver.url("/session"));
        let answer = request.body("application/json", wanted.to_string()).send().ok().json();
        let session = format!("/session/{}", answer["value"]["sessionId"].as_str().unwrap());
        Self { driver, session, dir, _turn: turn }
    }

    fn attempt(&self, command: &str, body: &Value) -> Result<Value, String> {
        let request =
            Request::new("POST", &self.driver.url(&format!("{}/{command}", self.session)));
        let response = request.body("application/json", body.to_string()).send();
        let value = response.json()["value"].take();
        if response.is_success() { Ok(value) } else { Err(value["message"].to_string()) }
    }

    #[track_caller]
    pub(super) fn send(&self, command: &str, body: Value) -> Value {
        self.attempt(command, &body).unwrap()
    }

    /// Sends a command of the DevTools protocol.
    pub(super) fn devtools(&self, command: &str, parameters: Value) {
        self.send("goog/cdp/execute", json!({ "cmd": command, "params": parameters }));
    }

    pub(super) fn open(&self, url: &str) {
        self.send("url", json!({ "url": url }));
    }

    /// The value of an expression, in which `$` finds an element and `$$` an array of them.
    #[track_caller]
    pub(super) fn eval(&self, expression: &str) -> Value {
        let script = format!(
            "const $ = (s) => document.querySelector(s);
             const $$ = (s) => [...document.querySelectorAll(s)];
             return {expression};"
        );
        self.send("execute/sync", json!({ "script": script, "args": [] }))
    }

    #[track_caller]
    pub(super) fn until(&self, condition: &str) {
        wait_until(condition, || (self.eval(&format!("!!({condition})")) == true).then_some(()));
    }

    /// Waits until an element is visible and has this text in it.
    #[track_caller]
    pub(super) fn sees(&self, selector: &str, text: &str) {
        let shows = format!("e.checkVisibility() && e.textContent.includes({})", json!(text));
        self.until(&format!("$$({}).some((e) => {shows})", json!(selector)));
    }

    /// The page may replace an element between finding and using it, so both are tried again.
    #[track_caller]
    fn with_element(&self, selector: &str, action: &str, body: &Value) {
        let finder = json!({ "using": "css selector", "value": selector });
        wait_until(&format!("{selector} takes a {action}"), || {
            let found = self.attempt("element", &finder).ok()?;
            let id = found.as_object()?.values().next()?.as_str()?;
            self.attempt(&format!("element/{id}/{action}"), body).ok()
        });
    }

    #[track_caller]
    pub(super) fn click(&self, selector: &str) {
        self.with_element(selector, "click", &json!({}));
    }

    /// Types into an element; `:focus` is the one that has the keyboard.
    #[track_caller]
    pub(super) fn keys(&self, selector: &str, keys: &str) {
        self.with_element(selector, "value", &json!({ "text": keys }));
    }

    /// Types a text over the editor's, and runs it.
    #[track_caller]
    pub(super) fn run(&self, text: &str) {
        self.keys("textarea", &format!("{CONTROL_A}{text}{CONTROL_ENTER}"));
    }

    /// A path in the folder that downloads go to.
    pub(super) fn file(&self, name: &str) -> PathBuf {
        self.dir.path().join(name)
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        let log = self.attempt("se/log", &json!({ "type": "browser" }));
        let page = self.attempt(
            "execute/sync",
            &json!({ "script": "return document.body.innerText", "args": [] }),
        );
        let _ = Request::new("DELETE", &self.driver.url(&self.session)).try_send();
        if std::thread::panicking() {
            eprintln!("the page: {page:?}\nits log: {log:#?}");
            return;
        }
        // The browser also logs each refusal by the server, which tests provoke on purpose.
        let log = log.unwrap();
        let faults = log.as_array().unwrap().iter().filter(|entry| entry["source"] != "network");
        let faults: Vec<_> = faults.filter(|entry| entry["level"] == "SEVERE").collect();
        assert!(faults.is_empty(), "the page had errors: {faults:#?}");
    }
}
