"""A GeoPackage of plans as the engine needs it: with shapes, arrays and the whole site."""

import json
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS

from ...common.errors import InputError
from ...common.input_layers import FEATURE_LAYERS
from ...common.plan_format import StoredAnchor, StoredBuilding, StoredCell, StoredPlan
from ...common.plan_reader import PlanReader
from ..arrays import Floats, Indices, Mask
from ..progress import log
from ..site.model import Area, Building, Feature, Points, Prism, Site, Volume
from ..site.terrain import Terrain
from . import edits
from .database import read_geometry, read_terrain
from .globe import Globe
from .schema import POINT_ROLES

Bounds = tuple[float, float, float, float]  # west, south, east, north
EVERYWHERE = (-1e30, -1e30, 1e30, 1e30)
# Files without the key `unusable_buildings` say only in words why a building was skipped. In the
# releases that wrote them, these began the reasons that lay in the request and not in the data.
_OLD_REASONS_OF_THE_REQUEST = (
    "It has none of --floors",
    "It has no facade of",
    "It would have about",
    "None of the --targets",
    "--facade ",
    "--head ",
    "--aggregate ",
)


@dataclass(frozen=True)
class Cells:
    """One plan's heatmap, with an entry in each array for each of `rows`."""

    rows: list[StoredCell]
    shapes: NDArray[np.object_]
    floor: Indices
    peb_m: Floats
    served: Mask
    ambiguous: Mask
    covered: Floats
    area_m2: Floats

    @property
    def floors(self) -> list[int]:
        return np.unique(self.floor).tolist()

    def share(self, counted: Mask | Floats, floor: int | None = None) -> float:
        """The share of the area of one floor, or of all, that is `counted`."""
        area_m2 = self.area_m2 if floor is None else self.area_m2 * (self.floor == floor)
        return float(area_m2 @ counted / area_m2.sum())


