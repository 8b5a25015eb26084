//! The way out for SERVICE and LOAD: HTTP and HTTPS, toward the listed hosts only.
//!
//! Redirects are followed here and not by the HTTP client, so that each one meets the list. A
//! fetch runs on a thread of its own, because a blocking socket cannot be cancelled: the query
//! reads from that thread, and is free to give up while it is still waiting for the other host.

use std::io::{self, Read};
use std::str::FromStr;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use axum::http::Uri;
use axum::http::header::{CONTENT_TYPE, LOCATION};
use axum::http::uri::Authority;
use hopgrid_query::{Control, QueryError, Remote, RemoteError, RemoteSolution};
use hopgrid_storage::input::{self, InputError, ReadOptions, Source};
use oxiri::Iri;
use oxrdf::QuadRef;
use percent_encoding::{CONTROLS, utf8_percent_encode};
use sparesults::{QueryResultsFormat, QueryResultsParser, ReaderQueryResultsParserOutput};

use crate::config::{Config, ConfigError};
use crate::request::header;

const REDIRECTS: usize = 5;
/// How long another host may be silent, whatever the query's time limit.
const SILENCE: Duration = Duration::from_secs(120);
const RESULT_TYPES: &str = "application/sparql-results+json, application/sparql-results+xml;q=0.9";
const DOCUMENT_TYPES: &str = "application/n-triples, text/turtle, application/n-quads;q=0.9, \
     application/trig;q=0.9, application/rdf+xml;q=0.8, application/ld+json;q=0.7, */*;q=0.1";

/// A host that SERVICE and LOAD may reach: `NAME` or `*.DOMAIN` on any port, or `NAME:PORT`.
///
/// ```
/// use hopgrid_api::RemoteHost;
///
/// assert!("query.example.org:443".parse::<RemoteHost>().is_ok());
/// assert!("https://query.example.org/sparql".parse::<RemoteHost>().is_err());
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RemoteHost {
    name: String,
    port: Option<u16>,
}

impl FromStr for RemoteHost {
    type Err = ConfigError;

    fn from_str(text: &str) -> Result<Self, ConfigError> {
        let text = text.trim().to_ascii_lowercase();
        let parsed = text.parse::<Authority>().ok();
        let host = parsed.map(|a| Self { name: a.host().to_owned(), port: a.port_u16() });
        let spelled = |Self { name, port }: &Self| match port {
            Some(port) => format!("{name}:{port}"),
            None => name.clone(),
        };
        host.filter(|host| {
            spelled(host) == text && !host.name.trim_start_matches("*.").contains('*')
        })
        .ok_or_else(|| ConfigError("expected HOST, HOST:PORT or *.DOMAIN".to_owned()))
    }
}

impl RemoteHost {
    fn admits(&self, name: &str, port: u16) -> bool {
        let name = name.to_ascii_lowercase();
        let is_named = match self.name.strip_prefix('*') {
            Some(domain) => name.ends_with(domain),
            None => name == self.name,
        };
        is_named && self.port.is_none_or(|listed| listed == port)
    }
}

/// Lends SERVICE and LOAD to the query engine.
#[derive(Clone)]
pub(crate) struct Client {
    hosts: Arc<[RemoteHost]>,
    read: ReadOptions,
    /// Made on first use, since most servers never need one.
    agent: Arc<OnceLock<ureq::Agent>>,
}

impl Client {
    pub(crate) fn new(config: &Config) -> Self {
        let hosts = config.remote_hosts.clone().into();
        Self { hosts, read: config.read_options(), agent: Arc::default() }
    }

    fn agent(&self) -> &ureq::Agent {
        self.agent.get_or_init(|| {
            #[allow(deprecated, reason = "only for lacking post-quantum key exchange")]
            let ring = Arc::new(rustls::crypto::ring::default_provider());
            let tls = ureq::tls::TlsConfig::builder().unversioned_rustls_crypto_provider(ring);
            let config = ureq::Agent::config_builder()
                .tls_config(tls.build())
                .proxy(None)
                .max_redirects(0)
                .http_status_as_error(false)
                .timeout_connect(Some(Duration::from_secs(10)))
                .timeout_per_read(Some(SILENCE))
                .timeout_per_write(Some(SILENCE))
                .user_agent(concat!("Hopgrid/", env!("CARGO_PKG_VERSION")));
            config.build().new_agent()
        })
    }

