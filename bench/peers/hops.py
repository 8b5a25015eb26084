"""What counting hops costs. It cannot be turned off, so its share is read from a profile."""

import re
import subprocess

import programs
from client import BenchmarkError, time_query
from servers import Hopgrid
from tables import milliseconds, table

# Counting, sampling links for the map and for query weighting, and all reading of the layout.
COUNTING = re.compile(r"hopgrid_storage::(layout_data|snapshot::hops)::|hopgrid_spatial::")


def share(server: Hopgrid, request: bytes, seconds: float) -> float:
    """The share of the server's processor time that goes to counting while `request` repeats."""
    if server.process is None:
        raise BenchmarkError("Hopgrid is not running")
    perf, data = programs.debian("perf", "linux-perf"), server.log.with_suffix(".perf")
    record = [perf, "record", "--quiet", "--freq=4000", f"--output={data}"]
    command = [*record, f"--pid={server.process.pid}", "--", "sleep", str(seconds)]
    with subprocess.Popen(command) as recording:
        while recording.poll() is None:
            server.connection.send(request, keep=False)
    report = programs.run(perf, "report", "--stdio", "--sort=symbol", f"--input={data}").output
    samples = re.findall(r"^ *([\d.]+)% +\[.\] (.*)", report, re.MULTILINE)
    if not any("hopgrid_" in symbol for _, symbol in samples):
        raise BenchmarkError("the profile names no function of Hopgrid; is the binary stripped?")
    return sum(float(percent) for percent, symbol in samples if COUNTING.search(symbol)) / 100


def print_shares(server: Hopgrid, texts: dict[str, str], budget: float) -> None:
    rows, total, counting = [], 0.0, 0.0
    for name, text in texts.items():
        request = server.query(text)
        seconds = time_query(server.connection, request, budget / 4).seconds
        part = share(server, request, budget)
        total, counting = total + seconds, counting + seconds * part
        rows.append([f"`{name}`", milliseconds(seconds), f"{part:.0%}"])
    rows.append(["all together", milliseconds(total), f"{counting / total:.0%}"])
    table("Counting hops", ["query", "ms", "share of processor time"], rows)
