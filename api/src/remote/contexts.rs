//! Remote JSON-LD contexts: from the operator's local copies, or else over HTTP.

use std::fmt;
use std::io::{self, Read};
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::http::header::LINK;
use hopgrid_query::Control;
use hopgrid_storage::input::ContextLoader;
use oxiri::Iri;

use super::background;
use super::http::{Download, HttpClient, Request, resolve};
use crate::config_error::ConfigError;

const CONTEXT_TYPES: &str = "application/ld+json, application/json;q=0.9, */*;q=0.1";

/// How long a server waits for one context in all.
const SERVER_TIME_LIMIT: Duration = Duration::from_secs(30);

/// A copy of a remote JSON-LD context, which is used in place of fetching it.
///
/// ```
/// let text = r#"{"@context": {"@vocab": "http://schema.org/"}}"#;
/// let mut config = hopgrid_api::Config::default();
/// config.contexts.push(hopgrid_api::LocalContext::new("https://schema.org", text)?);
/// # Ok::<(), hopgrid_api::ConfigError>(())
/// ```
#[derive(Clone)]
pub struct LocalContext {
    url: String,
    text: Arc<str>,
}

impl LocalContext {
    /// The JSON text of the context at `url`. It also serves for that address with `http` for
    /// `https` or the reverse, and with or without a final slash.
    pub fn new(url: &str, text: &str) -> Result<Self, ConfigError> {
        Iri::parse(url).map_err(|error| ConfigError(format!("{url:?} is not a URL: {error}")))?;
        Ok(Self { url: url.to_owned(), text: text.into() })
    }
}

impl fmt::Debug for LocalContext {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LocalContext").field("url", &self.url).finish_non_exhaustive()
    }
}

impl HttpClient {
    /// What gives a read its contexts: one of the `copies`, or else what this client can fetch.
    pub fn context_loader(&self, copies: &[LocalContext]) -> Arc<dyn ContextLoader> {
        self.context_loader_under(copies, None)
    }

    /// The same for a LOAD, whose `control` may stop a fetch.
    pub(super) fn context_loader_under(
        &self,
        copies: &[LocalContext],
        control: Option<Control>,
    ) -> Arc<dyn ContextLoader> {
        let (client, control) = (AssertUnwindSafe(self.clone()), AssertUnwindSafe(control));
        Arc::new(Loader { copies: copies.to_vec(), client, control })
    }

    /// A host that answers with a web page may link to the context from its headers, as schema.org
    /// does (JSON-LD 1.1, section 6.2).
    fn get_context(&self, url: &str) -> io::Result<Download> {
        let deadline = self.is_for_server().then(|| Instant::now() + SERVER_TIME_LIMIT);
        let request = Request { accept: CONTEXT_TYPES, deadline, ..Request::default() };
        let download = self.send(url, request)?.complete()?;
        let media_type = download.media_type();
        if media_type == "application/json" || media_type.ends_with("+json") {
            return Ok(download);
        }
        let alternate = download.links().find_map(json_ld_alternate);
        match alternate.map(|target| resolve(&download.url, target)) {
            Some(url) => self.send(&url, request)?.complete(),
            None => Ok(download),
        }
    }
}

impl Download {
    fn links(&self) -> impl Iterator<Item = &str> {
        self.headers.get_all(LINK).iter().filter_map(|link| link.to_str().ok())
    }

    /// The context that a `Link` header gives to plain JSON (JSON-LD 1.1, section 6.1).
    pub(super) fn linked_context(&self) -> io::Result<Option<String>> {
        const RELATION: &[(&str, &str)] = &[("rel", "http://www.w3.org/ns/json-ld#context")];
        let media_type = self.media_type();
        let is_json = media_type == "application/json" || media_type.ends_with("+json");
        if !is_json || media_type == "application/ld+json" {
            return Ok(None);
        }
        match self.links().flat_map(|header| links_with(header, RELATION)).collect::<Vec<_>>()[..] {
            [] => Ok(None),
            [target] => Ok(Some(resolve(&self.url, target))),
            _ => Err(io::Error::other("its Link headers name more than one JSON-LD context")),
        }
    }
}

/// A fetch that panics leaves the client and the control as usable as they were.
struct Loader {
    copies: Vec<LocalContext>,
    client: AssertUnwindSafe<HttpClient>,
    control: AssertUnwindSafe<Option<Control>>,
}

impl fmt::Debug for Loader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Loader").field("copies", &self.copies).finish_non_exhaustive()
    }
}

impl ContextLoader for Loader {
    fn load(&self, url: &str) -> io::Result<(String, Box<dyn Read + '_>)> {
        let exact = self.copies.iter().find(|copy| copy.url == url);
        let similar = || self.copies.iter().find(|copy| essentials(&copy.url) == essentials(url));
        if let Some(copy) = exact.or_else(similar) {
            return Ok((copy.url.clone(), Box::new(copy.text.as_bytes())));
        }
        let (client, address) = (self.client.0.clone(), url.to_owned());
        let fetch = move || client.get_context(&address);
        let download = match &*self.control {
            Some(control) => background::fetch(control, fetch),
            None => fetch(),
        };
        let download = download.map_err(|error| {
            io::Error::new(
                error.kind(),
                format!("{error}; a local copy can be given with --context URL=FILE"),
            )
        })?;
        Ok((download.url, download.body))
    }
}

/// An address without the parts in which the usual spellings of one context differ.
fn essentials(url: &str) -> &str {
    let url = url.strip_prefix("https://").or_else(|| url.strip_prefix("http://")).unwrap_or(url);
    url.split('#').next().unwrap_or(url).trim_end_matches('/')
}

/// The target of the link with `rel="alternate"` and `type="application/ld+json"` in a header.
fn json_ld_alternate(header: &str) -> Option<&str> {
    links_with(header, &[("rel", "alternate"), ("type", "application/ld+json")]).next()
}

/// The targets of the links in a header that have all of the `wanted` parameters.
fn links_with<'a>(header: &'a str, wanted: &[(&str, &str)]) -> impl Iterator<Item = &'a str> {
    header.split('<').skip(1).filter_map(move |link| {
        let (target, parameters) = link.split_once('>')?;
        let has = |(name, word): &(&str, &str)| {
            let mut parameters = parameters.split(';').filter_map(|pair| pair.split_once('='));
            parameters.any(|(key, value)| {
                let mut words = value.split(['"', ',', ' ']);
                key.trim().eq_ignore_ascii_case(name) && words.any(|w| w.eq_ignore_ascii_case(word))
            })
        };
        wanted.iter().all(has).then_some(target)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_link_to_an_alternate_in_json_ld_is_followed() {
        for (header, expected) in [
            (r#"</c.jsonld>; rel="alternate"; type="application/ld+json""#, Some("/c.jsonld")),
            (
                r#"<a>; rel=next, <b,c>;TYPE="application/ld+json";rel="x Alternate", <d>"#,
                Some("b,c"),
            ),
            (r#"<a>; rel="alternate"; type="text/turtle", <b>; type="application/ld+json""#, None),
            ("", None),
        ] {
            assert_eq!(json_ld_alternate(header), expected, "{header}");
        }
    }
}
