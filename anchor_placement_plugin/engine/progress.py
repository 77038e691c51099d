"""How a job reports. Notes and warnings go to `log`; progress goes to a callback."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

log = logging.getLogger("anchor_placement")

# Steps done, steps in all, and what is going on.
OnProgress = Callable[[int, int, str], None]


@contextmanager
def keeping_warnings() -> Iterator[list[str]]:
    """Gather the warnings that this thread logs, each on one line."""
    kept, thread = list[str](), threading.get_ident()

    def keep(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING and record.thread == thread:
            kept.append(" ".join(record.getMessage().split()))
        return True

    log.addFilter(keep)
    try:
        yield kept
    finally:
        log.removeFilter(keep)


@contextmanager
def quietly() -> Iterator[None]:
    """Drop this thread's notes, but not its warnings, while it reads again what it has read."""
    thread = threading.get_ident()

    def passes(record: logging.LogRecord) -> bool:
        return record.levelno >= logging.WARNING or record.thread != thread

    log.addFilter(passes)
    try:
        yield
    finally:
        log.removeFilter(passes)


@dataclass(frozen=True)
class Outcome:
    """What a job wrote."""

    files: tuple[str, ...]
    planned: int = 0  # buildings with a feasible plan
    unplanned: int = 0  # buildings that were asked for, and got a reason instead
    summary: str = ""
    routes: tuple[dict[str, Any], ...] = ()  # each with its "label", "aircraft" and "lonlats"
