//! The spring simulation of *Data Locality in Graph Databases through N-Body Simulation*,
//! section 2.
//!
//! A node's mass is its number of links, as the paper proposes for later work, and half of its
//! velocity is lost in each step: with neither, the simulation never comes to rest.

use rayon::prelude::*;

use super::Plateau;
use crate::run::{Run, Stopped};
use crate::work::{Adjacency, Occupancy, Packing, Placement, Point};

/// The cell that a site is heading for.
struct Claim {
    cell: usize,
    force: u64,
    site: u32,
}

pub(crate) fn run(placement: &mut Placement, run: &mut Run) -> Result<(), Stopped> {
    let adjacency = placement.adjacency();
    let mut plateau =
        Plateau::new(adjacency.cost(&placement.occupancy.points), &placement.occupancy);
    let mut velocities = vec![Point::default(); adjacency.sites()];
    loop {
        let occupancy = &mut placement.occupancy;
        let claim = |(site, velocity): (usize, &mut Point)| {
            accelerate(occupancy, &adjacency, site, velocity)
        };
        let mut claims: Vec<Claim> = velocities.par_iter_mut().enumerate().map(claim).collect();
        claims.par_sort_unstable_by_key(|claim| (claim.cell, !claim.force, claim.site));

        // The greatest force gets the cell. The others stop short of it, the weakest furthest.
        let mut targets = vec![[0.0; 3]; adjacency.sites()];
        for rivals in claims.chunk_by(|a, b| a.cell == b.cell) {
            let cell = occupancy.grid.cell(rivals[0].cell);
            for (rank, claim) in rivals.iter().enumerate() {
                let short = 0.5 * rank as f32 / rivals.len() as f32;
                let way = occupancy.points[claim.site as usize] - cell.into();
                targets[claim.site as usize] = std::array::from_fn(|axis| {
                    cell.0[axis] as f32 + short * way.get(axis).signum() as f32
                });
            }
        }
        let moves = occupancy.respread(targets, Packing::Even);

        let done = plateau.reached(adjacency.cost(&occupancy.points), occupancy);
        run.step(moves, Some(placement))?;
        if done || moves == 0 || run.is_late() {
            plateau.restore_best(&mut placement.occupancy);
            return Ok(());
        }
    }
}

fn accelerate(
    occupancy: &Occupancy,
    adjacency: &Adjacency,
    site: usize,
    velocity: &mut Point,
) -> Claim {
    let at = occupancy.points[site];
    let (mut force, mut mass) = ([0i64; 3], 1);
    for arc in adjacency.arcs(site as u32) {
        let (stretch, stiffness) = (occupancy.points[arc.to as usize] - at, arc.weight as i64);
        (0..3).for_each(|axis| force[axis] += stiffness * i64::from(stretch.get(axis)));
        mass += stiffness;
    }
    *velocity = Point::new(std::array::from_fn(|axis| {
        velocity.get(axis) / 2 + (force[axis] / mass) as i32
    }));
    let [low, high] = occupancy.block.corners();
    let target = (at + *velocity).clamped(low, high);
    let force = force.iter().map(|force| force.unsigned_abs()).sum();
    Claim { cell: occupancy.grid.index(target.cell()), force, site: site as u32 }
}
