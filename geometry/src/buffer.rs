//! Buffers, in degrees on the plane or in metres on the ellipsoid.
//!
//! The lines and rings are cut into short stretches, which are widened one by one and then joined. So
//! the work can be stopped, and each stretch can have a projection that is true around it.

use std::f64::consts::TAU;

use geo::buffer::{BufferStyle, LineCap, LineJoin};
use geo::{
    Bearing, BooleanOps, BoundingRect, Buffer, Coord, Densify, Destination, Distance, Euclidean,
    Geodesic, LineString, MultiPolygon, OpType, Point, Polygon, Rect, Translate,
};

use crate::Unit;
use crate::limits::{Budget, Failure, Result, guarded, spend};
use crate::measure::ensure_on_earth;
use crate::outline::{CIRCLE_CORNERS, circle_around};
use crate::overlay::{overlay, union_of_all};
use crate::planar::Planar;

const STRETCH_EDGES: usize = 16;
/// In metres, an edge is first cut to this many degrees.
const EDGE_DEGREES: f64 = 0.1;
/// A wider buffer could hold both poles.
const WIDEST_METRES: f64 = 9_500_000.0;

pub(crate) fn buffer(
    planar: &Planar,
    radius: f64,
    unit: Unit,
    budget: &mut dyn Budget,
) -> Result<Planar> {
    let (width, is_metric) = (radius.abs() * unit.size(), unit.is_metric());
    if is_metric {
        ensure_on_earth(planar)?;
    }
    if width.is_nan() || width > WIDEST_METRES {
        return Err(Failure::Invalid);
    }
    let area = Planar::of_area(planar.area.clone());
    if width == 0.0 {
        return Ok(area);
    }
    let (mut pieces, source) = (Vec::new(), if radius > 0.0 { planar } else { &area });
    let mut add = |stretch: &[Coord]| {
        let piece = guarded(|| {
            if is_metric { widened_on_earth(stretch, width) } else { widened(stretch, width) }
        })?;
        let piece = Planar::of_area(piece);
        spend(budget, 2000 * piece.vertices, 32 * piece.vertices).map(|()| pieces.push(piece))
    };
    source.points.chunks(1).try_for_each(&mut add)?;
    for path in source.lines.iter().chain(source.rings()) {
        let mut stretch = path.0[..1].to_vec();
        for edge in path.lines() {
            let steps = if is_metric {
                (edge.dx().hypot(edge.dy()) / EDGE_DEGREES).ceil().max(1.0)
            } else {
                1.0
            };
            for step in 1..=steps as usize {
                stretch.push(edge.end - edge.delta() * (1.0 - step as f64 / steps));
                if stretch.len() > STRETCH_EDGES {
                    add(&stretch)?;
                    stretch.drain(..STRETCH_EDGES);
                }
            }
        }
        add(&stretch)?;
    }
    let band = union_of_all(pieces, budget)?;
    overlay(&area, if radius > 0.0 { OpType::Union } else { OpType::Difference }, &band, budget)
}

fn widened(stretch: &[Coord], width: f64) -> MultiPolygon {
    if stretch.iter().all(|at| *at == stretch[0]) {
        return circle_around(stretch[0], width).into();
    }
    let angle = TAU / CIRCLE_CORNERS as f64;
    let style =
        BufferStyle::new(width).line_join(LineJoin::Round(angle)).line_cap(LineCap::Round(angle));
    LineString(stretch.to_vec()).buffer_with_style(style)
}

/// Widens a stretch in the projection that keeps distances and bearings from its middle.
fn widened_on_earth(stretch: &[Coord], metres: f64) -> MultiPolygon {
    let centre = Point(stretch[stretch.len() / 2]);
    let project = |&at: &Coord| {
        let (x, y) = Geodesic.bearing(centre, Point(at)).to_radians().sin_cos();
        Coord { x, y } * Geodesic.distance(centre, Point(at))
    };
    let region = |ring: &LineString| {
        let ring = Euclidean.densify(ring, (metres / 20.0).max(2000.0));
        let back = |at: &Coord| {
            Geodesic.destination(centre, at.x.atan2(at.y).to_degrees(), at.x.hypot(at.y)).0
        };
        within_the_map(ring.0.iter().map(back).collect(), centre.y())
    };
    let flat = widened(&Vec::from_iter(stretch.iter().map(project)), metres);
    let polygons = flat.iter().map(|polygon| {
        polygon
            .interiors()
            .iter()
            .fold(region(polygon.exterior()), |rest, hole| rest.difference(&region(hole)))
    });
    polygons.reduce(|a, b| a.union(&b)).unwrap_or_else(MultiPolygon::empty)
}

/// The region in a ring on the globe, cut at the date line. A ring that goes round the globe holds the
/// pole on the side of `latitude`.
fn within_the_map(mut ring: Vec<Coord>, latitude: f64) -> MultiPolygon {
    for next in 1..ring.len() {
        ring[next].x -= 360.0 * ((ring[next].x - ring[next - 1].x) / 360.0).round();
    }
    if let [first, .., last] = ring[..]
        && (first.x - last.x).abs() > 180.0
    {
        // Three turns leave no seam within the map.
        let turn = Coord { x: last.x - first.x, y: 0.0 };
        ring = [-1.0, 0.0, 1.0]
            .iter()
            .flat_map(|&turns| ring.iter().map(move |&at| at + turn * turns))
            .collect();
        ring.extend(
            [last + turn, first - turn]
                .map(|end| Coord { x: end.x, y: 90.0_f64.copysign(latitude) }),
        );
        return Polygon::new(LineString(ring), Vec::new()).intersection(&the_map());
    }
    let polygon = Polygon::new(LineString(ring), Vec::new());
    if polygon
        .bounding_rect()
        .is_none_or(|bounds| bounds.min().x >= -180.0 && bounds.max().x <= 180.0)
    {
        return polygon.into();
    }
    [-360.0, 0.0, 360.0]
        .iter()
        .flat_map(|&shift| polygon.translate(shift, 0.0).intersection(&the_map()))
        .collect()
}

fn the_map() -> Polygon {
    Rect::new((-180.0, -90.0), (180.0, 90.0)).to_polygon()
}
