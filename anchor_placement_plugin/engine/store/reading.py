"""Read a GeoPackage of plans, of this release or of any earlier one."""

import os
import sqlite3
from collections import defaultdict
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS

from ...common.errors import InputError
from ...common.plan_format import (
    FORMAT_VERSION,
    StoredPlan,
    record,
    stored_cell,
    stored_plan,
    with_defaults,
)
from ..arrays import Floats, Indices, Mask
from ..results import FleetSize
from ..site.model import Area, Building, Points, Prism, Site, Volume
from .database import read_geometry, read_terrain
from .schema import POINT_ROLES

Bounds = tuple[float, float, float, float]  # west, south, east, north
_EVERYWHERE = (-1e30, -1e30, 1e30, 1e30)


class NotAPlanError(InputError):
    """The file is something other than a GeoPackage of plans."""


@dataclass(frozen=True)
class StoredAnchor:
    """A row of the layer `anchors`."""

    label: str
    kind: str
    x: float
    y: float
    lat: float
    lon: float
    height_m: float
    agl_m: float | None
    amsl_m: float | None
    heading_deg: float
    warning: str | None


@dataclass(frozen=True)
class Cells:
    """One plan's heatmap."""

    shapes: NDArray[np.object_]
    floor: Indices
    peb_m: Floats
    served: Mask
    ambiguous: Mask
    covered: Floats

    @property
    def floors(self) -> list[int]:
        return np.unique(self.floor).tolist()

    @cached_property
    def area_m2(self) -> Floats:
        return shapely.area(self.shapes)

    def share(self, counted: Mask | Floats, floor: int | None = None) -> float:
        """The share of the area of one floor, or of all, that is `counted`."""
        area_m2 = self.area_m2 if floor is None else self.area_m2 * (self.floor == floor)
        return float(area_m2 @ counted / area_m2.sum())


