"""Two Hopgrid servers that differ in one way, taking turns at the same queries."""

from collections.abc import Mapping
from fnmatch import fnmatch
from pathlib import Path
from statistics import geometric_mean

import workloads
from client import BenchmarkError
from servers import Server
from tables import milliseconds, table, times

# Where the margin is thin, the servers take turns, so that a slow spell of the machine hits all.
ROUNDS = 5


def read_queries(folder: Path, pattern: str) -> dict[str, str]:
    """The text of each query whose name matches."""
    paths = sorted(folder.glob(f"{pattern}.rq"))
    if not paths:
        raise BenchmarkError(f"no query file in {folder} matches {pattern}.rq")
    return {path.stem: path.read_text(encoding="utf-8") for path in paths}


def matching(texts: dict[str, str], pattern: str) -> dict[str, str]:
    if found := {name: text for name, text in texts.items() if fnmatch(name, pattern)}:
        return found
    raise BenchmarkError(f"no query's name matches {pattern}")


def compare_queries(
    title: str, servers: Mapping[str, Server], texts: dict[str, str], budget: float
) -> bool:
    """Starts the servers for `compare_running`, and stops them afterwards."""
    try:
        for server in servers.values():
            server.start()
        return compare_running(title, servers, texts, budget)
    finally:
        for server in servers.values():
            server.stop()


def compare_running(
    title: str, servers: Mapping[str, Server], texts: dict[str, str], budget: float
) -> bool:
    """Prints how much slower the second server is, and tells whether their answers are the same."""
    first, second = workloads.in_turns(list(servers.values()), texts, budget, ROUNDS)
    ratios = {name: second[name].seconds / first[name].seconds for name in texts}
    differing = [name for name in texts if first[name].rows != second[name].rows]
    rows = [
        [f"`{name}`", *(milliseconds(one[name].seconds) for one in (first, second)), times(ratio)]
        for name, ratio in ratios.items()
    ]
    table(
        title,
        ["query", *(f"{label}, ms" for label in servers), "slower by"],
        [*rows, ["geometric mean", "", "", times(geometric_mean(ratios.values()))]],
        f"The answers differ for {', '.join(differing)}."
        if differing
        else "The answers are the same.",
    )
    return not differing
