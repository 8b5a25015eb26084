"""This Hopgrid beside another build of it, such as the last release."""

import argparse
import shutil
from pathlib import Path
from statistics import median

from pairs import ROUNDS, compare_queries
from programs import note
from servers import Hopgrid
from tables import figure, megabytes, table, times


def against_baseline(
    ours: Hopgrid, files: list[Path], texts: dict[str, str], options: argparse.Namespace
) -> bool:
    """Both answer from copies of one store, so that the layout is not what differs."""
    theirs = Hopgrid(ours.data.parent / "baseline", options.baseline)

    def load(server: Hopgrid) -> float:
        shutil.rmtree(server.data, ignore_errors=True)
        return server.load(files)

    note("loading in turns")
    rounds = [[load(theirs), load(ours)] for _ in range(ROUNDS)]
    seconds = [median(column) for column in zip(*rounds, strict=True)]
    sizes = [theirs.disk_bytes(), ours.disk_bytes()]
    rows = [
        ["load, s", *map(figure, seconds), times(seconds[1] / seconds[0])],
        ["disk, MB", *map(megabytes, sizes), times(sizes[1] / sizes[0])],
    ]
    table("Loading beside the baseline", ["", "baseline", "this build", "ratio"], rows)

    if not options.no_layout:
        theirs.optimize("--time-limit", options.layout_time)
    shutil.rmtree(ours.data)
    shutil.copytree(theirs.data, ours.data)
    note("querying in turns")
    return compare_queries(
        "Queries beside the baseline",
        {"baseline": theirs, "this build": ours},
        texts,
        options.budget,
    )
