"""Start a worker, ask it for timed runs, and end it."""

import json
import os
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from . import memory

_COMMAND = (sys.executable, "-P", "-m", "bpflow._bench.worker")
# Loading a problem and saving an answer are off the clock, but must not hang the whole benchmark.
_UNTIMED_SECONDS = 600


class NoAnswer(Exception):
    """A run gave no answer. `fields` says why, in the terms of the report."""

    def __init__(self, **fields: Any) -> None:
        self.fields = fields


class Worker:
    """A plain subprocess, since bpflow keeps to one thread in those of `multiprocessing`."""

    def __init__(self, solver: str, folder: Path) -> None:
        self.folder = folder
        self._log = folder / f"{solver}.log"
        # No solver uses BLAS, whose idle threads would spin on the cores that are being timed.
        settings = {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
        with self._log.open("wb") as log:
            self._process = subprocess.Popen(
                [*_COMMAND, solver, str(folder)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=os.environ | settings,
                bufsize=0,
            )
        self._lines: SimpleQueue[bytes] = SimpleQueue()
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def run(self, limit: float) -> dict[str, Any]:
        """Solve once within `limit` seconds, and return the measurements."""
        assert self._process.stdin is not None
        with suppress(BrokenPipeError):
            self._process.stdin.write(b"\n")
        baseline = self._untimed_reply()["baseline"]
        measured = self._reply(limit)
        if measured is None:
            peak = memory.peak_above(baseline, self._process.pid)
            raise NoAnswer(status="timeout", seconds=limit, peak_bytes=peak)
        return measured | self._untimed_reply()

    def close(self) -> None:
        """End the process. Closing it again does nothing."""
        with self._process:
            self._process.kill()
            self._listener.join()

    def _listen(self) -> None:
        assert self._process.stdout is not None
        for line in self._process.stdout:
            self._lines.put(line)
        self._lines.put(b"")

    def _untimed_reply(self) -> dict[str, Any]:
        reply = self._reply(_UNTIMED_SECONDS)
        if reply is None:
            raise NoAnswer(status="failed", message="it hung outside the timed solve")
        return reply

    def _reply(self, limit: float) -> dict[str, Any] | None:
        try:
            line = self._lines.get(timeout=min(limit, threading.TIMEOUT_MAX))
        except Empty:
            return None
        if not line.endswith(b"\n"):
            ending = f"it ended with status {self._process.wait()}"
            last_words = self._log.read_text(errors="replace").strip().splitlines()[-1:]
            raise NoAnswer(status="failed", message=": ".join([ending, *last_words]))
        reply: dict[str, Any] = json.loads(line)
        if "status" in reply:
            raise NoAnswer(**reply)
        return reply
