//! The SPARQL 1.1 Graph Store Protocol, at `/store`.
//!
//! A request names the default graph (`?default`), a named graph (`?graph=IRI`, or its own address
//! below `/store/`), or with neither the whole dataset. `POST /store/` makes a new named graph.

mod write;

use std::io::Write;

use axum::Router;
use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::header::{LOCATION, VARY};
use axum::http::request::Parts;
use axum::http::{HeaderValue, Method, StatusCode};
use axum::response::Response;
use axum::routing::get;
use hopgrid_query::Control;
use hopgrid_storage::input::ReadReport;
use hopgrid_storage::{GraphScope, Snapshot, TermId};
use oxrdf::{BlankNode, NamedNode};

use self::write::Change;
use crate::error::ApiError;
use crate::reply::{self, Output, SEQUENCE};
use crate::request::{Parameters, Upload, negotiate, own_iri};
use crate::results::{ResultFormat, ResultWriter};
use crate::state::App;

pub(crate) fn routes() -> Router<App> {
    let methods = get(read).put(change).post(change).delete(change);
    (Router::new().route("/store", methods.clone()))
        .route("/store/", methods.clone())
        .route("/store/{*graph}", methods)
}

/// What a request is about.
#[derive(Clone)]
enum Target {
    Dataset,
    Default,
    Named(NamedNode),
}

impl Target {
    fn of(request: &Parts, parameters: &Parameters) -> Result<Self, ApiError> {
        let path = request.uri.path();
        let is_direct = !matches!(path, "/store" | "/store/");
        match (is_direct, parameters.one("graph")?, parameters.has("default")) {
            (false, None, false) => Ok(Self::Dataset),
            (false, None, true) => Ok(Self::Default),
            (false, Some(iri), false) => Self::named(iri),
            (true, None, false) => Self::named(&own_iri(&request.headers, path)),
            _ => Err(ApiError::bad_request(
                "name the graph in one way only: by its path, by `graph`, or by `default`",
            )),
        }
    }

    fn named(iri: &str) -> Result<Self, ApiError> {
        NamedNode::new(iri).map(Self::Named).map_err(|error| {
            ApiError::bad_request(format!("a graph's name must be an absolute IRI: {error}"))
        })
    }
}

fn find(snapshot: &Snapshot, graph: &NamedNode) -> Result<TermId, ApiError> {
    let id = snapshot.id(graph.as_ref().into()).filter(|&id| snapshot.has_graph(id));
    id.ok_or_else(|| ApiError::not_found(format!("there is no graph {graph}")))
}

async fn read(State(app): State<App>, request: Parts) -> Result<Response, ApiError> {
    let parameters = Parameters::of(&request.uri)?;
    crate::cluster::catch_up(&app, &parameters, &request.headers).await?;
    let snapshot = app.store.snapshot();
    let (scope, offers) = match Target::of(&request, &parameters)? {
        Target::Dataset if snapshot.graphs().is_empty() => (None, ResultFormat::DATASET_OR_GRAPH),
        Target::Dataset => (None, ResultFormat::DATASET),
        Target::Default => (Some(GraphScope::Default), ResultFormat::GRAPH),
        Target::Named(name) => {
            (Some(GraphScope::Named(find(&snapshot, &name)?)), ResultFormat::GRAPH)
        }
    };
    let format = negotiate(&request.headers, &parameters, offers)?;
    let mut response = if request.method == Method::HEAD {
        reply::head_only(format.content_type())
    } else {
        let write = move |out: &mut dyn Write| {
            let mut writer = ResultWriter::new(format, out);
            writer.graphs(&snapshot, scope)?;
            writer.finish(None)
        };
        reply::stream(&app, &request.headers, format.content_type(), write).await?
    };
    response.headers_mut().append(VARY, HeaderValue::from_static("Accept"));
    Ok(response)
}

async fn change(State(app): State<App>, request: Request) -> Result<Response, ApiError> {
    let (request, body): (Parts, Body) = request.into_parts();
    let parameters = Parameters::of(&request.uri)?;
    let mut target = Target::of(&request, &parameters)?;
    let mut location = None;
    match (&target, &request.method) {
        (Target::Dataset, &Method::POST) if request.uri.path() == "/store/" => {
            let path = format!("/store/{}", BlankNode::default().as_str());
            let iri = own_iri(&request.headers, &path);
            target = Target::named(&iri)?;
            location = HeaderValue::try_from(iri).ok();
        }
        // A mistyped `graph` must not empty the whole store.
        (Target::Dataset, _) => {
            parameters.allow_only(&["base", "header", "lenient", "no_transaction"])?
        }
        _ => {}
    }
    let mut options = app.config.read_options();
    options.lenient = parameters.switch("lenient")?;
    let address = match &target {
        Target::Named(name) => name.as_str().to_owned(),
        _ => own_iri(&request.headers, request.uri.path()),
    };
    let base = parameters.one("base")?.map(str::to_owned);
    let header = parameters.has("header").then(|| parameters.switch("header")).transpose()?;
    let upload = match request.method {
        Method::DELETE => None,
        _ => Some(Upload::read(&app.config, &app.texts, &request.headers, body).await?),
    };
    let replaces = request.method != Method::POST;
    let control = Control::default();
    let output =
        Output::new(&app, &request.headers, app.writes.enter(&control).await?, control.clone());
    let change = Change { target, replaces, upload, address, base, header, options, control };
    let work = move |output: &mut Output| {
        let done = change.apply(&app.store)?;
        output.status = if done.created { StatusCode::CREATED } else { StatusCode::NO_CONTENT };
        output.headers.insert(SEQUENCE, done.sequence.into());
        output.headers.insert("hopgrid-statements", done.read.statements.into());
        output.headers.extend(location.map(|location| (LOCATION, location)));
        let ReadReport { skipped, skipped_statements, notes, .. } = done.read;
        if skipped > 0 || !notes.is_empty() {
            output.status = if done.created { StatusCode::CREATED } else { StatusCode::OK };
            output.set_content_type("text/plain; charset=utf-8");
        }
        notes.iter().try_for_each(|note| writeln!(output, "{note}"))?;
        if skipped > 0 {
            output.headers.insert("hopgrid-skipped", skipped.into());
            writeln!(output, "bad statements skipped: {skipped}")?;
            skipped_statements.iter().try_for_each(|statement| writeln!(output, "{statement}"))?;
        }
        Ok(())
    };
    output.run(work).await
}
