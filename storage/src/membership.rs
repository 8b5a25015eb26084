//! The file `cluster`, which marks a store's folder as a member's.
//!
//! It is one line of text: the cluster's name, a space, and the id that its log was given when it
//! was created. The id tells a cluster from an earlier one of the same name.

use std::path::Path;
use std::{fs, io};

use crate::error::{During, MEMBERSHIP_FILE, Result, StorageError};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Membership {
    pub(crate) name: String,
    pub(crate) id: String,
}

impl Membership {
    pub(crate) fn read(folder: &Path) -> Result<Option<Self>> {
        let path = folder.join(MEMBERSHIP_FILE);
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

    #[cfg(feature = "cluster")]
    pub(crate) fn write(&self, folder: &Path) -> Result<()> {
        let (path, draft) = (folder.join(MEMBERSHIP_FILE), folder.join("cluster.new"));
        crate::disk::write_synced(&draft, format!("{} {}\n", self.name, self.id).as_bytes())?;
        fs::rename(&draft, &path).during("replace", &path)?;
        crate::disk::sync_folder(folder)
    }
}

#[cfg(all(test, feature = "cluster"))]
mod tests {
    use super::*;

    #[test]
    fn a_membership_reads_back_and_a_damaged_one_is_not_taken_for_none() {
        let folder = tempfile::tempdir().unwrap();
        assert_eq!(Membership::read(folder.path()).unwrap(), None);
        let member = Membership { name: "films".into(), id: "00ff".into() };
        member.write(folder.path()).unwrap();
        assert_eq!(Membership::read(folder.path()).unwrap(), Some(member));
        fs::write(folder.path().join(MEMBERSHIP_FILE), "").unwrap();
        assert!(matches!(Membership::read(folder.path()), Err(StorageError::Damaged { .. })));
    }
}
