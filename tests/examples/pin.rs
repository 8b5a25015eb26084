//! Makes the files that pin a release: a store, a backup, a cluster, and its interface.
//!
//! ```sh
//! HOPGRID_TEST_BINARY=path/to/that/hopgrid cargo run -p hopgrid-tests --example pin -- FOLDER
//! ```
//!
//! With `--data-only` after the folder, it leaves out the interface, and so pins a stored format.
//!
//! It needs `nats-server`. The expected quads are written from this file's own list of what it
//! sent, not from what the binary gives back.

#![allow(clippy::unwrap_used, reason = "it is a tool for tests, and fails by panicking")]

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use hopgrid_tests::{Nats, Server, copy_folder, interface, metric_names, wait_until};

/// Objects whose spelling a store might be tempted to change.
const SPELLINGS: [&str; 14] = [
    r#""007"^^<http://www.w3.org/2001/XMLSchema#integer>"#,
    r#""+7"^^<http://www.w3.org/2001/XMLSchema#integer>"#,
    r#""7"^^<http://www.w3.org/2001/XMLSchema#int>"#,
    r#""seven"^^<http://www.w3.org/2001/XMLSchema#integer>"#,
    r#""7.000"^^<http://www.w3.org/2001/XMLSchema#decimal>"#,
    r#""0.00000000000000000000000000000091"^^<http://www.w3.org/2001/XMLSchema#decimal>"#,
    r#""70e-1"^^<http://www.w3.org/2001/XMLSchema#double>"#,
    r#""NaN"^^<http://www.w3.org/2001/XMLSchema#float>"#,
    r#""1"^^<http://www.w3.org/2001/XMLSchema#boolean>"#,
    r#""2020-12-31T24:00:00.000+00:00"^^<http://www.w3.org/2001/XMLSchema#dateTime>"#,
    r#""x"^^<urn:type>"#,
    r#""""#,
    r#"" a \"quote\", a \\ and\na line "@de-at"#,
    r#""Zoë 東京 🙂""#,
];

/// With these flags an upload of more than four quads is a run.
const MAKING_RUNS: [&str; 2] = ["--flush-after", "4"];

/// The quads that a store should hold, as lines of N-Quads.
#[derive(Default)]
struct Expected(BTreeSet<String>);

impl Expected {
    fn upload(&mut self, server: &Server, quads: impl IntoIterator<Item = String>) {
        let quads: Vec<_> = quads.into_iter().collect();
        let text = quads.join("\n") + "\n";
        server.request("POST", "/store").body("application/n-quads", text).send().ok();
        self.0.extend(quads);
    }

    /// Runs an update that removes the quads whose lines have `text`.
    fn remove(&mut self, server: &Server, update: &str, text: &str) {
        server.update(update);
        self.0.retain(|quad| !quad.contains(text));
    }

    /// Leaves two runs: an upload, and then removals from that run and from the generation.
    /// `committed` is called after each commit.
    fn add_runs(&mut self, server: &Server, committed: impl Fn()) {
        let shared = (0..4).map(|n| format!("<urn:hub> <urn:to> <urn:leaf{n}> <urn:ring> ."));
        self.upload(server, values("run").chain(shared));
        committed();
        let update = "DELETE WHERE { <urn:hub> <urn:to> <urn:leaf9> };
            DELETE WHERE { <urn:run> <urn:on> ?o }; CREATE GRAPH <urn:empty-run>;
            DELETE DATA { GRAPH <urn:ring> { <urn:hub> <urn:to> <urn:leaf2> } };
            DROP GRAPH <urn:gone>";
        self.remove(server, update, "<urn:gone>");
        self.0.retain(|quad| !quad.contains("<urn:leaf9> .") && !quad.contains("<urn:leaf2> <"));
        self.0
            .retain(|quad| !quad.starts_with("<urn:run> <urn:on>") || quad.contains("<urn:kept>"));
        committed();
        server.await_flush();
        assert_eq!(server.metric("hopgrid_runs"), Some(2.0));
    }

    /// Commits of every kind, one of them too large to lie in the log's own database.
    fn change(&mut self, server: &Server) {
        self.upload(server, spellings("later"));
        self.upload(server, (0..300).map(|n| format!("<urn:large> <urn:says> \"{n:020}\" .")));
        self.remove(server, "DELETE DATA { <urn:hub> <urn:to> <urn:leaf7> }", "<urn:leaf7> .");
        self.remove(server, "CLEAR GRAPH <urn:cleared>", "<urn:cleared>");
        self.remove(server, "DROP GRAPH <urn:dropped>", "<urn:dropped>");
        server.update("CREATE GRAPH <urn:empty-later>");
    }

    fn write(&self, path: PathBuf) {
        write_lines(path, &self.0);
    }
}

fn spellings(subject: &str) -> impl Iterator<Item = String> {
    let quads = move |object| {
        ["", "<urn:kept> "].map(|g| format!("<urn:{subject}> <urn:is> {object} {g}."))
    };
    SPELLINGS.into_iter().flat_map(quads)
}

