"""The servers: how each loads, starts and is spoken to. All listen on loopback only."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from statistics import median

import programs
from client import BenchmarkError, Connection, Rows, form
from programs import note, run

# A server that uses less than this share of a core, and writes nothing, counts as idle.
IDLE_SHARE = 0.05
LONG_QUERIES = ["--query-timeout", "10m"]


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


class Server(ABC):
    name: str
    # Whether it syncs a commit to disk before it answers, as `strace` shows.
    syncs: bool
    query_path = "/query"
    update_path = "/update"

    def __init__(self, directory: Path, union: bool = False) -> None:
        """With `union`, the default graph of a query is the union of all graphs."""
        directory.mkdir(exist_ok=True)
        self.union_flags = ["--union-default-graph"] if union else []
        self.data = directory / self.name.lower()
        self.log = directory / f"{self.name.lower()}.log"
        self.port = free_port()
        self.connection = Connection(self.port)
        self.process: subprocess.Popen[bytes] | None = None

    @abstractmethod
    def version(self) -> str: ...

    @abstractmethod
    def load(self, files: list[Path]) -> float:
        """Fills an empty store, and gives the seconds until it is on disk and fit to query."""

    @abstractmethod
    def command(self) -> list[str | Path]: ...

    def load_or_reuse(self, files: list[Path], folder: Path) -> None:
        """Keeps the store in `folder`, and reuses it while the version and the files are the same.

        The caller must not change the store.
        """
        self.data = folder / self.name.lower()
        stamp = folder / f"{self.name.lower()}.loaded"
        sources = [(str(file), file.stat().st_size, file.stat().st_mtime_ns) for file in files]
        wanted = repr((self.version(), sources))
        if self.data.is_dir() and stamp.is_file() and stamp.read_text() == wanted:
            note(f"{self.name}: reusing {self.data}")
            return
        note(f"{self.name}: loading into {self.data}, for later runs too")
        folder.mkdir(parents=True, exist_ok=True)
        stamp.unlink(missing_ok=True)
        shutil.rmtree(self.data, ignore_errors=True)
        self.load(files)
        stamp.write_text(wanted)

    def query(self, text: str) -> bytes:
        return form(self.port, self.query_path, {"query": text})

    def update(self, text: str) -> bytes:
        return form(self.port, self.update_path, {"update": text})

    def insertion(self, triples: str) -> str:
        return f"INSERT DATA {{ {triples} }}"

    def count(self, pattern: str) -> int:
        """The number of solutions of a graph pattern."""
        request = self.query(f"SELECT (COUNT(*) AS ?n) {{ {pattern} }}")
        (row,) = json.loads(self.connection.send(request)[1])["results"]["bindings"]
        return int(row["n"]["value"])

    def is_fit_for(self, text: str, rows: int) -> bool:
        """Whether its time for a query with so many rows may be compared."""
        return True

    def sees_other_data(self) -> bool:
        """Whether queries see system data of its own, which aggregates may count."""
        return False

    def comparable(self, found: Rows) -> Rows:
        """The rows without those that come from the server's own system data."""
        return found

    def disk_bytes(self) -> int:
        return sum(path.stat().st_blocks * 512 for path in self.data.rglob("*") if path.is_file())

    def launch(self) -> subprocess.Popen[bytes]:
        with self.log.open("ab") as log:
            return subprocess.Popen(self.command(), stdout=log, stderr=log)

    def start(self, first_query: str = "ASK {}") -> float:
        """Gives the seconds until it answers a query."""
        started = time.perf_counter()
        if self.process is None:
            self.process = self.launch()
        while self.process.poll() is None and time.perf_counter() < started + 120:
            try:
                self.connection.send(self.query(first_query))
                return time.perf_counter() - started
            except (OSError, BenchmarkError):
                self.connection.close()
                time.sleep(0.001)
        raise BenchmarkError(f"{self.name} did not start:\n{self.log.read_text()[-2000:]}")

    def pid(self) -> int:
        if not self.process:
            raise BenchmarkError(f"{self.name} is not running")
        return self.process.pid

    def io_counter(self, name: str) -> int:
        """One of the kernel's counts for its process, such as `read_bytes` from disk."""
        counters = Path(f"/proc/{self.pid()}/io").read_text()
        return int(counters.partition(f"\n{name}:")[2].split()[0])

    def written_bytes(self) -> int:
        return self.io_counter("write_bytes")

    def processor_seconds(self) -> float:
        fields = Path(f"/proc/{self.pid()}/stat").read_text().rpartition(")")[2].split()
        user, system = fields[11:13]
        return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")

    def wait_until_idle(self, quiet: float, most: float) -> bool:
        """Waits for `quiet` idle seconds, and tells whether they came within `most` seconds."""
        deadline = time.perf_counter() + most
        while time.perf_counter() < deadline:
            worked, written = self.processor_seconds(), self.written_bytes()
            time.sleep(quiet)
            share = (self.processor_seconds() - worked) / quiet
            if share < IDLE_SHARE and self.written_bytes() == written:
                return True
        return False

    def restart(self) -> None:
        """Kills it and starts it again, since hanging up on a query does not always end it."""
        if self.process:
            self.process.kill()
        self.stop()
        self.start()
        if not self.wait_until_idle(0.5, 60):
            raise BenchmarkError(f"{self.name} is still busy a minute after its restart")

    def stop(self) -> None:
        self.connection.close()
        if self.process:
            self.process.terminate()
            try:
                self.process.wait(30)
            except subprocess.TimeoutExpired:
                self.process.kill()
                self.process.wait()
        self.process = None


