//! A geometry as it is written: a tree of typed members, with heights and measures.

use geo::Coord;

/// How many collections may stand one inside the other.
pub(crate) const MAX_NESTING: usize = 32;
/// Beyond this, the products that the algorithms form could overflow.
const LARGEST_COORDINATE: f64 = 1e100;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Point,
    LineString,
    Polygon,
    MultiPoint,
    MultiLineString,
    MultiPolygon,
    GeometryCollection,
}

impl Kind {
    pub(crate) const NAMES: [(Self, &str); 7] = [
        (Self::Point, "Point"),
        (Self::LineString, "LineString"),
        (Self::Polygon, "Polygon"),
        (Self::MultiPoint, "MultiPoint"),
        (Self::MultiLineString, "MultiLineString"),
        (Self::MultiPolygon, "MultiPolygon"),
        (Self::GeometryCollection, "GeometryCollection"),
    ];

    pub(crate) fn name(self) -> &'static str {
        Self::NAMES[self as usize].1
    }

    /// The kind that all its members have. Those of a polygon are its rings.
    pub(crate) fn member(self) -> Option<Self> {
        match self {
            Self::MultiPoint => Some(Self::Point),
            Self::Polygon | Self::MultiLineString => Some(Self::LineString),
            Self::MultiPolygon => Some(Self::Polygon),
            Self::Point | Self::LineString | Self::GeometryCollection => None,
        }
    }

    pub(crate) fn is_collection(self) -> bool {
        !matches!(self, Self::Point | Self::LineString | Self::Polygon)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Position {
    pub(crate) at: Coord,
    pub(crate) height: Option<f64>,
    pub(crate) measure: Option<f64>,
}

/// A point or a line string has positions, and any other kind has members.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Shape {
    pub(crate) kind: Kind,
    pub(crate) positions: Vec<Position>,
    pub(crate) members: Vec<Shape>,
}

impl Shape {
    pub(crate) fn of_members(kind: Kind, members: Vec<Self>) -> Self {
        Self { kind, positions: Vec::new(), members }
    }

    pub(crate) fn of_coordinates(kind: Kind, coordinates: impl IntoIterator<Item = Coord>) -> Self {
        let positions =
            coordinates.into_iter().map(|at| Position { at, height: None, measure: None });
        Self { kind, positions: positions.collect(), members: Vec::new() }
    }

    /// It and all the shapes within it, in the order in which they are written.
    pub(crate) fn descendants(&self) -> impl Iterator<Item = &Self> {
        let mut waiting = vec![self];
        std::iter::from_fn(move || {
            waiting.pop().inspect(|shape| waiting.extend(shape.members.iter().rev()))
        })
    }

    pub(crate) fn all_positions(&self) -> impl Iterator<Item = &Position> {
        self.descendants().flat_map(|shape| &shape.positions)
    }

    pub(crate) fn swap_axes(&mut self) {
        self.positions
            .iter_mut()
            .for_each(|Position { at, .. }| std::mem::swap(&mut at.x, &mut at.y));
        self.members.iter_mut().for_each(Self::swap_axes);
    }

    /// Whether it has enough positions, its rings are closed, and its numbers are finite. Like GEOS,
    /// this takes a polygon that crosses itself.
    pub(crate) fn is_well_formed(&self) -> bool {
        let is_ring = |ring: &Self| matches!(&ring.positions[..], [first, _, _, .., last] if first.at == last.at);
        let is_finite = |Position { at, height, measure }: &Position| {
            [at.x, at.y].iter().chain(height).chain(measure).all(|n| n.abs() < LARGEST_COORDINATE)
        };
        self.positions.iter().all(is_finite)
            && self.members.iter().all(Self::is_well_formed)
            && match self.kind {
                Kind::Point => self.positions.len() <= 1,
                Kind::LineString => self.positions.len() != 1,
                Kind::Polygon => self.members.iter().all(is_ring),
                _ => true,
            }
    }
}
