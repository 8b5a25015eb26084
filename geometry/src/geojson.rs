//! The geometry objects of GeoJSON (RFC 7946).

use geo::Coord;
use serde_json::{Value, json};

use crate::shape::{Kind, MAX_NESTING, Position, Shape};

/// The shape, and the reference system that an older document may name.
pub(crate) fn read(text: &str) -> Option<(Shape, Option<String>)> {
    let object: Value = serde_json::from_str(text).ok()?;
    let system = object.pointer("/crs/properties/name").and_then(Value::as_str);
    Some((tagged(&object, 0)?, system.map(str::to_owned)))
}

fn tagged(object: &Value, depth: usize) -> Option<Shape> {
    let (kind, _) = Kind::NAMES.into_iter().find(|(_, name)| object["type"] == *name)?;
    if kind != Kind::GeometryCollection {
        let shape = body(kind, &object["coordinates"])?;
        let mut heights = shape.all_positions().map(|position| position.height.is_some());
        let is_uniform = heights.next().is_none_or(|first| heights.all(|other| other == first));
        drop(heights);
        return is_uniform.then_some(shape);
    }
    let members = object["geometries"].as_array().filter(|_| depth < MAX_NESTING)?.iter();
    Some(Shape::of_members(
        kind,
        members.map(|member| tagged(member, depth + 1)).collect::<Option<_>>()?,
    ))
}

fn body(kind: Kind, coordinates: &Value) -> Option<Shape> {
    let (items, mut shape) = (coordinates.as_array()?, Shape::of_members(kind, Vec::new()));
    match (kind, kind.member()) {
        _ if items.is_empty() => {}
        (Kind::Point, _) => shape.positions.push(position(coordinates)?),
        (_, None) => shape.positions = items.iter().map(position).collect::<Option<_>>()?,
        (_, Some(member)) => {
            shape.members = items.iter().map(|item| body(member, item)).collect::<Option<_>>()?
        }
    }
    Some(shape)
}

fn position(numbers: &Value) -> Option<Position> {
    let height = numbers.get(2).map_or(Some(None), |height| height.as_f64().map(Some))?;
    Some(Position {
        at: Coord { x: numbers[0].as_f64()?, y: numbers[1].as_f64()? },
        height,
        measure: None,
    })
}

pub(crate) fn write(shape: &Shape) -> String {
    let (key, content) = match shape.kind {
        Kind::GeometryCollection => (
            "geometries",
            format!("[{}]", Vec::from_iter(shape.members.iter().map(write)).join(",")),
        ),
        _ => ("coordinates", coordinates(shape).to_string()),
    };
    format!(r#"{{"type":"{}","{key}":{content}}}"#, shape.kind.name())
}

fn coordinates(shape: &Shape) -> Value {
    let position = |Position { at, height, .. }: &Position| {
        json!(Vec::from_iter([at.x, at.y].iter().chain(height)))
    };
    match (shape.kind, &shape.positions[..]) {
        (Kind::Point, [only]) => position(only),
        (_, positions) => {
            positions.iter().map(position).chain(shape.members.iter().map(coordinates)).collect()
        }
    }
}
