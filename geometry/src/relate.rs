//! The topological relations, each of which is a test of the DE-9IM matrix of two geometries.

use geo::coordinate_position::CoordPos;
use geo::dimensions::Dimensions;
use geo::{Coord, Intersects, OpType, Relate};

use crate::index::corners;
use crate::limits::{Budget, Failure, Result, guarded, spend};
use crate::overlay::overlay;
use crate::planar::Planar;
use crate::{Entry, Geometry, outline};

/// For the interior, boundary and exterior of one geometry against those of another: the dimension of
/// what they share, or `F` for nothing.
#[derive(Clone, Copy)]
pub(crate) struct Matrix([u8; 9]);

impl Matrix {
    pub(crate) fn of(a: &Planar, b: &Planar, budget: &mut dyn Budget) -> Result<Self> {
        match (a.as_point(), b.as_point()) {
            (Some(point), _) if let Some(matrix) = Self::of_point(point, b) => return Ok(matrix),
            (_, Some(point)) if let Some(matrix) = Self::of_point(point, a) => {
                return Ok(matrix.transposed());
            }
            _ => {}
        }
        if !a.bounds.zip(b.bounds).is_some_and(|(a, b)| a.intersects(&b)) {
            let [(a, around_a), (b, around_b)] = [a, b].map(own_dimensions);
            return Ok(Self([b'F', b'F', a, b'F', b'F', around_a, b, around_b, b'2']));
        }
        a.admit_with(b, budget)?;
        if a.is_mixed() || b.is_mixed() {
            return Self::of_mixed(a, b, budget);
        }
        // `geo` places each point and each part that meets nothing by a pass over the other geometry.
        let parts = |one: &Planar| one.points.len() + one.lines.0.len() + one.area.0.len();
        let passes =
            parts(a).saturating_mul(b.vertices).saturating_add(parts(b).saturating_mul(a.vertices));
        spend(budget, passes, passes / 4)?;
        let matrix = guarded(|| a.prepared().relate(&*b.prepared()))?;
        let places = [CoordPos::Inside, CoordPos::OnBoundary, CoordPos::Outside];
        Ok(Self(std::array::from_fn(|at| match matrix.get(places[at / 3], places[at % 3]) {
            Dimensions::Empty => b'F',
            Dimensions::ZeroDimensional => b'0',
            Dimensions::OneDimensional => b'1',
            Dimensions::TwoDimensional => b'2',
        })))
    }

    /// `geo` takes all of a collection to be of its highest dimension, so the parts are related one by one.
    fn of_mixed(a: &Planar, b: &Planar, budget: &mut dyn Budget) -> Result<Self> {
        let ([ie, be], [ei, eb]) = (outside(a, b, budget)?, outside(b, a, budget)?);
        let (mut cells, of_b) = ([b'F', b'F', ie, b'F', b'F', be, ei, eb, b'2'], b.by_dimension());
        for own in a.by_dimension() {
            for other in &of_b {
                let part = Self::of(&own, other, budget)?.0;
                for at in [0, 1, 3, 4].into_iter().filter(|&at| part[at] != b'F') {
                    cells[at] = if cells[at] == b'F' { part[at] } else { cells[at].max(part[at]) };
                }
            }
        }
        Ok(Self(cells))
    }

    /// The matrix of a point with another point or with an area.
    #[inline]
    fn of_point(point: Coord, other: &Planar) -> Option<Self> {
        Some(Self(*match other.as_point() {
            Some(other) if other == point => b"0FFFFFFF2",
            Some(_) => b"FF0FFF0F2",
            None if !other.is_all_area() => return None,
            None => match other.locate(point) {
                CoordPos::Inside => b"0FFFFF212",
                CoordPos::OnBoundary => b"F0FFFF212",
                CoordPos::Outside => b"FF0FFF212",
            },
        }))
    }

    fn transposed(self) -> Self {
        Self(std::array::from_fn(|at| self.0[at % 3 * 3 + at / 3]))
    }

    /// The dimension of the first geometry, as a character. It is `0` for the empty one.
    fn first_dimension(self) -> u8 {
        self.0[..3].iter().copied().filter(|&cell| cell != b'F').max().unwrap_or(b'0')
    }

    #[inline]
    fn fits(self, pattern: &str) -> bool {
        pattern.bytes().zip(self.0).all(|(wanted, cell)| {
            wanted == b'*' || wanted == cell || wanted == b'T' && cell != b'F'
        })
    }

