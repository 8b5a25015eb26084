//! What the commands that can work through a running server share.

use std::io::{self, Read};
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, bail};
use hopgrid_api::{DatasetName, Download, HttpClient};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::Value;

use crate::flags::{Data, read_token_file};

/// The flags that say where a dataset is, for `#[command(flatten)]`.
#[derive(clap::Args)]
pub(crate) struct Place {
    #[command(flatten)]
    data: Data,
    /// Work through the running server at this address, in place of --data
    #[arg(long, value_name = "URL")]
    server: Option<String>,
    /// A file with that server's token
    #[arg(long, env = "HOPGRID_TOKEN_FILE", value_name = "FILE")]
    token_file: Option<PathBuf>,
}

impl Place {
    /// The folder of the store, for a command that has no `--server`.
    pub(crate) fn folder(&self) -> PathBuf {
        self.data.folder()
    }

    pub(crate) fn dataset(&self) -> Option<&DatasetName> {
        self.data.dataset.as_ref()
    }

    /// The folder of a store that may be made. A node of a cluster gets its datasets from the cluster.
    pub(crate) fn folder_to_write(&self) -> Result<PathBuf> {
        let folder = self.folder();
        if let Some((data, _)) =
            DatasetName::of_folder(&folder).filter(|(data, _)| data.join("cluster").exists())
        {
            bail!(
                "{} belongs to a cluster; write through a running node, with --server",
                data.display()
            );
        }
        Ok(folder)
    }

    /// Says so if there are other datasets than the one that is meant, and none was chosen.
    pub(crate) fn note_other_datasets(&self) {
        let names: Vec<String> = match self.client() {
            _ if self.dataset().is_some() => return,
            Ok(Some(client)) => {
                let listed = client.get_json("/$/datasets").unwrap_or_default();
                let names = listed["datasets"]
                    .as_array()
                    .into_iter()
                    .flatten()
                    .filter_map(|one| one["ds.name"].as_str());
                names.map(|name| crate::terminal::printable(name.trim_start_matches('/'))).collect()
            }
            _ => DatasetName::stored_in(&self.folder()).iter().map(ToString::to_string).collect(),
        };
        crate::advice::note_other_datasets(&names);
    }

    /// The dataset on a server, if there is a `--server`. It waits for as long as the server works.
    pub(crate) fn client(&self) -> Result<Option<Client>> {
        let Some(server) = &self.server else { return Ok(None) };
        let scheme = if server.contains("://") { "" } else { "http://" };
        // People copy the address of the endpoint.
        let server = server.trim_end_matches('/');
        let server = ["/sparql", "/query", "/update"]
            .iter()
            .find_map(|route| server.strip_suffix(route))
            .unwrap_or(server);
        let dataset = self.data.dataset.as_ref().map(|name| format!("/{name}")).unwrap_or_default();
        let token = self
            .token_file
            .as_deref()
            .map(read_token_file)
            .transpose()?
            .map(|token| token.trim().to_owned());
        Ok(Some(Client {
            base: format!("{scheme}{server}{dataset}"),
            token,
            http: HttpClient::for_command(None),
        }))
    }
}

/// One dataset on a running server.
pub(crate) struct Client {
    base: String,
    token: Option<String>,
    pub(crate) http: HttpClient,
}

/// Names and values, as in a form or after the `?` of a URL.
pub(crate) fn encode<'a>(parameters: impl IntoIterator<Item = (&'a str, &'a str)>) -> String {
    let pair = |(name, value)| format!("{name}={}", utf8_percent_encode(value, NON_ALPHANUMERIC));
    Vec::from_iter(parameters.into_iter().map(pair)).join("&")
}

impl Client {
    pub(crate) fn url(&self, route: &str) -> String {
        [&self.base, route].concat()
    }

    pub(crate) fn get(&self, route: &str) -> Result<Download> {
        self.checked(route, self.http.get(&self.url(route), self.token.as_deref()))
    }

    pub(crate) fn get_json(&self, route: &str) -> Result<Value> {
        let body = io::BufReader::new(self.get(route)?.body);
        serde_json::from_reader(body)
            .with_context(|| format!("{} did not send JSON", self.url(route)))
    }

    /// Sends a body of so many bytes.
    pub(crate) fn send(
        &self,
        (method, route): (&str, &str),
        content_type: &str,
        (length, body): (u64, &mut dyn Read),
    ) -> Result<Download> {
        let (length, bearer) =
            (length.to_string(), self.token.as_ref().map(|token| format!("Bearer {token}")));
        let mut headers = vec![("content-type", content_type), ("content-length", &length)];
        headers.extend(bearer.as_deref().map(|bearer| ("authorization", bearer)));
        self.checked(route, self.http.submit((method, &self.url(route)), &headers, body))
    }

    pub(crate) fn send_form<'a>(
        &self,
        target: (&str, &str),
        form: impl IntoIterator<Item = (&'a str, &'a str)>,
    ) -> Result<Download> {
        let form = encode(form);
        self.send(
            target,
            "application/x-www-form-urlencoded",
            (form.len() as u64, &mut form.as_bytes()),
        )
    }

    /// Whether the server has the dataset. A failure other than its absence is an error.
    pub(crate) fn has_dataset(&self) -> Result<bool> {
        match self.http.get(&self.url("/prefixes"), self.token.as_deref()) {
            Ok(answer) if answer.status == 404 => Ok(false),
            answer => self.checked("/prefixes", answer).map(|_| true),
        }
    }

    /// Creates the dataset, whose name ends its address.
    pub(crate) fn create_dataset(&self, name: &DatasetName) -> Result<()> {
        let base = self.base.rsplit_once('/').map_or("", |(server, _)| server).to_owned();
        let server = Self { base, token: self.token.clone(), http: self.http.clone() };
        server.send_form(("POST", "/$/datasets"), [("dbName", &*name.to_string())]).map(drop)
    }

    pub(crate) fn ask(&self, query: &str) -> Result<bool> {
        Ok(
            self.get_json(&format!("/query?{}", encode([("query", query), ("format", "json")])))?["boolean"]
                == true,
        )
    }

    /// The dataset's own prefixes, with their namespaces.
    pub(crate) fn prefixes(&self) -> Result<Vec<(String, String)>> {
        let pair = |one: &Value| {
            Some((one["prefix"].as_str()?.to_owned(), one["uri"].as_str()?.to_owned()))
        };
        Ok(self.get_json("/prefixes")?.as_array().into_iter().flatten().filter_map(pair).collect())
    }

    /// Turns any answer but a success into an error, in the server's own words.
    fn checked(&self, route: &str, answer: io::Result<Download>) -> Result<Download> {
        let url = self.url(route.split('?').next().unwrap_or(route));
        // A closed connection must not pass for a closed standard output, which is no failure.
        let answer = answer.map_err(|error| anyhow!("cannot get {url}: {error}"))?;
        let status = answer.status;
        if status.is_success() {
            return Ok(answer);
        } else if status == 401 {
            bail!("{url} needs the server's token; give it with --token-file");
        }
        let is_plain = answer.media_type() == "text/plain";
        let reason = io::read_to_string(answer.body.take(4096)).unwrap_or_default();
        let lines =
            reason.lines().take(if is_plain { 20 } else { 1 }).map(crate::terminal::printable);
        bail!("{url} answered {status}: {}", Vec::from_iter(lines).join("\n"))
    }
}
