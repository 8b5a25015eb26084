//! The W3C test suites, against the real binary.
//!
//! Each test below walks one suite's manifests (`manifest`) and hands its cases to `sparql`,
//! `protocol` or `syntax`; `results` reads answers and `compare` judges them. A case that cannot
//! be run has failed. `HOPGRID_W3C=text` runs only the cases with that text in their names.
//! The JSON-LD suite has a manifest of another form, and its own runner in `json_ld`.

mod compare;
mod json_ld;
mod manifest;
mod protocol;
mod results;
mod sparql;
mod stores;
mod syntax;

use std::io::Write;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;

use hopgrid_tests::test_data;

use self::manifest::Case;
use self::stores::{Placement, Store, Stores};

/// The cases that may fail, each with the reason that the standard allows our answer.
const WAIVED: &[(&str, &str)] = &[
    (
        "sparql11/cast/cast-decimal",
        "It expects the data's 0E1 and 1E0 back as 0.0 and 1.0. A pattern binds the term that is \
         in the graph, and in RDF 1.1 (Concepts, 3.3) another lexical form is another term.",
    ),
    (
        "sparql11/csv-tsv-res/tsv03",
        "For the same reason: it expects the data's 1.0E6 back as 1.0e6.",
    ),
    (
        "sparql12/codepoint-escapes/codepoint-esc-01-bad",
        "SPARQL 1.1 (19.2) allows an escape anywhere in a query, and such queries keep working.",
    ),
    ("sparql12/codepoint-escapes/codepoint-esc-03-bad", "For the same reason."),
    (
        "sparql12/expression/not-not",
        "It expects an error as the truth value of an ill-typed number or boolean. In SPARQL 1.1 \
         (17.2.2) that is false, and such queries keep their answers.",
    ),
    (
        "rdf12/rdf-n-triples/syntax/ntriples-langdir-bad-4",
        "It refuses a language subtag of more than eight letters. The RDF 1.1 grammar allows one, \
         and real data has them, so such documents still load.",
    ),
];

const _: () = assert!(WAIVED.len() <= 10);

/// Why a case failed.
type Verdict = Result<(), String>;

/// Runs the cases of the manifests, which must be `count` in all. Each thread has its own
/// `runner`, and takes a run of cases that mostly share their data.
fn suite<R: FnMut(&Case) -> Verdict>(
    manifests: &[&str],
    count: usize,
    runner: impl Fn() -> R + Sync,
) {
    let root = test_data("w3c");
    let mut cases: Vec<Case> =
        manifests.iter().flat_map(|path| manifest::cases(&root, path)).collect();
    assert_eq!(cases.len(), count, "the number of cases in {manifests:?}");
    let filter = std::env::var("HOPGRID_W3C").unwrap_or_default();
    cases.retain(|case| case.name.contains(&filter));
    cases.sort_by_cached_key(sparql::data_files);

    let runs = Mutex::new(cases.chunks(24));
    let work = || {
        let mut run = runner();
        let cases = std::iter::from_fn(|| runs.lock().unwrap().next()).flatten();
        let verdicts = cases.map(|case| {
            let verdict = catch_unwind(AssertUnwindSafe(|| run(case))).unwrap_or_else(|panic| {
                run = runner();
                Err(panic
                    .downcast_ref::<String>()
                    .map_or("the runner panicked", |why| why)
                    .to_owned())
            });
            (&*case.name, verdict)
        });
        verdicts.collect::<Vec<_>>()
    };
    let verdicts = std::thread::scope(|scope| {
        [(); 3].map(|()| scope.spawn(work)).map(|thread| thread.join().unwrap()).concat()
    });
    report(&verdicts, WAIVED);
}

fn report(verdicts: &[(&str, Verdict)], waivers: &[(&str, &str)]) {
    let (mut passed, mut waived, mut failures) = (0, 0, Vec::new());
    for (name, verdict) in verdicts {
        match (verdict, waivers.iter().any(|(waived, _)| waived == name)) {
            (Ok(()), false) => passed += 1,
            (Err(_), true) => waived += 1,
            (Ok(()), true) => {
                failures.push(format!("FAILED {name}: it passes, so its waiver must go"))
            }
            (Err(why), false) => failures.push(format!("FAILED {name}: {why}")),
        }
    }
    failures.sort();
    let suite = std::thread::current().name().unwrap_or_default().to_owned();
    let summary = format!("{suite}: {passed} pass, {waived} waived, {} fail", failures.len());
    // Unlike `eprintln!`, this is not captured by the test runner.
    let _ = writeln!(std::io::stderr(), "{summary}");
    assert!(failures.is_empty(), "{summary}\n\n{}", failures.join("\n\n"));
}

fn sparql_suite(manifests: &[&str], count: usize, placement: Placement) {
    suite(manifests, count, || {
        let mut stores = Stores::new(placement);
        move |case: &Case| sparql::run(case, &mut stores)
    });
}

