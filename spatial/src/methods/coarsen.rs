//! Makes a smaller graph with the same large-scale shape, by merging sites in pairs.

use fastrand::Rng;
use rayon::prelude::*;

use crate::work::{Adjacency, Arc, EMPTY, GRAIN};

pub(super) struct Level {
    pub adjacency: Adjacency,
    /// How many nodes each site stands for.
    pub masses: Vec<u32>,
    /// The site of this level that each site of the finer one went into.
    pub parents: Vec<u32>,
}

/// Two rounds of pairing, which leave about a quarter of the sites.
pub(super) fn coarsen(adjacency: &Adjacency, masses: &[u32], rng: &mut Rng) -> Level {
    let half = contract(adjacency, masses, &pair(adjacency, masses, rng));
    let quarter =
        contract(&half.adjacency, &half.masses, &pair(&half.adjacency, &half.masses, rng));
    let parents = half.parents.iter().map(|&site| quarter.parents[site as usize]).collect();
    Level { parents, ..quarter }
}

/// Each site's partner, or [`EMPTY`].
fn pair(adjacency: &Adjacency, masses: &[u32], rng: &mut Rng) -> Vec<u32> {
    let sites = || (0..adjacency.sites() as u32).into_par_iter().with_min_len(GRAIN / 16);
    // A link counts for less the more else there is that pulls at the neighbour.
    let burden = |site: u32| {
        let strength: f32 = adjacency.arcs(site).iter().map(|arc| arc.weight).sum();
        strength.powf(0.75) * masses[site as usize] as f32
    };
    let burdens: Vec<f32> = sites().map(burden).collect();
    let offer = |arc: &Arc| (arc.weight / burdens[arc.to as usize], arc.to);
    let by_affinity = |a: &(f32, u32), b: &(f32, u32)| a.0.total_cmp(&b.0);
    // Sites that have no links all look to one place past the last site.
    let closest = |site| adjacency.arcs(site).iter().map(offer).max_by(by_affinity);
    let closest: Vec<(f32, u32)> =
        sites().map(|site| closest(site).unwrap_or((0.0, adjacency.sites() as u32))).collect();

    // Light sites choose first, which keeps masses even; then those with the least choice. Among
    // equals, runs of sites go in random order. A run keeps reads of a large graph close together.
    let (salt, run) = (rng.u64(..), (adjacency.sites() >> 14).max(1) as u32);
    let turn = |site: u32| {
        let lot = Rng::with_seed(salt ^ u64::from(site / run)).u32(..);
        (masses[site as usize], adjacency.arcs(site).len() as u32, lot, site)
    };
    let mut order: Vec<_> = sites().map(turn).collect();
    order.par_sort_unstable();

    let mut partners = vec![EMPTY; adjacency.sites()];
    // The same in bits, which stay in the cache.
    let mut taken = vec![0u64; adjacency.sites() / 64 + 1];
    let join = |partners: &mut [u32], a: u32, b: u32| {
        (partners[a as usize], partners[b as usize]) = (b, a);
    };
    // A site whose close neighbours are all taken does not make do with a distant one.
    for &(_, degree, _, site) in &order {
        let free = |site: u32| taken[site as usize / 64] >> (site % 64) & 1 == 0;
        if degree == 0 || !free(site) {
            continue;
        }
        let best = closest[site as usize];
        let offers = adjacency.arcs(site).iter().filter(|arc| free(arc.to)).map(offer);
        let choice = if free(best.1) { Some(best) } else { offers.max_by(by_affinity) };
        if let Some((_, other)) = choice.filter(|choice| 2.0 * choice.0 >= best.0) {
            join(&mut partners, site, other);
            [site, other].into_iter().for_each(|s| taken[s as usize / 64] |= 1 << (s % 64));
        }
    }

    // Those left over pair up by their closest neighbour, as the leaves of a star must.
    let mut waiting = vec![EMPTY; adjacency.sites() + 1];
    for &(.., site) in &order {
        if partners[site as usize] == EMPTY {
            let anchor = &mut waiting[closest[site as usize].1 as usize];
            match std::mem::replace(anchor, EMPTY) {
                EMPTY => *anchor = site,
                other => join(&mut partners, site, other),
            }
        }
    }
    partners
}

fn contract(adjacency: &Adjacency, masses: &[u32], partners: &[u32]) -> Level {
    // An unpaired site's partner is the highest number, so it leads too.
    let leads = |&site: &u32| site < partners[site as usize];
    let leaders: Vec<u32> = (0..adjacency.sites() as u32).filter(leads).collect();
    let members = |site: u32| [site, partners[site as usize]].into_iter().filter(|&s| s != EMPTY);
    let mut parents = vec![0; adjacency.sites()];
    for (parent, &leader) in (0..).zip(&leaders) {
        members(leader).for_each(|member| parents[member as usize] = parent);
    }
    let mass = |&leader: &u32| members(leader).map(|member| masses[member as usize]).sum::<u32>();
    let masses = leaders.par_iter().with_min_len(GRAIN).map(mass).collect();
    let adjacency = Adjacency::from_lists(leaders.len(), |parent, arcs| {
        for member in members(leaders[parent as usize]) {
            let merged = |arc: &Arc| Arc { to: parents[arc.to as usize], ..*arc };
            arcs.extend(adjacency.arcs(member).iter().map(merged));
        }
        arcs.retain(|arc| arc.to != parent);
        arcs.sort_unstable_by_key(|arc| arc.to);
        arcs.dedup_by(|arc, kept| {
            kept.weight += if arc.to == kept.to { arc.weight } else { 0.0 };
            arc.to == kept.to
        });
    });
    Level { adjacency, masses, parents }
}
