//! Who may do what: the token, read-only mode, and the guards against other people's web pages.
//!
//! A server on loopback has no token by default, so a browser on the same machine is its one
//! exposure. A page of another origin can post a form to it, which the `Origin` and
//! `Sec-Fetch-Site` headers give away; or it can point its own name at 127.0.0.1 and so become the
//! same origin, which the `Host` header gives away.

use std::net::IpAddr;

use axum::http::header::{AUTHORIZATION, HOST, ORIGIN, WWW_AUTHENTICATE};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, Uri};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use tower_http::cors::{AllowHeaders, AllowOrigin, Any, CorsLayer};

use crate::config::{Config, Token};
use crate::config_error::ConfigError;
use crate::error::ApiError;

/// The right that a request needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Need {
    /// It tells nothing about the data.
    Nothing,
    Read,
    Write,
    /// It controls the server, or shows other people's queries.
    Administer,
}

pub(crate) struct Access {
    token: Option<Token>,
    protect_reads: bool,
    read_only: bool,
    /// In lower case, as browsers send them.
    origins: Vec<HeaderValue>,
    /// The accepted names, if the `Host` header is checked at all.
    hosts: Option<Vec<String>>,
}

impl Access {
    pub(crate) fn new(config: &Config, address: IpAddr) -> Result<Self, ConfigError> {
        if config.protect_reads && config.token.is_none() {
            return Err(ConfigError("--protect-reads needs a token: add --token-file".to_owned()));
        }
        let hosts = &config.allowed_hosts;
        let checks_host = (address.to_canonical().is_loopback() || !hosts.is_empty())
            && !hosts.iter().any(|host| host == "*");
        let hosts = hosts.iter().map(|host| parse_host(host)).collect::<Result<_, _>>()?;
        Ok(Self {
            token: config.token.clone(),
            protect_reads: config.protect_reads,
            read_only: config.read_only,
            origins: config
                .cors_origins
                .iter()
                .map(|o| parse_origin(o))
                .collect::<Result<_, _>>()?,
            hosts: checks_host.then_some(hosts),
        })
    }

    /// Refuses a request that lacks the right it needs.
    pub(crate) fn check(&self, need: Need, headers: &HeaderMap) -> Result<(), ApiError> {
        let forbidden = |message| Err(ApiError::new(StatusCode::FORBIDDEN, message));
        if need == Need::Nothing {
            return Ok(());
        }
        let credential = self.credential(headers);
        if !self.knows_host(headers) && !credential.is_right() {
            return forbidden(
                "this server does not answer to the name in the Host header; reach it as \
                 localhost, or start it with --allow-host NAME",
            );
        }
        // A browser attaches a Basic password by itself, but a Bearer token only when given it.
        if need != Need::Read && credential != Credential::Bearer && self.is_foreign(headers) {
            return forbidden(
                "a web page of another origin may not write to this server or control it; to \
                 allow one, start the server with --cors-origin ORIGIN",
            );
        }
        if need == Need::Write && self.read_only {
            return forbidden("this server takes no writes, because it runs with --read-only");
        }
        if self.token.is_none() || (need == Need::Read && !self.protect_reads) {
            return Ok(());
        }
        let message = match credential {
            Credential::Bearer | Credential::Basic => return Ok(()),
            Credential::Wrong => "the token is not the one in this server's token file",
            Credential::Absent => {
                "this needs the server's token; send it as `Authorization: Bearer TOKEN`, or as \
                 the password of Basic authentication"
            }
        };
        Err(ApiError::new(StatusCode::UNAUTHORIZED, message))
    }

    /// The layer that tells browsers which origins may read responses, if any may.
    pub(crate) fn cors(&self) -> Option<CorsLayer> {
        let origins = match &self.origins[..] {
            [] => return None,
            origins if origins.iter().any(|origin| origin == "*") => AllowOrigin::any(),
            origins => AllowOrigin::list(origins.iter().cloned()),
        };
        let methods = [Method::GET, Method::HEAD, Method::POST, Method::PUT, Method::DELETE];
        let layer = CorsLayer::new().allow_origin(origins).allow_methods(methods);
        Some(layer.allow_headers(AllowHeaders::mirror_request()).expose_headers(Any))
    }

