//! The store under test, in each of the states that it can be in.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use hopgrid_query::{Collected, Control, Limits, Options, Query, Update};
use hopgrid_storage::layout::Schedule;
use hopgrid_storage::{GraphScope, StorageError, Store, StoreOptions, TermId};
use oxrdf::{GraphName, NamedNode, NamedOrBlankNode, Quad};
use tempfile::TempDir;

use crate::answer::Answer;

/// Where a store's data is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Stage {
    /// All in the delta.
    Delta,
    /// In a generation, in the order of an optimized layout with relays.
    Compacted,
    /// In that generation and in a delta of additions and removals, which was read from the log.
    Reopened,
}

pub(crate) const STAGES: [Stage; 3] = [Stage::Delta, Stage::Compacted, Stage::Reopened];

pub(crate) struct Subject {
    store: Store,
    /// The queries that turned a filter into the condition of a join.
    pub(crate) filter_joins: AtomicU64,
    _directory: TempDir,
}

fn has_step(plan: &[hopgrid_query::StepReport], operator: &str) -> bool {
    let within = |branches: &[Vec<_>]| branches.iter().any(|plan| has_step(plan, operator));
    plan.iter().any(|step| step.operator == operator || within(&step.branches))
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
        let (early, late) =
            data.split_at(if stage == Stage::Reopened { data.len() * 3 / 4 } else { data.len() });
        change(&store, &[], early);
        if stage == Stage::Compacted {
            optimize_and_compact(&store);
        } else if stage == Stage::Reopened {
            // Quads that will be gone again, in among those that stay.
            let mixed = early
                .windows(2)
                .step_by(4)
                .map(|pair| Quad { subject: pair[1].subject.clone(), ..pair[0].clone() });
            let passing: Vec<_> = mixed.collect();
            change(&store, &[], &passing);
            optimize_and_compact(&store);
            change(&store, &passing, &[late, early].concat());
            store.close().unwrap();
            drop(store);
            store = open(&directory);
        }
        Self { store, filter_joins: 0.into(), _directory: directory }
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
        let (options, control) = (Options::default(), Control::new(limits));
        if is_update {
            Update::parse(text, None)?.run(&self.store, &options, &control).result?;
            return Ok(Answer::of_data(self.data()));
        }
        let mut collected = Collected::default();
        let query = Query::parse(text, None)?;
        let outcome = query.run(&self.store.snapshot(), &options, &control, &mut collected);
        outcome.result?;
        self.filter_joins.fetch_add(has_step(&outcome.report.plan, "hash").into(), Relaxed);
        Ok(collected.into())
    }
}
