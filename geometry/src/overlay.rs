//! Intersection, union and difference of geometries of any dimensions.
//!
//! `geo` overlays areas. It rounds them to a grid of about a billionth of their extent. Lines and
//! points are cut here, and keep their coordinates.

use geo::coordinate_position::CoordPos;
use geo::line_intersection::{LineIntersection, line_intersection};
use geo::{
    BooleanOps, BoundingRect, Coord, Distance, Euclidean, Line, LineString, MultiPolygon, OpType,
    Point, Rect,
};

use crate::limits::{Budget, Result, briefly, guarded, spend};
use crate::planar::Planar;

/// A point that is nearer to a result than this share of its extent is taken to be part of it.
const TOLERANCE: f64 = 1e-8;

/// What a piece of an edge lies on or in.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Cover {
    Nothing,
    Line,
    /// A ring that runs the other way. If the edge is a ring's too, two areas meet there from outside.
    OppositeRing,
    Area,
}

/// Cuts paths where they meet `other`, and gives the stretches whose cover is `wanted`. Each point
/// where they cross or touch goes to `contacts`.
fn cut<'a>(
    paths: impl IntoIterator<Item = &'a LineString>,
    other: &Planar,
    wanted: impl Fn(Cover) -> bool,
    contacts: &mut Vec<Coord>,
    budget: &mut dyn Budget,
) -> Result<Vec<LineString>> {
    let mut kept: Vec<LineString> = Vec::new();
    for path in paths {
        let first = kept.len();
        for edge in path.lines().filter(|edge| edge.start != edge.end) {
            for (piece, _) in pieces(edge, other, contacts, budget)?
                .into_iter()
                .filter(|(_, cover)| wanted(*cover))
            {
                match kept[first..].last_mut().filter(|line| line.0.last() == Some(&piece.start)) {
                    Some(line) => line.0.push(piece.end),
                    None => kept.push(piece.into()),
                }
            }
        }
    }
    Ok(kept)
}

fn pieces(
    edge: Line,
    other: &Planar,
    contacts: &mut Vec<Coord>,
    budget: &mut dyn Budget,
) -> Result<Vec<(Line, Cover)>> {
    let along = |at: Coord| (at.x - edge.start.x) * edge.dx() + (at.y - edge.start.y) * edge.dy();
    let (mut stops, mut shared) = (vec![edge.start, edge.end], Vec::new());
    for near in other.edges_near(edge.bounding_rect()) {
        spend(budget, 100, 0)?;
        match line_intersection(edge, *near.geom()) {
            Some(LineIntersection::SinglePoint { intersection, .. }) => {
                stops.push(intersection);
                contacts.push(intersection);
            }
            Some(LineIntersection::Collinear { intersection: Line { start, end } }) => {
                let is_opposite = along(near.geom().end) < along(near.geom().start);
                let cover = [[Cover::Line; 2], [Cover::Area, Cover::OppositeRing]]
                    [usize::from(near.data)][usize::from(is_opposite)];
                stops.extend([start, end]);
                shared.push((along(start).min(along(end))..along(start).max(along(end)), cover));
            }
            None => {}
        }
    }
    stops.sort_unstable_by(|a, b| along(*a).total_cmp(&along(*b)));
    stops.dedup();
    let piece = |ends: &[Coord]| {
        spend(budget, 200 + shared.len() + other.vertices / 64, 0)?;
        let middle = (ends[0] + ends[1]) / 2.0;
        let on = shared
            .iter()
            .filter(|(span, _)| span.contains(&along(middle)))
            .map(|(_, cover)| *cover)
            .max();
        let within =
            || if other.locate(middle) == CoordPos::Outside { Cover::Nothing } else { Cover::Area };
        Ok((Line::new(ends[0], ends[1]), on.unwrap_or_else(within)))
    };
    stops.windows(2).map(piece).collect()
}

