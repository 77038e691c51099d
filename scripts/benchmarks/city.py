"""All of Geneva, and random samples of it, with the whole city as obstacles."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pyogrio

from anchor_placement_plugin.common.input_layers import Layers
from anchor_placement_plugin.common.options import Options
from anchor_placement_plugin.engine.inputs.site import read_site

from .measure import heading, row, time_plan


def run(data: Path) -> None:
    source = data / "sites/geneva_osm/geneva.osm.pbf"
    buildings = read_site(source, Layers(), Options()).buildings
    ids = np.random.default_rng(0).permutation([b.building_id for b in buildings if b.requested])
    each_time = "For each, after start-up"
    heading("Buildings", "Workers", "Time", "CPU time", each_time, "Peak memory", "File")
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "geneva.gpkg")
        start_up_s = 0.0
        for count, jobs in ((2, 2), (100, 2), (1000, 1), (1000, 2), (len(ids), 2)):
            chosen = [f"--id={name}" for name in ids[:count]] if count < len(ids) else []
            cost = time_plan(source, "-o", output, "--best-only", "--jobs", jobs, *chosen)
            each = f"{(cost.seconds - start_up_s) / count:.3f} s" if start_up_s else "(start-up)"
            start_up_s = start_up_s or cost.seconds
            sizes = f"{cost.peak_mb:,.0f} MB", f"{output.stat().st_size / 1e6:,.0f} MB"
            times = f"{cost.seconds:,.0f} s", f"{cost.cpu_seconds:,.0f} s"
            row(f"{count:,}", jobs, *times, each, *sizes)
        _account(output)


def _account(output: Path) -> None:
    buildings = pyogrio.read_dataframe(output, layer="buildings", read_geometry=False)
    plans = pyogrio.read_dataframe(output, layer="plans").query("status != 'infeasible'")
    unplanned = buildings.query("status not in ('planned', 'obstacle')")
    print(f"\nStatus: {buildings.status.value_counts().to_dict()}")
    print(f"Without a reason: {unplanned.message.isna().sum()}")
    print(f"Proven: {plans.proven.sum():,} of {len(plans):,} best plans")
    print(
        unplanned.message.str.replace(r"[\d,]*\d", "N", regex=True).str[:60].value_counts().head(8)
    )
    began = time.perf_counter()
    cells = pyogrio.read_dataframe(
        output, layer="heatmap", where=f"plan_id = {plans.plan_id.max()}"
    )
    print(f"Reading one plan's {len(cells):,} cells took {time.perf_counter() - began:.2f} s")
