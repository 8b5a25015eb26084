"""Hopgrid in a Docker container whose memory, page cache included, is limited."""

import os
import subprocess
import time
from pathlib import Path

from client import BenchmarkError
from programs import run
from servers import Hopgrid

IMAGE = "hopgrid-bench-empty"


def ensure_image() -> None:
    """The image is empty. The binary and its libraries are mounted, so nothing is pulled."""
    if not run("docker", "images", "--quiet", IMAGE).output.strip():
        empty_archive = bytes(1024)
        command = ["docker", "import", "-", IMAGE]
        subprocess.run(command, input=empty_archive, check=True, stdout=subprocess.DEVNULL)


class Contained(Hopgrid):
    """The same server on the same store, with a limit such as `512m` and no swap."""

    def __init__(self, server: Hopgrid, limit: str) -> None:
        super().__init__(server.data.parent, server.binary)
        self.data, self.flags, self.limit = server.data, server.flags, limit
        self.container = f"hopgrid-bench-{os.getpid()}-{self.port}"
        self.inner_pid = 0
        ensure_image()

    def command(self) -> list[str | Path]:
        binary = Path(self.binary).resolve()
        libraries = [word for word in run("ldd", binary).output.split() if word.startswith("/")]
        mounts = [f"--volume={path}:{path}:ro" for path in [binary, *libraries]]
        return [
            *["docker", "run", "--rm", "--network=host", f"--name={self.container}"],
            *[f"--memory={self.limit}", f"--memory-swap={self.limit}"],
            *[f"--user={os.getuid()}", f"--volume={self.data}:{self.data}", *mounts],
            *[IMAGE, binary, *super().command()[1:]],
        ]

    def start(self, first_query: str = "ASK {}") -> float:
        """None of the store is in the page cache when it starts."""
        for path in self.data.rglob("*"):
            if path.is_file():
                with path.open("rb") as file:
                    os.fsync(file.fileno())
                    os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        seconds = super().start(first_query)
        inspected = run("docker", "inspect", "--format={{.State.Pid}}", self.container)
        self.inner_pid = int(inspected.output)
        return seconds

    def pid(self) -> int:
        if not self.process or self.process.poll() is not None:
            raise BenchmarkError(f"the container has ended:\n{self.log.read_text()[-2000:]}")
        return self.inner_pid

    def stop(self) -> None:
        """The client passes the signal on, and ends with the container."""
        super().stop()
        deadline = time.perf_counter() + 10
        while Path(f"/proc/{self.inner_pid}").exists() and time.perf_counter() < deadline:
            time.sleep(0.1)
