// Reads WKT and GeoJSON as far as drawing them needs. What cannot be read is left out.

const GEOSPARQL = "http://www.opengis.net/ont/geosparql#";

/**
 * Longitudes and latitudes: separate points, one line, or one ring of an area.
 * @typedef {{kind: "point" | "line" | "area", places: number[][]}} Stroke
 */

/** @param {string} type */
const kindOf = (type) => (/point/i.test(type) ? "point" : /polygon/i.test(type) ? "area" : "line");

/**
 * @param {string} text
 * @returns {Stroke[]}
 */
function readWkt(text) {
  const [, system = "CRS84", rest] = /^\s*(?:<([^>]*)>)?(.*)/s.exec(text) ?? [];
  const isSwapped = system.endsWith("/4326");
  if (!isSwapped && !system.endsWith("CRS84")) return [];
  let type = "";
  return [...rest.matchAll(/(point|linestring|polygon)|\(([-+\d\s.,e]*)\)/gi)].flatMap((match) => {
    type = match[1] ?? type;
    if (match[1]) return [];
    const pairs = match[2].split(",").map((pair) => pair.trim().split(/\s+/, 2).map(Number));
    return [{ kind: kindOf(type), places: isSwapped ? pairs.map(([y, x]) => [x, y]) : pairs }];
  });
}

/**
 * @param {any} geometry
 * @returns {Stroke[]}
 */
function readGeoJson({ type, coordinates, geometries }) {
  /** @type {(list: any) => Stroke[]} */
  const strokes = (list) => (Array.isArray(list[0]?.[0])
    ? list.flatMap(strokes) : [{ kind: kindOf(type), places: list }]);
  return geometries?.flatMap(readGeoJson) ?? strokes([coordinates].flat(type === "Point" ? 0 : 1));
}

/** @param {import("../terms.js").Term} term */
export function strokesOf({ value, datatype }) {
  /** @param {number[]} place */
  const isPlace = (place) => Number.isFinite(place[0]) && Number.isFinite(place[1]);
  try {
    const strokes = datatype === `${GEOSPARQL}wktLiteral` ? readWkt(value)
      : datatype === `${GEOSPARQL}geoJSONLiteral` ? readGeoJson(JSON.parse(value)) : [];
    return strokes.filter(({ places }) => places.length > 0 && places.every(isPlace));
  } catch {
    return [];
  }
}
