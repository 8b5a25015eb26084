//! The HTTP client of the server and of the commands that download.
//!
//! Redirects are followed here and not by `ureq`, so that each one meets the list of hosts.

use std::io::{self, Read};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use axum::http::header::{CONTENT_TYPE, LOCATION};
use axum::http::{HeaderMap, StatusCode, Uri};
use hopgrid_storage::input::{InputError, Source};
use oxiri::Iri;
use ureq::RequestBuilder;

use super::hosts::{self, RemoteHost};
use crate::headers::header;

const MAX_REDIRECTS: usize = 10;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(30);

/// How long another host may be silent toward a server, whatever the query's time limit.
const SERVER_SILENCE: Duration = Duration::from_secs(120);

const DOCUMENT_TYPES: &str = "application/n-quads, application/trig, application/n-triples, \
     text/turtle, application/rdf+xml;q=0.9, application/ld+json;q=0.8, */*;q=0.1";

/// Fetches over HTTP and HTTPS. Clones share their connections.
///
/// An error of the kind `PermissionDenied` is a refusal to contact an address, in a whole sentence.
/// The text of any other is only the cause.
#[derive(Clone, Debug)]
pub struct HttpClient {
    /// A server has a list, and a command may reach any host.
    hosts: Option<Arc<[RemoteHost]>>,
    silence: Option<Duration>,
    /// Made on first use, since most servers never need one.
    agent: Arc<OnceLock<ureq::Agent>>,
}

/// What to ask of an address.
#[derive(Clone, Copy, Default)]
pub(super) struct Request<'a> {
    pub(super) accept: &'a str,
    /// A SPARQL query to POST. Without one, the request is a GET.
    pub(super) query: Option<&'a str>,
    /// A bearer token, which is not passed on to where a redirect leads.
    pub(super) token: Option<&'a str>,
    /// When to give up on the whole exchange.
    pub(super) deadline: Option<Instant>,
}

impl Request<'_> {
    /// A request for RDF in any format.
    pub(super) fn document() -> Self {
        Self { accept: DOCUMENT_TYPES, ..Self::default() }
    }
}

impl HttpClient {
    /// A client for a command. It reaches any host, through the proxy that the environment names,
    /// and gives up on a host that sends nothing for the time of `--download-timeout`.
    pub fn for_command(silence: Option<Duration>) -> Self {
        Self { hosts: None, silence, agent: Arc::default() }
    }

    /// A client that reaches only these hosts, and uses no proxy.
    pub(crate) fn for_server(hosts: &[RemoteHost]) -> Self {
        Self { hosts: Some(hosts.into()), silence: Some(SERVER_SILENCE), agent: Arc::default() }
    }

    /// The response to a GET, whatever its status.
    pub fn get(&self, url: &str, token: Option<&str>) -> io::Result<Download> {
        self.send(url, Request { accept: "*/*", token, ..Request::default() })
    }

    /// The response to a request with a body, whatever its status. A redirect is not followed.
    pub fn submit(
        &self,
        (method, url): (&str, &str),
        headers: &[(&str, &str)],
        body: &mut dyn Read,
    ) -> io::Result<Download> {
        let start = axum::http::Request::builder().method(method).uri(self.allowed(url)?);
        let request =
            headers.iter().fold(start, |request, &(name, value)| request.header(name, value));
        let request = request.body(ureq::SendBody::from_reader(body)).map_err(io::Error::other)?;
        Ok(self.download(url, self.agent().run(request).map_err(|error| self.explain(error))?))
    }

    fn download(&self, url: &str, response: axum::http::Response<ureq::Body>) -> Download {
        let (head, body) = response.into_parts();
        let body = Box::new(Body { reader: body.into_reader(), client: self.clone() });
        Download { url: url.to_owned(), status: head.status, headers: head.headers, body }
    }

    /// An RDF document, if the host sends it whole.
    pub fn get_document(&self, url: &str) -> io::Result<Download> {
        self.send(url, Request::document())?.complete()
    }

    pub(super) fn is_for_server(&self) -> bool {
        self.hosts.is_some()
    }

    pub(super) fn allowed(&self, url: &str) -> io::Result<Uri> {
        hosts::allowed(self.hosts.as_deref(), url)
    }

    /// Follows redirects, and returns once the head of the last response has come.
    pub(super) fn send(&self, url: &str, mut request: Request<'_>) -> io::Result<Download> {
        let mut url = url.to_owned();
        for _ in 0..=MAX_REDIRECTS {
            let uri = self.allowed(&url)?;
            let response = match request.query {
                None => prepare(self.agent().get(uri), request).call(),
                Some(query) => {
                    prepare(self.agent().post(uri), request).send_form([("query", query)])
                }
            };
            let download = self.download(&url, response.map_err(|error| self.explain(error))?);
            let location = header(&download.headers, LOCATION);
            if !download.status.is_redirection() || location.is_empty() {
                return Ok(download);
            }
            url = resolve(&url, location);
            request.token = None;
        }
        Err(io::Error::other(format!("it redirected more than {MAX_REDIRECTS} times")))
    }

