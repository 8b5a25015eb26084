//! The lengths of many links at once, for callers that measure on a hot path.

use crate::layout::{ABSENT, HUB};
use crate::{Layout, NodeId};

/// What [`Layout::measure`] found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Batch {
    /// The pairs of different nodes that both have a cell and no relays.
    pub links: u32,
    /// The sum of their distances.
    pub length: u64,
    /// Bit `n` is set if pair `n` has different numbers and is not among those.
    pub rest: u64,
}

impl Batch {
    /// The most pairs that one call measures.
    pub const SIZE: usize = 64;
}

impl Layout {
    /// Measures the first [`Batch::SIZE`] pairs of `from` and `to`. The loops have no branch that
    /// depends on the pairs, so hubs among them cost no mispredictions, and reads overlap.
    pub fn measure(&self, from: &[NodeId], to: &[NodeId]) -> Batch {
        let count = from.len().min(to.len()).min(Batch::SIZE);
        let place = |node: NodeId| *self.places.get(node.index()).unwrap_or(&ABSENT);
        let (mut here, mut there) = ([0; Batch::SIZE], [0; Batch::SIZE]);
        let mut batch = Batch::default();
        for n in 0..count {
            (here[n], there[n]) = (place(from[n]), place(to[n]));
            let rest = ((here[n] | there[n]) & HUB != 0) & (from[n] != to[n]);
            batch.rest |= u64::from(rest) << n;
        }
        let (here, there) = (&here[..count], &there[..count]);
        (batch.links, batch.length) = match self.grid.axes() {
            1 => sum::<1>(here, there),
            2 => sum::<2>(here, there),
            _ => sum::<3>(here, there),
        };
        batch
    }
}

/// The number and the total length of the plain pairs of packed cells, in a form that vectorizes.
#[inline]
fn sum<const AXES: u32>(here: &[u32], there: &[u32]) -> (u32, u64) {
    let bits = 30 / AXES;
    let (mut links, mut length) = (0u32, 0u64);
    for n in 0..here.len().min(there.len()) {
        let (a, b) = (here[n], there[n]);
        let mut distance = 0u32;
        for axis in 0..AXES {
            let field = |packed: u32| (packed >> (axis * bits) & ((1 << bits) - 1)) as i32;
            distance = distance.wrapping_add(field(a).wrapping_sub(field(b)).unsigned_abs());
        }
        let distance = if (a | b) & HUB == 0 { distance } else { 0 };
        links = links.wrapping_add(u32::from(distance != 0));
        length = length.wrapping_add(distance.into());
    }
    (links, length)
}
