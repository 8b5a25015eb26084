//! `GET /backup`: the store as one stream, which `hopgrid restore` reads.

use axum::Router;
use axum::extract::State;
use axum::http::header::CONTENT_DISPOSITION;
use axum::http::{HeaderMap, HeaderValue};
use axum::response::Response;
use axum::routing::get;

use crate::error::ApiError;
use crate::reply;
use crate::state::App;

const MEDIA_TYPE: &str = "application/octet-stream";

pub(crate) fn routes() -> Router<App> {
    Router::new().route("/backup", get(backup).head(async || reply::head_only(MEDIA_TYPE)))
}

async fn backup(State(app): State<App>, request: HeaderMap) -> Result<Response, ApiError> {
    let store = app.store.clone();
    let mut response =
        reply::stream(&app, &request, MEDIA_TYPE, move |out| store.backup(out)).await?;
    let attachment = HeaderValue::from_static("attachment; filename=\"hopgrid.backup\"");
    response.headers_mut().insert(CONTENT_DISPOSITION, attachment);
    Ok(response)
}
