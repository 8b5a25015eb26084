"""Finding or installing the programs that the benchmark runs, and running them."""

import os
import select
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from client import BenchmarkError

ROOT = Path(__file__).resolve().parents[2]
OXIGRAPH = "oxigraph==0.5.13"
FLUREE = "fluree==4.2.4"
ENVIRONMENT = ROOT / "target" / "peers"


@dataclass
class Run:
    seconds: float
    peak_bytes: int
    peak_heap_bytes: int
    output: str


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def heap_bytes(pid: int) -> int:
    """A process's resident memory without the files that it maps, or 0 once it has ended."""
    found = Path(f"/proc/{pid}/status").read_text().partition("RssAnon:")[2].split()
    return 1024 * int(found[0]) if found else 0


def run(*command: str | Path, stdin: IO[bytes] | None = None) -> Run:
    """Runs a command to its end, and measures it."""
    with tempfile.TemporaryFile("w+", errors="replace") as log:
        started = time.perf_counter()
        with subprocess.Popen(
            command, stdin=stdin or subprocess.DEVNULL, stdout=log, stderr=log
        ) as child:
            heap, ended = 0, os.pidfd_open(child.pid)
            while not select.select([ended], [], [], 0.02)[0]:
                heap = max(heap, heap_bytes(child.pid))
            os.close(ended)
            _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - started
        log.seek(0)
        output = log.read()
    if status != 0:
        raise BenchmarkError(f"{' '.join(map(str, command))} failed:\n{output[-2000:]}")
    return Run(seconds, usage.ru_maxrss * 1024, heap, output)


def hopgrid() -> str:
    note("building Hopgrid")
    run("cargo", "build", "--release", "--manifest-path", ROOT / "Cargo.toml")
    return str(Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")) / "release" / "hopgrid")


def kept_folder(directory: Path | None) -> Path:
    """Where stores and files are kept for later runs."""
    return (directory or ROOT / "target").resolve() / "peer-stores"


def install(package: str) -> None:
    note(f"installing {package} in {ENVIRONMENT}")
    run(sys.executable, "-m", "venv", ENVIRONMENT)
    run(ENVIRONMENT / "bin" / "pip", "install", package)


def oxigraph() -> str:
    if found := shutil.which("oxigraph") or shutil.which("oxigraph", path=ENVIRONMENT / "bin"):
        return found
    install(OXIGRAPH)
    return str(ENVIRONMENT / "bin" / "oxigraph")


def fluree() -> str:
    """A Python that has Fluree."""
    if not any(ENVIRONMENT.glob(f"lib/*/site-packages/{FLUREE.replace('==', '-')}.dist-info")):
        install(FLUREE)
    return str(ENVIRONMENT / "bin" / "python")


def debian(program: str, package: str) -> str:
    """The path of a program, whose Debian package is installed first if need be."""
    if not shutil.which(program):
        if os.geteuid() != 0 or not shutil.which("apt-get"):
            raise BenchmarkError(f"{program} is missing: sudo apt-get install {package}")
        note(f"installing {package}")
        run("apt-get", "update")
        run("apt-get", "install", "--yes", "--no-install-recommends", package)
    return shutil.which(program) or program
