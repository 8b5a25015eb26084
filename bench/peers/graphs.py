"""What named graphs cost: the same triples in the default graph, and queried as a union."""

import argparse
import gzip
from pathlib import Path

from pairs import compare_queries
from programs import note, run
from servers import Hopgrid


def named_graphs(
    plain: Hopgrid, files: list[Path], texts: dict[str, str], options: argparse.Namespace
) -> bool:
    """Tells whether every answer is that of the default graph."""
    directory = plain.data.parent
    each, mixed = (
        Hopgrid(directory / name, plain.binary, union=True) for name in ("each", "mixed")
    )
    note("loading the triples in three ways")
    plain.load(files)
    for file in files:
        run(each.binary, "load", "--data", each.data, "--graph", f"urn:graph:{file.name}", file)
    # The quad repeats a triple of the data, so the union has the same triples as the default graph.
    quad = directory / "one.nq"
    quad.write_text(first_statement(files[0]).removesuffix(".") + "<urn:graph> .\n")
    mixed.load([*files, quad])
    for server in [] if options.no_layout else [plain, each, mixed]:
        server.optimize("--time-limit", options.layout_time)
    cases = {"Each file in a graph of its own": each, "One quad in a named graph": mixed}
    agreements = [
        compare_queries(title, {"default graph": plain, "union": union}, texts, options.budget)
        for title, union in cases.items()
    ]
    return all(agreements)


def first_statement(file: Path) -> str:
    with gzip.open(file, "rt", encoding="utf-8") as lines:
        return next(line for line in lines if line.startswith("<")).strip()
