"""On the three real blocks: what planning for coverage covers, and how near its bound lies."""

import tempfile
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pandas as pd

import anchor_placement

from .measure import BLOCKS, TOWER, block_files, heading, row, time_plan


def run(data: Path) -> None:
    figures = {radio: _figures(data, radio) for radio in ("paper", "wifi")}
    heading("", *figures)
    for name in figures["paper"]:
        row(name, *(column[name] for column in figures.values()))


def _figures(data: Path, radio: str) -> dict[str, object]:
    plans, anchors = block_plans(data, radio=radio, aggregate="coverage")
    again, anchors_again = block_plans(data, radio=radio, aggregate="coverage")
    worst, within = block_plans(data, radio=radio)[0], block_plans(data, radio=radio, max_peb=1)[0]
    low, tower = plans.query("floors <= 10"), plans.loc[TOWER]
    short = low.query("coverage < 1 - 1e-9")
    gaps = 100 * (low.coverage_bound.fillna(0) - low.coverage)
    in_time = plans.index[(plans.solve_s < 9.5) & (again.solve_s < 9.5)].intersection(anchors.index)
    same = sum(anchors.loc[name].equals(anchors_again.loc[name]) for name in in_time)
    judged = _evaluated(data, plans, anchors, radio)
    known = _evaluated(data, plans, _known_layouts(data, radio), radio)
    buildings, airspace = block_files(data, "monaco")
    with tempfile.TemporaryDirectory() as folder:
        flags = "--scope", "building", "--aggregate", "coverage", "--radio", radio, "--id", TOWER
        cost = time_plan(buildings, "--airspace", airspace, *flags, "-o", f"{folder}/tower.gpkg")

    def covered(found: pd.DataFrame) -> str:
        return f"{np.average(found.coverage[plans.index], weights=plans.area_m2):.1%}"

    def lead(rivals: pd.Series) -> str:
        return f"{100 * (plans.coverage - rivals).min():+.1f} points" if len(rivals) else ""

    return {
        "Floor area covered": covered(plans),
        "The same with `worst`": covered(worst),
        "The same with `worst` and `--max-peb 1`": covered(within),
        "Least lead of any building over `worst` with `--max-peb 1`": lead(within.coverage),
        "Least lead over a plain swap search": lead(known),
        "Up to ten floors: proven": f"{low.proven.sum()} of {len(low)}",
        "Median and longest time": f"{low.solve_s.median():.2f} s, {low.solve_s.max():.1f} s",
        "Median distance to the bound": f"{gaps.median():.1f} points",
        "That distance for plans under 100%: median and largest": (
            f"{gaps[short.index].median():.1f} and {gaps.max():.1f} points, of {len(short)}"
        ),
        "The tower: covered, and bound": f"{tower.coverage:.1%}, {tower.coverage_bound:.0%}",
        "The tower: search, and peak memory": f"{tower.solve_s:.1f} s, {cost.peak_mb:.0f} MB",
        "A second run gives the same plan, of those done in time": f"{same} of {len(in_time)}",
        "`evaluate` gives the same coverage": (
            f"{((judged - plans.coverage).abs() < 1e-9).sum()} of {len(judged)}"
        ),
    }


def block_plans(data: Path, **options: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The plans and their anchors, by building."""
    plans, anchors = [], []
    for name in BLOCKS:
        buildings, airspace = block_files(data, name)
        layers = anchor_placement.plan(buildings, airspace=airspace, scope="building", **options)
        site = layers["buildings"].assign(
            area_m2=layers["buildings"].area * layers["buildings"].floors
        )
        plans.append(
            layers["plans"].merge(site[["building_id", "floors", "area_m2"]]).assign(block=name)
        )
        anchors.append(layers["anchors"][["building_id", "lon", "lat", "height_m"]])
    return pd.concat(plans).set_index("building_id"), pd.concat(anchors).set_index("building_id")


def _known_layouts(data: Path, radio: str) -> pd.DataFrame:
    """Anchors found by a plain swap search, to compare with. Empty if the data has none."""
    path = data.parent / "reference/better_layouts.csv"
    if not path.exists():
        return pd.DataFrame()
    rows = pd.read_csv(path, index_col="building_id")
    return rows[rows.radio == radio]


def _evaluated(data: Path, plans: pd.DataFrame, anchors: pd.DataFrame, radio: str) -> pd.Series:
    shares = {}
    for name, own in anchors.groupby(level=0):
        places = geopandas.points_from_xy(own.lon, own.lat, crs=4326)
        layout = geopandas.GeoDataFrame({"height_m": own.height_m.to_numpy()}, geometry=places)
        buildings = block_files(data, plans.block[name])[0]
        layers = anchor_placement.evaluate(
            buildings, layout, id=name, scope="building", radio=radio
        )
        shares[name] = layers["plans"].coverage.item()
    return pd.Series(shares, dtype=float)
