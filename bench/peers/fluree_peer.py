"""Fluree as a peer. It has no server, so its times are those of a call in Python.

To each is added the time of a bare HTTP round trip to Hopgrid. Making Python objects of many rows is
no part of a server's work, so only small results are compared.
"""

import gzip
import json
import re
import select
import shutil
import subprocess
from pathlib import Path

import programs
from client import BenchmarkError, Connection
from programs import run
from servers import Server

MOST_ROWS = 1000
NAMES_A_GRAPH = re.compile(r"\b(GRAPH|FROM)\s*(NAMED|[?$<]|\w*:)", re.IGNORECASE)
WORKER = Path(__file__).with_name("fluree_worker.py")


class Pipe(Connection):
    """Stands in for a connection, and sends the queries to the worker's standard input."""

    def __init__(self, peer: "Fluree") -> None:
        super().__init__(0)
        self.peer = peer

    def send(self, request: bytes, keep: bool = True) -> tuple[float, bytes]:
        worker = self.peer.process
        if not (worker and worker.stdin and worker.stdout):
            raise BenchmarkError("Fluree is not running")
        worker.stdin.write(request)
        worker.stdin.flush()
        if not select.select([worker.stdout], [], [], self.limit)[0]:
            raise TimeoutError("timed out")
        line = worker.stdout.readline()
        answer = json.loads(line or '{"error": "the process ended"}')
        if "error" in answer:
            raise BenchmarkError(answer["error"][:300])
        return answer["seconds"] + self.peer.round_trip, line if keep else b""


class Fluree(Server):
    name = "Fluree"
    syncs = False

    def __init__(self, directory: Path, union: bool = False) -> None:
        super().__init__(directory, union)
        self.python = programs.fluree()
        self.connection = Pipe(self)
        self.round_trip = 0.0

    def version(self) -> str:
        return programs.FLUREE.partition("==")[2]

    def load(self, files: list[Path]) -> float:
        """It gets unpacked files, and that is not timed.

        It has no union of all graphs, so for one it gets the triples in its default graph, and no
        query that names a graph.
        """
        source = self.log.with_suffix(".source")
        source.mkdir()
        for number, file in enumerate(files):
            lines = gzip.open(file) if file.suffix == ".gz" else file.open("rb")  # noqa: SIM115
            with lines, (source / f"{number}.nt").open("wb") as triples:
                without_graphs = (quad.rpartition(b" <")[0] + b" .\n" for quad in lines)
                triples.writelines(without_graphs if self.union_flags else lines)
        output = run(self.python, WORKER, "load", self.data, source).output
        shutil.rmtree(source)
        return float(output.split()[-1])

    def is_fit_for(self, text: str, rows: int) -> bool:
        return rows <= MOST_ROWS and not NAMES_A_GRAPH.search(text)

    def command(self) -> list[str | Path]:
        return [self.python, WORKER, "serve", self.data]

    def launch(self) -> subprocess.Popen[bytes]:
        with self.log.open("ab") as log:
            pipe = subprocess.PIPE
            return subprocess.Popen(self.command(), stdin=pipe, stdout=pipe, stderr=log)

    def query(self, text: str) -> bytes:
        return json.dumps(text).encode() + b"\n"
