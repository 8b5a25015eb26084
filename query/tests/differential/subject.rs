//! The store under test, in each of the states that it can be in.

use std::collections::HashSet;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use hopgrid_query::{Collected, Control, Limits, Options, Query, QueryError, SpillSpace, Update};
use hopgrid_storage::layout::Schedule;
use hopgrid_storage::{GraphScope, StorageError, Store, StoreOptions, TermId};
use oxrdf::{GraphName, NamedNode, NamedOrBlankNode, Quad};
use tempfile::TempDir;

use crate::answer::Answer;
use crate::data::UNION_MARK;
use crate::rewrites::REWRITES;

/// Where a store's data is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Stage {
    /// All in the delta.
    Delta,
    /// In a generation, in the order of an optimized layout with relays.
    Compacted,
    /// In that generation and in a delta of additions and removals, which was read from the log.
    Reopened,
    /// In a generation, in runs that add and remove quads, and in a delta.
    InRuns,
}

pub(crate) const STAGES: [Stage; 4] =
    [Stage::Delta, Stage::Compacted, Stage::Reopened, Stage::InRuns];

/// A query that fits in so little memory only by spilling is made to.
const LITTLE_MEMORY: usize = 640 << 10;

pub(crate) struct Subject {
    store: Store,
    /// The queries that used each of [`REWRITES`].
    pub(crate) rewrites: [AtomicU64; REWRITES.len()],
    directory: TempDir,
}

fn open(directory: &TempDir) -> Store {
    let mut options = StoreOptions::default();
    options.maintenance = false;
    // Low enough that even the smallest worlds get relays.
    options.layout.threshold = Some(4);
    Store::open(directory.path(), options).unwrap()
}

fn change(store: &Store, remove: &[Quad], insert: &[Quad]) {
    let written = store.write(|transaction| {
        remove.iter().try_for_each(|quad| transaction.remove(quad.as_ref()).map(drop))?;
        insert.iter().try_for_each(|quad| transaction.insert(quad.as_ref()).map(drop))?;
        Ok::<_, StorageError>(())
    });
    written.unwrap();
}

/// Quads that will be gone again, in among those that stay: some with another subject, and some in
/// another graph.
fn passing(quads: &[Quad]) -> Vec<Quad> {
    let mixed = |pair: &[Quad]| {
        let (subject, graph_name) = (pair[1].subject.clone(), pair[1].graph_name.clone());
        [Quad { subject, ..pair[0].clone() }, Quad { graph_name, ..pair[0].clone() }]
    };
    quads.windows(2).step_by(4).flat_map(mixed).collect()
}

fn optimize_and_compact(store: &Store) {
    let mut schedule = Schedule::default();
    (schedule.effort, schedule.threads) = (0.05, 1);
    store.optimizer().run(&schedule).unwrap();
    store.compact().unwrap();
}

impl Subject {
    /// A store that holds exactly `data`, in the given state.
    pub(crate) fn new(data: &[Quad], stage: Stage) -> Self {
        let directory = tempfile::tempdir().unwrap();
        let mut store = open(&directory);
        let quarters = match stage {
            Stage::Reopened => 3,
            Stage::InRuns => 1,
            Stage::Delta | Stage::Compacted => 4,
        };
        let (early, late) = data.split_at(data.len() * quarters / 4);
        change(&store, &[], early);
        if stage == Stage::Compacted {
            optimize_and_compact(&store);
        } else if stage == Stage::Reopened {
            let passing = passing(early);
            change(&store, &[], &passing);
            optimize_and_compact(&store);
            change(&store, &passing, &[late, early].concat());
            store.close().unwrap();
            drop(store);
            store = open(&directory);
        } else if stage == Stage::InRuns {
            let mut gone = passing(data);
            change(&store, &[], &gone);
            optimize_and_compact(&store);
            // Each step removes the last one's passing quads, and puts back those that were real.
            let parts = late.chunks(late.len().div_ceil(4).max(1)).chain([&[][..]]);
            for (step, part) in parts.enumerate() {
                if step > 0 {
                    store.flush().unwrap();
                }
                let (next, known) = (passing(part), HashSet::<&Quad>::from_iter(&gone));
                let real = data.iter().filter(|quad| known.contains(quad));
                change(&store, &gone, &Vec::from_iter(real.chain(part).chain(&next).cloned()));
                gone = next;
            }
            assert!(late.len() < 8 || store.stats().runs > 0);
        }
        Self { store, rewrites: Default::default(), directory }
    }

    pub(crate) fn data(&self) -> Vec<Quad> {
        let snapshot = self.store.snapshot();
        let node = |id| NamedOrBlankNode::try_from(snapshot.view(id).to_term()).unwrap();
        let quad = |[s, p, o, g]: [TermId; 4]| {
            let graph = if g.is_none() { GraphName::DefaultGraph } else { node(g).into() };
            Quad::new(
                node(s),
                NamedNode::try_from(snapshot.view(p).to_term()).unwrap(),
                snapshot.view(o).to_term(),
                graph,
            )
        };
        [GraphScope::Default, GraphScope::AnyNamed]
            .into_iter()
            .flat_map(|scope| snapshot.quads([None; 3], scope))
            .map(quad)
            .collect()
    }

    /// The answer to a query, or the data after an update.
    pub(crate) fn answer(
        &self,
        text: &str,
        is_update: bool,
    ) -> Result<Answer, Box<dyn std::error::Error>> {
        // The oracle has answered, so a plan that runs away is a failure.
        let mut limits = Limits::default();
        (limits.time, limits.memory) = (Some(Duration::from_secs(60)), Some(1 << 30));
        let (mut options, control) = (Options::default(), Control::new(limits.clone()));
        options.union_default_graph = text.contains(UNION_MARK);
        if is_update {
            Update::parse(text, None)?.run(&self.store, &options, &control).result?;
            return Ok(Answer::of_data(self.data()));
        }
        let query = Query::parse(text, None)?;
        let run = |control: &Control| {
            let mut collected = Collected::default();
            let outcome = query.run(&self.store.snapshot(), &options, control, &mut collected);
            outcome.result.map(|()| (collected, outcome.report))
        };
        limits.memory = Some(LITTLE_MEMORY);
        limits.spill = Some(SpillSpace::new(self.directory.path(), 1 << 30));
        let (collected, report) = match run(&Control::new(limits)) {
            Ok(answer) if answer.1.spilled_bytes > 0 => answer,
            Ok(_) | Err(QueryError::MemoryLimit { .. }) => run(&control)?,
            Err(error) => return Err(error.into()),
        };
        for (count, (_, is_used)) in self.rewrites.iter().zip(REWRITES) {
            count.fetch_add(is_used(&report).into(), Relaxed);
        }
        Ok(collected.into())
    }
}
