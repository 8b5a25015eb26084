//! Lays out a coarse version of the graph, and unfolds it level by level. Each level is the same
//! problem on a grid of its own, and starts from the solution of the level above.

use rayon::prelude::*;

use super::anneal::{self, Annealer};
use super::coarsen::{Level, coarsen};
use super::relax;
use crate::run::{Run, Stopped};
use crate::work::{Adjacency, GRAIN, Link, Occupancy, Packing, Placement};
use crate::{Cell, Grid};

/// Coarsening ends at this many sites.
const COARSEST: usize = 100;
/// A hub's link that is eased below this weight is set aside altogether.
const NEGLIGIBLE: f32 = 0.04;

pub(crate) fn run(placement: &mut Placement, run: &mut Run) -> Result<(), Stopped> {
    placement.retain_relays(|_, _| false);
    let dimensions = placement.occupancy.grid.dimensions();
    let finest = without_hubs(placement, run.settings.threshold);
    let budget = anneal::sweeps(&finest, run.settings.effort) as f32 * finest.size() as f32;

    let masses = vec![1; finest.sites()];
    let mut levels = vec![Level { adjacency: finest, masses, parents: Vec::new() }];
    while let Some(last) = levels.last().filter(|level| level.adjacency.sites() > COARSEST) {
        let next = coarsen(&last.adjacency, &last.masses, &mut run.rng);
        if next.adjacency.sites() > last.adjacency.sites() * 9 / 10 {
            break;
        }
        levels.push(next);
        run.step(0, None)?;
    }

    // Every level gets the same work, so the coarse ones, which decide most, get most sweeps.
    let share = 1.5 * budget / levels.len() as f32;
    // A preview takes about as long as a sweep of the finest level.
    let preview_interval =
        (6.0 * levels[0].adjacency.size() as f32 / share).ceil().max(1.0) as usize;
    let mut above: Option<(Occupancy, Vec<u32>)> = None;
    while let Some(Level { mut adjacency, parents, .. }) = levels.pop() {
        let mut targets: Vec<[f32; 3]> =
            (0..adjacency.sites()).map(|_| [(); 3].map(|()| run.rng.f32())).collect();
        if let Some((occupancy, parents)) = &above {
            for (target, &parent) in targets.iter_mut().zip(parents) {
                let cell = occupancy.points[parent as usize].cell();
                (0..3).for_each(|axis| target[axis] += cell.0[axis] as f32);
            }
        }
        let sweeps = ((share / adjacency.size() as f32) as u32).clamp(4, 1000);
        if levels.is_empty() {
            let grid = Occupancy::roomy_grid(dimensions, adjacency.sites());
            placement.occupancy = Occupancy::spread(grid, targets, Packing::Even);
            placement.renumber();
            drop(adjacency);
            adjacency = without_hubs(placement, run.settings.threshold);
            let mut occupancy = std::mem::take(&mut placement.occupancy);
            let relaxed = relax::run(&mut occupancy, &adjacency, sweeps, run);
            placement.occupancy = occupancy;
            relaxed?;
            placement.renumber();
            return run.step(0, Some(placement));
        }
        let mut occupancy = Occupancy::spread(
            Grid::smallest(dimensions, adjacency.sites()),
            targets,
            Packing::Even,
        );
        relax::run(&mut occupancy, &adjacency, sweeps / 2, run)?;
        // The coarsest level starts molten.
        let heat = if above.is_none() { 2.0 } else { 0.6 };
        let mut annealer = Annealer::new(&occupancy, &adjacency, heat, sweeps / 2);
        while let Some(moves) = annealer.sweep(&mut occupancy, &adjacency, None, run) {
            run.step(moves, None)?;
        }
        if (levels.len() - 1).is_multiple_of(preview_interval) {
            let ancestry = levels[1..].iter().map(|level| &level.parents).chain([&parents]);
            preview(placement, &occupancy, ancestry);
            run.step(0, Some(placement))?;
        }
        above = Some((occupancy, parents));
    }
    Ok(())
}

/// Puts every node about where its ancestor is on a coarse `occupancy`, so that there is a better
/// layout to publish long before the finest level is reached.
fn preview<'a>(
    placement: &mut Placement,
    occupancy: &Occupancy,
    ancestry: impl Iterator<Item = &'a Vec<u32>> + Clone + Sync,
) {
    let target = |node: u32| {
        let site = ancestry.clone().fold(node, |site, parents| parents[site as usize]);
        let Cell([x, y, z]) = occupancy.points[site as usize].cell();
        [x as f32, y as f32, z as f32]
    };
    let nodes = (0..placement.nodes.len() as u32).into_par_iter().with_min_len(GRAIN);
    placement.occupancy =
        Occupancy::spread(placement.occupancy.grid, nodes.map(target).collect(), Packing::Even);
}

/// The graph in which hubs pull only as hard as their relays will. At full weight, a class with
/// many members would draw everything to the centre.
fn without_hubs(placement: &Placement, threshold: u32) -> Adjacency {
    // A tree's relays close in on their links as the root of their number, and are then also
    // free to follow them.
    let exponent = 1.5 / placement.occupancy.grid.axes() as f32;
    let grip = |degree: u32| match threshold {
        1.. if degree > threshold => (threshold as f32 / degree as f32).powf(exponent),
        _ => 1.0,
    };
    let grips: Vec<f32> = placement.degrees().into_iter().map(grip).collect();
    let eased = |&Link { ends, weight }: &Link| Link {
        ends,
        weight: weight * grips[ends[0] as usize] * grips[ends[1] as usize],
    };
    Adjacency::new(
        grips.len(),
        placement.links.iter().map(eased).filter(|link| link.weight > NEGLIGIBLE),
    )
}
