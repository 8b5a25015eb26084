//! `hopgrid prefixes`: lists a dataset's prefixes, or changes one.

use std::io::{self, Write};

use anyhow::{Error, Result};
use hopgrid_storage::{Prefixes, Store};

use super::load::parse_iri;
use crate::client::Place;

const EXAMPLES: &str = "\
A load keeps the prefixes that its documents declare, unless their names are taken.

Examples:
  hopgrid prefixes                          list them, as a query would declare them
  hopgrid prefixes ex http://example.org/   add or change one
  hopgrid prefixes --remove ex";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    #[command(flatten)]
    place: Place,
    /// The prefix to add or change
    #[arg(requires = "namespace")]
    prefix: Option<String>,
    /// Its namespace
    #[arg(value_name = "IRI", value_parser = parse_iri)]
    namespace: Option<oxrdf::NamedNode>,
    /// Remove this prefix
    #[arg(long, value_name = "PREFIX", conflicts_with = "prefix")]
    remove: Option<String>,
}

pub(crate) fn run(Args { place, prefix, namespace, remove }: Args) -> Result<()> {
    let namespace = namespace.as_ref().map(|iri| iri.as_str());
    let prefix =
        prefix.as_deref().or(remove.as_deref()).map(|name| name.strip_suffix(':').unwrap_or(name));
    if let Some((prefix, namespace)) = prefix.zip(namespace) {
        Prefixes::check(prefix, namespace).map_err(Error::msg)?;
    }
    let open = || {
        let mut options = crate::memory::offline_options(None);
        options.verify = false;
        Store::open(place.folder(), options)
    };
    let list =
        |prefix: &str, namespace: &str| writeln!(io::stdout(), "PREFIX {prefix}: <{namespace}>");
    match (place.client()?, prefix, namespace) {
        (None, None, _) => {
            open()?.snapshot().prefixes().try_for_each(|(prefix, iri)| list(prefix, iri))?
        }
        (None, Some(prefix), _) => {
            _ = open()?.write(|write| write.set_prefix(prefix, namespace))?
        }
        (Some(client), None, _) => {
            client.prefixes()?.iter().try_for_each(|(prefix, iri)| list(prefix, iri))?
        }
        (Some(client), Some(prefix), None) => {
            _ = client.send_form(("DELETE", "/prefixes"), [("prefix", prefix)])?
        }
        (Some(client), Some(prefix), Some(iri)) => {
            _ = client.send_form(("POST", "/prefixes"), [("prefix", prefix), ("uri", iri)])?
        }
    }
    Ok(())
}