class Hopgrid(Server):
    name = "Hopgrid"
    syncs = True

    def __init__(self, directory: Path, binary: str, union: bool = False) -> None:
        super().__init__(directory, union)
        self.binary = binary
        self.flags = [*LONG_QUERIES]

    def version(self) -> str:
        return run(self.binary, "--version").output.split()[-1]

    def load(self, files: list[Path]) -> float:
        return run(self.binary, "load", "--data", self.data, *files).seconds

    def optimize(self, *flags: str) -> programs.Run:
        """Lays the graph out, and compacts the store in that order."""
        return run(self.binary, "optimize", "--data", self.data, *flags)

    def command(self) -> list[str | Path]:
        flags = ["--bind", f"127.0.0.1:{self.port}", *self.union_flags]
        return [self.binary, "serve", "--data", self.data, *flags, *self.flags]

    def compacted_copy(self) -> "Hopgrid":
        """Another server, on a copy of this stopped or frozen one's store, fully merged.

        `optimize` ends with a compaction, which writes all the data as one generation. Nothing
        here depends on which files the store has.
        """
        copy = Hopgrid(self.data.parent / "compacted", self.binary)
        shutil.copytree(self.data, copy.data)
        copy.optimize("--time-limit", "1s")
        return copy

    @contextmanager
    def frozen(self) -> Iterator[None]:
        """Suspends the process, so that its files stand still as they would after a kill."""
        os.kill(self.pid(), signal.SIGSTOP)
        try:
            os.waitid(os.P_PID, self.pid(), os.WSTOPPED | os.WEXITED | os.WNOWAIT)
            yield
        finally:
            os.kill(self.pid(), signal.SIGCONT)

    def stop_and_count_writes(self) -> int:
        """Gives all the bytes that the process wrote, with those that it wrote while stopping."""
        self.connection.close()
        os.kill(self.pid(), signal.SIGTERM)
        _, status, usage = os.wait4(self.pid(), 0)
        self.process = None
        if status != 0:
            raise BenchmarkError(f"Hopgrid did not stop cleanly:\n{self.log.read_text()[-2000:]}")
        # This is the last value of the kernel's `write_bytes`, in blocks.
        return usage.ru_oublock * 512

    def get(self, path: str) -> tuple[float, bytes]:
        request = f"GET {path} HTTP/1.1\r\nHost: 127.0.0.1:{self.port}\r\n\r\n"
        return self.connection.send(request.encode())

    def round_trip(self) -> float:
        """The seconds of a request that asks for no work."""
        return median(self.get("/health")[0] for _ in range(1000))

    def metric(self, name: str) -> float:
        text = self.get("/metrics")[1].decode()
        if found := re.search(rf"^{re.escape(name)} (\S+)$", text, re.MULTILINE):
            return float(found[1])
        raise BenchmarkError(f"Hopgrid has no metric {name}")

    def heap_bytes(self) -> int:
        return programs.heap_bytes(self.pid())


