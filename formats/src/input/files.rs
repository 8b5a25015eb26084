//! Lists the data files that a path stands for.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use oxiri::Iri;

use super::iri::push_encoded;
use super::{Format, InputError, format};

/// The folder in which the archiver of macOS keeps the attributes of files.
pub(super) const MACOS_FOLDER: &str = "__MACOSX";

/// The usual reason to pass over a file.
pub(super) const UNKNOWN_EXTENSION: &str = "its extension names no format";

/// The path itself, or the data files in and below a folder, in the order of their names.
///
/// In a folder, [`reason_to_pass_over`] decides which files count. Hidden files never do.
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
        let reason = reason_to_pass_over(&file_name(file), any_name);
        notes.extend(reason.map(|reason| format!("{}: passed over, as {reason}", file.display())));
        reason.is_none()
    });
    Ok(files)
}

fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// Returns the reason not to read a file in a folder or an archive, if there is one. With
/// `any_name`, the file need not have the extension of a data file or an archive.
pub(super) fn reason_to_pass_over(name: &str, any_name: bool) -> Option<&'static str> {
    const DOCUMENTATION: [&str; 7] =
        ["readme", "license", "licence", "copying", "notice", "changelog", "citation"];
    let name = name.to_ascii_lowercase();
    if name.starts_with("catalog-v0") && name.ends_with(".xml") {
        return Some("it is Protégé's catalog of imports");
    }
    // Ontologies are called `.owl` in any syntax, so their content has to tell which.
    if Format::from_file_name(&name).is_some()
        || name.split('.').skip(1).any(|extension| extension == "owl")
        || format::extension(&name).and_then(|extension| archive_type(&extension)).is_some()
    {
        return None;
    }
    if name.split(['.', '-', '_']).next().is_some_and(|word| DOCUMENTATION.contains(&word)) {
        return Some("it is documentation");
    }
    (!any_name).then_some(UNKNOWN_EXTENSION)
}

/// The type of archive that an extension stands for.
pub(super) fn archive_type(extension: &str) -> Option<&'static str> {
    match extension {
        "zip" => Some("zip"),
        "tar" | "tgz" | "txz" | "tbz" | "tbz2" | "tzst" => Some("tar"),
        _ => None,
    }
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