    /// The address to fetch, if it is allowed. The very value that was checked is what is fetched.
    fn allowed(&self, url: &str) -> Result<Uri, RemoteError> {
        let refused = |why: &str| RemoteError::Refused(format!("<{url}> was not contacted: {why}"));
        let (address, _fragment) = url.split_once('#').unwrap_or((url, ""));
        let uri = utf8_percent_encode(address, CONTROLS).to_string().parse::<Uri>().ok();
        let (uri, usual_port) = match uri {
            Some(uri) if uri.scheme_str() == Some("http") => (uri, 80),
            Some(uri) if uri.scheme_str() == Some("https") => (uri, 443),
            _ => {
                return Err(refused(
                    "SERVICE and LOAD reach only http and https addresses on a --remote-host; \
                     upload a file to /store, or use `hopgrid load`",
                ));
            }
        };
        let (name, port) = (uri.host().unwrap_or_default(), uri.port_u16().unwrap_or(usual_port));
        if self.hosts.iter().any(|host| host.admits(name, port)) {
            return Ok(uri);
        }
        Err(refused(&format!("to allow it, start the server with --remote-host {name}:{port}")))
    }

    /// Starts a GET of `url`, or a POST of `query` to it, and waits for the head of the response.
    fn fetch(
        &self,
        url: &str,
        query: Option<&str>,
        control: &Control,
    ) -> Result<Fetch, QueryError> {
        self.allowed(url)?;
        let (sender, pieces) = mpsc::sync_channel(4);
        let (client, start, query) = (self.clone(), url.to_owned(), query.map(str::to_owned));
        let time = control.remaining().map(|time| time + Duration::from_secs(1));
        let work = move || {
            if let Err(error) = client.relay(start, query.as_deref(), time, &sender) {
                let _ = sender.send(Piece::Failure(error));
            }
        };
        let thread = std::thread::Builder::new().name("hopgrid-fetch".to_owned());
        thread.spawn(work).map_err(|error| failed(url, error))?;
        let body = Download { pieces, current: io::Cursor::default(), control: control.clone() };
        match body.next()? {
            Piece::Head { url, content_type } => Ok(Fetch { url, content_type, body }),
            Piece::Failure(error) => Err(error.into()),
            Piece::Data(_) => Err(failed(url, "it did not answer").into()),
        }
    }

    /// Sends the head and then the body down the channel, for as long as someone is reading.
    fn relay(
        &self,
        mut url: String,
        query: Option<&str>,
        time: Option<Duration>,
        sender: &SyncSender<Piece>,
    ) -> Result<(), RemoteError> {
        for _ in 0..=REDIRECTS {
            let uri = self.allowed(&url)?;
            let response = match query {
                None => (self.agent().get(uri).header("accept", DOCUMENT_TYPES).config())
                    .timeout_recv_response(time)
                    .build()
                    .call(),
                Some(query) => (self.agent().post(uri).header("accept", RESULT_TYPES).config())
                    .timeout_recv_response(time)
                    .build()
                    .send_form([("query", query)]),
            };
            let (head, body) = response.map_err(|error| failed(&url, error))?.into_parts();
            if head.status.is_redirection() {
                let location = header(&head.headers, LOCATION);
                let next = Iri::parse(url.as_str()).and_then(|from| from.resolve(location));
                url = next.map_err(|error| failed(&url, error))?.into_inner();
                continue;
            }
            if !head.status.is_success() {
                return Err(failed(&url, format!("it answered {}", head.status)));
            }
            let content_type = header(&head.headers, CONTENT_TYPE).to_owned();
            let mut body = body.into_reader();
            let mut piece = Piece::Head { url: url.clone(), content_type };
            while sender.send(piece).is_ok() {
                let mut data = vec![0; 64 << 10];
                let count = body.read(&mut data).map_err(|error| failed(&url, error))?;
                data.truncate(count);
                piece = Piece::Data(data);
            }
            return Ok(());
        }
        Err(failed(&url, format!("it redirected more than {REDIRECTS} times")))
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
        let Fetch { url, content_type, body } = self.fetch(endpoint, Some(query), control)?;
        let format = QueryResultsFormat::from_media_type(&content_type)
            .ok_or_else(|| failed(&url, format!("it sent {content_type:?}, not SPARQL results")))?;
        let unreadable = |error| stopped_or(control, failed(&url, error));
        let body = body.take(self.read.max_bytes.unwrap_or(u64::MAX));
        let results = QueryResultsParser::from_format(format).for_reader(body);
        let ReaderQueryResultsParserOutput::Solutions(solutions) = results.map_err(unreadable)?
        else {
            return Err(failed(&url, "it sent a boolean, not solutions").into());
        };
        for solution in solutions {
            let solution = match solution {
                // The format allows members after the results, such as our own `meta`, but the
                // parser does not. It has read every solution by then.
                Err(error) if error.to_string().contains("after the end of the bindings") => break,
                solution => solution.map_err(unreadable)?,
            };
            each(solution.iter().map(|(name, term)| (name.clone(), term.clone())).collect())?;
        }
        Ok(())
    }

