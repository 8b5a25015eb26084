"""What the order on disk saves when the store does not fit in memory and none of it is cached."""

import argparse
import gzip
import random
import shutil
import statistics
import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from client import Rows, rows
from container import Contained
from programs import note, run
from servers import Hopgrid
from tables import figure, milliseconds, table, times
from writes import DEMO

QUERIES = 300
WORDNET = """PREFIX wn: <http://example.org/wn/schema#>
PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
PREFIX dbp: <http://dbpedia.org/property/>
"""


@dataclass
class Kind:
    """A query from one node, which stands in its text as `$start`, and the nodes that it may be."""

    starts: str
    text: str


FILMS = [
    Kind(
        DEMO + "SELECT ?start { ?start a s:Film }",
        DEMO
        + """SELECT ?title ?name { $start s:starring ?actor . ?film s:starring ?actor ;
            rdfs:label ?title ; s:director ?director . ?director rdfs:label ?name }""",
    )
]
REAL = [
    Kind(
        WORDNET + "SELECT DISTINCT ?start { ?start wn:hypernym ?any }",
        WORDNET
        + """SELECT ?gloss ?form { $start wn:hypernym ?above . ?sibling wn:hypernym ?above ;
            wn:gloss ?gloss ; wn:sense/wn:word/wn:form ?form }""",
    ),
    Kind(
        WORDNET + "SELECT DISTINCT ?start { ?start dbp:associatedActs ?any }",
        WORDNET + "SELECT * { $start dbp:associatedActs/^dbp:associatedActs ?act . ?act ?p ?o }",
    ),
]


def generate(binary: str, size: str) -> Callable[[Path], None]:
    def write(path: Path) -> None:
        with path.open("wb") as file:
            subprocess.run([binary, "generate", "--triples", size], stdout=file, check=True)

    return write


def unpack(files: list[Path]) -> Callable[[Path], None]:
    def write(path: Path) -> None:
        with path.open("wb") as out:
            for file in files:
                with gzip.open(file) as source:
                    shutil.copyfileobj(source, out)

    return write


def make_stores(
    hopgrid: Hopgrid, write: Callable[[Path], None], capacities: list[int]
) -> dict[str, Hopgrid]:
    """The laid-out stores start from the shuffled one, so they owe nothing to the file's order."""
    folder = hopgrid.data.parent
    stores = {name: Hopgrid(folder / name, hopgrid.binary) for name in ("shuffled", "file order")}
    lines = folder / "lines.nt"
    note("loading")
    write(lines)
    stores["file order"].load([lines])
    run("shuf", f"--random-source={lines}", f"--output={folder / 'shuffled.nt'}", lines)
    lines.unlink()
    stores["shuffled"].load([folder / "shuffled.nt"])
    (folder / "shuffled.nt").unlink()
    for capacity in capacities:
        name = "laid out" if capacity == 1 else f"laid out, {capacity} to a cell"
        note(f"optimizing: {name}")
        stores[name] = Hopgrid(folder / f"capacity-{capacity}", hopgrid.binary)
        shutil.copytree(stores["shuffled"].data, stores[name].data)
        stores[name].optimize("--cell-capacity", str(capacity))
    return stores


def draw_queries(server: Hopgrid, kinds: list[Kind]) -> list[str]:
    server.start()
    try:
        found = [rows(server.connection.send(server.query(kind.starts))[1]) for kind in kinds]
    finally:
        server.stop()
    lot = random.Random(0)
    texts = [
        kind.text.replace("$start", f"<{start}>")
        for kind, starts in zip(kinds, found, strict=True)
        for start in lot.sample(sorted(row[0][-1] for row in starts), QUERIES // len(kinds))
    ]
    lot.shuffle(texts)
    return texts


@dataclass
class Reading:
    read_bytes: int
    seconds: list[float]
    hops: float
    answers: list[Rows]


def read_cold(store: Hopgrid, limit: str, texts: list[str]) -> Reading:
    store.flags = ["--optimizer", "paused"]
    server = Contained(store, limit)
    try:
        server.start()
        before = server.io_counter("read_bytes")
        timed = [server.connection.send(server.query(text)) for text in texts]
        return Reading(
            server.io_counter("read_bytes") - before,
            [seconds for seconds, _ in timed],
            server.metric("hopgrid_query_hops_sum"),
            [rows(body) for _, body in timed],
        )
    finally:
        server.stop()


def cold(hopgrid: Hopgrid, real_files: list[Path], options: argparse.Namespace) -> bool:
    """The optimizer is paused, since it would lay the other stores out too."""
    write = unpack(real_files) if real_files else generate(hopgrid.binary, options.cold)
    stores = make_stores(hopgrid, write, options.capacities)
    texts = draw_queries(stores["shuffled"], REAL if real_files else FILMS)
    note("querying")
    readings = {name: read_cold(store, options.container, texts) for name, store in stores.items()}
    shuffled = readings["shuffled"]
    lines = [
        [
            name,
            figure(stores[name].disk_bytes() / 1e6),
            figure(reading.read_bytes / len(texts) / 4096),
            times(reading.read_bytes / shuffled.read_bytes),
            milliseconds(statistics.mean(reading.seconds)),
            times(sum(reading.seconds) / sum(shuffled.seconds)),
            figure(reading.hops / len(texts)),
        ]
        for name, reading in readings.items()
    ]
    header = ["store", "MB", "pages read", "of shuffled", "ms", "of shuffled", "hops"]
    agrees = all(reading.answers == shuffled.answers for reading in readings.values())
    remark = f"Figures are means over {len(texts)} queries, in pages of 4 KiB. The answers "
    title = f"Cold queries on {options.cold}, in a container of {options.container}"
    table(title, header, lines, remark + ("are the same." if agrees else "DIFFER."))
    return agrees
