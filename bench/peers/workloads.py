"""What is done to one running server."""

import gzip
import json
import random
from pathlib import Path
from statistics import median

from client import ANY_ROWS, BenchmarkError, Rows, Timing, rate, time_query
from programs import note
from servers import Hopgrid, Server

DELTA_CHANGES = 100_000

LOOKUP_SCRIPT = """
local requests = {{ {requests} }}
local sent = 0
request = function() sent = sent + 1; return requests[sent % #requests + 1] end
"""

# The number has a fixed width, so that the request's length stays right.
UPDATE_SCRIPT = """
local sent = 0
request = function()
  sent = sent + 1
  return (string.gsub({request}, "NUMBER000", string.format("%09d", sent)))
end
"""


def sample(files: list[Path], count: int) -> list[str]:
    """The same `count` lines of the data on every run."""
    lines = []
    for file in files:
        with gzip.open(file, "rt", encoding="utf-8", newline="\n") as text:
            lines += [line for line in text if line.startswith("<")]
    return random.Random(0).sample(lines, min(count, len(lines)))


def lua(request: bytes) -> str:
    # An encoded form is ASCII, and JSON escapes its line ends as Lua does.
    return json.dumps(request.decode())


def check_union(server: Server) -> None:
    """Fails unless the default graph has the typed nodes of all graphs, which must share none."""
    default, named = server.count("?s a ?o"), server.count("GRAPH ?g { ?s a ?o }")
    if default != named or not named:
        raise BenchmarkError(
            f"{server.name} does not query the union: its default graph has {default:,} types, "
            f"and its named graphs have {named:,}"
        )


def timed(server: Server, text: str, budget: float, earlier: Timing | None = None) -> Timing:
    """A query that is cut off counts as the limit, and a restart makes sure that it has ended.

    One that was slower than the budget `earlier` is run just once, as the server is warm by now.
    """
    request = server.query(text)
    try:
        if earlier and earlier.seconds > budget:
            return Timing(server.connection.send(request, keep=False)[0], earlier.rows)
        timing = time_query(server.connection, request, budget)
        if ANY_ROWS in text:
            return Timing(timing.seconds, Rows({(): timing.rows.total()}))
        return Timing(timing.seconds, server.comparable(timing.rows))
    except TimeoutError:
        if isinstance(server, Hopgrid):
            # Only a peer gets the benefit of the doubt.
            raise
        note(f"{server.name}: restarting after a query of over {server.connection.limit:g} s")
        server.restart()
        return Timing(server.connection.limit, Rows(), is_cut_off=True)


def queries(server: Server, texts: dict[str, str], budget: float) -> dict[str, Timing]:
    """Leaves out those that fail."""
    timings = {}
    for name, text in texts.items():
        try:
            timings[name] = timed(server, text, budget)
        except (BenchmarkError, OSError) as error:
            server.connection.close()
            note(f"{server.name} failed {name}: {error}")
    return timings


def in_turns(
    servers: list[Server], texts: dict[str, str], budget: float, rounds: int
) -> list[dict[str, Timing]]:
    """For each server, the median of `rounds` short timings of each query."""
    timings: list[dict[str, Timing]] = [{} for _ in servers]
    for name, text in texts.items():
        turns = [[timed(each, text, budget / rounds) for each in servers]]
        for _ in range(rounds - 1):
            firsts = zip(servers, turns[0], strict=True)
            turns.append([timed(each, text, budget / rounds, first) for each, first in firsts])
        for found, own in zip(timings, zip(*turns, strict=True), strict=True):
            seconds = median(timing.seconds for timing in own)
            found[name] = Timing(seconds, own[0].rows, own[0].is_cut_off)
    return timings


def lookups(server: Server, triples: list[str], seconds: int) -> float:
    """The rate of queries for all about one subject, over 10,000 subjects of `triples`."""
    subjects = (triple.split()[0] for triple in triples[:10_000])
    requests = (lua(server.query(f"SELECT ?p ?o {{ {subject} ?p ?o }}")) for subject in subjects)
    script = LOOKUP_SCRIPT.format(requests=",\n".join(requests))
    return rate(server.port, script, seconds, server.log.parent)[0]


def updates(server: Server, seconds: int) -> float:
    """The rate of insertions of one new triple each."""
    request = server.update(server.insertion('<urn:new:NUMBER000> <urn:new:value> "new"'))
    script = UPDATE_SCRIPT.format(request=lua(request))
    per_second, acknowledged = rate(server.port, script, seconds, server.log.parent)
    stored = server.count("?s <urn:new:value> ?o")
    if stored < acknowledged:
        raise BenchmarkError(f"{server.name} acknowledged {acknowledged} triples, and has {stored}")
    return per_second


def fill_delta(server: Hopgrid, triples: list[str]) -> None:
    """Removes half of `triples`, and adds the other half again under new subjects."""
    for start in range(0, len(triples), 1000):
        removed = "".join(triples[start : start + 500])
        added = "".join(
            line.replace(">", "-new>", 1) for line in triples[start + 500 : start + 1000]
        )
        server.connection.send(
            server.update(f"DELETE DATA {{ {removed} }}; INSERT DATA {{ {added} }}")
        )
