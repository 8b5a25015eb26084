//! Applies an update.

use std::sync::Arc;

use axum::http::StatusCode;
use axum::http::header::IF_MATCH;
use axum::response::Response;
use hopgrid_query::{Control, Options, Update};

use super::{Endpoint, Operation, add_hop_headers};
use crate::error::ApiError;
use crate::queries::Ticket;
use crate::reply::{Output, SEQUENCE};
use crate::request::header;

pub(super) async fn answer(
    endpoint: &Arc<Endpoint>,
    operation: Operation,
    control: Control,
    ticket: Ticket,
) -> Result<Response, ApiError> {
    let output = match endpoint.admission.writes.enter(&control).await {
        Ok(slot) => Output::new(&endpoint.admission, &operation.headers, slot, control.clone()),
        Err(error) => return ticket.finish(None, Err(error)),
    };
    ticket.start();
    let endpoint = endpoint.clone();
    let work = move |output: &mut Output| {
        let dataset = &endpoint.dataset;
        let outcome = match parse(&endpoint, &operation) {
            Ok((update, own)) => {
                update.run(&dataset.store, own.as_ref().unwrap_or(&dataset.options), &control)
            }
            Err(error) => return ticket.finish(None, Err(error)),
        };
        output.status = StatusCode::NO_CONTENT;
        add_hop_headers(&mut output.headers, &outcome.report);
        let sequence = ticket.finish(Some(outcome.report), outcome.result.map_err(Into::into))?;
        output.headers.insert(SEQUENCE, sequence.into());
        Ok(())
    };
    output.run(work).await
}

fn parse(
    endpoint: &Endpoint,
    operation: &Operation,
) -> Result<(Update, Option<Options>), ApiError> {
    let Operation { text, base, syntax, parameters, headers, .. } = operation;
    // An endpoint has no entity tag, and to ignore the condition would overwrite without a word.
    if !matches!(header(headers, IF_MATCH), "" | "*") {
        return Err(ApiError::new(
            StatusCode::PRECONDITION_FAILED,
            "If-Match applies to the graphs at /store; put an update's condition in its WHERE",
        ));
    }
    if parameters.switch("explain")? {
        return Err(ApiError::bad_request(
            "an update cannot be explained without applying it; explain its WHERE as a query",
        ));
    }
    let mut update = Update::parse_with(text, Some(base), *syntax)
        .map_err(|error| endpoint.refusal(error, text))?;
    let default = parameters.iris("using-graph-uri")?;
    let named = parameters.iris("using-named-graph-uri")?;
    if !default.is_empty() || !named.is_empty() {
        update.set_dataset(default, named)?;
    }
    Ok((update, operation.own_options(&endpoint.dataset)?))
}
