//! The functions and aggregates of GeoSPARQL 1.1, by their local names.
//!
//! A geometry that a function makes has the reference system and the encoding of its first argument.

use geo::OpType;

use self::Parameter as P;
use crate::geometry::System;
use crate::limits::{Budget, Failure, Result, spend};
use crate::planar::Planar;
use crate::relate::Matrix;
use crate::shape::{Position, Shape};
use crate::{Encoding, Geometry, Relation, Unit, buffer, distance, measure, outline, overlay};

/// What a function wants in one place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Parameter {
    /// A geometry literal.
    Geometry,
    /// A number.
    Number,
    /// The text of an IRI or a literal.
    Text,
}

/// What a function is given in one place.
pub enum Argument {
    /// For [`Parameter::Geometry`].
    Geometry(Geometry),
    /// For [`Parameter::Number`].
    Number(f64),
    /// For [`Parameter::Text`].
    Text(String),
}

/// What a function gives.
pub enum Outcome {
    /// An `xsd:boolean`.
    Boolean(bool),
    /// An `xsd:integer`.
    Integer(i64),
    /// An `xsd:double`.
    Double(f64),
    /// An `xsd:anyURI`.
    Uri(String),
    /// A geometry literal.
    Geometry(Geometry),
}

/// One call of a function. `a` is its first argument.
struct Call<'a> {
    name: &'static str,
    a: &'a Geometry,
    rest: &'a [Argument],
    budget: &'a mut dyn Budget,
}

type Run = fn(Call<'_>) -> Result<Outcome>;

const ONE: &[P] = &[P::Geometry];
const TWO: &[P] = &[P::Geometry, P::Geometry];
const WITH_TEXT: &[P] = &[P::Geometry, P::Text];
const WITH_NUMBER: &[P] = &[P::Geometry, P::Number];
const TWO_WITH_TEXT: &[P] = &[P::Geometry, P::Geometry, P::Text];

const FUNCTIONS: &[(&str, &[P], Run)] = &[
    ("relate", TWO_WITH_TEXT, |c| {
        Matrix::of(&c.a.planar, other(c.rest)?, c.budget)?
            .matches(text(c.rest)?)
            .map(Outcome::Boolean)
    }),
    ("distance", TWO_WITH_TEXT, distance),
    ("metricDistance", TWO, distance),
    ("area", WITH_TEXT, area),
    ("metricArea", ONE, area),
    ("length", WITH_TEXT, length),
    ("metricLength", ONE, length),
    ("perimeter", WITH_TEXT, length),
    ("metricPerimeter", ONE, length),
    ("buffer", &[P::Geometry, P::Number, P::Text], buffer),
    ("metricBuffer", WITH_NUMBER, buffer),
    ("intersection", TWO, |c| overlay(c, OpType::Intersection)),
    ("union", TWO, |c| overlay(c, OpType::Union)),
    ("difference", TWO, |c| overlay(c, OpType::Difference)),
    ("symDifference", TWO, |c| overlay(c, OpType::Xor)),
    ("boundary", ONE, |c| made(c.a, outline::boundary(&c.a.planar))),
    ("centroid", ONE, |c| made(c.a, outline::centroid(&c.a.planar))),
    ("envelope", ONE, |c| made(c.a, outline::envelope(&c.a.planar))),
    ("convexHull", ONE, |c| made(c.a, outline::convex_hull(&c.a.planar, c.budget)?)),
    ("concaveHull", ONE, |c| made(c.a, outline::concave_hull(&c.a.planar, c.budget)?)),
    ("boundingCircle", ONE, |c| made(c.a, outline::bounding_circle(&c.a.planar, c.budget)?)),
    ("asWKT", ONE, |c| Ok(Outcome::Geometry(Geometry { encoding: Encoding::Wkt, ..c.a.clone() }))),
    ("asGeoJSON", ONE, |c| {
        Ok(Outcome::Geometry(Geometry { encoding: Encoding::GeoJson, ..c.a.clone() }))
    }),
    ("transform", WITH_TEXT, transform),
    ("getSRID", ONE, |c| Ok(Outcome::Uri(c.a.system.iri().to_owned()))),
    ("geometryType", ONE, |c| {
        Ok(Outcome::Uri(["http://www.opengis.net/ont/sf#", c.a.shape.kind.name()].concat()))
    }),
    ("dimension", ONE, |c| Ok(Outcome::Integer(c.a.planar.dimension().map_or(-1, i64::from)))),
    ("spatialDimension", ONE, |c| Ok(Outcome::Integer(2 + i64::from(has(c.a, height))))),
    ("coordinateDimension", ONE, |c| {
        Ok(Outcome::Integer(2 + i64::from(has(c.a, height)) + i64::from(has(c.a, measure))))
    }),
    ("is3D", ONE, |c| Ok(Outcome::Boolean(has(c.a, height)))),
    ("isMeasured", ONE, |c| Ok(Outcome::Boolean(has(c.a, measure)))),
    ("isEmpty", ONE, |c| Ok(Outcome::Boolean(c.a.planar.vertices == 0))),
    ("isSimple", ONE, |c| outline::is_simple(&c.a.shape, c.budget).map(Outcome::Boolean)),
    ("numGeometries", ONE, |c| Ok(Outcome::Integer(members(c.a).len() as i64))),
    ("geometryN", WITH_NUMBER, member),
    ("minX", ONE, extreme),
    ("minY", ONE, extreme),
    ("minZ", ONE, extreme),
    ("maxX", ONE, extreme),
    ("maxY", ONE, extreme),
    ("maxZ", ONE, extreme),
];

/// A function in the namespace [`Function::NAMESPACE`].
#[derive(Clone, Copy)]
pub struct Function {
    name: &'static str,
    parameters: &'static [Parameter],
    run: Run,
}

impl Function {
    /// What the IRIs of the functions and the aggregates start with.
    pub const NAMESPACE: &str = "http://www.opengis.net/def/function/geosparql/";

    /// The function with a local name.
    pub fn named(name: &str) -> Option<Self> {
        if let Some(relation) = Relation::named(name) {
            let run: Run = |c| match (Relation::named(c.name), c.rest) {
                (Some(relation), [Argument::Geometry(b)]) => {
                    relation.holds(c.a, b, c.budget).map(Outcome::Boolean)
                }
                _ => Err(Failure::Invalid),
            };
            return Some(Self { name: relation.name(), parameters: TWO, run });
        }
        FUNCTIONS.iter().find(|(own, ..)| *own == name).map(|&(name, parameters, run)| Self {
            name,
            parameters,
            run,
        })
    }

    /// What it takes.
    pub fn parameters(self) -> &'static [Parameter] {
        self.parameters
    }

    /// Calls it with an argument for each of its [`parameters`](Self::parameters).
    pub fn call(self, arguments: &[Argument], budget: &mut dyn Budget) -> Result<Outcome> {
        let [Argument::Geometry(a), rest @ ..] = arguments else { return Err(Failure::Invalid) };
        if rest.is_empty() {
            spend(budget, 20 * a.planar.vertices, 0)?;
        }
        (self.run)(Call { name: self.name, a, rest, budget })
    }
}

