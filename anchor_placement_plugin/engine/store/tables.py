"""Turn a site and its results into the rows of the output layers."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame

from ...common.input_layers import FEATURE_LAYERS
from ...common.options import ROUTE_REACH_M, Options
from ...common.plan_format import FORMAT_VERSION, StoredCell
from ...common.shortfall import main_assumption, main_reason
from ...common.version import VERSION
from ..results import BuildingResult, Heatmap, Plan, Targets
from ..site.model import FIRE_KINDS, Building, Feature, Site, Volume
from ..site.sight import staging_near
from . import edits
from .database import read_geometry
from .globe import Globe
from .schema import LAYERS, POINT_ROLES, Columns

NO_RESULT = "The run ended without a result for this building."

_FRAME_TYPES = {str: "str", int: "int64", float: "float64", bool: "bool"}


@dataclass(frozen=True)
class Surroundings:
    """The part of a site that matters to its requested buildings."""

    buildings: list[Building]
    known_area: shapely.Geometry
    margin_m: float


def surroundings(site: Site, options: Options) -> Surroundings:
    """Keep the buildings that a route could meet, and mark out the area where all are known.

    That area ends one stand-off beyond the outermost buildings, as planning assumes.
    """
    standoff_m, clearance_m = options.max_standoff, options.clearance
    footprints = np.array([building.footprint for building in site.buildings], dtype=object)
    keep = np.array([building.requested for building in site.buildings], dtype=bool)
    hulls = shapely.convex_hull(footprints)
    margin_m = standoff_m + clearance_m
    areas = list(shapely.buffer(hulls[keep], standoff_m + ROUTE_REACH_M, quad_segs=3))
    for hull in hulls[keep] if site.staging else ():  # and what stands in the pilots' view
        view = (hull | staging_near(site, hull, margin_m)).convex_hull
        areas.append(view.buffer(margin_m, quad_segs=3))
    reach = shapely.union_all(areas)
    tree = shapely.STRtree(footprints)
    known = []
    for piece in shapely.get_parts(reach):
        near = tree.query(piece.buffer(clearance_m, join_style="mitre"), predicate="intersects")
        keep[near] = True
        outermost = shapely.geometrycollections(hulls[near]).convex_hull
        known.append(piece & outermost.buffer(margin_m, join_style="mitre", mitre_limit=1.5))
    buildings = [site.buildings[index] for index in np.flatnonzero(keep)]
    return Surroundings(buildings, shapely.union_all(known), margin_m)


def complete_run(site: Site, run: Mapping[str, str]) -> dict[str, str]:
    """The table `run`: the request's entries, the versions, and facts about the site."""
    unusable = [each.building_id for each in site.buildings if each.requested and each.skip_reason]
    return {
        "format_version": str(FORMAT_VERSION),
        "program_version": VERSION,
        **run,
        # An empty airspace layer alone could mean anywhere, or nowhere.
        "airspace_limited": str(site.airspace is not None).lower(),
        "has_terrain": str(site.terrain is not None).lower(),
        "unusable_buildings": json.dumps(unusable),
    }


def site_tables(site: Site, around: Surroundings, run: Mapping[str, str]) -> dict[str, Columns]:
    """The layers that are known before planning. A requested building has no status yet."""
    buildings = [
        {
            **vars(building),
            "geometry": building.footprint,
            "status": None if building.requested else "obstacle",
            "message": building_message(building, ""),
            "ground_amsl_m": None if site.terrain is None else building.ground_z,
            "name": building.name or None,
            "address": building.address or None,
            "coverage": None,
            "reason": None,
        }
        for building in around.buildings
    ]
    parts = [
        {
            **vars(part),
            "geometry": part.footprint,
            "building_id": building.building_id,
            "lowest_floor": part.floors.start,
            "floors": len(part.floors),
        }
        for building in around.buildings
        for part in building.parts
    ]
    given = [
        {"role": role, "label": label, "x": x, "y": y, "height_m": height_m}
        for role in POINT_ROLES
        if (points := getattr(site, role)) is not None
        for label, (x, y), height_m in zip(points.labels, points.xy, points.height_m, strict=True)
    ]
    known = [{"geometry": around.known_area, "margin_m": around.margin_m}]
    rows: dict[str, Sequence[Mapping[str, Any]]] = {
        "buildings": buildings,
        "building_parts": parts,
        "airspace": _volume_rows(site.airspace or (), around),
        "no_fly": _volume_rows([z for z in site.no_fly if z.kind not in FIRE_KINDS], around),
        "fire": _volume_rows([z for z in site.no_fly if z.kind in FIRE_KINDS], around),
        "authorised": _volume_rows(site.authorised, around),
        "staging": [
            {"geometry": shapely.Point(xy), "label": f"S{number}"}
            for number, xy in enumerate(site.staging, 1)
        ],
        **{name: _feature_rows(site.features.get(name, ()), around) for name in FEATURE_LAYERS},
        "known_area": [] if around.known_area.is_empty else known,
        "given_points": given,
    }
    digests = {name: edits.digest(rows[name]) for name in edits.WATCHED_LAYERS}
    entries = {**run, "layer_digests": json.dumps(digests)}
    rows["run"] = [{"key": key, "value": value} for key, value in entries.items()]
    return {name: _columns(name, layer_rows) for name, layer_rows in rows.items()}


