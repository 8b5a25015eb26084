"""The servers side by side. Only one has work at a time, so that each has the whole machine."""

import argparse
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from statistics import geometric_mean, median

import hops
import programs
import workloads
from broad import broad_queries
from client import BenchmarkError, Timing
from fluree_peer import Fluree
from pairs import ROUNDS, compare_queries, matching
from programs import note
from servers import Hopgrid, Server
from tables import figure, megabytes, milliseconds, table, times

THIN_MARGIN = 3


@dataclass
class Result:
    server: Server
    load_seconds: float = 0
    layout_seconds: float = 0
    disk_bytes: float = 0
    queries: dict[str, Timing] = field(default_factory=dict)
    # The queries that were not put to it.
    left_out: set[str] = field(default_factory=set)
    lookups: float = 0
    updates: float = 0


class Comparison:
    def __init__(
        self, files: list[Path], texts: dict[str, str], options: argparse.Namespace
    ) -> None:
        self.files, self.texts, self.options = files, texts, options
        self.sections = set(options.sections)
        if self.sections & {"lookups", "updates"}:
            programs.debian("wrk", "wrk")
        needs_sample = self.sections & {"lookups", "delta"}
        self.sample = workloads.sample(self.files, workloads.DELTA_CHANGES) if needs_sample else []

    def run(self, hopgrid: Hopgrid, peers: list[Server]) -> bool:
        """Prints the tables, and tells whether Hopgrid gave every answer right."""
        if not self.sections & {"load", "updates"}:
            results = self.load_untimed(hopgrid, peers)
        else:
            results = [self.load(server) for server in (hopgrid, *peers)]
        hopgrid.start()
        if self.options.broad:
            self.texts = matching(broad_queries(hopgrid), self.options.only)
        for result in results:
            if isinstance(result.server, Fluree):
                result.server.round_trip = hopgrid.round_trip()
                note(f"adding {milliseconds(result.server.round_trip)} ms to Fluree's times")
            self.measure(result, results[0])
        self.retime_close_queries(results)
        served = [result for result in results if not isinstance(result.server, Fluree)]
        self.measure_rates(served)
        print(", ".join(f"{result.server.name} {result.server.version()}" for result in results))
        if "load" in self.sections:
            print_loading(results)
        agrees = "queries" not in self.sections or print_queries(results, list(self.texts))
        if self.sections & {"lookups", "updates"}:
            print_rates(served)
        if "hops" in self.sections:
            hopgrid.start()
            hops.print_shares(hopgrid, self.texts, self.options.budget)
        return ("delta" not in self.sections or self.delta(hopgrid)) and agrees

    def load_untimed(self, hopgrid: Hopgrid, peers: list[Server]) -> list[Result]:
        """The peers' loads take longer than all queries, so they overlap and are kept."""
        folder = programs.kept_folder(self.options.directory)
        folder /= "+".join(file.name.partition(".")[0] for file in self.files)
        with ThreadPoolExecutor() as pool:
            loads = [pool.submit(peer.load_or_reuse, self.files, folder) for peer in peers]
            ours = self.load(hopgrid)
        for load in loads:
            load.result()
        return [ours, *map(Result, peers)]

    def load(self, server: Server) -> Result:
        note(f"{server.name}: loading")
        result = Result(server, load_seconds=server.load(self.files))
        if isinstance(server, Hopgrid) and not self.options.no_layout:
            result.layout_seconds = server.optimize(
                "--time-limit", self.options.layout_time
            ).seconds
        result.disk_bytes = server.disk_bytes()
        return result

    def measure(self, result: Result, ours: Result) -> None:
        server = result.server
        server.start()
        note(f"{server.name}: measuring")
        if server.union_flags and not isinstance(server, Fluree):
            workloads.check_union(server)
        if not isinstance(server, Hopgrid):
            server.connection.set_limit(self.options.peer_limit)
        if "queries" in self.sections:
            sizes = {name: timing.rows.total() for name, timing in ours.queries.items()}
            unfit = (name for name in sizes if not server.is_fit_for(self.texts[name], sizes[name]))
            result.left_out = set(unfit)
            texts = {name: text for name, text in self.texts.items() if name not in result.left_out}
            result.queries = workloads.queries(server, texts, self.options.budget)

    def retime_close_queries(self, results: list[Result]) -> None:
        """Hopgrid and the best peer take turns at each query where neither is far ahead."""
        ours, *peers = results
        for name, timing in ours.queries.items():
            rivals = [peer for peer in peers if name in peer.queries]
            best = min(rivals, key=lambda peer: peer.queries[name].seconds, default=None)
            if not best or best.queries[name].is_cut_off:
                continue
            if 1 / THIN_MARGIN < best.queries[name].seconds / timing.seconds < THIN_MARGIN:
                mine, theirs = workloads.in_turns(
                    [ours.server, best.server],
                    {name: self.texts[name]},
                    self.options.budget,
                    ROUNDS,
                )
                ours.queries[name], best.queries[name] = mine[name], theirs[name]

    def measure_rates(self, results: list[Result]) -> None:
        """Stops the servers afterwards."""
        seconds = self.options.seconds
        if "lookups" in self.sections:
            note("measuring lookups")
            rounds = [
                [workloads.lookups(result.server, self.sample, seconds) for result in results]
                for _ in range(ROUNDS)
            ]
            for result, rates in zip(results, zip(*rounds, strict=True), strict=True):
                result.lookups = median(rates)
        for result in results:
            if "updates" in self.sections:
                result.updates = workloads.updates(result.server, seconds)
            result.server.stop()

    def delta(self, server: Hopgrid) -> bool:
        """Times the same data on two servers: with its last changes in the delta, and compacted."""
        note("Hopgrid: filling the delta")
        server.stop()
        server.optimize("--time-limit", "1s")
        server.start()
        workloads.fill_delta(server, self.sample)
        server.stop()
        servers = {"compacted": server.compacted_copy(), "with the delta": server}
        changes = []
        for each in servers.values():
            each.start()
            changes.append(each.metric("hopgrid_delta_changes"))
            each.stop()
        if changes != [0, len(self.sample)]:
            raise BenchmarkError(f"the two deltas have {changes} changes")
        title = f"With {len(self.sample):,} changes in the delta"
        return compare_queries(title, servers, self.texts, self.options.budget)