class PlanFile(PlanReader):
    change_note = ""  # what has changed since planning, where an export has looked

    def area_m2(self, geom: bytes) -> float:
        return float(read_geometry(geom).area)

    @cached_property
    def crs(self) -> CRS:
        (row,) = self.rows(
            "SELECT * FROM gpkg_spatial_ref_sys JOIN gpkg_geometry_columns USING (srs_id)"
            " WHERE table_name = 'buildings'"
        )
        # GDAL adds this column for a CRS that the older form of WKT cannot express.
        newer = row.get("definition_12_063", "undefined")
        return CRS(row["definition"] if newer == "undefined" else newer)

    @cached_property
    def globe(self) -> Globe:
        return Globe(self.crs)

    def reasons(self, limit: int) -> list[tuple[str, str]]:
        """The first buildings that were asked for and have no plan, each with the reason."""
        unplanned = [each for each in self.requested_buildings() if each.status != "planned"]
        return [
            (each.building_id, (each.message or "").partition("\n")[0])
            for each in unplanned[:limit]
        ]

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
        """An edit of the file is logged, and put in an anchor's warning for exports to show."""
        if not (stored := super().anchors(plan)):
            return stored
        ground_z = self.building(plan.building_id).ground_amsl_m or 0.0
        terrain = self._terrain(shapely.MultiPoint([(each.x, each.y) for each in stored]).bounds)
        anchors = [edits.reconciled(each, self.globe, ground_z, terrain) for each in stored]
        if len(anchors) != plan.drones:
            warning = (
                f"The plan was edited from {plan.drones} anchors to {len(anchors)}. Its coverage "
                "is for the old ones: run evaluate on these."
            )
            anchors[0] = edits.with_warning(anchors[0], warning)
        for before, anchor in zip(stored, anchors, strict=True):
            if anchor is not before:
                log.warning("%s of plan %d: %s", anchor.label, plan.plan_id, anchor.warning)
        return anchors

    def heatmap(self, plan: StoredPlan) -> Cells:
        rows = self.cells(plan)
        shapes = {geom: read_geometry(geom) for geom in {row.geom for row in rows}}
        kinds = {"floor": int, "peb_m": float, "served": bool, "ambiguous": bool}
        kinds |= {"covered": float, "area_m2": float}
        arrays: dict[str, Any] = {
            name: np.array([getattr(row, name) for row in rows], kind)
            for name, kind in kinds.items()
        }
        return Cells(rows, np.array([shapes[row.geom] for row in rows], dtype=object), **arrays)

    def facade(self, plan: StoredPlan) -> shapely.LineString | None:
        """None for a plan of the whole building."""
        facade = self.facades(plan.building_id).get(plan.facade_id or "")
        return None if facade is None else read_geometry(facade.geom)

    def solid(self, building_id: str) -> Building:
        """The building with its footprint and parts, as it was planned."""
        parts = self.rows("SELECT * FROM building_parts WHERE building_id = ?", building_id)
        return self._solid(self.building(building_id), tuple(map(self._prism, parts)))

    def edited_layers(self) -> list[str]:
        """The layers of zones, obstacles and fire that are no longer as they were planned."""
        if "layer_digests" not in self.run:
            # An older file has only the times that GDAL notes. Its table `run` was made last.
            later = self.rows(
                "SELECT table_name FROM gpkg_contents WHERE last_change >"
                " (SELECT last_change FROM gpkg_contents WHERE table_name = 'run')"
            )
            return [row["table_name"] for row in later if row["table_name"] in edits.WATCHED_LAYERS]

        def digest(layer: str) -> str:
            rows = self.layer_rows(layer)
            return edits.digest(row | {"geometry": read_geometry(row["geom"])} for row in rows)

        planned = self.run["layer_digests"]
        return [
            name for name in edits.WATCHED_LAYERS if f'"{name}": "{digest(name)}"' not in planned
        ]

    def known_area(self) -> Area:
        rows = self.rows("SELECT geom FROM known_area")
        return shapely.union_all([read_geometry(row["geom"]) for row in rows])

    def site(self, bounds: Bounds = EVERYWHERE) -> Site:
        """The site as it was planned, with at least all that lies inside `bounds`."""
        rows = self.layer_rows("buildings", bounds)
        buildings, parts = self.records(StoredBuilding, "buildings", rows), defaultdict(list)
        # A building that reaches into the bounds comes with all its parts.
        outlines = [shapely.box(*bounds), *(read_geometry(each.geom) for each in buildings)]
        for part in self.layer_rows(
            "building_parts", tuple(shapely.total_bounds(outlines).tolist())
        ):
            parts[part["building_id"]].append(self._prism(part))
        staging = [read_geometry(row["geom"]) for row in self.layer_rows("staging")]
        points: dict[str, Any] = {role: self._points(role) for role in POINT_ROLES}
        return Site(
            self.crs,
            tuple(self._solid(each, tuple(parts[each.building_id])) for each in buildings),
            self._volumes("airspace") if self.settings.airspace_limited else None,
            (*self._volumes("no_fly"), *self._volumes("fire")),
            self._terrain(bounds),
            **points,
            features={name: self.features(name, bounds) for name in FEATURE_LAYERS},
            authorised=self._volumes("authorised"),
            staging=tuple(map(tuple, shapely.get_coordinates(staging).tolist())),
        )

    def features(self, name: str, bounds: Bounds = EVERYWHERE) -> tuple[Feature, ...]:
        """Those of one input layer."""
        names = [field.name for field in FEATURE_LAYERS[name].fields]
        return tuple(
            Feature(read_geometry(row["geom"]), {key: row.get(key) for key in names})
            for row in self.layer_rows(name, bounds)
        )

    def layer_rows(
        self, layer: str, bounds: Bounds = EVERYWHERE, plan_id: int | None = None
    ) -> list[dict[str, Any]]:
        """All of a layer's rows, or those inside `bounds`, or those of one plan.

        A file from before a layer existed has none of its rows. Every file has the zones.
        """
        listed = self.rows("SELECT 1 FROM gpkg_contents WHERE table_name = ?", layer)
        required = layer in ("airspace", "no_fly", "building_parts") and layer not in self._omitted
        if not listed and not required:
            return []
        values: tuple[float, ...] = ()
        where = ""
        if plan_id is not None:
            where, values = "WHERE plan_id = ?", (plan_id,)
        elif bounds != EVERYWHERE:
            inside = "maxx >= ? AND maxy >= ? AND minx <= ? AND miny <= ?"
            where = f"WHERE fid IN (SELECT id FROM rtree_{layer}_geom WHERE {inside})"  # nosec B608
            values = bounds
        # Only a declared name goes into this SQL.
        return self.rows(f"SELECT * FROM {layer} {where} ORDER BY fid", *values)  # nosec B608

    def _volumes(self, layer: str) -> tuple[Volume, ...]:
        return tuple(self._volume(layer, row) for row in self.layer_rows(layer))

    def terrain_tiles(self, bounds: Bounds) -> list[dict[str, Any]]:
        query = (
            "SELECT * FROM terrain WHERE west_m + column_count * step_m >= ?"
            " AND south_m + row_count * step_m >= ?"
            " AND west_m - step_m <= ? AND south_m - step_m <= ?"
        )
        return self.rows(query, *bounds)

    def _terrain(self, bounds: Bounds) -> Terrain | None:
        return read_terrain(self.terrain_tiles(bounds)) if self.settings.has_terrain else None

    def _volume(self, layer: str, row: dict[str, Any]) -> Volume:
        self.require(layer, row, "floor_m", "floor_reference", "ceiling_reference")
        ceiling_m = np.inf if row["ceiling_m"] is None else row["ceiling_m"]
        references = row["floor_reference"], row["ceiling_reference"]
        area = read_geometry(row["geom"])
        name, kind = row["name"] or "", row.get("kind") or "zone"
        return Volume(area, row["floor_m"], ceiling_m, *references, name, kind)  # type: ignore[arg-type]

    def _points(self, role: str) -> Points | None:
        rows = self.rows("SELECT * FROM given_points WHERE role = ? ORDER BY fid", role)
        if not rows:
            return None
        for row in rows:
            self.require("given_points", row, "x", "y", "height_m")
        xyz = np.array([(row["x"], row["y"], row["height_m"]) for row in rows])
        return Points(xyz[:, :2].copy(), xyz[:, 2].copy(), tuple(row["label"] for row in rows))

    def _prism(self, row: dict[str, Any]) -> Prism:
        self.require("building_parts", row, "lowest_floor", "floors", "height_m")
        floors = range(row["lowest_floor"], row["lowest_floor"] + row["floors"])
        return Prism(read_geometry(row["geom"]), floors, row["height_m"], bool(row["height_known"]))

    @cached_property
    def _unusable_ids(self) -> set[str]:
        return set(json.loads(self.run["unusable_buildings"]))

    def _solid(self, stored: StoredBuilding, parts: tuple[Prism, ...]) -> Building:
        reason, notes = "", stored.message or ""
        if stored.status not in ("planned", "obstacle"):
            reason, _, notes = notes.partition("\n")
        # A reason that lay in the request, such as --floors, does not hold for the next one.
        unusable = not reason.startswith(_OLD_REASONS_OF_THE_REQUEST)
        if reason and "unusable_buildings" in self.run:
            unusable = stored.building_id in self._unusable_ids
        return Building(
            stored.building_id,
            read_geometry(stored.geom),
            stored.floors,
            stored.height_m,
            stored.floors_source,  # type: ignore[arg-type]
            stored.storey_m,
            stored.ground_amsl_m or 0.0,
            parts,
            requested=stored.status != "obstacle",
            skip_reason=reason if stored.status == "skipped" and unusable else None,
            notes=(notes,) if notes else (),
            name=stored.name,
            address=stored.address,
        )
