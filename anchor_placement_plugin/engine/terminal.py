"""What the command shows: notes and progress on stderr, results on stdout."""

import io
import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from ..common.plan_format import StoredPlan
from ..common.plan_text import (
    changes,
    meets_goal,
    most_missed,
    obstacles,
    table_row,
    walls_question,
    worst_peb,
)
from ..common.rounding import percent, tenths
from .progress import OnProgress, Outcome, log

if TYPE_CHECKING:
    from .store.reading import PlanFile

_MOST_ROWS = 60
_QUIET_S = 5.0


class Terminal(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")
        plain = {"markup": False, "highlight": False, "emoji": False}
        self._notes = Console(stderr=True, **plain)  # type: ignore[arg-type]
        self._results = Console(width=None if sys.stdout.isatty() else 200, **plain)  # type: ignore[arg-type]

    def emit(self, record: logging.LogRecord) -> None:
        warns = record.levelno >= logging.WARNING
        text = f"Warning: {record.getMessage()}" if warns else record.getMessage()
        self._notes.print(_printable(text), style="yellow" if warns else "dim", soft_wrap=True)

    @contextmanager
    def following(self) -> Iterator[OnProgress]:
        """Show the log and a progress bar while a job runs."""
        bar = Progress(
            TextColumn("{task.description:<28.28}", markup=False),
            BarColumn(),
            MofNCompleteColumn(),
            TimeRemainingColumn(),
            console=self._notes,
            transient=True,
            disable=not self._notes.is_terminal,
            refresh_per_second=4,
        )
        task, tenths, began = bar.add_task("Starting"), 0, time.monotonic()

        def on_progress(done: int, total: int, text: str) -> None:
            nonlocal tenths
            bar.update(task, completed=done, total=total, description=_printable(text))
            # A log file gets a line for each tenth in place of the bar, once the wait is long.
            is_long = total >= 10 and time.monotonic() - began > _QUIET_S
            if bar.disable and is_long and 10 * done // total > tenths:
                tenths = 10 * done // total
                self._notes.print(f"{100 * done // total}% done.")

        log.addHandler(self)
        log.setLevel(logging.INFO)
        try:
            with bar:
                yield on_progress
        finally:
            log.removeHandler(self)

    def show_error(self, text: str) -> None:
        self._notes.print(Text.assemble(("Error: ", "bold red"), _printable(text)), soft_wrap=True)

    def show_outcome(self, outcome: Outcome) -> None:
        for line in (outcome.summary, *(f"Wrote {file}" for file in outcome.files)):
            if line:
                self._results.print(_printable(line), soft_wrap=True)

    def show_plans(self, path: str) -> None:
        """The best plan of each building; for a single building, its details too."""
        from .store.reading import PlanFile

        file = PlanFile(path)
        plans = file.best_plans()
        rows = [table_row(plan, file.settings) for plan in plans[:_MOST_ROWS]]
        headings = dict.fromkeys(heading for row in rows for heading in row)
        table = _table(("Building", "Facade", "Status"), ("Plan", "Anchors", *headings))
        for plan, row in zip(plans, rows, strict=False):
            names = dict.fromkeys([plan.building_id, file.building(plan.building_id).name])
            facades = list(file.facades(plan.building_id))
            table.add_row(
                Text(_printable(" ".join(names).strip())),
                "all" if plan.facade_id is None else str(facades.index(plan.facade_id) + 1),
                plan.status,
                str(plan.plan_id),
                str(plan.drones),
                *(row.get(heading, "") for heading in headings),
            )
        if len(plans) > _MOST_ROWS:
            table.caption = f"The layer `plans` has {len(plans) - _MOST_ROWS:,} more buildings."
        if plans:
            self._results.print(table)
        if len(plans) == 1:
            self._show_details(file, plans[0])
        for name, reason in file.reasons(5):
            self._results.print(_printable(f"No plan for {name}: {reason}"), soft_wrap=True)

    def _show_details(self, file: "PlanFile", plan: StoredPlan) -> None:
        stored = file.anchors(plan)
        words = ("Anchor",) if plan.front_deg is None else ("Anchor", "Side")
        anchors = _table(words, ("Latitude", "Longitude", "Above ground", "Heading", "Without it"))
        notes = [plan.message or "", walls_question(plan), obstacles(plan, file.settings)]
        notes.append(most_missed(stored))
        for anchor in stored:
            place = f"{anchor.lat:.7f}", f"{anchor.lon:.7f}"
            height = "unknown" if anchor.agl_m is None else f"{tenths(anchor.agl_m)} m"
            names = [Text(_printable(anchor.label)), Text(anchor.side)][: len(words)]
            without = "" if anchor.coverage_without is None else percent(anchor.coverage_without)
            anchors.add_row(*names, *place, height, f"{anchor.heading_deg:.0f}°", without)
            notes.append(f"{anchor.label}: {anchor.warning}" if anchor.warning else "")
        self._results.print(anchors)
        if sizes := file.fleet_sizes(plan):
            fleet = _table((), ("Drones", "Covered", "Worst PEB", "Meets the goal"))
            for size in sizes:
                fleet.add_row(
                    str(size.drones), percent(size.coverage), worst_peb(size), meets_goal(size)
                )
            self._results.print(fleet)
        for note in filter(None, notes):
            self._results.print(_printable(note), soft_wrap=True)
        if lines := changes(file, plan):
            self._results.print("", _printable("\n".join(lines)), "", sep="\n", soft_wrap=True)


def _table(words: tuple[str, ...], numbers: tuple[str, ...]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for heading in (*words, *numbers):
        table.add_column(heading, justify="left" if heading in words else "right", overflow="fold")
    return table


def _printable(text: str) -> str:
    """Blank out control characters, with which a name in the data could steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)
