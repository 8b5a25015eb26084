//! Reading the headers of a request, or of another host's response.

use axum::http::HeaderMap;
use axum::http::header::AsHeaderName;

/// A header's text, or nothing if it is absent or not ASCII.
pub(crate) fn header(headers: &HeaderMap, name: impl AsHeaderName) -> &str {
    headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default().trim()
}
