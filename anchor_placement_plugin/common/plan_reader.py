"""Read a GeoPackage of plans, of this release or any earlier one, with the standard library.

QGIS and the engine each have a subclass, `PlanFile`, that adds what needs a geometry library.
Users can edit the file in QGIS, so a value that is missing or of the wrong type is refused.
"""

from __future__ import annotations

import math
import os
import sqlite3
import struct
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import MISSING, fields
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from .errors import InputError
from .options import Options, specs
from .parsing import format_value, parse_value
from .plan_format import (
    FORMAT_VERSION,
    SETTINGS_OF_OLDER_FILES,
    FleetSize,
    GuessedNeighbour,
    StoredAnchor,
    StoredBuilding,
    StoredCell,
    StoredFacade,
    StoredMove,
    StoredPlan,
    StoredSettings,
    field_type,
    is_within,
    stored_wkb,
)

Record = TypeVar("Record")
Row = Mapping[str, Any]
# In a query of the layer `buildings`: the coverage of a building's best plan, or NULL.
BEST_COVERAGE = (
    "(SELECT coalesce(plans.coverage, 0.0) FROM plans WHERE plans.building_id ="
    " buildings.building_id AND plans.rank = 1 AND plans.status IS NOT 'infeasible')"
)


class NotAPlanError(InputError):
    """The file is something other than a GeoPackage of plans."""