class Oxigraph(Server):
    name = "Oxigraph"
    syncs = False

    def __init__(self, directory: Path, union: bool = False) -> None:
        super().__init__(directory, union)
        self.binary = programs.oxigraph()

    def version(self) -> str:
        return run(self.binary, "--version").output.split()[-1]

    def load(self, files: list[Path]) -> float:
        loading = run(self.binary, "load", "--location", self.data, "--file", *files)
        return loading.seconds + run(self.binary, "optimize", "--location", self.data).seconds

    def command(self) -> list[str | Path]:
        flags = ["--bind", f"127.0.0.1:{self.port}", *self.union_flags]
        return [self.binary, "serve", "--location", self.data, *flags]


VIRTUOSO_INI = """\
[Database]
DatabaseFile = {data}/virtuoso.db
ErrorLogFile = {log}.errors
LockFile = {data}/virtuoso.lck
TransactionFile = {data}/virtuoso.trx
xa_persistent_file = {data}/virtuoso.pxa
TempStorage = TempDatabase

[TempDatabase]
DatabaseFile = {log}.temp.db
TransactionFile = {log}.temp.trx

[Parameters]
ServerPort = 127.0.0.1:{sql_port}
DisableUnixSocket = 1
DirsAllowed = {allowed}
NumberOfBuffers = 340000
MaxDirtyBuffers = 250000
MaxQueryMem = 2G
MaxClientConnections = 10
CheckpointInterval = 0
ThreadsPerQuery = 4
AsyncQueueMaxThreads = 10

[HTTPServer]
ServerPort = 127.0.0.1:{port}
ServerRoot = {data}
MaxClientConnections = 20
MaxKeepAlives = 32
KeepAliveTimeout = 60

[SPARQL]
ResultSetMaxRows = 100000000
MaxQueryExecutionTime = 0
MaxQueryCostEstimationTime = 0
"""


class Virtuoso(Server):
    name = "Virtuoso"
    syncs = False
    query_path = update_path = "/sparql"
    # It has no default graph of its own, and keeps system data in other graphs.
    graph = "urn:benchmark"
    # These hold about 2,500 triples. They stay in the union, since naming all the other graphs in
    # each request would give Virtuoso more work than its rivals.
    system_graphs = frozenset(
        {
            "http://localuriqaserver/sparql",
            "http://www.openlinksw.com/schemas/virtrdf#",
            "http://www.w3.org/ns/ldp#",
        }
    )

    def __init__(self, directory: Path, union: bool = False) -> None:
        super().__init__(directory, union)
        self.binary = programs.debian("virtuoso-t", "virtuoso-opensource-7-bin")
        self.sql_port = free_port()
        self.readable = {directory}

    def version(self) -> str:
        usage = subprocess.run([self.binary, "-?"], check=False, capture_output=True, text=True)
        return ".".join((usage.stdout + usage.stderr).partition("Version ")[2].split(".")[:3])

    def sql(self, statements: str) -> None:
        # dba is the account that a new database starts with.
        output = run(
            "isql-vt", f"127.0.0.1:{self.sql_port}", "dba", "dba", f"exec={statements}"
        ).output
        if "*** Error" in output:
            raise BenchmarkError(f"Virtuoso refused {statements}\n{output}")

    def load(self, files: list[Path]) -> float:
        self.data.mkdir()
        self.readable |= {file.parent for file in files}
        self.start()
        self.sql('GRANT SPARQL_UPDATE TO "SPARQL";')
        self.sql("".join(f"ld_add('{file}', '{self.graph}');" for file in files))
        started = time.perf_counter()
        with ThreadPoolExecutor() as loaders:
            list(loaders.map(self.sql, ["rdf_loader_run();"] * 2))
        self.sql("checkpoint;")
        return time.perf_counter() - started

    def command(self) -> list[str | Path]:
        """Writes the settings anew, since a reused store was made with other ports."""
        settings = self.data / "virtuoso.ini"
        allowed = ", ".join(map(str, self.readable))
        settings.write_text(VIRTUOSO_INI.format(allowed=allowed, **vars(self)))
        return [self.binary, "+foreground", "+configfile", settings]

    def query(self, text: str) -> bytes:
        dataset = {} if self.union_flags else {"default-graph-uri": self.graph}
        return form(self.port, self.query_path, {"query": text, **dataset})

    def sees_other_data(self) -> bool:
        return bool(self.union_flags)

    def comparable(self, found: Rows) -> Rows:
        kept = found.copy()
        for row in found:
            if any(value in self.system_graphs for *_, value in row):
                del kept[row]
        return kept

    def insertion(self, triples: str) -> str:
        return f"INSERT DATA {{ GRAPH <{self.graph}> {{ {triples} }} }}"
