//! Text search over numbered strings, with Tantivy. The crate knows nothing of RDF.
//!
//! ```
//! use hopgrid_text::{Index, Search};
//!
//! let index = Index::build(|add| {
//!     add(7, "Zürich Hauptbahnhof")?;
//!     add(8, "Bern")
//! })?;
//! let hits = Search::parse("zurich AND haupt*")?.run([&index], |_| true)?;
//! assert_eq!(Vec::from_iter(hits.iter().map(|hit| hit.number)), [7]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! | module | its job |
//! | --- | --- |
//! | `words` | cutting text into words, without case or accents |
//! | `index` | writing and opening an index |
//! | `syntax` | Lucene's query syntax to a tree |
//! | `search` | running that tree on several indexes as one, within a caller's limits |

mod index;
mod search;
mod syntax;
mod words;

pub use index::{Add, Index};
pub use search::{Hit, SearchError};
pub use syntax::{Search, SyntaxError};
