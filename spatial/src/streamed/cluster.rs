//! Makes a coarser level in a few passes over a finer one.
//!
//! Each site in turn joins the cluster that it is most tied to, if that has room. It follows the rules
//! of [`coarsen`](crate::methods) for a graph in memory, but reads the sites in the order of their
//! numbers.

use fastrand::Rng;

use super::buckets::Buckets;
use super::level::{Coarse, Level, Reader};
use super::{Result, StreamedGraph};
use crate::Array;
use crate::work::Arc;

/// A cluster may have this many times the mean mass of the finer level's sites.
const GROWTH: f64 = 6.0;
/// A cluster keeps no more arcs than this. Without a limit, a graph with many long links would hardly
/// shrink from level to level.
const MOST_ARCS: usize = 64;
/// The heap that one arc takes while the arcs of its cluster are merged.
const BYTES_PER_ARC: usize = 32;

pub(super) fn coarsen(
    graph: &StreamedGraph<'_>,
    level: &dyn Level,
    rng: &mut Rng,
) -> Result<Coarse> {
    let (parents, masses) = cluster(graph, level)?;
    let (cluster_of, count) = (&parents[..], masses.len());

    let mut sizes = graph.space.array::<u32>(count)?;
    for site in (0..level.limit()).filter(|&site| level.mass(site) > 0) {
        let size = &mut sizes[cluster_of[site as usize] as usize];
        *size = size.saturating_add(level.most_arcs(site).unwrap_or(0));
    }
    // The clusters of one bucket are consecutive.
    let (mut firsts, mut filled) = (vec![0], 0);
    for (cluster, &size) in (0..).zip(sizes.iter()) {
        if filled > graph.space.memory() / 2 / BYTES_PER_ARC {
            firsts.push(cluster);
            filled = 0;
        }
        filled += 1 + size as usize;
    }
    let most = sizes.iter().map(|&size| MOST_ARCS.min(size as usize)).sum();
    drop(sizes);
    let bucket_of = |site| firsts.partition_point(|&first| first <= cluster_of[site as usize]) - 1;
    let buckets = Buckets::new(graph, level, firsts.len(), bucket_of)?;

    let (mut starts, mut arcs) = (graph.space.blank::<u64>(count + 1)?, graph.space.blank(most)?);
    let (mut own, mut written) = (Vec::new(), 0);
    for (bucket, &first) in firsts.iter().enumerate() {
        let mut merged = Vec::with_capacity(buckets.size(bucket));
        for (site, arcs) in buckets.sites(bucket) {
            let from = cluster_of[site as usize];
            let arcs = arcs
                .into_iter()
                .flatten()
                .map(|arc| Arc { to: cluster_of[arc.to as usize], ..*arc });
            merged.extend(arcs.filter(|arc| arc.to != from).map(|arc| (from, arc)));
        }
        merged.sort_unstable_by_key(|&(from, arc)| u64::from(from) << 32 | u64::from(arc.to));
        let mut merged = merged.into_iter().peekable();
        for cluster in first..firsts.get(bucket + 1).map_or(count as u32, |&next| next) {
            own.clear();
            own.extend(std::iter::from_fn(|| Some(merged.next_if(|arc| arc.0 == cluster)?.1)));
            sum_by_end(&mut own);
            thin(&mut own, rng);
            arcs[written..written + own.len()].copy_from_slice(&own);
            written += own.len();
            starts[cluster as usize + 1] = written as u64;
        }
        graph.pace()?;
    }
    arcs.truncate(written);
    Ok(Coarse { masses, starts, arcs, parents })
}

