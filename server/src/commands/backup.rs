//! `hopgrid backup`

use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use hopgrid_storage::Store;

use crate::client::Place;
use crate::download::DownloadFlags;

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
    place: Place,
    #[command(flatten)]
    download: DownloadFlags,
    /// The file to write, or - for standard output; an old one is replaced once the new is whole
    file: PathBuf,
}

pub(crate) fn run(args: Args) -> Result<()> {
    if args.file.as_os_str() == "-" {
        ensure!(!io::stdout().is_terminal(), "a backup is not text; name a file, or redirect it");
        // A reader that leaves early has no backup, so here a closed pipe is a failure too.
        return copy(&args, &mut io::stdout().lock()).map_err(|error| {
            if error.is::<io::Error>() { anyhow::anyhow!("{error:#}") } else { error }
        });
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
    let Some(mut client) = args.place.client()? else {
        let store = Store::open(args.place.folder(), crate::memory::offline_options(None))?;
        args.place.note_other_datasets();
        return store.backup(out).context("cannot write the backup");
    };
    client.http = args.download.client();
    let mut backup = client.get("/backup")?;
    ensure!(
        backup.media_type() == "application/octet-stream",
        "{} did not send a backup",
        client.url("/backup")
    );
    args.place.note_other_datasets();
    io::copy(&mut backup.body, &mut out).context("the backup broke off")?;
    Ok(out.flush()?)
}
