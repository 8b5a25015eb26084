//! What to run instead, when a command finds its store in use or absent.
//!
//! A server leaves in its store's lock file the flags that reach it, one word to a line.

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;

use hopgrid_api::DatasetName;
use hopgrid_storage::StorageError;

use crate::flags::{DATA, DEMO_DATA};

const LOCK: &str = "lock";

/// Notes how to reach the server that has the store in `data` open. It is only advice, so it may fail.
pub(crate) fn leave_address(data: &Path, url: &str, token_file: Option<&Path>) {
    let token_file = token_file.and_then(|path| std::path::absolute(path).ok());
    let token =
        token_file.map(|path| format!("--token-file\n{}\n", path.display())).unwrap_or_default();
    let flags = format!("--server\n{url}\n{token}");
    let _ = File::create(data.join(LOCK))
        .and_then(|mut file| file.write_all(flags.as_bytes()).and_then(|()| file.sync_data()));
}

/// The flags that reach the server which has a store open, as its default dataset or as another.
fn server_flags(store: &Path) -> Option<Vec<String>> {
    let left_in = |data: &Path| {
        let is_held = File::open(data.join(LOCK)).ok()?.try_lock_shared().is_err();
        let flags = fs::read_to_string(data.join(LOCK))
            .ok()
            .filter(|flags| is_held && !flags.is_empty())?;
        Some(Vec::from_iter(flags.lines().map(str::to_owned)))
    };
    let as_named = |folder: &Path| {
        let (data, name) = DatasetName::of_folder(folder)?;
        Some([left_in(data)?, vec!["--dataset".to_owned(), name.to_string()]].concat())
    };
    left_in(store).or_else(|| as_named(store)).or_else(|| as_named(&store.canonicalize().ok()?))
}

/// Says which datasets a command leaves out, as it covers only the default one.
pub(crate) fn note_other_datasets(names: &[impl ToString]) {
    if !names.is_empty() {
        eprintln!("note: this is the default dataset alone; {}", choose_among(names));
    }
}

fn choose_among(names: &[impl ToString]) -> String {
    let listed = Vec::from_iter(names.iter().take(20).map(ToString::to_string)).join(", ");
    format!(
        "--dataset chooses another: {listed}{}",
        if names.len() > 20 { ", and more" } else { "" }
    )
}

/// The advice for an error of this process's `command`, if there is any.
pub(crate) fn after(error: &anyhow::Error, command: &clap::Command) -> Option<String> {
    match error.chain().find_map(|cause| cause.downcast_ref())? {
        StorageError::Locked { path } => {
            let flags = server_flags(path)?;
            if !command.get_arguments().any(|flag| flag.get_id() == "server") {
                return Some(format!("The server at {} has it open.", flags.get(1)?));
            }
            let words = through_server(
                std::env::args_os().map(|word| word.to_string_lossy().into_owned()),
                command.get_name(),
                flags,
            );
            Some(format!(
                "A server has it open. To work through that server, run:\n\n  {}",
                words.join(" ")
            ))
        }
        StorageError::NotAStore { path }
            if let names @ [_, ..] = &DatasetName::stored_in(path)[..] =>
        {
            Some(format!("That folder has no default dataset; {}", choose_among(names)))
        }
        StorageError::NotAStore { path }
            if path == Path::new(DATA) && Path::new(DEMO_DATA).is_dir() =>
        {
            Some(format!("The demo has a folder of its own; to use that, add --data {DEMO_DATA}"))
        }
        _ => None,
    }
}

/// A command line for a shell, with `flags` after the command's `name`, and none that concern only a folder.
fn through_server(
    mut given: impl Iterator<Item = String>,
    name: &str,
    flags: Vec<String>,
) -> Vec<String> {
    const LOCAL: [&str; 6] =
        ["--data", "--dataset", "--token-file", "--memory", "--query-memory", "--query-disk"];
    let (mut words, mut flags) = (Vec::new(), Some(flags));
    while let Some(word) = given.next() {
        if LOCAL.contains(&word.as_str()) {
            given.next();
        } else if !word.split_once('=').is_some_and(|(flag, _)| LOCAL.contains(&flag)) {
            let flags = flags.take_if(|_| word == name);
            words.extend([word].into_iter().chain(flags.into_iter().flatten()));
        }
    }
    let is_plain = |word: &str| {
        !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || "-_./:=,@".contains(c))
    };
    words
        .into_iter()
        .map(
            |word| {
                if is_plain(&word) { word } else { format!("'{}'", word.replace('\'', r"'\''")) }
            },
        )
        .collect()
}
