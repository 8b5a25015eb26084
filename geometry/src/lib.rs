//! The geometries and functions of GeoSPARQL 1.1, on the crates `geo` and `rstar`. The crate knows
//! nothing of stores or queries.
//!
//! A geometry is held in longitude and latitude, and an edge is straight in those. Relations and
//! constructions are planar, and measures in metres are on the WGS 84 ellipsoid.
//!
//! ```
//! use hopgrid_geometry::{Encoding, Geometry, Relation, Unlimited};
//!
//! let read = |text| Geometry::read(text, Encoding::Wkt, &mut Unlimited);
//! let (point, square) = (read("POINT(1 1)")?, read("POLYGON((0 0, 2 0, 2 2, 0 2, 0 0))")?);
//! let within = Relation::named("sfWithin").unwrap();
//! assert!(within.holds(&point, &square, &mut Unlimited)?);
//! # Ok::<(), hopgrid_geometry::Failure>(())
//! ```
//!
//! | module | its job |
//! | --- | --- |
//! | `shape`, `wkt`, `geojson`, `geometry` | a geometry as it is written, and reading and writing it |
//! | `planar`, `locator` | a geometry as a set of points, and where a point lies in it |
//! | `relate` | the relations, from the DE-9IM matrix |
//! | `overlay`, `buffer`, `outline` | the functions that make geometries |
//! | `distance`, `measure` | the functions that give numbers, and their units |
//! | `functions` | all functions and aggregates by name |
//! | `index` | a packed R-tree that is read in place |
//! | `limits` | holding all of them to a caller's time and memory |

mod buffer;
mod distance;
mod functions;
mod geojson;
mod geometry;
mod index;
mod limits;
mod locator;
mod measure;
mod outline;
mod overlay;
mod planar;
mod relate;
mod shape;
mod wkt;

pub use functions::{Aggregate, Argument, Function, Outcome, Parameter};
pub use geometry::{Encoding, Geometry};
pub use hopgrid_spatial::Workspace;
pub use index::{Entry, Index, IndexWriter, Nearest};
pub use limits::{Budget, Failure, Unlimited};
pub use measure::Unit;
pub use relate::Relation;
