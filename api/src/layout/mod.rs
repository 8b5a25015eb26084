//! The `/layout` routes: the layout's state and controls here, its figures in [`statistics`], and
//! the whole of it, or a region's data, in [`export`].

mod export;
mod statistics;

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::str::FromStr;
use std::sync::Arc;

use axum::extract::State;
use axum::http::Uri;
use axum::routing::{get, post};
use axum::{Json, Router};
use bytes::Bytes;
use hopgrid_spatial::SpatialError;
use hopgrid_storage::layout::{HistoryPoint, LayoutGraph, LayoutStatus, Restart};
use hopgrid_storage::{Optimizer, Snapshot, StorageError, Store};
use parking_lot::Mutex;
use serde::Serialize;

use self::statistics::Figures;
use crate::admission::Admission;
use crate::error::ApiError;
use crate::queries::Queries;
use crate::request::Parameters;

pub(crate) struct LayoutRoutes {
    store: Store,
    admission: Arc<Admission>,
    /// The queries whose traces can be drawn.
    queries: Arc<Queries>,
    figures: Figures,
    /// This is held while a layout is being copied.
    copying: Mutex<()>,
}

type Shared = State<Arc<LayoutRoutes>>;

impl LayoutRoutes {
    pub(crate) fn new(store: &Store, admission: &Arc<Admission>, queries: &Arc<Queries>) -> Self {
        let (admission, queries) = (Arc::clone(admission), Arc::clone(queries));
        Self {
            store: store.clone(),
            admission,
            queries,
            figures: Figures::default(),
            copying: Mutex::default(),
        }
    }

    /// Requests take turns at this, so that those for one version find the copy that the first has
    /// made. The budget counts it once for all of them.
    fn layout_graph(&self, snapshot: &Snapshot) -> LayoutGraph {
        let _turn = self.copying.lock();
        snapshot.layout_graph()
    }

    pub(crate) fn routes(self) -> Router {
        Router::new()
            .route("/layout", get(|routes| status_after(routes, |_| ())))
            .route("/layout/pause", post(|routes| status_after(routes, Optimizer::pause)))
            .route("/layout/resume", post(|routes| status_after(routes, Optimizer::resume)))
            .route("/layout/restart", post(restart))
            .route("/layout/history", get(history))
            .merge(statistics::routes())
            .merge(export::routes())
            .with_state(Arc::new(self))
    }
}

/// Takes no slot, so that a busy server can still be watched and relieved.
async fn status_after(
    State(routes): Shared,
    control: impl FnOnce(&Optimizer) + Send + 'static,
) -> Result<Json<LayoutStatus>, ApiError> {
    let work = move || {
        control(routes.store.optimizer());
        Json(routes.store.optimizer().status())
    };
    Ok(tokio::task::spawn_blocking(work).await?)
}

/// The parameters come in the URL or as a form.
async fn restart(routes: Shared, uri: Uri, form: Bytes) -> Result<Json<LayoutStatus>, ApiError> {
    let parameters = Parameters::with_form(&uri, &form)?;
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
    let store = routes.store.clone();
    tokio::task::spawn_blocking(move || store.optimizer().try_restart(&how)).await??;
    status_after(routes, |_| ()).await
}

#[derive(Serialize)]
struct History {
    points: Vec<HistoryPoint>,
}

async fn history(State(routes): Shared) -> Json<History> {
    Json(History { points: routes.store.optimizer().history() })
}

/// The error for a response whose work on the layout did not end.
fn failure(error: SpatialError) -> std::io::Error {
    std::io::Error::other(StorageError::from(error))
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
