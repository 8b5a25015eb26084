//! Local Node Optimization: section 3.5 of *Optimizing large knowledge networks in spatial
//! computers*.

use crate::run::{Run, Stopped};
use crate::work::{Board, Net, Placement, Point};

/// The search ends once ten steps together have gained less than this share of the cost.
const WORTHWHILE: f64 = 0.001;

pub(crate) fn run(placement: &mut Placement, run: &mut Run) -> Result<(), Stopped> {
    let net = placement.net();
    let mut cost = net.cost(&placement.board.points);
    let mut last_look = cost;
    // A site is looked at again only after it or a site beside it has moved, and at every look.
    let mut restless = vec![true; net.sites()];
    for step in 1u32.. {
        let mut moves = 0;
        for site in 0..net.sites() as u32 {
            if std::mem::take(&mut restless[site as usize])
                && let Some((rise, to)) = best_swap(&mut placement.board, &net, site)
            {
                let board = &mut placement.board;
                let around = [board.points[site as usize], to].map(|at| adjacent(board, at));
                for at in around.into_iter().flatten() {
                    if let Some(other) = restless.get_mut(board.occupant(at) as usize) {
                        *other = true;
                    }
                }
                board.swap(site, to);
                cost += f64::from(rise);
                moves += 1;
            }
        }
        run.step(moves, Some(placement))?;
        if step.is_multiple_of(10) || moves == 0 {
            if last_look - cost <= WORTHWHILE * cost {
                break;
            }
            last_look = cost;
            restless.fill(true);
        }
        if run.is_late() {
            break;
        }
    }
    Ok(())
}

/// The adjacent cell to swap with that lowers the cost most, if any lowers it.
fn best_swap(board: &mut Board, net: &Net, site: u32) -> Option<(f32, Point)> {
    adjacent(board, board.points[site as usize])
        .map(|to| (board.swap_rise(net, site, to), to))
        .filter(|&(rise, _)| rise < -1e-3)
        .min_by(|a, b| a.0.total_cmp(&b.0))
}

fn adjacent(board: &Board, at: Point) -> impl Iterator<Item = Point> + use<> {
    let side = board.grid.side() as i32;
    (0..board.grid.axes())
        .flat_map(|axis| [(axis, -1), (axis, 1)])
        .filter(move |&(axis, step)| (0..side).contains(&(at.get(axis) + step)))
        .map(move |(axis, step)| at.stepped(axis, step))
}