def building_message(building: Building, message: str) -> str | None:
    """Why it has no plan, on a line of its own, and then what was guessed or repaired."""
    lines = (" ".join(message.split()), " ".join(building.notes))
    return "\n".join(dict.fromkeys(filter(None, lines))) or None


def building_outcome(building: Building, result: BuildingResult, goal_m: float) -> dict[str, Any]:
    """The fields of a building's row that are known once it is planned."""
    row = {"status": result.status, "message": building_message(building, result.message)}
    best, targets = next(iter(result.plans), None), result.targets
    if best is None or best.heatmap is None or targets is None:
        return row | {"coverage": None, "reason": None}
    heat = best.heatmap
    arrays = (targets.floor, targets.area_m2, heat.covered, heat.peb_m, heat.served, heat.ambiguous)
    cells = list(map(StoredCell, *(array.tolist() for array in arrays)))
    if reason := main_reason(cells, goal_m, best.coverage):
        reason += main_assumption(best.party_wall_share, best.guessed_neighbours)
    return row | {"coverage": float(best.coverage), "reason": reason or None}


def result_tables(result: BuildingResult, first_plan_id: int, globe: Globe) -> dict[str, Columns]:
    """One building's rows. Its plans are numbered from `first_plan_id`, best first."""
    plans = dict(enumerate(result.plans, first_plan_id))
    owner = {"building_id": result.building_id}
    rows = {
        "facades": [row | owner for row in _facade_rows(result, globe)],
        "plans": [
            vars(plan) | owner | {"plan_id": plan_id, "message": plan.message or None}
            for plan_id, plan in plans.items()
        ],
        "anchors": [
            row | owner | {"plan_id": plan_id}
            for plan_id, plan in plans.items()
            for row in _anchor_rows(plan, globe)
        ],
        "guessed_neighbours": [
            vars(neighbour) | {"plan_id": plan_id}
            for plan_id, plan in plans.items()
            for neighbour in plan.guessed_neighbours
        ],
        "moves": [
            vars(move) | {"plan_id": plan_id, "geometry": shapely.LineString(move.corners)}
            for plan_id, plan in plans.items()
            for move in plan.moves
        ],
        "fleet_sizes": [
            vars(size) | {"plan_id": plan_id}
            for plan_id, plan in plans.items()
            for size in plan.fleet_sizes
        ],
    }
    tables = {name: _columns(name, layer_rows) for name, layer_rows in rows.items()}
    return tables | {"heatmap": _heatmap(plans, result.targets, globe)}


def result_frames(
    site: Site, results: Iterable[BuildingResult], options: Options, run: Mapping[str, str]
) -> dict[str, GeoDataFrame | pd.DataFrame]:
    """The GeoPackage's layers, in memory."""
    around = surroundings(site, options)
    fixed = site_tables(site, around, complete_run(site, run))
    pieces = {name: [fixed.get(name) or _columns(name, [])] for name in LAYERS}
    globe, next_plan_id, outcomes = Globe(site.crs), 1, {}
    by_id = {building.building_id: building for building in around.buildings}
    for result in results:
        for name, columns in result_tables(result, next_plan_id, globe).items():
            pieces[name].append(columns)
        next_plan_id += len(result.plans)
        outcomes[result.building_id] = building_outcome(
            by_id[result.building_id], result, options.goal
        )
    for row, building in enumerate(around.buildings):
        if building.requested:
            lost = {"status": "failed", "message": building_message(building, NO_RESULT)}
            for name, value in outcomes.get(building.building_id, lost).items():
                fixed["buildings"][name][row] = value
    return {name: _frame(name, pieces[name], site) for name in LAYERS}


