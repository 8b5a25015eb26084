//! The GET requests that commands make, to addresses that their user gave.

use std::io::{self, Read};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use ureq::http::Response;
use ureq::{Body, BodyReader};

/// The response after any redirects, whatever its status.
pub(crate) fn get(url: &str, headers: &[(&str, &str)]) -> Result<Response<Body>> {
    #[allow(deprecated, reason = "only for lacking post-quantum key exchange")]
    let ring = Arc::new(rustls::crypto::ring::default_provider());
    let config = ureq::Agent::config_builder()
        .tls_config(
            ureq::tls::TlsConfig::builder().unversioned_rustls_crypto_provider(ring).build(),
        )
        .timeout_connect(Some(Duration::from_secs(30)))
        // Large files are packed already, and compressing them would take the server's time.
        .accept_encoding("identity")
        .http_status_as_error(false);
    let mut request = ureq::Agent::from(config.build()).get(url);
    for &(name, value) in headers {
        request = request.header(name, value);
    }
    request.call().with_context(|| format!("cannot get {url}"))
}

/// Like [`get`], with any status but a success as an error.
pub(crate) fn successfully(url: &str, headers: &[(&str, &str)]) -> Result<Response<Body>> {
    let response = get(url, headers)?;
    ensure!(response.status().is_success(), "{url} answered {}", response.status());
    Ok(response)
}

/// A body that is not requested before it is read.
pub(crate) struct Deferred<F> {
    request: F,
    body: Option<BodyReader<'static>>,
}

impl<F> Deferred<F> {
    pub(crate) fn new(request: F) -> Self {
        Self { request, body: None }
    }
}

impl<F: Fn() -> Result<Response<Body>>> Read for Deferred<F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let body = match &mut self.body {
            Some(body) => body,
            None => {
                let response = (self.request)().map_err(|e| io::Error::other(format!("{e:#}")))?;
                self.body.insert(response.into_body().into_reader())
            }
        };
        body.read(buffer)
    }
}
