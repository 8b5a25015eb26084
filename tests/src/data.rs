//! The test data that is not part of the project.

use std::io::Write;
use std::path::PathBuf;

/// A path in the folder that `HOPGRID_TEST_DATA` names, which must exist.
///
/// Without that variable it says that the calling test is left out, and gives none. A test that
/// needs an outside program, and no file, passes `""`.
///
/// ```no_run
/// let Some(file) = hopgrid_tests::test_data("data/dbpedia.nt.gz") else { return };
/// ```
#[track_caller]
pub fn test_data(relative: &str) -> Option<PathBuf> {
    let Some(folder) = std::env::var_os("HOPGRID_TEST_DATA").filter(|folder| !folder.is_empty())
    else {
        let thread = std::thread::current();
        let test = thread.name().unwrap_or("a test");
        // Unlike `eprintln!`, this is not captured by the test runner.
        let _ = writeln!(std::io::stderr(), "left out, as HOPGRID_TEST_DATA is not set: {test}");
        return None;
    };
    // Tests run in their package's folder, but people mean a path from the workspace's.
    let workspace = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("..");
    let path = workspace.join(folder).join(relative);
    match path.canonicalize() {
        Ok(path) => Some(path),
        Err(error) => {
            panic!("HOPGRID_TEST_DATA is set, but {} is missing: {error}", path.display())
        }
    }
}
