//! Answers a query.
//!
//! Handing a query to another thread and back takes longer than answering a lookup does. So a short
//! query is first tried where it arrived, on the I/O thread, under limits so tight that it cannot
//! hold up the thread's other connections. The planner turns down anything costly before it starts;
//! what is turned down, or overruns all the same, starts afresh on a blocking thread.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use axum::http::HeaderValue;
use axum::http::header::{CONTENT_DISPOSITION, USER_AGENT, VARY};
use axum::response::Response;
use hopgrid_query::{Control, Limits, Options, Query, QueryError, Report, Rows, Sink};
use oxrdf::Variable;

use super::{Endpoint, Operation, add_hop_headers};
use crate::error::ApiError;
use crate::queries::Ticket;
use crate::reply::Output;
use crate::request::{header, negotiate};
use crate::results::{ResultFormat, ResultWriter, move_meta_first};

/// The longest text, the most rows handled and given by the planner's estimate, and the most time, on
/// an I/O thread.
const INLINE_TEXT: usize = 1024;
const INLINE_WORK: u64 = 30_000;
const INLINE_ROWS: u64 = 2000;
const INLINE_TIME: Duration = Duration::from_millis(2);

pub(super) async fn answer(
    endpoint: &Arc<Endpoint>,
    operation: Operation,
    mut limits: Limits,
    control: Control,
    ticket: Ticket,
) -> Result<Response, ApiError> {
    let mut output = match endpoint.admission.reads.enter(&control).await {
        Ok(slot) => Output::new(&endpoint.admission, &operation.headers, slot, control.clone()),
        Err(error) => return ticket.finish(None, Err(error)),
    };
    ticket.start();

    let mut parsed = None;
    if operation.text.len() <= INLINE_TEXT {
        let job = match Job::new(endpoint, &operation) {
            Ok(job) => job,
            Err(error) => return ticket.finish(None, Err(error)),
        };
        limits.time = Some(limits.time.map_or(INLINE_TIME, |time| time.min(INLINE_TIME)));
        (limits.estimated_work, limits.estimated_rows) = (Some(INLINE_WORK), Some(INLINE_ROWS));
        if let (report, Ok(())) = job.run(endpoint, &Control::new(limits), &ticket, &mut output) {
            return ticket.finish(Some(report), output.into_response());
        }
        output.clear();
        parsed = Some(job);
    }

    let endpoint = endpoint.clone();
    let work = move |output: &mut Output| match parsed
        .map_or_else(|| Job::new(&endpoint, &operation), Ok)
    {
        Ok(job) => {
            let (report, result) = job.run(&endpoint, &control, &ticket, output);
            drop(operation);
            ticket.finish(Some(report), result.map_err(ApiError::from))
        }
        Err(error) => ticket.finish(None, Err(error)),
    };
    output.run(work).await
}

/// A parsed query, and the format of its results or `None` for its report.
struct Job {
    query: Query,
    format: Option<ResultFormat>,
    with_meta: bool,
    options: Option<Options>,
}

impl Job {
    fn new(endpoint: &Endpoint, operation: &Operation) -> Result<Self, ApiError> {
        let Operation { text, base, syntax, parameters, headers, .. } = operation;
        let mut query = Query::parse_with(text, Some(base), *syntax)
            .map_err(|error| endpoint.refusal(error, text))?;
        let default = parameters.iris("default-graph-uri")?;
        let named = parameters.iris("named-graph-uri")?;
        if !default.is_empty() || !named.is_empty() {
            query.set_dataset(default, named);
        }
        let offers = ResultFormat::for_form(query.form());
        let explains = parameters.switch("explain")?;
        let format = if explains { None } else { Some(negotiate(headers, parameters, offers)?) };
        // Oxigraph's parser refuses a member after the results, where a streamed result has it.
        let with_meta = match parameters.has("meta") {
            true => parameters.switch("meta")?,
            false => !header(headers, USER_AGENT).starts_with("Oxigraph"),
        };
        Ok(Self { query, format, with_meta, options: operation.own_options(&endpoint.dataset)? })
    }

    fn run(
        &self,
        endpoint: &Endpoint,
        control: &Control,
        ticket: &Ticket,
        output: &mut Output,
    ) -> (Report, Result<(), QueryError>) {
        output.set_content_type(self.format.map_or("application/json", |f| f.content_type()));
        output.headers.insert(VARY, HeaderValue::from_static("Accept, Accept-Encoding"));
        if self.format == Some(ResultFormat::Spreadsheet) {
            let download = HeaderValue::from_static("attachment; filename=\"results.csv\"");
            output.headers.insert(CONTENT_DISPOSITION, download);
        }
        let snapshot = endpoint.dataset.store.snapshot();
        let options = self.options.as_ref().unwrap_or(&endpoint.dataset.options);
        let run = |sink: &mut dyn Sink| {
            let outcome = self.query.run(&snapshot, options, control, sink);
            (outcome.report, outcome.result)
        };
        let (report, result) = match self.format {
            Some(format) => {
                let mut writer = ResultWriter::new(format, &mut *output).with_prefixes(&snapshot);
                let (report, result) = run(&mut writer);
                let written = result.map(|()| writer.finish(self.with_meta.then_some(&report)));
                (report, written)
            }
            None => {
                let (report, result) = run(&mut Discard);
                let explain = |()| serde_json::to_writer(&mut *output, &ticket.explain(&report));
                let written = result.map(explain).map(|written| written.map_err(io::Error::from));
                (report, written)
            }
        };
        let result = result.and_then(|written| written.map_err(QueryError::Output));
        if result.is_ok() {
            if self.with_meta && self.format == Some(ResultFormat::Json) {
                output.held_back().into_iter().for_each(move_meta_first);
            }
            add_hop_headers(&mut output.headers, &report);
            endpoint.dataset.store.optimizer().observe(&report.trace);
        }
        (report, result)
    }
}

/// Lets a query run to its end for the sake of its report.
struct Discard;

impl Sink for Discard {
    fn start(&mut self, _variables: &[Variable]) -> io::Result<()> {
        Ok(())
    }

    fn rows(&mut self, _rows: &Rows<'_>) -> io::Result<()> {
        Ok(())
    }

    fn boolean(&mut self, _value: bool) -> io::Result<()> {
        Ok(())
    }
}
