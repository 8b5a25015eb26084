//! Updates a layout after changes to the graph, without starting over. New nodes go beside their
//! neighbours, relay trees are repaired, and only the affected sites are annealed.

use std::collections::VecDeque;

use super::anneal::{self, Annealer};
use super::{decompose, rewire};
use crate::run::{Run, Stopped};
use crate::work::{Adjacency, Occupancy, Placement, Point};

/// The heat for changes that are everywhere, and the share of the usual sweeps that they get.
pub(crate) const REHEAT: f32 = 0.25;
pub(crate) const REHEAT_SHARE: f32 = 0.25;

pub(crate) fn run(placement: &mut Placement, run: &mut Run) -> Result<(), Stopped> {
    let nodes = placement.nodes.len();
    let mut dirty = vec![false; nodes];
    let mut arrivals = Vec::new();
    let backlog = run.changes();
    // Nodes that were settled one by one have left small strains behind, which add up.
    let everywhere = backlog.everywhere || backlog.is_strained(nodes);
    for (site, node) in (0..).zip(&placement.nodes) {
        dirty[site as usize] = everywhere || backlog.touched.binary_search(node).is_ok();
        if backlog.arrivals.binary_search(node).is_ok() {
            arrivals.push(site);
        }
    }

    let mut disturbed = arrivals.clone();
    if !arrivals.is_empty() {
        let (adjacency, degrees, threshold) =
            (placement.adjacency(), placement.degrees(), run.settings.threshold);
        let is_hub =
            |site: u32| threshold > 0 && degrees.get(site as usize).is_none_or(|&d| d > threshold);
        let Occupancy { grid, mut points, .. } = std::mem::take(&mut placement.occupancy);
        place_arrivals(&adjacency, &mut points, &arrivals, is_hub);
        let (occupancy, moved) = Occupancy::admit(grid, points, &arrivals, &mut run.rng);
        placement.occupancy = occupancy;
        disturbed.extend(moved);
    }
    disturbed.extend(decompose::repair_trees(placement, run.settings.threshold, &mut run.rng));
    run.step(disturbed.len() as u64, Some(placement))?;

    let adjacency = placement.adjacency();
    dirty.resize(adjacency.sites(), false);
    // Relays may have been renumbered since they were disturbed, which only wastes a visit.
    for site in disturbed.into_iter().filter(|&site| (site as usize) < adjacency.sites()) {
        dirty[site as usize] = true;
    }
    let mut active: Vec<u32> =
        (0..adjacency.sites() as u32).filter(|&s| dirty[s as usize]).collect();
    if active.len() > adjacency.sites() / 4 {
        // The changes are everywhere, so the whole layout is annealed briefly at a low temperature.
        drop(adjacency);
        return anneal::reheat(placement, REHEAT, REHEAT_SHARE, run);
    }
    for index in 0..active.len() {
        // The many neighbours of a busy site hardly feel one change to it.
        let arcs = Some(adjacency.arcs(active[index])).filter(|arcs| arcs.len() <= 16);
        for arc in arcs.unwrap_or_default() {
            if !std::mem::replace(&mut dirty[arc.to as usize], true) {
                active.push(arc.to);
            }
        }
    }
    let mut annealer = Annealer::new(&placement.occupancy, &adjacency, 0.02, 24);
    while let Some(moves) = annealer.sweep(&mut placement.occupancy, &adjacency, Some(&active), run)
    {
        run.step(moves, Some(placement))?;
    }
    rewire::run(placement, run.settings.threshold);
    rewire::prune(placement);
    Ok(())
}

/// Sets the point of each arrival to the median of its placed neighbours, working outwards from the
/// nodes that were there before. A part of the graph that is all new gathers around one of its
/// nodes. Hubs are ignored, because a hub will have a relay near the node wherever it goes.
fn place_arrivals(
    adjacency: &Adjacency,
    points: &mut [Point],
    arrivals: &[u32],
    is_hub: impl Fn(u32) -> bool,
) {
    let mut waiting = vec![false; adjacency.sites()];
    arrivals.iter().for_each(|&site| waiting[site as usize] = true);
    let neighbours =
        |site: u32| adjacency.arcs(site).iter().map(|arc| arc.to).filter(|&to| !is_hub(to));
    let mut queue: VecDeque<u32> = (arrivals.iter().copied())
        .filter(|&site| neighbours(site).any(|neighbour| !waiting[neighbour as usize]))
        .collect();
    let (mut rest, mut around) = (arrivals.iter().copied(), Vec::new());
    while let Some(site) = queue.pop_front().or_else(|| rest.next()) {
        if std::mem::take(&mut waiting[site as usize]) {
            around.clear();
            for neighbour in neighbours(site) {
                if waiting[neighbour as usize] {
                    queue.push_back(neighbour);
                } else {
                    around.push(points[neighbour as usize]);
                }
            }
            if let Some(median) = Point::median(&mut around) {
                points[site as usize] = median;
            }
        }
    }
}