    /// Tests it against a pattern from a query.
    pub(crate) fn matches(self, pattern: &str) -> Result<bool> {
        let pattern = pattern.to_ascii_uppercase();
        let is_valid = pattern.len() == 9 && pattern.bytes().all(|cell| b"TF*012".contains(&cell));
        if is_valid { Ok(self.fits(&pattern)) } else { Err(Failure::Invalid) }
    }
}

/// The dimensions of what `a`'s interior and its boundary have outside `b`, as cells of a matrix.
fn outside(a: &Planar, b: &Planar, budget: &mut dyn Budget) -> Result<[u8; 2]> {
    let [own, other] = [a, b].map(|one| Planar::of_area(one.area.clone()));
    let mut leave = |paths: Vec<geo::LineString>| {
        overlay(&Planar::of_lines(paths), OpType::Difference, b, budget)
            .map(|rest| rest.vertices > 0)
    };
    let (has_lines, has_rings) = (leave(a.lines.0.clone())?, leave(a.rings().cloned().collect())?);
    let has_area = Matrix::of(&own, &other, budget)?.0[2] == b'2';
    let has_points = a.points.iter().any(|&point| !b.covers(point));
    let has_ends = outline::loose_ends(a).iter().any(|&point| !b.covers(point));
    let highest = |present: &[bool]| {
        present.iter().rposition(|&is_there| is_there).map_or(b'F', |at| b'0' + at as u8)
    };
    Ok([highest(&[has_points, has_lines, has_area]), highest(&[has_ends, has_rings])])
}

/// The dimensions of a geometry's interior and of its boundary, as cells of a matrix.
fn own_dimensions(planar: &Planar) -> (u8, u8) {
    match planar.dimension() {
        None => (b'F', b'F'),
        Some(2) => (b'2', b'1'),
        Some(1) if !outline::loose_ends(planar).is_empty() => (b'1', b'0'),
        Some(dimension) => (b'0' + dimension, b'F'),
    }
}

/// Whether one box reaches out of another, by more than the rounding of a collection's members explains.
fn sticks_out(inner: [f64; 4], outer: [f64; 4]) -> bool {
    let margin = 1e-6
        * (inner[2] - inner[0] + inner[3] - inner[1] + outer[2] - outer[0] + outer[3] - outer[1]);
    (0..2).any(|axis| {
        inner[axis] < outer[axis] - margin || inner[axis + 2] > outer[axis + 2] + margin
    })
}

const TOUCHING: &[&str] = &["FT*******", "F**T*****", "F***T****"];

/// Each relation, with the patterns of which one must fit. Two have none, as they depend on dimensions.
const RELATIONS: [(&str, &[&str]); 24] = [
    ("sfEquals", &["T*F**FFF*"]),
    ("sfDisjoint", &["FF*FF****"]),
    ("sfIntersects", &["T********", "*T*******", "***T*****", "****T****"]),
    ("sfTouches", TOUCHING),
    ("sfCrosses", &[]),
    ("sfWithin", &["T*F**F***"]),
    ("sfContains", &["T*****FF*"]),
    ("sfOverlaps", &[]),
    // The standard's table has TFFFTFFFT for both kinds of equality, by which no point equals itself.
    ("ehEquals", &["T*F**FFF*"]),
    ("ehDisjoint", &["FF*FF****"]),
    ("ehMeet", TOUCHING),
    ("ehOverlap", &["T*T***T**"]),
    ("ehCovers", &["T*TFT*FF*"]),
    ("ehCoveredBy", &["TFF*TFT**"]),
    ("ehInside", &["TFF*FFT**"]),
    ("ehContains", &["T*TFF*FF*"]),
    ("rcc8eq", &["TFFFTFFFT"]),
    ("rcc8dc", &["FFTFFTTTT"]),
    ("rcc8ec", &["FFTFTTTTT"]),
    ("rcc8po", &["TTTTTTTTT"]),
    ("rcc8tppi", &["TTTFTTFFT"]),
    ("rcc8tpp", &["TFFTTFTTT"]),
    ("rcc8ntpp", &["TFFTFFTTT"]),
    ("rcc8ntppi", &["TTTFFTFFT"]),
];

