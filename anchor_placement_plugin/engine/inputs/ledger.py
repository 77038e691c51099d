"""Nothing is left out in silence: whatever a reader does not use passes through here."""

import logging
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field

from ..progress import log
from .table import Column, Table, counted, listed


def leave_out(title: str, what: str, why: str, risk: str | None = None) -> None:
    """With a `risk`, its consequence and remedy, this is a warning, which stays with the plan."""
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
    """The layers of a run's files. One that an option leaves may be taken by another."""

    roles: dict[Hashable, set[str]] = field(default_factory=dict)
    _unused: dict[Hashable, Unused] = field(default_factory=dict)

    def use(self, layers: Iterable[Hashable], role: str) -> None:
        for layer in layers:
            self.roles.setdefault(layer, set()).add(role)

    def pass_over(self, layer: Hashable, entry: Unused) -> None:
        if layer not in self._unused or not self._unused[layer].risk:
            self._unused[layer] = entry

    def report(self) -> None:
        groups: dict[tuple[str, str, str | None], list[str]] = {}
        for layer, entry in self._unused.items():
            if layer not in self.roles:
                groups.setdefault((entry.title, entry.why, entry.risk), []).append(entry.name)
        for (title, why, risk), names in groups.items():
            layers = "the layers" if len(names) > 1 else "the layer"
            leave_out(title, f"{layers} {listed(names)}", why, risk)
