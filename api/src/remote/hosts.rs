//! Which addresses may be contacted.

use std::io;
use std::str::FromStr;

use axum::http::Uri;
use axum::http::uri::Authority;
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use crate::config_error::ConfigError;

const NOT_IN_A_URL: &AsciiSet = &CONTROLS.add(b' ');

/// A host that SERVICE and LOAD may reach, and from which JSON-LD contexts may come: `NAME` or
/// `*.DOMAIN` on any port, or `NAME:PORT`.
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

/// The address to fetch, if it is on one of the `hosts`, or on any if there is no list. The very
/// value that was checked is what is fetched. A refusal has the kind `PermissionDenied`.
pub(super) fn allowed(hosts: Option<&[RemoteHost]>, url: &str) -> io::Result<Uri> {
    let refused = |why: &str| {
        io::Error::new(io::ErrorKind::PermissionDenied, format!("<{url}> was not contacted: {why}"))
    };
    let (address, _fragment) = url.split_once('#').unwrap_or((url, ""));
    let uri = utf8_percent_encode(address, NOT_IN_A_URL).to_string().parse::<Uri>().ok();
    let (uri, usual_port) = match uri {
        Some(uri) if uri.scheme_str() == Some("http") => (uri, 80),
        Some(uri) if uri.scheme_str() == Some("https") => (uri, 443),
        _ if hosts.is_none() => return Err(refused("it is not an http or https address")),
        _ => {
            return Err(refused(
                "a server reaches only http and https addresses on a --remote-host; upload a \
                 file to /store, or use `hopgrid load`",
            ));
        }
    };
    let (name, port) = (uri.host().unwrap_or_default(), uri.port_u16().unwrap_or(usual_port));
    if hosts.is_none_or(|hosts| hosts.iter().any(|host| host.admits(name, port))) {
        return Ok(uri);
    }
    Err(refused(&format!("to allow it, start the server with --remote-host {name}:{port}")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_listed_hosts_and_ports_are_allowed() {
        let hosts = ["a.example", "b.example:8890", "*.c.example", "[::1]:80"];
        let hosts = hosts.map(|host| host.parse().unwrap());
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
            assert_eq!(allowed(Some(&hosts), url).is_ok(), expected, "{url}");
        }
    }

    #[test]
    fn a_listed_host_is_a_name_and_nothing_more() {
        for bad in ["", "*", "a.example:port", "a.example:99999", "me@a.example", "a.example/x"] {
            assert!(bad.parse::<RemoteHost>().is_err(), "{bad}");
        }
    }
}