    fn load(
        &self,
        url: &str,
        control: &Control,
        each: &mut dyn FnMut(QuadRef<'_>) -> Result<(), QueryError>,
    ) -> Result<(), QueryError> {
        let Fetch { url, content_type, body } = self.fetch(url, None, control)?;
        let read = || {
            let source = Source::reader(&url, body).with_media_type(&content_type)?;
            input::read([source.with_location(&url)?], &self.read, &mut |chunk| {
                chunk.iter().try_for_each(&mut *each).map_err(Stop::Query)
            })
        };
        match read() {
            Ok(_report) => Ok(()),
            Err(Stop::Query(error)) => Err(error),
            Err(Stop::Input(error)) => Err(stopped_or(control, failed(&url, error))),
        }
    }
}

#[derive(Debug, thiserror::Error)]
enum Stop {
    #[error(transparent)]
    Input(#[from] InputError),
    #[error(transparent)]
    Query(QueryError),
}

fn failed(url: &str, why: impl std::fmt::Display) -> RemoteError {
    RemoteError::Failed(format!("the request to <{url}> failed: {why}"))
}

/// A read that failed because the query was stopped is not the other host's fault.
fn stopped_or(control: &Control, error: RemoteError) -> QueryError {
    control.check().err().unwrap_or_else(|| error.into())
}

struct Fetch {
    /// Where the redirects ended.
    url: String,
    content_type: String,
    body: Download,
}

enum Piece {
    Head {
        url: String,
        content_type: String,
    },
    /// Empty at the end of the body.
    Data(Vec<u8>),
    Failure(RemoteError),
}

/// A response's body, read from the thread that fetches it.
struct Download {
    pieces: Receiver<Piece>,
    current: io::Cursor<Vec<u8>>,
    control: Control,
}

impl Download {
    fn next(&self) -> Result<Piece, QueryError> {
        loop {
            self.control.check()?;
            match self.pieces.recv_timeout(Duration::from_millis(50)) {
                Ok(piece) => return Ok(piece),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(RemoteError::Failed("the fetch ended early".to_owned()).into());
                }
            }
        }
    }
}

impl Read for Download {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.current.position() == self.current.get_ref().len() as u64 {
            match self.next().map_err(|error| io::Error::other(error.to_string()))? {
                Piece::Data(data) => self.current = io::Cursor::new(data),
                Piece::Failure(error) => return Err(io::Error::other(error)),
                Piece::Head { .. } => return Err(io::ErrorKind::InvalidData.into()),
            }
        }
        self.current.read(buffer)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_listed_hosts_and_ports_are_allowed() {
        let hosts = ["a.example", "b.example:8890", "*.c.example", "[::1]:80"];
        let remote_hosts = hosts.map(|host| host.parse().unwrap()).to_vec();
        let client = Client::new(&Config { remote_hosts, ..Config::default() });
        for (url, expected) in [
            ("https://A.example/sparql#x", true),
            ("http://a.example:81/é", true),
            ("http://b.example:8890/", true),
            ("http://x.c.example/", true),
            ("http://[::1]/", true),
            ("http://b.example/", false),
            ("http://xc.example/", false),
            ("http://a.example.d.example/", false),
            ("http://a.example@d.example/", false),
            ("http://d.example/#@a.example", false),
            ("ftp://a.example/", false),
            ("file://a.example/data.ttl", false),
        ] {
            assert_eq!(client.allowed(url).is_ok(), expected, "{url}");
        }
    }

    #[test]
    fn a_listed_host_is_a_name_and_nothing_more() {
        for bad in ["", "*", "a.example:port", "a.example:99999", "me@a.example", "a.example/x"] {
            assert!(bad.parse::<RemoteHost>().is_err(), "{bad}");
        }
    }
}
