"""A child process that is followed line by line, and can be ended at once with its own children."""

from __future__ import annotations

import collections
import contextlib
import os
import queue
import signal
import subprocess  # nosec B404
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Callable

from qgis.core import QgsFeedback

from .text import tr

POLL_S = 0.02
# QGIS sets these for its own Python, GDAL, PROJ and Qt. They break those of the engine.
FOREIGN_VARIABLES = ("PYTHON", "GDAL_", "PROJ_", "GEOTIFF_", "CPL_", "OGR_", "QT_", "DYLD_")


class Cancelled(Exception):
    """The user pressed Cancel."""


class EngineError(Exception):
    """The engine is missing or broken. The message has a remedy, and `details` the evidence."""

    def __init__(self, message: str, details: str = "") -> None:
        super().__init__(message)
        self.details = details


def check_cancelled(feedback: QgsFeedback) -> None:
    if feedback.isCanceled():
        raise Cancelled


def clean_environment() -> dict[str, str]:
    return {
        name: value
        for name, value in os.environ.items()
        if not name.upper().startswith(FOREIGN_VARIABLES)
    }


class Child:
    def __init__(
        self,
        command: Sequence[str | Path],
        environment: Mapping[str, str],
        *,
        merge_errors: bool = False,
    ) -> None:
        try:
            # The command is a list, and no shell reads it.
            self._process = subprocess.Popen(  # nosec B603
                [str(word) for word in command],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT if merge_errors else subprocess.PIPE,
                env=environment,
                encoding="utf-8",
                errors="replace",
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        except OSError as error:
            message = tr("{program} could not be started: {reason}.")
            raise EngineError(message.format(program=command[0], reason=error.strerror)) from error
        self._lines: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._errors: collections.deque[str] = collections.deque(maxlen=40)
        self._killed = False
        self._readers = [
            threading.Thread(target=_drain, args=(stream, keep), daemon=True)
            for stream, keep in (
                (self._process.stdout, self._lines.put),
                (self._process.stderr, self._errors.append),
            )
            if stream is not None
        ]
        for reader in self._readers:
            reader.start()

    @property
    def exit_code(self) -> int | None:
        return self._process.poll()

    @property
    def last_errors(self) -> str:
        return "\n".join(self._errors)

    def send(self, line: str) -> None:
        # If the process has died, `lines` ends, and the caller reports that.
        with contextlib.suppress(OSError, ValueError):
            print(line, file=self._process.stdin, flush=True)

    def lines(self, feedback: QgsFeedback) -> Iterator[str]:
        """Its output, until it ends. Raises Cancelled without waiting for the next line."""
        while True:
            check_cancelled(feedback)
            try:
                yield self._lines.get(timeout=POLL_S)
            except queue.Empty:
                if self.exit_code is not None:
                    self.kill()
                    if self._lines.empty():
                        return

    def kill(self) -> None:
        if self._killed:
            return
        self._killed = True
        if sys.platform != "win32":
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
        elif self.exit_code is None:
            taskkill = Path(os.environ["SYSTEMROOT"], "System32", "taskkill.exe")
            subprocess.run(  # nosec B603
                [str(taskkill), "/F", "/T", "/PID", str(self._process.pid)],
                capture_output=True,
                creationflags=subprocess.CREATE_NO_WINDOW,
            )
        self._process.wait()
        if self._process.stdin is not None:
            with contextlib.suppress(OSError):
                self._process.stdin.close()
        for reader in self._readers:
            reader.join(timeout=1)


def _drain(stream: IO[str], keep: Callable[[str], None]) -> None:
    with stream:
        for line in stream:
            keep(line.rstrip())
