//! What the commands that download share.

use std::io::{self, Read};
use std::time::Duration;

use anyhow::Context;
use hopgrid_api::HttpClient;
use hopgrid_storage::input::Source;

use crate::flags::parse_duration;

/// `--download-timeout`, for `#[command(flatten)]`.
#[derive(clap::Args)]
pub(crate) struct DownloadFlags {
    /// Give up on a host that sends nothing for this long; 0 is no limit
    #[arg(long, value_name = "TIME", default_value = "60s", value_parser = parse_duration)]
    download_timeout: Duration,
}

impl DownloadFlags {
    pub(crate) fn client(&self) -> HttpClient {
        HttpClient::for_command(Some(self.download_timeout).filter(|time| !time.is_zero()))
    }
}

/// The document at a URL. If it `must_wait` while other files are read, which its server would not
/// put up with, it is requested now to check it, and again in its turn.
pub(crate) fn source(
    client: &HttpClient,
    url: &str,
    trusts_media_type: bool,
    must_wait: bool,
) -> anyhow::Result<Source<'static>> {
    let mut download = client.get_document(url).with_context(|| format!("cannot get {url}"))?;
    if must_wait {
        download.body =
            Box::new(Deferred { client: client.clone(), url: url.to_owned(), body: None });
    }
    (download.into_source(url, trusts_media_type))
        .with_context(|| format!("cannot read {url}; if its server is wrong, give --format"))
}

/// A body that is not requested before it is read.
struct Deferred {
    client: HttpClient,
    url: String,
    body: Option<Box<dyn Read + Send>>,
}

impl Read for Deferred {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match &mut self.body {
            Some(body) => body.read(buffer),
            None => self.body.insert(self.client.get_document(&self.url)?.body).read(buffer),
        }
    }
}
