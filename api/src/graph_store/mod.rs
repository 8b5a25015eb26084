//! The SPARQL 1.1 Graph Store Protocol, at `/store`.
//!
//! A request names the default graph (`?default`), a named graph (`?graph=IRI`, or its own address
//! below `/store/`), or with neither the whole dataset. `POST /store/` makes a new named graph.
//!
//! Any other route that leads here is one of Fuseki's. It answers an upload with counts in JSON, and does
//! not delete the whole dataset.

mod conditions;
mod receipt;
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
use axum::routing::{MethodRouter, get, post};
use hopgrid_query::Control;
use hopgrid_storage::GraphScope;
use oxrdf::BlankNode;

use self::conditions::{Conditions, EntityTag};
use self::target::{Target, find};
use self::write::Change;
use crate::admission::Admission;
use crate::config::Config;
use crate::dataset::Dataset;
use crate::error::ApiError;
use crate::reply::{self, Output};
use crate::request::{Parameters, Upload, accepts_gzip, negotiate};
use crate::results::{ResultFormat, ResultWriter};

pub(crate) struct GraphStore {
    pub(crate) dataset: Dataset,
    pub(crate) config: Arc<Config>,
    pub(crate) admission: Arc<Admission>,
}

impl GraphStore {
    pub(crate) fn routes(self: &Arc<Self>) -> Router {
        (Router::new().route("/store", methods()))
            .route("/store/", methods())
            .route("/store/{*graph}", methods())
            .with_state(Arc::clone(self))
    }

    /// The further routes of a dataset that has a name.
    pub(crate) fn fuseki_routes(self: &Arc<Self>) -> Router {
        (Router::new().route("/data", methods()))
            .route("/get", get(read))
            .route("/upload", post(change))
            .with_state(Arc::clone(self))
    }
}

fn methods() -> MethodRouter<Arc<GraphStore>> {
    get(read).put(change).post(change).delete(change)
}

pub(crate) async fn read(
    State(graphs): State<Arc<GraphStore>>,
    request: Parts,
) -> Result<Response, ApiError> {
    let GraphStore { dataset, admission, .. } = &*graphs;
    let parameters = Parameters::of(&request.uri)?;
    dataset.catch_up(&parameters, &request.headers).await?;
    let snapshot = dataset.store.snapshot();
    let target = Target::of(dataset, &request, &parameters)?;
    let (scope, offers) = match &target {
        Target::Dataset if snapshot.graphs().is_empty() => (None, ResultFormat::DATASET_OR_GRAPH),
        Target::Dataset => (None, ResultFormat::DATASET),
        Target::Union => (None, ResultFormat::GRAPH),
        Target::Default => (Some(GraphScope::Default), ResultFormat::GRAPH),
        Target::Named(name) => {
            (Some(GraphScope::Named(find(&snapshot, name)?)), ResultFormat::GRAPH)
        }
    };
    let format = negotiate(&request.headers, &parameters, offers)?;
    let conditions = Conditions::of(&request.headers)?;
    let (read, is_union) = (snapshot.clone(), matches!(target, Target::Union));
    let digest = admission.compute(move || target.digest(&read).unwrap_or_default()).await?;
    snapshot.ensure_intact()?;
    let tag = EntityTag::new(digest, format, accepts_gzip(&request.headers));
    let mut response = if !conditions.want(&tag)? {
        StatusCode::NOT_MODIFIED.into_response()
    } else if request.method == Method::HEAD {
        reply::head_only(format.content_type())
    } else {
        let write = move |out: &mut dyn Write| {
            let mut writer = ResultWriter::new(format, out).with_prefixes(&snapshot);
            if is_union { writer.union(&snapshot) } else { writer.graphs(&snapshot, scope) }?;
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

pub(crate) async fn change(
    State(graphs): State<Arc<GraphStore>>,
    request: Request,
) -> Result<Response, ApiError> {
    let GraphStore { dataset, config, admission } = &*graphs;
    let (request, body): (Parts, Body) = request.into_parts();
    let parameters = Parameters::of(&request.uri)?;
    let mut target = Target::of(dataset, &request, &parameters)?;
    let (mut location, is_fuseki) = (None, !request.uri.path().starts_with("/store"));
    match (&target, &request.method) {
        (Target::Dataset, &Method::POST) if request.uri.path() == "/store/" => {
            let path = format!("/store/{}", BlankNode::default().as_str());
            let iri = dataset.own_iri(&request.headers, &path);
            target = Target::named(&iri)?;
            location = HeaderValue::try_from(iri).ok();
        }
        (Target::Dataset, &Method::DELETE) if is_fuseki => {
            return Err(ApiError::bad_request(
                "name the graph to delete with `graph=IRI` or `default`; the update DROP ALL empties the dataset",
            ));
        }
        // A mistyped `graph` must not empty the whole store.
        (Target::Dataset, _) => {
            parameters.allow_only(&["base", "edges", "header", "lenient", "no_transaction"])?
        }
        _ => {}
    }
    let mut options = config.read_options();
    options.lenient = parameters.switch("lenient")?;
    let base = parameters.one("base")?.map(str::to_owned);
    let header = parameters.has("header").then(|| parameters.switch("header")).transpose()?;
    let is_edge_list = parameters.switch("edges")?;
    let conditions = Conditions::of(&request.headers)?;
    let takes_graph = request.uri.path() == "/upload" && matches!(target, Target::Dataset);
    let upload = match request.method {
        Method::DELETE => None,
        _ => Some(
            Upload::read(config, &admission.spools, &request.headers, body, takes_graph).await?,
        ),
    };
    if let Some(name) = upload.as_ref().and_then(|upload| upload.graph.as_deref()) {
        target = Target::called(name, &dataset.store.snapshot())?;
    }
    let address = match &target {
        Target::Named(name) => name.as_str().to_owned(),
        _ => dataset.own_iri(&request.headers, request.uri.path()),
    };
    let replaces = request.method != Method::POST;
    let (control, is_whole) = (Control::default(), matches!(target, Target::Dataset));
    let gives_counts = is_fuseki && upload.is_some();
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
        output.headers.extend(location.map(|location| (LOCATION, location)));
        receipt::head(&done, graphs.dataset.store.snapshot().len(), output);
        Ok(if gives_counts {
            receipt::counts(&done, is_whole, output)
        } else {
            receipt::remarks(&done, output)
        }?)
    };
    output.run(work).await
}
