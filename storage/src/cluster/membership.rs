//! The file `cluster`, which marks a store's folder as a member's.
//!
//! It is one line of text: the cluster's name, a space, and the id that its log was given when it
//! was created. The id tells a cluster from an earlier one of the same name.

use std::path::Path;
use std::{fs, io};

use crate::disk;
use crate::error::{During, Result, StorageError};

pub(super) const NAME: &str = "cluster";

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Membership {
    pub(super) name: String,
    pub(super) id: String,
}

impl Membership {
    pub(super) fn read(folder: &Path) -> Result<Option<Self>> {
        let path = folder.join(NAME);
        let bytes = match fs::read(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            bytes => bytes.during("read", &path)?,
        };
        match String::from_utf8_lossy(&bytes).split_whitespace().collect::<Vec<_>>()[..] {
            [name, id] => Ok(Some(Self { name: name.into(), id: id.into() })),
            _ => Err(StorageError::damaged(
                &path,
                "it does not name a cluster; join again with an empty directory",
            )),
        }
    }

    pub(super) fn write(&self, folder: &Path) -> Result<()> {
        let (path, draft) = (folder.join(NAME), folder.join("cluster.new"));
        disk::write_synced(&draft, format!("{} {}\n", self.name, self.id).as_bytes())?;
        fs::rename(&draft, &path).during("replace", &path)?;
        disk::sync_folder(folder)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_membership_reads_back_and_a_damaged_one_is_not_taken_for_none() {
        let folder = tempfile::tempdir().unwrap();
        assert_eq!(Membership::read(folder.path()).unwrap(), None);
        let member = Membership { name: "films".into(), id: "00ff".into() };
        member.write(folder.path()).unwrap();
        assert_eq!(Membership::read(folder.path()).unwrap(), Some(member));
        fs::write(folder.path().join(NAME), "").unwrap();
        assert!(matches!(Membership::read(folder.path()), Err(StorageError::Damaged { .. })));
    }
}
