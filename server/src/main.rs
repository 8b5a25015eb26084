//! The `hopgrid` binary: an RDF database server that keeps linked nodes close together on a grid.
//!
//! - [`commands`] has one module for each subcommand: its flags (`Args`) and what it does (`run`).
//! - [`flags`] has the flags and value parsers that several commands share,
//!   [`layout_flags`] those for the grid and its optimizer, and [`sparql_flags`] those for a query or an update.
//! - [`client`] works through a running server, and [`advice`] says when to.
//! - [`logging`] sets up the log, which goes to standard error; results go to standard output.
//!   [`terminal`] words counts, and keeps stored text harmless.
//! - [`memory`] finds the budget of heap, and shares it out; [`allocator`] keeps close to it.
//! - [`download`] fetches what `load` and `backup` are given by URL.
//! - [`new_store`] removes the store that a failed command made.
//! - [`demo`] makes up the film and art graph behind `serve --demo` and `generate`.

mod advice;
mod allocator;
mod client;
mod commands;
mod demo;
mod download;
mod flags;
mod layout_flags;
mod logging;
mod memory;
mod new_store;
mod sparql_flags;
mod terminal;

use std::io;
use std::process::ExitCode;

use clap::{Arg, CommandFactory, FromArgMatches, Parser, Subcommand};

const EXAMPLES: &str = "\
Examples:
  hopgrid serve --demo                 serve a made-up graph and watch it pull together
  hopgrid load dump.nt.gz              load a file into ./hopgrid-data
  hopgrid query 'SELECT * { ?s ?p ?o } LIMIT 5'

`hopgrid help COMMAND` lists a command's flags, with examples.";

/// An RDF database server that keeps linked nodes close together on a grid
#[derive(Parser)]
#[command(name = "hopgrid", version, after_help = EXAMPLES, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    logging: logging::Flags,
}

#[derive(Subcommand)]
enum Command {
    /// Load RDF files or edge lists into a store
    Load(commands::load::Args),
    /// Serve a store over HTTP, and keep improving its layout
    Serve(Box<commands::serve::Args>),
    /// Answer one query
    Query(commands::query::Args),
    /// Apply one update
    Update(commands::update::Args),
    /// List or change a store's prefixes
    Prefixes(commands::prefixes::Args),
    /// Copy a store, or a running server's, into one file
    Backup(commands::backup::Args),
    /// Make a store from a backup
    Restore(commands::restore::Args),
    /// Verify a store's files
    Check(commands::check::Args),
    /// Write a store, or one of its graphs, as RDF
    Dump(commands::dump::Args),
    /// Improve the layout of a store that no server has open
    Optimize(commands::optimize::Args),
    /// Cut a store's layout into balanced regions, and export them
    Partition(commands::partition::Args),
    /// Write a made-up graph of 5,000 triples or more as N-Triples
    Generate(commands::generate::Args),
    /// Print a completion script for a shell
    Completions(commands::completions::Args),
}

fn main() -> ExitCode {
    let matches = ignore_empty_variables(Cli::command()).get_matches();
    let cli = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    let outcome = logging::start(&cli.logging).and_then(|()| match cli.command {
        Command::Load(args) => commands::load::run(args),
        Command::Serve(args) => {
            warn_of_unknown_variables();
            commands::serve::run(*args)
        }
        Command::Query(args) => commands::query::run(args),
        Command::Update(args) => commands::update::run(args),
        Command::Prefixes(args) => commands::prefixes::run(args),
        Command::Backup(args) => commands::backup::run(args),
        Command::Restore(args) => commands::restore::run(args),
        Command::Check(args) => commands::check::run(args),
        Command::Dump(args) => commands::dump::run(args),
        Command::Optimize(args) => commands::optimize::run(args),
        Command::Partition(args) => commands::partition::run(args),
        Command::Generate(args) => commands::generate::run(args),
        Command::Completions(args) => commands::completions::run(args),
    });
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {}", describe(&error));
            let command = matches
                .subcommand_name()
                .and_then(|name| Cli::command().find_subcommand(name).cloned());
            if let Some(advice) = command.and_then(|command| advice::after(&error, &command)) {
                eprintln!("{advice}");
            }
            ExitCode::FAILURE
        }
    }
}

/// Compose files and service units set a variable to nothing when they mean to leave it unset.
fn ignore_empty_variables(command: clap::Command) -> clap::Command {
    let command = command.mut_subcommands(ignore_empty_variables);
    command.mut_args(|arg| match arg.get_env().and_then(std::env::var_os) {
        Some(value) if value.is_empty() => arg.env(None),
        _ => arg,
    })
}

/// A mistyped `HOPGRID_READ_ONLY` must not leave a server open to writes without a word.
fn warn_of_unknown_variables() {
    let command = Cli::command();
    let commands = command.get_subcommands().chain([&command]);
    let known: Vec<_> = commands.flat_map(|c| c.get_arguments()).filter_map(Arg::get_env).collect();
    for (name, _) in std::env::vars_os() {
        if name.as_encoded_bytes().starts_with(b"HOPGRID_") && !known.contains(&&*name) {
            tracing::warn!(variable = ?name, "no flag has this variable, so it is ignored");
        }
    }
}

/// `hopgrid dump | head` is not a failure.
fn is_closed_pipe(error: &anyhow::Error) -> bool {
    let mut causes = error.chain().filter_map(|cause| cause.downcast_ref::<io::Error>());
    causes.any(|cause| cause.kind() == io::ErrorKind::BrokenPipe)
}

/// Joins an error's causes, leaving out those that the message so far already quotes.
fn describe(error: &anyhow::Error) -> String {
    let mut message = error.to_string();
    for cause in error.chain().skip(1).map(ToString::to_string) {
        if !message.contains(&cause) {
            message = format!("{message}: {cause}");
        }
    }
    message
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn flags_are_consistent() {
        super::Cli::command().debug_assert();
    }
}
