//! Mid Point Optimization: section 3.4 of *Optimizing large knowledge networks in spatial
//! computers*.

use super::Plateau;
use crate::run::{Run, Stopped};
use crate::work::{Adjacency, Occupancy, Packing, Placement, Point};

pub(crate) fn run(placement: &mut Placement, run: &mut Run) -> Result<(), Stopped> {
    let adjacency = placement.adjacency();
    let mut plateau =
        Plateau::new(adjacency.cost(&placement.occupancy.points), &placement.occupancy);
    let mut order: Vec<u32> = (0..adjacency.sites() as u32).collect();
    loop {
        let occupancy = &mut placement.occupancy;
        let moves = if occupancy.grid.axes() == 1 {
            travel_together(occupancy, &adjacency)
        } else {
            run.rng.shuffle(&mut order);
            order.iter().map(|&site| travel(occupancy, &adjacency, site, &mut run.rng)).sum()
        };
        let done = plateau.reached(adjacency.cost(&occupancy.points), occupancy);
        run.step(moves, Some(placement))?;
        if done || moves == 0 || run.is_late() {
            plateau.restore_best(&mut placement.occupancy);
            return Ok(());
        }
    }
}

/// The mean of the site and its neighbours, as in the paper's example.
fn mid_point(occupancy: &Occupancy, adjacency: &Adjacency, site: u32) -> [f64; 3] {
    let mut sum = occupancy.points[site as usize].cell().0.map(f64::from);
    let mut total = 1.0;
    for arc in adjacency.arcs(site) {
        let (cell, weight) = (occupancy.points[arc.to as usize].cell(), f64::from(arc.weight));
        (0..3).for_each(|axis| sum[axis] += weight * f64::from(cell.0[axis]));
        total += weight;
    }
    sum.map(|sum| sum / total)
}

/// The Node Rearrangement Operation of section 2.2: swaps with adjacent cells, each nearer to
/// the mid point. Returns their number.
fn travel(
    occupancy: &mut Occupancy,
    adjacency: &Adjacency,
    site: u32,
    rng: &mut fastrand::Rng,
) -> u64 {
    let target = Point::new(mid_point(occupancy, adjacency, site).map(|x| x.round() as i32));
    let swaps = occupancy.points[site as usize].distance(target);
    for _ in 0..swaps {
        occupancy.swap(site, Occupancy::step_towards(occupancy.points[site as usize], target, rng));
    }
    u64::from(swaps)
}

/// On a line, sites that all travel at once end in the order of their mid points. Sorting gets
/// there without the quadratic number of swaps that made the paper give up on its large graphs.
fn travel_together(occupancy: &mut Occupancy, adjacency: &Adjacency) -> u64 {
    let sites = 0..adjacency.sites() as u32;
    let targets =
        sites.map(|site| mid_point(occupancy, adjacency, site).map(|x| x as f32)).collect();
    occupancy.respread(targets, Packing::Even)
}
