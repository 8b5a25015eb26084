"""Hopgrid alone, on generated data of growing size."""

import argparse
import shutil
import socket
import statistics
import subprocess
import time
from pathlib import Path

import workloads
from broad import broad_queries
from client import time_query
from pairs import ROUNDS, matching
from programs import Run, kept_folder, note, run
from servers import Hopgrid
from tables import figure, megabytes, milliseconds, table, times

SCAN = "SELECT (COUNT(*) AS ?n) { ?s ?p ?o FILTER(?s != ?o) }"
EXPORT = "SELECT * { ?s ?p ?o } LIMIT 10000000"
LOOKUP = "SELECT * { <http://example.org/demo/film7> ?p ?o }"
LOOKUPS = 500


def load(server: Hopgrid, size: str, memory: str | None) -> Run:
    """The data is piped in, so the generator shares the machine and no file has to fit on disk."""
    flags = ["--format", "nt", *(["--memory", memory] if memory else [])]
    with subprocess.Popen(
        [server.binary, "generate", "--triples", size], stdout=subprocess.PIPE
    ) as source:
        return run(server.binary, "load", "--data", server.data, *flags, "-", stdin=source.stdout)


def generated_file(server: Hopgrid, size: str, options: argparse.Namespace) -> Path:
    """The data as a file for the peers, which is kept with their stores."""
    path = kept_folder(options.directory) / f"generated-{size}.nt"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.with_suffix(".part").open("wb") as file:
            subprocess.run([server.binary, "generate", "--triples", size], stdout=file, check=True)
        path.with_suffix(".part").rename(path)
    return path


def query_growth(first: Hopgrid, options: argparse.Namespace) -> None:
    """Times the broad benchmark of the first size at the first size and at the last."""
    last = Hopgrid(first.data.parent / "last", first.binary)
    sizes = {first: options.scale[0], last: options.scale[-1]}
    try:
        for server, size in sizes.items():
            note(f"{size}: loading")
            load(server, size, options.load_memory)
            server.optimize("--time-limit", options.layout_time)
            server.start()
        for server in sizes:
            server.wait_until_idle(2, options.settle)
        texts = matching(broad_queries(first), options.only)
        small, large = workloads.in_turns([first, last], texts, options.budget, ROUNDS)
        growth = last.metric("hopgrid_triples") / first.metric("hopgrid_triples")
    finally:
        last.stop()
    ratios = {name: large[name].seconds / small[name].seconds for name in texts}
    rows = [
        [f"`{name}`", *(milliseconds(one[name].seconds) for one in (small, large)), times(ratio)]
        for name, ratio in ratios.items()
    ]
    rows.append(["geometric mean", "", "", times(statistics.geometric_mean(ratios.values()))])
    faster = sum(ratio > growth for ratio in ratios.values())
    remark = f"The data grows {times(growth)}, and {faster} of {len(ratios)} times grow more."
    table("Growth of queries, in ms", ["query", *sizes.values(), "grows"], rows, remark)


def lookup_seconds(server: Hopgrid, triples: float) -> float:
    """The median over films from all through the data, each asked for once."""
    films = max(LOOKUPS, int(triples) // 100)
    subjects = (f"<http://example.org/demo/film{n * films // LOOKUPS}>" for n in range(LOOKUPS))
    answers = [server.connection.send(server.query(f"SELECT * {{ {s} ?p ?o }}")) for s in subjects]
    return statistics.median(seconds for seconds, body in answers if b'"value"' in body)


def heap_under_slow_client(server: Hopgrid) -> int:
    """The largest heap while a client reads the export at 1.6 MB a second, for three seconds."""
    with socket.create_connection(("127.0.0.1", server.port)) as client:
        client.sendall(server.query(EXPORT))
        most = 0
        for _ in range(300):
            client.recv(16 << 10)
            time.sleep(0.01)
            most = max(most, server.heap_bytes())
    return most


def measure(
    server: Hopgrid, size: str, options: argparse.Namespace
) -> dict[str, tuple[float, str]]:
    note(f"{size}: loading")
    loading = load(server, size, options.load_memory)
    figures = {
        "load, s": (loading.seconds, figure),
        "load, peak MB": (loading.peak_bytes, megabytes),
    }
    if not options.no_layout:
        note(f"{size}: optimizing")
        layout = server.optimize()
        figures |= {
            "optimize, s": (layout.seconds, figure),
            "optimize, peak MB": (layout.peak_bytes, megabytes),
        }
    figures |= {
        "disk, MB": (server.disk_bytes(), megabytes),
        "open, ms": (server.start(), milliseconds),
    }
    triples = server.metric("hopgrid_triples")
    figures = {
        "triples": (triples, figure),
        "nodes": (server.metric("hopgrid_layout_nodes"), figure),
        "links": (server.metric("hopgrid_layout_links"), figure),
        **figures,
        "scan, ms": (
            time_query(server.connection, server.query(SCAN), options.budget).seconds,
            milliseconds,
        ),
        "lookup, ms": (lookup_seconds(server, triples), milliseconds),
        "heap, MB": (server.heap_bytes(), megabytes),
        "export of up to 10 million rows, s": (
            server.connection.send(server.query(EXPORT), keep=False)[0],
            figure,
        ),
        "heap after the export, MB": (server.heap_bytes(), megabytes),
        "heap while a slow client reads it, MB": (heap_under_slow_client(server), megabytes),
    }
    server.stop()
    shutil.rmtree(server.data)
    return {label: (value, show(value)) for label, (value, show) in figures.items()}


def scale(server: Hopgrid, options: argparse.Namespace) -> None:
    columns = [measure(server, size, options) for size in options.scale]
    rows = [
        [
            label,
            *(column[label][1] for column in columns),
            times(columns[-1][label][0] / first) if first else "",
        ]
        for label, (first, _) in columns[0].items()
    ]
    remark = "Peaks are resident memory, mapped files included; the heap leaves those out."
    table("Scale", ["", *options.scale, "last over first"], rows, remark)
