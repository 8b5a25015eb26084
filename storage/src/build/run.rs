//! Gathering the changes of a run, and writing it.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use foldhash::HashSet;
use hopgrid_spatial::Array;
use rayon::prelude::*;

use super::contents::ensure_room;
use super::numbering::sort_literals;
use super::rows::Spool;
use super::segment::SegmentPlan;
use super::staging::{DEFAULT_GRAPH, Staging};
use super::{Builder, Visit};
use crate::delta::Change;
use crate::error::Result;
use crate::generation::dictionary::{self, Bounds};
use crate::generation::file::FileWriter;
use crate::generation::{ADDED, REMOVED, Run, RunName, TERMS};
use crate::key::Key;
use crate::{GraphSet, LiteralKind, Snapshot, TermId, disk};

/// The changes of a run that is yet to be written.
pub(crate) struct RunDraft<'a> {
    builder: &'a Builder,
    /// It has the run's generation, and the run's terms or at least those before them.
    base: &'a Snapshot,
    /// The quads and their graphs, indexed by [`Change`].
    quads: [Spool<4>; 2],
    filled: [BTreeSet<u32>; 2],
    /// Whether each graph that was made or dropped exists in the end.
    pub(super) exists: BTreeMap<u32, bool>,
    /// The predicates of triples that were added while another graph had them.
    pub(super) repeats: HashSet<u32>,
    /// The terms that follow the base's, as staged ids.
    staged: Option<(&'a Staging, Array<u32>)>,
}

impl<'a> RunDraft<'a> {
    pub(super) fn new(builder: &'a Builder, base: &'a Snapshot) -> Self {
        let (folder, memory) = (&base.0.generation.folder, builder.budget.spool() / 2);
        let quads = [(); 2].map(|()| Spool::new(folder, memory, builder.space()));
        let (filled, exists, repeats) = Default::default();
        Self { builder, base, quads, filled, exists, repeats, staged: None }
    }

    pub(super) fn push(&mut self, quad: [u32; 4], change: Change) -> Result<()> {
        self.filled[change as usize].insert(quad[3]);
        self.quads[change as usize].push(quad)?;
        self.base.ensure_intact().and(self.builder.go_on())
    }

    /// A run that takes the place of a snapshot's delta. If a graph is `cleared`, the run also
    /// removes all its quads.
    pub(crate) fn of_delta(
        builder: &'a Builder,
        base: &'a Snapshot,
        cleared: Option<u32>,
    ) -> Result<Self> {
        let (mut draft, delta) = (Self::new(builder, base), &base.0.delta);
        let mut kept = delta.changes().filter(|(quad, _)| Some(quad[3]) != cleared);
        kept.try_for_each(|(quad, change)| draft.push(quad, change))?;
        draft.exists.extend(delta.graphs.iter().map(|(&graph, changes)| (graph, changes.exists)));
        draft
            .repeats
            .extend(delta.predicates.iter().filter(|entry| entry.1.repeats).map(|entry| *entry.0));
        if let Some(graph) = cleared {
            let stored = base.without_delta();
            let mut quads = stored.within(&GraphSet::One(TermId::new(graph))).quads([None; 3]);
            quads.try_for_each(|quad| draft.push(quad.map(TermId::get), Change::Removed))?;
        }
        Ok(draft)
    }

    /// Adds the quads of an upload that the base lacks, or has only in the graph that was `cleared`,
    /// and tells `added` of each. The staged term `new_graph` names a graph even if no quad does.
    pub(crate) fn upload(
        &mut self,
        staging: &'a Staging,
        (cleared, new_graph): (Option<u32>, Option<u32>),
        mut added: impl FnMut([u32; 4]),
    ) -> Result<()> {
        let base = self.base;
        ensure_room(base, staging)?;
        let space = self.builder.space();
        let mut all_ids = space.array::<u32>(staging.term_count() as usize)?;
        let ids = &mut all_ids[..];
        let staged = ids.par_iter_mut().enumerate().with_min_len(1024);
        staged.for_each(|(staged, id)| *id = base.find(staging.key(staged as u32)).unwrap_or(0));
        // New literals are numbered in their order, so that a range of them is a few stretches of ids.
        let new = || (0..staging.term_count()).filter(|&id| ids[id as usize] == 0);
        let is_literal = |&id: &u32| staging.key(id).kind.is_literal();
        let (literals, _) = sort_literals(new().filter(is_literal), |id| staging.key(id), space)?;
        let sorted = new().filter(|id| !is_literal(id)).chain(literals.iter().copied());
        let new = space.collect(new().count(), sorted)?;
        drop(literals);
        new.iter().zip(base.id_limit()..).for_each(|(&staged, id)| ids[staged as usize] = id);
        self.staged = Some((staging, new));
        self.exists.extend(new_graph.map(|graph| (ids[graph as usize], true)));

        let (all, limit) = (base.within(&GraphSet::All), base.id_limit());
        staging.for_each_quad(|staged| {
            let quad = staged.map(|id| if id == DEFAULT_GRAPH { 0 } else { ids[id as usize] });
            let [s, p, o, graph] = quad.map(TermId::new);
            if quad[..3].iter().all(|&id| id < limit) && all.has_edge(s, p, o) {
                if cleared != Some(quad[3]) && base.contains(quad) {
                    return Ok(());
                }
                let is_elsewhere = || all.quads([s, p, o].map(Some)).any(|other| other[3] != graph);
                if !self.repeats.contains(&quad[1]) && is_elsewhere() {
                    self.repeats.insert(quad[1]);
                }
            }
            added(quad);
            self.push(quad, Change::Added)
        })
    }