/// Numbers, dates and times, each in the default graph and in a named one.
fn values(subject: &str) -> impl Iterator<Item = String> {
    let values = [
        ("weighs", "-3", "integer"),
        ("weighs", "2.5", "decimal"),
        ("weighs", "1e2", "double"),
        ("weighs", "123456789012345678901234567890", "integer"),
        ("on", "1969-07-20", "date"),
        ("on", "2024-02-29", "date"),
        ("at", "1999-12-31T23:30:00-01:00", "dateTime"),
        ("at", "2000-01-01T00:15:00Z", "dateTime"),
        ("daily", "06:30:00", "time"),
    ];
    values.into_iter().flat_map(move |(predicate, text, kind)| {
        let object = format!("\"{text}\"^^<http://www.w3.org/2001/XMLSchema#{kind}>");
        ["", "<urn:kept> "].map(|g| format!("<urn:{subject}> <urn:{predicate}> {object} {g}."))
    })
}

/// A hub for Decomposition to split, a ring, named graphs and odd literals.
fn first_quads() -> impl Iterator<Item = String> {
    let star = (0..40).map(|n| format!("<urn:hub> <urn:to> <urn:leaf{n}> ."));
    let ring = (0..20).map(|n| format!("<urn:n{n}> <urn:to> <urn:n{}> <urn:ring> .", (n + 1) % 20));
    let others = ["cleared", "dropped", "gone"]
        .map(|name| format!("<urn:a> <urn:to> <urn:b> <urn:{name}> ."));
    star.chain(ring).chain(others).chain(spellings("first")).chain(values("first"))
}

fn write_lines(path: PathBuf, lines: &BTreeSet<String>) {
    fs::write(path, lines.iter().map(|line| format!("{line}\n")).collect::<String>()).unwrap();
}

fn pin_store(folder: &Path) {
    let mut expected = Expected::default();
    let mut first = Server::start(&["--optimizer", "paused"]);
    expected.upload(&first, first_quads());
    first.update("CREATE GRAPH <urn:empty-first>");
    first.stop();
    let mut optimize = hopgrid_tests::hopgrid();
    // With so little memory, even this layout gets a file of pages.
    optimize.args(["optimize", "--decompose-threshold", "8", "--memory", "8KiB", "--data"]);
    optimize.arg(first.data());
    hopgrid_tests::run(&mut optimize).ok();

    let paused = ["--optimizer", "paused"];
    let mut second = Server::start_in(first.data(), &[paused, MAKING_RUNS].concat());
    expected.add_runs(&second, || ());
    second.stop();

    let mut server = Server::start_in(first.data(), &paused);
    expected.change(&server);
    assert!(server.metric("hopgrid_layout_relays") > Some(0.0));
    assert_eq!(server.metric("hopgrid_log_records"), Some(6.0));
    fs::write(folder.join("cells.tsv"), server.get("/layout/cells").ok().body).unwrap();
    fs::write(folder.join("backup"), server.get("/backup").ok().body).unwrap();
    server.stop();
    copy_folder(server.data(), &folder.join("store"));
    expected.write(folder.join("quads.nq"));
}

/// Leaves a log with a snapshot that has runs, an entry of each kind after it, and a member that
/// lacks the end. It gives the names of a node's own metrics.
fn pin_cluster(folder: &Path) -> BTreeSet<String> {
    let (mut nats, mut expected) = (Nats::start("max_payload: 256KB"), Expected::default());
    let mut writer = nats.node(&[["--snapshot-after", "1"], MAKING_RUNS].concat());
    let await_snapshot = || {
        let saved = || writer.metric("hopgrid_cluster_snapshots_saved_total");
        let commits = writer.metric("hopgrid_commit_sequence").unwrap();
        wait_until("a snapshot is saved", || saved().filter(|&saved| saved == commits));
    };
    expected.upload(&writer, first_quads());
    await_snapshot();
    expected.add_runs(&writer, await_snapshot);
    writer.update("CREATE GRAPH <urn:empty-first>");
    await_snapshot();
    writer.stop();
    copy_folder(writer.data(), &folder.join("member"));

    let mut uploader = nats.node(&MAKING_RUNS);
    expected.upload(&uploader, (0..12).map(|n| format!("<urn:shipped> <urn:to> <urn:n{n}> .")));
    assert_eq!(uploader.metric("hopgrid_runs"), Some(3.0));
    uploader.stop();

    let mut writer = nats.node(&[]);
    expected.change(&writer);
    let long = "x".repeat(140 << 10);
    expected.upload(&writer, [format!("<urn:object> <urn:says> \"{long}\" .")]);
    expected.remove(&writer, "DELETE WHERE { <urn:object> ?p ?o }", "<urn:object>");
    let mut metrics = metric_names(&writer);
    metrics.retain(|line| line.contains("hopgrid_cluster_"));
    writer.stop();
    nats.signal("TERM");
    nats.wait();
    copy_folder(&nats.store(), &folder.join("nats"));
    expected.write(folder.join("quads.nq"));
    metrics
}

fn main() {
    let folder = PathBuf::from(std::env::args_os().nth(1).expect("name the folder to write"));
    fs::create_dir_all(&folder).unwrap();
    fs::create_dir(folder.join("cluster")).expect("a release's files are never made again");
    pin_store(&folder);
    let cluster_metrics = pin_cluster(&folder.join("cluster"));
    if !std::env::args().any(|argument| argument == "--data-only") {
        write_lines(folder.join("interface.txt"), &interface());
        write_lines(folder.join("cluster/interface.txt"), &cluster_metrics);
    }
}
