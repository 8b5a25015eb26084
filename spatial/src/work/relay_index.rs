//! Finds the nearest site with room among those of one hub.

use super::Point;
use crate::Grid;

/// Some sites, numbered from 0, as an implicit k-d tree: each slice's middle element splits it.
pub(crate) struct RelayIndex {
    axes: usize,
    /// The slot of each point holds its site's number.
    tree: Vec<Point>,
    /// The position of each site in the tree.
    positions: Vec<u32>,
    /// How many more links each position can take.
    room: Vec<i32>,
}

impl RelayIndex {
    /// A slice this short is searched from end to end.
    const LEAF: usize = 10;

    /// Each site comes with the links that end at it now.
    pub(crate) fn new(
        grid: Grid,
        threshold: u32,
        sites: impl Iterator<Item = (Point, u32)>,
    ) -> Self {
        let numbered = (0..).zip(sites).map(|(site, (point, load))| (point.in_slot(site), load));
        let (mut tree, loads): (Vec<_>, Vec<_>) = numbered.unzip();
        Self::arrange(&mut tree, 0, grid.axes());
        let mut positions = vec![0; tree.len()];
        (0..).zip(&tree).for_each(|(position, point)| positions[point.slot() as usize] = position);
        let room =
            |point: &Point| threshold.min(1 << 30) as i32 - loads[point.slot() as usize] as i32;
        Self { axes: grid.axes(), room: tree.iter().map(room).collect(), tree, positions }
    }

    fn arrange(tree: &mut [Point], axis: usize, axes: usize) {
        if tree.len() > Self::LEAF {
            let (low, _, high) = tree.select_nth_unstable_by_key(tree.len() / 2, |c| c.get(axis));
            Self::arrange(low, (axis + 1) % axes, axes);
            Self::arrange(high, (axis + 1) % axes, axes);
        }
    }

    /// The best site for a link that leads to `far`, and that ends at the site `now` if at any. The link
    /// is counted against that site's room. A link that ends at none gets none if all are full.
    pub(crate) fn choose(&mut self, now: Option<u32>, far: Point) -> Option<u32> {
        let from = now.map(|site| self.positions[site as usize] as usize);
        let kept = from.filter(|&from| self.room[from] >= 0);
        let mut best = (kept.map_or(u32::MAX, |from| self.tree[from].distance(far)), from);
        self.search(0, self.tree.len(), 0, far, &mut best);
        let to = best.1?;
        from.inspect(|&from| self.room[from] += 1);
        self.room[to] -= 1;
        Some(self.tree[to].slot() as u32)
    }

    fn search(
        &self,
        start: usize,
        end: usize,
        axis: usize,
        far: Point,
        best: &mut (u32, Option<usize>),
    ) {
        let mut consider = |at: usize| {
            let length = self.tree[at].distance(far);
            if length < best.0 && self.room[at] > 0 {
                *best = (length, Some(at));
            }
        };
        if end - start <= Self::LEAF {
            return (start..end).for_each(consider);
        }
        let middle = start + (end - start) / 2;
        consider(middle);
        let gap = far.get(axis) - self.tree[middle].get(axis);
        let (low, high) = ((start, middle), (middle + 1, end));
        let (near, other) = if gap < 0 { (low, high) } else { (high, low) };
        let next = if axis + 1 == self.axes { 0 } else { axis + 1 };
        self.search(near.0, near.1, next, far, best);
        if gap.unsigned_abs() < best.0 {
            self.search(other.0, other.1, next, far, best);
        }
    }
}
