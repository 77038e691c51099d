"""On the three real blocks: how many plans are proven, and how much floor area they cover."""

from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import shapely

import anchor_placement
from anchor_placement_plugin.common.options import Options
from anchor_placement_plugin.engine.planning.assess import assess
from anchor_placement_plugin.engine.planning.scene import Scene

from .measure import BLOCKS, TOWER, block_files, heading, row, scene_of

MANUAL_STANDOFF_M = 10.0


def run(data: Path) -> None:
    facades, whole = _plans(data), _plans(data, scope="building")
    low = facades.query("floors <= 10")
    six = _plans(data, drones=6, only=set(low.building_id))
    heading(
        "Plans",
        "Feasible",
        "Proven",
        "Of those, partial",
        "Within 1%",
        "Largest gap",
        "Median time",
        "Longest time",
    )
    _proofs("Berlin facades, K = 4", facades.query("block == 'berlin'"))
    _proofs("Facades, up to ten floors, K = 4", low)
    _proofs("Facades, up to ten floors, K = 6", six)
    _proofs("Facades of the 37-floor tower, K = 4", facades[facades.building_id == TOWER])
    _proofs("Whole buildings, up to ten floors, K = 4", whole.query("floors <= 10"))
    _proofs("Whole buildings, taller, K = 4", whole.query("floors > 10"))

    scenes = [
        scene_of(data, plan.block, plan.building_id, Options()) for plan in whole.itertuples()
    ]
    shares = whole.assign(
        area_m2=[scene.targets.area_m2.sum() for scene in scenes],
        facade=whole.building_id.map(facades.groupby("building_id").coverage.max()).fillna(0),
        manual=[_manual_coverage(scene) for scene in scenes],
    )
    heading("Block", "Buildings", "Whole-building plan", "Best facade plan", "Manual layout")
    for name, part in [*shares.groupby("block"), ("all", shares)]:
        means = (
            np.average(part[key], weights=part.area_m2) for key in ("coverage", "facade", "manual")
        )
        row(str(name).title(), len(part), *(f"{mean:.1%}" for mean in means))


def _plans(data: Path, only: set[str] | None = None, **options: Any) -> pd.DataFrame:
    frames = []
    for name in BLOCKS:
        buildings, airspace = block_files(data, name)
        ids = None if only is None else sorted(only & set(geopandas.read_file(buildings).osm))
        layers = anchor_placement.plan(buildings, airspace=airspace, id=ids, **options)
        floors = layers["buildings"][["building_id", "floors"]]
        frames.append(layers["plans"].merge(floors).assign(block=name))
    return pd.concat(frames, ignore_index=True)


def _proofs(name: str, plans: pd.DataFrame) -> None:
    feasible = plans.query("status != 'infeasible'")
    gap, seconds, proven = feasible.gap, feasible.solve_s, feasible.proven
    counts = (
        len(gap),
        proven.sum(),
        (proven & (feasible.status == "partial")).sum(),
        (gap <= 0.01).sum(),
    )
    row(name, *counts, f"{gap.max():.1%}", f"{seconds.median():.2f} s", f"{seconds.max():.1f} s")


def _manual_coverage(scene: Scene) -> float:
    """Four drones evenly round the building at mid height, each at the nearest allowed place."""
    ring = scene.building.footprint.convex_hull.buffer(MANUAL_STANDOFF_M).exterior
    spots = shapely.get_coordinates(ring.interpolate(np.arange(4) / 4, normalized=True))
    allowed, chosen = scene.grid.xyz, []
    for spot in spots:
        if not len(allowed):
            return 0.0
        wanted = (*spot, scene.building.height_m / 2)
        chosen.append(allowed[np.linalg.norm(allowed - wanted, axis=1).argmin()])
        apart_m = np.linalg.norm(allowed[:, :2] - chosen[-1][:2], axis=1)
        allowed = allowed[apart_m >= scene.options.min_separation]
    whole = scene.whole_building
    return assess(scene, whole, np.array(chosen), whole.zone).coverage
