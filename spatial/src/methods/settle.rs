//! Makes up for changes to the graph without starting over: new nodes go beside their
//! neighbours, relay trees are mended, and only what was disturbed is annealed.

use std::collections::VecDeque;

use super::anneal::{self, Annealer};
use super::{decompose, rewire};
use crate::run::{Run, Stopped};
use crate::work::{Board, Net, Placement, Point};

pub(crate) fn run(placement: &mut Placement, run: &mut Run) -> Result<(), Stopped> {
    let nodes = placement.nodes.len();
    let mut restless = vec![false; nodes];
    let mut arrivals = Vec::new();
    let wear = run.changes();
    for (site, node) in (0..).zip(&placement.nodes) {
        restless[site as usize] = wear.touched.binary_search(node).is_ok();
        if wear.arrivals.binary_search(node).is_ok() {
            arrivals.push(site);
        }
    }

    let mut disturbed = arrivals.clone();
    if !arrivals.is_empty() {
        let (net, degrees, threshold) =
            (placement.net(), placement.degrees(), run.settings.threshold);
        let is_hub =
            |site: u32| threshold > 0 && degrees.get(site as usize).is_none_or(|&d| d > threshold);
        let Board { grid, mut points, .. } = std::mem::take(&mut placement.board);
        aim(&net, &mut points, &arrivals, is_hub);
        let (board, moved) = Board::admit(grid, points, &arrivals, &mut run.rng);
        placement.board = board;
        disturbed.extend(moved);
    }
    disturbed.extend(decompose::mend(placement, run.settings.threshold, &mut run.rng));
    run.step(disturbed.len() as u64, Some(placement))?;

    let net = placement.net();
    restless.resize(net.sites(), false);
    // Relays may have been renumbered since they were disturbed, which only wastes a visit.
    for site in disturbed.into_iter().filter(|&site| (site as usize) < net.sites()) {
        restless[site as usize] = true;
    }
    let mut active: Vec<u32> = (0..net.sites() as u32).filter(|&s| restless[s as usize]).collect();
    if active.len() > net.sites() / 4 {
        // The changes are everywhere, so the whole layout is warmed, briefly.
        drop(net);
        return anneal::reheat(placement, 0.25, 0.25, run);
    }
    for index in 0..active.len() {
        // The many neighbours of a busy site hardly feel one change to it.
        let arcs = Some(net.arcs(active[index])).filter(|arcs| arcs.len() <= 16);
        for arc in arcs.unwrap_or_default() {
            if !std::mem::replace(&mut restless[arc.to as usize], true) {
                active.push(arc.to);
            }
        }
    }
    let mut annealer = Annealer::new(&placement.board, &net, 0.02, 24);
    while let Some(moves) = annealer.sweep(&mut placement.board, &net, Some(&active), run) {
        run.step(moves, Some(placement))?;
    }
    rewire::run(placement, run.settings.threshold);
    rewire::prune(placement);
    Ok(())
}

/// Points each arrival at the median of its placed neighbours, working outwards from the nodes
/// that were there before. A part of the graph that is all new gathers around one of its nodes.
/// A hub will have a relay wherever the node goes, so it has no say in where that is.
fn aim(net: &Net, points: &mut [Point], arrivals: &[u32], is_hub: impl Fn(u32) -> bool) {
    let mut waiting = vec![false; net.sites()];
    arrivals.iter().for_each(|&site| waiting[site as usize] = true);
    let guides = |site: u32| net.arcs(site).iter().map(|arc| arc.to).filter(|&to| !is_hub(to));
    let mut queue: VecDeque<u32> = (arrivals.iter().copied())
        .filter(|&site| guides(site).any(|guide| !waiting[guide as usize]))
        .collect();
    let (mut rest, mut around) = (arrivals.iter().copied(), Vec::new());
    while let Some(site) = queue.pop_front().or_else(|| rest.next()) {
        if std::mem::take(&mut waiting[site as usize]) {
            around.clear();
            for guide in guides(site) {
                if waiting[guide as usize] {
                    queue.push_back(guide);
                } else {
                    around.push(points[guide as usize]);
                }
            }
            if let Some(median) = Point::median(&mut around) {
                points[site as usize] = median;
            }
        }
    }
}
