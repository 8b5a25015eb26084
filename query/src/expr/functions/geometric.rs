//! The functions and aggregates of GeoSPARQL.

use hopgrid_geometry::{Aggregate, Argument, Function, Geometry, Outcome, Parameter};
use hopgrid_storage::TermId;
use oxrdf::NamedNode;
use oxrdf::vocab::xsd;

use crate::QueryError;
use crate::expr::node::{Node, Row};
use crate::expr::number::Number;
use crate::expr::value::Value;
use crate::expr::{Environment, Geometries, Meter, geometries};

/// The function with an IRI, if it is one of GeoSPARQL's.
pub(in crate::expr) fn named(
    iri: &NamedNode,
    arguments: usize,
) -> Result<Option<Function>, QueryError> {
    match iri.as_str().strip_prefix(Function::NAMESPACE).and_then(Function::named) {
        Some(function) if function.parameters().len() != arguments => {
            let wanted = function.parameters().len();
            let noun = if wanted == 1 { "argument" } else { "arguments" };
            Err(QueryError::Invalid(format!(
                "the function {iri} takes {wanted} {noun}, but has {arguments}"
            )))
        }
        function => Ok(function),
    }
}

pub(in crate::expr) fn call<'t>(
    row: &mut Row<'_, 't>,
    function: Function,
    arguments: &[Node],
) -> Option<Value<'t>> {
    Some(match outcome(row, function, arguments)? {
        Outcome::Boolean(truth) => Value::Boolean(truth),
        Outcome::Integer(n) => Value::integer(n),
        Outcome::Double(n) => Value::Number(Number::Double(n)),
        Outcome::Uri(iri) => {
            Value::Typed { lexical: iri.into(), datatype: xsd::ANY_URI.as_str().into() }
        }
        Outcome::Geometry(geometry) => literal(&geometry, &mut row.meter)?,
    })
}

fn outcome(row: &mut Row<'_, '_>, function: Function, arguments: &[Node]) -> Option<Outcome> {
    let argument = |(parameter, node): (&Parameter, &Node)| {
        Some(match parameter {
            Parameter::Geometry => Argument::Geometry(geometry(row, node)?),
            Parameter::Number => Argument::Number(row.number(node)?.to_f64()),
            Parameter::Text => {
                Argument::Text(row.value(node)?.lexical(row.env.terms)?.into_owned())
            }
        })
    };
    let arguments: Vec<_> =
        function.parameters().iter().zip(arguments).map(argument).collect::<Option<_>>()?;
    let outcome = function.call(&arguments, &mut row.meter);
    row.meter.geometric(outcome)
}

/// A geometry that an inner call makes is passed on without being written.
fn geometry(row: &mut Row<'_, '_>, node: &Node) -> Option<Geometry> {
    if let Node::Geometric(function, arguments) = node {
        let Outcome::Geometry(made) = outcome(row, *function, arguments)? else { return None };
        return Some(made);
    }
    match row.value(node)? {
        Value::Stored(id) => row.caches.geometries.get(id, row.env, &mut row.meter),
        Value::Typed { lexical, datatype } => geometries::read(&lexical, &datatype, &mut row.meter),
        _ => None,
    }
}

fn literal(geometry: &Geometry, meter: &mut Meter) -> Option<Value<'static>> {
    let text = geometry.write();
    meter.allocate(text.len())?;
    Some(Value::Typed { lexical: text.into(), datatype: geometry.encoding().datatype().into() })
}

/// The aggregate with an IRI, before its first geometry.
pub(in crate::expr) fn aggregate_named(iri: &str) -> Option<Aggregate> {
    Aggregate::named(iri.strip_prefix(Function::NAMESPACE)?)
}

/// The result of an aggregate for the values of one group.
pub(in crate::expr) fn aggregate(
    iri: &str,
    values: &[TermId],
    env: &Environment<'_>,
    meter: &mut Meter,
) -> Option<Value<'static>> {
    let (mut aggregate, mut geometries) = (aggregate_named(iri)?, Geometries::default());
    for &id in values {
        let geometry = (!id.is_none()).then(|| geometries.get(id, env, meter))??;
        let added = aggregate.add(&geometry, meter);
        meter.geometric(added)?;
    }
    let result = aggregate.finish(meter);
    literal(&meter.geometric(result)?, meter)
}
