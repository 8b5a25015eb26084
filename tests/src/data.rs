//! The test data that is not part of the project.

use std::path::PathBuf;

/// A path in the folder that `HOPGRID_TEST_DATA` names, which must exist.
///
/// A test that calls this is marked `#[ignore = "needs HOPGRID_TEST_DATA"]`.
#[track_caller]
pub fn test_data(relative: &str) -> PathBuf {
    let folder = std::env::var_os("HOPGRID_TEST_DATA").filter(|folder| !folder.is_empty());
    let folder = folder.expect("this test needs HOPGRID_TEST_DATA; see docs/testing.md");
    // Tests run in their package's folder, but people mean a path from the workspace's.
    let workspace = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("..");
    let path = workspace.join(folder).join(relative);
    path.canonicalize().unwrap_or_else(|error| panic!("{} is missing: {error}", path.display()))
}