    fn agent(&self) -> &ureq::Agent {
        self.agent.get_or_init(|| {
            #[allow(deprecated, reason = "only for lacking post-quantum key exchange")]
            let ring = Arc::new(rustls::crypto::ring::default_provider());
            let tls = ureq::tls::TlsConfig::builder().unversioned_rustls_crypto_provider(ring);
            let config = ureq::Agent::config_builder()
                .tls_config(tls.build())
                .max_redirects(0)
                .http_status_as_error(false)
                .timeout_connect(Some(self.silence.unwrap_or(Duration::MAX).min(CONNECT_TIMEOUT)))
                .timeout_per_read(self.silence)
                .timeout_per_write(self.silence)
                .user_agent(concat!("Hopgrid/", env!("CARGO_PKG_VERSION")));
            // The large files that commands fetch are packed already, and compressing them again
            // would only take the other server's time.
            let config = if self.is_for_server() {
                config.proxy(None)
            } else {
                config.accept_encoding("identity")
            };
            config.build().new_agent()
        })
    }

    fn explain(&self, error: ureq::Error) -> io::Error {
        use ureq::Timeout::{Connect, Global};
        io::Error::other(match (error, self.silence) {
            (ureq::Error::Timeout(Connect), _) => {
                "the host did not accept a connection in time".to_owned()
            }
            (ureq::Error::Timeout(Global), _) => {
                "the host did not finish its answer in time".to_owned()
            }
            (ureq::Error::Timeout(_), Some(silence)) => {
                let advice = if self.is_for_server() {
                    ""
                } else {
                    "; try again, or raise --download-timeout"
                };
                format!("the host was silent for {}{advice}", humantime::format_duration(silence))
            }
            (ureq::Error::Io(error), _) => error.to_string(),
            (error, _) => error.to_string(),
        })
    }
}

fn prepare<B>(builder: RequestBuilder<B>, request: Request<'_>) -> RequestBuilder<B> {
    let mut builder = builder.header("accept", request.accept);
    if let Some(token) = request.token {
        builder = builder.header("authorization", format!("Bearer {token}"));
    }
    let time = request.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
    builder.config().timeout_global(time).build()
}

/// The address that a header refers to. It is checked when it is fetched.
pub(super) fn resolve(base: &str, reference: &str) -> String {
    Iri::parse_unchecked(base).resolve_unchecked(&reference.replace(' ', "%20")).into_inner()
}

/// A response's body, with errors in plain words.
struct Body {
    reader: ureq::BodyReader<'static>,
    client: HttpClient,
}

impl Read for Body {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.reader.read(buffer).map_err(|error| match error.kind() {
            io::ErrorKind::Interrupted => error,
            _ => self.client.explain(error.into()),
        })
    }
}

/// A response whose body is yet to be read.
pub struct Download {
    /// Where the redirects ended.
    pub(super) url: String,
    /// The status.
    pub status: StatusCode,
    pub(super) headers: HeaderMap,
    /// The body.
    pub body: Box<dyn Read + Send>,
}

impl Download {
    /// A header's text, which is empty if it is absent.
    pub fn header(&self, name: &str) -> &str {
        header(&self.headers, name)
    }

    /// The media type, in lower case and without parameters, whether or not a semicolon leads them.
    pub fn media_type(&self) -> String {
        let mut parts = header(&self.headers, CONTENT_TYPE).split([';', ',', ' ', '\t']);
        parts.next().unwrap_or_default().to_ascii_lowercase()
    }

    /// The body as a document whose base is its address. Unless the caller knows better, its media
    /// type gives its format and its encoding.
    pub fn into_source(
        self,
        name: &str,
        trusts_media_type: bool,
    ) -> Result<Source<'static>, InputError> {
        let context = self.linked_context();
        let context = context.map_err(|error| InputError::Io { name: name.to_owned(), error })?;
        let mut source = Source::reader(name, self.body).with_location(&self.url)?;
        if let Some(url) = context {
            source = source.with_context(&url)?;
        }
        source.with_media_type(if trusts_media_type {
            header(&self.headers, CONTENT_TYPE)
        } else {
            ""
        })
    }

    /// The response, unless it is a failure or is marked as only a part of the answer.
    ///
    /// Virtuoso sends `X-SPARQL-MaxRows` only when an answer reaches its limit on rows, so the rows
    /// need not be counted. When its time is up it sends what it has, with `X-SQL-State: S1TAT` or
    /// `X-SPARQL-Anytime`. The status may be 200 or 206 in both cases.
    pub(super) fn complete(self) -> io::Result<Self> {
        let value = |name: &str| self.header(name);
        let mark = if !self.status.is_success() {
            return Err(io::Error::other(format!("it answered {}", self.status)));
        } else if self.headers.contains_key("x-sparql-maxrows") {
            format!("at its limit on rows (X-SPARQL-MaxRows: {})", value("x-sparql-maxrows"))
        } else if !matches!(value("x-sql-state"), "" | "00000") {
            let state = [value("x-sql-state"), value("x-sql-message")].join(" ");
            format!("(X-SQL-State: {})", state.trim_end())
        } else if self.headers.contains_key("x-sparql-anytime") {
            format!("at its time limit (X-SPARQL-Anytime: {})", value("x-sparql-anytime"))
        } else if self.status == StatusCode::PARTIAL_CONTENT {
            format!("({})", self.status)
        } else {
            return Ok(self);
        };
        Err(io::Error::other(format!("it cut its answer short {mark}; ask it for less at a time")))
    }
}
