//! The routes: the server's own, the default dataset's, and those of each dataset that has a name.

use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::header::CONTENT_TYPE;
use axum::http::{HeaderMap, Uri};
use axum::response::{IntoResponse, Response};
use axum::routing::{any, get};
use tower::ServiceExt;

use crate::access::Need;
use crate::dataset::Dataset;
use crate::datasets::{DatasetName, Datasets, Open};
use crate::error::ApiError;
use crate::gate::{Owner, guarded};
use crate::graph_store::GraphStore;
use crate::layout::LayoutRoutes;
use crate::monitoring::Monitor;
use crate::services::Services;
use crate::sparql::Endpoint;
use crate::{admin, any_operation, backup, console, prefixes, queries};

/// The routes of a server whose default dataset is `dataset`, and its other datasets.
pub(crate) fn router(services: &Services, dataset: &Dataset) -> (Router, Arc<Datasets>) {
    let Services { config, access, admission, lifecycle, .. } = services;
    let shared = services.clone();
    let datasets = Datasets::new(&dataset.store, config, move |named| {
        guarded(dataset_routes(&shared, named, Owner::Dataset), Owner::Dataset, &shared)
    });
    let monitor = Monitor {
        dataset: dataset.clone(),
        datasets: Arc::clone(&datasets),
        admission: Arc::clone(admission),
        lifecycle: lifecycle.clone(),
        query_memory: config.total_query_memory,
        memory: config.memory,
    };
    let routes = dataset_routes(services, dataset, Owner::Server)
        .merge(admin::routes(&datasets, dataset.store.folder()))
        .merge(monitor.routes())
        .merge(console::routes())
        .route("/openapi.json", get(openapi));
    let refusals = guarded(Router::new(), Owner::Server, services);
    let by_name = ByName { services: services.clone(), datasets: Arc::clone(&datasets), refusals };
    let router = guarded(routes, Owner::Server, services)
        .fallback_service(any(forward).with_state(Arc::new(by_name)));
    (access.cors().into_iter().fold(router, Router::layer), datasets)
}

/// The routes that read or change one dataset.
fn dataset_routes(services: &Services, dataset: &Dataset, owner: Owner) -> Router {
    let Services { config, access, admission, queries, lifecycle, .. } = services;
    let endpoint = Arc::new(Endpoint {
        dataset: dataset.clone(),
        config: Arc::clone(config),
        access: Arc::clone(access),
        admission: Arc::clone(admission),
        queries: Arc::clone(queries),
        lifecycle: lifecycle.clone(),
    });
    let graphs = Arc::new(GraphStore {
        dataset: dataset.clone(),
        config: Arc::clone(config),
        admission: Arc::clone(admission),
    });
    let any_operation = any_operation::methods(&endpoint, &graphs);
    let routes = (endpoint.routes().merge(graphs.routes()))
        .route("/sparql", any_operation.clone())
        .route("/sparql/", any_operation.clone())
        .merge(LayoutRoutes::new(&dataset.store, admission, queries).routes())
        .merge(backup::routes(&dataset.store, admission))
        .merge(prefixes::routes(dataset, admission))
        .merge(queries::routes(queries, access));
    match owner {
        Owner::Server => routes,
        Owner::Dataset => routes.route("/", any_operation).merge(graphs.fuseki_routes()),
    }
}

/// Takes the requests that match none of the server's own routes.
struct ByName {
    services: Services,
    datasets: Arc<Datasets>,
    /// A gate with no route behind it, so that refusals are counted and logged like any other.
    refusals: Router,
}

impl ByName {
    /// Someone who may not read can neither open a dataset nor learn that it exists.
    async fn open(&self, name: DatasetName, headers: &HeaderMap) -> Result<Arc<Open>, ApiError> {
        self.services.access.check(Need::Read, headers)?;
        self.services.lifecycle.loaded(self.services.config.queue_timeout).await?;
        self.datasets.open(name).await
    }
}

/// The dataset that an address starts with, and the rest of the address.
fn split(uri: &Uri) -> Option<(DatasetName, Uri)> {
    let whole = uri.path_and_query()?.as_str().strip_prefix('/')?;
    let (name, rest) = whole.split_at(whole.find(['/', '?']).unwrap_or(whole.len()));
    Some((name.parse().ok()?, ["/", rest.strip_prefix('/').unwrap_or(rest)].concat().parse().ok()?))
}

async fn forward(State(by_name): State<Arc<ByName>>, request: Request) -> Response {
    let (mut head, body) = request.into_parts();
    let mut found = None;
    if let Some((name, rest)) = split(&head.uri) {
        match by_name.open(name, &head.headers).await {
            Ok(open) => (found, head.uri) = (Some(open), rest),
            Err(refusal) => _ = head.extensions.insert(refusal),
        }
    }
    let (routes, uri) =
        (found.as_ref().map_or(&by_name.refusals, |open| &open.routes), head.uri.clone());
    let Ok(response) = routes.clone().oneshot(Request::from_parts(head, body)).await;
    let Some(open) = found else { return response };
    open.counts.add(uri.path(), response.status().as_u16() >= 400);
    open.deletion()
        .filter(|_| response.status().is_server_error())
        .map_or(response, IntoResponse::into_response)
}

async fn openapi() -> impl IntoResponse {
    ([(CONTENT_TYPE, "application/json")], include_str!("openapi.json"))
}
