//! The way out for SERVICE, LOAD and JSON-LD contexts: HTTP and HTTPS, toward listed hosts only.
//!
//! | module | its job |
//! | --- | --- |
//! | `hosts` | which addresses may be contacted |
//! | `http` | requests, redirects and time limits |
//! | `background` | letting a query give up on a fetch |
//! | `solutions` | reading another endpoint's results |
//! | `contexts` | JSON-LD contexts, fetched or from local copies |

mod background;
mod contexts;
mod hosts;
mod http;
mod solutions;

use std::collections::BTreeMap;
use std::io;
use std::time::{Duration, Instant};

use hopgrid_query::{Control, QueryError, Remote, RemoteError, RemoteSolution};
use hopgrid_storage::input::{self, InputError, ReadOptions};
use oxrdf::QuadRef;

pub use self::contexts::LocalContext;
pub use self::hosts::RemoteHost;
use self::http::Request;
pub use self::http::{Download, HttpClient};

const RESULT_TYPES: &str = "application/sparql-results+json, application/sparql-results+xml;q=0.9";

/// Lends SERVICE and LOAD to the query engine.
pub(crate) struct Client {
    http: HttpClient,
    read: ReadOptions,
    contexts: Vec<LocalContext>,
}

impl Client {
    pub(crate) fn new(hosts: &[RemoteHost], contexts: &[LocalContext], read: ReadOptions) -> Self {
        Self { http: HttpClient::for_server(hosts), read, contexts: contexts.to_vec() }
    }

    /// Starts a GET of `url`, or a POST of `query` to it, and waits for the head of the response.
    fn fetch(&self, url: &str, query: Option<&str>, control: &Control) -> io::Result<Download> {
        self.http.allowed(url)?;
        let (http, url, query) = (self.http.clone(), url.to_owned(), query.map(str::to_owned));
        // The query's own limit comes first. This one only ends the thread that it leaves behind.
        let time = control.remaining().map(|time| time.saturating_add(Duration::from_secs(1)));
        let deadline = time.and_then(|time| Instant::now().checked_add(time));
        background::fetch(control, move || {
            let request = match query.as_deref() {
                None => Request::document(),
                query => Request { accept: RESULT_TYPES, query, ..Request::default() },
            };
            http.send(&url, Request { deadline, ..request })?.complete()
        })
    }
}

impl Remote for Client {
    fn select(
        &self,
        endpoint: &str,
        query: &str,
        control: &Control,
        each: &mut dyn FnMut(RemoteSolution) -> Result<(), QueryError>,
    ) -> Result<(), QueryError> {
        let mut read = || {
            let download = self.fetch(endpoint, Some(query), control)?;
            solutions::read(download, self.read.max_bytes.unwrap_or(u64::MAX), each)
        };
        read().map_err(|failure| failure.into_query_error(endpoint, control))
    }

    fn load(
        &self,
        url: &str,
        control: &Control,
        each: &mut dyn FnMut(QuadRef<'_>) -> Result<(), QueryError>,
    ) -> Result<(), QueryError> {
        self.load_with_prefixes(url, control, each).map(drop)
    }

    fn load_with_prefixes(
        &self,
        url: &str,
        control: &Control,
        each: &mut dyn FnMut(QuadRef<'_>) -> Result<(), QueryError>,
    ) -> Result<BTreeMap<String, String>, QueryError> {
        let mut options = self.read.clone();
        let contexts = self.http.context_loader_under(&self.contexts, Some(control.clone()));
        options.context_loader = Some(contexts);
        let mut read = || {
            let download = self.fetch(url, None, control)?;
            let name = download.url.clone();
            input::read([download.into_source(&name, true)?], &options, &mut |chunk| {
                chunk.iter().try_for_each(&mut *each).map_err(FetchError::Query)
            })
        };
        read()
            .map(|report| report.prefixes)
            .map_err(|failure| failure.into_query_error(url, control))
    }
}

/// Why SERVICE or LOAD stopped.
#[derive(Debug, thiserror::Error)]
enum FetchError {
    /// The request was refused or failed, or its answer cannot be read.
    #[error(transparent)]
    Remote(#[from] io::Error),
    #[error(transparent)]
    Input(#[from] InputError),
    /// The query would take no more.
    #[error(transparent)]
    Query(QueryError),
}

impl FetchError {
    fn into_query_error(self, url: &str, control: &Control) -> QueryError {
        let error = match self {
            Self::Query(error) => return error,
            Self::Remote(ref cause) | Self::Input(InputError::Context { error: ref cause, .. })
                if cause.kind() == io::ErrorKind::PermissionDenied =>
            {
                RemoteError::Refused(self.to_string())
            }
            _ => RemoteError::Failed(format!("the request to <{url}> failed: {self}")),
        };
        // A read that failed because the query was stopped is not the other host's fault.
        control.check().err().unwrap_or_else(|| error.into())
    }
}