/// The cluster of each site, and the mass of each cluster.
fn cluster(graph: &StreamedGraph<'_>, level: &dyn Level) -> Result<(Array<u32>, Array<u32>)> {
    let (limit, space, mut reader) = (level.limit(), graph.space, Reader::default());
    // A link counts for less the more else there is that pulls at the neighbour.
    let mut burdens = space.blank::<f32>(limit as usize)?;
    graph.in_batches(limit, |batch| {
        for site in batch.filter(|&site| level.mass(site) > 0) {
            level.read(site, &mut reader);
            let strength: f32 = reader.arcs.iter().map(|arc| arc.weight).sum();
            burdens[site as usize] = if strength > 0.0 { strength.powf(0.75) } else { f32::MAX };
        }
        Ok(())
    })?;

    // A cluster is named after its first member, which keeps the mass of all.
    let mut leaders = space.collect(limit as usize, 0..limit)?;
    let mut masses = space.collect(limit as usize, (0..limit).map(|site| level.mass(site)))?;
    // For each cluster, the one in which the sites gather that it had no room for, plus one. The last
    // entry is for the sites that have no links.
    let mut overflows = space.array::<u32>(limit as usize + 1)?;
    let (leader, mass, overflow) = (&mut leaders[..], &mut masses[..], &mut overflows[..]);
    let (sites, total) =
        mass.iter().fold((0, 0), |(n, sum), &m| (n + u64::from(m > 0), sum + u64::from(m)));
    let most = (GROWTH * total as f64 / sites.max(1) as f64) as u64;
    graph.in_batches(limit, |batch| {
        for site in batch {
            let own = level.mass(site);
            if own == 0 || mass[site as usize] > own {
                continue;
            }
            level.read(site, &mut reader);
            let offers = &mut reader.arcs;
            for Arc { to, weight } in offers.iter_mut() {
                (*to, *weight) = (leader[*to as usize], *weight / burdens[*to as usize]);
            }
            offers.sort_unstable_by_key(|offer| offer.to);
            sum_by_end(offers);
            offers
                .iter_mut()
                .for_each(|offer| offer.weight /= (mass[offer.to as usize] as f32).sqrt());

            let has_room =
                |cluster: u32| u64::from(mass[cluster as usize]) + u64::from(own) <= most;
            let by_weight = |a: &&Arc, b: &&Arc| a.weight.total_cmp(&b.weight);
            let closest =
                offers.iter().max_by(by_weight).copied().unwrap_or(Arc { to: limit, weight: 0.0 });
            // A site whose close neighbours are all full does not make do with a distant one.
            let open = offers.iter().filter(|offer| has_room(offer.to)).max_by(by_weight);
            let chosen =
                open.filter(|open| 2.0 * open.weight >= closest.weight).map(|open| open.to);
            let gathering =
                overflow[closest.to as usize].checked_sub(1).filter(|&other| has_room(other));
            match chosen.or(gathering) {
                Some(cluster) => {
                    leader[site as usize] = cluster;
                    mass[cluster as usize] += std::mem::take(&mut mass[site as usize]);
                }
                None => overflow[closest.to as usize] = site + 1,
            }
        }
        Ok(())
    })?;

    let (numbers, mut count) = (overflow, 0);
    for site in 0..limit as usize {
        numbers[site] = count;
        if mass[site] > 0 {
            mass[count as usize] = mass[site];
            count += 1;
        }
    }
    leader.iter_mut().for_each(|leader| *leader = numbers[*leader as usize]);
    Ok((leaders, space.collect(count as usize, mass.iter().copied())?))
}

/// Makes one arc of all that have the same end. They must be side by side.
fn sum_by_end(arcs: &mut Vec<Arc>) {
    arcs.dedup_by(|arc, kept| {
        kept.weight += if arc.to == kept.to { arc.weight } else { 0.0 };
        arc.to == kept.to
    });
}

/// Keeps the heaviest arcs, and a random sample of the others that weighs as much as they all did.
fn thin(arcs: &mut Vec<Arc>, rng: &mut Rng) {
    if arcs.len() > MOST_ARCS {
        arcs.select_nth_unstable_by(MOST_ARCS / 2, |a, b| b.weight.total_cmp(&a.weight));
        let light = &mut arcs[MOST_ARCS / 2..];
        rng.shuffle(light);
        let weight = |arcs: &[Arc]| arcs.iter().map(|arc| arc.weight).sum::<f32>();
        let scale = weight(light) / weight(&light[..MOST_ARCS / 2]);
        light.iter_mut().for_each(|arc| arc.weight *= scale);
        arcs.truncate(MOST_ARCS);
    }
}
