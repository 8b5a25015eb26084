"""How long a store takes to open, at two sizes. The server runs with its default flags."""

import argparse
from statistics import median

import scale
from client import BenchmarkError, rows
from pairs import ROUNDS
from programs import note
from servers import Hopgrid
from tables import megabytes, milliseconds, table, times


def first_answer_seconds(server: Hopgrid) -> float:
    """The time from starting the process until it has answered a lookup."""
    try:
        seconds = server.start(scale.LOOKUP)
        if not rows(server.connection.send(server.query(scale.LOOKUP))[1]):
            raise BenchmarkError(f"no rows for {scale.LOOKUP}")
        return seconds
    finally:
        server.stop()


def opening(hopgrid: Hopgrid, sizes: list[str], options: argparse.Namespace) -> None:
    """Both stores have a layout unless the options say otherwise, since it is opened too."""
    servers = [Hopgrid(hopgrid.data.parent / name, hopgrid.binary) for name in ("small", "large")]
    for server, size in zip(servers, sizes, strict=True):
        note(f"{size}: loading")
        scale.load(server, size, options.load_memory)
        if not options.no_layout:
            server.optimize("--time-limit", options.layout_time)
        server.flags = []
    note("opening in turns")
    turns = [[first_answer_seconds(server) for server in servers] for _ in range(ROUNDS)]
    columns = list(zip(*turns, strict=True))
    figures = [
        ("disk, MB", [server.disk_bytes() for server in servers], megabytes),
        (f"first answer, median of {ROUNDS}, ms", [median(one) for one in columns], milliseconds),
        ("first answer, slowest, ms", [max(one) for one in columns], milliseconds),
    ]
    lines = [
        [label, show(small), show(large), times(large / small)]
        for label, (small, large), show in figures
    ]
    remark = "Each time runs from starting the server to a lookup's answer, with a warm page cache."
    table("Opening", ["", *sizes, "ratio"], lines, remark)