def ratio_row(
    label: str, values: list[float], show: Callable[[float], str], is_rate: bool = False
) -> list[str]:
    """Hopgrid's value, the peers', and how many times better it is than the best of them."""
    ours, *theirs = values
    ratio = (ours / max(theirs) if is_rate else min(theirs) / ours) if theirs else None
    return [label, *map(show, values), times(ratio) if ratio else ""]


def header(first: str, results: list[Result]) -> list[str]:
    return [first, *(result.server.name for result in results), "against the best peer"]


def print_loading(results: list[Result]) -> None:
    rows = [
        ratio_row("load, s", [result.load_seconds for result in results], figure),
        ratio_row("disk, MB", [result.disk_bytes for result in results], megabytes),
    ]
    seconds = results[0].layout_seconds
    remark = (
        f"Hopgrid then took {figure(seconds)} s for its layout, which a server makes in the "
        "background. Its size on disk includes the layout."
    )
    table("Loading", header("", results), rows, remark if seconds else "")


def print_rates(results: list[Result]) -> None:
    rates = {
        "lookups per second": [result.lookups for result in results],
        "one-triple updates per second": [result.updates for result in results],
    }
    rows = [
        ratio_row(label, values, figure, is_rate=True)
        for label, values in rates.items()
        if values[0]
    ]
    if results[0].updates:
        rows.append(
            ["syncs before it answers", *("yes" if r.server.syncs else "no" for r in results), ""]
        )
    table("From 16 connections", header("", results), rows)


def query_cell(timing: Timing | None, reference: Timing | None) -> str:
    if not timing:
        return "failed"
    if timing.is_cut_off:
        return f"over {milliseconds(timing.seconds)}"
    differs = reference and timing.rows != reference.rows
    return milliseconds(timing.seconds) + (" (other rows)" if differs else "")


def print_queries(results: list[Result], names: list[str]) -> bool:
    """The reference is the first peer with Hopgrid's rows, or else the first that answers.

    A time counts even if its rows differ.
    """
    rows, ratios, agrees = [], [], True
    references: dict[str, list[str]] = {}
    for name in names:
        timings = [result.queries.get(name) for result in results]
        ours, theirs = timings[0], [timing for timing in timings[1:] if timing]
        answers = [
            (peer.server, timing)
            for peer, timing in zip(results[1:], timings[1:], strict=True)
            if timing and not timing.is_cut_off
        ]
        alike = [answer for answer in answers if ours and answer[1].rows == ours.rows]
        sure = alike + [answer for answer in answers if not answer[0].sees_other_data()]
        source, reference = (sure[0][0].name, sure[0][1]) if sure else ("no peer", ours)
        references.setdefault(source, []).append(name)
        cells = [
            "" if name in result.left_out else query_cell(timing, reference)
            for result, timing in zip(results, timings, strict=True)
        ]
        agrees &= bool(ours and reference and ours.rows == reference.rows)
        ratio = min(timing.seconds for timing in theirs) / ours.seconds if ours and theirs else None
        ratios += [ratio] if ratio else []
        rows.append(
            [
                f"`{name}`",
                *cells,
                times(ratio) if ratio else "",
                f"{ours.rows.total():,}" if ours else "",
            ]
        )
    means = [[timing.seconds for timing in result.queries.values()] for result in results]
    cells = [
        milliseconds(geometric_mean(mean)) if len(mean) == len(names) else "" for mean in means
    ]
    rows.append(["geometric mean", *cells, times(geometric_mean(ratios)) if ratios else "", ""])
    verdict = f"Hopgrid is slower on {sum(ratio < 1 for ratio in ratios)} of {len(ratios)}. "
    unchecked = references.pop("no peer", [])
    if references:
        sources = " and of ".join(f"{peer} for {len(own)}" for peer, own in references.items())
        verdict += f"Its rows {'are' if agrees else 'are NOT all'} those of {sources}. "
    if unchecked:
        verdict += f"No peer can confirm {', '.join(unchecked)}. "
    if any(timing.is_cut_off for result in results for timing in result.queries.values()):
        verdict += 'A time marked "over" was cut off at that limit, and counts as the limit.'
    verdict = verdict.strip()
    table("Queries, in ms", [*header("query", results), "rows"], rows, verdict if ratios else "")
    return agrees
