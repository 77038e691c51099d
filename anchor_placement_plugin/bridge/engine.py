"""Runs jobs in engine processes, and keeps one waiting. `engine/server.py` answers them."""

from __future__ import annotations

import json
import threading
from collections.abc import Iterator, Mapping
from typing import Any

from qgis.core import QgsFeedback, QgsProcessingFeedback

from ..common.errors import InputError
from ..common.version import VERSION
from .environment import engine_python
from .paths import PACKAGE
from .process import Child, EngineError, clean_environment
from .text import tr, without_flags

SERVER = f"{PACKAGE.name}.engine.server"


class Engine:
    """One process, which does one job at a time."""

    def __init__(self, python: str) -> None:
        self.python = python
        self.child = Child([python, "-I", "-X", "utf8", "-m", SERVER], clean_environment())
        self._greeted = False

    def greet(self, feedback: QgsFeedback) -> None:
        """Wait for the engine's first line. Raises EngineError unless the versions match."""
        if self._greeted:
            return
        version = next(self._events(feedback), {}).get("version")
        if version != VERSION:
            found = tr("does not have the engine")
            if version:
                found = tr("has version {} of the engine").format(version)
            remedy = tr(
                "Install version {} of anchor-placement there, or let the plugin set up its own."
            )
            message = f"{self.python} {found}. {remedy.format(VERSION)}"
            raise EngineError(message, self.child.last_errors)
        self._greeted = True

    def run(self, job: Mapping[str, Any], feedback: QgsProcessingFeedback) -> dict[str, Any]:
        self.greet(feedback)
        self.child.send(json.dumps(job, default=str))
        stage, notes = "", []
        for event in self._events(feedback):
            kind = event["event"]
            if kind == "progress":
                if event["text"] != stage:  # Processing would log a repeated text again
                    stage = event["text"]
                    feedback.setProgressText(stage)
                feedback.setProgress(100 * event["done"] / max(event["total"], 1))
            elif kind == "log":
                report = feedback.pushWarning if event["warning"] else feedback.pushInfo
                report(without_flags(event["text"]))
                notes += [] if event["warning"] else [without_flags(event["text"])]
            elif kind == "refused":
                raise InputError(*event["faults"])
            elif kind == "failed":
                message = tr("The engine failed ({}). Please report this, with the log.")
                raise EngineError(message.format(event["text"]), event["details"])
            elif kind == "done":
                return {**event, "notes": notes}
        message = tr(
            "The engine stopped unexpectedly (exit code {}), and any earlier output is unchanged. "
            "Try again. If it ran out of memory, raise the spacings or plan fewer buildings."
        )
        raise EngineError(message.format(self.child.exit_code), self.child.last_errors)

    def _events(self, feedback: QgsFeedback) -> Iterator[dict[str, Any]]:
        for line in self.child.lines(feedback):
            # An environment may print something of its own as it starts.
            if line.startswith('{"event"') and line.endswith("}"):
                yield json.loads(line)


class Engines:
    """Jobs that run at the same time each get a process. One is kept for the next job."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: Engine | None = None
        self._busy: set[Engine] = set()

    def warm_up(self) -> None:
        """Start a process now, so that the first job need not wait for it."""
        if not self._busy:
            self._give_back(self._take())

    def run(self, job: Mapping[str, Any], feedback: QgsProcessingFeedback) -> dict[str, Any]:
        """The job's outcome. Raises InputError, EngineError or Cancelled."""
        engine = self._take()
        try:
            return engine.run(job, feedback)
        except InputError:
            raise
        except BaseException:
            engine.child.kill()
            raise
        finally:
            self._give_back(engine)

    def rest(self) -> None:
        """End the waiting process, to free its memory. Running jobs go on."""
        with self._lock:
            engine, self._idle = self._idle, None
        if engine is not None:
            engine.child.kill()

    def stop(self) -> None:
        for engine in list(self._busy):
            engine.child.kill()
        self.rest()

    def _take(self) -> Engine:
        python = engine_python()
        with self._lock:
            engine, self._idle = self._idle, None
            if engine and (engine.python != python or engine.child.exit_code is not None):
                engine.child.kill()
                engine = None
            engine = engine or Engine(python)
            self._busy.add(engine)
        return engine

    def _give_back(self, engine: Engine) -> None:
        with self._lock:
            self._busy.discard(engine)
            if self._idle is None and engine.child.exit_code is None:
                self._idle = engine
                return
        engine.child.kill()


engines = Engines()
