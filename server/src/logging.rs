//! The log: one event a line on standard error, as text or as JSON.

use std::backtrace::{Backtrace, BacktraceStatus};
use std::io::{self, IsTerminal};

use anyhow::Context;
use tracing_subscriber::EnvFilter;

#[derive(clap::Args)]
#[command(next_help_heading = "Logging")]
pub(crate) struct Flags {
    /// What to log: error, warn, info, debug (every request), or a list like info,hopgrid_api=debug
    #[arg(long, global = true, env = "HOPGRID_LOG", value_name = "FILTER", default_value = "info")]
    log: String,
    /// How to write log lines
    #[arg(long, global = true, env = "HOPGRID_LOG_FORMAT", value_name = "FORMAT")]
    #[arg(default_value = "text")]
    log_format: Format,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Text,
    Json,
}

pub(crate) fn start(flags: &Flags) -> anyhow::Result<()> {
    // sled and the NATS client narrate at levels that would drown ours; a later directive wins.
    let filter = EnvFilter::try_new(format!("sled=error,async_nats=warn,{}", flags.log))
        .with_context(|| format!("--log {} is not a log filter", flags.log))?;
    let log = tracing_subscriber::fmt().with_env_filter(filter).with_writer(io::stderr);
    // A log that cannot be written (a full disk, a closed pipe) must not stop the server.
    let log = log.log_internal_errors(false);
    match flags.log_format {
        Format::Text => log.with_target(false).with_ansi(wants_colour()).init(),
        Format::Json => log.json().flatten_event(true).init(),
    }
    Ok(())
}

/// Sends panics to the log, as one line each, since a server outlives them.
pub(crate) fn log_panics() {
    std::panic::set_hook(Box::new(|panic| {
        let place = panic.location().map(ToString::to_string);
        let backtrace = Some(Backtrace::capture())
            .filter(|backtrace| backtrace.status() == BacktraceStatus::Captured)
            .map(|backtrace| backtrace.to_string());
        let (thread, cause) = (std::thread::current(), panic.payload_as_str());
        tracing::error!(thread = thread.name(), place, cause, backtrace, "panic");
    }));
}

fn wants_colour() -> bool {
    io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}
