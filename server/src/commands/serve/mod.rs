//! `hopgrid serve`: opens the store, fills it if asked to, and serves it until told to stop.

mod cluster;
mod settings;
mod signals;
mod token;

use std::io::{self, Write};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener};
use std::path::PathBuf;

use anyhow::Context;
use hopgrid_api::{Config, Server};
use hopgrid_storage::input::{Format, ReadOptions, Source};
use hopgrid_storage::layout::Restart;
use hopgrid_storage::{Store, StoreOptions};
use tracing::info;

use self::signals::Signals;
use crate::demo::Demo;
use crate::flags::{DATA, DEMO_DATA, parse_count};
use crate::new_store::with_store;

const EXAMPLES: &str = "\
Every flag can also be set as HOPGRID_<FLAG>, with commas between several values.

Examples:
  hopgrid serve --demo                        a made-up graph, at http://127.0.0.1:7878
  hopgrid serve --data db --load dump.ttl.gz  your own data, loaded on the first start
  hopgrid serve --bind 0.0.0.0:7878 --token-file /run/secrets/hopgrid
  hopgrid serve --read-only --cors-origin '*' --query-timeout 10s";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The directory that holds the datasets [default: ./hopgrid-data, and for the demo ./hopgrid-demo]
    #[arg(long, env = "HOPGRID_DATA", value_name = "DIR")]
    data: Option<PathBuf>,
    /// The address to listen on; with port 0 the system picks one
    #[arg(long, env = "HOPGRID_BIND", value_name = "ADDRESS", default_value = "127.0.0.1:7878")]
    bind: String,
    /// Fill an empty store with a made-up graph of films and art, placed at random
    #[arg(long, env = "HOPGRID_DEMO", value_parser = settings::switch())]
    demo: bool,
    /// About how many triples the demo graph has
    #[arg(long, env = "HOPGRID_DEMO_TRIPLES", value_name = "N", default_value = "200k")]
    #[arg(value_parser = parse_count)]
    demo_triples: u64,
    /// Fill an empty store from these files or folders, in place of the demo
    #[arg(long, env = "HOPGRID_LOAD", value_name = "FILE", num_args = 1..)]
    #[arg(value_parser = clap::builder::OsStringValueParser::new())]
    load: Vec<std::ffi::OsString>,
    /// Have --load skip bad statements and list them, in place of stopping at the first
    #[arg(long, env = "HOPGRID_LENIENT", value_parser = settings::switch())]
    lenient: bool,
    /// Write the changes in memory as a run once there are this many
    #[arg(long, env = "HOPGRID_FLUSH_AFTER", value_name = "N", value_parser = parse_count)]
    #[arg(default_value_t = StoreOptions::default().flush_after)]
    flush_after: u64,
    /// Compact after this many changes [default: half the store, and at least 20k]
    #[arg(long, env = "HOPGRID_COMPACT_AFTER", value_name = "N", value_parser = parse_count)]
    compact_after: Option<u64>,
    #[command(flatten)]
    settings: settings::Settings,
    #[command(flatten)]
    layout: crate::layout_flags::Background,
    #[command(flatten)]
    cluster: cluster::Flags,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let listener = TcpListener::bind(&args.bind).with_context(|| {
        format!("cannot listen on {}; give another HOST:PORT with --bind", args.bind)
    })?;
    let memory = args.settings.memory()?;
    crate::allocator::fit_to(memory.total);
    let config = args.settings.config(&args.folder(), memory)?;
    let mut options = StoreOptions::default();
    options.layout = args.layout.options(args.is_demo());
    (options.compact_after, options.memory) = (args.compact_after, Some(memory.builds));
    options.layout.memory = Some(memory.layout);
    (options.flush_after, options.verify) = (args.flush_after, false);
    options.cluster = args.cluster.options()?;
    with_store(&args.folder(), options, |store| serve(listener, store, config, args))?;
    info!("stopped");
    Ok(())
}

