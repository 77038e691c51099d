"""On real buildings: a small no-fly zone is put on one drone, and the fleet is planned again."""

import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import anchor_placement
from anchor_placement_plugin.common.input_layers import Layers
from anchor_placement_plugin.common.options import Options
from anchor_placement_plugin.engine.inputs.site import read_site

from .measure import BLOCKS, block_files, heading, row

EACH, ZONE_RADIUS_M = 4, 4.0
SETTINGS: dict[str, Any] = {"mode": "field", "radio": "wifi", "goal": 2, "jobs": 1}


def run(data: Path) -> None:
    heading(
        *("Building", "Coverage before", "Planned again", "A fresh plan", "The caught drone moves"),
        *("The others move", "Checked ways", "CPU"),
    )
    for block in BLOCKS:
        buildings, _ = block_files(data, block)
        for number, building_id in enumerate(_sample(buildings)):
            row(f"{block} {building_id}", *_measured(buildings, building_id, number))


def _sample(path: Path) -> list[str]:
    """Seeded, among the buildings of 3 to 10 floors and over 100 m²."""
    fitting = [
        each.building_id
        for each in read_site(path, Layers(), Options()).buildings
        if 3 <= each.floors <= 10 and each.footprint.area > 100 and not each.skip_reason
    ]
    return [fitting[i] for i in np.random.default_rng(0).permutation(len(fitting))[:EACH]]


def _measured(buildings: Path, building_id: str, caught: int) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "first.gpkg")
        first = anchor_placement.plan(buildings, path, id=building_id, **SETTINGS)
        drone = first["anchors"].iloc[[caught]]
        zone = drone.buffer(ZONE_RADIUS_M).to_frame("geometry")
        began_s = time.process_time()
        again = anchor_placement.replan(path, no_fly=zone)
        cpu_s = time.process_time() - began_s
    fresh = anchor_placement.plan(buildings, id=building_id, no_fly=zone, **SETTINGS)
    moved_m = dict(zip(again["anchors"].label, again["anchors"].moved_m, strict=True))
    return [
        *(f"{each['plans'].coverage[0]:.1%}" for each in (first, again, fresh)),
        f"{moved_m.pop(drone.label.item()):.1f} m",
        ", ".join(f"{each:.1f} m" for each in moved_m.values() if each) or "no",
        f"{again['moves'].geometry.notna().sum()} of {len(again['moves'])}",
        f"{cpu_s:.1f} s",
    ]
