"""Compares Hopgrid with GEOS, PROJ and a plain scan, on real places and their outlines.

  places.py BINARY STORE FILE...

The store must hold those files. The script starts a server on it, changes the data at random, and kills
the server in between.
"""

import gzip
import json
import math
import random
import re
import subprocess
import sys
import unicodedata
from collections import Counter
from collections.abc import Callable
from typing import Any, Self
from urllib.request import Request, urlopen

import pyproj
import shapely

GEO = "http://www.opengis.net/ont/geosparql#"
LABEL = "http://www.w3.org/2000/01/rdf-schema#label"
PROLOGUE = f"""PREFIX geo: <{GEO}> PREFIX geof: <http://www.opengis.net/def/function/geosparql/>
PREFIX uom: <http://www.opengis.net/def/uom/OGC/1.0/> PREFIX text: <http://jena.apache.org/text#>
"""
QUAD = re.compile(rf'<([^>]*)> <({GEO}asWKT|{LABEL})> (".*")\S* <([^>]*)> \.')
ELLIPSOID = pyproj.Geod(ellps="WGS84")
RELATIONS = ["Equals", "Intersects", "Touches", "Crosses", "Within", "Contains", "Overlaps"]
OVERLAYS: dict[str, Callable[..., Any]] = {
    "intersection": shapely.intersection,
    "union": shapely.union,
    "difference": shapely.difference,
    "symDifference": shapely.symmetric_difference,
}
OUTLINES: dict[str, Callable[..., Any]] = {
    "convexHull": shapely.convex_hull,
    "envelope": shapely.envelope,
    "centroid": shapely.centroid,
    "boundary": shapely.boundary,
}
LOT = random.Random(5)

# Each subject's graph and value.
Values = dict[str, tuple[str, Any]]


class Server:
    def __init__(self, binary: str, store: str) -> None:
        flags = ["--union-default-graph", "--flush-after", "300", "--query-timeout", "0"]
        command = [binary, "serve", "--data", store, "--bind", "127.0.0.1:0", *flags]
        self.process = subprocess.Popen(
            [*command, "--optimizer", "paused"], stdout=subprocess.PIPE, text=True
        )
        assert self.process.stdout
        self.url = self.process.stdout.readline().split()[-1] + "/sparql"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        self.process.wait()

    def send(self, kind: str, text: str) -> bytes:
        headers = {"Content-Type": f"application/sparql-{kind}"}
        with urlopen(Request(self.url, (PROLOGUE + text).encode(), headers)) as response:
            return bytes(response.read())

    def select(self, text: str) -> list[tuple[str, ...]]:
        answer = json.loads(self.send("query", text))
        names = answer["head"]["vars"]
        rows = answer["results"]["bindings"]
        return [tuple(row[name]["value"] if name in row else "" for name in names) for row in rows]


def read(files: list[str]) -> tuple[Values, Values]:
    shapes: Values = {}
    labels: Values = {}
    for file in files:
        with gzip.open(file, "rt", encoding="utf-8") as lines:
            for line in lines:
                if ("#asWKT>" in line or "#label>" in line) and (found := QUAD.match(line)):
                    text = json.loads(found[3], strict=False)
                    if found[2] == LABEL:
                        labels[found[1]] = found[4], text
                    else:
                        shapes[found[1]] = found[4], shapely.from_wkt(text)
    return shapes, labels


def literal(shape: Any) -> str:
    return f'"{shapely.to_wkt(shape, rounding_precision=-1)}"^^geo:wktLiteral'


def same(what: str, found: Any, expected: Any) -> None:
    found, expected = Counter(found), Counter(expected)
    extra, missing = list(found - expected), list(expected - found)
    assert not extra and not missing, (
        f"{what}: {len(extra)} extra {extra[:3]}, {len(missing)} missing {missing[:3]}"
    )


def valid_in(shapes: Values, layer: str) -> dict[str, Any]:
    """GEOS promises nothing for a polygon that crosses itself."""
    return {
        name: shape
        for name, (graph, shape) in shapes.items()
        if graph.endswith(layer) and shape.is_valid
    }


def values(variable: str, names: Any) -> str:
    return f"VALUES ?{variable} {{ {' '.join(f'<{name}>' for name in names)} }}"


