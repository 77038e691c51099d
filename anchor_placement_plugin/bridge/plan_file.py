"""Reads what the engine wrote."""

from __future__ import annotations

import contextlib
import itertools
import sqlite3
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import QgsGeometry

from ..common.errors import InputError
from ..common.plan_format import (
    FORMAT_VERSION,
    Record,
    in_field,
    record,
    stored_cell,
    stored_plan,
    stored_wkb,
    with_defaults,
)
from ..common.plan_format import StoredPlan as Plan
from ..common.words import Miss, shortfall
from .text import building_title, tr

KNOWN_FORMATS = [str(version) for version in range(1, FORMAT_VERSION + 1)]


@dataclass(frozen=True)
class Building:
    building_id: str
    floors: int
    height_m: float
    storey_m: float
    floors_source: str
    status: str
    message: str | None
    name: str | None = None
    address: str | None = None

    @property
    def title(self) -> str:
        return building_title(self.building_id, self.name, self.address)


@dataclass(frozen=True)
class Facade:
    facade_id: str
    length_m: float
    azimuth_deg: float


@dataclass(frozen=True)
class Anchor:
    label: str
    kind: str
    lat: float
    lon: float
    height_m: float
    warning: str | None


@dataclass(frozen=True)
class Floor:
    """One floor under one plan. The counts are of heatmap cells."""

    floor: int
    cells: int
    unserved: int
    left_out: int  # cells that the plan was not optimised for
    worst_peb_m: float | None  # of the served cells
    clear_pebs_m: list[float]  # of the cells that are served and not ambiguous, the least first
    chances: Sequence[float] = ()  # field mode: of each cell to meet the goal, the greatest first
    area_m2: float = 0.0
    coverage: float = 0.0


@dataclass(frozen=True)
class FleetSize:
    drones: int
    coverage: float
    worst_peb_m: float | None


class PlanFile:
    """A GeoPackage of plans. It is opened for each question, so that it can be replaced."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._last_cells: tuple[Plan | None, list[Mapping[str, Any]]] = None, []
        self.run = with_defaults(dict(map(tuple, self._rows("SELECT key, value FROM run"))))
        if self.run.get("format_version") not in KNOWN_FORMATS:
            message = tr("{} is not from this or an earlier version of the plugin. Update it.")
            raise InputError(message.format(path))
        self.in_field = in_field(self.run)
        self.buildings = self._read(Building, "SELECT * FROM buildings WHERE status != 'obstacle'")

    def building(self, building_id: str) -> Building:
        return next(found for found in self.buildings if found.building_id == building_id)

    def best_plans(self) -> list[Plan]:
        """One for each building that has a feasible plan."""
        query = "SELECT * FROM plans WHERE rank = 1 AND status != 'infeasible' ORDER BY plan_id"
        return self._plans(query)

    def plans(self, building_id: str) -> list[Plan]:
        query = "SELECT * FROM plans WHERE building_id = ? ORDER BY rank IS NULL, rank"
        return self._plans(query, building_id)

    def facades(self, building_id: str) -> dict[str, Facade]:
        found = self._read(Facade, "SELECT * FROM facades WHERE building_id = ?", building_id)
        return {facade.facade_id: facade for facade in found}

    def anchors(self, plan: Plan) -> list[Anchor]:
        return self._read(Anchor, "SELECT * FROM anchors WHERE plan_id = ?", plan.plan_id)

    def floors(self, plan: Plan) -> list[Floor]:
        found = []
        for floor, rows in itertools.groupby(self._cells(plan), lambda cell: cell["floor"]):
            cells = list(rows)
            area_m2 = sum(cell["area_m2"] for cell in cells)
            covered_m2 = sum(cell["area_m2"] * cell["covered"] for cell in cells)
            served = [cell for cell in cells if cell["served"]]
            found.append(
                Floor(
                    floor,
                    len(cells),
                    unserved=len(cells) - len(served),
                    left_out=sum(not cell["optimised"] for cell in cells),
                    worst_peb_m=served[-1]["peb_m"] if served else None,
                    clear_pebs_m=[cell["peb_m"] for cell in served if not cell["ambiguous"]],
                    chances=sorted((c["covered"] for c in cells if self.in_field), reverse=True),
                    area_m2=area_m2,
                    coverage=covered_m2 / area_m2,
                )
            )
        return found

    def shortfall(self, plan: Plan) -> list[Miss]:
        return shortfall(self._cells(plan), float(self.run["goal"]), plan.coverage)

    def fleet_sizes(self, plan: Plan) -> list[FleetSize]:
        query = "SELECT * FROM fleet_sizes WHERE plan_id = ? ORDER BY drones"
        return self._read(FleetSize, query, plan.plan_id)

    def style(self, table: str, name: str) -> str:
        query = "SELECT styleQML FROM layer_styles WHERE f_table_name = ? AND styleName = ?"
        return next((row[0] for row in self._rows(query, table, name)), "")

    def _cells(self, plan: Plan) -> list[Mapping[str, Any]]:
        """By floor, and then by error. Those of the last plan that was asked for are kept."""
        if self._last_cells[0] != plan:
            query = "SELECT * FROM heatmap WHERE plan_id = ? ORDER BY floor, peb_m"
            rows = self._rows(query, plan.plan_id)
            areas_m2 = {blob: _area_m2(blob) for blob in {row["geom"] for row in rows}}
            cells = [
                stored_cell(dict(row, area_m2=areas_m2[row["geom"]]), self.run) for row in rows
            ]
            self._last_cells = plan, cells
        return self._last_cells[1]

    def _plans(self, query: str, *values: Any) -> list[Plan]:
        return [stored_plan(dict(row), self.run) for row in self._rows(query, *values)]

    def _read(self, kind: type[Record], query: str, *values: Any) -> list[Record]:
        return [record(kind, dict(row)) for row in self._rows(query, *values)]

    def _rows(self, query: str, *values: Any) -> list[sqlite3.Row]:
        # SQLite wants no host in the address, even for a file on a network share.
        address = self.path.absolute().as_uri().replace("file://", "file:////", self._on_share())
        try:
            with contextlib.closing(sqlite3.connect(f"{address}?mode=ro", uri=True)) as database:
                database.row_factory = sqlite3.Row
                return database.execute(query, values).fetchall()
        except sqlite3.Error as error:
            message = tr("{} cannot be read as a plan ({}). Choose a file that this plugin wrote.")
            raise InputError(message.format(self.path, error)) from error

    def _on_share(self) -> bool:
        return self.path.drive.startswith("\\\\")


def _area_m2(blob: bytes) -> float:
    shape = QgsGeometry()
    shape.fromWkb(stored_wkb(blob))
    return shape.area()