fn serve(
    listener: TcpListener,
    store: &Store,
    mut config: Config,
    args: Args,
) -> anyhow::Result<()> {
    let address = listener.local_addr()?;
    let made = token::provide(&mut config, address.ip(), store.folder())?;
    let url = local_url(address);
    crate::advice::leave_address(
        store.folder(),
        &url,
        made.as_deref().or(args.settings.token_file()),
    );
    config.max_connections = connections_that_fit(config.max_connections);
    crate::logging::log_panics();

    // The operator's own files are not held to the limits on uploads.
    let mut read = config.read_options();
    (read.max_bytes, read.max_depth) = (None, ReadOptions::default().max_depth);
    read.lenient = args.lenient;
    let server = Server::new(listener, store.clone(), config)?;
    let loading = server.loading();
    let filling = {
        let store = store.clone();
        move || cluster::join(&store).and_then(|()| fill(&store, &args, read))
    };
    server.run(async {
        let mut signals = Signals::new().context("cannot listen for signals")?;
        tokio::select! {
            filled = tokio::task::spawn_blocking(filling) => filled??,
            // A load is all or nothing, so it is safe to leave it unfinished.
            () = signals.next() => {
                info!("stopped while loading");
                std::process::exit(0);
            }
        }
        drop(loading);
        tokio::spawn(crate::allocator::keep_releasing());
        greet(address, &url, store.snapshot().len());
        signals.next().await;
        info!("stopping");
        signals.exit_on_next();
        Ok(())
    })
}

/// Carries out `--load` or `--demo`.
fn fill(store: &Store, args: &Args, read: ReadOptions) -> anyhow::Result<()> {
    let files = args.files();
    let flag = match (files.is_empty(), args.demo) {
        (false, _) => "--load",
        (true, true) => "--demo",
        (true, false) => return Ok(()),
    };
    let triples = store.snapshot().len();
    if triples > 0 {
        info!(triples, "the store is not empty, so {flag} leaves it as it is");
    } else if files.is_empty() {
        info!("making the demo graph, in which everything is synthetic");
        let demo = Source::reader("the demo graph", Demo::new(args.demo_triples, 0));
        let prefixes = Source::reader("prefixes.ttl", io::Cursor::new(crate::demo::prefixes()));
        store.load([demo.with_format(Format::NTriples), prefixes], &Default::default())?;
        store.optimizer().restart(&Restart::from_random());
    } else {
        super::load::load(store, files.into_iter().map(Source::path).collect(), read)?;
    }
    Ok(())
}

impl Args {
    fn is_demo(&self) -> bool {
        self.demo && self.files().is_empty()
    }

    fn folder(&self) -> PathBuf {
        self.data.clone().unwrap_or_else(|| if self.is_demo() { DEMO_DATA } else { DATA }.into())
    }

    /// The files of `--load`. Commas part several, unless a file has that very name.
    fn files(&self) -> Vec<PathBuf> {
        let split = |value: &std::ffi::OsString| match value.to_str() {
            Some(list) if !PathBuf::from(list).exists() => {
                list.split(',').filter(|name| !name.is_empty()).map(PathBuf::from).collect()
            }
            _ => vec![PathBuf::from(value)],
        };
        self.load.iter().flat_map(split).collect()
    }
}

/// Raises the limit on open files, and keeps enough of it free for the store's own files.
fn connections_that_fit(wanted: usize) -> usize {
    const RESERVED: u64 = 256;
    let needed = (wanted as u64).saturating_mul(2).saturating_add(RESERVED);
    // A connection may have an upload's file open besides its socket.
    let fitting = match rlimit::increase_nofile_limit(needed) {
        Ok(files) if files < needed => (files.saturating_sub(RESERVED) / 2).max(16) as usize,
        _ => wanted,
    };
    if fitting < wanted {
        tracing::warn!("the limit on open files leaves room for only {fitting} connections");
    }
    fitting.min(wanted)
}

/// Where programs on this machine find a server that listens on `address`.
fn local_url(mut address: SocketAddr) -> String {
    match address {
        _ if !address.ip().is_unspecified() => {}
        SocketAddr::V4(_) => address.set_ip(Ipv4Addr::LOCALHOST.into()),
        SocketAddr::V6(_) => address.set_ip(Ipv6Addr::LOCALHOST.into()),
    }
    format!("http://{address}")
}

fn greet(address: SocketAddr, url: &str, triples: u64) {
    info!(%address, triples, version = env!("CARGO_PKG_VERSION"), "ready");
    // Nobody has to be reading.
    let _ = writeln!(
        io::stdout(),
        "Hopgrid is listening on {url}\n\
         Open that address in a browser, or try:\n\n  \
         curl {url}/sparql --data-urlencode 'query=SELECT * {{ ?s a ?class }} LIMIT 3'\n"
    );
}