def check_relations(server: Server, shapes: Values, layer: str, count: int) -> None:
    chosen = valid_in(shapes, layer)
    chosen = dict(
        LOT.sample(sorted(chosen.items(), key=lambda item: item[0]), min(count, len(chosen)))
    )
    names = list(shapes)
    tree = shapely.STRtree([shape for _, shape in shapes.values()])
    pattern = f"{values('a', chosen)} ?a geo:asWKT ?v . ?b geo:asWKT ?w"
    for relation in RELATIONS:
        test = getattr(shapely, relation.lower())
        expected = []
        for name, shape in chosen.items():
            near = tree.query(shape, predicate="intersects")
            holds = test(shape, tree.geometries[near]) if relation != "Intersects" else near >= 0
            expected += [(name, names[index]) for index in near[holds]]
        found = server.select(f"SELECT ?a ?b {{ {pattern} FILTER(geof:sf{relation}(?v, ?w)) }}")
        both = [
            [pair for pair in pairs if shapes[pair[1]][1].is_valid] for pairs in (found, expected)
        ]
        same(f"sf{relation} with {layer}", *both)


def check_counts(server: Server, shapes: Values) -> None:
    countries = valid_in(shapes, "countries")
    tree = shapely.STRtree([shape for _, shape in shapes.values() if shape.geom_type == "Point"])
    counts = (
        (name, len(tree.query(shape, predicate="contains"))) for name, shape in countries.items()
    )
    found = server.select(f"""SELECT ?a (COUNT(*) AS ?n) {{ {values("a", countries)} ?a geo:asWKT ?v .
        ?b geo:asWKT ?w FILTER(geof:sfWithin(?w, ?v) && STRSTARTS(STR(?w), "POINT")) }} GROUP BY ?a""")
    same("places in countries", found, [(name, str(count)) for name, count in counts if count])


def check_nearest(server: Server, shapes: Values) -> None:
    points = shapely.get_coordinates(
        [shape for _, shape in shapes.values() if shape.geom_type == "Point"]
    )
    for x, y in [
        (8.5, 47.4),
        (0, 90),
        (100, -90),
        (180, -17),
        (-179.9, 66),
        (LOT.uniform(-180, 180), 10),
    ]:
        origin = points * 0 + (x, y)
        metres = sorted(ELLIPSOID.inv(*origin.T, *points.T)[2])
        pattern = f"""?s geo:asWKT ?w FILTER(STRSTARTS(STR(?w), "POINT"))
            BIND(geof:distance(?w, {literal(shapely.Point(x, y))}, uom:metre) AS ?d)"""
        radius = (metres[30] + metres[31]) / 2
        for query, expected in [
            (f"{{ {pattern} }} ORDER BY ?d LIMIT 10", metres[:10]),
            (
                f"{{ {pattern} FILTER(?d < {radius}) }} ORDER BY ?d",
                [d for d in metres if d < radius],
            ),
        ]:
            found = [float(d) for (d,) in server.select(f"SELECT ?d {query}")]
            assert all(abs(a - b) < 1e-3 for a, b in zip(found, expected, strict=True)), (
                x,
                y,
                found,
            )


def is_close(found: Any, expected: Any) -> bool:
    """Whether two shapes differ by no more than rounding does."""
    if found.is_empty or expected.is_empty:
        return bool(found.is_empty and expected.is_empty)
    # Where edges cross at a shallow angle, rounding moves the crossing far along them, but not off them.
    is_near = shapely.hausdorff_distance(found, expected) < 1e-6 or (
        found.buffer(1e-6).covers(expected) and expected.buffer(1e-6).covers(found)
    )
    return bool(is_near and math.isclose(found.area, expected.area, rel_tol=1e-6, abs_tol=1e-6))


