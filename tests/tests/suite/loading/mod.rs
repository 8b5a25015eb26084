//! `hopgrid load` and `hopgrid dump`.

mod failures;
mod ordinary_files;

use std::fs;
use std::process::Command;

use hopgrid_tests::{OtherHost, Outcome, hopgrid, run, run_with_input};
use oxrdf::Dataset;
use oxrdf::dataset::CanonicalizationAlgorithm;
use oxrdfio::{RdfFormat, RdfParser};
use tempfile::TempDir;

/// A folder in which commands run, with their store in its default place.
struct Folder(TempDir);

impl Folder {
    fn with(files: &[(&str, &str)]) -> Self {
        let folder = TempDir::new().unwrap();
        files.iter().for_each(|(name, text)| fs::write(folder.path().join(name), text).unwrap());
        Self(folder)
    }

    fn command(&self, line: &str) -> Command {
        let mut command = hopgrid();
        command.current_dir(&self.0).args(line.split(' '));
        command
    }

    fn run(&self, line: &str) -> Outcome {
        run(&mut self.command(line))
    }

    fn dump(&self) -> Vec<String> {
        let mut lines: Vec<String> = self.run("dump").ok().stdout.lines().map(Into::into).collect();
        lines.sort();
        lines
    }
}

fn dataset(n_quads: &str) -> Dataset {
    let quads = RdfParser::from_format(RdfFormat::NQuads).for_slice(n_quads);
    let mut dataset: Dataset = quads.map(Result::unwrap).collect();
    dataset.canonicalize(CanonicalizationAlgorithm::Unstable);
    dataset
}

const GOOD: &str = "<urn:a> <urn:p> <urn:b> .";

const BAD: &str = "<urn:c> <urn:p> <urn:d> .\n<urn:c> <urn:p> <urn:two words> .\n";

#[test]
fn a_bad_statement_is_shown_and_nothing_is_stored() {
    let folder =
        Folder::with(&[("old.nt", GOOD), ("new.nt", "<urn:e> <urn:p> <urn:f> ."), ("bad.nt", BAD)]);
    folder.run("load old.nt").ok();
    let message = folder.run("load new.nt bad.nt").refused();
    for part in
        ["bad.nt, line 2, column 17", "<urn:two words> .\n", "Nothing was stored", "--lenient"]
    {
        assert!(message.contains(part), "{message}");
    }
    assert!(folder.run("load new.nt missing.nt").refused().contains("cannot read missing.nt"));
    assert_eq!(folder.dump(), [GOOD]);
}

#[test]
fn a_lenient_load_counts_and_lists_what_it_skips() {
    let folder = Folder::with(&[("bad.nt", &BAD.repeat(1003))]);
    let said = folder.run("load --lenient bad.nt").ok().stderr;
    for part in
        ["skipped: bad.nt, line 2000, column 17", "skipped: 3 more", "skipped 1,003 and added 1 "]
    {
        assert!(said.contains(part), "{part} is not in {said}");
    }
    assert_eq!(folder.dump(), ["<urn:c> <urn:p> <urn:d> ."]);
}

#[test]
fn flags_say_how_to_read_standard_input() {
    let folder = Folder::with(&[]);
    let line = "load --format edges --header yes --encoding latin-1 --base urn:n: --graph urn:g -";
    run_with_input(&mut folder.command(line), b"who;whom\nZo\xEB;Ann\n").ok();
    assert_eq!(folder.dump(), ["<urn:n:Zoë> <urn:n:linksTo> <urn:n:Ann> <urn:g> ."]);
}

#[test]
fn blank_nodes_of_different_files_and_loads_stay_different() {
    let text = "_:x <urn:p> _:x .";
    let folder = Folder::with(&[("a.nt", text), ("b.nt", text)]);
    folder.run("load a.nt b.nt").ok();
    folder.run("load a.nt").ok();
    assert_eq!(
        dataset(&folder.dump().join("\n")),
        dataset("_:a <urn:p> _:a .\n_:b <urn:p> _:b .\n_:c <urn:p> _:c .")
    );
}

const AWKWARD_TRIPLES: &str = r#"<http://e/a?b&c='d'#é> <http://e/p-1.x> "+01"^^<http://www.w3.org/2001/XMLSchema#int> .
<urn:a> <urn:p> "1."^^<http://www.w3.org/2001/XMLSchema#decimal> .
<urn:a> <urn:p> "TRUE"^^<http://www.w3.org/2001/XMLSchema#boolean> .
<urn:a> <urn:p> "" .
<urn:a> <urn:p> " \t" .
<urn:a> <urn:p> "\r\n\"'''\\ <a>&amp; ]]> \u2028😀\r"@de-ch-1996 .
<urn:a> <urn:p> "<b>x"^^<http://www.w3.org/1999/02/22-rdf-syntax-ns#XMLLiteral> .
<urn:a> <urn:p> "{ \"b\": 1 }"^^<http://www.w3.org/1999/02/22-rdf-syntax-ns#JSON> .
<urn:a> <http://www.w3.org/1999/02/22-rdf-syntax-ns#type> "not a class" .
<urn:a> <http://www.w3.org/1999/02/22-rdf-syntax-ns#_1> _:1.x .
_:1.x <http://www.w3.org/1999/02/22-rdf-syntax-ns#type> _:1.x .
"#;

