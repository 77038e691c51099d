"""Nothing is left out in silence: whatever a reader does not use passes through here."""

import logging
from collections.abc import Hashable
from dataclasses import dataclass, field

from ..progress import log
from .table import Column, Table, counted, listed


def leave_out(title: str, what: str, why: str, risk: str | None = None) -> None:
    """Log that `what` was not used. A `risk` (consequence and remedy) makes that a warning."""
    level = logging.WARNING if risk else logging.INFO
    log.log(level, "%s: left out %s, %s.%s", title, what, why, f" {risk}" if risk else "")


def leave_out_rows(table: Table, rows: Column, why: str, risk: str | None = None) -> None:
    if len(rows):
        what = counted(len(rows), "feature")
        if risk:
            what += f" ({listed(map(table.row_label, rows), 5)})"
        leave_out(table.title, what, why, risk)


@dataclass(frozen=True)
class Unused:
    title: str  # of its file
    name: str
    why: str
    risk: str | None


@dataclass
class Ledger:
    """Which layers were read. Reported last, as one option may read a layer that another skips."""

    roles: dict[Hashable, set[str]] = field(default_factory=dict)
    _unused: dict[Hashable, Unused] = field(default_factory=dict)

    def enter(self, layer: Hashable, role: str, left_out: Unused | None) -> None:
        """Record that the option `role` read a layer, or why it did not."""
        if left_out is None:
            self.roles.setdefault(layer, set()).add(role)
        elif layer not in self._unused or not self._unused[layer].risk:
            self._unused[layer] = left_out

    def report(self) -> None:
        groups: dict[tuple[str, str, str | None], list[str]] = {}
        for layer, entry in self._unused.items():
            if layer not in self.roles:
                groups.setdefault((entry.title, entry.why, entry.risk), []).append(entry.name)
        for (title, why, risk), names in groups.items():
            layers = "the layers" if len(names) > 1 else "the layer"
            leave_out(title, f"{layers} {listed(names)}", why, risk)
