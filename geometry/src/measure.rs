//! Units, lengths and areas.

use geo::{Area, Densify, Euclidean, Geodesic, GeodesicArea, Length, LineString, Polygon};

use crate::limits::{Budget, Failure, Result, spend};
use crate::planar::Planar;

pub(crate) const EQUATOR_RADIUS: f64 = 6_378_137.0;
pub(crate) const ECCENTRICITY_SQUARED: f64 = 0.006_694_379_990_141_316;

const VOCABULARIES: [&str; 3] = [
    "http://www.opengis.net/def/uom/OGC/1.0/",
    "http://qudt.org/vocab/unit/",
    "https://qudt.org/vocab/unit/",
];

/// The local names of each unit of length and of its square, and its metres.
const LENGTHS: [(&[&str], f64); 9] = [
    (&["metre", "meter", "M", "squareMetre", "M2"], 1.0),
    (&["kilometre", "kilometer", "KiloM", "squareKilometre", "KiloM2"], 1000.0),
    (&["centimetre", "centimeter", "CentiM"], 0.01),
    (&["millimetre", "millimeter", "MilliM"], 0.001),
    (&["mile", "statuteMile", "MI", "MI2"], 1609.344),
    (&["nauticalMile", "MI_N"], 1852.0),
    (&["yard", "YD"], 0.9144),
    (&["foot", "FT", "FT2"], 0.3048),
    (&["hectare", "HA"], 100.0),
];

/// A unit of length on the ellipsoid, or of angle on the plane. An area is given in its square.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Unit {
    size: f64,
    is_metric: bool,
}

impl Unit {
    /// The metre.
    pub const METRE: Self = Self { size: 1.0, is_metric: true };

    /// The unit with an IRI of the OGC or of QUDT.
    pub fn named(iri: &str) -> Result<Self> {
        let name =
            VOCABULARIES.iter().find_map(|start| iri.strip_prefix(start)).unwrap_or_default();
        match (name, LENGTHS.iter().find(|(names, _)| names.contains(&name))) {
            (_, Some(&(_, size))) => Ok(Self { size, is_metric: true }),
            ("degree" | "DEG", _) => Ok(Self { size: 1.0, is_metric: false }),
            ("radian" | "RAD", _) => Ok(Self { size: 1.0_f64.to_degrees(), is_metric: false }),
            _ => Err(Failure::Unsupported(format!(
                "the unit <{iri:.200}> is not known; use one such as <{}metre>",
                VOCABULARIES[0]
            ))),
        }
    }

    /// Its metres, or its degrees.
    pub(crate) fn size(self) -> f64 {
        self.size
    }

    /// Whether it measures on the ellipsoid.
    pub fn is_metric(self) -> bool {
        self.is_metric
    }
}

/// Whether a box has coordinates that a place on earth can have. A longitude may go on past the date line.
pub(crate) fn is_on_earth([west, south, east, north]: [f64; 4]) -> bool {
    south >= -90.0 && north <= 90.0 && west >= -540.0 && east <= 540.0
}

pub(crate) fn ensure_on_earth(planar: &Planar) -> Result<()> {
    if planar.bounds.map(crate::index::corners).is_none_or(is_on_earth) {
        Ok(())
    } else {
        Err(Failure::Invalid)
    }
}

fn admit(planar: &Planar, unit: Unit, budget: &mut dyn Budget) -> Result<()> {
    spend(budget, 2000 * planar.vertices, 0)?;
    if unit.is_metric { ensure_on_earth(planar) } else { Ok(()) }
}

/// The path with a vertex at each degree, if it has an edge that goes half or all the way round the
/// globe. The shortest way between such ends is not the one that is meant.
fn followed_closely(path: &LineString) -> Option<LineString> {
    let goes_round =
        |edge: geo::Line| [180.0, 360.0].contains(&edge.dx().abs()) && edge.start.y.abs() < 90.0;
    let is_whole_map = path.lines().all(|edge| edge.dx() % 180.0 == 0.0)
        && path.lines().any(|edge| edge.dx() != 0.0);
    (path.0.len() <= 1000 && (is_whole_map || path.lines().any(goes_round)))
        .then(|| Euclidean.densify(path, 1.0))
}

/// The length of its lines and rings. In metres, each edge is the shortest way between its ends.
pub(crate) fn length(planar: &Planar, unit: Unit, budget: &mut dyn Budget) -> Result<f64> {
    admit(planar, unit, budget)?;
    let of_path = |path| match unit.is_metric {
        true => Geodesic.length(followed_closely(path).as_ref().unwrap_or(path)),
        false => Euclidean.length(path),
    };
    Ok((planar.lines.iter().chain(planar.rings()).map(of_path).sum::<f64>() + 0.0) / unit.size)
}

/// The signed area between the equator and a short edge that is straight in longitude and latitude.
fn area_to_equator(edge: geo::Line) -> f64 {
    let (eccentricity, polar_radius_squared) =
        (ECCENTRICITY_SQUARED.sqrt(), EQUATOR_RADIUS.powi(2) * (1.0 - ECCENTRICITY_SQUARED));
    let per_radian = |latitude: f64| {
        let scaled = eccentricity * latitude.to_radians().sin();
        polar_radius_squared / 2.0 * (scaled / (1.0 - scaled * scaled) + scaled.atanh())
            / eccentricity
    };
    let (start, end) = (edge.start.y, edge.end.y);
    edge.dx().to_radians()
        * (per_radian(start) + 4.0 * per_radian((start + end) / 2.0) + per_radian(end))
        / 6.0
}

pub(crate) fn area(planar: &Planar, unit: Unit, budget: &mut dyn Budget) -> Result<f64> {
    admit(planar, unit, budget)?;
    let of_ring = |ring: &LineString| match followed_closely(ring) {
        Some(ring) => ring.lines().map(area_to_equator).sum::<f64>().abs(),
        None => Polygon::new(ring.clone(), Vec::new()).geodesic_area_signed().abs(),
    };
    let of_polygon = |polygon: &Polygon| match unit.is_metric {
        true => of_ring(polygon.exterior()) - polygon.interiors().iter().map(of_ring).sum::<f64>(),
        false => polygon.unsigned_area(),
    };
    Ok((planar.area.iter().map(of_polygon).sum::<f64>() + 0.0) / unit.size.powi(2))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Encoding, Geometry, Unlimited};

    #[test]
    fn a_box_around_the_whole_map_has_the_area_of_the_ellipsoid() {
        let world = "POLYGON((-180 -90, 180 -90, 180 90, -180 90, -180 -90))";
        let world = Geometry::read(world, Encoding::Wkt, &mut Unlimited).unwrap();
        let found = area(&world.planar, Unit::METRE, &mut Unlimited).unwrap();
        assert!((found / 5.100_656_217_24e14 - 1.0).abs() < 1e-9, "{found}");
    }
}
