//! The examples in the manual give what it says they do.

use std::path::Path;

use hopgrid_tests::Server;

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
