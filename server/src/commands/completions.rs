//! `hopgrid completions`: a completion script for a shell.

use std::io::{self, Write};

use clap::CommandFactory;

const EXAMPLES: &str = "\
Examples:
  hopgrid completions bash > ~/.local/share/bash-completion/completions/hopgrid
  hopgrid completions fish > ~/.config/fish/completions/hopgrid.fish";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The shell to write the script for
    shell: clap_complete::Shell,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    // `generate` panics when a write fails, so it is not given standard output itself.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut crate::Cli::command(), "hopgrid", &mut script);
    Ok(io::stdout().write_all(&script)?)
}
