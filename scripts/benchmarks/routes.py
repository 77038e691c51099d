"""On the three real blocks: the CPU time of an export of missions, with and without smoke."""

import csv
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import shapely
from pyproj import Transformer

import anchor_placement

from .measure import BLOCKS, TOWER, block_files, heading, row

BUILDINGS, TREES = 4, 2000  # of each block
PLAN: dict[str, Any] = {"mode": "field", "radio": "wifi", "goal": 2, "walls": "open", "jobs": 1}
EXPORTS: dict[str, dict[str, Any]] = {
    "one flight": {},
    "90 min, no spare": {"duration": 90},
    "90 min, four spares": {"duration": 90, "spares": 4},
}


def run(data: Path) -> None:
    results: dict[tuple[str, str], list[tuple[float, int | None]]] = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        for scene, plan in _plans(data, Path(folder)):
            staging = _staging(plan)
            for name, options in EXPORTS.items():
                results[scene, name].append(_export(plan, staging, options))
    heading(
        *("Scene", "Export", "Plans", "Refused", "Median CPU", "Longest"),
        "Fewest anchors in place",
    )
    for (scene, name), own in results.items():
        seconds = [each for each, _ in own]
        counts = [count for _, count in own if count is not None]
        times = (f"{each:.1f} s" for each in (np.median(seconds), max(seconds)))
        row(scene, name, len(own), len(own) - len(counts), *times, min(counts, default=""))


def _plans(data: Path, folder: Path) -> Iterator[tuple[str, Path]]:
    random, path = np.random.default_rng(0), folder / "plan.gpkg"
    for block in BLOCKS:
        source, _ = block_files(data, block)
        outlines = geopandas.read_file(source)
        outlines = outlines[outlines.building.notna() & (outlines.osm != TOWER)]
        for _, building in outlines.sample(BUILDINGS, random_state=0).iterrows():
            lon, lat = building.geometry.representative_point().coords[0]
            scenes: dict[str, dict[str, Any]] = {
                "Ordinary": {},
                "Fire and smoke": {
                    "fire": f"{lat},{lon}",
                    "wind": f"{random.uniform(0, 360):.0f},5",
                },
                f"{TREES:,} trees": {"obstacles": _trees(lon, lat, random)},
            }
            for name, scene in scenes.items():
                layers = anchor_placement.plan(
                    source, path, id_field="osm", id=building.osm, overwrite=True, **PLAN, **scene
                )
                if len(layers["anchors"]):
                    yield name, path


def _trees(lon: float, lat: float, random: np.random.Generator) -> geopandas.GeoDataFrame:
    """Scattered over a square of 500 m, from 8 to 35 m high."""
    crs = f"+proj=tmerc +lat_0={lat} +lon_0={lon} +datum=WGS84"
    fields = {"kind": "tree", "radius_m": 2.0, "height_m": random.uniform(8, 35, TREES)}
    points = shapely.points(random.uniform(-250, 250, (TREES, 2)))
    return geopandas.GeoDataFrame(fields, geometry=points, crs=crs)


def _staging(plan: Path) -> str:
    """A random point in the open, 40 to 80 m from the drones' middle."""
    layers = {
        name: geopandas.read_file(plan, layer=name)
        for name in ("anchors", "buildings", "fire", "known_area")
    }
    middle = np.array(layers["anchors"].union_all().centroid.coords[0][:2])
    taken = layers["buildings"].union_all() | layers["fire"].union_all()
    spots = middle + np.random.default_rng(0).uniform(-80, 80, (2000, 2))
    away_m = np.hypot(*(spots - middle).T)
    free = shapely.contains_xy(layers["known_area"].union_all() - taken.buffer(5), *spots.T)
    x, y = spots[free & (away_m > 40) & (away_m < 80)][0]
    return "{:.7f},{:.7f}".format(
        *Transformer.from_crs(layers["anchors"].crs, 4326).transform(x, y)
    )


def _export(plan: Path, staging: str, options: dict[str, Any]) -> tuple[float, int | None]:
    """The CPU seconds, and the fewest anchors in place by the timetable; None if it is refused."""
    with tempfile.TemporaryDirectory() as folder:
        began = time.process_time()
        try:
            anchor_placement.export(plan, folder, "qgc", staging=staging, **options)
        except anchor_placement.InputError as error:
            print(f"Refused: {error}")
            return time.process_time() - began, None
        seconds = time.process_time() - began
        with Path(folder, "timetable.csv").open() as file:
            flights = [
                (f["label"], int(f["in_place_s"]), int(f["leave_s"])) for f in csv.DictReader(file)
            ]
    begin_s = max(from_s for _, from_s, _ in flights[:4])
    times_s = range(begin_s, begin_s + 60 * options.get("duration", 1))
    return seconds, min(len({name for name, a, b in flights if a <= s < b}) for s in times_s)
