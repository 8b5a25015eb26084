//! The examples in the manual give what it says they do.

use std::path::Path;
use std::process::Command;

use hopgrid_tests::{Server, binary, run};

/// The fenced blocks of a page, each with its language.
fn blocks(page: &str) -> Vec<(String, String)> {
    let text =
        std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs").join(page))
            .unwrap();
    let fenced =
        text.split("\n```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap());
    fenced.map(|(language, code)| (language.to_owned(), format!("{code}\n"))).collect()
}

/// Runs a page from top to bottom. A `sparql` block with a `csv` block after it is a query and its
/// answer, and any other is an update. The prefixes of the first block hold for all.
fn check_examples(page: &str, queries: usize) {
    let (server, blocks, mut checked) = (Server::start(&[]), blocks(page), 0);
    let prefixes: String =
        blocks[0].1.split_inclusive('\n').filter(|line| line.starts_with("PREFIX")).collect();
    for (place, (_, code)) in blocks.iter().enumerate().filter(|(_, block)| block.0 == "sparql") {
        let request = format!("{prefixes}{code}");
        match blocks.get(place + 1).filter(|next| next.0 == "csv") {
            Some((_, expected)) => {
                assert_eq!(
                    server.query(&request, "text/csv").ok().text().replace('\r', ""),
                    *expected,
                    "{code}"
                );
                checked += 1;
            }
            None => drop(server.update(&request)),
        }
    }
    assert_eq!(checked, queries);
}

#[test]
fn the_examples_of_text_search_hold() {
    check_examples("text.md", 2);
}

#[test]
fn the_examples_of_geosparql_hold() {
    check_examples("geosparql.md", 3);
}

#[test]
fn the_examples_of_rdf_12_hold() {
    check_examples("rdf12.md", 3);
}

/// Runs the page's `sh` blocks as one script, whose output must be its `text` blocks. The only thing that
/// is changed is the server's address.
#[test]
#[ignore = "needs bash, curl and jq"]
fn the_commands_for_moving_in_work() {
    let (folder, blocks) = (tempfile::tempdir().unwrap(), blocks("moving.md"));
    let server = Server::start_in(&folder.path().join("db"), &[]);
    let joined = |kind: &str| {
        String::from_iter(blocks.iter().filter(|block| block.0 == kind).map(|block| &block.1[..]))
    };
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut gzip, b"<urn:emma> <urn:by> <urn:austen> <urn:novels> .\n")
        .unwrap();
    std::fs::write(folder.path().join("old.nq.gz"), gzip.finish().unwrap()).unwrap();
    let script = joined("sh").replace("http://localhost:3030", &server.url(""));
    let path =
        format!("{}:{}", binary().parent().unwrap().display(), std::env::var("PATH").unwrap());
    let mut bash = Command::new("bash");
    bash.args(["-euo", "pipefail", "-c", &script])
        .current_dir(&folder)
        .env("PATH", path)
        .env("no_proxy", "*");
    assert_eq!(run(&mut bash).ok().stdout.replace('\r', ""), joined("text"));
}
