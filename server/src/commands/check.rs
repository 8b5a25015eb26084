//! `hopgrid check`

use anyhow::{Result, bail};
use hopgrid_storage::Store;

use crate::flags::Data;

const EXAMPLES: &str = "\
It reads every file, changes nothing, and exits with 1 if it finds a fault.
To check the store of a running server, take a backup and restore it elsewhere.

Example:
  hopgrid check --data ./hopgrid-data";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    #[command(flatten)]
    data: Data,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let report = Store::check(args.data.folder())?;
    for fault in &report.faults {
        eprintln!("{fault}");
    }
    let folder = args.data.folder().display().to_string();
    match (report.contents, report.faults.is_empty()) {
        (Some((quads, sequence)), true) => {
            println!("{folder} is sound: {quads} quads as of commit {sequence}");
            Ok(())
        }
        (Some(_), false) => bail!("the store in {folder} has faults, but still opens"),
        (None, _) => bail!("the store in {folder} is damaged, and cannot be read whole"),
    }
}
