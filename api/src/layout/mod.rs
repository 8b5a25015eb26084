//! The `/layout` routes: the layout's state and controls here, its figures in [`statistics`], and
//! the whole of it, or a region's data, in [`export`].

mod export;
mod statistics;

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::str::FromStr;

use axum::extract::State;
use axum::http::Uri;
use axum::routing::{get, post};
use axum::{Json, Router};
use bytes::Bytes;
use hopgrid_spatial::SpatialError;
use hopgrid_storage::Optimizer;
use hopgrid_storage::layout::{HistoryPoint, LayoutStatus, Restart};
use serde::Serialize;

pub(crate) use self::statistics::Figures;
use crate::error::ApiError;
use crate::request::Parameters;
use crate::state::App;

pub(crate) fn routes() -> Router<App> {
    Router::new()
        .route("/layout", get(|app| status_after(app, |_| ())))
        .route("/layout/pause", post(|app| status_after(app, Optimizer::pause)))
        .route("/layout/resume", post(|app| status_after(app, Optimizer::resume)))
        .route("/layout/restart", post(restart))
        .route("/layout/history", get(history))
        .merge(statistics::routes())
        .merge(export::routes())
}

/// Takes no slot, so that a busy server can still be watched and relieved.
async fn status_after(
    State(app): State<App>,
    control: impl FnOnce(&Optimizer) + Send + 'static,
) -> Result<Json<LayoutStatus>, ApiError> {
    let work = move || {
        control(app.store.optimizer());
        Json(app.store.optimizer().status())
    };
    Ok(tokio::task::spawn_blocking(work).await?)
}

/// The parameters come in the URL or as a form.
async fn restart(app: State<App>, uri: Uri, form: Bytes) -> Result<Json<LayoutStatus>, ApiError> {
    let mut parameters = Parameters::of(&uri)?;
    parameters.add(form.trim_ascii())?;
    parameters.allow_only(&["dimensions", "from"]).map_err(|_| {
        ApiError::bad_request("a restart takes only `dimensions` and `from`, in the URL or a form")
    })?;
    let mut how = Restart::default();
    let dimensions = parameters.one("dimensions")?.map(str::parse).transpose();
    how.dimensions = dimensions.map_err(|e: SpatialError| ApiError::bad_request(e.to_string()))?;
    how.random = match parameters.one("from")? {
        None | Some("current") => false,
        Some("random") => true,
        Some(_) => return Err(ApiError::bad_request("`from` must be `random` or `current`")),
    };
    status_after(app, move |optimizer| optimizer.restart(&how)).await
}

#[derive(Serialize)]
struct History {
    points: Vec<HistoryPoint>,
}

async fn history(State(app): State<App>) -> Json<History> {
    Json(History { points: app.store.optimizer().history() })
}

/// A whole number within `range`, if the parameter is given.
fn number<T: FromStr + PartialOrd + Display>(
    parameters: &Parameters,
    name: &str,
    range: RangeInclusive<T>,
) -> Result<Option<T>, ApiError> {
    let refusal = || {
        let (least, most) = (range.start(), range.end());
        ApiError::bad_request(format!("`{name}` must be a whole number from {least} to {most}"))
    };
    let parse = |text: &str| text.parse().ok().filter(|n| range.contains(n)).ok_or_else(refusal);
    parameters.one(name)?.map(parse).transpose()
}
