//! What a query did: its plan, with the rows, hops and time of each step.

use hopgrid_storage::Trace;
use serde::Serialize;

use crate::QueryError;

/// How a query or an update ended. One that failed still reports the work it did.
#[must_use]
#[non_exhaustive]
pub struct Outcome<T = ()> {
    /// What it did.
    pub report: Report,
    /// Whether it finished.
    pub result: Result<T, QueryError>,
}

/// The work of one query or update.
///
/// ```
/// use hopgrid_query::{Collected, Control, Options, Query, Update};
///
/// # let directory = tempfile::tempdir()?;
/// # let store = hopgrid_storage::Store::open(directory.path(), Default::default())?;
/// let (options, control) = (Options::default(), Control::default());
/// let update = Update::parse("INSERT DATA { <x:a> <x:knows> <x:b>, <x:c> }", None)?;
/// update.run(&store, &options, &control).result?;
///
/// let query = Query::parse("SELECT ?friend { <x:a> <x:knows> ?friend }", None)?;
/// let report = query.run(&store.snapshot(), &options, &control, &mut Collected::default()).report;
/// assert_eq!((report.rows, report.traversals), (2, 2));
/// assert_eq!(report.plan[0].operator, "expand");
/// assert_eq!(report.plan[0].hops, report.hops);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The rows, or triples, of the result.
    pub rows: u64,
    /// The moves that agents made along links.
    pub traversals: u64,
    /// The summed length of those moves.
    pub hops: u64,
    /// What the same moves would cost on average under random placement.
    pub random_hops: f64,
    /// The layout that the hops were counted against.
    pub layout_version: u64,
    /// The time from the start of planning to the last row.
    pub elapsed_ms: f64,
    /// The part of that time spent planning.
    pub planning_ms: f64,
    /// The most memory that the query held at once.
    pub peak_memory_bytes: u64,
    /// The bytes that it wrote to disk, having outgrown its memory.
    pub spilled_bytes: u64,
    /// The steps, in the order that rows pass through them.
    pub plan: Vec<StepReport>,
    /// A sample of the links that the agents traversed.
    #[serde(skip)]
    pub trace: Trace,
}

/// One step of a plan. Its figures leave out those of the steps inside it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct StepReport {
    /// The kind of step, such as `scan`, `expand` or `optional`.
    pub operator: &'static str,
    /// What it works on, in SPARQL's notation.
    pub detail: String,
    /// The rows that the planner expected of it.
    pub estimated_rows: u64,
    /// The rows that it passed on.
    pub rows: u64,
    /// The moves that its agents made.
    pub traversals: u64,
    /// The summed length of those moves.
    pub hops: u64,
    /// Its time, summed over threads.
    pub elapsed_ms: f64,
    /// The plans inside it: the branches of a union, the inside of an OPTIONAL, the input of a sort.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub branches: Vec<Vec<StepReport>>,
}
