//! Fuseki's administration protocol, under `/$/`. Backups and compactions are in [`tasks`].

mod tasks;

use std::sync::Arc;
use std::time::SystemTime;

use axum::extract::{Path, State};
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE, LOCATION};
use axum::http::{HeaderMap, Uri};
use axum::response::IntoResponse;
use axum::routing::get;
use axum::{Json, Router};
use bytes::Bytes;
use serde_json::{Map, Value, json};

use crate::datasets::{DatasetName, Datasets, SERVICES};
use crate::error::ApiError;
use crate::request::{MediaType, Parameters, header};

type Shared = State<Arc<Datasets>>;

/// Backups go into a folder within `data`.
pub(crate) fn routes(datasets: &Arc<Datasets>, data: &std::path::Path) -> Router {
    let started = SystemTime::now();
    let ping = async || ([(CACHE_CONTROL, "no-store")], timestamp(SystemTime::now()) + "\n");
    let server = move |datasets| server(datasets, started);
    Router::new()
        .route("/$/ping", get(ping).post(ping))
        .route("/$/server", get(server).post(server))
        .route("/$/status", get(server).post(server))
        .route("/$/datasets", get(list).post(create))
        .route("/$/datasets/", get(list).post(create))
        .route("/$/datasets/{*name}", get(show).post(set_state).delete(delete))
        .route("/$/stats", get(all_stats).post(all_stats))
        .route("/$/stats/{*name}", get(stats).post(stats))
        .with_state(Arc::clone(datasets))
        .merge(tasks::routes(datasets, data))
}

fn timestamp(time: SystemTime) -> String {
    humantime::format_rfc3339_millis(time).to_string().replace('Z', "+00:00")
}

fn parse_name(text: &str) -> Result<DatasetName, ApiError> {
    text.parse().map_err(ApiError::bad_request)
}

async fn existing(datasets: &Arc<Datasets>, text: &str) -> Result<DatasetName, ApiError> {
    let name = parse_name(text.trim_end_matches('/'))?;
    datasets.ensure_exists(name.clone()).await.map(|()| name)
}

fn describe(name: &DatasetName) -> Value {
    let services = SERVICES[1..].chunk_by(|a, b| a.operation == b.operation).map(|alike| {
        let mut endpoints = Vec::from_iter(alike.iter().map(|service| service.endpoint));
        endpoints.extend(matches!(alike[0].operation, "query" | "update" | "gsp-rw").then_some(""));
        json!({ "srv.type": alike[0].operation, "srv.description": alike[0].description, "srv.endpoints": endpoints })
    });
    json!({ "ds.name": format!("/{name}"), "ds.state": true, "ds.services": Value::from_iter(services) })
}

async fn list(State(datasets): Shared) -> Result<Json<Value>, ApiError> {
    Ok(Json(json!({ "datasets": Value::from_iter(datasets.names().await?.iter().map(describe)) })))
}

async fn server(datasets: Shared, started: SystemTime) -> Result<Json<Value>, ApiError> {
    let mut answer = list(datasets).await?;
    answer["version"] = json!(env!("CARGO_PKG_VERSION"));
    answer["startDateTime"] = json!(timestamp(started));
    answer["uptime"] = json!(started.elapsed().unwrap_or_default().as_secs());
    Ok(answer)
}

async fn show(State(datasets): Shared, Path(name): Path<String>) -> Result<Json<Value>, ApiError> {
    Ok(Json(describe(&existing(&datasets, &name).await?)))
}

async fn create(
    State(datasets): Shared,
    uri: Uri,
    headers: HeaderMap,
    body: Bytes,
) -> Result<impl IntoResponse, ApiError> {
    const ASSEMBLER: &str = "send the URL-encoded form dbName=NAME&dbType=tdb2; Hopgrid reads no other body, and no \
        assembler file, since a dataset needs no set-up: text search and GeoSPARQL are always on";
    let is_form =
        MediaType::parse(header(&headers, CONTENT_TYPE)).is("application/x-www-form-urlencoded");
    let body = body.trim_ascii();
    // curl calls any body a form unless it is told otherwise.
    if !body.is_empty() && (!is_form || body.iter().any(|byte| b"<\n".contains(byte))) {
        return Err(ApiError::bad_request(ASSEMBLER));
    }
    let parameters = Parameters::with_form(&uri, body)?;
    let kind = parameters.one("dbType")?.unwrap_or("tdb2");
    if !["mem", "tdb", "tdb1", "tdb2"].contains(&kind.to_ascii_lowercase().as_str()) {
        return Err(ApiError::bad_request(
            "`dbType` must be mem, tdb or tdb2; each gives a store on disk",
        ));
    }
    let name = parameters
        .one("dbName")?
        .ok_or_else(|| ApiError::bad_request("give the dataset's name as `dbName`"))?;
    let name = parse_name(name)?;
    datasets.create(name.clone()).await?;
    Ok([(LOCATION, format!("/{name}"))])
}

async fn set_state(
    State(datasets): Shared,
    Path(name): Path<String>,
    uri: Uri,
    form: Bytes,
) -> Result<(), ApiError> {
    existing(&datasets, &name).await?;
    match Parameters::with_form(&uri, &form)?.one("state")? {
        Some("active") => Ok(()),
        _ => Err(ApiError::bad_request(
            "`state` can only be `active`; an idle dataset is closed by itself",
        )),
    }
}

async fn delete(State(datasets): Shared, Path(name): Path<String>) -> Result<(), ApiError> {
    datasets.delete(parse_name(name.trim_end_matches('/'))?).await
}

async fn all_stats(State(datasets): Shared) -> Result<Json<Value>, ApiError> {
    Ok(stats_of(&datasets, datasets.names().await?))
}

async fn stats(State(datasets): Shared, Path(name): Path<String>) -> Result<Json<Value>, ApiError> {
    Ok(stats_of(&datasets, [existing(&datasets, &name).await?]))
}

fn stats_of(datasets: &Datasets, names: impl IntoIterator<Item = DatasetName>) -> Json<Value> {
    let figures = |[good, bad]: [u64; 2]| json!({ "Requests": good + bad, "RequestsGood": good, "RequestsBad": bad });
    let of_dataset = |name: DatasetName| {
        let counts = datasets.counts(&name);
        let mut dataset = figures(counts.total());
        for (service, counts) in SERVICES.iter().zip(counts.each()) {
            let mut endpoint = figures(counts);
            (endpoint["operation"], endpoint["description"]) =
                (json!(service.operation), json!(service.description));
            dataset["endpoints"]
                [if service.endpoint.is_empty() { "_1" } else { service.endpoint }] = endpoint;
        }
        (format!("/{name}"), dataset)
    };
    Json(json!({ "datasets": Map::from_iter(names.into_iter().map(of_dataset)) }))
}
