//! The topological relations, each of which is a test of the DE-9IM matrix of two geometries.

use geo::coordinate_position::CoordPos;
use geo::dimensions::Dimensions;
use geo::{Coord, Intersects, Relate};

use crate::limits::{Budget, Failure, Result, guarded, spend};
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

/// The dimensions of a geometry's interior and of its boundary, as cells of a matrix.
fn own_dimensions(planar: &Planar) -> (u8, u8) {
    match planar.dimension() {
        None => (b'F', b'F'),
        Some(2) => (b'2', b'1'),
        Some(1) if !outline::loose_ends(planar).is_empty() => (b'1', b'0'),
        Some(dimension) => (b'0' + dimension, b'F'),
    }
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
        Matrix::of(&a.planar, &b.planar, budget).map(|matrix| self.accepts(matrix))
    }

    /// Like [`holds`](Self::holds), if an entry of an index tells enough without its literal.
    #[inline]
    pub fn holds_for_entry(
        self,
        entry: Entry,
        is_entry_first: bool,
        other: &Geometry,
    ) -> Option<bool> {
        let matrix = Matrix::of_point(entry.point()?, &other.planar)?;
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
