"""Invented sites and results, so that the outputs are tested apart from the planner."""

import shutil
import sqlite3
import subprocess
from contextlib import closing

import numpy as np
import pytest
import shapely
from pyproj import CRS, Transformer

from anchor_placement_plugin.common.options import Options
from anchor_placement_plugin.common.plan_format import FleetSize
from anchor_placement_plugin.engine.results import (
    Anchor,
    BuildingResult,
    Facade,
    Heatmap,
    Plan,
    Targets,
)
from anchor_placement_plugin.engine.site.model import Building, Points, Prism, Site, Volume
from anchor_placement_plugin.engine.site.terrain import Terrain
from anchor_placement_plugin.engine.store.geopackage import PlanWriter

PROJ = "+proj=tmerc +lat_0=48 +lon_0=11 +k=1 +datum=WGS84 +units=m"
HOSTILE = '=1+1 <b>"Ö"; 中'
RUN = {"command": "plan", "fingerprint": "one"}


def house(name, west=0, south=0, east=20, north=12, floors=3, source="field", **more):
    outline = shapely.box(west, south, east, north)
    return Building(name, outline, floors, 3.0 * floors, source, 3.0, **more)


def neighbour(name, *bounds, **more):
    return house(name, *bounds, requested=False, **more)


def site_of(*buildings, **more):
    return Site(CRS(PROJ), buildings or (house("A"),), **more)


def slope(rise_per_m=0.5):
    """Ground that is at 100 m where y = 0, and rises to the north."""
    north = np.arange(-300, 301, 2.0)
    z = np.repeat(100 + rise_per_m * north[:, None], len(north), axis=1)
    return Terrain(-300.0, -300.0, 2.0, z.astype(np.float32))


def lat_lon(x, y):
    return Transformer.from_crs(PROJ, 4326).transform(x, y)


def takeoff(x, y):
    return "{:.9f},{:.9f}".format(*lat_lon(x, y))


def drone(site, building, label, x, y, height_m, kind="drone", warning=None):
    z = building.ground_z + height_m
    agl_m = z - site.ground_z(np.array([[x, y]], dtype=float))[0]
    west, south, east, _ = building.footprint.bounds
    faces = ((west + east) / 2, south)
    return Anchor(label, kind, x, y, height_m, agl_m, z if site.terrain else None, faces, warning)


def result_for(site, building, anchors=None, plans=2):
    """Plans whose PEB is 0.1 m for each metre behind the south wall, and 0.01 m for each floor.

    The westmost cells are unserved, and the eastmost ambiguous.
    """
    west, south, east, north = building.footprint.bounds
    x, y, floor = np.meshgrid(
        np.arange(west + 1, east, 2), np.arange(south + 1, north, 2), np.arange(building.floors)
    )
    x, y, floor = x.ravel(), y.ravel(), floor.ravel()
    cells = shapely.box(x - 1, y - 1, x + 1, y + 1)
    targets = Targets(np.column_stack([x, y]), floor * 3 + 1.5, floor, cells, shapely.area(cells))
    served, ambiguous = x > west + 2, x > east - 2
    peb = np.where(served, 0.1 * (y - south) + 0.01 * floor, np.inf)
    covered = 1.0 * ((peb <= 1) & ~ambiguous)
    heatmap = Heatmap(peb, peb * 1.5, peb * 0.9, served * 4, served, served, ambiguous, covered)
    corners = [(west, south), (east, south), (east, north), (west, north)]
    facades = tuple(
        Facade(f"{building.building_id}:{side + 1}", corners[side], corners[(side + 1) % 4])
        for side in range(4)
    )
    if anchors is None:
        spots = [(-4, -8, 4.5), (6, -12, 7.5), (14, -12, 4.5), (24, -8, 7.5)]
        anchors = [
            drone(site, building, f"D{number}", west + across, south + up, height_m)
            for number, (across, up, height_m) in enumerate(spots, 1)
        ]
    worst, coverage = peb[served].max(), covered.mean()
    feasible = [
        Plan(
            facades[rank - 1].facade_id,
            "partial",
            "Some targets are unserved.",
            "a",
            len(anchors),
            candidates=500,
            targets=served.sum(),
            solve_s=0.1,
            rank=rank,
            coverage=coverage,
            coverage_one_lost=coverage / 2,
            worst_peb_m=worst,
            worst_cer_m=worst * 1.5,
            worst_mad_m=worst * 0.9,
            worst_peb_one_lost_m=np.inf,
            objective_m=worst,
            bound_m=worst,
            gap=0.0,
            proven=True,
            anchors=tuple(anchors),
            heatmap=heatmap,
            fleet_sizes=(FleetSize(2, 0.1, np.inf, False), FleetSize(4, coverage, worst, True)),
        )
        for rank in range(1, plans + 1)
    ]
    blocked = Plan(facades[3].facade_id, "infeasible", "No room.", "a", 4, 0, 0, 0.0, plans + 1)
    return BuildingResult(
        building.building_id, "planned", "", facades, targets, (*feasible, blocked)
    )


def write(path, site, results=None, run=RUN, **options):
    if results is None:
        results = [result_for(site, each) for each in site.buildings if each.requested]
    run = run | {name: str(value).lower() for name, value in options.items()}
    with PlanWriter(path, site, Options(**options), run) as writer:
        for result in results:
            if result.building_id not in writer.finished_ids:
                writer.add(result)
        writer.finish()
    return path


def rich_site():
    """A slope with one of everything that the file stores."""
    parts = (
        Prism(shapely.box(30, 0, 50, 12), range(2), 6.0, True),
        Prism(shapely.box(30, 0, 40, 12), range(2, 9), 27.0, False),
    )
    nothing = Building(
        "point", shapely.Polygon(), 3, 9.0, "default", 3.0, skip_reason="No outline."
    )
    return site_of(
        house(HOSTILE, ground_z=100.0, notes=("Its height is a guess.",)),
        neighbour("tower", 30, 0, 50, 12, floors=9, parts=parts, ground_z=100.0),
        neighbour("shed", -40, -60, -30, -50, source="default", ground_z=72.5),
        nothing,
        airspace=(Volume(shapely.box(-25, -70, 60, -1) - shapely.box(40, -30, 45, -25), 4, 80),),
        no_fly=(Volume(shapely.box(4, -30, 12, -24), 0, 400, "ground", "sea", "Crane"),),
        terrain=slope(),
        fixed=Points(np.array([[3.0, -20.0]]), np.array([8.0]), ("Mast",)),
    )


def write_rich(path):
    site = rich_site()
    skipped = BuildingResult("point", "skipped", "No outline.")
    return write(path, site, [result_for(site, site.buildings[0]), skipped])


def rows(path, query):
    with closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(query).fetchall()


def system_python(*arguments, needs):
    """Run the Python that has Debian's GDAL and QGIS, which are older than the engine's."""
    python = "/usr/bin/python3"
    if not shutil.which(python) or subprocess.run([python, "-c", f"import {needs}"]).returncode:
        pytest.skip(f"the system's Python lacks {needs}")
    done = subprocess.run(
        [python, *map(str, arguments)], capture_output=True, text=True, timeout=90
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def validate(path):
    checker = ("-m", "osgeo_utils.samples.validate_gpkg", "--extra", "--warning-as-error")
    system_python(*checker, path, needs="osgeo_utils")
