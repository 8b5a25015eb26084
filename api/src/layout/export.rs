//! Every cell and every link as TSV, and the layout cut into regions.

use std::io::{self, Write};
use std::num::NonZeroU16;
use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::{HeaderMap, Uri};
use axum::response::Response;
use axum::routing::get;
use hopgrid_spatial::{Cell, Partition, Site};
use hopgrid_storage::Snapshot;
use hopgrid_storage::layout::LayoutGraph;

use super::statistics::{self, Figure};
use super::{LayoutRoutes, Shared, failure, number};
use crate::admission::Sharing;
use crate::error::ApiError;
use crate::reply;
use crate::request::Parameters;

const TSV: &str = "text/tab-separated-values; charset=utf-8";

pub(super) fn routes() -> Router<Arc<LayoutRoutes>> {
    Router::new()
        .route(
            "/layout/cells",
            get(|routes, headers| stream(routes, headers, TSV, Sharing::ByVersion, cells)),
        )
        .route(
            "/layout/links",
            get(|routes, headers| stream(routes, headers, TSV, Sharing::ByVersion, links)),
        )
        .route("/layout/partition", get(partition))
}

/// Streams what `write` makes of the current layout, and says which version that is.
async fn stream(
    State(routes): Shared,
    headers: HeaderMap,
    content_type: &'static str,
    sharing: Sharing,
    write: impl FnOnce(&LayoutGraph, &mut dyn Write) -> io::Result<()> + Send + 'static,
) -> Result<Response, ApiError> {
    let (claim, snapshot) = routes.admission.copies.claim(&routes.store, sharing).await?;
    let version = snapshot.layout().version();
    let admission = Arc::clone(&routes.admission);
    let write = move |out: &mut dyn Write| {
        let laid_out = routes.layout_graph(&snapshot);
        let mut out = Guarded(&snapshot, out);
        write(&laid_out, &mut out).and_then(|()| out.flush())
    };
    let mut response =
        reply::stream_holding(&admission, Some(claim), &headers, content_type, write).await?;
    response.headers_mut().insert("hopgrid-layout-version", version.into());
    Ok(response)
}

/// Lets nothing through once a read of the snapshot has met a damaged block.
struct Guarded<'a>(&'a Snapshot, &'a mut dyn Write);

impl Write for Guarded<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.flush().and_then(|()| self.1.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.ensure_intact().map_err(io::Error::other)
    }
}

fn name(laid_out: &LayoutGraph, site: Site, out: &mut dyn Write) -> io::Result<()> {
    match site {
        Site::Node(node) => write!(out, "{}", laid_out.snapshot().view(laid_out.term(node))),
        Site::Relay(relay) => write!(out, "relay:{}", relay.0),
    }
}

fn cells(laid_out: &LayoutGraph, out: &mut dyn Write) -> io::Result<()> {
    laid_out.layout().sites().try_for_each(|(site, Cell([x, y, z]))| {
        name(laid_out, site, out)?;
        writeln!(out, "\t{x}\t{y}\t{z}")
    })
}

fn links(laid_out: &LayoutGraph, out: &mut dyn Write) -> io::Result<()> {
    laid_out.streamed().laid_links(laid_out.layout()).try_for_each(|[(a, _), (b, _)]| {
        name(laid_out, a, out)?;
        out.write_all(b"\t")?;
        name(laid_out, b, out)?;
        out.write_all(b"\n")
    })
}

/// The report on a split into `regions`, or with `region` that one's data.
async fn partition(routes: Shared, headers: HeaderMap, uri: Uri) -> Result<Response, ApiError> {
    let parameters = Parameters::of(&uri)?;
    let regions = number(&parameters, "regions", NonZeroU16::MIN..=Partition::MOST_REGIONS)?
        .ok_or_else(|| ApiError::bad_request("say how many regions to make, as in `regions=4`"))?;
    let Some(region) = number(&parameters, "region", 0..=regions.get() - 1)? else {
        return statistics::serve(routes, headers, Figure::Partition(regions)).await;
    };
    stream(routes, headers, "application/n-quads", Sharing::None, move |laid_out, out| {
        let partition = laid_out.streamed().partition(laid_out.layout(), regions);
        out.flush()?;
        let partition = partition.map_err(failure)?;
        let mut quads = laid_out.quads_by_region(&partition).filter(|quad| quad.0 == region);
        quads.try_for_each(|(_, quad)| writeln!(out, "{quad}"))
    })
    .await
}
