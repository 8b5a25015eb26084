//! The `hopgrid` binary: an RDF database server that keeps linked nodes close together on a grid.
//!
//! - [`commands`] has one module for each subcommand: its flags (`Args`) and what it does (`run`).
//! - [`flags`] has the flags and value parsers that several commands share.
//! - [`logging`] sets up the log, which goes to standard error; results go to standard output.
//! - [`demo`] makes up the film and art graph behind `serve --demo` and `generate`.

mod commands;
mod demo;
mod flags;
mod logging;

use std::io;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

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
    /// Write a made-up graph of any size as N-Triples
    Generate(commands::generate::Args),
    /// Print a completion script for a shell
    Completions(commands::completions::Args),
}

fn main() -> ExitCode {
    let cli = Cli::parse();
    let outcome = logging::start(&cli.logging).and_then(|()| match cli.command {
        Command::Load(args) => commands::load::run(args),
        Command::Generate(args) => commands::generate::run(args),
        Command::Completions(args) => commands::completions::run(args),
    });
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {}", describe(&error));
            ExitCode::FAILURE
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
