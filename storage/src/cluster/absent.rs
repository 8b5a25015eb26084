//! What stands in for the cluster in a build without the feature `cluster`. The types are the
//! same, so a caller needs no code of its own for either build, but no store can join one.

mod options;

use std::convert::Infallible;
use std::path::Path;
use std::time::Duration;

pub use self::options::{ClusterOptions, ClusterStatus};
use crate::error::{ClusterError, Result};
use crate::membership::Membership;
use crate::store::StoreHandle;

/// A store's part in a cluster. This build has none, so there is no value of this type.
#[derive(Debug)]
pub struct Cluster(Infallible);

#[expect(missing_docs, reason = "none of these can be called")]
impl Cluster {
    pub(crate) fn start(
        _: &StoreHandle,
        _: &Path,
        _: &ClusterOptions,
        _: Option<Membership>,
    ) -> Result<Self> {
        let reason = "this program was built without the Cargo feature `cluster`".to_owned();
        Err(ClusterError::Settings { reason }.into())
    }

    pub fn is_member(&self) -> bool {
        match self.0 {}
    }

    pub fn wait_until_joined(&self, _patience: Option<Duration>) -> Result<bool> {
        match self.0 {}
    }

    pub fn catch_up(&self) -> Result<()> {
        match self.0 {}
    }

    pub fn status(&self) -> ClusterStatus {
        match self.0 {}
    }

    pub fn remove_log_beside(&self, _id: &str) -> Result<()> {
        match self.0 {}
    }

    pub(crate) fn stop(&self) {
        match self.0 {}
    }
}