/// Declares a suite three times: with its data in the delta, in runs, and in a generation.
macro_rules! in_every_placement {
    ($name:ident, $manifests:expr, $count:expr) => {
        mod $name {
            use super::{Placement, sparql_suite};

            #[test]
            #[ignore = "needs HOPGRID_TEST_DATA"]
            fn passes_with_the_data_in_the_delta() {
                sparql_suite(&$manifests, $count, Placement::Delta);
            }

            #[test]
            #[ignore = "needs HOPGRID_TEST_DATA"]
            fn passes_with_the_data_in_runs() {
                sparql_suite(&$manifests, $count, Placement::Runs);
            }

            #[test]
            #[ignore = "needs HOPGRID_TEST_DATA"]
            fn passes_with_the_data_in_an_optimized_generation() {
                sparql_suite(&$manifests, $count, Placement::Generation);
            }
        }
    };
}

in_every_placement!(sparql10_evaluation, ["sparql/sparql10/manifest-evaluation.ttl"], 283);
in_every_placement!(sparql11_query, ["sparql/sparql11/manifest-sparql11-query.ttl"], 328);
in_every_placement!(sparql11_update, ["sparql/sparql11/manifest-sparql11-update.ttl"], 157);
in_every_placement!(sparql11_results, ["sparql/sparql11/manifest-sparql11-results.ttl"], 10);
in_every_placement!(sparql11_federation, ["sparql/sparql11/manifest-sparql11-fed.ttl"], 10);
in_every_placement!(sparql12, ["sparql/sparql12/manifest.ttl"], 269);

#[test]
#[ignore = "needs HOPGRID_TEST_DATA and nats-server"]
fn sparql11_update_passes_when_written_through_one_node_and_read_through_another() {
    suite(&["sparql/sparql11/manifest-sparql11-update.ttl"], 157, || {
        let nats = hopgrid_tests::Nats::start("");
        let mut writers = Stores::on(Store::start(Placement::Delta, "", &["--nats", &nats.url()]));
        let cluster = (nats.node(&[]), nats);
        move |case: &Case| {
            let (reader, _nats) = &cluster;
            if case.kind != "UpdateEvaluationTest" {
                return sparql::run(case, &mut writers);
            }
            stores::fill(reader, &stores::n_quads(&sparql::read(case, &sparql::data_files(case))));
            sparql::update(case, writers.any(), reader)
        }
    });
}

#[test]
#[ignore = "needs HOPGRID_TEST_DATA"]
fn sparql10_syntax_passes() {
    sparql_suite(&["sparql/sparql10/manifest-syntax.ttl"], 199, Placement::Delta);
}

fn protocol_suite(manifest: &str, count: usize) {
    suite(&[manifest], count, || {
        let mut server = None;
        move |case: &Case| protocol::run(case, server.get_or_insert_with(protocol::server))
    });
}

#[test]
#[ignore = "needs HOPGRID_TEST_DATA"]
fn sparql11_protocol_passes() {
    protocol_suite("sparql/sparql11/protocol/manifest.ttl", 34);
}

#[test]
#[ignore = "needs HOPGRID_TEST_DATA"]
fn sparql11_graph_store_protocol_passes() {
    protocol_suite("sparql/sparql11/graph-store-protocol/manifest.ttl", 13);
}

#[test]
#[ignore = "needs HOPGRID_TEST_DATA"]
fn sparql11_service_description_passes() {
    protocol_suite("sparql/sparql11/service-description/manifest.ttl", 3);
}

/// Declares a test for each RDF syntax, with the folder of its suite and the number of its cases.
macro_rules! syntax_suites {
    ($($name:ident: $folder:literal, $count:literal;)*) => {$(
        #[test]
        #[ignore = "needs HOPGRID_TEST_DATA"]
        fn $name() {
            suite(&[concat!("rdf/", $folder, "/manifest.ttl")], $count, || syntax::run);
        }
    )*};
}

syntax_suites! {
    rdf_n_triples_passes: "rdf11/rdf-n-triples", 70;
    rdf_n_quads_passes: "rdf11/rdf-n-quads", 87;
    rdf_turtle_passes: "rdf11/rdf-turtle", 313;
    rdf_trig_passes: "rdf11/rdf-trig", 356;
    rdf_xml_passes: "rdf11/rdf-xml", 166;
    rdf12_n_triples_passes: "rdf12/rdf-n-triples", 70;
    rdf12_n_quads_passes: "rdf12/rdf-n-quads", 68;
    rdf12_turtle_passes: "rdf12/rdf-turtle", 103;
    rdf12_trig_passes: "rdf12/rdf-trig", 60;
    rdf12_xml_passes: "rdf12/rdf-xml", 31;
}
