//! Random data, queries and updates, with answers compared against `spareval`'s.
//!
//! Each world is one data set, taken through the states that a store can be in. A failure is shrunk
//! and printed with the seed that repeats it. `HOPGRID_DIFFERENTIAL_CASES` sets the number of
//! requests, and `HOPGRID_DIFFERENTIAL_SEED` the first world's seed.

#![allow(clippy::unwrap_used, reason = "a failure in a test's helpers should stop the test")]

mod answer;
mod data;
mod expressions;
mod generate;
mod model;
mod oracle;
mod patterns;
mod rewrites;
mod shrink;
mod subject;
mod updates;

use std::panic::{AssertUnwindSafe, catch_unwind};

use fastrand::Rng;
use oxrdf::Quad;

use crate::answer::Answer;
use crate::data::{PROLOGUE, World};
use crate::generate::Generator;
use crate::model::Model;
use crate::rewrites::REWRITES;
use crate::shrink::{shrink, unmarked};
use crate::subject::{STAGES, Stage, Subject};

const DEFAULT_CASES: u64 = 4000;
const MOST_FAILURES: usize = 12;

#[derive(Clone, Copy, PartialEq)]
enum RequestKind {
    Query { is_ordered: bool },
    Update,
}

enum Verdict {
    /// The oracle has no answer, as when that is too large.
    Unknown,
    Agrees {
        has_rows: bool,
    },
    Differs(String),
}

fn check(subject: &Subject, data: &Model, request: &str, kind: RequestKind) -> Verdict {
    let [text, oracle_text] = unmarked(request).map(|text| format!("{PROLOGUE}{text}"));
    let expected = match kind {
        RequestKind::Update => oracle::update(data, &oracle_text).map(Answer::of_data),
        RequestKind::Query { .. } => oracle::query(data, &oracle_text),
    };
    let Ok(expected) = expected else { return Verdict::Unknown };
    let difference =
        match catch_unwind(AssertUnwindSafe(|| subject.answer(&text, kind == RequestKind::Update)))
        {
            Ok(Ok(answer)) if request.starts_with("CONSTRUCT") => {
                answer.into_set().difference(&expected, false)
            }
            Ok(Ok(answer)) => {
                answer.difference(&expected, kind == RequestKind::Query { is_ordered: true })
            }
            Ok(Err(error)) => Some(format!("it failed: {error}")),
            Err(_) => Some("it panicked".into()),
        };
    difference.map_or(Verdict::Agrees { has_rows: !expected.rows.is_empty() }, Verdict::Differs)
}

/// The smallest form of a failing case that can be found, as text.
fn describe(
    request: String,
    data: Vec<Quad>,
    stage: Stage,
    kind: RequestKind,
    difference: String,
) -> String {
    let attempt = |request: &str, data: &[Quad]| match check(
        &Subject::new(data, stage),
        &Model::new(data.to_vec()),
        request,
        kind,
    ) {
        Verdict::Differs(difference) => Some(difference),
        _ => None,
    };
    let (request, data) = shrink(request, data, |request, data| attempt(request, data).is_some());
    let difference = attempt(&request, &data).unwrap_or(difference);
    let quads: String = data.iter().take(20).map(|quad| format!("\n  {quad}")).collect();
    format!("{}\n{difference}\non {} quads:{quads}", unmarked(&request)[0], data.len())
        .replace("http://e.org/", "")
}

#[derive(Default)]
struct CaseCounts {
    agreed: u64,
    with_rows: u64,
    updates: u64,
    in_large_worlds: u64,
    rewrites: [u64; REWRITES.len()],
    unknown: u64,
    failures: usize,
}

impl CaseCounts {
    fn world(&mut self, seed: u64) {
        let mut rng = Rng::with_seed(seed);
        let world = if seed % 5 == 4 { World::large(&mut rng) } else { World::small(&mut rng) };
        let quads: Vec<Quad> = world.quads(&mut rng);
        let (queries, updates) = if world.is_large() { (50, 1) } else { (100, 8) };
        for stage in STAGES {
            let subject = Subject::new(&quads, stage);
            let mut data = Model::new(quads.clone());
            for case in 0..queries + updates {
                let mut generator = Generator::new(rng.u64(..), world);
                let (request, kind) = if case < queries {
                    let (query, is_ordered) = generator.query();
                    (query, RequestKind::Query { is_ordered })
                } else {
                    (generator.update(), RequestKind::Update)
                };
                match check(&subject, &data, &request, kind) {
                    Verdict::Unknown => self.unknown += 1,
                    Verdict::Agrees { has_rows } => {
                        self.agreed += 1;
                        self.with_rows += u64::from(has_rows);
                        self.updates += u64::from(kind == RequestKind::Update);
                        self.in_large_worlds += u64::from(world.is_large());
                    }
                    Verdict::Differs(difference) => {
                        let quads =
                            if case <= queries { quads.clone() } else { data.quads.clone() };
                        eprintln!(
                            "\nseed {seed}, {stage:?}: {}",
                            describe(request, quads, stage, kind, difference)
                        );
                        self.failures += 1;
                        assert!(self.failures < MOST_FAILURES, "the answers differ");
                    }
                }
                if kind == RequestKind::Update {
                    // The next one starts from the store's own labels for new blank nodes.
                    data = Model::new(subject.data());
                }
            }
            for (sum, count) in self.rewrites.iter_mut().zip(subject.rewrites) {
                *sum += count.into_inner();
            }
        }
    }
}

fn setting(name: &str) -> Option<u64> {
    std::env::var(name)
        .ok()
        .map(|value| value.parse().unwrap_or_else(|_| panic!("{name} must be a whole number")))
}

#[test]
fn random_queries_and_updates_agree_with_spareval() {
    let cases = setting("HOPGRID_DIFFERENTIAL_CASES").unwrap_or(DEFAULT_CASES);
    let mut seed = setting("HOPGRID_DIFFERENTIAL_SEED").unwrap_or(0);
    let mut counts = CaseCounts::default();
    while counts.agreed + counts.unknown < cases {
        counts.world(seed);
        seed += 1;
    }
    let CaseCounts { agreed, with_rows, updates, in_large_worlds, rewrites, unknown, failures } =
        counts;
    println!(
        "{agreed} cases agree ({with_rows} with rows, {updates} updates, {in_large_worlds} on large graphs), \
         {failures} differ, and the oracle had no answer to {unknown}"
    );
    let uses = Vec::from_iter(REWRITES.iter().map(|(name, _)| name).zip(rewrites));
    println!("the cases that reach each rewrite: {uses:?}");
    assert_eq!(failures, 0, "the answers differ");
    assert!(unknown < agreed / 20 && with_rows > agreed / 4, "too few cases test anything");
    assert!(rewrites.iter().all(|&uses| uses > agreed / 1500), "too few cases reach some rewrite");
}
