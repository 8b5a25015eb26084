//! The routes, and the gate that every request passes on its way to one.

use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Router;
use axum::extract::{MatchedPath, Request, State};
use axum::http::header::{CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use axum::http::{HeaderName, HeaderValue, Method, StatusCode};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use tower_http::catch_panic::CatchPanicLayer;

use crate::access::{self, Access, Need};
use crate::dataset::Dataset;
use crate::error::{ApiError, Cause};
use crate::graph_store::GraphStore;
use crate::layout::LayoutRoutes;
use crate::lifecycle::Lifecycle;
use crate::metrics::Metrics;
use crate::monitoring::Monitor;
use crate::services::Services;
use crate::sparql::Endpoint;
use crate::{backup, console, queries};

pub(crate) fn router(services: &Services, dataset: &Dataset) -> Router {
    let Services { config, access, admission, queries, lifecycle, .. } = services;
    let monitor = Monitor {
        dataset: dataset.clone(),
        admission: Arc::clone(admission),
        lifecycle: lifecycle.clone(),
        query_memory: config.total_query_memory,
        memory: config.memory,
    };
    let routes = dataset_routes(services, dataset)
        .merge(queries::routes(queries, access))
        .merge(monitor.routes())
        .merge(console::routes())
        .route("/openapi.json", get(openapi));
    let router = guarded(routes, services);
    match access.cors() {
        Some(cors) => router.layer(cors),
        None => router,
    }
}

/// The routes that read or change one dataset.
fn dataset_routes(services: &Services, dataset: &Dataset) -> Router {
    let Services { config, access, admission, queries, lifecycle, .. } = services;
    let endpoint = Endpoint {
        dataset: dataset.clone(),
        config: Arc::clone(config),
        access: Arc::clone(access),
        admission: Arc::clone(admission),
        queries: Arc::clone(queries),
        lifecycle: lifecycle.clone(),
    };
    let graphs = GraphStore {
        dataset: dataset.clone(),
        config: Arc::clone(config),
        admission: Arc::clone(admission),
    };
    (endpoint.routes().merge(graphs.routes()))
        .merge(LayoutRoutes::new(&dataset.store, admission, queries).routes())
        .merge(backup::routes(&dataset.store, admission))
}

/// What every request passes on its way to a route.
struct Gate {
    access: Arc<Access>,
    metrics: Arc<Metrics>,
    lifecycle: Lifecycle,
    /// How long a request may wait for the store to be filled, which is as long as in the queue.
    patience: Duration,
}

fn guarded(routes: Router, services: &Services) -> Router {
    let gate = Gate {
        access: Arc::clone(&services.access),
        metrics: Arc::clone(&services.metrics),
        lifecycle: services.lifecycle.clone(),
        patience: services.config.queue_timeout,
    };
    let panics = CatchPanicLayer::custom(|_| ApiError::panicked().into_response());
    routes
        .fallback(async || ApiError::not_found("there is no such route; see /openapi.json"))
        .method_not_allowed_fallback(async |method: Method| {
            let message = format!("this route does not take {method}; see the Allow header");
            ApiError::new(StatusCode::METHOD_NOT_ALLOWED, message)
        })
        .layer((from_fn_with_state(Arc::new(gate), pass), panics))
}

/// The right that a route needs. A route that is not named here is guarded by its method.
fn need(route: &str, method: &Method) -> Need {
    match route {
        "" | "/" | "/health" | "/ready" | "/openapi.json" => Need::Nothing,
        _ if route.starts_with("/console/") => Need::Nothing,
        // Whether it is a query or an update shows only in the body, so the handler asks again.
        "/sparql" | "/sparql/" | "/query" => Need::Read,
        "/queries" | "/backup" => Need::Administer,
        _ if method.is_safe() => Need::Read,
        _ if route == "/update" || route.starts_with("/store") => Need::Write,
        _ => Need::Administer,
    }
}

/// Checks access and readiness before a request, and logs and counts it afterward.
async fn pass(State(gate): State<Arc<Gate>>, request: Request, next: Next) -> Response {
    let started = Instant::now();
    let method = request.method().clone();
    let matched = request.extensions().get::<MatchedPath>().cloned();
    let route = matched.as_ref().map_or("", MatchedPath::as_str);
    let need = need(route, &method);
    let mut admitted = gate.access.check(need, request.headers());
    if admitted.is_ok() && need != Need::Nothing && route != "/metrics" {
        admitted = gate.lifecycle.loaded(gate.patience).await;
    }
    let is_script =
        request.headers().contains_key(const { HeaderName::from_static("x-requested-with") });
    let mut response = match admitted {
        Ok(()) => next.run(request).await,
        Err(error) => error.into_response(),
    };
    if let Some(error) = response.extensions().get::<ApiError>() {
        gate.metrics.note(error);
        // Debug formatting keeps a message that quotes the request on one line of the log.
        if matches!(error.status.as_u16(), 500 | 507) {
            tracing::error!(%method, route, error = ?error.message, "a request failed");
        } else if matches!(error.cause, Cause::Limit(_)) && error.status.as_u16() != 503 {
            tracing::warn!(%method, route, error = ?error.message, "a request met a limit");
        }
    }
    if response.status() == StatusCode::UNAUTHORIZED {
        access::challenge(response.headers_mut(), is_script);
    }
    response.headers_mut().insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    let (status, elapsed) = (response.status(), started.elapsed());
    gate.metrics.request(route, &method, status, elapsed);
    let elapsed_ms = elapsed.as_secs_f64() * 1e3;
    tracing::debug!(%method, route, status = status.as_u16(), elapsed_ms, "request");
    response
}

async fn openapi() -> impl IntoResponse {
    ([(CONTENT_TYPE, "application/json")], include_str!("openapi.json"))
}

#[cfg(test)]
mod tests {
    use axum::body::Body;
    use http_body_util::BodyExt;
    use tower::ServiceExt;

    use super::*;
    use crate::admission::Admission;
    use crate::{Config, reply};

    /// Routes that panic on the I/O thread, on a worker, and in the middle of a stream.
    fn faulty_routes() -> Router<Arc<Admission>> {
        async fn worker(
            State(admission): State<Arc<Admission>>,
            request: Request,
        ) -> Result<Response, ApiError> {
            let bytes = request.uri().query().map_or(0, |bytes| bytes.parse().unwrap());
            reply::stream(&admission, &request.into_parts().0.headers, "text/plain", move |out| {
                out.write_all(&vec![b'x'; bytes])?;
                panic!("on purpose")
            })
            .await
        }
        async fn inline() -> &'static str {
            panic!("on purpose")
        }
        Router::new().route("/inline", get(inline)).route("/worker", get(worker))
    }

    #[tokio::test]
    async fn a_panic_fails_its_own_request_and_frees_its_slot() {
        let config = Config { max_queries: 1, ..Config::default() };
        let services =
            Services::new(config, Metrics::new().unwrap(), [127, 0, 0, 1].into()).unwrap();
        let router = guarded(faulty_routes().with_state(services.admission.clone()), &services);
        let get = |path| router.clone().oneshot(Request::get(path).body(Body::empty()).unwrap());

        for path in ["/inline", "/worker", "/worker?1000"] {
            assert_eq!(get(path).await.unwrap().status(), 500, "{path}");
        }
        let streamed = get("/worker?2000000").await.unwrap();
        assert_eq!(streamed.status(), 200);
        assert!(streamed.into_body().collect().await.is_err());
        assert_eq!(services.admission.compute(|| 42).await.unwrap(), 42);
        assert_eq!(services.metrics.panics.get(), 4);
    }
}
