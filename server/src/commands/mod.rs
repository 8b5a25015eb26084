//! One module for each subcommand: its flags in `Args`, and its work in `run`.

pub(crate) mod backup;
pub(crate) mod check;
pub(crate) mod completions;
pub(crate) mod dump;
pub(crate) mod generate;
pub(crate) mod load;
pub(crate) mod optimize;
pub(crate) mod partition;
pub(crate) mod prefixes;
pub(crate) mod query;
pub(crate) mod restore;
pub(crate) mod serve;
pub(crate) mod update;
