//! `hopgrid check`

use std::path::Path;

use anyhow::{Result, bail, ensure};
use hopgrid_api::DatasetName;
use hopgrid_storage::{StorageError, Store};

use crate::flags::Data;

const EXAMPLES: &str = "\
It reads every file, changes nothing, and exits with 1 if it finds a fault.
Without --dataset, it checks all datasets.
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
    let folder = args.data.folder();
    let named =
        Vec::from_iter(DatasetName::stored_in(&folder).iter().map(|name| name.folder(&folder)));
    if named.is_empty() {
        return check(&folder);
    }
    let failures = [folder].into_iter().chain(named).filter_map(|store| check(&store).err());
    // A folder need not have a default dataset.
    let failures = failures
        .filter(|error| !matches!(error.downcast_ref(), Some(StorageError::NotAStore { .. })));
    let messages = Vec::from_iter(failures.map(|error| error.to_string()));
    ensure!(messages.is_empty(), messages.join("\n"));
    Ok(())
}

fn check(folder: &Path) -> Result<()> {
    let report = Store::check(folder)?;
    for fault in &report.faults {
        eprintln!("{fault}");
    }
    let folder = folder.display();
    match (report.contents, report.faults.is_empty()) {
        (Some((quads, sequence)), true) => {
            println!("{folder} is sound: {quads} quads as of commit {sequence}");
            Ok(())
        }
        (Some(_), false) => bail!("the store in {folder} has faults, but still opens"),
        (None, _) => bail!("the store in {folder} is damaged, and cannot be read whole"),
    }
}