fn other(rest: &[Argument]) -> Result<&Planar> {
    if let [Argument::Geometry(b), ..] = rest { Ok(&b.planar) } else { Err(Failure::Invalid) }
}

fn number(rest: &[Argument]) -> Result<f64> {
    if let [Argument::Number(number), ..] = rest { Ok(*number) } else { Err(Failure::Invalid) }
}

fn text(rest: &[Argument]) -> Result<&str> {
    if let [.., Argument::Text(text)] = rest { Ok(text) } else { Err(Failure::Invalid) }
}

/// The unit that the last argument names. A function that takes none measures in metres.
fn unit(rest: &[Argument]) -> Result<Unit> {
    text(rest).map_or(Ok(Unit::METRE), Unit::named)
}

fn made(like: &Geometry, planar: Planar) -> Result<Outcome> {
    Ok(Outcome::Geometry(like.like(planar)))
}

fn distance(c: Call<'_>) -> Result<Outcome> {
    distance::distance(&c.a.planar, other(c.rest)?, unit(c.rest)?, c.budget).map(Outcome::Double)
}

fn area(c: Call<'_>) -> Result<Outcome> {
    measure::area(&c.a.planar, unit(c.rest)?, c.budget).map(Outcome::Double)
}

fn length(c: Call<'_>) -> Result<Outcome> {
    measure::length(&c.a.planar, unit(c.rest)?, c.budget).map(Outcome::Double)
}

fn buffer(c: Call<'_>) -> Result<Outcome> {
    made(c.a, buffer::buffer(&c.a.planar, number(c.rest)?, unit(c.rest)?, c.budget)?)
}

fn overlay(c: Call<'_>, operation: OpType) -> Result<Outcome> {
    made(c.a, overlay::overlay(&c.a.planar, operation, other(c.rest)?, c.budget)?)
}

