"""Measures Hopgrid beside Oxigraph, Virtuoso and Fluree, beside another build of itself, or alone.

Tables go to standard output as Markdown. The exit status is 1 if Hopgrid's answers differ.
A run without the sections load and updates keeps the peers' stores for the next, in peer-stores/
under target/ or --directory.

  HOPGRID_TEST_DATA=DIR python3 bench/peers
  HOPGRID_TEST_DATA=DIR python3 bench/peers --peers oxigraph --sections queries --only 'join-*'
  HOPGRID_TEST_DATA=DIR python3 bench/peers --baseline path/to/older/hopgrid
  HOPGRID_TEST_DATA=DIR python3 bench/peers --places
  HOPGRID_TEST_DATA=DIR python3 bench/peers --broad [--places]
  HOPGRID_TEST_DATA=DIR python3 bench/peers --searches
  python3 bench/peers --broad --generated 2M
  python3 bench/peers --broad --scale 2M 20M
  python3 bench/peers --scale 2M 20M
  python3 bench/peers --upload 40M
  python3 bench/peers --opening 2M 40M
  python3 bench/peers --growth 20M
  python3 bench/peers --continuous 4M 40M --memory 1GiB
  python3 bench/peers --cold 40M --container 256m
"""

import argparse
import os
import signal
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import programs
from baseline import against_baseline
from client import BenchmarkError
from cold import cold
from compare import Comparison
from continuous import continuous
from fluree_peer import Fluree
from graphs import named_graphs
from opening import opening
from pairs import read_queries
from scale import generated_file, query_growth, scale
from searches import spatial_search, text_search
from servers import Hopgrid, Oxigraph, Virtuoso
from writes import growth, one_upload

# The files under data/, and the folder of the queries over them.
THREE_GRAPHS = (["wordnet.nt.gz", "dbpedia.nt.gz", "wikidata.nt.gz"], "queries")
PLACES = (["geonames.nq.gz"], "queries-places")
SECTIONS = ["load", "queries", "lookups", "updates", "hops", "delta"]
PEERS: dict[str, type[Oxigraph | Virtuoso | Fluree]] = {
    "oxigraph": Oxigraph,
    "virtuoso": Virtuoso,
    "fluree": Fluree,
}


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="bench/peers",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add(
        "--sections",
        nargs="+",
        choices=SECTIONS,
        help="default: all; with --places or --broad, queries",
    )
    add("--peers", nargs="*", choices=list(PEERS), default=list(PEERS), help="default: all")
    add("--broad", action="store_true", help="make the queries from the statistics of the data")
    add("--queries", type=Path, metavar="DIR", help="default: $HOPGRID_TEST_DATA/queries")
    add("--only", default="*", metavar="GLOB", help="the names of the queries to run")
    add(
        "--budget", type=float, default=0.5, metavar="S", help="time to repeat each query for (0.5)"
    )
    add(
        "--peer-limit",
        type=float,
        metavar="S",
        help="time after which a peer's query is cut off (60; with --places, 5; --broad, 2)",
    )
    add("--seconds", type=int, default=4, metavar="S", help="time of each run of a rate (4)")
    add("--layout-time", default="30s", metavar="TIME", help="limit on Hopgrid's optimizing (30s)")
    add("--hopgrid", metavar="BINARY", help="default: build this checkout")
    add("--directory", type=Path, metavar="DIR", help="where stores are made; not a RAM disk")
    add(
        "--load-memory",
        metavar="SIZE",
        help="for generated data: the memory budget for loading",
    )
    add(
        "--settle",
        type=float,
        default=600,
        metavar="S",
        help="with --growth: the longest wait for background work to end (600)",
    )
    add("--no-layout", action="store_true", help="leave out Hopgrid's optimizing")
    add("--memory", metavar="SIZE", help="with --continuous: the server's budget")
    add("--optimizer-cpu", metavar="CORES", help="with --continuous: the optimizer's budget")
    add("--no-queries", action="store_true", help="with --continuous: leave out the queries")
    add("--container", metavar="LIMIT", help="with --continuous or --cold: Docker's, such as 512m")
    add("--capacities", nargs="+", type=int, default=[1], metavar="N", help="with --cold (1)")
    case = parser.add_mutually_exclusive_group().add_argument
    case("--places", action="store_true", help="compare on geonames, as a union of its graphs")
    case("--generated", metavar="TRIPLES", help="with --broad: compare on generated data")
    case("--named-graphs", action="store_true", help="compare a union with the default graph")
    case("--searches", action="store_true", help="measure the text and spatial indexes")
    case("--baseline", metavar="BINARY", help="compare with another build of Hopgrid")
    case("--scale", nargs="+", metavar="TRIPLES", help="measure Hopgrid alone at these sizes")
    case("--upload", metavar="TRIPLES", help="time one upload into a store of this size")
    case("--opening", nargs=2, metavar=("SMALL", "LARGE"), help="time opening at these sizes")
    case("--growth", metavar="TRIPLES", help="grow a store to this size by small uploads")
    case("--continuous", nargs="+", metavar="TRIPLES", help="watch a server optimize these sizes")
    case("--cold", metavar="TRIPLES", help="read from disk at this size, or on `real` data")
    options = parser.parse_args()
    if options.cold and not options.container:
        parser.error("--cold needs --container")
    if options.generated and not options.broad:
        parser.error("--generated needs --broad")
    is_brief = options.places or options.broad
    options.sections = options.sections or (["queries"] if is_brief else SECTIONS)
    if options.peer_limit is None:
        options.peer_limit = 2 if options.broad else 5 if options.places else 60
    if options.peer_limit <= 0:
        parser.error("--peer-limit must be more than 0")
    return options


