//! `hopgrid restore`

use std::fs::File;
use std::io;
use std::path::PathBuf;

use anyhow::{Context, Result};
use hopgrid_storage::Store;

use crate::flags::Data;
use crate::new_store::FolderBefore;

const EXAMPLES: &str = "\
The directory must be new or empty, so that nothing is overwritten.

Examples:
  hopgrid restore --data ./restored monday.backup
  zstd -dc monday.backup.zst | hopgrid restore --data ./restored -";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    #[command(flatten)]
    data: Data,
    /// The backup, or - for standard input
    file: PathBuf,
}

pub(crate) fn run(Args { data, file }: Args) -> Result<()> {
    let folder = data.folder();
    let before = FolderBefore::observe(&folder);
    let restored = if file.as_os_str() == "-" {
        Store::restore(io::stdin().lock(), "standard input", &folder)
    } else {
        let backup =
            File::open(&file).with_context(|| format!("cannot open {}", file.display()))?;
        Store::restore(backup, &file, &folder)
    };
    let quads = before.undo_failure(restored)?;
    eprintln!("restored {quads} quads into {}", folder.display());
    Ok(())
}
