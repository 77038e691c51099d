"""The field team's GeoPackage: the chosen plans alone, styled, and no empty layer.

It is a file of plans like any other, so `evaluate` and `export` take it. Its `run` lists the
layers that were left out, so that they can be told from layers that someone has deleted.
"""

import sqlite3
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import Any

import shapely

from ...common import overview
from ...common.errors import InputError
from ...common.options import ROUTE_REACH_M
from ...common.plan_format import FORMAT_VERSION, StoredPlan
from ...common.version import VERSION
from ..flight.launch import Launch
from ..flight.legs import way_out
from ..pictures.plan_view import PlanView
from ..progress import OnProgress
from ..store import database
from ..store.geopackage import store_styles
from ..store.reading import PlanFile
from ..store.schema import ALL_LAYERS, LAYERS

Row = Mapping[str, Any]
_OF_A_PLAN = [name for name, layer in LAYERS.items() if layer.fields[0].name == "plan_id"]


def team_file(
    file: PlanFile, plans: Sequence[StoredPlan], launch: Launch | None, on_progress: OnProgress
) -> bytes:
    if file.change_note:
        raise InputError(
            file.change_note.partition(" Hover points")[0]
            + " The field team's file would not show that. Run replan or plan, and export the "
            "new file."
        )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "team.gpkg")
        database.create(path, file.crs, ALL_LAYERS)
        with closing(database.connect(path)) as connection:
            with connection:
                for name, rows in _layers(file, plans, launch, on_progress):
                    _insert(connection, name, rows)
                _copy_terrain(connection, file)
                store_styles(connection, file.settings, file.settings.credit)
                empty = database.drop_empty_layers(connection, but="run")
                run = _run(file, empty).items()
                _insert(connection, "run", [{"key": key, "value": value} for key, value in run])
            connection.execute("VACUUM")
        return path.read_bytes()


def _layers(
    file: PlanFile, plans: Sequence[StoredPlan], launch: Launch | None, on_progress: OnProgress
) -> Iterator[tuple[str, Sequence[Row]]]:
    yield from _surroundings(file, plans)
    for done, plan in enumerate(plans):
        on_progress(done, len(plans), f"Exporting {plan.building_id}")
        yield from _rows_of_plan(file, plan)
    if launch is not None:
        yield from _flights(PlanView(file, plans[0]), launch)


def _surroundings(
    file: PlanFile, plans: Sequence[StoredPlan]
) -> Iterator[tuple[str, Sequence[Row]]]:
    """The site. If a plan was picked from a district, only as far as its routes can reach."""
    asked = {each.building_id: each for each in overview.with_plans(file, plans)}
    rows = {
        name: file.layer_rows(name)
        for name in LAYERS
        if name not in (*_OF_A_PLAN, "facades", "run")
    }
    if len(asked) < len(file.requested_buildings()):
        hulls = [database.read_geometry(each.geom).convex_hull for each in asked.values()]
        reach = shapely.union_all(hulls).buffer(file.settings.max_standoff + ROUTE_REACH_M)
        rows["known_area"] = [
            row | {"geometry": database.read_geometry(row["geom"]) & reach}
            for row in rows["known_area"]
        ]
        rows["buildings"] = [
            row
            for row in rows["buildings"]
            if reach.dwithin(database.read_geometry(row["geom"]), file.settings.clearance)
        ]
        near = {row["building_id"] for row in rows["buildings"]}
        rows["building_parts"] = [r for r in rows["building_parts"] if r["building_id"] in near]
    for row in rows["buildings"]:
        if building := asked.get(row["building_id"]):
            reason = building.reason if building.coverage is not None else ""
            row.update(coverage=building.coverage, reason=reason or None)
        elif row["status"] != "obstacle":
            row.update(status="obstacle", coverage=None, reason=None, message=None)
    yield from rows.items()


def _rows_of_plan(file: PlanFile, plan: StoredPlan) -> Iterator[tuple[str, Sequence[Row]]]:
    """In this file the plan is its building's best, as it is the only one."""
    rows = {name: file.layer_rows(name, plan_id=plan.plan_id) for name in _OF_A_PLAN}
    # Other fleets were not chosen, and their `meets_goal` is 0 for the sake of one corner.
    del rows["fleet_sizes"]
    # The reader fills in what older formats lack, and marks an anchor that was edited.
    rows["plans"] = [dict(vars(plan))]
    rows["anchors"] = [
        vars(anchor) | {"geometry": shapely.Point(anchor.x, anchor.y, anchor.z)}
        for anchor in file.anchors(plan)
    ]
    for row, cell in zip(rows["heatmap"], file.cells(plan), strict=True):
        row.update(covered=cell.covered, served=cell.served)
    for row in (*rows["plans"], *rows["anchors"], *rows["heatmap"]):
        row.update(rank=1, building_id=plan.building_id)
    yield from rows.items()
    facades = file.facades(plan.building_id).items()
    yield (
        "facades",
        [vars(f) | {"rank": 1 if id_ == plan.facade_id else None} for id_, f in facades],
    )


def _flights(view: PlanView, launch: Launch) -> Iterator[tuple[str, Sequence[Row]]]:
    ground_z, plan_id = view.building.ground_z, view.plan.plan_id
    takeoffs = [
        {
            "geometry": shapely.Point(queue[0].route.track[0]),
            "plan_id": plan_id,
            "label": ", ".join(flight.label for flight in queue),
            "lat": queue[0].takeoff.lat,
            "lon": queue[0].takeoff.lon,
            "amsl_m": queue[0].route.takeoff_z if view.settings.has_terrain else None,
        }
        for queue in launch.queues
    ]
    routes = [
        {
            "geometry": shapely.LineString(
                [(point.x, point.y, point.z - ground_z) for point in way_out(flight.route)]
            ),
            "plan_id": plan_id,
            "label": flight.label,
            "aircraft": flight.aircraft,
            "start_s": flight.slot.start_s,
            "hover_m": flight.height_m(flight.route.hover_z),
            "crossing_m": flight.height_m(flight.route.transit_z),
        }
        for flight in launch.flights
    ]
    yield from (("takeoffs", takeoffs), ("routes", routes))


def _insert(connection: sqlite3.Connection, name: str, rows: Sequence[Row]) -> None:
    layer = ALL_LAYERS[name]
    columns: dict[str, Any] = {
        field.name: [row.get(field.name) for row in rows] for field in layer.fields
    }
    if layer.geometry_type:
        read = cache(database.read_geometry)  # the floors share their cells' shapes
        columns["geometry"] = [r["geometry"] if "geometry" in r else read(r["geom"]) for r in rows]
    database.insert(connection, name, columns)


def _copy_terrain(connection: sqlite3.Connection, file: PlanFile) -> None:
    """The tiles under the buildings and the known area that were kept."""
    west, south, east, north = connection.execute(
        "SELECT min(min_x), min(min_y), max(max_x), max(max_y) FROM gpkg_contents"
        " WHERE table_name IN ('buildings', 'known_area')"
    ).fetchone()
    connection.executemany(
        "INSERT INTO terrain VALUES"
        " (NULL, :west_m, :south_m, :step_m, :column_count, :row_count, :amsl_m)",
        file.terrain_tiles((west, south, east, north)),
    )


def _run(file: PlanFile, omitted: Sequence[str]) -> dict[str, str]:
    run = file.run | {
        "format_version": str(FORMAT_VERSION),
        "program_version": VERSION,
        "omitted_layers": " ".join(sorted(omitted)),
    }
    run.pop("fingerprint", None)  # or --resume would take this file for the whole run
    run.pop("source_files", None)  # paths on the planner's computer
    return run
