//! The suite for JSON-LD to RDF, through `hopgrid load` and `hopgrid dump`.
//!
//! Its contexts have addresses on the W3C's host. Each is given as a local copy, and none is fetched.

use std::fs;
use std::path::Path;

use hopgrid_tests::{OtherHost, Outcome, hopgrid, run, test_data};
use serde_json::Value;
use tempfile::TempDir;

use super::compare::same_quads;
use super::results::quads;
use super::{Verdict, report};

/// The reasons for which cases may fail, each with its cases.
const WAIVED: &[(&str, &[&str])] = &[
    (
        "The manifest gives them to processors of JSON-LD 1.0 alone. Version 1.1 has other rules.",
        &["0118", "e026", "e071", "e115", "e116", "er24", "er32"],
    ),
    (
        "They set the option processingMode to json-ld-1.0, and a load always reads 1.1.",
        &["c029", "e075", "ep02", "er21", "er42", "tn01"],
    ),
    (
        "They set the option rdfDirection, whose two forms are not normative.",
        &["di09", "di10", "di11", "di12"],
    ),
    ("It sets the option expandContext, which a load does not have.", &["e077"]),
    ("It has an index map under the context of a type, which a load refuses by name.", &["c013"]),
];

/// The cases with a bad IRI or language tag, whose statement the standard drops in silence. A load
/// refuses them, and a lenient load reports what it skips and must store what the case expects.
const LENIENT: &[&str] =
    &["e060", "e111", "e112", "li12", "li14", "wf01", "wf02", "wf03", "wf04", "wf05", "wf07"];

/// The cases that hold data and of which the standard expects no statement. A load refuses them, so
/// that plain JSON cannot replace a graph with nothing. A lenient load passes over them.
const NO_STATEMENTS: &[&str] = &["e003", "e045", "e046"];

/// A lenient load fails if it keeps nothing at all, so it is given this statement in a second file.
const COMPANION: &str = "<urn:x:s> <urn:x:p> <urn:x:o> .\n";

#[test]
#[ignore = "needs HOPGRID_TEST_DATA"]
fn json_ld_to_rdf_passes() {
    let root = test_data("w3c/json-ld");
    let manifest = fs::read(root.join("toRdf-manifest.jsonld")).unwrap();
    let manifest: Value = serde_json::from_slice(&manifest).unwrap();
    let mut cases: Vec<&Value> = manifest["sequence"].as_array().unwrap().iter().collect();
    assert_eq!(cases.len(), 467);
    let filter = std::env::var("HOPGRID_W3C").unwrap_or_default();
    cases.retain(|case| name(case).contains(&filter));

    let home = manifest["baseIri"].as_str().unwrap();
    let suite = &Suite { root: &root, home, proxy: OtherHost::answering("403 Forbidden", "") };
    let verdicts = std::thread::scope(|scope| {
        let start = |cases| scope.spawn(move || suite.run_all(cases));
        let threads: Vec<_> = cases.chunks(160).map(start).collect();
        Vec::from_iter(threads.into_iter().flat_map(|thread| thread.join().unwrap()))
    });
    let waivers = WAIVED.iter().flat_map(|(why, cases)| cases.iter().map(|case| (*case, *why)));
    report(&verdicts, &Vec::from_iter(waivers));
    assert_eq!(suite.proxy.visits(), 0, "a context was not given as a local copy");
}

fn name(case: &Value) -> &str {
    case["@id"].as_str().unwrap().strip_prefix("#t").unwrap()
}

struct Suite<'a> {
    root: &'a Path,
    /// Where the suite is published.
    home: &'a str,
    /// Gets any request that a load makes, so that none reaches another host.
    proxy: OtherHost,
}

impl Suite<'_> {
    fn run_all<'c>(&self, cases: &[&'c Value]) -> Vec<(&'c str, Verdict)> {
        cases.iter().map(|case| (name(case), self.run(case))).collect()
    }

    fn run(&self, case: &Value) -> Verdict {
        let store = TempDir::new().unwrap();
        let mut load = self.load(case, store.path(), &[]);
        let refusals = [(LENIENT, "valid"), (NO_STATEMENTS, "yields no statement")];
        let refusal = refusals.into_iter().find(|(cases, _)| cases.contains(&name(case)));
        if let Some((_, reason)) = refusal {
            if !(load.code == Some(1) && load.stderr.contains(reason)) {
                return Err(format!("it is not refused with {reason:?}: {load:?}"));
            }
            let folder = TempDir::new().unwrap();
            let companion = folder.path().join("companion.nt");
            fs::write(&companion, COMPANION).unwrap();
            load = self.load(case, store.path(), &["--lenient", companion.to_str().unwrap()]);
        }
        if name(case) == "c013" {
            assert!(load.code == Some(1) && load.stderr.contains("index map"), "{load:?}");
        }
        if let Some(code) = case["expectErrorCode"].as_str() {
            let is_refused = load.code == Some(1) && !load.stderr.contains("cannot make sense");
            return if is_refused { Ok(()) } else { Err(format!("no error for {code}: {load:?}")) };
        }
        if load.code != Some(0) {
            return Err(load.stderr);
        }
        // A test of syntax expects nothing more.
        let Some(expected) = case["expect"].as_str() else { return Ok(()) };
        let mut expected = fs::read_to_string(self.root.join(expected)).unwrap();
        if refusal.is_some() {
            expected.insert_str(0, COMPANION);
        }
        let dump = run(hopgrid().args(["dump", "--data"]).arg(store.path())).ok();
        let n_quads = |text| quads("application/n-quads", text);
        same_quads(&n_quads(&expected)?, &n_quads(&dump.stdout)?)
    }

    fn load(&self, case: &Value, store: &Path, flags: &[&str]) -> Outcome {
        let input = case["input"].as_str().unwrap();
        let own_iri = format!("{}{input}", self.home);
        let base = case["option"]["base"].as_str().unwrap_or(&own_iri);
        let mut load = hopgrid();
        load.current_dir(self.root).args(["load", input, "--base", base]).args(flags);
        for file in self.contexts(input) {
            load.arg("--context").arg(format!("{}{file}={file}", self.home));
        }
        load.env("ALL_PROXY", format!("http://{}", self.proxy.host()));
        run(load.env_remove("NO_PROXY").env_remove("no_proxy").arg("--data").arg(store))
    }

    /// The files that a case may name as contexts: its own, and those that are called contexts.
    fn contexts(&self, input: &str) -> Vec<String> {
        let (case, _) = input.split_once('-').unwrap();
        let (folder, _) = case.split_once('/').unwrap();
        let files = [folder, case].into_iter().flat_map(|folder| {
            let entries = fs::read_dir(self.root.join(folder)).into_iter().flatten();
            entries.map(move |entry| format!("{folder}/{}", entry.unwrap().file_name().display()))
        });
        files
            .filter(|file| {
                file.ends_with("context.jsonld")
                    || file.starts_with(case) && file.ends_with(".jsonld")
            })
            .collect()
    }
}
