//! Listing and copying the files under a folder.

use std::fs;
use std::path::{Path, PathBuf};

/// The files under a folder, relative to it.
pub fn files(folder: &Path) -> Vec<PathBuf> {
    let mut found = Vec::new();
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let name = PathBuf::from(entry.file_name());
        match entry.path() {
            path if path.is_dir() => found.extend(files(&path).iter().map(|file| name.join(file))),
            _ => found.push(name),
        }
    }
    found.sort();
    found
}

/// Copies the files under a folder.
pub fn copy_folder(from: &Path, to: &Path) {
    for file in files(from) {
        fs::create_dir_all(to.join(&file).parent().unwrap()).unwrap();
        fs::copy(from.join(&file), to.join(&file)).unwrap();
    }
}
