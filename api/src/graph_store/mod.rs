//! The SPARQL 1.1 Graph Store Protocol, at `/store`.
//!
//! A request names the default graph (`?default`), a named graph (`?graph=IRI`, or its own address
//! below `/store/`), or with neither the whole dataset. `POST /store/` makes a new named graph.

mod conditions;
mod target;
mod write;

use std::io::Write;
use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::header::{CACHE_CONTROL, ETAG, LOCATION, VARY};
use axum::http::request::Parts;
use axum::http::{HeaderValue, Method, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use hopgrid_query::Control;
use hopgrid_storage::GraphScope;
use hopgrid_storage::input::ReadReport;
use oxrdf::BlankNode;

use self::conditions::{Conditions, EntityTag};
use self::target::{Target, find};
use self::write::Change;
use crate::admission::Admission;
use crate::config::Config;
use crate::dataset::Dataset;
use crate::error::ApiError;
use crate::reply::{self, Output, SEQUENCE};
use crate::request::{Parameters, Upload, accepts_gzip, negotiate, own_iri};
use crate::results::{ResultFormat, ResultWriter};

pub(crate) struct GraphStore {
    pub(crate) dataset: Dataset,
    pub(crate) config: Arc<Config>,
    pub(crate) admission: Arc<Admission>,
}

impl GraphStore {
    pub(crate) fn routes(self) -> Router {
        let methods = get(read).put(change).post(change).delete(change);
        (Router::new().route("/store", methods.clone()))
            .route("/store/", methods.clone())
            .route("/store/{*graph}", methods)
            .with_state(Arc::new(self))
    }
}

async fn read(State(graphs): State<Arc<GraphStore>>, request: Parts) -> Result<Response, ApiError> {
    let GraphStore { dataset, admission, .. } = &*graphs;
    let parameters = Parameters::of(&request.uri)?;
    dataset.catch_up(&parameters, &request.headers).await?;
    let snapshot = dataset.store.snapshot();
    let target = Target::of(&request, &parameters)?;
    let (scope, offers) = match &target {
        Target::Dataset if snapshot.graphs().is_empty() => (None, ResultFormat::DATASET_OR_GRAPH),
        Target::Dataset => (None, ResultFormat::DATASET),
        Target::Default => (Some(GraphScope::Default), ResultFormat::GRAPH),
        Target::Named(name) => {
            (Some(GraphScope::Named(find(&snapshot, name)?)), ResultFormat::GRAPH)
        }
    };
    let format = negotiate(&request.headers, &parameters, offers)?;
    let conditions = Conditions::of(&request.headers)?;
    let read = snapshot.clone();
    let digest = admission.compute(move || target.digest(&read).unwrap_or_default()).await?;
    snapshot.ensure_intact()?;
    let tag = EntityTag::new(digest, format, accepts_gzip(&request.headers));
    let mut response = if !conditions.want(&tag)? {
        StatusCode::NOT_MODIFIED.into_response()
    } else if request.method == Method::HEAD {
        reply::head_only(format.content_type())
    } else {
        let write = move |out: &mut dyn Write| {
            let mut writer = ResultWriter::new(format, out);
            writer.graphs(&snapshot, scope)?;
            writer.finish(None)
        };
        reply::stream(admission, &request.headers, format.content_type(), write).await?
    };
    let headers = response.headers_mut();
    headers.insert(VARY, HeaderValue::from_static("Accept, Accept-Encoding"));
    headers.insert(CACHE_CONTROL, HeaderValue::from_static("no-cache"));
    headers.extend(tag.header().map(|tag| (ETAG, tag)));
    Ok(response)
}

async fn change(
    State(graphs): State<Arc<GraphStore>>,
    request: Request,
) -> Result<Response, ApiError> {
    let GraphStore { config, admission, .. } = &*graphs;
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
            parameters.allow_only(&["base", "edges", "header", "lenient", "no_transaction"])?
        }
        _ => {}
    }
    let mut options = config.read_options();
    options.lenient = parameters.switch("lenient")?;
    let address = match &target {
        Target::Named(name) => name.as_str().to_owned(),
        _ => own_iri(&request.headers, request.uri.path()),
    };
    let base = parameters.one("base")?.map(str::to_owned);
    let header = parameters.has("header").then(|| parameters.switch("header")).transpose()?;
    let is_edge_list = parameters.switch("edges")?;
    let conditions = Conditions::of(&request.headers)?;
    let upload = match request.method {
        Method::DELETE => None,
        _ => Some(Upload::read(config, &admission.spools, &request.headers, body).await?),
    };
    let replaces = request.method != Method::POST;
    let control = Control::default();
    let output = Output::new(
        admission,
        &request.headers,
        admission.writes.enter(&control).await?,
        control.clone(),
    );
    let change = Change {
        target,
        conditions,
        replaces,
        upload,
        address,
        base,
        header,
        is_edge_list,
        options,
        control,
    };
    let work = move |output: &mut Output| {
        let done = change.apply(&graphs.dataset.store)?;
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