pub(crate) fn overlay(
    a: &Planar,
    operation: OpType,
    b: &Planar,
    budget: &mut dyn Budget,
) -> Result<Planar> {
    a.admit_with(b, budget)?;
    let area = match (operation, a.area.0.is_empty(), b.area.0.is_empty()) {
        (_, false, false) => guarded(|| a.area.boolean_op(&b.area, operation))?,
        (OpType::Intersection, ..) | (OpType::Difference, true, _) => MultiPolygon::empty(),
        (_, true, _) => b.area.clone(),
        (_, _, true) => a.area.clone(),
    };
    if operation == OpType::Intersection {
        return intersection(a, b, area, budget);
    }
    let is_union = operation == OpType::Union;
    let is_kept = |cover| cover == Cover::Nothing || is_union && cover == Cover::Line;
    let mut lines = cut(&a.lines, b, is_kept, &mut Vec::new(), budget)?;
    let mut points = selected(&a.points, b, false, budget)?;
    if operation != OpType::Difference {
        lines.extend(cut(&b.lines, a, |cover| cover == Cover::Nothing, &mut Vec::new(), budget)?);
        points.extend(selected(&b.points, a, false, budget)?);
    }
    if is_union {
        points.extend(selected(
            &a.points,
            &Planar::of_points(b.points.iter().copied()),
            true,
            budget,
        )?);
    }
    Ok(Planar::new(points, lines, area))
}

/// The points that `other` covers, or those that it does not.
fn selected(
    points: &[Coord],
    other: &Planar,
    are_covered: bool,
    budget: &mut dyn Budget,
) -> Result<Vec<Coord>> {
    let mut kept = Vec::new();
    for &point in points {
        spend(budget, 200 + other.vertices / 64, 0)?;
        kept.extend((other.covers(point) == are_covered).then_some(point));
    }
    Ok(kept)
}

fn intersection(
    a: &Planar,
    b: &Planar,
    area: MultiPolygon,
    budget: &mut dyn Budget,
) -> Result<Planar> {
    let mut contacts = Vec::new();
    let mut lines = cut(&a.lines, b, |cover| cover != Cover::Nothing, &mut contacts, budget)?;
    lines.extend(cut(&b.lines, a, |cover| cover > Cover::Line, &mut contacts, budget)?);
    lines.extend(cut(a.rings(), b, |cover| cover == Cover::OppositeRing, &mut contacts, budget)?);
    contacts.extend(selected(&a.points, b, true, budget)?);
    contacts.extend(selected(&b.points, a, true, budget)?);
    let rest = Planar::new(Vec::new(), lines, area);
    let extents =
        [a, b].map(|one| one.bounds.map_or(0.0, |bounds| bounds.width() + bounds.height()));
    let reach = TOLERANCE * (extents[0] + extents[1]);
    let mut points = Vec::new();
    for point in contacts {
        spend(budget, 500, 0)?;
        let margin = Coord { x: reach, y: reach };
        let mut near = rest.edges_near(Rect::new(point - margin, point + margin));
        let is_part = rest.covers(point)
            || near.any(|edge| Euclidean.distance(&Point(point), edge.geom()) <= reach);
        points.extend((!is_part).then_some(point));
    }
    Ok(Planar::new(points, rest.lines.0, rest.area))
}

/// Joins neighbours in the list pair by pair, so that each vertex is handled a logarithmic number of times.
pub(crate) fn union_of_all(mut all: Vec<Planar>, budget: &mut dyn Budget) -> Result<Planar> {
    let points = Vec::from_iter(
        all.extract_if(.., |one| one.vertices == one.points.len()).flat_map(|one| one.points),
    );
    all.extend((!points.is_empty() || all.is_empty()).then(|| Planar::of_points(points)));
    while all.len() > 1 {
        let mut level = std::mem::take(&mut all).into_iter();
        while let Some(first) = level.next() {
            all.push(match level.next() {
                Some(second) => {
                    briefly(budget, |budget| overlay(&first, OpType::Union, &second, budget))?
                }
                None => first,
            });
        }
    }
    Ok(all.swap_remove(0))
}