def test_data() -> Path:
    if not (folder := os.environ.get("HOPGRID_TEST_DATA")):
        raise BenchmarkError("set HOPGRID_TEST_DATA to the folder that holds data/ and queries/")
    return Path(folder).resolve()


def data_files(names: list[str]) -> list[Path]:
    files = [test_data() / "data" / name for name in names]
    if missing := [str(file) for file in files if not file.is_file()]:
        raise BenchmarkError(f"missing: {', '.join(missing)}")
    return files


def read_test_data(options: argparse.Namespace) -> tuple[list[Path], dict[str, str]]:
    """The files to load and the queries to time."""
    names, queries = PLACES if options.places else THREE_GRAPHS
    if options.broad:
        return data_files(names), {}
    return data_files(names), read_queries(options.queries or test_data() / queries, options.only)


def main(options: argparse.Namespace) -> bool:
    is_generated = options.scale or options.upload or options.opening or options.growth
    needs_no_queries = is_generated or options.continuous or options.cold or options.generated
    files, texts = ([], {}) if needs_no_queries else read_test_data(options)
    with ExitStack() as stack:
        temporary = tempfile.TemporaryDirectory(prefix="hopgrid-peers-", dir=options.directory)
        directory = Path(stack.enter_context(temporary)).resolve()
        hopgrid = Hopgrid(directory, options.hopgrid or programs.hopgrid(), options.places)
        stack.callback(hopgrid.stop)
        if options.scale:
            (query_growth if options.broad else scale)(hopgrid, options)
            return True
        if options.upload:
            one_upload(hopgrid, options.upload, options)
            return True
        if options.opening:
            opening(hopgrid, options.opening, options)
            return True
        if options.growth:
            return growth(hopgrid, options.growth, options)
        if options.continuous:
            continuous(hopgrid, options)
            return True
        if options.cold:
            real = data_files(THREE_GRAPHS[0][:2]) if options.cold == "real" else []
            return cold(hopgrid, real, options)
        if options.searches:
            text_search(hopgrid, files[0], options)
            spatial_search(hopgrid, data_files([*PLACES[0], "naturalearth.nq.gz"]), options)
            return True
        if options.baseline:
            return against_baseline(hopgrid, files, data_files(PLACES[0]), texts, options)
        if options.named_graphs:
            return named_graphs(hopgrid, files, texts, options)
        if options.generated:
            files = [generated_file(hopgrid, options.generated, options)]
        if options.places:
            # The other sections write or look up triples of the default graph.
            options.sections = [one for one in options.sections if one in ("load", "queries")]
        peers = [PEERS[name](directory, options.places) for name in options.peers]
        for peer in peers:
            stack.callback(peer.stop)
        return Comparison(files, texts, options).run(hopgrid, [*peers])


if __name__ == "__main__":
    # Leaving by an exception stops the servers.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    try:
        sys.exit(0 if main(parse_options()) else 1)
    except (BenchmarkError, OSError) as error:
        sys.exit(f"error: {error}")