    fn credential(&self, headers: &HeaderMap) -> Credential {
        let (Some(token), Some(header)) = (&self.token, headers.get(AUTHORIZATION)) else {
            return Credential::Absent;
        };
        let (scheme, value) = header.to_str().unwrap_or("").split_once(' ').unwrap_or_default();
        let has_password = |pair: Vec<u8>| {
            let mut parts = pair.splitn(2, |&byte| byte == b':');
            parts.nth(1).is_some_and(|password| token.matches(password))
        };
        match scheme.to_ascii_lowercase().as_str() {
            "bearer" if token.matches(value.trim().as_bytes()) => Credential::Bearer,
            "basic" if STANDARD.decode(value.trim()).is_ok_and(has_password) => Credential::Basic,
            _ => Credential::Wrong,
        }
    }

    /// Whether the request names the server in a way that nobody else's DNS can imitate.
    fn knows_host(&self, headers: &HeaderMap) -> bool {
        let (Some(allowed), Some(host)) = (&self.hosts, headers.get(HOST)) else { return true };
        let Ok(authority) = Authority::try_from(host.as_bytes()) else { return false };
        let name = authority.host().trim_end_matches('.');
        let last_label = name.rsplit('.').next().unwrap_or(name);
        name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
            || last_label.eq_ignore_ascii_case("localhost")
            || allowed.iter().any(|allowed| allowed.eq_ignore_ascii_case(name))
    }

    /// Whether a browser sent the request for a page whose origin is neither ours nor listed.
    fn is_foreign(&self, headers: &HeaderMap) -> bool {
        let origin = headers.get(ORIGIN);
        if origin.is_some_and(|origin| origin != "*" && self.origins.contains(origin)) {
            return false;
        }
        if let Some(site) = headers.get("sec-fetch-site") {
            return site != "same-origin" && site != "none";
        }
        origin.is_some_and(|origin| {
            let authority = origin.to_str().ok().and_then(|origin| origin.split_once("://"));
            let host = headers.get(HOST).and_then(|host| host.to_str().ok());
            !authority.zip(host).is_some_and(|((_, from), to)| from.eq_ignore_ascii_case(to))
        })
    }
}

/// Says how to present the token. A script in a page is not offered Basic, at which the browser
/// would put its own password box over the page.
pub(crate) fn challenge(response: &mut HeaderMap, is_script: bool) {
    if !is_script {
        response.append(WWW_AUTHENTICATE, HeaderValue::from_static("Basic realm=\"Hopgrid\""));
    }
    response.append(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer realm=\"Hopgrid\""));
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Credential {
    Absent,
    Wrong,
    Basic,
    Bearer,
}

impl Credential {
    fn is_right(self) -> bool {
        matches!(self, Self::Basic | Self::Bearer)
    }
}

fn parse_host(text: &str) -> Result<String, ConfigError> {
    match text.trim().parse::<Authority>() {
        Ok(authority) => Ok(authority.host().trim_end_matches('.').to_owned()),
        Err(_) => {
            Err(ConfigError(format!("--allow-host {text} is not a name like db.example.org")))
        }
    }
}

fn parse_origin(text: &str) -> Result<HeaderValue, ConfigError> {
    let origin = text.trim().trim_end_matches('/').to_ascii_lowercase();
    let is_bare = |uri: Uri| uri.scheme().is_some() && uri.path() == "/" && uri.query().is_none();
    let is_origin = origin == "*" || origin.parse().is_ok_and(is_bare);
    HeaderValue::try_from(origin).ok().filter(|_| is_origin).ok_or_else(|| {
        ConfigError(format!("--cors-origin {text} is not an origin like https://app.example.org"))
    })
}