fn transform(c: Call<'_>) -> Result<Outcome> {
    let system = System::named(text(c.rest)?)?;
    // GeoJSON has no way to put the latitude first.
    let encoding = if system == System::LatitudeFirst { Encoding::Wkt } else { c.a.encoding };
    Ok(Outcome::Geometry(Geometry { system, encoding, ..c.a.clone() }))
}

fn height(position: &Position) -> Option<f64> {
    position.height
}

fn measure(position: &Position) -> Option<f64> {
    position.measure
}

fn has(geometry: &Geometry, number: fn(&Position) -> Option<f64>) -> bool {
    geometry.shape.all_positions().any(|position| number(position).is_some())
}

fn members(geometry: &Geometry) -> &[Shape] {
    if geometry.shape.kind.is_collection() {
        &geometry.shape.members
    } else {
        std::slice::from_ref(&geometry.shape)
    }
}

/// Members count from 1.
fn member(c: Call<'_>) -> Result<Outcome> {
    let place = Some(number(c.rest)?).filter(|place| place.fract() == 0.0 && *place >= 1.0);
    let shape =
        place.and_then(|place| members(c.a).get(place as usize - 1)).ok_or(Failure::Invalid)?;
    Geometry::new(shape.clone(), c.a.system, c.a.encoding, c.budget).map(Outcome::Geometry)
}

/// X is the first axis of the geometry's own system.
fn extreme(c: Call<'_>) -> Result<Outcome> {
    let (end, axis) = c.name.split_at(3);
    let of_position = |position: &Position| match (axis, c.a.system) {
        ("Z", _) => position.height,
        ("X", System::LongitudeFirst) | ("Y", System::LatitudeFirst) => Some(position.at.x),
        _ => Some(position.at.y),
    };
    let found = c.a.shape.all_positions().filter_map(of_position).reduce(if end == "min" {
        f64::min
    } else {
        f64::max
    });
    found.map(Outcome::Double).ok_or(Failure::Invalid)
}

/// One of the spatial aggregates. It takes geometries one by one.
pub struct Aggregate {
    name: &'static str,
    first: Option<Geometry>,
    members: Vec<Planar>,
}

impl Aggregate {
    /// The local names of the aggregates.
    pub const NAMES: [&str; 6] = [
        "aggBoundingBox",
        "aggBoundingCircle",
        "aggCentroid",
        "aggConcaveHull",
        "aggConvexHull",
        "aggUnion",
    ];

    /// The aggregate with a local name, before its first geometry.
    pub fn named(name: &str) -> Option<Self> {
        Self::NAMES.into_iter().find(|own| *own == name).map(|name| Self {
            name,
            first: None,
            members: Vec::new(),
        })
    }

    /// Takes a geometry.
    pub fn add(&mut self, geometry: &Geometry, budget: &mut dyn Budget) -> Result<()> {
        let Planar { points, lines, area, vertices, .. } = &*geometry.planar;
        spend(budget, 50 * vertices, 2 * size_of::<Planar>() + 32 * vertices)?;
        self.members.push(Planar::new(points.clone(), lines.0.clone(), area.clone()));
        self.first.get_or_insert_with(|| geometry.clone());
        Ok(())
    }

    /// Its result. Without a geometry there is none.
    pub fn finish(mut self, budget: &mut dyn Budget) -> Result<Geometry> {
        let first = self.first.ok_or(Failure::Invalid)?;
        if self.name == "aggUnion" {
            // Neighbours are joined first, which keeps the pieces small.
            self.members.sort_by_cached_key(|one| {
                one.bounds.map(crate::index::corners).map(crate::index::rank)
            });
            return Ok(first.like(overlay::union_of_all(self.members, budget)?));
        }
        if self.name == "aggCentroid" {
            let all = geo::GeometryCollection::from_iter(self.members.iter().map(Planar::to_geo));
            return Ok(first.like(Planar::of_points(geo::Centroid::centroid(&all).map(Into::into))));
        }
        let corners = Planar::of_points(self.members.iter().flat_map(Planar::coordinates));
        Ok(first.like(match self.name {
            "aggBoundingBox" => outline::envelope(&corners),
            "aggBoundingCircle" => outline::bounding_circle(&corners, budget)?,
            "aggConvexHull" => outline::convex_hull(&corners, budget)?,
            _ => {
                self.members.push(outline::concave_hull(&corners, budget)?);
                self.members.retain(|one| one.vertices > one.points.len() || corners.vertices == 1);
                overlay::union_of_all(self.members, budget)?
            }
        }))
    }
}
