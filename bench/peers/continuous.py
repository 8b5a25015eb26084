"""The optimizer in a running server: its heap, what a write costs it, and what it costs queries."""

import argparse
import itertools
import random
import shutil
import statistics
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import scale
from client import BenchmarkError, Connection, time_query
from container import Contained
from programs import note
from servers import Hopgrid
from tables import figure, megabytes, table, times
from writes import DEMO, GROWTH_QUERIES

UPDATES_PER_SECOND = 100
SINGLE_WRITES = 5
TURNS = 3
# Under steady writes the optimizer settles every ten seconds, so a turn must last longer.
TURN_SECONDS = 22


@contextmanager
def meanwhile(interval: float, action: Callable[[], object]) -> Iterator[None]:
    """Repeats an action on another thread, at a steady rate."""
    ended = threading.Event()
    failures: list[Exception] = []

    def repeat() -> None:
        due = time.perf_counter()
        try:
            while not ended.wait(max(0, due - time.perf_counter())):
                action()
                due += interval
        except (BenchmarkError, OSError) as error:
            failures.append(error)

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
    if failures:
        raise failures[0]


def wait_until_settled(server: Hopgrid) -> None:
    """Waits until the optimizer is idle, and so is the rewrite that may follow it."""
    while True:
        is_idle = server.metric('hopgrid_optimizer_phase{phase="idle"}')
        time.sleep(0.5)
        if is_idle and not server.metric("hopgrid_maintenance_active"):
            return


def insertions(server: Hopgrid) -> Iterator[bytes]:
    """Updates of one triple each, which link a random film to a new node or to a random actor."""
    lot, films = random.Random(0), int(server.metric("hopgrid_triples")) // 100
    for number in itertools.count():
        far = f":actor{lot.randrange(films)}" if number % 2 else f":newcomer{number}"
        yield server.update(f"{DEMO}INSERT DATA {{ :film{lot.randrange(films)} s:starring {far} }}")


def seconds_for_one_write(server: Hopgrid, update: bytes) -> float:
    """The processor time of the whole server, until the layout is settled and saved."""
    before = server.processor_seconds()
    server.connection.send(update)
    wait_until_settled(server)
    return server.processor_seconds() - before


def slowdown_under_writes(server: Hopgrid, updates: Iterator[bytes]) -> dict[str, float]:
    """Idle and busy turns alternate. Each goes through the queries again and again."""
    requests = {name: server.query(DEMO + text) for name, text in GROWTH_QUERIES.items()}
    writer = Connection(server.port)

    def turn(seconds: float, samples: dict[str, list[float]]) -> None:
        deadline = time.perf_counter() + seconds
        while time.perf_counter() < deadline:
            for name, request in requests.items():
                timing = time_query(server.connection, request, 0.05)
                samples.setdefault(name, []).append(timing.seconds)

    idle: dict[str, list[float]] = {}
    busy: dict[str, list[float]] = {}
    for _ in range(TURNS):
        turn(TURN_SECONDS / 3, idle)
        with meanwhile(1 / UPDATES_PER_SECOND, lambda: writer.send(next(updates))):
            turn(TURN_SECONDS, busy)
        wait_until_settled(server)
    writer.close()
    return {name: statistics.median(busy[name]) / statistics.median(idle[name]) for name in idle}


def measure(hopgrid: Hopgrid, size: str, options: argparse.Namespace) -> dict[str, str]:
    note(f"{size}: loading")
    loading = scale.load(hopgrid, size, options.load_memory)
    # Weights from the benchmark's own queries would change the objective while it is measured.
    hopgrid.flags = ["--query-weighting", "off"]
    hopgrid.flags += ["--memory", options.memory] if options.memory else []
    hopgrid.flags += ["--optimizer-cpu", options.optimizer_cpu] if options.optimizer_cpu else []
    server = Contained(hopgrid, options.container) if options.container else hopgrid
    heaps: list[int] = []
    try:
        note(f"{size}: optimizing")
        began = time.perf_counter()
        server.start(scale.LOOKUP)
        updates = insertions(server)
        with meanwhile(0.02, lambda: heaps.append(server.heap_bytes())):
            server.connection.send(next(updates))
            wait_until_settled(server)
            figures = {
                "triples": figure(server.metric("hopgrid_triples")),
                "load, s": figure(loading.seconds),
                "load, peak heap, MB": megabytes(loading.peak_heap_bytes),
                "optimizing and rewriting, s": figure(time.perf_counter() - began),
                "their processor time, s": figure(server.processor_seconds()),
                "ratio": f"{server.metric('hopgrid_layout_cost_ratio'):.4f}",
                "disk, MB": megabytes(server.disk_bytes()),
            }
            note(f"{size}: writing")
            singles = [seconds_for_one_write(server, next(updates)) for _ in range(SINGLE_WRITES)]
            figures["one triple, most processor time, s"] = f"{max(singles):.2f}"
            if not options.no_queries:
                slower = slowdown_under_writes(server, updates)
                worst = max(slower, key=slower.__getitem__)
                label = f"queries under {UPDATES_PER_SECOND} updates a second"
                figures[f"{label}, mean"] = times(statistics.geometric_mean(slower.values()))
                figures[f"{label}, worst"] = f"{times(slower[worst])} (`{worst}`)"
        figures["budget, MB"] = megabytes(server.metric("hopgrid_memory_budget_bytes"))
        figures["server's peak heap, MB"] = megabytes(max(heaps))
    finally:
        server.stop()
    shutil.rmtree(hopgrid.data)
    return figures


def continuous(hopgrid: Hopgrid, options: argparse.Namespace) -> None:
    columns = [measure(hopgrid, size, options) for size in options.continuous]
    lines = [[label, *(column[label] for column in columns)] for label in columns[0]]
    remark = "The heap is resident memory without mapped files, read every 20 ms."
    table("Optimizing in the server", ["", *options.continuous], lines, remark)
