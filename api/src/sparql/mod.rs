//! The SPARQL 1.1 Protocol, at `/query` and `/update`, and for both at once.
//!
//! This module works out what a request asks for; [`query`], [`update`] and [`description`] answer.

mod description;
mod query;
mod update;

use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::header::CONTENT_TYPE;
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodRouter, get};
use hopgrid_query::{Control, Limits, Options, Report, SyntaxError, SyntaxLimits};

use crate::access::{Access, Need};
use crate::admission::Admission;
use crate::config::{Config, Limit};
use crate::dataset::Dataset;
use crate::error::{ApiError, Cause};
use crate::lifecycle::{Lifecycle, Phase};
use crate::metrics::OperationKind;
use crate::prefixes;
use crate::queries::{Queries, Ticket};
use crate::request::{LineEndGuard, MediaType, Parameters, Text, header};
use crate::results::random_hops;

/// The SPARQL endpoint of one dataset.
pub(crate) struct Endpoint {
    pub(crate) dataset: Dataset,
    pub(crate) config: Arc<Config>,
    pub(crate) access: Arc<Access>,
    pub(crate) admission: Arc<Admission>,
    pub(crate) queries: Arc<Queries>,
    pub(crate) lifecycle: Lifecycle,
}

impl Endpoint {
    pub(crate) fn routes(self: &Arc<Self>) -> Router {
        Router::new()
            .route("/query", methods(OperationKind::Query))
            .route("/update", methods(OperationKind::Update))
            .with_state(Arc::clone(self))
    }

    /// The error for a text that does not parse, with any declaration that it lacks.
    fn refusal(&self, error: SyntaxError, text: &str) -> ApiError {
        prefixes::advise(error, text, self.dataset.store.snapshot().prefixes()).into()
    }
}

/// The methods of a route for `only` one kind of operation.
fn methods(only: OperationKind) -> MethodRouter<Arc<Endpoint>> {
    let handler = move |State(endpoint), request: Request| answer(endpoint, Some(only), request);
    get(handler).post(handler)
}

/// A query or an update as it was sent, with everything that says how to run it.
struct Operation {
    text: String,
    /// The endpoint's own IRI, against which relative IRIs resolve.
    base: String,
    syntax: SyntaxLimits,
    parameters: Parameters,
    headers: HeaderMap,
    /// Keeps the text's share of the memory for large requests.
    _body: Option<Text>,
}

impl Operation {
    /// The options of a request that asks for the union as its default graph.
    fn own_options(&self, dataset: &Dataset) -> Result<Option<Options>, ApiError> {
        Ok(self.parameters.switch("union-default-graph")?.then(|| {
            let mut options = dataset.options.clone();
            options.union_default_graph = true;
            options
        }))
    }
}

/// The rarer cases are boxed, because this future is copied about with room for the largest.
pub(crate) async fn answer(
    endpoint: Arc<Endpoint>,
    only: Option<OperationKind>,
    request: Request,
) -> Result<Response, ApiError> {
    let (request, body) = request.into_parts();
    let (mut parameters, body) = read(&endpoint, &request, body).await?;
    let is_post = request.method == Method::POST;
    let (kind, text) = match (parameters.take("query")?, parameters.take("update")?, only) {
        (Some(_), Some(_), _) => Err("send a `query` or an `update`, not both"),
        (Some(_), _, Some(OperationKind::Update)) => Err("send queries to /query or /sparql"),
        (_, Some(_), Some(OperationKind::Query)) => Err("send updates to /update or /sparql"),
        (_, Some(_), _) if !is_post => Err("an update must be sent with POST"),
        (Some(text), ..) => Ok((OperationKind::Query, text)),
        (_, Some(text), _) => Ok((OperationKind::Update, text)),
        (None, None, _) if !is_post => {
            return Box::pin(description::answer(&endpoint, only, &request, &parameters)).await;
        }
        (None, None, _) => {
            Err("the form has no `query` or `update`; to send bare SPARQL, set Content-Type to \
             application/sparql-query or application/sparql-update")
        }
    }
    .map_err(ApiError::bad_request)?;
    if kind == OperationKind::Update {
        endpoint.access.check(Need::Write, &request.headers)?;
    }

    let limits = limits(&endpoint, &parameters)?;
    endpoint.dataset.catch_up(&parameters, &request.headers).await?;
    let has_own_timeout = limits.time != endpoint.config.query_timeout;
    let control = Control::new(limits.clone());
    let ticket = Ticket::new(&endpoint.queries, &endpoint.dataset.path, kind, &text, &control);
    let id = ticket.id();
    let base = endpoint.dataset.own_iri(&request.headers, request.uri.path());
    let (syntax, headers) = (endpoint.config.syntax_limits(), request.headers);
    let operation = Operation { text, base, syntax, parameters, headers, _body: body };
    let response = match kind {
        OperationKind::Query => query::answer(&endpoint, operation, limits, control, ticket).await,
        OperationKind::Update => {
            Box::pin(update::answer(&endpoint, operation, control, ticket)).await
        }
    };
    let mut response = response.unwrap_or_else(|error| match error.cause {
        Cause::Cancelled if endpoint.lifecycle.phase() == Phase::Stopping => {
            ApiError::stopping().into_response()
        }
        Cause::Limit(Limit::QueryTimeout) if has_own_timeout => {
            let message = error.message.replace("--query-timeout", "the request's `timeout`");
            ApiError { message, ..error }.into_response()
        }
        _ => error.into_response(),
    });
    let (name, value) = id.header();
    response.headers_mut().insert(name, value);
    Ok(response)
}

