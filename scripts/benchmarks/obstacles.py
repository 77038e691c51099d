"""What 2,000 trees cost: the real blocks, planned with and without them."""

import tempfile
from pathlib import Path

import geopandas
import numpy as np
import shapely

from .measure import block_files, heading, row, time_plan

TREES, REPEATS = 2000, 3
BLOCK, BUILDING = "berlin", "way/51857217"
CASES = {
    "Field mode": ("--mode", "field", "--radio", "wifi", "--goal", "2"),
    "Paper mode": (),
}


def run(data: Path) -> None:
    buildings, _ = block_files(data, BLOCK)
    heading("One building", "CPU without trees", f"With {TREES:,} trees", "Ratio")
    with tempfile.TemporaryDirectory() as folder:
        trees, output = Path(folder, "trees.geojson"), Path(folder, "plan.gpkg")
        _trees_round(buildings).to_file(trees)
        for name, flags in CASES.items():
            common = buildings, "--id", BUILDING, "-o", output, *flags
            # By turns, so that a busy machine slows both alike.
            runs = [
                [time_plan(*common, *more).cpu_seconds for more in ((), ("--obstacles", trees))]
                for _ in range(REPEATS)
            ]
            bare_s, wooded_s = np.median(runs, axis=0)
            row(name, f"{bare_s:.1f} s", f"{wooded_s:.1f} s", f"{wooded_s / bare_s:.2f}")


def _trees_round(path: Path) -> geopandas.GeoDataFrame:
    """At random in the open, within 200 m of the building, and 6 to 20 m high."""
    frame = geopandas.read_file(path)
    frame = frame.to_crs(frame.estimate_utm_crs())
    middle = frame[frame.osm == BUILDING].union_all().centroid.coords[0]
    generator = np.random.default_rng(0)
    spots = shapely.points(middle + generator.uniform(-200, 200, (5 * TREES, 2)))
    spots = spots[~shapely.intersects(frame.union_all(), spots)][:TREES]
    fields = {"kind": "tree", "height_m": generator.uniform(6, 20, TREES).round(1)}
    return geopandas.GeoDataFrame(fields, geometry=spots, crs=frame.crs).to_crs(4326)
