"""Measures Hopgrid beside Oxigraph and Virtuoso, or alone at growing sizes.

Tables go to standard output as Markdown. The exit status is 1 if Hopgrid's answers differ.

  HOPGRID_TEST_DATA=DIR python3 bench/peers
  HOPGRID_TEST_DATA=DIR python3 bench/peers --peers oxigraph --sections queries --only 'join-*'
  python3 bench/peers --scale 2M 20M
"""

import argparse
import os
import signal
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import programs
from client import BenchmarkError
from compare import Comparison
from scale import scale
from servers import Hopgrid, Oxigraph, Virtuoso

SECTIONS = ["load", "queries", "lookups", "updates", "hops", "delta"]
PEERS: dict[str, type[Oxigraph] | type[Virtuoso]] = {"oxigraph": Oxigraph, "virtuoso": Virtuoso}


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="bench/peers",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("--sections", nargs="+", choices=SECTIONS, default=SECTIONS, help="default: all")
    add("--peers", nargs="*", choices=list(PEERS), default=list(PEERS), help="default: both")
    add("--queries", type=Path, metavar="DIR", help="default: $HOPGRID_TEST_DATA/queries")
    add("--only", default="*", metavar="GLOB", help="the names of the queries to run")
    add(
        "--budget", type=float, default=0.5, metavar="S", help="time to repeat each query for (0.5)"
    )
    add("--seconds", type=int, default=4, metavar="S", help="time of each run of a rate (4)")
    add("--layout-time", default="30s", metavar="TIME", help="limit on Hopgrid's optimizing (30s)")
    add("--hopgrid", metavar="BINARY", help="default: build this checkout")
    add("--directory", type=Path, metavar="DIR", help="where stores are made; not a RAM disk")
    add("--scale", nargs="+", metavar="TRIPLES", help="measure Hopgrid alone at these sizes")
    add("--load-memory", metavar="SIZE", help="with --scale: the memory budget for loading")
    add("--no-layout", action="store_true", help="leave out Hopgrid's optimizing")
    return parser.parse_args()


def main(options: argparse.Namespace) -> bool:
    test_data = os.environ.get("HOPGRID_TEST_DATA", "")
    if not options.scale and not test_data:
        raise BenchmarkError("set HOPGRID_TEST_DATA to the folder that holds data/ and queries/")
    with ExitStack() as stack:
        temporary = tempfile.TemporaryDirectory(prefix="hopgrid-peers-", dir=options.directory)
        directory = Path(stack.enter_context(temporary)).resolve()
        hopgrid = Hopgrid(directory, options.hopgrid or programs.hopgrid())
        stack.callback(hopgrid.stop)
        if options.scale:
            scale(hopgrid, options)
            return True
        peers = [PEERS[name](directory) for name in options.peers]
        for peer in peers:
            stack.callback(peer.stop)
        return Comparison(options, Path(test_data).resolve()).run(hopgrid, [*peers])


if __name__ == "__main__":
    # Leaving by an exception stops the servers.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    try:
        sys.exit(0 if main(parse_options()) else 1)
    except (BenchmarkError, OSError) as error:
        sys.exit(f"error: {error}")
