//! From a path to the files that it stands for.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use oxiri::Iri;

use super::iri::push_encoded;
use super::{Format, InputError};

/// The path itself, or the data files in and below a folder, in the order of their names.
///
/// In a folder, a data file is one with a known extension, or with `any_name` every file. Hidden
/// files never count.
pub(super) fn list(
    path: &Path,
    any_name: bool,
    notes: &mut Vec<String>,
) -> Result<Vec<PathBuf>, InputError> {
    let failed = |path: &Path, error| InputError::Io { name: path.display().to_string(), error };
    if !fs::metadata(path).map_err(|error| failed(path, error))?.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let mut files = Vec::new();
    let mut folders = vec![path.to_owned()];
    // Symbolic links can lead back to a folder.
    let mut seen = HashSet::new();
    while let Some(folder) = folders.pop() {
        if !seen.insert(folder.canonicalize().map_err(|error| failed(&folder, error))?) {
            continue;
        }
        for entry in fs::read_dir(&folder).map_err(|error| failed(&folder, error))? {
            let path = entry.map_err(|error| failed(&folder, error))?.path();
            if !file_name(&path).starts_with('.') {
                if path.is_dir() { &mut folders } else { &mut files }.push(path);
            }
        }
    }
    files.sort();
    files.retain(|file| {
        let wanted = any_name || is_data_file(&file_name(file));
        if !wanted {
            notes
                .push(format!("{}: passed over, as its extension names no format", file.display()));
        }
        wanted
    });
    if files.is_empty() {
        return Err(InputError::UnknownFormat {
            name: path.display().to_string(),
            reason: "no file in this folder has the extension of a data file; name the files or \
                     their format",
        });
    }
    Ok(files)
}

fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// Ontologies are called `.owl` in any syntax, so their content has to tell which.
fn is_data_file(name: &str) -> bool {
    Format::from_file_name(name).is_some()
        || name.split('.').skip(1).any(|extension| extension.eq_ignore_ascii_case("owl"))
}

/// The `file:` IRI of a path.
pub(super) fn iri(path: &Path) -> Option<Iri<String>> {
    let path = path.canonicalize().or_else(|_| std::path::absolute(path)).ok()?;
    let mut iri = String::from("file://");
    for part in path.to_string_lossy().split(std::path::is_separator).filter(|p| !p.is_empty()) {
        iri.push('/');
        push_encoded(&mut iri, part);
    }
    Iri::parse(iri).ok()
}
