//! The least distance between two geometries, and a bound on it from their boxes.

use geo::{BoundingRect, Coord, Distance, Euclidean, Geodesic, Line, Point};
use rstar::primitives::GeomWithData;
use rstar::{PointDistance, RTree};

use crate::Unit;
use crate::index::corners;
use crate::limits::{Budget, Failure, Result, spend};
use crate::measure::{ECCENTRICITY_SQUARED, EQUATOR_RADIUS, ensure_on_earth};
use crate::planar::Planar;
use crate::relate::Matrix;

/// The ellipsoid curves nowhere more tightly than a sphere of this radius.
const LEAST_RADIUS: f64 = EQUATOR_RADIUS * (1.0 - ECCENTRICITY_SQUARED);
/// An edge is cut into pieces of at most this many degrees, each of which is nearly straight in space.
const PIECE_DEGREES: f64 = 0.25;
/// So many of the pairs that are nearest through the earth are measured along its surface.
const CANDIDATES: usize = 32;

pub(crate) fn distance(a: &Planar, b: &Planar, unit: Unit, budget: &mut dyn Budget) -> Result<f64> {
    if a.vertices == 0 || b.vertices == 0 {
        return Err(Failure::Invalid);
    }
    if unit.is_metric() {
        [a, b].into_iter().try_for_each(ensure_on_earth)?;
    }
    let least = match (a.as_point(), b.as_point()) {
        (Some(a), Some(b)) => spend(budget, 1000, 0).map(|()| between(a, b, unit))?,
        (Some(point), _) if b.covers(point) => 0.0,
        (_, Some(point)) if a.covers(point) => 0.0,
        (None, None) if !Matrix::of(a, b, budget)?.matches("FF*FF****")? => 0.0,
        _ => apart(a, b, unit, budget)?,
    };
    Ok(least / unit.size())
}

/// In metres or in degrees.
pub(crate) fn between(a: Coord, b: Coord, unit: Unit) -> f64 {
    if unit.is_metric() { Geodesic.distance(Point(a), Point(b)) } else { Euclidean.distance(a, b) }
}

/// A point in three dimensions, in which straight distances rank nearly as the wanted ones do.
fn in_space(at: Coord, unit: Unit) -> [f64; 3] {
    if !unit.is_metric() {
        return [at.x, at.y, 0.0];
    }
    let ((east, ahead), (up, out)) = (at.x.to_radians().sin_cos(), at.y.to_radians().sin_cos());
    let radius = EQUATOR_RADIUS / (1.0 - ECCENTRICITY_SQUARED * up * up).sqrt();
    [radius * out * ahead, radius * out * east, radius * (1.0 - ECCENTRICITY_SQUARED) * up]
}

/// A test that passes every edge of `planar` that may be the nearest to `other`. It rules edges out only
/// if that is a point, by the distance to a vertex that looks near.
fn may_be_nearest(planar: &Planar, other: &Planar, unit: Unit) -> impl Fn(&Line) -> bool {
    let reach = other.as_point().and_then(|from| {
        let narrowing = from.y.to_radians().cos();
        let looks = |at: Coord| {
            let across = (at.x - from.x).abs();
            (across.min(360.0 - across) * narrowing).powi(2) + (at.y - from.y).powi(2)
        };
        let (_, near) =
            planar.coordinates().map(|at| (looks(at), at)).min_by(|a, b| a.0.total_cmp(&b.0))?;
        Some(([from.x, from.y, from.x, from.y], between(from, near, unit) / unit.size()))
    });
    move |edge| {
        reach.is_none_or(|(from, most)| {
            lower_bound(from, corners(edge.bounding_rect()), unit) <= most
        })
    }
}

/// Its edges that may be nearest to `other` in short pieces, and its points as pieces of no length.
fn pieces(
    planar: &Planar,
    other: &Planar,
    unit: Unit,
    budget: &mut dyn Budget,
) -> Result<Vec<Line>> {
    let mut pieces = Vec::from_iter(planar.points.iter().map(|&at| Line::new(at, at)));
    spend(budget, 100 * planar.vertices, 0)?;
    let edges = planar.lines.iter().chain(planar.rings()).flat_map(geo::LineString::lines);
    for edge in edges.filter(may_be_nearest(planar, other, unit)) {
        let count = if unit.is_metric() {
            (edge.dx().hypot(edge.dy()) / PIECE_DEGREES).ceil().max(1.0)
        } else {
            1.0
        };
        spend(budget, 300 * count as usize, 256 * count as usize)?;
        let at = |step: usize| {
            if step as f64 == count {
                edge.end
            } else {
                edge.start + edge.delta() * (step as f64 / count)
            }
        };
        pieces.extend((0..count as usize).map(|step| Line::new(at(step), at(step + 1))));
    }
    Ok(pieces)
}

