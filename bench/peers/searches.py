"""Text search beside REGEX and Virtuoso, and the spatial index beside a scan and Shapely."""

import argparse
import gzip
import re
import shutil
import statistics
import time
from collections import Counter
from pathlib import Path

from client import BenchmarkError, Timing, time_query
from programs import note
from servers import Hopgrid, Server, Virtuoso
from tables import figure, milliseconds, table, times

PROLOGUE = """PREFIX text: <http://jena.apache.org/text#> PREFIX geo: <http://www.opengis.net/ont/geosparql#>
PREFIX geof: <http://www.opengis.net/def/function/geosparql/> PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
PREFIX uom: <http://www.opengis.net/def/uom/OGC/1.0/>
"""
GLOSS = "<http://example.org/wn/schema#gloss>"
COUNTRIES = "<http://example.org/naturalearth/ne_110m_admin_0_countries>"
RARE_WORDS = 5
PLACE = "?place geo:hasGeometry/geo:asWKT ?point"
OUTLINE = f"GRAPH {COUNTRIES} {{ ?country rdfs:label ?name ; geo:hasGeometry/geo:asWKT ?area }}"


def timed(server: Server, text: str, options: argparse.Namespace) -> Timing:
    return time_query(server.connection, server.query(PROLOGUE + text), options.budget)


def rare_words(wordnet: Path) -> list[str]:
    """Words that three glosses have, evenly spaced through the alphabet."""
    with gzip.open(wordnet, "rt") as lines:
        glosses = [line.partition(GLOSS)[2].lower() for line in lines if GLOSS in line]
    counts = Counter(word for gloss in glosses for word in set(re.findall(r"\w+", gloss)))
    rare = sorted(word for word, count in counts.items() if count == 3 and word.isalpha())
    return rare[len(rare) // RARE_WORDS // 2 :: len(rare) // RARE_WORDS][:RARE_WORDS]


def text_search(hopgrid: Hopgrid, wordnet: Path, options: argparse.Namespace) -> None:
    virtuoso = Virtuoso(hopgrid.data.parent)
    try:
        note("Virtuoso: loading and indexing")
        virtuoso.load([wordnet])
        virtuoso.sql("RDF_OBJ_FT_RULE_ADD(null, null, 'all'); VT_INC_INDEX_DB_DBA_RDF_OBJ();")
        hopgrid.load([wordnet])
        hopgrid.start()
        first = hopgrid.connection.send(hopgrid.query(PROLOGUE + "ASK { ?s text:query 'a' }"))[0]
        lines = []
        for word in rare_words(wordnet):
            search, regex, peer = (
                timed(server, f"SELECT ?s ?gloss {{ {pattern} }}", options)
                for server, pattern in [
                    (hopgrid, f"(?s ?score ?gloss) text:query ({GLOSS} '{word}')"),
                    (hopgrid, f"?s {GLOSS} ?gloss FILTER(REGEX(?gloss, '\\\\b{word}\\\\b', 'i'))"),
                    (virtuoso, f"?s {GLOSS} ?gloss . ?gloss bif:contains '{word}'"),
                ]
            )
            if search.rows != regex.rows:
                raise BenchmarkError(f"the search for {word} and its REGEX differ")
            others = [times(other.seconds / search.seconds) for other in (regex, peer)]
            lines.append(
                [
                    word,
                    str(search.rows.total()),
                    str(peer.rows.total()),
                    milliseconds(search.seconds),
                    *others,
                ]
            )
    finally:
        virtuoso.stop()
        hopgrid.stop()
    shutil.rmtree(hopgrid.data)
    header = ["word", "rows", "Virtuoso's rows", "search, ms", "REGEX", "`bif:contains`"]
    table("Text search", header, lines, f"The first search built the index in {figure(first)} s.")


def strtree_seconds(hopgrid: Hopgrid) -> tuple[float, int]:
    """The time of Shapely's join alone, with its geometries read and its tree built, and its pairs."""
    import shapely

    def shapes(pattern: str) -> list[shapely.Geometry]:
        request = hopgrid.query(f"{PROLOGUE} SELECT ?w {{ {pattern} }}")
        texts = re.findall(r'"value":"([^"]*)"', hopgrid.connection.send(request)[1].decode())
        return [shapely.from_wkt(text) for text in texts]

    tree = shapely.STRtree(shapes("?s geo:asWKT ?w"))
    countries = shapes(f"GRAPH {COUNTRIES} {{ ?s geo:asWKT ?w }}")
    samples = []
    for _ in range(7):
        started = time.perf_counter()
        pairs = tree.query(countries, predicate="contains")
        samples.append(time.perf_counter() - started)
    return statistics.median(samples), len(pairs[0])


def spatial_search(hopgrid: Hopgrid, files: list[Path], options: argparse.Namespace) -> None:
    within = f"{OUTLINE} {PLACE} FILTER(geof:sfWithin(?point, ?area))"
    queries = {
        f"places in {name}": f"SELECT ?place {{ {within} FILTER(?name = '{name}') }}"
        for name in ["Kenya", "Portugal", "Germany"]
    }
    for name, point in [("Zurich", "8.54 47.37"), ("the mid-Pacific", "-170 5")]:
        distance = f"geof:distance(?point, 'POINT({point})'^^geo:wktLiteral, uom:metre)"
        queries[f"ten nearest to {name}"] = (
            f"SELECT ?place {{ {PLACE} }} ORDER BY {distance} ?place LIMIT 10"
        )
    hopgrid.union_flags = ["--union-default-graph"]
    hopgrid.load(files)
    hopgrid.start()
    first = hopgrid.connection.send(hopgrid.query(PROLOGUE + queries["places in Kenya"]))[0]
    indexed = {name: timed(hopgrid, text, options) for name, text in queries.items()}
    counts = timed(
        hopgrid, f"SELECT ?country (COUNT(*) AS ?n) {{ {within} }} GROUP BY ?country", options
    )
    peer_seconds, pairs = strtree_seconds(hopgrid)
    hopgrid.stop()
    hopgrid.flags = [*hopgrid.flags, "--spatial-index", "off"]
    hopgrid.start()
    lines = []
    for name, text in queries.items():
        ours, scan = indexed[name], timed(hopgrid, text, options)
        if ours.rows != scan.rows:
            raise BenchmarkError(f"the index changes the answer for the {name}")
        lines.append(
            [
                name,
                f"{ours.rows.total():,}",
                milliseconds(ours.seconds),
                times(scan.seconds / ours.seconds),
                "",
            ]
        )
    total = sum(int(row[1][2]) for row in counts.rows)
    ratio = times(peer_seconds / counts.seconds)
    lines.append(["count in every country", f"{total:,}", milliseconds(counts.seconds), "", ratio])
    remark = f"Shapely finds {pairs:,} pairs. The first query built the index in {figure(first)} s."
    table(
        "Spatial search", ["query", "places", "ms", "index off", "Shapely's STRtree"], lines, remark
    )
