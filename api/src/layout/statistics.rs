//! The statistics behind the papers' figures, as JSON of bounded size.

use std::collections::VecDeque;
use std::io;
use std::num::NonZeroU16;
use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::{HeaderMap, Uri};
use axum::response::Response;
use axum::routing::get;
use bytes::Bytes;
use hopgrid_spatial::{Grid, SpatialError};
use hopgrid_storage::layout::LayoutGraph;
use parking_lot::Mutex;
use serde_json::{Value, json};

use super::{LayoutRoutes, Shared, failure, number};
use crate::admission::Sharing;
use crate::error::ApiError;
use crate::reply;
use crate::request::Parameters;

const JSON: &str = "application/json";

pub(super) fn routes() -> Router<Arc<LayoutRoutes>> {
    let sized = |figure: fn(usize) -> Figure| {
        get(move |routes, headers, uri: Uri| async move {
            serve(routes, headers, figure(size(&Parameters::of(&uri)?)?)).await
        })
    };
    Router::new()
        .route("/layout/lengths", get(|routes, headers| serve(routes, headers, Figure::Lengths)))
        .route("/layout/degrees", get(|routes, headers| serve(routes, headers, Figure::Degrees)))
        .route("/layout/longest", sized(Figure::Longest))
        .route("/layout/crossings", sized(Figure::Crossings))
        .route("/layout/density", get(density))
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Figure {
    Lengths,
    Degrees,
    Longest(usize),
    Crossings(usize),
    Density(usize),
    Partition(NonZeroU16),
}

impl Figure {
    fn compute(self, laid_out: &LayoutGraph) -> Result<Value, SpatialError> {
        let (graph, layout, view) =
            (laid_out.streamed(), laid_out.layout(), laid_out.snapshot().layout());
        let members = match self {
            Self::Lengths => json!(graph.length_histogram(layout)?),
            Self::Degrees => {
                let degrees = graph.degree_histogram(layout, view.threshold())?;
                json!({ "threshold": view.threshold(), "before": degrees.before, "after": degrees.after })
            }
            Self::Longest(size) => json!(graph.longest_links(layout, size)?),
            Self::Crossings(size) => json!({ "axes": graph.crossings(layout, size)? }),
            Self::Density(size) => json!({ "maps": graph.density(layout, size) }),
            Self::Partition(regions) => json!(graph.partition(layout, regions)?),
        };
        Ok(labelled(members, view.version(), layout.grid()))
    }
}

fn labelled(mut members: Value, version: u64, grid: Grid) -> Value {
    members["version"] = version.into();
    members["dimensions"] = grid.dimensions().get().into();
    members["side"] = grid.side().into();
    members
}

/// The figures last asked for, with their versions. Each takes a pass over every link, and
/// consoles ask for them again and again.
#[derive(Default)]
pub(super) struct Figures(Mutex<VecDeque<(Figure, u64, Bytes)>>);

impl Figures {
    const CAPACITY: usize = 16;

    fn get(&self, figure: Figure, version: u64) -> Option<Bytes> {
        let kept = self.0.lock();
        kept.iter().find(|kept| (kept.0, kept.1) == (figure, version)).map(|kept| kept.2.clone())
    }

    fn keep(&self, figure: Figure, version: u64, json: Bytes) -> Bytes {
        let mut kept = self.0.lock();
        kept.truncate(Self::CAPACITY - 1);
        kept.push_front((figure, version, json.clone()));
        json
    }
}

pub(super) async fn serve(
    State(routes): Shared,
    headers: HeaderMap,
    figure: Figure,
) -> Result<Response, ApiError> {
    let admission = Arc::clone(&routes.admission);
    if let Some(json) = routes.figures.get(figure, routes.store.snapshot().layout().version()) {
        return reply::stream(&admission, &headers, JSON, move |out| out.write_all(&json)).await;
    }
    let (claim, snapshot) = admission.copies.claim(&routes.store, Sharing::ByVersion).await?;
    reply::stream_holding(&admission, Some(claim), &headers, JSON, move |out| {
        let figures = figure.compute(&routes.layout_graph(&snapshot));
        snapshot.ensure_intact().map_err(io::Error::other)?;
        let json = figures.map_err(failure)?.to_string().into();
        out.write_all(&routes.figures.keep(figure, snapshot.layout().version(), json))
    })
    .await
}

async fn density(routes: Shared, headers: HeaderMap, uri: Uri) -> Result<Response, ApiError> {
    let parameters = Parameters::of(&uri)?;
    let size = size(&parameters)?;
    let Some(id) = parameters.one("query")? else {
        return serve(routes, headers, Figure::Density(size)).await;
    };
    let trace = routes.queries.trace(id).ok_or_else(|| {
        ApiError::not_found("no recent query that has finished has this id; see /queries")
    })?;
    reply::stream(&routes.admission, &headers, JSON, move |out| {
        let maps = labelled(json!({ "maps": trace.density(size) }), trace.version(), trace.grid());
        out.write_all(maps.to_string().as_bytes())
    })
    .await
}

fn size(parameters: &Parameters) -> Result<usize, ApiError> {
    Ok(number(parameters, "size", 1..=512)?.unwrap_or(128))
}