def check_functions(server: Server, shapes: Values) -> None:
    layers = ["countries", "lakes", "centerlines", "urban_areas"]
    valid = {name: shape for layer in layers for name, shape in valid_in(shapes, layer).items()}
    names = list(valid)
    tree = shapely.STRtree(list(valid.values()))
    meeting = [(a, b) for a, b in tree.query(tree.geometries, predicate="intersects").T if a != b]
    apart = [(LOT.randrange(len(names)), LOT.randrange(len(names))) for _ in range(20)]
    rows = " ".join(f"(<{names[a]}> <{names[b]}>)" for a, b in LOT.sample(meeting, 150) + apart)

    def compare(call: str, agrees: Callable[[str, Any, Any], bool]) -> None:
        query = f"SELECT ?a ?b ({call} AS ?r) {{ VALUES (?a ?b) {{ {rows} }} ?a geo:asWKT ?v . ?b geo:asWKT ?w }}"
        found = server.select(query)
        wrong = [
            (a, b, result[:80])
            for a, b, result in found
            if not result or not agrees(result, valid[a], valid[b])
        ]
        assert len(found) == 170 and not wrong, f"{call}: {len(wrong)} wrong, as {wrong[:2]}"

    def geodesic_area(shape: Any) -> float:
        oriented = shapely.orient_polygons(shape)
        return float(ELLIPSOID.geometry_area_perimeter(oriented)[0]) if shape.area else 0

    def compare_shapes(call: str, expected: Callable[..., Any], operands: int) -> None:
        compare(call, lambda r, *both: is_close(shapely.from_wkt(r), expected(*both[:operands])))

    def compare_pattern(pattern: str) -> None:
        call = f"geof:relate(?v, ?w, '{pattern}')"
        compare(call, lambda r, a, b: bool((r == "true") == a.relate_pattern(b, pattern)))

    for name, overlay in OVERLAYS.items():
        compare_shapes(f"geof:{name}(?v, ?w)", overlay, 2)
    for name, outline in OUTLINES.items():
        compare_shapes(f"geof:{name}(?v)", outline, 1)
    for pattern in ["T*T***T**", "FF2F11212", "1*****2**", "****0****"]:
        compare_pattern(pattern)
    compare(
        "geof:distance(?v, ?w, uom:degree)", lambda r, a, b: math.isclose(float(r), a.distance(b))
    )
    compare("geof:length(?v, uom:degree)", lambda r, a, _: math.isclose(float(r), a.length))
    compare("geof:isSimple(?v)", lambda r, a, _: bool((r == "true") == a.is_simple))
    compare(
        "geof:metricArea(?v)",
        lambda r, a, _: math.isclose(float(r), geodesic_area(a), rel_tol=1e-6),
    )
    compare(
        "geof:area(geof:buffer(?v, 0.5, uom:degree), uom:degree)",
        lambda r, a, _: math.isclose(float(r), a.buffer(0.5).area, rel_tol=5e-3),
    )
    compare("geof:asGeoJSON(?v)", lambda r, a, _: bool(shapely.from_geojson(r).equals(a)))


def words(text: str) -> list[str] | None:
    """A label's words, if it has only the letters a to z, with or without accents."""
    plain = "".join(
        c for c in unicodedata.normalize("NFD", text.lower()) if not unicodedata.combining(c)
    )
    return re.findall("[a-z0-9]+", plain) if plain.isascii() else None


def check_searches(server: Server, labels: Values) -> None:
    texts = {name: own for name, (_, text) in labels.items() if (own := words(text))}
    recent = [own for own in list(texts.values())[-50:] if len(own) > 1]
    for a, b, *_ in [*LOT.sample([own for own in texts.values() if len(own) > 1], 3), recent[-1]]:
        having = [{name for name, own in texts.items() if word in own} for word in (a, b)]
        searches = {
            f"{a} {b}": having[0] | having[1],
            f"{a.upper()}_ AND {b}": having[0] & having[1],
            f"{a} NOT {b}": having[0] - having[1],
            f'"{a} {b}"': {
                name for name in having[0] if f" {a} {b} " in f" {' '.join(texts[name])} "
            },
            f"{b[:3]}*": {
                name for name, own in texts.items() if any(word.startswith(b[:3]) for word in own)
            },
        }
        for search, expected in searches.items():
            found = server.select(f"SELECT ?s {{ ?s text:query (<{LABEL}> '{search}') }}")
            assert all(name in labels for (name,) in found), search
            same(search, [name for (name,) in found if name in texts], expected)


def change(server: Server, shapes: Values, labels: Values) -> None:
    """Removes some places and names, and adds others near those."""
    for _ in range(8):
        operations = []
        for model, predicate in [(shapes, GEO + "asWKT"), (labels, LABEL)]:
            for name in LOT.sample(list(model), 40):
                graph, value = model.pop(name)
                operations.append(
                    f"DELETE WHERE {{ GRAPH <{graph}> {{ <{name}> <{predicate}> ?o }} }}"
                )
                value = (
                    f"{value} Süd"
                    if model is labels
                    else shapely.Point(value.centroid.x / 1.001, value.centroid.y)
                )
                term = json.dumps(value, ensure_ascii=False) if model is labels else literal(value)
                operations.append(
                    f"INSERT DATA {{ GRAPH <urn:new> {{ <{name}-new> <{predicate}> {term} }} }}"
                )
                model[f"{name}-new"] = "urn:new", value
        server.send("update", ";".join(operations))


def main(binary: str, store: str, files: list[str]) -> None:
    shapes, labels = read(files)
    with Server(binary, store) as server:
        check_functions(server, shapes)
        for layer in ["countries", "lakes", "centerlines", "provinces"]:
            check_relations(server, shapes, layer, 12)
        check_searches(server, labels)
        change(server, shapes, labels)
        check_counts(server, shapes)
        change(server, shapes, labels)
    with Server(binary, store) as server:
        check_counts(server, shapes)
        check_nearest(server, shapes)
        check_searches(server, labels)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], sys.argv[3:])
