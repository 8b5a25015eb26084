"""What counting hops costs. It cannot be turned off, so its share is read from a profile."""

import re
import subprocess
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

import programs
from client import BenchmarkError, time_query
from servers import Hopgrid
from tables import milliseconds, table

# Counting, sampling links for the map and for query weighting, and all reading of the layout.
COUNTING = re.compile(r"hopgrid_storage::(layout_data|snapshot::hops)::|hopgrid_spatial::")
OPTIMIZER_THREAD = "hopgrid-layout"
# A first run gives few samples, so those of several fresh servers are added up.
FIRST_RUNS = 4


@contextmanager
def profiled(server: Hopgrid, samples: Counter[bool]) -> Iterator[None]:
    """Adds the samples that are taken meanwhile, by whether they are of counting.

    The optimizer's threads are left out.
    """
    perf, data = programs.debian("perf", "linux-perf"), server.log.with_suffix(".perf")
    record = [perf, "record", "--quiet", "--no-buildid", "--freq=10000", f"--output={data}"]
    # The shell prints a line once perf is recording, and ends when its input does.
    command = [*record, f"--pid={server.pid()}", "--", "sh", "-c", "echo; cat"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as recording:
        if recording.stdout:
            recording.stdout.readline()
        yield
        recording.communicate()
    script = programs.run(perf, "script", "--fields=comm,ip,sym", f"--input={data}").output
    own = [line for line in script.splitlines() if line.split()[:1] != [OPTIMIZER_THREAD]]
    samples.update(bool(COUNTING.search(line)) for line in own)


def share(samples: Counter[bool]) -> str:
    return f"{samples[True] / samples.total():.0%}" if samples else ""


def print_shares(server: Hopgrid, texts: dict[str, str], budget: float) -> None:
    """A first run finds no link's length in the cache, which later runs do."""
    rows, has_counted = [], False
    for name, text in texts.items():
        request, first, later = server.query(text), Counter[bool](), Counter[bool]()
        for _ in range(FIRST_RUNS):
            server.stop()
            server.start()
            with profiled(server, first):
                server.connection.send(request, keep=False)
        time_query(server.connection, request, budget / 4)
        with profiled(server, later):
            seconds = time_query(server.connection, request, budget).seconds
        has_counted |= later[True] > 0
        rows.append([f"`{name}`", milliseconds(seconds), share(first), share(later)])
    if not has_counted:
        raise BenchmarkError("no profile shows any counting; is the binary stripped?")
    table(
        "Counting hops, as a share of processor time", ["query", "ms", "first run", "later"], rows
    )
