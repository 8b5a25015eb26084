//! Lays out a coarse version of the graph, and unfolds it level by level. Each level is the same
//! problem on a grid of its own, and starts from the solution of the level above.

use rayon::prelude::*;

use super::anneal::{self, Annealer};
use super::coarsen::{Level, coarsen};
use super::relax;
use crate::run::{Run, Stopped};
use crate::work::{Adjacency, GRAIN, Link, Occupancy, Packing, Placement};
use crate::{Cell, Dimensions, Grid};

/// Coarsening ends at this many sites.
pub(crate) const COARSEST: usize = 100;
/// A hub's link that is eased below this weight is set aside altogether.
pub(crate) const NEGLIGIBLE: f32 = 0.04;
/// The heat at which a level below the coarsest starts.
pub(crate) const HEAT: f32 = 0.6;

pub(crate) fn run(placement: &mut Placement, run: &mut Run) -> Result<(), Stopped> {
    placement.retain_relays(|_, _| false);
    let grid = placement.occupancy.grid;
    let finest = without_hubs(placement, run.settings.threshold);
    let (size, masses) = (finest.size(), vec![1; finest.sites()]);
    let mut levels = coarsened(finest, masses, run)?;
    let (count, share) = (levels.len(), work_of_a_level(size, levels.len(), run));
    // A preview takes about as long as a sweep of the finest level.
    let preview_interval =
        (6.0 * levels[0].adjacency.size() as f32 / share).ceil().max(1.0) as usize;
    let mut above: Option<(Occupancy, Vec<u32>)> = None;
    while let Some(Level { mut adjacency, parents, .. }) = levels.pop() {
        run.progress = 1.0 - (levels.len() + 1) as f32 / count as f32;
        if levels.is_empty() {
            let (targets, sweeps) =
                (targets(&adjacency, above, run), sweeps(share, adjacency.size()));
            let grid = Occupancy::roomy_grid(grid, adjacency.sites());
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
        let occupancy = lay_out(&adjacency, above, grid.dimensions(), share, run)?;
        if (levels.len() - 1).is_multiple_of(preview_interval) {
            let ancestry = levels[1..].iter().map(|level| &level.parents).chain([&parents]);
            preview(placement, &occupancy, ancestry);
            run.step(0, Some(placement))?;
        }
        above = Some((occupancy, parents));
    }
    Ok(())
}

/// Lays out a level of a larger graph, with `share` as the work of each level from there on.
pub(crate) fn lay_out_coarse(
    adjacency: Adjacency,
    masses: Vec<u32>,
    dimensions: Dimensions,
    share: f32,
    run: &mut Run,
) -> Result<Occupancy, Stopped> {
    let mut above = None;
    for Level { adjacency, parents, .. } in coarsened(adjacency, masses, run)?.into_iter().rev() {
        above = Some((lay_out(&adjacency, above, dimensions, share, run)?, parents));
    }
    Ok(above.unwrap_or_default().0)
}

/// The given level and all coarser ones.
fn coarsened(adjacency: Adjacency, masses: Vec<u32>, run: &mut Run) -> Result<Vec<Level>, Stopped> {
    let mut levels = vec![Level { adjacency, masses, parents: Vec::new() }];
    while let Some(last) = levels.last().filter(|level| level.adjacency.sites() > COARSEST) {
        let next = coarsen(&last.adjacency, &last.masses, &mut run.rng);
        if next.adjacency.sites() > last.adjacency.sites() * 9 / 10 {
            break;
        }
        levels.push(next);
        run.step(0, None)?;
    }
    Ok(levels)
}

/// Every level gets the same work, so the coarse ones, which decide most, get most sweeps. `size` is
/// that of the finest.
pub(crate) fn work_of_a_level(size: usize, levels: usize, run: &Run) -> f32 {
    1.5 * anneal::sweeps(size, run.settings.effort) as f32 * size as f32 / levels as f32
}

/// The sweeps that a share of work buys on a level of some size.
pub(crate) fn sweeps(share: f32, size: usize) -> u32 {
    ((share / size as f32) as u32).clamp(4, 1000)
}

/// A point in the cell of each site's parent. `above` is the coarser level with those parents.
fn targets(
    adjacency: &Adjacency,
    above: Option<(Occupancy, Vec<u32>)>,
    run: &mut Run,
) -> Vec<[f32; 3]> {
    let mut targets: Vec<[f32; 3]> =
        (0..adjacency.sites()).map(|_| [(); 3].map(|()| run.rng.f32())).collect();
    if let Some((occupancy, parents)) = above {
        for (target, parent) in targets.iter_mut().zip(parents) {
            let cell = occupancy.points[parent as usize].cell();
            (0..3).for_each(|axis| target[axis] += cell.0[axis] as f32);
        }
    }
    targets
}

/// Solves a level that is not the finest.
fn lay_out(
    adjacency: &Adjacency,
    above: Option<(Occupancy, Vec<u32>)>,
    dimensions: Dimensions,
    share: f32,
    run: &mut Run,
) -> Result<Occupancy, Stopped> {
    // The coarsest level starts molten.
    let heat = if above.is_none() { 2.0 } else { HEAT };
    let (grid, sweeps) =
        (Grid::smallest(dimensions, adjacency.sites()), sweeps(share, adjacency.size()));
    let mut occupancy = Occupancy::spread(grid, targets(adjacency, above, run), Packing::Even);
    relax::run(&mut occupancy, adjacency, sweeps / 2, run)?;
    Annealer::new(&occupancy, adjacency, heat, sweeps / 2).cool(&mut occupancy, adjacency, run)?;
    Ok(occupancy)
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

/// The share of their weight that the links of a node with some degree keep while the layout gets its
/// shape. At full weight, a class with many members would draw everything to the centre.
pub(crate) fn grip(degree: u32, threshold: u32, axes: usize) -> f32 {
    // A tree's relays close in on their links as the root of their number, and are then also
    // free to follow them.
    match threshold {
        1.. if degree > threshold => (threshold as f32 / degree as f32).powf(1.5 / axes as f32),
        _ => 1.0,
    }
}

/// The graph in which hubs pull only as hard as their relays will.
fn without_hubs(placement: &Placement, threshold: u32) -> Adjacency {
    let grip = |degree| grip(degree, threshold, placement.occupancy.grid.axes());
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