/// A relation of the Simple Features, Egenhofer or RCC8 family.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Relation {
    name: &'static str,
    patterns: &'static [&'static str],
}

impl Relation {
    /// The relation with a local name such as `sfWithin`.
    pub fn named(name: &str) -> Option<Self> {
        RELATIONS
            .into_iter()
            .find(|(own, _)| *own == name)
            .map(|(name, patterns)| Self { name, patterns })
    }

    /// Its local name.
    pub fn name(self) -> &'static str {
        self.name
    }

    /// Whether it holds only between geometries that share a point.
    pub fn needs_contact(self) -> bool {
        !matches!(self.name, "sfDisjoint" | "ehDisjoint" | "rcc8dc")
    }

    /// Whether `a` has this relation to `b`.
    pub fn holds(self, a: &Geometry, b: &Geometry, budget: &mut dyn Budget) -> Result<bool> {
        for (is_first, inner, outer) in
            [(true, &a.planar, &b.planar), (false, &b.planar, &a.planar)]
        {
            if inner.vertices > 1 && outer.is_all_area() && self.encloses(is_first) {
                // One vertex outside spares the search for all crossings.
                for vertex in inner.coordinates() {
                    spend(budget, 50, 0)?;
                    if outer.locate(vertex) == CoordPos::Outside {
                        return Ok(false);
                    }
                }
            }
        }
        Matrix::of(&a.planar, &b.planar, budget).map(|matrix| self.accepts(matrix))
    }

    /// Whether it holds only if no part of one operand, the first or else the second, is outside the other.
    fn encloses(self, is_first: bool) -> bool {
        let interior_outside = if is_first { 2 } else { 6 };
        matches!(self.patterns, [only] if only.as_bytes()[interior_outside] == b'F')
    }

    /// Like [`holds`](Self::holds), if an entry of an index tells enough without its literal.
    #[inline]
    pub fn holds_for_entry(
        self,
        entry: Entry,
        is_entry_first: bool,
        other: &Geometry,
    ) -> Option<bool> {
        let Some(point) = entry.point() else {
            let (own, others) = (entry.bounds, corners(other.planar.bounds?));
            let is_ruled_out = self.encloses(is_entry_first) && sticks_out(own, others)
                || self.encloses(!is_entry_first) && sticks_out(others, own);
            return is_ruled_out.then_some(false);
        };
        let matrix = Matrix::of_point(point, &other.planar)?;
        Some(self.accepts(if is_entry_first { matrix } else { matrix.transposed() }))
    }

    #[inline]
    fn accepts(self, matrix: Matrix) -> bool {
        if !self.patterns.is_empty() {
            return self.patterns.iter().any(|pattern| matrix.fits(pattern));
        }
        match (self.name, matrix.first_dimension(), matrix.transposed().first_dimension()) {
            ("sfCrosses", b'1', b'1') => matrix.fits("0********"),
            ("sfCrosses", a, b) => {
                a < b && matrix.fits("T*T******") || a > b && matrix.fits("T*****T**")
            }
            (_, b'1', b'1') => matrix.fits("1*T***T**"),
            (_, a, b) => a == b && matrix.fits("T*T***T**"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Encoding, Unlimited};

    /// The expected matrices are those of GEOS.
    #[test]
    fn each_part_of_a_collection_keeps_its_dimension() {
        let read = |text| Geometry::read(text, Encoding::Wkt, &mut Unlimited).unwrap().planar;
        for (a, b, expected) in [
            (
                "POLYGON((10 10,11 10,11 11,10 10))",
                "GEOMETRYCOLLECTION(POINT(10 10),POLYGON((0 0,1 0,1 1,0 0)))",
                "FF20F1212",
            ),
            (
                "LINESTRING(5 0,5 -1)",
                "GEOMETRYCOLLECTION(LINESTRING(0 0,6 0),POLYGON((1 1,3 1,3 3,1 1)))",
                "FF10F0212",
            ),
            (
                "LINESTRING(1 1,4 1)",
                "GEOMETRYCOLLECTION(LINESTRING(2 1,5 1),POLYGON((0 0,2 0,2 2,0 2,0 0)))",
                "10F0FF212",
            ),
        ] {
            assert_eq!(
                Matrix::of(&read(a), &read(b), &mut Unlimited).unwrap().0,
                expected.as_bytes(),
                "{a}"
            );
        }
    }
}
