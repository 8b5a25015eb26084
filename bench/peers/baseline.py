"""This Hopgrid beside another build of it, such as the last release."""

import argparse
import shutil
from pathlib import Path
from statistics import median

from pairs import ROUNDS, compare_queries
from programs import note
from servers import Hopgrid
from tables import figure, megabytes, table, times


def compare_loading(title: str, theirs: Hopgrid, ours: Hopgrid, files: list[Path]) -> None:
    """Leaves each server with a store that it has loaded from these files."""

    def load(server: Hopgrid) -> float:
        shutil.rmtree(server.data, ignore_errors=True)
        return server.load(files)

    note(f"loading {title} in turns")
    rounds = [[load(theirs), load(ours)] for _ in range(ROUNDS)]
    seconds = [median(column) for column in zip(*rounds, strict=True)]
    sizes = [theirs.disk_bytes(), ours.disk_bytes()]
    rows = [
        ["load, s", *map(figure, seconds), times(seconds[1] / seconds[0])],
        ["disk, MB", *map(megabytes, sizes), times(sizes[1] / sizes[0])],
    ]
    remark = f"This build's store is {'LARGER' if sizes[1] > sizes[0] else 'no larger'}: "
    remark += f"{sizes[1]:,} bytes against {sizes[0]:,}."
    table(f"Loading {title}", ["", "baseline", "this build", "ratio"], rows, remark)


def against_baseline(
    ours: Hopgrid,
    files: list[Path],
    places: list[Path],
    texts: dict[str, str],
    options: argparse.Namespace,
) -> bool:
    """Both load `places` and `files`, and then answer queries over `files`.

    They answer from copies of one store, so that the layout is not what differs.
    """
    theirs = Hopgrid(ours.data.parent / "baseline", options.baseline)
    for each in (places, files):
        title = ", ".join(file.name.partition(".")[0] for file in each)
        compare_loading(title, theirs, ours, each)
    if "queries" not in options.sections:
        return True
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
