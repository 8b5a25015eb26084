//! A geometry literal: its shape, its reference system and its encoding.

use std::sync::Arc;

use crate::limits::{Budget, Failure, Result, spend};
use crate::planar::Planar;
use crate::shape::{Kind, Shape};
use crate::{geojson, overlay, wkt};

const CRS84: &str = "http://www.opengis.net/def/crs/OGC/1.3/CRS84";
const EPSG_4326: &str = "http://www.opengis.net/def/crs/EPSG/0/4326";

/// The memory that reading may take for each byte of text.
const BYTES_PER_WRITTEN_BYTE: usize = 32;

/// The datatypes of geometry literals.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    /// `geo:wktLiteral`.
    Wkt,
    /// `geo:geoJSONLiteral`.
    GeoJson,
}

impl Encoding {
    /// The encoding that a datatype's IRI stands for.
    pub fn of(datatype: &str) -> Option<Self> {
        [Self::Wkt, Self::GeoJson].into_iter().find(|encoding| encoding.datatype() == datatype)
    }

    /// The IRI of its datatype.
    pub fn datatype(self) -> &'static str {
        match self {
            Self::Wkt => "http://www.opengis.net/ont/geosparql#wktLiteral",
            Self::GeoJson => "http://www.opengis.net/ont/geosparql#geoJSONLiteral",
        }
    }
}

/// Both systems are WGS 84, and differ in the order of their axes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum System {
    LongitudeFirst,
    LatitudeFirst,
}

impl System {
    pub(crate) fn named(iri: &str) -> Result<Self> {
        match &*iri.replacen("https:", "http:", 1) {
            CRS84
            | "http://www.opengis.net/def/crs/OGC/0/CRS84"
            | "urn:ogc:def:crs:OGC:1.3:CRS84"
            | "urn:ogc:def:crs:OGC::CRS84" => Ok(Self::LongitudeFirst),
            EPSG_4326 | "urn:ogc:def:crs:EPSG::4326" | "EPSG:4326" => Ok(Self::LatitudeFirst),
            _ => Err(Failure::Unsupported(format!(
                "the reference system <{:.200}> is not supported; convert the geometry to CRS84 or EPSG:4326",
                iri
            ))),
        }
    }

    pub(crate) fn iri(self) -> &'static str {
        if self == Self::LongitudeFirst { CRS84 } else { EPSG_4326 }
    }
}

/// A geometry. It keeps what speeds up its later uses, and is meant for one thread at a time.
#[derive(Clone)]
pub struct Geometry {
    /// In longitude and latitude, whatever the system.
    pub(crate) shape: Arc<Shape>,
    pub(crate) planar: Arc<Planar>,
    pub(crate) system: System,
    pub(crate) encoding: Encoding,
}

impl Geometry {
    /// Reads a literal's text. An empty text is the empty geometry.
    pub fn read(text: &str, encoding: Encoding, budget: &mut dyn Budget) -> Result<Self> {
        spend(budget, 10 * text.len(), BYTES_PER_WRITTEN_BYTE * text.len())?;
        let (shape, system) = read_shape(text, encoding)?;
        Self::new(shape, system, encoding, budget)
    }

    pub(crate) fn new(
        shape: Shape,
        system: System,
        encoding: Encoding,
        budget: &mut dyn Budget,
    ) -> Result<Self> {
        let planar = if shape.kind == Kind::GeometryCollection {
            // The members of a collection may overlap, which the algorithms do not expect.
            let leaves = shape.descendants().filter(|shape| shape.kind == Kind::GeometryCollection);
            let leaves = leaves
                .flat_map(|all| &all.members)
                .filter(|one| one.kind != Kind::GeometryCollection);
            overlay::union_of_all(leaves.map(Planar::of_shape).collect(), budget)?
        } else {
            Planar::of_shape(&shape)
        };
        Ok(Self { shape: shape.into(), planar: planar.into(), system, encoding })
    }

    /// A geometry in the same system and encoding as this one.
    pub(crate) fn like(&self, planar: Planar) -> Self {
        Self { shape: planar.to_shape().into(), planar: planar.into(), ..*self }
    }

    /// The least distance to another geometry.
    pub fn distance(
        &self,
        other: &Self,
        unit: crate::Unit,
        budget: &mut dyn Budget,
    ) -> Result<f64> {
        crate::distance::distance(&self.planar, &other.planar, unit, budget)
    }

    /// Whether its distance from another geometry is defined. It is not if it is empty, or off the earth
    /// for a unit of length.
    pub fn has_distances(&self, unit: crate::Unit) -> bool {
        self.planar.vertices > 0
            && (!unit.is_metric() || crate::measure::ensure_on_earth(&self.planar).is_ok())
    }

    /// The most bytes that it may come to hold, with the indexes that its uses build.
    pub fn heap_size(&self) -> usize {
        1024 + 512 * self.planar.vertices
    }

