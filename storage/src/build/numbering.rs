//! Which terms a new generation keeps, and in what order.

use std::collections::BTreeMap;

use hopgrid_spatial::{Array, Workspace};
use rayon::prelude::*;

use super::Contents;
use crate::LiteralKind;
use crate::error::Result;
use crate::generation::dictionary::Bounds;
use crate::key::{Key, TermKind};
use crate::value::ordered_bits;

/// The uses of a term, as bits: a predicate, a subject or an object, a graph's name, and the name
/// of a graph with quads.
const PREDICATE: u8 = 1;
const END: u8 = 2;
const GRAPH: u8 = 4;
const FILLED_GRAPH: u8 = GRAPH | 8;

pub(super) struct Numbering {
    /// The new id of each term of the contents; 0 for one that is left out.
    pub(super) new_ids: Array<u32>,
    /// The reverse, from new id 0 on.
    pub(super) old_ids: Array<u32>,
    pub(super) bounds: Bounds,
    /// The new ids of the graphs, ascending.
    pub(super) graphs: Vec<u32>,
    /// The new id of the graph that has all the quads, if there is one such.
    pub(super) only_graph: Option<u32>,
}

impl Numbering {
    /// Nodes follow `node_order`. Those that it lacks come after, in the order of their ids.
    pub(super) fn of(
        contents: &impl Contents,
        node_order: &[u32],
        space: &Workspace,
    ) -> Result<Self> {
        let limit = contents.id_limit();
        let mut all_uses = space.array::<u8>(limit as usize)?;
        let uses = &mut all_uses[..];
        contents.graphs().into_iter().for_each(|graph| uses[graph as usize] = GRAPH);
        contents.for_each_quad(&mut |quad| {
            for (id, usage) in quad.into_iter().zip([END, PREDICATE, END, FILLED_GRAPH]) {
                uses[id as usize] |= usage;
            }
            Ok(())
        })?;
        let having =
            |wanted: u8| (0..limit).filter(|&id| uses[id as usize] & wanted == wanted).collect();
        let [mut graphs, filled]: [Vec<u32>; 2] = [GRAPH, FILLED_GRAPH].map(having);

        let (mut old_ids, mut resources) = (space.collect(limit as usize, [0])?, Vec::new());
        uses[0] = 0;
        for id in node_order.iter().copied().filter(|&id| id < limit).chain(1..limit) {
            let usage = &mut uses[id as usize];
            if *usage != 0 && !contents.key(id).kind.is_literal() {
                match std::mem::take(usage) & END {
                    0 => resources.push(id),
                    _ => old_ids.push(id, space)?,
                }
            }
        }
        let nodes = old_ids.len() as u32;
        resources.into_iter().try_for_each(|id| old_ids.push(id, space))?;
        let resources = old_ids.len() as u32;
        let literals = (1..limit).filter(|&id| uses[id as usize] != 0);
        let (literals, kinds) = sort_literals(literals, |id| contents.key(id), space)?;
        drop(all_uses);
        literals.iter().try_for_each(|&id| old_ids.push(id, space))?;
        drop(literals);
        let bounds = Bounds { first: 1, nodes, resources, end: old_ids.len() as u32, kinds };
        let mut new_ids = space.array(limit as usize)?;
        let numbers = &mut new_ids[..];
        (0..).zip(&*old_ids).for_each(|(new, &old)| numbers[old as usize] = new);
        graphs.iter_mut().for_each(|id| *id = new_ids[*id as usize]);
        graphs.sort_unstable();
        let only_graph = (filled.len() == 1).then(|| new_ids[filled[0] as usize]);
        Ok(Self { new_ids, old_ids, bounds, graphs, only_graph })
    }
}

/// Puts literals in the order that [`Bounds::kinds`] describes, and says where each kind ends.
///
/// It sorts by a prefix of 96 bits that is kept beside the id, and reads the terms only to break
/// ties.
pub(super) fn sort_literals<'a>(
    ids: impl Iterator<Item = u32>,
    key_of: impl Fn(u32) -> Key<'a> + Sync,
    space: &Workspace,
) -> Result<(Array<u32>, [u32; LiteralKind::COUNT])> {
    let (mut strings, mut typed) = (Array::<u128>::default(), Array::<u128>::default());
    let (mut datatypes, mut last) = (BTreeMap::new(), "");
    for id in ids {
        match key_of(id) {
            Key { kind: TermKind::Typed, tag, .. } => {
                if typed.is_empty() || std::mem::replace(&mut last, tag) != tag {
                    datatypes.insert(tag, 0u128);
                    last = tag;
                }
                typed.push(id.into(), space)?;
            }
            key => strings.push(leading::<12>(key.text) << 32 | u128::from(id), space)?,
        }
    }
    datatypes.values_mut().zip(0..).for_each(|(rank, place)| *rank = place);
    let entry = |id: u32| {
        let key = key_of(id);
        let rank = datatypes.get(key.tag).map_or(0, |&rank| rank.min((1 << 29) - 1));
        let (kind, value) = LiteralKind::of(key.view()).unwrap_or((LiteralKind::Other, 0.0));
        let prefix = match kind {
            LiteralKind::Other if rank == (1 << 29) - 1 => rank << 64,
            LiteralKind::Other => {
                rank << 64 | (key.spelling().1 as u128) << 32 | leading::<4>(key.text)
            }
            _ => u128::from(ordered_bits(value)) << 29 | rank,
        };
        (kind as u128) << 125 | prefix << 32 | u128::from(id)
    };
    typed.par_iter_mut().with_min_len(4096).for_each(|id| *id = entry(*id as u32));
    sort(&mut strings, &key_of, |key| (key.text, key.tag), space);
    sort(&mut typed, &key_of, Key::spelling, space);
    let end = |kind| strings.len() + typed.partition_point(|entry| (entry >> 125) as usize <= kind);
    let kinds = std::array::from_fn(|kind| end(kind) as u32);
    let sorted = strings.iter().chain(&*typed).map(|&entry| entry as u32);
    Ok((space.collect(strings.len() + typed.len(), sorted)?, kinds))
}

/// The first `N` bytes as a number in the same order.
fn leading<const N: usize>(text: &str) -> u128 {
    let mut bytes = [0; 16];
    let length = text.len().min(N);
    bytes[16 - N..][..length].copy_from_slice(&text.as_bytes()[..length]);
    u128::from_be_bytes(bytes)
}

fn sort<'a, R: Ord>(
    entries: &mut [u128],
    key_of: &(impl Fn(u32) -> Key<'a> + Sync),
    rest: impl Fn(Key<'a>) -> R + Sync,
    space: &Workspace,
) {
    let rest = |entry: u128| rest(key_of(entry as u32));
    let order =
        |&a: &u128, &b: &u128| (a >> 32).cmp(&(b >> 32)).then_with(|| rest(a).cmp(&rest(b)));
    // Most literals come in long stretches that are in order. The stable sort gains from that, but
    // needs a copy on the heap.
    match space.claim_within(size_of_val(entries), 2) {
        Some(_copy) => entries.par_sort_by(order),
        None => entries.par_sort_unstable_by(order),
    }
}
