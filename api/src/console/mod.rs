//! The console at `/`: plain HTML, CSS and ES modules, built into the binary as they are written.
//! `main.js` has their map.

use axum::Router;
use axum::extract::Path;
use axum::http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, REFERRER_POLICY};
use axum::response::{IntoResponse, Response};
use axum::routing::get;

use crate::error::ApiError;

/// The page may load its own files and call its own server, and nothing else. Trusted Types make
/// the browser refuse any attempt to turn a string into markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
                      connect-src 'self'; base-uri 'none'; form-action 'none'; \
                      frame-ancestors 'none'; require-trusted-types-for 'script'; \
                      trusted-types 'none'";

macro_rules! files {
    ($($name:literal,)*) => { &[$(($name, include_str!($name))),*] };
}

const FILES: &[(&str, &str)] = files![
    "data/datasets.js",
    "data/prefixes.js",
    "data/queries.js",
    "data/upload.js",
    "data/view.js",
    "dataset.js",
    "dom.js",
    "format.js",
    "icon.svg",
    "labels.js",
    "layout/density.js",
    "layout/figures.js",
    "layout/view.js",
    "links.js",
    "main.js",
    "map/shapes.js",
    "map/view.js",
    "plot/frame.js",
    "plot/heat.js",
    "prefixes.js",
    "query/answer.js",
    "query/completion.js",
    "query/cost.js",
    "query/editor.js",
    "query/examples.js",
    "query/results.js",
    "query/tabs.js",
    "query/tokens.js",
    "query/view.js",
    "resource/picture.js",
    "resource/view.js",
    "rows.js",
    "saved.js",
    "server.js",
    "status.js",
    "style/figures.css",
    "style/page.css",
    "style/query.css",
    "style/resource.css",
    "style/theme.css",
    "terms.js",
];

pub(crate) fn routes() -> Router {
    Router::new()
        .route("/", get(async || respond("index.html", include_str!("index.html"))))
        .route("/console/{*file}", get(file))
}

async fn file(Path(name): Path<String>) -> Result<Response, ApiError> {
    let found = FILES.iter().find(|(known, _)| *known == name);
    let (name, text) = found.ok_or_else(|| ApiError::not_found("the console has no such file"))?;
    Ok(respond(name, text))
}

fn respond(name: &str, text: &'static str) -> Response {
    let content_type = match name.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    };
    let headers = [
        (CONTENT_TYPE, content_type),
        (CONTENT_SECURITY_POLICY, POLICY),
        (REFERRER_POLICY, "no-referrer"),
        // The files are small, and those of two versions of the server must never be mixed.
        (CACHE_CONTROL, "no-cache"),
    ];
    (headers, text).into_response()
}
