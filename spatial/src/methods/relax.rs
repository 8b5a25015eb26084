//! Neighbour averaging: all sites give way to their links at once, and are then spread back
//! onto cells. Whole regions can slide and turn this way, which single swaps cannot do.

use rayon::prelude::*;
use wide::f32x4;

use crate::run::{Run, Stopped};
use crate::work::{Adjacency, Block, GRAIN, Occupancy, Packing, spread};

/// More steps than this gain nothing that annealing does not.
const MOST_STEPS: u32 = 200;
/// The share of its last move that a site repeats.
const MOMENTUM: f32 = 0.6;

/// Takes `steps` steps, from bold to timid. Their scale is the mean length of a link. No site that must stay
/// may lie in the occupancy's block.
pub(crate) fn run(
    occupancy: &mut Occupancy,
    adjacency: &Adjacency,
    steps: u32,
    run: &mut Run,
) -> Result<(), Stopped> {
    let steps = steps.min(MOST_STEPS);
    let weight = adjacency.weight().max(1.0);
    let length = (adjacency.cost(&occupancy.points) / weight / occupancy.grid.axes() as f64) as f32;
    let pull = (2.0 * weight / adjacency.sites() as f64) as f32;
    let Occupancy { grid, block, mut points, .. } = std::mem::take(occupancy);
    let sites = adjacency.sites();
    let filled = if block == Block::whole(grid) { Block::snug(grid, sites) } else { block };
    let mut last = points.clone();
    let relaxed = (0..steps).try_for_each(|step| {
        if step > 0 && run.is_late() {
            return Ok(());
        }
        let scale = length * (1.0 - step as f32 / steps as f32);
        let moving = points.par_iter().zip(&last).with_min_len(GRAIN);
        let ahead = moving.map(|(&now, &last)| now.floats() + (now - last).floats() * MOMENTUM);
        let targets = give_way(
            &ahead.collect::<Vec<_>>(),
            adjacency,
            (10.0 * scale + 1.0) / pull,
            0.3 * scale + 1.0,
        );
        last[..sites].copy_from_slice(&spread(filled, targets, Packing::Even));
        std::mem::swap(&mut last, &mut points);
        let moving = points.par_iter().zip(&last).with_min_len(GRAIN);
        run.step(moving.filter(|(now, last)| now != last).count() as u64, None)
    });
    *occupancy = Occupancy::within(grid, block, points);
    relaxed
}

/// Where the sites would go if cells could be shared: about `stride` cells from their anchors
/// for each unit of resultant pull. Links shorter than `slack` pull less than the others.
fn give_way(anchors: &[f32x4], adjacency: &Adjacency, stride: f32, slack: f32) -> Vec<[f32; 3]> {
    let (inertia, slack) = (f32x4::splat(1.0 / stride), f32x4::splat(slack));
    let (mut now, mut next) = (Vec::new(), Vec::new());
    for _ in 0..3 {
        let before = if now.is_empty() { anchors } else { &now };
        let pulled = |(site, &at): (usize, &f32x4)| {
            if site >= adjacency.sites() {
                return at;
            }
            // Weiszfeld's iteration: links weigh inversely to their length, so the average
            // tends to the median, which is where Manhattan distances are least.
            let (mut pull, mut grip) = ((anchors[site] - at) * inertia, inertia);
            for arc in adjacency.arcs(site as u32) {
                let way = before[arc.to as usize] - at;
                let stiffness = f32x4::splat(arc.weight) / (way.abs() + slack);
                pull += stiffness * way;
                grip += stiffness;
            }
            // Going all the way would let two neighbours change places for ever.
            at + pull / grip * 0.8
        };
        before.par_iter().with_min_len(1 << 10).enumerate().map(pulled).collect_into_vec(&mut next);
        std::mem::swap(&mut now, &mut next);
    }
    drop(next);
    now.truncate(adjacency.sites());
    now.into_par_iter()
        .with_min_len(GRAIN)
        .map(f32x4::to_array)
        .map(|[x, y, z, _]| [x, y, z])
        .collect()
}