const AWKWARD_QUADS: &str = r#"_:1.x <http://e/1> "\u0000\u001B\uFFFF" _:g .
_:g <urn:p> <urn:a> <urn:a> .
<urn:a> <urn:p> <urn:a> <urn:a> .
"#;

#[test]
fn what_is_loaded_can_be_dumped_and_loaded_again_in_every_format() {
    let quads = format!("{AWKWARD_TRIPLES}{AWKWARD_QUADS}");
    for (text, files) in [
        (AWKWARD_TRIPLES, ["out.nt.bz2", "out.ttl", "OUT.RDF"]),
        (&quads, ["out.nq.zst", "out.trig.gz", "out.jsonld"]),
    ] {
        let folder = Folder::with(&[("in.nq", text)]);
        folder.run("load in.nq").ok();
        for file in files {
            folder.run(&format!("dump {file}")).ok();
            folder.run(&format!("load --data {file}.store {file}")).ok();
            let again = folder.run(&format!("dump --data {file}.store")).ok().stdout;
            assert_eq!(dataset(&again), dataset(text), "{file}");
        }
        let compressed = fs::read(folder.0.path().join(files[0])).unwrap();
        assert!(compressed.starts_with(b"BZh") || compressed.starts_with(b"\x28\xB5\x2F\xFD"));
    }
}

#[test]
fn a_dump_never_drops_graphs_unasked() {
    let folder = Folder::with(&[("in.nq", &format!("{GOOD}\n<urn:c> <urn:p> <urn:d> <urn:g> ."))]);
    assert!(folder.run("dump").refused().contains("hopgrid-data"));
    folder.run("load in.nq").ok();
    assert!(folder.run("dump --format ttl").refused().contains("--graph"));
    assert!(folder.run("dump --graph urn:other").refused().contains("no graph <urn:other>"));
    assert_eq!(folder.run("dump --graph default --format nt").ok().stdout.trim(), GOOD);
    assert_eq!(folder.run("dump --graph urn:g").ok().stdout, "<urn:c> <urn:p> <urn:d> .\n");
}

#[test]
fn a_dump_that_fails_leaves_the_older_file() {
    let folder = Folder::with(&[("in.nt", "<urn:a> <http://e/1> <urn:b> ."), ("out.rdf", "older")]);
    folder.run("load in.nt").ok();
    assert!(folder.run("dump out.rdf").refused().contains("<http://e/1>"));
    assert_eq!(fs::read_to_string(folder.0.path().join("out.rdf")).unwrap(), "older");
    assert_eq!(fs::read_dir(&folder.0).unwrap().count(), 3);
}

#[test]
fn a_dump_never_has_a_name_that_misleads() {
    let folder = Folder::with(&[("a.nt", GOOD)]);
    folder.run("load a.nt").ok();
    let refusal = folder.run("dump out.nq.xz");
    assert!(refusal.code == Some(1) && refusal.stderr.contains(".zst"), "{refusal:?}");
    assert!(!folder.0.path().join("out.nq.xz").exists());
    assert!(folder.run("dump out.data").ok().stderr.contains("N-Quads"));
}

#[test]
fn query_says_why_quads_give_no_rows_and_where_updates_go() {
    let folder = Folder::with(&[("a.nq", "<urn:a> <urn:p> <urn:b> <urn:g> .")]);
    folder.run("load a.nq").ok();
    assert!(folder.run("query SELECT*{?s?p?o}").ok().stderr.contains("--union-default-graph"));
    assert!(folder.run("query DELETE\tWHERE{?s?p?o}").stderr.contains("/update"));
}

#[test]
fn a_url_is_read_by_its_media_type_and_is_its_own_base() {
    let folder = Folder::with(&[]);
    let load = |line: String| run(folder.command(&line).env("NO_PROXY", "127.0.0.1"));
    let turtle = OtherHost::answering("200 OK\r\nContent-Type: text/turtle", "<#a> <urn:p> 1 .");
    let moved = OtherHost::answering(&format!("302 Found\r\nLocation: {}", turtle.url()), "");
    load(format!("load {}", moved.url())).ok();
    assert!(folder.dump()[0].starts_with(&format!("<{}#a> <urn:p> ", turtle.url())));

    let missing = OtherHost::answering("404 Not Found", "<urn:a> <urn:p> 2 .");
    assert!(load(format!("load {}", missing.url())).refused().contains("answered 404"));
    let page = OtherHost::answering("200 OK\r\nContent-Type: text/html", "<urn:a> <urn:p> 3 .");
    assert!(load(format!("load {}", page.url())).refused().contains("text/html"));
    assert_eq!(folder.dump().len(), 1);
    load(format!("load --format ttl {}", page.url())).ok();
    assert_eq!(folder.dump().len(), 2);
}

#[test]
fn each_of_several_urls_is_fetched_in_its_turn() {
    // This host serves one client at a time, and the document is more than a socket holds.
    let document = format!("#{}\n", " ".repeat(1000)).repeat(16_000) + "[] <urn:p> 1 .";
    let host = OtherHost::answering("200 OK\r\nContent-Type: text/turtle", &document);
    let folder = Folder::with(&[]);
    let line = format!("load {0}/1 {0}/2", host.url());
    run(folder.command(&line).env("NO_PROXY", "127.0.0.1")).ok();
    assert_eq!(folder.dump().len(), 2);
}
