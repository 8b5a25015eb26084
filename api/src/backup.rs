//! `GET /backup`: the store as one stream, which `hopgrid restore` reads.

use std::io::Write;

use axum::Router;
use axum::extract::State;
use axum::http::header::CONTENT_DISPOSITION;
use axum::http::{HeaderMap, HeaderValue};
use axum::response::Response;
use axum::routing::get;

use crate::admission::{Sharing, StoreCopy};
use crate::error::ApiError;
use crate::reply;
use crate::state::App;

const MEDIA_TYPE: &str = "application/octet-stream";

pub(crate) fn routes() -> Router<App> {
    Router::new().route("/backup", get(backup).head(async || reply::head_only(MEDIA_TYPE)))
}

async fn backup(State(app): State<App>, request: HeaderMap) -> Result<Response, ApiError> {
    let store = app.store.clone();
    let copy = Some(StoreCopy::of_layout(&store.snapshot(), Sharing::None));
    let write = move |out: &mut dyn Write| store.backup(out);
    let mut response = reply::stream_holding(&app, copy, &request, MEDIA_TYPE, write).await?;
    let attachment = HeaderValue::from_static("attachment; filename=\"hopgrid.backup\"");
    response.headers_mut().insert(CONTENT_DISPOSITION, attachment);
    Ok(response)
}