    /// The encoding that it was read from, or will be written in.
    pub fn encoding(&self) -> Encoding {
        self.encoding
    }

    /// The text of its literal.
    pub fn write(&self) -> String {
        let mut text = String::new();
        match (self.encoding, self.system) {
            (Encoding::GeoJson, _) => return geojson::write(&self.shape),
            (Encoding::Wkt, System::LongitudeFirst) => wkt::write(&mut text, &self.shape),
            (Encoding::Wkt, System::LatitudeFirst) => {
                let mut swapped = Shape::clone(&self.shape);
                swapped.swap_axes();
                text = format!("<{EPSG_4326}> ");
                wkt::write(&mut text, &swapped);
            }
        }
        text
    }
}

pub(crate) fn read_shape(text: &str, encoding: Encoding) -> Result<(Shape, System)> {
    let (mut text, mut system) = (text.trim_ascii(), System::LongitudeFirst);
    if encoding == Encoding::Wkt
        && let Some((iri, rest)) = text.strip_prefix('<').and_then(|rest| rest.split_once('>'))
    {
        (text, system) = (rest, System::named(iri)?);
    }
    let mut shape = match encoding {
        _ if text.is_empty() => Shape::of_members(Kind::GeometryCollection, Vec::new()),
        Encoding::Wkt => wkt::read(text).ok_or(Failure::Invalid)?,
        Encoding::GeoJson => {
            // GeoJSON has the longitude first, whichever of the two systems it names.
            let (shape, named) = geojson::read(text).ok_or(Failure::Invalid)?;
            named.as_deref().map(System::named).transpose()?;
            shape
        }
    };
    if system == System::LatitudeFirst {
        shape.swap_axes();
    }
    if shape.is_well_formed() { Ok((shape, system)) } else { Err(Failure::Invalid) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Unlimited;

    fn rewritten(text: &str, from: Encoding, to: Encoding) -> Result<String> {
        Geometry::read(text, from, &mut Unlimited)
            .map(|read| Geometry { encoding: to, ..read }.write())
    }

    #[test]
    fn each_spelling_reads_as_its_geometry() {
        for (text, expected) in [
            (" point ( 1.50  -2e1 ) ", "POINT(1.5 -20)"),
            ("POINT(1 2 3)", "POINT Z (1 2 3)"),
            ("POINTM(1 2 3)", "POINT M (1 2 3)"),
            ("LINESTRING ZM (1 2 3 4, 5 6 7 8)", "LINESTRING ZM (1 2 3 4,5 6 7 8)"),
            ("MULTIPOINT(1 2, (3 4), EMPTY)", "MULTIPOINT((1 2),(3 4),EMPTY)"),
            (
                "GeometryCollection(Point Empty,Point(1 2))",
                "GEOMETRYCOLLECTION(POINT EMPTY,POINT(1 2))",
            ),
            ("", "GEOMETRYCOLLECTION EMPTY"),
            (&format!("<{CRS84}>\nPOINT(1 2)"), "POINT(1 2)"),
        ] {
            assert_eq!(rewritten(text, Encoding::Wkt, Encoding::Wkt).unwrap(), expected);
        }
        let json = rewritten(
            &format!("<{EPSG_4326}> LINESTRING(47 8, 48 9)"),
            Encoding::Wkt,
            Encoding::GeoJson,
        )
        .unwrap();
        assert_eq!(json, r#"{"type":"LineString","coordinates":[[8.0,47.0],[9.0,48.0]]}"#);
        assert_eq!(
            rewritten(&json, Encoding::GeoJson, Encoding::Wkt).unwrap(),
            "LINESTRING(8 47,9 48)"
        );
    }

    #[test]
    fn a_malformed_geometry_is_invalid_and_another_system_is_named() {
        let nested = |depth| {
            format!("{}POINT(1 2){}", "GEOMETRYCOLLECTION(".repeat(depth), ")".repeat(depth))
        };
        let read = |text: &str| rewritten(text, Encoding::Wkt, Encoding::Wkt);
        assert!(read(&nested(32)).is_ok());
        for text in [
            "POINT(1)",
            "POINT(1 2) x",
            "POINT(1 2, 3 4)",
            "POINT Z (1 2)",
            "POINT(1e999 0)",
            "POINT(NaN 0)",
            "LINESTRING(1 2)",
            "LINESTRING(1 2, 3 4 5)",
            "POLYGON((0 0, 1 0, 1 1, 0 1))",
            "CIRCLE(0 0)",
            "POINT(é",
            &nested(33),
            &nested(100_000),
        ] {
            assert_eq!(read(text), Err(Failure::Invalid), "{text:.40}");
        }
        assert!(read("<urn:mars> POINT(1 2)").unwrap_err().to_string().contains("<urn:mars>"));
    }
}