    /// Writes the run, and returns the base with the run in place of its delta.
    pub(crate) fn finish(self) -> Result<Snapshot> {
        let (base, limit) = (self.base, self.base.id_limit());
        let (staging, new) = self
            .staged
            .as_ref()
            .map_or((None, &[][..]), |(staging, new)| (Some(*staging), &new[..]));
        let key = |id: u32| match id.checked_sub(limit).zip(staging) {
            Some((index, staging)) => staging.key(new[index as usize]),
            None => base.key(id),
        };
        Ok(base.with_run(self.write(base.first_delta_id()..limit + new.len() as u32, &key)?))
    }

    /// Writes and syncs a run with the terms that have these `ids`. `key` gives any term up to them.
    pub(super) fn write<'k>(
        &self,
        ids: Range<u32>,
        key: &(dyn Fn(u32) -> Key<'k> + Sync),
    ) -> Result<Run> {
        let generation = &self.base.0.generation;
        let name = RunName::new(self.quads[Change::Removed as usize].len() > 0);
        let folder = name.folder(&generation.folder);
        disk::ensure_room(&generation.folder, 16 * self.quads.iter().map(Spool::len).sum::<u64>())?;
        let write = || {
            disk::fresh_folder(&folder)?;
            let terms = || {
                let (literals, space) =
                    (ids.clone().filter(|&id| key(id).kind.is_literal()), self.builder.space());
                let ((order, kinds), Range { start: first, end }) =
                    (sort_literals(literals, key, space)?, ids.clone());
                let bounds = Bounds { first, nodes: first, resources: first, end, kinds };
                let file = (FileWriter::create(folder.join(TERMS), name.stamp)?, space);
                dictionary::write(file, generation.stamp, bounds, ids.clone().map(key), Some(order))
            };
            let written = rayon::join(terms, || self.write_segments(name, ids.clone(), key));
            self.base.ensure_intact().and(written.0).and(written.1)?;
            disk::sync_folder(&folder)?;
            disk::sync_folder(&generation.folder)?;
            Run::open(generation, name, ids.start, false)
        };
        write().inspect_err(|_| disk::discard(&folder))
    }

    fn write_segments<'k>(
        &self,
        name: RunName,
        ids: Range<u32>,
        key: &(dyn Fn(u32) -> Key<'k> + Sync),
    ) -> Result<()> {
        let (folder, stored) =
            (name.folder(&self.base.0.generation.folder), self.base.sorted_limit());
        let kind_of = |id| match id {
            _ if id < stored => 0,
            _ => LiteralKind::bit(LiteralKind::of(key(id).view()).map(|found| found.0)),
        };
        for change in
            [Change::Added].into_iter().chain(name.has_removals.then_some(Change::Removed))
        {
            let (quads, filled) = (&self.quads[change as usize], &self.filled[change as usize]);
            let is_added = change == Change::Added;
            let graphs = |exists| {
                self.exists.iter().filter(move |one| is_added && *one.1 == exists).map(|one| *one.0)
            };
            let plan = SegmentPlan {
                folder: &folder,
                stamp: name.stamp,
                files: if is_added { ADDED } else { REMOVED },
                graphs: Vec::from_iter(BTreeSet::from_iter(
                    filled.iter().copied().chain(graphs(true)),
                )),
                only_graph: filled.first().copied().filter(|_| filled.len() == 1),
                dropped: graphs(false).filter(|graph| !filled.contains(graph)).collect(),
                most_quads: quads.len(),
                first_predicate: self.base.node_limit(),
                subjects: ids.end,
                dense: if is_added { ids.clone() } else { ids.end..ids.end },
                kind_of: &kind_of,
                repeats: &|predicate| is_added && self.repeats.contains(&predicate),
            };
            plan.write(self.builder, &|visit: &mut Visit<'_>| quads.for_each(visit))?;
        }
        Ok(())
    }
}
