"""A GeoPackage of plans as QGIS needs it: with a summary of each floor, and the styles."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from qgis.core import QgsGeometry

from ..common.plan_format import StoredCell, StoredPlan, stored_wkb
from ..common.plan_reader import PlanReader


@dataclass(frozen=True)
class Floor:
    """One floor under one plan."""

    floor: int
    area_m2: float
    coverage: float
    coloured: Sequence[StoredCell] = ()  # the cells that the map gives a colour, best first
    hatched: float = 0.0  # the share of the other cells, which have no fix


class PlanFile(PlanReader):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.buildings = self.requested_buildings()
        self.is_district = len(self.buildings) > 1
        self._last_cells: tuple[StoredPlan | None, list[StoredCell]] = None, []

    def area_m2(self, geom: bytes) -> float:
        shape = QgsGeometry()
        shape.fromWkb(stored_wkb(geom))
        return shape.area()

    def cells(self, plan: StoredPlan) -> list[StoredCell]:
        """The panel asks several times for those of the plan on show, so they are kept."""
        if self._last_cells[0] != plan:
            self._last_cells = plan, super().cells(plan)
        return self._last_cells[1]

    def floors(self, plan: StoredPlan) -> list[Floor]:
        found = []
        ordered = sorted(
            self.cells(plan), key=lambda c: (c.floor, -c.covered, c.ambiguous, c.peb_m)
        )
        for floor, rows in itertools.groupby(ordered, lambda cell: cell.floor):
            cells = list(rows)
            area_m2 = sum(cell.area_m2 for cell in cells)
            coverage = sum(cell.area_m2 * cell.covered for cell in cells) / area_m2
            coloured = [cell for cell in cells if cell.served or plan.has_draws]
            found.append(Floor(floor, area_m2, coverage, coloured, 1 - len(coloured) / len(cells)))
        return found

    def style(self, table: str, name: str) -> str:
        query = "SELECT styleQML FROM layer_styles WHERE f_table_name = ? AND styleName = ?"
        return next((row["styleQML"] for row in self.rows(query, table, name)), "")