class PlanFile:
    """The file is opened for each question, so nothing keeps it from being moved or replaced."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        if not self.path.is_file():
            raise NotAPlanError(
                f"There is no file {path}. Give a GeoPackage from plan or evaluate."
            )
        self.run = with_defaults(dict(map(tuple, self._rows("SELECT key, value FROM run"))))
        version = self.run.get("format_version") or ""
        if not version.isdecimal():
            raise self._not_a_plan("it has no format_version")
        if int(version) > FORMAT_VERSION:
            raise InputError(
                f"{path} has format {version}, from version {self.run.get('program_version')} of "
                f"Anchor Placement. This version reads formats up to {FORMAT_VERSION}. "
                "Update Anchor Placement to open it."
            )

    @property
    def warnings(self) -> list[str]:
        """What was doubtful in the inputs."""
        return (self.run.get("warnings") or "").splitlines()

    def setting(self, name: str) -> float:
        """A numeric option of the run, such as `goal` or `clearance`."""
        return float(self.run[name])

    @property
    def served_within_m(self) -> float:
        return max(self.setting("max_peb"), self.setting("goal"))

    @cached_property
    def crs(self) -> CRS:
        (row,) = self._rows(
            "SELECT * FROM gpkg_spatial_ref_sys JOIN gpkg_geometry_columns USING (srs_id)"
            " WHERE table_name = 'buildings'"
        )
        # GDAL adds this column for a CRS that the older form of WKT cannot express.
        newer = dict(row).get("definition_12_063", "undefined")
        return CRS(row["definition"] if newer == "undefined" else newer)

    @property
    def has_given_targets(self) -> bool:
        return bool(self._rows("SELECT 1 FROM given_points WHERE role = 'targets' LIMIT 1"))

    def status_counts(self) -> dict[str, int]:
        """How many of the buildings that were asked for have each status."""
        query = "SELECT status, count(*) FROM buildings WHERE status != 'obstacle' GROUP BY status"
        return dict(map(tuple, self._rows(query)))

    def reasons(self, limit: int) -> list[tuple[str, str]]:
        """The first buildings that were asked for and have no plan, each with why."""
        rows = self._rows(
            "SELECT building_id, message FROM buildings"
            " WHERE status NOT IN ('planned', 'obstacle') ORDER BY fid LIMIT ?",
            limit,
        )
        return [(building_id, (message or "").partition("\n")[0]) for building_id, message in rows]

    def fleet_sizes(self, plan: StoredPlan) -> list[FleetSize]:
        rows = self._rows("SELECT * FROM fleet_sizes WHERE plan_id = ? ORDER BY fid", plan.plan_id)
        return [record(FleetSize, dict(row, meets_goal=bool(row["meets_goal"]))) for row in rows]

    def best_plans(self) -> list[StoredPlan]:
        """One for each building that has a feasible plan, in the order of the buildings."""
        return self._plans(
            "SELECT plans.* FROM plans JOIN buildings USING (building_id)"
            " WHERE rank = 1 AND plans.status != 'infeasible' ORDER BY buildings.fid"
        )

    def chosen_plans(self, plan_id: int | None) -> list[StoredPlan]:
        """That plan, or else each building's best. Refuses if there is nothing to show."""
        if plan_id is None:
            if best := self.best_plans():
                return best
            raise InputError(
                f"{self.path} holds no feasible plan. The field message of its layers buildings "
                "and plans says why."
            )
        found = self._plans("SELECT * FROM plans WHERE plan_id = ?", plan_id)
        if not found:
            raise InputError(
                f"{self.path} has no plan {plan_id}. Take a plan_id from its layer plans, or "
                "leave out --plan-id for the best."
            )
        if found[0].status == "infeasible":
            raise InputError(f"Plan {plan_id} is infeasible. {found[0].message} Choose another.")
        return found

    def anchors(self, plan: StoredPlan) -> list[StoredAnchor]:
        anchors = []
        for row in self._rows("SELECT * FROM anchors WHERE plan_id = ? ORDER BY fid", plan.plan_id):
            point = read_geometry(row["geom"])
            anchors.append(record(StoredAnchor, dict(row, x=point.x, y=point.y)))
        return anchors

    def cells(self, plan: StoredPlan) -> Cells:
        query = "SELECT * FROM heatmap WHERE plan_id = ? ORDER BY fid"
        rows = [stored_cell(dict(row), self.run) for row in self._rows(query, plan.plan_id)]
        shapes = {blob: read_geometry(blob) for blob in {row["geom"] for row in rows}}
        kinds = {"floor": int, "peb_m": float, "served": bool, "ambiguous": bool, "covered": float}
        return Cells(
            np.array([shapes[row["geom"]] for row in rows], dtype=object),
            *(np.array([row[name] for row in rows], kind) for name, kind in kinds.items()),
        )

    def facade(self, plan: StoredPlan) -> shapely.LineString | None:
        """None for a plan of the whole building."""
        query = "SELECT geom FROM facades WHERE facade_id = ? AND building_id = ?"
        rows = self._rows(query, plan.facade_id, plan.building_id)
        return read_geometry(rows[0]["geom"]) if rows else None

    def building(self, building_id: str) -> Building:
        rows = self._rows("SELECT * FROM buildings WHERE building_id = ?", building_id)
        parts = self._rows("SELECT * FROM building_parts WHERE building_id = ?", building_id)
        return _building(rows[0], parts)

    def known_area(self) -> Area:
        rows = self._rows("SELECT geom FROM known_area")
        return shapely.union_all([read_geometry(row["geom"]) for row in rows])

    def site(self, bounds: Bounds = _EVERYWHERE) -> Site:
        """The site as it was planned, with at least the buildings and terrain inside `bounds`."""
        rows = self._rows(
            "SELECT * FROM buildings WHERE geom IS NULL OR fid IN (SELECT id FROM"
            " rtree_buildings_geom WHERE maxx >= ? AND maxy >= ? AND minx <= ? AND miny <= ?)"
            " ORDER BY fid",
            *bounds,
        )
        parts = defaultdict(list)
        for part in self._rows("SELECT * FROM building_parts ORDER BY fid"):
            parts[part["building_id"]].append(part)
        terrain = None
        if self.run["has_terrain"] == "true":
            tiles = self._rows(
                "SELECT * FROM terrain WHERE west_m + column_count * step_m >= ?"
                " AND south_m + row_count * step_m >= ?"
                " AND west_m - step_m <= ? AND south_m - step_m <= ?",
                *bounds,
            )
            terrain = read_terrain(tiles)
        airspace = tuple(map(_volume, self._rows("SELECT * FROM airspace ORDER BY fid")))
        return Site(
            self.crs,
            tuple(_building(row, parts[row["building_id"]]) for row in rows),
            airspace if self.run["airspace_limited"] == "true" else None,
            tuple(map(_volume, self._rows("SELECT * FROM no_fly ORDER BY fid"))),
            terrain,
            **{role: self._points(role) for role in POINT_ROLES},
            blind_walls=self.blind_walls(),
        )

    def blind_walls(self) -> tuple[shapely.LineString, ...]:
        if not self._rows("SELECT 1 FROM gpkg_contents WHERE table_name = 'blind_walls'"):
            return ()
        return tuple(read_geometry(row["geom"]) for row in self._rows("SELECT * FROM blind_walls"))

    def _points(self, role: str) -> Points | None:
        rows = self._rows("SELECT * FROM given_points WHERE role = ? ORDER BY fid", role)
        if not rows:
            return None
        xyz = np.array([(row["x"], row["y"], row["height_m"]) for row in rows])
        return Points(xyz[:, :2].copy(), xyz[:, 2].copy(), tuple(row["label"] for row in rows))

    def _plans(self, query: str, *values: object) -> list[StoredPlan]:
        return [stored_plan(dict(row), self.run) for row in self._rows(query, *values)]

    def _rows(self, query: str, *values: object) -> list[sqlite3.Row]:
        try:
            with closing(sqlite3.connect(self.path)) as connection:
                connection.execute("PRAGMA query_only = ON")
                connection.row_factory = sqlite3.Row
                return connection.execute(query, values).fetchall()
        except sqlite3.Error as error:
            raise self._not_a_plan(str(error)) from error

    def _not_a_plan(self, cause: str) -> InputError:
        return NotAPlanError(
            f"{self.path} cannot be read as a plan: {cause}. "
            "Give a GeoPackage from plan or evaluate."
        )


def _building(row: sqlite3.Row, parts: list[sqlite3.Row]) -> Building:
    reason, notes = "", row["message"] or ""
    if row["status"] not in ("planned", "obstacle"):
        reason, _, notes = notes.partition("\n")
    prisms = tuple(
        Prism(
            read_geometry(part["geom"]),
            range(part["lowest_floor"], part["lowest_floor"] + part["floors"]),
            part["height_m"],
            bool(part["height_known"]),
        )
        for part in parts
    )
    return Building(
        row["building_id"],
        read_geometry(row["geom"]),
        row["floors"],
        row["height_m"],
        row["floors_source"],
        row["storey_m"],
        row["ground_amsl_m"] or 0.0,
        prisms,
        requested=row["status"] != "obstacle",
        skip_reason=reason if row["status"] == "skipped" else None,
        notes=(notes,) if notes else (),
        name=dict(row).get("name") or "",
        address=dict(row).get("address") or "",
    )


def _volume(row: sqlite3.Row) -> Volume:
    return Volume(
        read_geometry(row["geom"]),
        row["floor_m"],
        np.inf if row["ceiling_m"] is None else row["ceiling_m"],
        row["floor_reference"],
        row["ceiling_reference"],
        row["name"] or "",
    )
