//! The routes, and the gate that every request passes on its way to one.

use std::time::Instant;

use axum::Router;
use axum::extract::{MatchedPath, Request, State};
use axum::http::header::{CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use axum::http::{HeaderName, HeaderValue, Method, StatusCode};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use tower_http::catch_panic::CatchPanicLayer;

use crate::access::{self, Need};
use crate::error::{ApiError, Cause};
use crate::state::{App, Phase};
use crate::{backup, console, graph_store, layout, metrics, queries, sparql};

pub(crate) fn router(app: &App) -> Router {
    let routes = Router::new()
        .merge(sparql::routes())
        .merge(graph_store::routes())
        .merge(queries::routes())
        .merge(layout::routes())
        .merge(backup::routes())
        .merge(console::routes())
        .route("/metrics", get(metrics::serve))
        .route("/health", get(async || "ok\n"))
        .route("/ready", get(ready))
        .route("/openapi.json", get(openapi));
    let router = guarded(routes, app);
    match app.access.cors() {
        Some(cors) => router.layer(cors),
        None => router,
    }
}

fn guarded(routes: Router<App>, app: &App) -> Router {
    let panics = CatchPanicLayer::custom(|_| ApiError::panicked().into_response());
    routes
        .fallback(async || ApiError::not_found("there is no such route; see /openapi.json"))
        .method_not_allowed_fallback(async |method: Method| {
            let message = format!("this route does not take {method}; see the Allow header");
            ApiError::new(StatusCode::METHOD_NOT_ALLOWED, message)
        })
        .layer((from_fn_with_state(app.clone(), gate), panics))
        .with_state(app.clone())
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
async fn gate(State(app): State<App>, request: Request, next: Next) -> Response {
    let started = Instant::now();
    let method = request.method().clone();
    let matched = request.extensions().get::<MatchedPath>().cloned();
    let route = matched.as_ref().map_or("", MatchedPath::as_str);
    let need = need(route, &method);
    let mut admitted = app.access.check(need, request.headers());
    if admitted.is_ok() && need != Need::Nothing && route != "/metrics" {
        admitted = loaded(&app).await;
    }
    let is_script =
        request.headers().contains_key(const { HeaderName::from_static("x-requested-with") });
    let mut response = match admitted {
        Ok(()) => next.run(request).await,
        Err(error) => error.into_response(),
    };
    if let Some(error) = response.extensions().get::<ApiError>() {
        app.metrics.note(error);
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
    app.metrics.request(route, &method, status, elapsed);
    let elapsed_ms = elapsed.as_secs_f64() * 1e3;
    tracing::debug!(%method, route, status = status.as_u16(), elapsed_ms, "request");
    response
}

/// Holds a request while the store is being filled, as long as it could have waited in the queue.
async fn loaded(app: &App) -> Result<(), ApiError> {
    if *app.phase.borrow() != Phase::Loading {
        return Ok(());
    }
    let mut phase = app.phase.subscribe();
    let wait = phase.wait_for(|&phase| phase != Phase::Loading);
    let _ = Box::pin(tokio::time::timeout(app.config.queue_timeout, wait)).await;
    readiness(app)
}

fn readiness(app: &App) -> Result<(), ApiError> {
    match *app.phase.borrow() {
        Phase::Loading => Err(ApiError::unavailable("the server is still loading its data")),
        Phase::Ready => Ok(()),
        Phase::Stopping => Err(ApiError::stopping()),
    }
}

async fn ready(State(app): State<App>) -> Result<&'static str, ApiError> {
    readiness(&app)?;
    crate::cluster::readiness(&app)?;
    match tokio::task::spawn_blocking(move || app.store.stats()).await?.halted {
        Some(why) => Err(ApiError::unavailable(format!("the store takes no writes: {why}"))),
        None => Ok("ready\n"),
    }
}

async fn openapi() -> impl IntoResponse {
    ([(CONTENT_TYPE, "application/json")], include_str!("openapi.json"))
}

#[cfg(test)]
mod tests {
    use axum::body::Body;
    use hopgrid_storage::{Store, StoreOptions};
    use http_body_util::BodyExt;
    use tower::ServiceExt;

    use super::*;
    use crate::{Config, reply};

    /// Routes that panic on the I/O thread, on a worker, and in the middle of a stream.
    fn faulty_routes() -> Router<App> {
        async fn worker(State(app): State<App>, request: Request) -> Result<Response, ApiError> {
            let bytes = request.uri().query().map_or(0, |bytes| bytes.parse().unwrap());
            reply::stream(&app, &request.into_parts().0.headers, "text/plain", move |out| {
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
        let dir = tempfile::tempdir().unwrap();
        let store = Store::open(dir.path(), StoreOptions::default()).unwrap();
        let config = Config { max_queries: 1, ..Config::default() };
        let app = App::new(store, config, [127, 0, 0, 1].into()).unwrap();
        let router = guarded(faulty_routes(), &app);
        let get = |path| router.clone().oneshot(Request::get(path).body(Body::empty()).unwrap());

        for path in ["/inline", "/worker", "/worker?1000"] {
            assert_eq!(get(path).await.unwrap().status(), 500, "{path}");
        }
        let streamed = get("/worker?2000000").await.unwrap();
        assert_eq!(streamed.status(), 200);
        assert!(streamed.into_body().collect().await.is_err());
        assert_eq!(app.compute(|| 42).await.unwrap(), 42);
        assert_eq!(app.metrics.panics.get(), 4);
    }
}
