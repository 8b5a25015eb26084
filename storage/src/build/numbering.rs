//! Which terms the new generation keeps, and in what order.

use std::collections::BTreeMap;

use rayon::slice::ParallelSliceMut;

use super::Contents;
use crate::TermId;
use crate::error::Result;
use crate::generation::dictionary::Limits;
use crate::key::{Key, TermKind};

/// A term that some quad or graph uses.
const USED: u8 = 1;
/// One that is a subject or an object.
const END: u8 = 2;

pub(super) struct Numbering {
    /// The new id of each term of the contents; 0 for one that is left out.
    pub(super) new_ids: Vec<u32>,
    /// The reverse, from new id 0 on.
    pub(super) old_ids: Vec<u32>,
    pub(super) limits: Limits,
}

impl Numbering {
    /// Nodes follow `node_order`. Those that it lacks come after, in the order of their ids.
    pub(super) fn of(contents: &Contents<'_>, node_order: &[TermId]) -> Result<Self> {
        let mut uses = vec![0; contents.id_limit() as usize];
        contents.graphs().for_each(|graph| uses[graph as usize] = USED);
        for named in [false, true] {
            contents.for_each_quad(named, |quad| {
                for (id, usage) in quad.into_iter().zip([END, USED, END, USED]) {
                    uses[id as usize] |= usage;
                }
                Ok(())
            })?;
        }

        let mut old_ids = vec![0];
        let ordered = node_order.iter().map(|id| id.get()).filter(|&id| id < contents.id_limit());
        let (mut resources, mut strings, mut typed) = (Vec::new(), Vec::new(), Vec::new());
        uses[0] = 0;
        for id in ordered.chain(1..contents.id_limit()) {
            let usage = std::mem::take(&mut uses[id as usize]);
            if usage != 0 {
                match contents.key(id).kind {
                    TermKind::Iri | TermKind::Blank if usage & END != 0 => old_ids.push(id),
                    TermKind::Iri | TermKind::Blank => resources.push(id),
                    TermKind::Simple | TermKind::Tagged => strings.push(id),
                    TermKind::Typed => typed.push(id),
                }
            }
        }
        let nodes = old_ids.len() as u32;
        let mut append = |ids: Vec<u32>| {
            old_ids.extend(ids);
            old_ids.len() as u32
        };
        let limits = Limits {
            nodes,
            resources: append(resources),
            strings: append(sort_strings(contents, strings)),
            terms: append(sort_typed(contents, typed)),
        };
        let mut new_ids = vec![0; uses.len()];
        for (new, &old) in (0..).zip(&old_ids) {
            new_ids[old as usize] = new;
        }
        Ok(Self { new_ids, old_ids, limits })
    }
}

fn sort_strings(contents: &Contents<'_>, ids: Vec<u32>) -> Vec<u32> {
    sort(contents, ids, |key| leading::<12>(key.text), |key| (key.text, key.tag))
}

fn sort_typed(contents: &Contents<'_>, ids: Vec<u32>) -> Vec<u32> {
    let mut ranks = BTreeMap::new();
    for &id in &ids {
        ranks.insert(contents.key(id).tag, 0);
    }
    ranks.values_mut().zip(0..).for_each(|(rank, place)| *rank = place);
    let prefix = |key: Key<'_>| {
        let rank: u128 = ranks.get(key.tag).copied().unwrap_or(0);
        rank << 64 | (key.text.len() as u128) << 32 | leading::<4>(key.text)
    };
    sort(contents, ids, prefix, |key| key.text)
}

/// The first `N` bytes as a number in the same order.
fn leading<const N: usize>(text: &str) -> u128 {
    let mut bytes = [0; 16];
    let length = text.len().min(N);
    bytes[16 - N..][..length].copy_from_slice(&text.as_bytes()[..length]);
    u128::from_be_bytes(bytes)
}

/// Sorts by a 96-bit prefix that is kept beside the id, and reads the terms only to break ties.
/// The sort is the stable one, since a generation's literals come as one run that is in order.
fn sort<'a, R: Ord>(
    contents: &'a Contents<'_>,
    ids: Vec<u32>,
    prefix: impl Fn(Key<'a>) -> u128,
    rest: impl Fn(Key<'a>) -> R + Sync,
) -> Vec<u32> {
    let entry = |id| prefix(contents.key(id)) << 32 | u128::from(id);
    let mut entries: Vec<u128> = ids.into_iter().map(entry).collect();
    let rest = |entry: u128| rest(contents.key(entry as u32));
    entries.par_sort_by(|&a, &b| (a >> 32).cmp(&(b >> 32)).then_with(|| rest(a).cmp(&rest(b))));
    entries.into_iter().map(|entry| entry as u32).collect()
}
