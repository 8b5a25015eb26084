"""What uploads cost as the store grows. The server runs with its default flags, optimizer on."""

import argparse
import itertools
import shutil
import subprocess
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import scale
from client import Connection
from pairs import compare_queries
from programs import note
from servers import LONG_QUERIES, Hopgrid
from tables import figure, megabytes, table, times

UPLOAD = 300_000
GROWTH_STEP = 50_000
DEMO = "PREFIX s: <http://example.org/demo/schema#> "
GROWTH_QUERIES = {
    "lookup": "SELECT * { <http://example.org/demo/film7> ?p ?o }",
    "join": DEMO + "SELECT (COUNT(DISTINCT ?city) AS ?n) { ?film s:starring/s:birthPlace ?city }",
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
    counters = Path(f"/proc/{server.pid()}/io").read_text()
    written = int(counters.partition("\nwrite_bytes:")[2].split()[0])
    server.stop()
    rows = [
        ["uploads, s", figure(seconds)],
        ["written, MB", megabytes(written)],
        ["final size, MB", megabytes(server.disk_bytes())],
        ["written over final size", times(written / server.disk_bytes())],
    ]
    table(f"Growing to {size} in uploads of {GROWTH_STEP:,}", ["", "Hopgrid"], rows)

    # An optimizer at work in either server would take the other's time too.
    server.flags = ["--optimizer", "paused"]
    merged = server.compacted_copy()
    servers = {"fully merged": merged, "as grown": server}
    return compare_queries("After growing", servers, GROWTH_QUERIES, options.budget)
