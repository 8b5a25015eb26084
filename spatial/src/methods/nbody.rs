//! The spring simulation of *Data Locality in Graph Databases through N-Body Simulation*,
//! section 2.
//!
//! A node's mass is its number of links, as the paper proposes for later work, and half of its
//! velocity is lost in each step: with neither, the simulation never comes to rest.

use rayon::prelude::*;

use super::Plateau;
use crate::run::{Run, Stopped};
use crate::work::{Board, Net, Packing, Placement, Point};

/// The cell that a site is heading for.
struct Claim {
    cell: usize,
    force: u64,
    site: u32,
}

pub(crate) fn run(placement: &mut Placement, run: &mut Run) -> Result<(), Stopped> {
    let net = placement.net();
    let mut plateau = Plateau::new(net.cost(&placement.board.points), &placement.board);
    let mut velocities = vec![Point::default(); net.sites()];
    loop {
        let board = &mut placement.board;
        let claim = |(site, velocity): (usize, &mut Point)| accelerate(board, &net, site, velocity);
        let mut claims: Vec<Claim> = velocities.par_iter_mut().enumerate().map(claim).collect();
        claims.par_sort_unstable_by_key(|claim| (claim.cell, !claim.force, claim.site));

        // The greatest force gets the cell. The others stop short of it, the weakest furthest.
        let mut wishes = vec![[0.0; 3]; net.sites()];
        for rivals in claims.chunk_by(|a, b| a.cell == b.cell) {
            let cell = board.grid.cell(rivals[0].cell);
            for (rank, claim) in rivals.iter().enumerate() {
                let short = 0.5 * rank as f32 / rivals.len() as f32;
                let way = board.points[claim.site as usize] - cell.into();
                wishes[claim.site as usize] = std::array::from_fn(|axis| {
                    cell.0[axis] as f32 + short * way.get(axis).signum() as f32
                });
            }
        }
        let moves = board.respread(wishes, Packing::Even);

        let done = plateau.reached(net.cost(&board.points), board);
        run.step(moves, Some(placement))?;
        if done || moves == 0 || run.is_late() {
            plateau.restore_best(&mut placement.board);
            return Ok(());
        }
    }
}

fn accelerate(board: &Board, net: &Net, site: usize, velocity: &mut Point) -> Claim {
    let at = board.points[site];
    let (mut force, mut mass) = ([0i64; 3], 1);
    for arc in net.arcs(site as u32) {
        let (stretch, stiffness) = (board.points[arc.to as usize] - at, arc.weight as i64);
        (0..3).for_each(|axis| force[axis] += stiffness * i64::from(stretch.get(axis)));
        mass += stiffness;
    }
    *velocity = Point::new(std::array::from_fn(|axis| {
        velocity.get(axis) / 2 + (force[axis] / mass) as i32
    }));
    let target = (at + *velocity).clamped(Point::default(), board.corner());
    let force = force.iter().map(|force| force.unsigned_abs()).sum();
    Claim { cell: board.grid.index(target.cell()), force, site: site as u32 }
}
