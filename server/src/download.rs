//! The GET requests that commands make, to addresses that their user gave.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use ureq::Body;
use ureq::http::Response;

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
