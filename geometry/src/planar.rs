//! A geometry as a set of points in the plane, with the indexes that speed up its use.

use std::sync::OnceLock;

use geo::coordinate_position::CoordPos;
use geo::indexed::PreparedGeometry;
use geo::orient::Direction;
use geo::{
    BoundingRect, Coord, CoordsIter, Intersects, Line, LineString, MultiLineString, MultiPoint,
    MultiPolygon, Orient, Polygon, Rect,
};
use parking_lot::{ReentrantMutex, ReentrantMutexGuard};
use rstar::primitives::GeomWithData;
use rstar::{AABB, RTree};

use crate::limits::{Budget, Result, spend};
use crate::locator::Locator;
use crate::shape::{Kind, Shape};

/// With no more vertices than this, even a quadratic step is short.
const FEW_VERTICES: usize = 256;
/// What the algorithms may take for a vertex, or for a pair of edges that may cross.
const BYTES_PER_NODE: usize = 256;
const WORK_PER_NODE: usize = 500;

/// An edge, and whether it belongs to a ring. A ring's edge has the area on its left.
pub(crate) type Edge = GeomWithData<Line, bool>;

/// Its points, its lines and its area.
pub(crate) struct Planar {
    /// They are distinct, and ascend by [`order`].
    pub(crate) points: Vec<Coord>,
    pub(crate) lines: MultiLineString,
    pub(crate) area: MultiPolygon,
    pub(crate) bounds: Option<Rect>,
    pub(crate) vertices: usize,
    locator: OnceLock<Locator>,
    edges: OnceLock<RTree<Edge>>,
    prepared: OnceLock<ReentrantMutex<PreparedGeometry<'static, geo::Geometry>>>,
    /// It is set once the crossings of its own edges have been charged for.
    admitted: OnceLock<()>,
}

pub(crate) fn order(a: &Coord, b: &Coord) -> std::cmp::Ordering {
    (a.x + 0.0).total_cmp(&(b.x + 0.0)).then((a.y + 0.0).total_cmp(&(b.y + 0.0)))
}

impl Planar {
    pub(crate) fn new(mut points: Vec<Coord>, lines: Vec<LineString>, area: MultiPolygon) -> Self {
        points.sort_unstable_by(order);
        points.dedup();
        let (lines, area) = (MultiLineString(lines), area.orient(Direction::Default));
        let all = points.iter().copied().chain(lines.coords_iter()).chain(area.coords_iter());
        let bounds = bounds_of(all);
        let vertices = points.len() + lines.coords_count() + area.coords_count();
        let (locator, edges, prepared, admitted) = Default::default();
        Self { points, lines, area, bounds, vertices, locator, edges, prepared, admitted }
    }

    pub(crate) fn of_points(points: impl IntoIterator<Item = Coord>) -> Self {
        Self::new(points.into_iter().collect(), Vec::new(), MultiPolygon::empty())
    }

    pub(crate) fn of_lines(lines: Vec<LineString>) -> Self {
        Self::new(Vec::new(), lines, MultiPolygon::empty())
    }

    pub(crate) fn of_area(area: impl Into<MultiPolygon>) -> Self {
        Self::new(Vec::new(), Vec::new(), area.into())
    }

    /// The shape must not be a collection of mixed kinds.
    pub(crate) fn of_shape(shape: &Shape) -> Self {
        let line = |shape: &Shape| {
            LineString::from_iter(shape.positions.iter().map(|position| position.at))
        };
        let members = if shape.kind.is_collection() {
            &shape.members[..]
        } else {
            std::slice::from_ref(shape)
        };
        let (mut points, mut lines, mut polygons) = (Vec::new(), Vec::new(), Vec::new());
        for member in members {
            match (&member.positions[..], &member.members[..]) {
                ([], []) => {}
                ([], [shell, holes @ ..]) => {
                    polygons.push(Polygon::new(line(shell), holes.iter().map(line).collect()))
                }
                ([first, rest @ ..], _) if rest.iter().all(|other| other.at == first.at) => {
                    points.push(first.at)
                }
                _ => lines.push(line(member)),
            }
        }
        Self::new(points, lines, MultiPolygon(polygons))
    }

    /// The simplest shape that holds it.
    pub(crate) fn to_shape(&self) -> Shape {
        let line = |line: &LineString| Shape::of_coordinates(Kind::LineString, line.coords_iter());
        let polygon =
            |polygon| Shape::of_members(Kind::Polygon, rings_of(polygon).map(line).collect());
        let points = self.points.iter().map(|&at| Shape::of_coordinates(Kind::Point, [at]));
        let mut all = Vec::from_iter(
            points.chain(self.lines.iter().map(line)).chain(self.area.iter().map(polygon)),
        );
        let kind = match (all.first().map(|one| one.kind), all.last().map(|one| one.kind)) {
            _ if all.len() == 1 => return all.swap_remove(0),
            (_, Some(Kind::Point)) => Kind::MultiPoint,
            (Some(Kind::LineString), Some(Kind::LineString)) => Kind::MultiLineString,
            (Some(Kind::Polygon), _) => Kind::MultiPolygon,
            _ => Kind::GeometryCollection,
        };
        Shape::of_members(kind, all)
    }

    /// 0 for points, 1 for lines and 2 for an area, and none if it is empty.
    pub(crate) fn dimension(&self) -> Option<u8> {
        [self.points.len(), self.lines.0.len(), self.area.0.len()]
            .iter()
            .rposition(|&count| count > 0)
            .map(|at| at as u8)
    }

