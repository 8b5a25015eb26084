//! The gate that every request passes on its way to a route, and the right that each route needs.

use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Router;
use axum::extract::{MatchedPath, Request, State};
use axum::http::header::X_CONTENT_TYPE_OPTIONS;
use axum::http::{HeaderName, HeaderValue, Method, StatusCode};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use tower_http::catch_panic::CatchPanicLayer;

use crate::access::{self, Access, Need};
use crate::error::{ApiError, Cause};
use crate::lifecycle::Lifecycle;
use crate::metrics::Metrics;
use crate::services::Services;

/// Whose routes a gate stands before.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Owner {
    Server,
    /// A dataset that has a name, which has been taken off the start of the path.
    Dataset,
}

struct Gate {
    owner: Owner,
    access: Arc<Access>,
    metrics: Arc<Metrics>,
    lifecycle: Lifecycle,
    /// How long a request may wait for the store to be filled, which is as long as in the queue.
    patience: Duration,
}

/// A request that matches no route gets the [`ApiError`] that it carries, or else a 404.
pub(crate) fn guarded(routes: Router, owner: Owner, services: &Services) -> Router {
    let gate = Gate {
        owner,
        access: Arc::clone(&services.access),
        metrics: Arc::clone(&services.metrics),
        lifecycle: services.lifecycle.clone(),
        patience: services.config.queue_timeout,
    };
    let panics = CatchPanicLayer::custom(|_| ApiError::panicked().into_response());
    routes
        .fallback(async |mut request: Request| {
            let refusal = request.extensions_mut().remove::<ApiError>();
            refusal
                .unwrap_or_else(|| ApiError::not_found("there is no such route; see /openapi.json"))
        })
        .method_not_allowed_fallback(async |method: Method| {
            let message = format!("this route does not take {method}; see the Allow header");
            ApiError::new(StatusCode::METHOD_NOT_ALLOWED, message)
        })
        .layer((from_fn_with_state(Arc::new(gate), pass), panics))
}

/// The right that a route needs. A route that is not named here is guarded by its method.
fn need(owner: Owner, route: &str, method: &Method) -> Need {
    match route {
        "/" if owner == Owner::Dataset => Need::Read,
        "" | "/" | "/health" | "/ready" | "/openapi.json" | "/$/ping" => Need::Nothing,
        _ if route.starts_with("/console/") => Need::Nothing,
        // Whether it is a query or an update shows only in the body, so the handler asks again.
        "/sparql" | "/sparql/" | "/query" => Need::Read,
        "/$/server" | "/$/status" | "/$/stats" | "/$/stats/{*name}" => Need::Read,
        "/queries" | "/backup" | "/$/backups-list" | "/$/tasks" | "/$/tasks/{id}" => {
            Need::Administer
        }
        _ if method.is_safe() => Need::Read,
        "/update" | "/data" | "/get" | "/upload" | "/prefixes" => Need::Write,
        _ if route.starts_with("/store") || route.starts_with("/$/datasets") => Need::Write,
        _ => Need::Administer,
    }
}

/// Checks access and readiness before a request, and logs and counts it afterward.
async fn pass(State(gate): State<Arc<Gate>>, request: Request, next: Next) -> Response {
    let started = Instant::now();
    let method = request.method().clone();
    let matched = request.extensions().get::<MatchedPath>().cloned();
    let route = matched.as_ref().map_or("", MatchedPath::as_str);
    let need = need(gate.owner, route, &method);
    let mut admitted = gate.access.check(need, request.headers());
    if admitted.is_ok() && need != Need::Nothing && !route.ends_with("/metrics") {
        admitted = gate.lifecycle.loaded(gate.patience).await;
    }
    let is_script =
        request.headers().contains_key(const { HeaderName::from_static("x-requested-with") });
    let mut response = match admitted {
        Ok(()) => next.run(request).await,
        Err(error) => error.into_response(),
    };
    let in_dataset = (gate.owner == Owner::Dataset && !route.is_empty())
        .then(|| ["/{dataset}", route.trim_end_matches('/')].concat());
    let route = in_dataset.as_deref().unwrap_or(route);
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

#[cfg(test)]
mod tests {
    use axum::body::Body;
    use axum::routing::get;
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
        let router = guarded(
            faulty_routes().with_state(services.admission.clone()),
            Owner::Server,
            &services,
        );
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
