//! SPARQL 1.2 over a snapshot, answered by agents that count their hops.
//!
//! A row of bindings is an agent, and rows travel in batches. A query becomes a pipeline of
//! steps; each step moves, tests or combines the agents that are pushed into it, over columns of
//! term ids, and the terms are decoded last. Every move is charged the length of its link in the
//! snapshot's layout.
//!
//! ```
//! use hopgrid_query::{Collected, Control, Options, Query, Update};
//! use hopgrid_storage::{Store, StoreOptions};
//!
//! # let directory = tempfile::tempdir()?;
//! let store = Store::open(directory.path(), StoreOptions::default())?;
//! let (options, base) = (Options::default(), Some("http://example.org/"));
//! let update = Update::parse("INSERT DATA { <einstein> <bornIn> <ulm> }", base)?;
//! update.run(&store, &options, &Control::default()).result?;
//!
//! let query = Query::parse("SELECT ?place { <einstein> <bornIn> ?place }", base)?;
//! let mut answer = Collected::default();
//! let outcome = query.run(&store.snapshot(), &options, &Control::default(), &mut answer);
//! outcome.result?;
//! assert_eq!(answer.rows, [[Some(oxrdf::NamedNode::new("http://example.org/ulm")?.into())]]);
//! assert_eq!(outcome.report.traversals, 1);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! `examples/embed.rs` is a whole program that loads a file and reads the hops of a query.
//!
//! A query passes through the modules in this order:
//!
//! | module | its job |
//! | --- | --- |
//! | `syntax` | text to algebra, with limits and readable errors |
//! | `pattern` | algebra to flat blocks over slots and ids |
//! | `plan` | blocks to pipelines: join order, operators, live columns |
//! | `exec` | batches, pipelines, threads, and the metrics of each step |
//! | `operators` | the steps |
//! | `relations` | patterns that are computed: triple terms, text search and spatial relations |
//! | `expr` | expressions, sort keys and aggregates |
//! | `terms`, `blanks`, `slots`, `dataset` | the ids, new nodes, variables and graphs of one query |
//! | `query`, `construct`, `update` | what each form does with the solutions that `engine` gives it |
//! | `results`, `report` | the rows that come out, and what they cost |
//!
//! `control` holds all of them to the query's limits, and `remote` is their way to other hosts.

mod blanks;
mod construct;
mod control;
mod dataset;
mod engine;
mod error;
mod exec;
mod expr;
mod operators;
mod options;
mod pattern;
mod plan;
mod query;
mod relations;
mod remote;
mod report;
mod results;
mod slots;
mod syntax;
mod terms;
mod update;

pub use control::{Control, Limits, MemoryPool, SpillSpace};
pub use error::QueryError;
pub use options::Options;
pub use query::{Query, QueryForm};
pub use remote::{Remote, RemoteError, RemoteSolution};
pub use report::{Outcome, Report, StepReport};
pub use results::{Collected, Rows, Sink};
pub use syntax::{SyntaxError, SyntaxLimits};
pub use update::Update;
