"""`compare` beside a run of `plan` for each of its six pairs, on eight buildings of Geneva."""

import tempfile
from itertools import product
from pathlib import Path

import geopandas
import pandas as pd

from anchor_placement_plugin.common.input_layers import Layers
from anchor_placement_plugin.common.options import Options
from anchor_placement_plugin.engine.inputs.site import read_site

from .measure import block_files, heading, row, time_plan

RADIOS, FLEETS, SAMPLE = ("wifi", "n78"), (3, 4, 6), 8


def run(data: Path) -> None:
    buildings, airspace = block_files(data, "geneva")
    site = read_site(buildings, Layers(), Options())
    ids = sorted(each.building_id for each in site.buildings if each.floors_source != "default")
    sample = [word for name in ids[:: len(ids) // SAMPLE][:SAMPLE] for word in ("--id", name)]
    flags = [
        buildings,
        "--airspace",
        airspace,
        *sample,
        "--mode",
        "field",
        "--goal",
        2,
        "--jobs",
        1,
    ]
    with tempfile.TemporaryDirectory() as folder:
        pairs = "--radio", ",".join(RADIOS), "-k", ",".join(map(str, FLEETS))
        together_s = time_plan(*flags, *pairs, "-o", folder, name="compare").cpu_seconds
        table = pd.read_csv(f"{folder}/compare.csv").set_index(["radio", "drones", "building_id"])
        apart_s, differences, output = 0.0, [], f"{folder}/plan.gpkg"
        for radio, drones in product(RADIOS, FLEETS):
            apart_s += time_plan(*flags, "--radio", radio, "-k", drones, "-o", output).cpu_seconds
            planned = geopandas.read_file(output, layer="buildings").set_index("building_id")
            ours = table.coverage.sort_index().loc[radio, drones]
            differences += list((ours - planned.coverage[ours.index].fillna(0)).abs())
    heading("Plans", "CPU of `compare`", "CPU of six runs of `plan`", "Largest difference")
    largest = f"{100 * max(differences):.2f} points"
    row(len(differences), f"{together_s:.0f} s", f"{apart_s:.0f} s", largest)
