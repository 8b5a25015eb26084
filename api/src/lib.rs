//! The HTTP interface of Hopgrid: a [`Server`] for a store, set up by a [`Config`].
//!
//! I/O threads read requests and write responses, and never wait for a disk or a long query. A
//! request that has arrived whole asks for a slot, does its work on a blocking thread, and hands
//! its bytes back through a short channel. Whatever a client does, it holds a bounded amount of
//! memory, and no slot while it is not keeping up.
//!
//! | module | its job |
//! | --- | --- |
//! | `server`, `connection`, `repoll` | listening, stalled clients, stopping |
//! | `router`, `access` | the routes, and the right that each one needs |
//! | `admission` | slots and their queue |
//! | `request`, `reply`, `error` | parameters, bodies and negotiation; streaming; failures |
//! | `sparql`, `graph_store` | the two W3C protocols |
//! | [`results`] | the result and graph formats |
//! | `remote` | SERVICE, LOAD and JSON-LD contexts |
//! | `cluster` | reading no older than a given commit |
//! | `queries`, `layout`, `metrics`, `backup` | watching and controlling the server |
//! | `console` | the web page at `/` |
//! | `config`, `state` | the settings, and what requests share |

mod access;
mod admission;
mod backup;
mod cluster;
mod config;
mod connection;
mod console;
mod error;
mod graph_store;
mod layout;
mod metrics;
mod queries;
mod remote;
mod reply;
mod repoll;
mod request;
pub mod results;
mod router;
mod server;
mod sparql;
mod state;

pub use config::{Config, ConfigError, Token};
// The `hopgrid` binary downloads with the same client. It is not part of the public interface.
#[doc(hidden)]
pub use remote::{Download, HttpClient};
pub use remote::{LocalContext, RemoteHost};
pub use server::{Loading, Server, ServerError};
