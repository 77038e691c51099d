"""On the three real blocks: what paper mode promises and delivers, and what field mode delivers."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from .coverage import block_plans
from .measure import TOWER, block_files, heading, row, time_plan

CASES: dict[str, dict[str, Any]] = {
    "`paper`, 1 m": {"radio": "paper"},
    "`uwb9`, 1 m, floor 1": {"radio": "uwb9", "floors": "1"},
    "`wifi`, 2 m": {"radio": "wifi", "goal": 2},
}


def run(data: Path) -> None:
    heading(
        *("Radio and goal", "Paper mode promises", "It delivers", "Field mode delivers"),
        *("Its 10th percentile", "Up to ten floors: median and longest time"),
    )
    for name, options in CASES.items():
        paper = block_plans(data, field_check=True, **options)[0]
        field = block_plans(data, mode="field", **options)[0].loc[paper.index]
        area_m2 = paper.area_m2 / (paper.floors if "floors" in options else 1)
        shares = paper.coverage, paper.coverage_field, field.coverage, field.coverage_low
        seconds = field.query("floors <= 10").solve_s
        means = (f"{np.average(share.fillna(0), weights=area_m2):.1%}" for share in shares)
        row(name, *means, f"{seconds.median():.1f} s, {seconds.max():.1f} s")
    buildings, airspace = block_files(data, "monaco")
    with tempfile.TemporaryDirectory() as folder:
        flags = "--airspace", airspace, "--mode", "field", "--id", TOWER
        cost = time_plan(buildings, *flags, "-o", f"{folder}/tower.gpkg")
    print(f"\nThe tower, from start to file: {cost.seconds:.0f} s, {cost.peak_mb:.0f} MB")
