//! Planning a block of which only the solutions nearest to some geometry are wanted.

use hopgrid_storage::{Direction, LiteralKind, LiteralRange, Snapshot, TermId};

use super::Planner;
use super::block::{Entry, Worklist};
use super::builder::PipelineBuilder;
use super::extremes::MARGIN;
use crate::QueryError;
use crate::exec::with_stack;
use crate::operators::{Nearest, add_keys};
use crate::pattern::{Block, Formula, Item, ItemKind, Triple};
use crate::relations::spatial::SpatialIndex;
use crate::slots::Slots;

/// Measuring a distance costs about as much as passing on this many rows.
const DISTANCE_WORK: f64 = 32.0;

impl Planner<'_> {
    /// Replaces the `usual` plan of a block by one that reads the nearest geometries first, if the sort is
    /// by a distance and that plan is cheaper. `unplanned` is the builder that the usual plan started as.
    pub(super) fn prefer_nearest_first(
        &mut self,
        (usual, mut unplanned): (&mut PipelineBuilder, PipelineBuilder),
        block: &Block,
        needed: &Slots,
        (criterion, rows): (&Formula, usize),
    ) -> Result<(), QueryError> {
        if self.is_trying || self.env.options.skips_spatial_index {
            return Ok(());
        }
        let Some((unit, [a, b])) = criterion.as_distance(block.items.iter()) else { return Ok(()) };
        let snapshot = self.env.terms.snapshot();
        let splits = [(&a, &b), (&b, &a)]
            .into_iter()
            .filter_map(|(target, origin)| Split::of(block, target, origin, &unplanned.maybe));
        let size = |split: &Split<'_>| {
            split.triple.view(snapshot).estimate(split.triple.spo.map(|place| place.term()))
        };
        let Some(split) = splits.max_by_key(size) else { return Ok(()) };
        let (Some(target), Some(predicate)) =
            (split.triple.spo[2].slot(), split.triple.spo[1].term())
        else {
            return Ok(());
        };
        let index = SpatialIndex::of(self.env)?;
        if index.misses_objects_of(split.triple, snapshot) {
            return Ok(());
        }
        let unranked = unranked(&index, snapshot, split.triple, predicate);
        self.memory.grow(unranked.len() * size_of::<TermId>())?;

        // Blocks within this one get no second plan, which keeps the work from doubling at each level.
        self.is_trying = true;
        let (builder, origin) = (&mut unplanned, self.hidden_slot());
        let later = worklist(&split.later, block.filters.iter().collect(), needed.with(target));
        let kept = later.needed();
        with_stack(|| {
            self.plan_worklist(
                builder,
                worklist(&split.earlier, Vec::new(), &kept | &split.origin.mentions),
            )
        })?;
        self.bind(builder, split.origin, origin, &kept.with(origin))?;

        let mut rest = builder.branch();
        rest.declare_input(target);
        rest.bind(&Slots::from_iter([target]), true);
        let per_solution = (index.len() as f64 * builder.rows / usual.rows.max(1.0)).max(1.0);
        rest.rows = builder.rows
            * ((2.0 * rows as f64 * per_solution).min(index.len() as f64) + unranked.len() as f64);
        (rest.work, rest.is_seed) = (rest.rows, false);
        let own = split.earlier.iter().fold(Slots::default(), |own, item| &own | &item.scope.maybe);
        with_stack(|| self.plan_worklist_after(&mut rest, later, own))?;
        self.is_trying = false;

        builder.bind_like(&rest);
        let (fanout, graph) = (builder.fanout_to(rest.rows), split.triple.graph.clone());
        let rest = builder.finish_inner(rest);
        let nearest = Nearest {
            index,
            origin,
            target,
            predicate,
            graph,
            unit,
            unranked,
            wanted: rows.max(1),
            rest,
        };
        builder.push(nearest, self.label_triple(split.triple), fanout, needed);
        if builder.work * MARGIN < usual.work + usual.rows * DISTANCE_WORK {
            *usual = unplanned;
        }
        Ok(())
    }
}

fn worklist<'a>(items: &[&'a Item], filters: Vec<&'a Formula>, outer: Slots) -> Worklist<'a> {
    Worklist {
        entries: items.iter().map(|&item| Entry { item, fanout: None }).collect(),
        filters,
        outer,
    }
}

/// A block's items, parted into those that decide the origin of the distances and the others.
struct Split<'a> {
    origin: &'a Formula,
    /// The pattern whose objects are ranked.
    triple: &'a Triple,
    earlier: Vec<&'a Item>,
    later: Vec<&'a Item>,
}

impl<'a> Split<'a> {
    /// The rows that come into the block bind the `given` slots.
    fn of(block: &'a Block, target: &Formula, origin: &'a Formula, given: &Slots) -> Option<Self> {
        let (slot, triple) = (target.as_variable()?, target.as_object(block.items.iter())?);
        let first = block.items.iter().position(|item| item.scope.mentions.contains(slot))?;
        let start =
            block.items[..first].iter().rposition(|item| !item.commutes()).map_or(0, |end| end + 1);
        let (mut earlier, mut later) =
            (Vec::from_iter(&block.items[..start]), Vec::from_iter(&block.items[start..]));
        let joined = |items: &[&Item]| items.iter().take_while(|item| item.commutes()).count();
        target.as_object(later[..joined(&later)].iter().copied())?;
        // The items that lead to the origin are taken out one by one, short of those that read the target.
        let mut wanted = origin.mentions.clone();
        while let Some(place) = later[..joined(&later)].iter().position(|item| {
            item.scope.maybe.intersects(&wanted)
                && !item.scope.mentions.contains(slot)
                && !matches!(item.kind, ItemKind::Relation(_))
                && item.requires.is_empty()
        }) {
            wanted |= &later[place].scope.maybe;
            earlier.push(later.remove(place));
        }
        let is_final = |input| {
            earlier.iter().any(|item| item.scope.certain.contains(input))
                || !later.iter().any(|item| item.scope.maybe.contains(input))
        };
        (!given.contains(slot) && origin.mentions.iter().all(is_final)).then_some(Self {
            origin,
            triple,
            earlier,
            later,
        })
    }
}

/// The objects of a pattern whose distance from any geometry may be an error, ascending.
fn unranked(
    index: &SpatialIndex,
    snapshot: &Snapshot,
    triple: &Triple,
    predicate: TermId,
) -> Vec<TermId> {
    let (others, limit) =
        (snapshot.literals(&LiteralRange::all(LiteralKind::Other)), snapshot.sorted_limit());
    let (mut found, mut new) = (Vec::new(), Vec::new());
    for part in triple.view(snapshot).scan(predicate, Direction::In).into_parts() {
        let bounds = part.key_bounds(0..u32::MAX);
        let ranges = [0..others.start, others.end..limit]
            .into_iter()
            .chain(index.trees().flat_map(|tree| tree.strays()));
        ranges
            .filter(|ids| ids.start < bounds.end && bounds.start < ids.end)
            .for_each(|ids| add_keys(&part, ids, &mut found));
        if !part.has_only_new(LiteralKind::Other) {
            add_keys(&part, limit..u32::MAX, &mut new);
        }
    }
    found.extend(new.into_iter().filter(|&id| {
        !matches!(LiteralKind::of(snapshot.view(id)), Some((LiteralKind::Other, _)))
    }));
    found.sort_unstable();
    found.dedup();
    found
}
