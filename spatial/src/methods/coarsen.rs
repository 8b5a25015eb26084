//! A smaller net with the same large-scale shape, made by merging sites in pairs.

use fastrand::Rng;

use crate::work::{Arc, EMPTY, Net};

pub(super) struct Level {
    pub net: Net,
    /// How many nodes each site stands for.
    pub masses: Vec<u32>,
    /// The site of this level that each site of the finer one went into.
    pub parents: Vec<u32>,
}

/// Two rounds of pairing, which leave about a quarter of the sites.
pub(super) fn coarsen(net: &Net, masses: &[u32], rng: &mut Rng) -> Level {
    let half = contract(net, masses, &pair(net, masses, rng));
    let quarter = contract(&half.net, &half.masses, &pair(&half.net, &half.masses, rng));
    let parents = half.parents.iter().map(|&site| quarter.parents[site as usize]).collect();
    Level { parents, ..quarter }
}

/// Each site's partner, or [`EMPTY`].
fn pair(net: &Net, masses: &[u32], rng: &mut Rng) -> Vec<u32> {
    let sites = 0..net.sites() as u32;
    let strength = |site| net.arcs(site).iter().map(|arc| arc.weight).sum::<f32>().powf(0.75);
    let strengths: Vec<f32> = sites.clone().map(strength).collect();
    // Light sites choose first, which keeps masses even; then those with the least choice.
    let mut order: Vec<u32> = sites.collect();
    rng.shuffle(&mut order);
    order.sort_by_cached_key(|&site| (masses[site as usize], net.arcs(site).len() as u32));

    let mut partners = vec![EMPTY; net.sites()];
    let join = |partners: &mut [u32], a: u32, b: u32| {
        (partners[a as usize], partners[b as usize]) = (b, a);
    };
    // A link counts for less the more else there is that pulls at the neighbour.
    let affinity =
        |arc: &Arc| arc.weight / (strengths[arc.to as usize] * masses[arc.to as usize] as f32);
    let closest = |arcs: &mut dyn Iterator<Item = &Arc>| {
        arcs.map(|arc| (affinity(arc), arc.to)).max_by(|a, b| a.0.total_cmp(&b.0))
    };
    // A site whose close neighbours are all taken does not make do with a distant one.
    for &site in &order {
        let free = |site: u32| partners[site as usize] == EMPTY;
        if free(site)
            && let Some((best, _)) = closest(&mut net.arcs(site).iter())
            && let Some((offer, other)) = closest(&mut net.arcs(site).iter().filter(|a| free(a.to)))
            && 2.0 * offer >= best
        {
            join(&mut partners, site, other);
        }
    }

    // Those left over pair up by their closest neighbour, as the leaves of a star must. The last
    // entry is the meeting place of sites that have no links.
    let mut waiting = vec![EMPTY; net.sites() + 1];
    for &site in &order {
        if partners[site as usize] == EMPTY {
            let anchor = closest(&mut net.arcs(site).iter()).map_or(net.sites(), |a| a.1 as usize);
            match std::mem::replace(&mut waiting[anchor], EMPTY) {
                EMPTY => waiting[anchor] = site,
                other => join(&mut partners, site, other),
            }
        }
    }
    partners
}

fn contract(net: &Net, masses: &[u32], partners: &[u32]) -> Level {
    // An unpaired site's partner is the highest number, so it leads too.
    let leaders = || (0..).zip(partners).filter(|&(site, &partner)| site < partner);
    let members = |site: u32, partner: u32| [site, partner].into_iter().filter(|&s| s != EMPTY);
    let mut level =
        Level { net: Net::default(), masses: Vec::new(), parents: vec![0; net.sites()] };
    for (parent, (site, &partner)) in (0..).zip(leaders()) {
        members(site, partner).for_each(|member| level.parents[member as usize] = parent);
        level.masses.push(members(site, partner).map(|member| masses[member as usize]).sum());
    }
    let mut slots = vec![EMPTY; level.masses.len()];
    let mut arcs: Vec<Arc> = Vec::new();
    for (parent, (site, &partner)) in (0..).zip(leaders()) {
        arcs.clear();
        for arc in members(site, partner).flat_map(|member| net.arcs(member)) {
            let to = level.parents[arc.to as usize];
            match arcs.get_mut(slots[to as usize] as usize) {
                Some(known) if known.to == to => known.weight += arc.weight,
                _ if to == parent => {}
                _ => {
                    slots[to as usize] = arcs.len() as u32;
                    arcs.push(Arc { to, weight: arc.weight });
                }
            }
        }
        level.net.push(&arcs);
    }
    level
}
