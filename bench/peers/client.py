"""An HTTP client thin enough to time answers of a tenth of a millisecond, and `wrk` for rates."""

import json
import re
import socket
import statistics
import subprocess
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlencode

XSD = "http://www.w3.org/2001/XMLSchema#"
INTEGERS = {XSD + name for name in ("integer", "int", "long")}
FRACTIONS = {XSD + name for name in ("decimal", "double", "float")}
RESULTS = "application/sparql-results+json"
# Oxigraph answers a long silence with an error, which would pass for the next request's answer.
MOST_IDLE_SECONDS = 10
# A query that takes longer than this is timed only once after it has warmed the server.
SLOW_SECONDS = 1
# This comment marks a query whose rows the standard leaves open, so that only their number counts.
ANY_ROWS = "# any rows"

Rows = Counter[tuple[tuple[str, ...], ...]]


class BenchmarkError(Exception):
    """A step failed, and the text says why."""


def form(port: int, path: str, fields: dict[str, str]) -> bytes:
    """A whole POST request."""
    body = urlencode(fields)
    return (
        f"POST {path} HTTP/1.1\r\nHost: 127.0.0.1:{port}\r\nAccept: {RESULTS}\r\n"
        "Content-Type: application/x-www-form-urlencoded\r\n"
        f"Content-Length: {len(body)}\r\n\r\n{body}"
    ).encode()


class Connection:
    """One connection to loopback, kept alive for as long as the server allows."""

    def __init__(self, port: int) -> None:
        self.port = port
        self.socket: socket.socket | None = None
        self.last_used = 0.0
        self.limit = 600.0

    def set_limit(self, seconds: float) -> None:
        """Makes `send` raise `TimeoutError` when a whole answer takes longer than this."""
        self.close()
        self.limit = seconds

    def close(self) -> None:
        if self.socket:
            self.socket.close()
        self.socket = None

    def send(self, request: bytes, keep: bool = True) -> tuple[float, bytes]:
        """The seconds until the last byte, and the body if `keep` is set."""
        if time.perf_counter() > self.last_used + MOST_IDLE_SECONDS:
            self.close()
        if self.socket:
            try:
                return self._exchange(self.socket, request, keep)
            except ConnectionError:
                # Servers close connections that have been idle or much used.
                self.close()
        self.socket = socket.create_connection(("127.0.0.1", self.port), timeout=self.limit)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return self._exchange(self.socket, request, keep)

    def _exchange(self, peer: socket.socket, request: bytes, keep: bool) -> tuple[float, bytes]:
        def receive(most: int) -> bytes:
            piece = peer.recv(most)
            # The socket's own timeout never fires while an answer trickles in.
            if time.perf_counter() > started + self.limit:
                raise TimeoutError("timed out")
            if piece:
                return piece
            raise ConnectionError("the server closed the connection")

        started = time.perf_counter()
        peer.sendall(request)
        received = receive(1 << 16)
        while b"\r\n\r\n" not in received:
            received += receive(1 << 16)
        head, _, first = received.partition(b"\r\n\r\n")
        head = head.lower()
        is_chunked = b"transfer-encoding: chunked" in head
        length = int(head.partition(b"content-length:")[2].partition(b"\r")[0] or 0)
        pieces, size, tail = [first], len(first), b"\r\n" + first[-7:]
        # JSON has no bare line ending of this kind, so only the last chunk looks like this.
        while not tail.endswith(b"\r\n0\r\n\r\n") if is_chunked else size < length:
            piece = receive(1 << 18)
            size, tail = size + len(piece), tail[-7:] + piece[-7:]
            if keep:
                pieces.append(piece)
        self.last_used = time.perf_counter()
        seconds = self.last_used - started

        if b"connection: close" in head:
            self.close()
        if head[9:10] != b"2":
            raise BenchmarkError(
                f"HTTP {head[9:12].decode()}: {first[:300].decode(errors='replace')}"
            )
        body = b"".join(pieces) if keep else b""
        return seconds, unchunk(body) if is_chunked and keep else body


def unchunk(body: bytes) -> bytes:
    pieces: list[bytes] = []
    position = 0
    while True:
        start = body.index(b"\r\n", position) + 2
        size = int(body[position:start], 16)
        if size == 0:
            return b"".join(pieces)
        pieces.append(body[start : start + size])
        position = start + size + 2


def rows(body: bytes) -> Rows:
    """The rows of JSON results, in no order. Numbers go by value, as the peers respell them."""

    def cell(name: str, term: dict[str, str]) -> tuple[str, ...]:
        datatype = term.get("datatype", XSD + "string")
        if term["type"] in ("uri", "bnode"):
            return name, term["type"], term["value"] if term["type"] == "uri" else ""
        if datatype in INTEGERS | FRACTIONS:
            # A sum in floating point depends on its order.
            return name, "number", f"{float(term['value']):.{15 if datatype in INTEGERS else 11}g}"
        return name, term.get("xml:lang") or datatype, term["value"]

    bindings = json.loads(body)["results"]["bindings"]
    return Counter(tuple(cell(*item) for item in sorted(row.items())) for row in bindings)


@dataclass
class Timing:
    seconds: float
    rows: Rows
    # A query that was cut off has the time limit as its seconds, and no rows.
    is_cut_off: bool = False


def time_query(connection: Connection, request: bytes, budget: float) -> Timing:
    """The median of the runs that fit in `budget` seconds, after one run that warms the server.

    One that is slower than the budget is run three times, or once more if it is very slow.
    """
    first, body = connection.send(request)
    times: list[float] = []
    least = 1 if first > SLOW_SECONDS else 3
    while len(times) < least or (sum(times) < budget and len(times) < 200):
        times.append(connection.send(request, keep=False)[0])
    return Timing(statistics.median(times), rows(body))


def rate(port: int, script: str, seconds: int, directory: Path) -> tuple[float, int]:
    """Runs a `wrk` script on 16 connections. Gives the successes per second, and their number."""
    path = directory / "wrk.lua"
    path.write_text(script)
    command = ["wrk", "-t1", "-c16", f"-d{seconds}s", "--timeout", "10s", "-s", str(path)]
    done = subprocess.run(
        [*command, f"http://127.0.0.1:{port}"], check=False, capture_output=True, text=True
    )
    total = re.search(r"(\d+) requests in.*Requests/sec:\s+([\d.]+)", done.stdout, re.DOTALL)
    if not total or total[1] == "0":
        raise BenchmarkError(f"wrk got no answers: {done.stdout}{done.stderr}")
    failed = re.search(r"Non-2xx or 3xx responses: (\d+)", done.stdout)
    successes = int(total[1]) - (int(failed[1]) if failed else 0)
    return float(total[2]) * successes / int(total[1]), successes