/// The distance between geometries that share no point. It is that from the end of a piece of one to a
/// piece of the other.
fn apart(a: &Planar, b: &Planar, unit: Unit, budget: &mut dyn Budget) -> Result<f64> {
    let (of_a, of_b) = (pieces(a, b, unit, budget)?, pieces(b, a, unit, budget)?);
    let mut pairs = Vec::new();
    for (from, to) in [(&of_a, &of_b), (&of_b, &of_a)] {
        let ends = Planar::of_points(from.iter().flat_map(|piece| [piece.start, piece.end])).points;
        let chord = |&piece: &Line| {
            // A chord needs a length.
            let (start, mut end) = (in_space(piece.start, unit), in_space(piece.end, unit));
            end[2] += if start == end { 1e-7 } else { 0.0 };
            GeomWithData::new(rstar::primitives::Line::new(start, end), piece)
        };
        let chords = RTree::bulk_load(to.iter().map(chord).collect());
        for end in ends {
            spend(budget, 2000, 0)?;
            let place = in_space(end, unit);
            // A chord runs below the surface, so the nearest one may not belong to the nearest piece.
            let nearest = chords.nearest_neighbor_iter(place).take(if from.len() == 1 {
                CANDIDATES
            } else {
                2
            });
            pairs.extend(nearest.map(|chord| (chord.distance_2(&place), end, chord.data)));
        }
    }
    pairs.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    spend(budget, CANDIDATES * 50_000, 0)?;
    let measured =
        pairs.iter().take(CANDIDATES).map(|&(_, point, piece)| to_piece(point, piece, unit));
    Ok(measured.fold(f64::INFINITY, f64::min))
}

/// On the ellipsoid this is a golden-section search, which needs only one minimum along the piece.
fn to_piece(point: Coord, piece: Line, unit: Unit) -> f64 {
    if !unit.is_metric() {
        return Euclidean.distance(&Point(point), &piece);
    }
    let at = |share: f64| between(point, piece.start + piece.delta() * share, unit);
    let ends = at(0.0).min(at(1.0));
    if at(1e-6).min(at(1.0 - 1e-6)) >= ends {
        return ends;
    }
    let golden = (5.0_f64.sqrt() - 1.0) / 2.0;
    let (mut far, mut near, mut best) = (0.0, 1.0, (golden, at(golden)));
    for _ in 0..40 {
        let share = near + golden * (far - near);
        match at(share) {
            found if found < best.1 => (near, far, best) = (far, best.0, (share, found)),
            _ => (far, near) = (near, share),
        }
    }
    best.1.min(ends)
}

/// No point of one box is nearer than this to a point of the other.
pub(crate) fn lower_bound(a: [f64; 4], b: [f64; 4], unit: Unit) -> f64 {
    let gap = |axis: usize| (a[axis] - b[axis + 2]).max(b[axis] - a[axis + 2]).max(0.0);
    let least = if unit.is_metric() {
        let between_middles = ((a[0] + a[2] - b[0] - b[2]) / 2.0).rem_euclid(360.0);
        let across = (between_middles.min(360.0 - between_middles)
            - (a[2] - a[0] + b[2] - b[0]) / 2.0)
            .max(0.0);
        let narrowing = |[_, south, _, north]: [f64; 4]| {
            south.abs().max(north.abs()).min(90.0).to_radians().cos()
        };
        let haversine = |degrees: f64| (degrees.min(180.0).to_radians() / 2.0).sin().powi(2);
        let angle = (haversine(gap(1)) + narrowing(a) * narrowing(b) * haversine(across))
            .min(1.0)
            .sqrt()
            .asin();
        2.0 * LEAST_RADIUS * angle - 1e-6
    } else {
        gap(0).hypot(gap(1))
    };
    (least * (1.0 - 1e-9) / unit.size()).max(0.0)
}
