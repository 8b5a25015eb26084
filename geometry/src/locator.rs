//! Tells where a point lies in an area, from the few edges at the point's latitude.
//!
//! It counts crossings as GEOS does, so the two agree even on a ring that crosses itself. The index
//! in `geo` counts windings, and needs a second search to tell the boundary from the outside.

use geo::coordinate_position::CoordPos;
use geo::kernels::{Kernel, Orientation, RobustKernel};
use geo::{Coord, Line, LineString, Rect};

/// There are only so many bands that an edge is, on average, in about this many.
const BANDS_PER_EDGE: f64 = 4.0;

/// The edges of some rings, sorted into horizontal bands of equal height.
pub(crate) struct Locator {
    south: f64,
    bands_per_degree: f64,
    /// Where each band starts in `edges`, and where the last one ends.
    starts: Vec<u32>,
    edges: Vec<Line>,
}

impl Locator {
    pub(crate) fn new<'a>(rings: impl Iterator<Item = &'a LineString>, bounds: Rect) -> Self {
        let all = Vec::from_iter(rings.flat_map(LineString::lines));
        let (count, climb) =
            (all.len() as f64, all.iter().map(|edge| edge.dy().abs()).sum::<f64>());
        let bands = (BANDS_PER_EDGE * count * bounds.height() / climb).min(count).max(1.0).floor();
        let (south, bands_per_degree) = (bounds.min().y, bands / bounds.height());
        let mut locator = Self {
            south,
            bands_per_degree,
            starts: vec![0; bands as usize + 1],
            edges: Vec::new(),
        };
        let span = |locator: &Self, Line { start, end }: &Line| {
            locator.band(start.y.min(end.y))..=locator.band(start.y.max(end.y))
        };
        for edge in &all {
            span(&locator, edge).for_each(|band| locator.starts[band] += 1);
        }
        (1..locator.starts.len()).for_each(|band| locator.starts[band] += locator.starts[band - 1]);
        locator.edges =
            vec![Line::new(Coord::zero(), Coord::zero()); locator.starts[bands as usize] as usize];
        for edge in all {
            for band in span(&locator, &edge) {
                locator.starts[band] -= 1;
                locator.edges[locator.starts[band] as usize] = edge;
            }
        }
        locator
    }

    fn band(&self, latitude: f64) -> usize {
        (((latitude - self.south) * self.bands_per_degree) as usize).min(self.starts.len() - 2)
    }

    /// Follows a ray from the point to the east.
    pub(crate) fn locate(&self, point: Coord) -> CoordPos {
        let (band, mut is_inside) = (self.band(point.y), false);
        for &Line { start, end } in
            &self.edges[self.starts[band] as usize..self.starts[band + 1] as usize]
        {
            let (low, high) = if start.y <= end.y { (start, end) } else { (end, start) };
            if point.y < low.y || point.y > high.y || point.x > low.x.max(high.x) {
                continue;
            }
            let side = match point.x < low.x.min(high.x) {
                true => Orientation::CounterClockwise,
                false => RobustKernel::orient2d(low, high, point),
            };
            if side == Orientation::Collinear {
                return CoordPos::OnBoundary;
            }
            is_inside ^= side == Orientation::CounterClockwise && point.y < high.y;
        }
        if is_inside { CoordPos::Inside } else { CoordPos::Outside }
    }
}
