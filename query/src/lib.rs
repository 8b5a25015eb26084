//! SPARQL 1.1 over a snapshot, answered by agents that count their hops.

mod control;
mod error;
mod options;
mod query;
mod remote;
mod report;
mod results;
mod syntax;
mod terms;
mod update;

pub use control::{Control, Limits, MemoryPool};
pub use error::QueryError;
pub use options::Options;
pub use query::{Query, QueryForm};
pub use remote::{Remote, RemoteError, RemoteSolution};
pub use report::{Outcome, Report, StepReport};
pub use results::{Rows, Sink};
pub use syntax::SyntaxError;
pub use update::Update;
