"""How a job reports. Notes and warnings go to `log`; progress goes to a callback."""

import logging
from collections.abc import Callable
from dataclasses import dataclass

log = logging.getLogger("anchor_placement")

# Steps done, steps in all, and what is going on.
OnProgress = Callable[[int, int, str], None]


@dataclass(frozen=True)
class Outcome:
    """What a job wrote."""

    files: tuple[str, ...]
    planned: int = 0  # buildings with a feasible plan
    unplanned: int = 0  # buildings that were asked for, and got a reason instead
    summary: str = ""
