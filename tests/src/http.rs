//! A small HTTP client, for which no status is an error.

use std::sync::LazyLock;
use std::time::Duration;

use ureq::Agent;
use ureq::http::{self, HeaderMap};

static AGENT: LazyLock<Agent> = LazyLock::new(|| {
    let config = Agent::config_builder()
        .http_status_as_error(false)
        .max_redirects(0)
        .proxy(None)
        .allow_non_standard_methods(true)
        // A later server may get the port of one that has stopped.
        .max_idle_connections(0)
        .timeout_global(Some(Duration::from_secs(120)));
    config.build().into()
});

/// Percent-encodes a value for a query string or a form.
pub fn encode(value: &str) -> String {
    form_urlencoded::byte_serialize(value.as_bytes()).collect()
}

/// A request that is yet to be sent.
#[must_use]
pub struct Request {
    head: http::request::Builder,
    body: Option<Vec<u8>>,
}

impl Request {
    /// A request to a whole URL.
    pub fn new(method: &str, url: &str) -> Self {
        Self { head: http::Request::builder().method(method).uri(url), body: None }
    }

    /// Adds a header.
    pub fn header(self, name: &str, value: &str) -> Self {
        Self { head: self.head.header(name, value), ..self }
    }

    /// Sets the body and, unless it is empty, its `Content-Type`.
    pub fn body(self, content_type: &str, body: impl Into<Vec<u8>>) -> Self {
        let request = Self { body: Some(body.into()), ..self };
        if content_type.is_empty() { request } else { request.header("Content-Type", content_type) }
    }

    /// Sends it, and panics if no whole answer comes.
    #[track_caller]
    pub fn send(self) -> Response {
        self.try_send().unwrap()
    }

    /// Sends it. A gzipped answer is decompressed.
    pub fn try_send(self) -> Result<Response, ureq::Error> {
        let response = match self.body {
            Some(body) => AGENT.run(self.head.body(body)?),
            None => AGENT.run(self.head.body(())?),
        };
        let (head, body) = response?.into_parts();
        let body = body.into_with_config().limit(u64::MAX).read_to_vec()?;
        Ok(Response { status: head.status.as_u16(), headers: head.headers, body })
    }
}

/// A whole answer.
#[derive(Debug)]
pub struct Response {
    /// The status code.
    pub status: u16,
    /// The headers.
    pub headers: HeaderMap,
    /// The body.
    pub body: Vec<u8>,
}

impl Response {
    /// Asserts a status of success.
    #[track_caller]
    pub fn ok(self) -> Self {
        assert!(self.is_success(), "status {}: {}", self.status, self.text());
        self
    }

    /// Whether the status is 2xx.
    pub fn is_success(&self) -> bool {
        (200..300).contains(&self.status)
    }

    /// A header's value.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    /// The body as text.
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    /// The body as JSON.
    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        match serde_json::from_slice(&self.body) {
            Ok(value) => value,
            Err(error) => panic!("status {}, not JSON ({error}): {}", self.status, self.text()),
        }
    }
}