    /// Its one point, if that is all it has.
    pub(crate) fn as_point(&self) -> Option<Coord> {
        self.points.first().copied().filter(|_| self.vertices == 1)
    }

    pub(crate) fn is_all_area(&self) -> bool {
        self.points.is_empty() && self.lines.0.is_empty() && !self.area.0.is_empty()
    }

    /// Whether it has parts of several dimensions.
    pub(crate) fn is_mixed(&self) -> bool {
        [self.points.len(), self.lines.0.len(), self.area.0.len()]
            .iter()
            .filter(|&&count| count > 0)
            .count()
            > 1
    }

    /// Its points, its lines and its area, as far as it has them.
    pub(crate) fn by_dimension(&self) -> Vec<Self> {
        let parts = [
            Self::of_points(self.points.iter().copied()),
            Self::of_lines(self.lines.0.clone()),
            Self::of_area(self.area.clone()),
        ];
        parts.into_iter().filter(|part| part.vertices > 0).collect()
    }

    pub(crate) fn rings(&self) -> impl Iterator<Item = &LineString> {
        self.area.iter().flat_map(rings_of)
    }

    pub(crate) fn coordinates(&self) -> impl Iterator<Item = Coord> {
        self.points.iter().copied().chain(self.lines.coords_iter()).chain(self.area.coords_iter())
    }

    pub(crate) fn edges(&self) -> &RTree<Edge> {
        self.edges.get_or_init(|| {
            let paths = self
                .lines
                .iter()
                .map(|line| (line, false))
                .chain(self.rings().map(|ring| (ring, true)));
            let edges = paths
                .flat_map(|(path, is_ring)| path.lines().map(move |edge| Edge::new(edge, is_ring)));
            RTree::bulk_load(edges.filter(|edge| edge.geom().start != edge.geom().end).collect())
        })
    }

    /// The edges whose boxes meet this one.
    pub(crate) fn edges_near(&self, bounds: Rect) -> impl Iterator<Item = &Edge> {
        self.edges().locate_in_envelope_intersecting(AABB::from_corners(
            bounds.min().into(),
            bounds.max().into(),
        ))
    }

    /// Where a point lies in its area.
    pub(crate) fn locate(&self, point: Coord) -> CoordPos {
        match self.bounds.filter(|bounds| bounds.intersects(&point) && !self.area.0.is_empty()) {
            Some(bounds) => {
                self.locator.get_or_init(|| Locator::new(self.rings(), bounds)).locate(point)
            }
            None => CoordPos::Outside,
        }
    }

    pub(crate) fn covers(&self, point: Coord) -> bool {
        self.points.binary_search_by(|own| order(own, &point)).is_ok()
            || self.locate(point) != CoordPos::Outside
            || !self.lines.0.is_empty()
                && self.edges_near(point.bounding_rect()).any(|edge| edge.geom().intersects(&point))
    }

    /// Its parts as one geometry of `geo`.
    pub(crate) fn to_geo(&self) -> geo::Geometry {
        let points = (!self.points.is_empty())
            .then(|| MultiPoint::from_iter(self.points.iter().copied()).into());
        let lines = (!self.lines.0.is_empty()).then(|| self.lines.clone().into());
        let area = (!self.area.0.is_empty()).then(|| self.area.clone().into());
        let mut parts = Vec::from_iter([points, lines, area].into_iter().flatten());
        if parts.len() == 1 {
            parts.swap_remove(0)
        } else {
            geo::Geometry::GeometryCollection(geo::GeometryCollection(parts))
        }
    }

    pub(crate) fn prepared(
        &self,
    ) -> ReentrantMutexGuard<'_, PreparedGeometry<'static, geo::Geometry>> {
        self.prepared.get_or_init(|| ReentrantMutex::new(self.to_geo().into())).lock()
    }

    /// Charges for a step that finds all the crossings of the edges of two geometries. There may be a
    /// quadratic number of those and the step cannot be stopped, so they are counted first.
    pub(crate) fn admit_with(&self, other: &Self, budget: &mut dyn Budget) -> Result<()> {
        let vertices = self.vertices + other.vertices;
        spend(budget, vertices * WORK_PER_NODE, vertices * BYTES_PER_NODE)?;
        if vertices <= FEW_VERTICES {
            return Ok(());
        }
        let mut charge = |a: &Self, b: &Self| {
            let mut pairs = a.edges().intersection_candidates_with_other_tree(b.edges());
            pairs.try_for_each(|_| spend(budget, WORK_PER_NODE, BYTES_PER_NODE))
        };
        for one in [self, other] {
            if one.admitted.get().is_none() {
                charge(one, one)?;
                one.admitted.get_or_init(|| ());
            }
        }
        charge(self, other)
    }
}

fn rings_of(polygon: &Polygon) -> impl Iterator<Item = &LineString> {
    [polygon.exterior()].into_iter().chain(polygon.interiors())
}

pub(crate) fn bounds_of(coordinates: impl Iterator<Item = Coord>) -> Option<Rect> {
    let corners = coordinates.map(|at| (at, at)).reduce(|(low, high), (at, _)| {
        (
            Coord { x: low.x.min(at.x), y: low.y.min(at.y) },
            Coord { x: high.x.max(at.x), y: high.y.max(at.y) },
        )
    });
    corners.map(|(low, high)| Rect::new(low, high))
}
