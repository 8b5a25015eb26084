//! Reading requests: their parameters, their bodies, and the formats that they accept.

mod accept;
mod body;
mod flattened;
mod form;
mod media_type;
mod parameters;
mod spool;
mod upload;

pub(crate) use accept::{accepts_gzip, negotiate};
use axum::http::HeaderMap;
use axum::http::header::HOST;
pub(crate) use body::{Text, TextBudget};
pub(crate) use flattened::LineEndGuard;
pub(crate) use media_type::MediaType;
use oxrdf::NamedNodeRef;
pub(crate) use parameters::Parameters;
pub(crate) use spool::SpoolBudget;
pub(crate) use upload::Upload;

pub(crate) use crate::headers::header;

/// The absolute IRI of `path` on this server, as the client names the server.
pub(crate) fn own_iri(headers: &HeaderMap, path: &str) -> String {
    let scheme = if header(headers, "x-forwarded-proto") == "https" { "https" } else { "http" };
    let host = header(headers, HOST);
    let iri = [scheme, "://", host, path].concat();
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b".-_:[]".contains(&byte);
    // Nearly every request names a plain host, port and route, which need no parser.
    let (name, port) = host.split_once(':').unwrap_or((host, ""));
    let is_usual = !name.contains(['[', ']'])
        && port.bytes().all(|byte| byte.is_ascii_digit())
        && path.starts_with('/')
        && path.bytes().all(|byte| byte == b'/' || byte.is_ascii_alphanumeric());
    if !host.is_empty()
        && host.bytes().all(is_plain)
        && (is_usual || NamedNodeRef::new(&iri).is_ok())
    {
        iri
    } else {
        [scheme, "://localhost", path].concat()
    }
}
