//! `GET /backup`: the store as one stream, which `hopgrid restore` reads.

use std::io::Write;
use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::header::CONTENT_DISPOSITION;
use axum::http::{HeaderMap, HeaderValue};
use axum::response::Response;
use axum::routing::get;
use hopgrid_storage::Store;

use crate::admission::{Admission, Sharing};
use crate::error::ApiError;
use crate::reply;

const MEDIA_TYPE: &str = "application/octet-stream";

pub(crate) fn routes(store: &Store, admission: &Arc<Admission>) -> Router {
    let methods = get(backup).head(async || reply::head_only(MEDIA_TYPE));
    Router::new().route("/backup", methods).with_state((store.clone(), Arc::clone(admission)))
}

async fn backup(
    State((store, admission)): State<(Store, Arc<Admission>)>,
    request: HeaderMap,
) -> Result<Response, ApiError> {
    let (claim, _) = admission.copies.claim(&store, Sharing::None).await?;
    let write = move |out: &mut dyn Write| store.backup(out);
    let mut response =
        reply::stream_holding(&admission, Some(claim), &request, MEDIA_TYPE, write).await?;
    let attachment = HeaderValue::from_static("attachment; filename=\"hopgrid.backup\"");
    response.headers_mut().insert(CONTENT_DISPOSITION, attachment);
    Ok(response)
}
