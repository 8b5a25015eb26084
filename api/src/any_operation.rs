//! One address for queries, updates and graphs: `/sparql`, and a dataset's own `/NAME`.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::Method;
use axum::http::header::CONTENT_TYPE;
use axum::response::Response;
use axum::routing::{MethodRouter, get};
use hopgrid_formats::input::Format;

use crate::access::Need;
use crate::error::ApiError;
use crate::graph_store::{self, GraphStore};
use crate::request::{MediaType, header};
use crate::sparql::{self, Endpoint};

pub(crate) fn methods(endpoint: &Arc<Endpoint>, graphs: &Arc<GraphStore>) -> MethodRouter {
    get(answer)
        .post(answer)
        .put(answer)
        .delete(answer)
        .with_state((Arc::clone(endpoint), Arc::clone(graphs)))
}

async fn answer(
    State((endpoint, graphs)): State<(Arc<Endpoint>, Arc<GraphStore>)>,
    request: Request,
) -> Result<Response, ApiError> {
    if !is_for_graphs(&request)? {
        sparql::answer(endpoint, None, request).await
    } else if request.method().is_safe() {
        Box::pin(graph_store::read(State(graphs), request.into_parts().0)).await
    } else {
        endpoint.access.check(Need::Write, request.headers())?;
        Box::pin(graph_store::change(State(graphs), request)).await
    }
}

/// Whether a request belongs to the Graph Store Protocol, and not to the SPARQL Protocol.
fn is_for_graphs(request: &Request) -> Result<bool, ApiError> {
    let has = |names: [&str; 2]| {
        let mut pairs = request.uri().query().unwrap_or_default().split('&');
        pairs.any(|pair| names.contains(&pair.split_once('=').map_or(pair, |(name, _)| name)))
    };
    let content = MediaType::parse(header(request.headers(), CONTENT_TYPE));
    let is_sparql = || {
        let types = [
            "application/x-www-form-urlencoded",
            "application/sparql-query",
            "application/sparql-update",
        ];
        types.iter().any(|one| content.is(one))
    };
    // Plain JSON or XML is far more likely a query that was sent in the wrong way.
    let is_rdf = || {
        Format::from_media_type(content.essence).is_some_and(|format| format != Format::Edges)
            && !["application/json", "application/xml", "text/xml"]
                .iter()
                .any(|one| content.is(one))
    };
    Ok(match *request.method() {
        Method::GET | Method::HEAD => {
            // With no parameter, `/NAME` gives the dataset, and `/sparql` its description.
            !has(["query", "update"]) && (has(["graph", "default"]) || request.uri().path() == "/")
        }
        Method::POST if is_sparql() || has(["query", "update"]) => false,
        Method::POST => has(["graph", "default"]) || content.is("multipart/form-data") || is_rdf(),
        _ if has(["query", "update"]) || is_sparql() && !has(["graph", "default"]) => {
            let message = "send a query with GET or POST, and an update with POST";
            return Err(ApiError::new(axum::http::StatusCode::METHOD_NOT_ALLOWED, message));
        }
        _ => true,
    })
}
