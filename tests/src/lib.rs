//! Tests of the `hopgrid` binary from outside. This library is their harness, and the tests are
//! in `tests/suite/`.
//!
//! | module | job |
//! | --- | --- |
//! | `binary` | builds the binary, and runs its commands |
//! | `server` | starts, stops and restarts a server |
//! | `daemon` | runs an outside program, such as Prometheus |
//! | `nats` | starts, stops and restarts NATS servers |
//! | `http` | sends requests and reads their answers |
//! | `data` | finds the outside test data |
//! | `interface` | lists the flags, routes, JSON keys and metrics that a binary has |
//! | `folders` | lists and copies the files under a folder |
//! | `sockets` | clients that stall or leave, and another host for SERVICE and LOAD |
//!
//! ```no_run
//! let server = hopgrid_tests::Server::start(&["--optimizer", "paused"]);
//! server.update("INSERT DATA { <urn:a> <urn:p> 'x' }");
//! assert_eq!(server.select("SELECT ?s ?o { ?s ?p ?o }"), [["<urn:a>", "\"x\""]]);
//! ```

#![allow(clippy::unwrap_used, reason = "a harness fails its test by panicking")]

mod binary;
mod daemon;
mod data;
mod folders;
mod http;
mod interface;
mod nats;
mod server;
mod sockets;

pub use binary::{Outcome, binary, hopgrid, run, run_with_input};
pub use daemon::Daemon;
pub use data::test_data;
pub use folders::{copy_folder, files};
pub use http::{Request, Response, encode};
pub use interface::{interface, metric_names};
pub use nats::Nats;
pub use server::{Server, wait_until};
pub use sockets::{Connection, OtherHost};