def stored_frames(
    site: Site, rows_of: Callable[[str], Sequence[Mapping[str, Any]]]
) -> dict[str, GeoDataFrame | pd.DataFrame]:
    """The same from a file. `rows_of` reads one of its layers."""
    frames = {}
    for name, layer in LAYERS.items():
        rows = rows_of(name)
        if layer.geometry_type:
            rows = [{**row, "geometry": read_geometry(row["geom"])} for row in rows]
        frames[name] = _frame(name, [_columns(name, rows)], site)
    return frames


def _frame(name: str, pieces: list[Columns], site: Site) -> GeoDataFrame | pd.DataFrame:
    def joined(column: str) -> Any:
        return np.concatenate([np.asarray(piece[column], dtype=object) for piece in pieces])

    series = {}
    for field in LAYERS[name].fields:
        values = pd.Series(joined(field.name))
        if field.kind is str:
            series[field.name] = values.infer_objects()
        else:
            optional = field.kind is int and values.isna().any()
            series[field.name] = values.astype("Int64" if optional else _FRAME_TYPES[field.kind])
    if LAYERS[name].geometry_type is None:
        return pd.DataFrame(series)
    return GeoDataFrame(series, geometry=joined("geometry"), crs=site.crs)


def _columns(name: str, rows: Sequence[Mapping[str, Any]]) -> Columns:
    layer = LAYERS[name]
    columns: Columns = {
        field.name: [
            None if row[field.name] is None else field.kind(row[field.name]) for row in rows
        ]
        for field in layer.fields
    }
    if layer.geometry_type:
        columns["geometry"] = [row["geometry"] for row in rows]
    return columns


def _volume_rows(volumes: Sequence[Volume], around: Surroundings) -> list[dict[str, Any]]:
    shapely.prepare(around.known_area)
    return [
        vars(volume) | {"geometry": volume.area, "name": volume.name or None}
        for volume in volumes
        if shapely.dwithin(around.known_area, volume.area, ROUTE_REACH_M)
    ]


def _feature_rows(features: Sequence[Feature], around: Surroundings) -> list[dict[str, Any]]:
    near = (each for each in features if around.known_area.dwithin(each.shape, around.margin_m))
    return [{**each.values, "geometry": each.shape} for each in near]


def _facade_rows(result: BuildingResult, globe: Globe) -> list[dict[str, Any]]:
    ranks = {plan.facade_id: plan.rank for plan in reversed(result.plans) if plan.anchors}
    return [
        {
            "geometry": shapely.LineString([facade.start, facade.end]),
            "facade_id": facade.facade_id,
            "length_m": facade.length_m,
            "azimuth_deg": (globe.bearing_deg(facade.start, facade.end) + 90) % 360,
            "rank": ranks.get(facade.facade_id),
        }
        for facade in result.facades
    ]


def _anchor_rows(plan: Plan, globe: Globe) -> list[dict[str, Any]]:
    rows = []
    for anchor in plan.anchors:
        lat, lon = globe.lat_lon(anchor.x, anchor.y)
        derived = {
            "geometry": shapely.Point(anchor.x, anchor.y, anchor.height_m),
            "lat": lat,
            "lon": lon,
            "heading_deg": globe.bearing_deg((anchor.x, anchor.y), anchor.faces),
            "warning": anchor.warning or None,
            "rank": plan.rank,
        }
        rows.append(vars(anchor) | derived)
    return rows


def _heatmap(plans: Mapping[int, Plan], targets: Targets | None, globe: Globe) -> Columns:
    mapped = {plan_id: plan for plan_id, plan in plans.items() if plan.heatmap is not None}
    if targets is None or not mapped:
        return _columns("heatmap", [])
    lat, lon = globe.lat_lon(targets.xy[:, 0], targets.xy[:, 1])
    of_target = {
        "geometry": targets.cells,
        "floor": targets.floor,
        "lat": lat,
        "lon": lon,
        "height_m": targets.height_m,
    }
    columns = {name: np.tile(values, len(mapped)) for name, values in of_target.items()}
    columns["plan_id"] = np.repeat(list(mapped), len(targets))
    columns["rank"] = np.repeat([plan.rank for plan in mapped.values()], len(targets))
    for name in (field.name for field in fields(Heatmap)):
        columns[name] = np.concatenate([getattr(plan.heatmap, name) for plan in mapped.values()])
    return columns
