//! `hopgrid update`: one SPARQL update, all or nothing.

use anyhow::{Result, bail};
use hopgrid_api::prefixes;
use hopgrid_query::{Query, Update};

use crate::client::Place;
use crate::new_store::with_store;
use crate::sparql_flags::Request;

/// A log of this size is flushed, since every later command would have to replay it.
const MOST_LOG_BYTES: u64 = 1 << 20;

const EXAMPLES: &str = "\
Examples:
  hopgrid update 'INSERT DATA { <urn:ada> <urn:knows> <urn:bob> }'
  hopgrid update --server http://127.0.0.1:7878 --dataset books --file corrections.ru";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    #[command(flatten)]
    place: Place,
    #[command(flatten)]
    request: Request,
}

pub(crate) fn run(Args { place, request }: Args) -> Result<()> {
    let (text, base) = (request.text()?, request.base.as_deref());
    if Query::parse(&text, base).is_ok() {
        bail!("this is a query; run it with `hopgrid query`");
    }
    let sequence = match place.client()? {
        Some(client) => {
            request.send(&client, "update", &text, None)?.header("hopgrid-sequence").parse()?
        }
        None => {
            let mut options = crate::memory::offline_options(None);
            (options.create, options.verify) = (place.dataset().is_none(), false);
            with_store(&place.folder_to_write()?, options, |store| {
                let update = Update::parse(&text, base)
                    .map_err(|error| prefixes::advise(error, &text, store.snapshot().prefixes()))?;
                let (options, control) = request.settings(store.folder());
                let sequence = update.run(store, &options, &control).result?;
                if store.stats().log_bytes > MOST_LOG_BYTES {
                    store.flush()?;
                }
                Ok(sequence)
            })?
        }
    };
    eprintln!("Done; the store is at commit {sequence}.");
    Ok(())
}
