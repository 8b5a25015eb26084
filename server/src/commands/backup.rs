//! `hopgrid backup`

use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use hopgrid_storage::{StorageError, Store};

use crate::download::DownloadFlags;
use crate::flags::{Data, read_token_file};

const EXAMPLES: &str = "\
A backup is one file that holds the data and the layout as of one commit.

Examples:
  hopgrid backup --data ./hopgrid-data monday.backup          a store that no server has open
  hopgrid backup --server http://127.0.0.1:7878 monday.backup a running server
  hopgrid backup - | zstd > monday.backup.zst                 restore it through `zstd -dc`";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    #[command(flatten)]
    data: Data,
    /// Take the backup from the server at this address, in place of --data
    #[arg(long, value_name = "URL")]
    server: Option<String>,
    /// A file with that server's token
    #[arg(long, env = "HOPGRID_TOKEN_FILE", value_name = "FILE")]
    token_file: Option<PathBuf>,
    #[command(flatten)]
    download: DownloadFlags,
    /// The file to write, or - for standard output; an old one is replaced once the new is whole
    file: PathBuf,
}

pub(crate) fn run(args: Args) -> Result<()> {
    if args.file.as_os_str() == "-" {
        ensure!(!io::stdout().is_terminal(), "a backup is not text; name a file, or redirect it");
        // A reader that leaves early has no backup, so here a closed pipe is a failure too.
        return copy(&args, &mut io::stdout().lock()).map_err(|error| anyhow::anyhow!("{error:#}"));
    }
    let context = || format!("cannot write {}", args.file.display());
    let folder = args.file.parent().filter(|folder| !folder.as_os_str().is_empty());
    let folder = folder.unwrap_or(Path::new("."));
    let mut draft =
        tempfile::NamedTempFile::with_prefix_in(".backup", folder).with_context(context)?;
    copy(&args, &mut draft)?;
    draft.as_file().sync_all().with_context(context)?;
    let size = draft.persist(&args.file).with_context(context)?.metadata()?.len();
    File::open(folder).and_then(|folder| folder.sync_all()).with_context(context)?;
    eprintln!("wrote {} to {}", indicatif::HumanBytes(size), args.file.display());
    Ok(())
}

fn copy(args: &Args, out: &mut dyn Write) -> Result<()> {
    let mut out = BufWriter::with_capacity(1 << 18, out);
    if let Some(server) = &args.server {
        let mut backup = fetch(server, args)?;
        io::copy(&mut backup, &mut out).context("the backup broke off")?;
        return Ok(out.flush()?);
    }
    match Store::open(&args.data.dir, crate::memory::offline_options(None)) {
        Err(StorageError::Locked { path }) => bail!(
            "the store in {} is in use; to back up a running server, give its address with --server",
            path.display()
        ),
        store => store?.backup(out).context("cannot write the backup"),
    }
}

fn fetch(server: &str, args: &Args) -> Result<impl Read> {
    let scheme = if server.contains("://") { "" } else { "http://" };
    let url = format!("{scheme}{}/backup", server.trim_end_matches('/'));
    let token = args.token_file.as_deref().map(read_token_file).transpose()?;
    let download = args.download.client().get(&url, token.as_deref().map(str::trim));
    let download = download.with_context(|| format!("cannot get {url}"))?;
    let status = download.status;
    if !status.is_success() {
        ensure!(status != 401, "{url} needs the server's token; give it with --token-file");
        let reason = io::read_to_string(download.body.take(4096)).unwrap_or_default();
        let reason = reason.lines().next().unwrap_or_default().replace(char::is_control, " ");
        bail!("{url} answered {status}: {reason}");
    }
    ensure!(download.media_type() == "application/octet-stream", "{url} did not send a backup");
    Ok(download.body)
}
