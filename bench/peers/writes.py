"""What uploads cost as the store grows. The server runs with its default flags, optimizer on."""

import argparse
import itertools
import shutil
import subprocess
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import scale
from client import BenchmarkError, Connection
from pairs import compare_running
from programs import note
from servers import LONG_QUERIES, Hopgrid
from tables import figure, megabytes, table, times

UPLOAD = 300_000
GROWTH_STEP = 50_000
# Background work has ended when the server has been idle for this many seconds.
QUIET_SECONDS = 10
DEMO = """PREFIX : <http://example.org/demo/>
PREFIX s: <http://example.org/demo/schema#>
PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>
"""
GROWTH_QUERIES = {
    "lookup-subject": scale.LOOKUP,
    "lookup-object": "SELECT * { ?s ?p :actor14 }",
    "star": """SELECT * { ?film s:runtime 148 ; s:genre :genre0 ;
        rdfs:label ?title ; s:released ?date ; s:rating ?rating }""",
    "chain": "SELECT (COUNT(DISTINCT ?city) AS ?n) { ?film s:starring/s:birthPlace ?city }",
    "group": "SELECT ?genre (COUNT(*) AS ?n) { ?film s:genre ?genre } GROUP BY ?genre",
    "range-number": "SELECT * { ?city s:population ?n FILTER(?n >= 100000 && ?n < 110000) }",
    "range-date": """SELECT * { ?film s:released ?date
        FILTER(?date >= "1999-03-01"^^xsd:date && ?date < "1999-03-15"^^xsd:date) }""",
    "order-limit": "SELECT * { ?who s:birthDate ?date } ORDER BY DESC(?date) ?who LIMIT 10",
    "prefix": 'SELECT * { ?s rdfs:label ?name FILTER(STRSTARTS(?name, "The Amber T")) }',
    "count": "SELECT (COUNT(*) AS ?n) { ?s a s:Actor }",
    "scan": scale.SCAN,
}


def generated(server: Hopgrid, size: str, step: int) -> Iterator[bytes]:
    """A generated graph as N-Triples, so many lines at a time."""
    command = [server.binary, "generate", "--triples", size]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as source:
        lines = iter(source.stdout or [])
        while piece := b"".join(itertools.islice(lines, step)):
            yield piece


def upload(server: Hopgrid, triples: bytes) -> float:
    head = (
        f"POST /store?default HTTP/1.1\r\nHost: 127.0.0.1:{server.port}\r\n"
        f"Content-Type: application/n-triples\r\nContent-Length: {len(triples)}\r\n\r\n"
    )
    return server.connection.send(head.encode() + triples)[0]


def upload_beside_a_writer(server: Hopgrid, triples: bytes) -> tuple[float, float]:
    """The seconds of the upload, and of the slowest one-triple update that was sent meanwhile."""
    server.start()
    writer, waits = Connection(server.port), [0.0]
    with ThreadPoolExecutor(1) as pool:
        uploading = pool.submit(upload, server, triples)
        while not uploading.done():
            insertion = server.insertion(f'<urn:new:{len(waits)}> <urn:new:value> "new"')
            waits.append(writer.send(server.update(insertion))[0])
    writer.close()
    server.stop()
    shutil.rmtree(server.data)
    return uploading.result(), max(waits)


def one_upload(server: Hopgrid, size: str, options: argparse.Namespace) -> None:
    """The same new triples go into an empty store and into one of this size."""
    # A build that makes the writer wait for a rewrite must not time it out.
    server.flags = LONG_QUERIES
    triples = b"".join(generated(server, str(UPLOAD), UPLOAD)).replace(b"/demo/", b"/other/")
    empty = upload_beside_a_writer(server, triples)
    note(f"{size}: loading")
    scale.load(server, size, options.load_memory)
    large = upload_beside_a_writer(server, triples)
    rows = [
        [label, figure(first), figure(second), times(second / first)]
        for label, first, second in zip(
            ["upload, s", "longest write, s"], empty, large, strict=True
        )
    ]
    title = f"An upload of about {UPLOAD:,} triples"
    table(title, ["", "into an empty store", f"into {size}", "ratio"], rows)


def compare_with_merged(server: Hopgrid, budget: float) -> bool:
    """Times the running server as its last upload left it, beside a fully merged copy.

    Neither a restart nor a wait comes first, since either could merge the store. Its background
    work goes on during the turns, and takes the same share of the machine from both servers.
    """
    generation = server.metric("hopgrid_generation")
    note("merging a copy")
    with server.frozen():
        merged = server.compacted_copy()
    try:
        merged.start()
        is_rewritten = merged.metric("hopgrid_generation") > generation
        if not is_rewritten or merged.metric("hopgrid_delta_changes"):
            raise BenchmarkError("`hopgrid optimize` did not merge the copy into a new generation")
        texts = {name: DEMO + text for name, text in GROWTH_QUERIES.items()}
        servers = {"fully merged": merged, "as grown": server}
        agrees = compare_running("After growing", servers, texts, budget)
    finally:
        merged.stop()
    if server.metric("hopgrid_generation") != generation:
        print("\nThe grown store was rewritten meanwhile, so some of its times are merged times.")
    return agrees


def growth(server: Hopgrid, size: str, options: argparse.Namespace) -> bool:
    """The first tenth of a generated graph is loaded, and the rest is uploaded in small steps."""
    steps = sum(1 for _ in generated(server, size, GROWTH_STEP))
    pieces = generated(server, size, GROWTH_STEP)
    start = server.data.parent / "start.nt"
    with start.open("wb") as file:
        file.writelines(itertools.islice(pieces, max(1, steps // 10)))
    server.load([start])
    server.flags = []
    server.start()
    note(f"growing to {size}")
    seconds = sum(upload(server, piece) for piece in pieces)
    written_by_then = server.written_bytes()
    agrees = compare_with_merged(server, options.budget)

    note("waiting for background work to end")
    started = time.perf_counter()
    is_idle = server.wait_until_idle(QUIET_SECONDS, options.settle)
    waited = time.perf_counter() - started
    written = server.stop_and_count_writes()
    rows = [
        ["uploads, s", figure(seconds)],
        ["written by the last upload's answer, MB", megabytes(written_by_then)],
        ["written by the server's exit, MB", megabytes(written)],
        ["final size, MB", megabytes(server.disk_bytes())],
        ["written over final size", times(written / server.disk_bytes())],
    ]
    remark = f"The server was stopped {waited:.0f} s after the queries, " + (
        "when its background work had ended."
        if is_idle
        else "BEFORE its background work had ended. Raise --settle to count the rest."
    )
    table(f"Growing to {size} in uploads of {GROWTH_STEP:,}", ["", "Hopgrid"], rows, remark)
    return agrees