/// Gathers the parameters of the URL and of the body, whichever way the body carries them.
async fn read(
    endpoint: &Endpoint,
    request: &Parts,
    body: Body,
) -> Result<(Parameters, Option<Text>), ApiError> {
    let mut parameters = Parameters::of(&request.uri)?;
    if request.method != Method::POST {
        return Ok((parameters, None));
    }
    let name = body_parameter(&request.headers)?;
    if name == Some("update") {
        endpoint.access.check(Need::Write, &request.headers)?;
    }
    let mut text =
        Text::read(&endpoint.config, &endpoint.admission.texts, &request.headers, body).await?;
    let is_large = text.is_large();
    let decode = move || {
        let bytes = std::mem::take(&mut text.bytes);
        match name {
            None => parameters.add(&bytes)?,
            Some(name) => parameters.push(name, utf8(bytes)?),
        }
        parameters
            .all("query")
            .chain(parameters.all("update"))
            .try_for_each(LineEndGuard::check_sparql)?;
        Ok((parameters, Some(text)))
    };
    if is_large { tokio::task::spawn_blocking(decode).await? } else { decode() }
}

/// The parameter that the whole body stands for, or `None` if the body is a form.
fn body_parameter(headers: &HeaderMap) -> Result<Option<&'static str>, ApiError> {
    let unsupported = |message| Err(ApiError::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, message));
    let content_type = MediaType::parse(header(headers, CONTENT_TYPE));
    let name = if content_type.is("application/x-www-form-urlencoded") {
        // Some clients label every form ISO-8859-1, whatever they percent-encode in it.
        return Ok(None);
    } else if content_type.is("application/sparql-query") {
        "query"
    } else if content_type.is("application/sparql-update") {
        "update"
    } else {
        return unsupported(
            "set Content-Type to application/sparql-query, application/sparql-update or \
             application/x-www-form-urlencoded",
        );
    };
    match content_type.parameter("charset").map(str::to_ascii_lowercase).as_deref() {
        None | Some("utf-8" | "utf8" | "us-ascii") => Ok(Some(name)),
        Some(_) => unsupported("the SPARQL Protocol allows no other charset than UTF-8"),
    }
}

fn utf8(bytes: Vec<u8>) -> Result<String, ApiError> {
    String::from_utf8(bytes).map_err(|error| {
        let at = error.utf8_error().valid_up_to() + 1;
        ApiError::bad_request(format!("the body is not UTF-8 at byte {at}; save it as UTF-8"))
    })
}

/// The server's limits, with the time shortened if the request asks for that.
fn limits(endpoint: &Endpoint, parameters: &Parameters) -> Result<Limits, ApiError> {
    let mut limits = Limits::default();
    limits.time = endpoint.config.query_timeout;
    limits.memory = Some(endpoint.config.query_memory);
    limits.pool = Some(endpoint.admission.memory.clone());
    limits.spill = endpoint.admission.spill.clone();
    if let Some(text) = parameters.one("timeout")?.filter(|text| !text.is_empty()) {
        let seconds =
            text.parse().ok().and_then(|s| std::time::Duration::try_from_secs_f64(s).ok());
        let time = seconds.or_else(|| humantime::parse_duration(text).ok()).ok_or_else(|| {
            ApiError::bad_request("`timeout` must be seconds, or a duration such as 500ms")
        })?;
        if !time.is_zero() {
            limits.time = Some(limits.time.map_or(time, |most| most.min(time)));
        }
    }
    Ok(limits)
}

fn add_hop_headers(headers: &mut HeaderMap, report: &Report) {
    headers.insert(const { HeaderName::from_static("hopgrid-hops") }, report.hops.into());
    headers
        .insert(const { HeaderName::from_static("hopgrid-traversals") }, report.traversals.into());
    if let Ok(value) = HeaderValue::from_str(random_hops(report, &mut zmij::Buffer::new())) {
        headers.insert(const { HeaderName::from_static("hopgrid-random-hops") }, value);
    }
}
