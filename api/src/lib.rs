//! The HTTP interface of Hopgrid: a [`Server`] for a store, set up by a [`Config`].
//!
//! I/O threads read requests and write responses, and never wait for a disk or a long query. A
//! request that has arrived whole asks for a slot, does its work on a blocking thread, and hands
//! its bytes back through a short channel. Whatever a client does, it holds a bounded amount of
//! memory, and no slot while it is not keeping up.
//!
//! A module uses only modules that stand below it here, or beside it.
//!
//! | module | its job |
//! | --- | --- |
//! | `server`, `connection` | listening, stalled clients, stopping |
//! | `router`, `gate`, `services` | the routes, the right that each needs, and the server's parts |
//! | `any_operation` | one address for the next two |
//! | `sparql`, `graph_store` | the two W3C protocols |
//! | `admin`, `layout`, `backup`, `queries`, `monitoring` | watching and controlling the server |
//! | `console` | the web page at `/` |
//! | `datasets`, `prefixes` | the datasets that have names; the prefixes of each |
//! | `dataset` | one store, how queries read it, and reading no older than a given commit |
//! | `reply` | responses that are held back, streamed and compressed |
//! | `admission`, `access`, `lifecycle`, `metrics` | slots and budgets; rights; readiness; counters |
//! | `request` | parameters, bodies and negotiation |
//! | `error` | how a request fails |
//! | `config` | the settings |
//! | `remote` | requests to other hosts: SERVICE, LOAD and JSON-LD contexts |
//! | [`results`] | a query's results and a store's graphs, in the standard formats |
//! | `config_error`, `headers` | a bad setting; the text of a header |

mod access;
mod admin;
mod admission;
mod any_operation;
mod backup;
mod config;
mod config_error;
mod connection;
mod console;
mod dataset;
mod datasets;
mod error;
mod gate;
mod graph_store;
mod headers;
mod layout;
mod lifecycle;
mod metrics;
mod monitoring;
#[doc(hidden)]
pub mod prefixes;
mod queries;
mod remote;
mod reply;
mod request;
pub mod results;
mod router;
mod server;
mod services;
mod sparql;

pub use config::{Config, Token};
pub use config_error::ConfigError;
// The `hopgrid` binary shares these and `prefixes`. They are not part of the public interface.
#[doc(hidden)]
pub use datasets::DatasetName;
#[doc(hidden)]
pub use remote::{Download, HttpClient};
pub use remote::{LocalContext, RemoteHost};
pub use server::{Loading, Server, ServerError};
