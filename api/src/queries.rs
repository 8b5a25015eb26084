//! The queries and updates that are under way or lately finished, and the `/queries` routes.
//!
//! Ids cannot be guessed, so knowing one shows that the query was one's own: its report needs only
//! the right to read. The list of all queries, and their texts, need the right to administer.

use std::collections::{BTreeMap, VecDeque};
use std::fmt;
use std::hash::{BuildHasher, RandomState};
use std::iter::once;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::{Duration, Instant, SystemTime};

use axum::extract::{Path, State};
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use axum::response::Response;
use axum::routing::get;
use axum::{Json, Router};
use hopgrid_query::{Control, Report};
use hopgrid_storage::Trace;
use parking_lot::Mutex;
use serde_json::{Value, json};

use crate::access::{Access, Need};
use crate::error::ApiError;
use crate::metrics::{Metrics, OperationKind, outcome};
use crate::reply;

/// How many finished queries are remembered, and how much of each one's text.
const REMEMBERED: usize = 500;
const REMEMBERED_TEXT: usize = 16 << 10;

pub(crate) fn routes(queries: &Arc<Queries>, access: &Arc<Access>) -> Router {
    let (queries, access) = (Arc::clone(queries), Arc::clone(access));
    let show = move |queries, id, headers| show(queries, access, id, headers);
    (Router::new().route("/queries", get(list)))
        .route("/queries/{id}", get(show).delete(cancel))
        .with_state(queries)
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct QueryId(u64);

impl QueryId {
    pub(crate) fn header(self) -> (HeaderName, HeaderValue) {
        let digit = |place: usize| b"0123456789abcdef"[(self.0 >> (60 - 4 * place)) as usize % 16];
        let value = HeaderValue::from_bytes(&std::array::from_fn::<u8, 16, _>(digit));
        let name = const { HeaderName::from_static("hopgrid-query-id") };
        (name, value.unwrap_or_else(|_| self.0.into()))
    }
}

impl fmt::Display for QueryId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

struct Entry {
    id: QueryId,
    kind: OperationKind,
    /// The path of its dataset, unless that is the default one.
    dataset: Option<Arc<str>>,
    text: String,
    arrived: Instant,
    control: Control,
    running: AtomicBool,
}

struct Ending {
    duration: Duration,
    report: Option<Report>,
    error: Option<ApiError>,
}

/// A query, and how it ended if it has.
#[derive(Clone)]
struct Record(Arc<Entry>, Option<Arc<Ending>>);

pub(crate) struct Queries {
    metrics: Arc<Metrics>,
    arrivals: AtomicU64,
    /// A keyed hash turns arrival numbers into ids.
    key: RandomState,
    records: Mutex<Records>,
}

#[derive(Default)]
struct Records {
    /// By arrival number.
    active: BTreeMap<u64, Record>,
    /// The latest first.
    finished: VecDeque<Record>,
}

impl Queries {
    pub(crate) fn new(metrics: &Arc<Metrics>) -> Self {
        let (arrivals, key, records) = Default::default();
        Self { metrics: Arc::clone(metrics), arrivals, key, records }
    }

    pub(crate) fn cancel_all(&self) {
        self.records.lock().active.values().for_each(|record| record.0.control.cancel());
    }

    /// The links that a finished query's agents traversed.
    pub(crate) fn trace(&self, id: &str) -> Option<Trace> {
        Some(self.find(id).ok()?.1?.report.as_ref()?.trace.clone())
    }

    fn find(&self, id: &str) -> Result<Record, ApiError> {
        let id = u64::from_str_radix(id, 16).ok().map(QueryId);
        let records = self.records.lock();
        let mut all = records.active.values().chain(&records.finished);
        all.find(|record| Some(record.0.id) == id).cloned().ok_or_else(|| {
            ApiError::not_found(format!("no query has this id; the last {REMEMBERED} are kept"))
        })
    }
}

/// A query's place in the list. One that is dropped unfinished was abandoned, or has panicked.
pub(crate) struct Ticket {
    queries: Arc<Queries>,
    arrival: u64,
    entry: Arc<Entry>,
    ending: Option<(Option<Report>, Option<ApiError>)>,
}

impl Ticket {
    pub(crate) fn new(
        queries: &Arc<Queries>,
        dataset: &Arc<str>,
        kind: OperationKind,
        text: &str,
        control: &Control,
    ) -> Self {
        let arrival = queries.arrivals.fetch_add(1, Relaxed);
        let entry = Arc::new(Entry {
            id: QueryId(queries.key.hash_one(arrival)),
            kind,
            dataset: (!dataset.is_empty()).then(|| Arc::clone(dataset)),
            text: text[..text.floor_char_boundary(REMEMBERED_TEXT)].to_owned(),
            arrived: Instant::now(),
            control: control.clone(),
            running: AtomicBool::new(false),
        });
        queries.records.lock().active.insert(arrival, Record(entry.clone(), None));
        Self { queries: Arc::clone(queries), arrival, entry, ending: None }
    }

    pub(crate) fn id(&self) -> QueryId {
        self.entry.id
    }

    pub(crate) fn start(&self) {
        self.entry.running.store(true, Relaxed);
    }

    /// What `/queries/{id}` will say of the query if it ends now with this report.
    pub(crate) fn explain(&self, report: &Report) -> Value {
        let duration = self.entry.arrived.elapsed();
        let ending = Ending { duration, report: Some(report.clone()), error: None };
        Record(self.entry.clone(), Some(Arc::new(ending))).describe(true)
    }

    /// Records the end, and passes the result on.
    pub(crate) fn finish<T>(
        mut self,
        report: Option<Report>,
        result: Result<T, ApiError>,
    ) -> Result<T, ApiError> {
        self.ending = Some((report, result.as_ref().err().cloned()));
        result
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        let (report, error) = self.ending.take().unwrap_or_else(|| {
            let panicked = std::thread::panicking();
            (None, Some(if panicked { ApiError::panicked() } else { ApiError::cancelled() }))
        });
        let duration = self.entry.arrived.elapsed();
        let hops = report.as_ref().filter(|_| error.is_none());
        self.queries.metrics.finished(self.entry.kind, outcome(error.as_ref()), duration, hops);
        let record = Record(self.entry.clone(), Some(Arc::new(Ending { duration, report, error })));
        let mut records = self.queries.records.lock();
        records.active.remove(&self.arrival);
        records.finished.push_front(record);
        let _oldest = (records.finished.len() > REMEMBERED).then(|| records.finished.pop_back());
        // Other requests need not wait while the oldest record is freed.
        drop(records);
    }
}

impl Record {
    fn describe(&self, with_plan: bool) -> Value {
        let (entry, ending) = (&self.0, self.1.as_deref());
        let report = ending.and_then(|ending| ending.report.as_ref());
        let error = ending.and_then(|ending| ending.error.as_ref());
        let age = entry.arrived.elapsed();
        let mut value = match report {
            Some(report) if with_plan => json!(report),
            Some(Report { rows, hops, traversals, random_hops, .. }) => json!({
                "rows": rows, "hops": hops, "traversals": traversals, "random_hops": random_hops,
            }),
            None => json!({}),
        };
        value["id"] = json!(entry.id.to_string());
        value["kind"] = json!(if entry.kind == OperationKind::Query { "query" } else { "update" });
        value["state"] = json!(match ending {
            Some(_) => outcome(error),
            None if entry.running.load(Relaxed) => "running",
            None => "queued",
        });
        let arrived = humantime::format_rfc3339_millis(SystemTime::now() - age);
        value["started"] = json!(arrived.to_string());
        value["duration_ms"] = json!(ending.map_or(age, |e| e.duration).as_micros() as f64 / 1e3);
        value["query"] = json!(entry.text);
        if let Some(dataset) = &entry.dataset {
            value["dataset"] = json!(**dataset);
        }
        if let Some(error) = error {
            value["error"] = json!(error.message);
        }
        value
    }
}

/// The list takes no slot, since this is how an operator finds the queries that fill the slots. It
/// is written a record at a time, so a client that does not read holds no copy of the texts.
async fn list(State(queries): State<Arc<Queries>>) -> Response {
    let (running, recent) = {
        let records = queries.records.lock();
        (records.active.values().cloned().collect(), records.finished.iter().cloned().collect())
    };
    let array = |opening: &str, records: Vec<Record>| {
        let items = records.into_iter().enumerate().map(|(index, record)| {
            format!("{}{}", if index == 0 { "" } else { "," }, record.describe(false))
        });
        once(opening.to_owned()).chain(items)
    };
    let pieces = array(r#"{"recent":["#, recent).chain(array(r#"],"running":["#, running));
    reply::piecewise("application/json", pieces.chain(once("]}".to_owned())))
}

async fn show(
    State(queries): State<Arc<Queries>>,
    access: Arc<Access>,
    Path(id): Path<String>,
    headers: HeaderMap,
) -> Result<Json<Value>, ApiError> {
    let mut value = queries.find(&id)?.describe(true);
    if let (Err(_), Some(members)) =
        (access.check(Need::Administer, &headers), value.as_object_mut())
    {
        members.remove("query");
    }
    Ok(Json(value))
}

/// Cancelling a query that has just ended is no fault of the caller's, so it succeeds too.
async fn cancel(
    State(queries): State<Arc<Queries>>,
    Path(id): Path<String>,
) -> Result<StatusCode, ApiError> {
    queries.find(&id)?.0.control.cancel();
    Ok(StatusCode::NO_CONTENT)
}
