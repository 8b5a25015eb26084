//! The name of a dataset, which is both a folder and the start of its routes.

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

/// The folder, within the default dataset's, that holds the others.
pub(super) const FOLDER: &str = "datasets";

/// The first segments of the server's own routes.
const RESERVED: [&str; 14] = [
    "backup",
    "console",
    "favicon.ico",
    "health",
    "layout",
    "metrics",
    "openapi.json",
    "prefixes",
    "queries",
    "query",
    "ready",
    "sparql",
    "store",
    "update",
];

/// A name that can neither leave the data folder nor hide a route.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct DatasetName(String);

impl FromStr for DatasetName {
    type Err = String;

    /// A slash may come first, as in Fuseki.
    fn from_str(text: &str) -> Result<Self, String> {
        let name = text.strip_prefix('/').unwrap_or(text);
        let is_allowed = |c: char| c.is_ascii_alphanumeric() || "_-.".contains(c);
        if !(1..=64).contains(&name.len())
            || !name.chars().all(is_allowed)
            || name.starts_with(['.', '-'])
            || name.contains("..")
        {
            return Err(format!(
                "{text:?} cannot name a dataset; a name is up to 64 letters, digits, `_`, `-` and single dots, and \
                 starts with neither of the last two"
            ));
        }
        if RESERVED.contains(&name) {
            return Err(format!(
                "a dataset cannot be named {name}, since that would hide the route /{name}"
            ));
        }
        Ok(Self(name.to_owned()))
    }
}

pub(super) fn holds_store(folder: &Path) -> bool {
    folder.join("catalog").exists()
}

impl DatasetName {
    /// Where its store is, given the default dataset's folder.
    pub fn folder(&self, data: &Path) -> PathBuf {
        data.join(FOLDER).join(&self.0)
    }

    /// The default dataset's folder and the name, if `folder` is where a named dataset's store would be.
    pub fn of_folder(folder: &Path) -> Option<(&Path, Self)> {
        let parent = folder.parent().filter(|parent| parent.ends_with(FOLDER))?;
        Some((parent.parent()?, folder.file_name()?.to_str()?.parse().ok()?))
    }

    /// The datasets whose stores lie within `data`, in order.
    pub fn stored_in(data: &Path) -> Vec<Self> {
        let entries = std::fs::read_dir(data.join(FOLDER)).into_iter().flatten().flatten();
        let stores = entries.filter(|entry| holds_store(&entry.path()));
        let mut names: Vec<Self> =
            stores.filter_map(|entry| entry.file_name().to_str()?.parse().ok()).collect();
        names.sort();
        names
    }

    pub(crate) fn as_str(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for DatasetName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_name_hides_a_route() {
        let api: serde_json::Value = serde_json::from_str(include_str!("../openapi.json")).unwrap();
        for route in api["paths"].as_object().unwrap().keys() {
            assert!(route.split('/').nth(1).unwrap().parse::<DatasetName>().is_err(), "{route}");
        }
    }
}
