//! Stores and backups that earlier versions wrote must always open.
//!
//! The fixtures are never made again. A new format gets a folder of its own beside them.

use std::fs;
use std::path::Path;

use hopgrid_tests::Server;
use tempfile::TempDir;

use super::{copy_folder, dump, ledger, on_store, sorted};

/// The store has a generation with an optimized layout, then a log with every kind of operation,
/// in small records and a sealed one.
#[test]
fn a_store_and_a_backup_of_format_1_open_with_their_data_and_layout() {
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures/format-1");
    let expected = |name| sorted(&fs::read_to_string(fixture.join(name)).unwrap());
    let [copied, restored] = [(); 2].map(|()| TempDir::new().unwrap());
    copy_folder(&fixture.join("store"), copied.path());
    on_store("restore", restored.path(), &[fixture.join("backup").to_str().unwrap()]).ok();

    for data in [copied.path(), restored.path()] {
        on_store("check", data, &[]).ok();
        assert_eq!(dump(data), expected("quads.nq"));
        let server = Server::start_in(data, &["--optimizer", "paused"]);
        assert_eq!(sorted(&server.get("/layout/cells").ok().text()), expected("cells.tsv"));
        let graphs = server.select("SELECT ?g { GRAPH ?g {} } ORDER BY ?g");
        assert_eq!(graphs, ["cleared", "created", "kept"].map(|name| [format!("<urn:{name}>")]));
        let by_text = server.select("SELECT ?s { ?s <http://example.org/name> 'Zoë'@de-at }");
        assert_eq!(by_text, [["<http://example.org/zoe>"]]);
        ledger::send(&server, 0, 1).unwrap().ok();
    }
}
