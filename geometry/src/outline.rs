//! The geometries that outline one other, and whether a geometry is simple.

use std::f64::consts::TAU;

use geo::line_intersection::{LineIntersection, line_intersection};
use geo::{Area, Centroid, ConcaveHull, ConvexHull, Coord, Line, LineString, MultiPoint, Polygon};
use rstar::RTree;
use rstar::primitives::GeomWithData;

use crate::limits::{Budget, Result, guarded, spend};
use crate::planar::{Planar, order};
use crate::shape::{Kind, Shape};

/// The corners of the polygon that stands for a circle, as GEOS makes it.
pub(crate) const CIRCLE_CORNERS: usize = 64;

/// The points at which an odd number of its lines end.
pub(crate) fn loose_ends(planar: &Planar) -> Vec<Coord> {
    let mut ends =
        Vec::from_iter(planar.lines.iter().flat_map(|line| [line.0[0], line.0[line.0.len() - 1]]));
    ends.sort_unstable_by(order);
    ends.chunk_by(Coord::eq).filter(|same| same.len() % 2 == 1).map(|same| same[0]).collect()
}

pub(crate) fn boundary(planar: &Planar) -> Planar {
    Planar::new(loose_ends(planar), planar.rings().cloned().collect(), geo::MultiPolygon::empty())
}

pub(crate) fn centroid(planar: &Planar) -> Planar {
    Planar::of_points(planar.to_geo().centroid().map(Coord::from))
}

/// A polygon, or the line or point that it is if it has no area.
fn enclosure(polygon: Polygon) -> Planar {
    if polygon.unsigned_area() > 0.0 {
        return Planar::of_area(polygon);
    }
    let corners = Planar::of_points(polygon.exterior().0.iter().copied());
    match corners.points[..] {
        [first, .., last] => Planar::of_lines(vec![LineString(vec![first, last])]),
        _ => corners,
    }
}

pub(crate) fn envelope(planar: &Planar) -> Planar {
    planar.bounds.map_or_else(|| Planar::of_points([]), |bounds| enclosure(bounds.to_polygon()))
}

fn hull_of(planar: &Planar, budget: &mut dyn Budget) -> Result<Polygon> {
    spend(budget, 200 * planar.vertices, 64 * planar.vertices)?;
    guarded(|| MultiPoint::from_iter(planar.coordinates()).convex_hull())
}

pub(crate) fn convex_hull(planar: &Planar, budget: &mut dyn Budget) -> Result<Planar> {
    hull_of(planar, budget).map(enclosure)
}

pub(crate) fn concave_hull(planar: &Planar, budget: &mut dyn Budget) -> Result<Planar> {
    let convex = convex_hull(planar, budget)?;
    if convex.area.0.is_empty() {
        return Ok(convex);
    }
    spend(budget, 5000 * planar.vertices, 1024 * planar.vertices)?;
    let corners = Planar::of_points(planar.coordinates()).points;
    let hull = enclosure(guarded(|| corners.concave_hull())?);
    // The hull of the corners alone may cut through an edge.
    let sides = Planar::new(Vec::new(), planar.lines.0.clone(), planar.area.clone());
    crate::overlay::union_of_all(vec![hull, sides], budget)
}

/// A polygon just around the smallest circle that holds the geometry, by Welzl's method.
pub(crate) fn bounding_circle(planar: &Planar, budget: &mut dyn Budget) -> Result<Planar> {
    let mut corners =
        Planar::of_points(hull_of(planar, budget)?.exterior().0.iter().copied()).points;
    // The method takes linear time for points in no particular order.
    corners.sort_by_key(|at| {
        (at.x.to_bits() ^ at.y.to_bits().rotate_left(32)).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    });
    let length = |step: Coord| step.x.hypot(step.y);
    let is_outside =
        |(centre, radius): (Coord, f64), at: Coord| length(at - centre) > radius * (1.0 + 1e-12);
    let [first, _, ..] = corners[..] else { return Ok(Planar::of_points(corners)) };
    let mut circle = (first, 0.0);
    for (i, &a) in corners.iter().enumerate() {
        if !is_outside(circle, a) {
            continue;
        }
        circle = (a, 0.0);
        for (j, &b) in corners[..i].iter().enumerate() {
            if !is_outside(circle, b) {
                continue;
            }
            spend(budget, 20 * i, 0)?;
            circle = ((a + b) / 2.0, length(b - a) / 2.0);
            for &c in &corners[..j] {
                let (u, v) = (b - a, c - a);
                let twice_area = 2.0 * (u.x * v.y - u.y * v.x);
                if is_outside(circle, c) && twice_area != 0.0 {
                    let (uu, vv) = (u.x * u.x + u.y * u.y, v.x * v.x + v.y * v.y);
                    let offset =
                        Coord { x: v.y * uu - u.y * vv, y: u.x * vv - v.x * uu } / twice_area;
                    circle = (a + offset, length(offset));
                }
            }
        }
    }
    let reach = circle.1 * (1.0 + 1e-9) / (TAU / 2.0 / CIRCLE_CORNERS as f64).cos();
    Ok(Planar::of_area(circle_around(circle.0, reach)))
}

pub(crate) fn circle_around(centre: Coord, radius: f64) -> Polygon {
    let angles =
        (0..CIRCLE_CORNERS).map(|corner| (TAU * corner as f64 / CIRCLE_CORNERS as f64).sin_cos());
    Polygon::new(angles.map(|(y, x)| centre + Coord { x, y } * radius).collect(), Vec::new())
}

/// Whether it has no repeated point, and no line or ring that crosses or touches itself. The lines of a
/// multiline may meet at their ends.
pub(crate) fn is_simple(shape: &Shape, budget: &mut dyn Budget) -> Result<bool> {
    match shape.kind {
        Kind::Point => Ok(true),
        Kind::MultiPoint => {
            Ok(Planar::of_shape(shape).points.len() == shape.all_positions().count())
        }
        Kind::LineString | Kind::MultiLineString => {
            are_simple(Planar::of_shape(shape).lines.0, budget)
        }
        _ => {
            shape.members.iter().try_fold(true, |all, member| Ok(all && is_simple(member, budget)?))
        }
    }
}

fn are_simple(mut lines: Vec<LineString>, budget: &mut dyn Budget) -> Result<bool> {
    lines.iter_mut().for_each(|line| line.0.dedup());
    let numbered = lines.iter().enumerate().flat_map(|(number, line)| {
        line.lines()
            .enumerate()
            .map(move |(place, edge)| GeomWithData::<Line, _>::new(edge, (number, place)))
    });
    let edges = RTree::bulk_load(numbered.collect());
    for (a, b) in edges.intersection_candidates_with_other_tree(&edges) {
        spend(budget, 100, 0)?;
        let is_end = |(number, place): (usize, usize), at: Coord| {
            let line = &lines[number].0;
            place == 0 && line[0] == at || place + 2 == line.len() && line[place + 1] == at
        };
        let is_allowed = a.data >= b.data
            || match line_intersection(*a.geom(), *b.geom()) {
                None => true,
                Some(LineIntersection::Collinear { .. }) => false,
                Some(LineIntersection::SinglePoint { intersection: at, .. }) => {
                    let are_open = !lines[a.data.0].is_closed() && !lines[b.data.0].is_closed();
                    (a.data.0, a.data.1 + 1) == b.data
                        || is_end(a.data, at)
                            && is_end(b.data, at)
                            && (a.data.0 == b.data.0 || are_open)
                }
            };
        if !is_allowed {
            return Ok(false);
        }
    }
    Ok(true)
}
