//! A dataset's prefixes at `/prefixes`, which answers as Fuseki's service of that name does, and the
//! prefixes that need no introduction.

use std::sync::Arc;

use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Json, Router};
use bytes::Bytes;
use hopgrid_query::{Control, SyntaxError};
use hopgrid_storage::Prefixes;
use serde_json::{Value, json};

use crate::admission::Admission;
use crate::dataset::Dataset;
use crate::error::ApiError;
use crate::reply::SEQUENCE;
use crate::request::Parameters;

const CUSTOMARY: &[(&str, &str)] = &[
    ("rdf", "http://www.w3.org/1999/02/22-rdf-syntax-ns#"),
    ("rdfs", "http://www.w3.org/2000/01/rdf-schema#"),
    ("xsd", "http://www.w3.org/2001/XMLSchema#"),
    ("owl", "http://www.w3.org/2002/07/owl#"),
    ("skos", "http://www.w3.org/2004/02/skos/core#"),
    ("prov", "http://www.w3.org/ns/prov#"),
    ("dcat", "http://www.w3.org/ns/dcat#"),
    ("sh", "http://www.w3.org/ns/shacl#"),
    ("void", "http://rdfs.org/ns/void#"),
    ("dc", "http://purl.org/dc/elements/1.1/"),
    ("dcterms", "http://purl.org/dc/terms/"),
    ("foaf", "http://xmlns.com/foaf/0.1/"),
    ("schema", "http://schema.org/"),
    ("text", "http://jena.apache.org/text#"),
    ("geo", "http://www.opengis.net/ont/geosparql#"),
    ("geof", "http://www.opengis.net/def/function/geosparql/"),
    ("uom", "http://www.opengis.net/def/uom/OGC/1.0/"),
    ("dbo", "http://dbpedia.org/ontology/"),
    ("dbp", "http://dbpedia.org/property/"),
    ("dbr", "http://dbpedia.org/resource/"),
    ("wikibase", "http://wikiba.se/ontology#"),
    ("bd", "http://www.bigdata.com/rdf#"),
    ("hint", "http://www.bigdata.com/queryHints#"),
    ("wd", "http://www.wikidata.org/entity/"),
    ("wds", "http://www.wikidata.org/entity/statement/"),
    ("wdt", "http://www.wikidata.org/prop/direct/"),
    ("p", "http://www.wikidata.org/prop/"),
    ("ps", "http://www.wikidata.org/prop/statement/"),
    ("psv", "http://www.wikidata.org/prop/statement/value/"),
    ("pq", "http://www.wikidata.org/prop/qualifier/"),
    ("pqv", "http://www.wikidata.org/prop/qualifier/value/"),
    ("pr", "http://www.wikidata.org/prop/reference/"),
];

/// A store's own prefixes, and then the customary ones whose names it has not taken.
pub fn known<'a>(own: impl IntoIterator<Item = (&'a str, &'a str)>) -> Vec<(&'a str, &'a str)> {
    let own = Vec::from_iter(own);
    let customary =
        CUSTOMARY.iter().filter(|(prefix, _)| own.iter().all(|(taken, _)| taken != prefix));
    own.iter().chain(customary).copied().collect()
}

/// Gives an error the declarations of the [`known`] prefixes that `text` lacks.
pub fn advise<'a>(
    error: SyntaxError,
    text: &str,
    own: impl IntoIterator<Item = (&'a str, &'a str)>,
) -> SyntaxError {
    let known = known(own);
    error.with_known_prefixes(text, |wanted| {
        Some(known.iter().find(|(prefix, _)| *prefix == wanted)?.1)
    })
}

type Shared = State<(Dataset, Arc<Admission>)>;

pub(crate) fn routes(dataset: &Dataset, admission: &Arc<Admission>) -> Router {
    let set = |state, uri, form| change(state, uri, form, true);
    let remove = |state, uri, form| change(state, uri, form, false);
    Router::new()
        .route("/prefixes", get(read).post(set).delete(remove))
        .with_state((dataset.clone(), Arc::clone(admission)))
}

async fn read(
    State((dataset, _)): Shared,
    uri: Uri,
    headers: HeaderMap,
) -> Result<Response, ApiError> {
    let parameters = Parameters::of(&uri)?;
    dataset.catch_up(&parameters, &headers).await?;
    let snapshot = dataset.store.snapshot();
    let mut all = if parameters.switch("customary")? {
        known(snapshot.prefixes())
    } else {
        snapshot.prefixes().collect()
    };
    if let Some(wanted) = parameters.one("prefix")? {
        let found = all.iter().find(|(prefix, _)| *prefix == wanted);
        let (_, namespace) =
            found.ok_or_else(|| ApiError::not_found(format!("there is no prefix {wanted}:")))?;
        return Ok((*namespace).to_owned().into_response());
    }
    if let Some(wanted) = parameters.one("uri")? {
        all.retain(|(_, namespace)| *namespace == wanted);
    }
    Ok(Json(Value::from_iter(
        all.iter().map(|(prefix, uri)| json!({ "prefix": prefix, "uri": uri })),
    ))
    .into_response())
}

async fn change(
    State((dataset, admission)): Shared,
    uri: Uri,
    form: Bytes,
    sets: bool,
) -> Result<Response, ApiError> {
    let mut parameters = Parameters::with_form(&uri, &form)?;
    let (prefix, namespace) = match (parameters.take("prefix")?, parameters.take("uri")?) {
        (Some(prefix), namespace) if namespace.is_some() == sets => (prefix, namespace),
        _ => {
            return Err(ApiError::bad_request(
                "POST takes `prefix` and `uri`, and DELETE takes `prefix` alone",
            ));
        }
    };
    if let Some(namespace) = &namespace {
        Prefixes::check(&prefix, namespace).map_err(ApiError::bad_request)?;
    }
    let slot = admission.writes.enter(&Control::default()).await?;
    let write = move || {
        let _slot = slot;
        dataset.store.write(|transaction| transaction.set_prefix(&prefix, namespace.as_deref()))
    };
    let committed = tokio::task::spawn_blocking(write).await??;
    Ok((StatusCode::OK, [(SEQUENCE, committed.sequence)]).into_response())
}
