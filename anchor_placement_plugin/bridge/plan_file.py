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
    """One floor under one plan. The counts are of heatmap cells."""

    floor: int
    cells: int
    unserved: int
    left_out: int  # cells that the plan was not optimised for
    worst_peb_m: float | None  # of the served cells
    clear_pebs_m: list[float]  # of the cells that are served and not ambiguous, the least first
    chances: Sequence[float] = ()  # of each cell being covered, greatest first; only with draws
    area_m2: float = 0.0
    coverage: float = 0.0


class PlanFile(PlanReader):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.buildings = self.requested_buildings()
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
        ordered = sorted(self.cells(plan), key=lambda cell: (cell.floor, cell.peb_m))
        for floor, rows in itertools.groupby(ordered, lambda cell: cell.floor):
            cells = list(rows)
            area_m2 = sum(cell.area_m2 for cell in cells)
            served = [cell for cell in cells if cell.served]
            chances = [cell.covered for cell in cells] if plan.has_draws else []
            found.append(
                Floor(
                    floor,
                    len(cells),
                    unserved=len(cells) - len(served),
                    left_out=sum(not cell.optimised for cell in cells),
                    worst_peb_m=served[-1].peb_m if served else None,
                    clear_pebs_m=[cell.peb_m for cell in served if not cell.ambiguous],
                    chances=sorted(chances, reverse=True),
                    area_m2=area_m2,
                    coverage=sum(cell.area_m2 * cell.covered for cell in cells) / area_m2,
                )
            )
        return found

    def style(self, table: str, name: str) -> str:
        query = "SELECT styleQML FROM layer_styles WHERE f_table_name = ? AND styleName = ?"
        return next((row["styleQML"] for row in self.rows(query, table, name)), "")