class PlanReader(ABC):
    """The file is opened for each question, so nothing keeps it from being moved or replaced."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self._omitted: list[str] = []
        if not self.path.is_file():
            raise self._not_a_plan("there is no such file")
        unstored = {
            spec.name: format_value(spec, SETTINGS_OF_OLDER_FILES.get(spec.name, spec.default))
            for spec in specs(Options)
        }
        rows = self.rows("SELECT key, value FROM run")
        # The table `run` as text, for copying it. Everything else reads `settings`.
        self.run = unstored | {row["key"]: row["value"] or "" for row in rows}
        # The field team's file leaves out the layers that are empty, and names them.
        self._omitted = self.run.get("omitted_layers", "").split()
        version = self.run.get("format_version", "")
        if not version.isdecimal():
            raise self._not_a_plan("it has no format_version")
        if int(version) > FORMAT_VERSION:
            raise InputError(
                f"{path} has format {version}, from version {self.run.get('program_version')} of "
                f"Anchor Placement. This version reads formats up to {FORMAT_VERSION}. "
                "Update Anchor Placement to open it."
            )
        self.settings = self._settings()

    @abstractmethod
    def area_m2(self, geom: bytes) -> float:
        """The area of a stored polygon."""

    def requested_buildings(self) -> list[StoredBuilding]:
        """The buildings that were asked for, whether they have a plan or not."""
        rows = self._building_rows("status != 'obstacle' ORDER BY fid")
        return self.records(StoredBuilding, "buildings", rows)

    def building(self, building_id: str) -> StoredBuilding:
        rows = self._building_rows("building_id = ?", building_id)
        if not rows:
            raise self.damaged("buildings", f"building {building_id} is missing")
        if rows[0]["status"] == "planned":
            self.require(
                "buildings",
                rows[0],
                "geom",
                *(["ground_amsl_m"] if self.settings.has_terrain else []),
            )
        return self.records(StoredBuilding, "buildings", rows)[0]

    def facades(self, building_id: str) -> dict[str, StoredFacade]:
        rows = self.rows("SELECT * FROM facades WHERE building_id = ? ORDER BY fid", building_id)
        return {facade.facade_id: facade for facade in self.records(StoredFacade, "facades", rows)}

    def plans(self, building_id: str) -> list[StoredPlan]:
        """The best first."""
        return self._plans("SELECT * FROM plans WHERE building_id = ? ORDER BY rank", building_id)

    def best_plans(self) -> list[StoredPlan]:
        """One for each building that has a feasible plan, in the order of the buildings."""
        return self._plans(
            "SELECT plans.* FROM plans LEFT JOIN buildings USING (building_id)"
            " WHERE rank = 1 AND plans.status IS NOT 'infeasible' ORDER BY buildings.fid"
        )

    def guessed_neighbours(self, plan: StoredPlan) -> list[GuessedNeighbour]:
        """The one that matters most first."""
        if not self.rows("SELECT 1 FROM sqlite_master WHERE name = 'guessed_neighbours'"):
            return []
        rows = self.rows(
            "SELECT * FROM guessed_neighbours WHERE plan_id = ? ORDER BY fid", plan.plan_id
        )
        return self.records(GuessedNeighbour, "guessed_neighbours", rows)

    def fleet_sizes(self, plan: StoredPlan) -> list[FleetSize]:
        query = "SELECT * FROM fleet_sizes WHERE plan_id = ? ORDER BY drones"
        return self.records(FleetSize, "fleet_sizes", self.rows(query, plan.plan_id))

    def anchors(self, plan: StoredPlan) -> list[StoredAnchor]:
        rows = self.rows("SELECT * FROM anchors WHERE plan_id = ? ORDER BY fid", plan.plan_id)
        if plan.feasible and not rows:
            raise self.damaged("anchors", f"plan {plan.plan_id} has no anchor")
        for row in rows:
            row["x"], row["y"], row["z"] = _point(row["geom"])
            if not math.isfinite(row["x"] + row["y"]):
                raise self.damaged("anchors", f"{_row_name(row)} has no point")
            if row["height_m"] in (math.inf, -math.inf):
                raise self.damaged("anchors", f"the height_m of {_row_name(row)} is infinite")
        return self.records(StoredAnchor, "anchors", rows)

    def moves(self, plan: StoredPlan) -> list[StoredMove]:
        """In the order of flying. Only a plan from `replan` has any."""
        if plan.coverage_before is None:
            return []
        rows = self.rows("SELECT * FROM moves WHERE plan_id = ? ORDER BY turn", plan.plan_id)
        return self.records(StoredMove, "moves", rows)

    def cells(self, plan: StoredPlan) -> list[StoredCell]:
        rows = self.rows("SELECT * FROM heatmap WHERE plan_id = ? ORDER BY fid", plan.plan_id)
        if plan.feasible and not rows:
            raise self.damaged("heatmap", f"plan {plan.plan_id} has no cell")
        area_m2 = cache(self.area_m2)  # the floors share their cells' shapes
        for row in rows:
            self.require("heatmap", row, "geom", "floor", "peb_m", "served", "ambiguous")
            row["area_m2"] = area_m2(row["geom"])
            if row.get("covered") is None:  # format 1
                within = row["peb_m"] <= self.settings.goal
                row.update(served=row["served"] or within, covered=within and not row["ambiguous"])
        return [StoredCell._make(map(row.get, StoredCell._fields)) for row in rows]

    def rows(self, query: str, *values: object) -> list[dict[str, Any]]:
        address = self.path.absolute().as_uri()
        if self.path.drive.startswith("\\\\"):  # SQLite wants no host, even for a network share
            address = address.replace("file://", "file:////", 1)
        try:
            with closing(sqlite3.connect(f"{address}?mode=ro", uri=True)) as connection:
                connection.row_factory = sqlite3.Row
                return list(map(dict, connection.execute(query, values)))
        except sqlite3.Error as error:
            if str(error).removeprefix("no such table: ") in self._omitted:
                return []
            raise self._not_a_plan(str(error)) from error

    def records(self, kind: type[Record], layer: str, rows: Iterable[Row]) -> list[Record]:
        """Each row as a `kind`. A field that is missing or NULL takes its default, if any."""
        columns = fields(kind)  # type: ignore[arg-type]
        types = {column.name: field_type(column) for column in columns}
        nulls = {column.name: None for column in columns if column.default is MISSING}
        required = [c.name for c in columns if c.name in nulls and "None" not in str(c.type)]
        found = []
        for row in rows:
            self.require(layer, row, *required)
            values = {name: row[name] for name in types if row.get(name) is not None}
            for name, value in values.items():
                if isinstance(value, (str, bytes)) != (types[name] in (str, bytes)):
                    raise self.damaged(layer, f"the {name} of {_row_name(row)} is {value!r:.40}")
            found.append(kind(**nulls | {name: types[name](values[name]) for name in values}))
        return found

    def require(self, layer: str, row: Row, *names: str) -> None:
        """Refuse a row in which one of these fields is missing or NULL."""
        for name in names:
            if row.get(name) is None:
                raise self.damaged(layer, f"{_row_name(row)} has no {name}")

    def damaged(self, layer: str, fault: str) -> InputError:
        return InputError(
            f"In the layer {layer} of {self.path}, {fault}. Undo the edit, or plan again. To try "
            "other positions, give them to evaluate."
        )

    def _settings(self) -> StoredSettings:
        run = self.run
        try:
            options = {
                spec.name: parse_value(spec, run[spec.name])
                for spec in specs(Options)
                if spec.bears_on == "plans" and run[spec.name]
            }
            radio_terms = {
                key.removeprefix("radio_"): float(value)
                for key, value in run.items()
                if key.startswith("radio_")
            }
        except ValueError as error:
            raise self.damaged("run", str(error).rstrip(".")) from error
        self.require("run", run, "has_terrain", "airspace_limited")
        targets = self.rows("SELECT 1 FROM given_points WHERE role = 'targets' LIMIT 1")
        return StoredSettings(
            **options,
            has_terrain=run["has_terrain"] == "true",
            airspace_limited=run["airspace_limited"] == "true",
            has_given_targets=bool(targets),
            radio_terms=radio_terms,
            credit=run.get("credit", ""),
            warnings=tuple(run.get("warnings", "").splitlines()),
        )

    def _building_rows(self, condition: str, *values: object) -> list[dict[str, Any]]:
        query = f"SELECT *, {BEST_COVERAGE} AS best FROM buildings WHERE {condition}"  # nosec B608
        # Formats 1 and 2 have the coverage only in `plans`.
        return [row | {"coverage": row["best"]} for row in self.rows(query, *values)]

    def _plans(self, query: str, *values: object) -> list[StoredPlan]:
        rows = self.rows(query, *values)
        for row in rows:
            if row.get("proven") is None:  # format 1
                row["proven"] = row["status"] != "given" and is_within(
                    row.get("gap"), self.settings.gap
                )
        return self.records(StoredPlan, "plans", rows)

    def _not_a_plan(self, cause: str) -> InputError:
        return NotAPlanError(
            f"{self.path} cannot be read as a plan: {cause}. "
            "Give a GeoPackage from plan or evaluate."
        )


def _row_name(row: Row) -> str:
    name = row.get("label") or row.get("building_id")
    number = f"row {row['fid']}" if "fid" in row else "it"
    return f"{name} ({number})" if name else number


def _point(geom: bytes | None) -> tuple[float, ...]:
    """x, y and z of a stored point, with NaN for what it lacks."""
    wkb = stored_wkb(geom) if geom else b""
    order, count = "<" if wkb[:1] == b"\1" else ">", min(len(wkb[5:]) // 8, 3)
    return struct.unpack_from(f"{order}{count}d", wkb[5:]) + (math.nan,) * (3 - count)
