//! The lengths of many links at once, for callers that measure on a hot path.

use crate::layout::{ABSENT, HUB};
use crate::{Layout, NodeId, RelayId};

/// What [`Layout::measure`] found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Batch {
    /// The pairs of different nodes that both have a cell.
    pub links: u32,
    /// The sum of their lengths as laid out.
    pub length: u64,
    /// Bit `n` is set if pair `n` has different numbers and is not among those.
    pub rest: u64,
}

impl Batch {
    /// The most pairs that one call measures.
    pub const SIZE: usize = 64;
}

impl Layout {
    /// Measures the first [`Batch::SIZE`] pairs of `from` and `to`, and calls `reach` with each
    /// relay that one of their links ends at. Relay trees are not counted.
    ///
    /// The time goes to cache misses, so cells are fetched in loops that do nothing else.
    #[inline]
    pub fn measure(&self, from: &[NodeId], to: &[NodeId], mut reach: impl FnMut(RelayId)) -> Batch {
        let count = from.len().min(to.len()).min(Batch::SIZE);
        let (mut here, mut there) = ([0; Batch::SIZE], [0; Batch::SIZE]);
        let (here, there) = (&mut here[..count], &mut there[..count]);
        self.fetch(from, here);
        self.fetch(to, there);
        let mut batch = Batch::default();
        let mut special = with_hub_bit(here, there);
        while special != 0 {
            let n = special.trailing_zeros() as usize;
            special &= special - 1;
            if from[n] == to[n] {
                continue;
            }
            if here[n] == ABSENT || there[n] == ABSENT {
                batch.rest |= 1 << n;
                continue;
            }
            for (place, node, other) in
                [(&mut here[n], from[n], to[n]), (&mut there[n], to[n], from[n])]
            {
                if *place & HUB != 0 {
                    *place &= !HUB;
                    if let Some(port) = self.port(node, other) {
                        *place = port.place;
                        reach(port.relay);
                    }
                }
            }
        }
        let moves = from.iter().zip(to).take(count).filter(|(a, b)| a != b).count();
        batch.links = moves as u32 - batch.rest.count_ones();
        batch.length = match self.grid.axes() {
            1 => sum::<1>(here, there),
            2 => sum::<2>(here, there),
            _ => sum::<3>(here, there),
        };
        batch
    }

    fn fetch(&self, nodes: &[NodeId], places: &mut [u32]) {
        for (place, node) in places.iter_mut().zip(nodes) {
            *place = self.places.get(*node);
        }
    }
}

/// A bit for each pair with an end that is a hub or has no cell.
fn with_hub_bit(here: &[u32], there: &[u32]) -> u64 {
    let pairs = here.iter().zip(there).map(|(a, b)| a | b);
    if pairs.clone().fold(0, |all, pair| all | pair) & HUB == 0 {
        return 0;
    }
    pairs.rev().fold(0, |bits, pair| bits << 1 | u64::from(pair & HUB != 0))
}

/// The total length of the plain pairs of packed cells, in a form that vectorizes.
#[inline]
fn sum<const AXES: u32>(here: &[u32], there: &[u32]) -> u64 {
    let bits = 30 / AXES;
    let mut length = 0u64;
    for n in 0..here.len().min(there.len()) {
        let (a, b) = (here[n], there[n]);
        let mut distance = 0u32;
        for axis in 0..AXES {
            let field = |packed: u32| (packed >> (axis * bits) & ((1 << bits) - 1)) as i32;
            distance = distance.wrapping_add(field(a).wrapping_sub(field(b)).unsigned_abs());
        }
        let distance = if (a | b) & HUB == 0 { distance } else { 0 };
        length = length.wrapping_add(distance.into());
    }
    length
}
