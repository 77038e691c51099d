"""The binder of an invented town, and of one ten times as large with the same mix of houses."""

import tempfile
from pathlib import Path

import geopandas
import shapely

from .measure import heading, row, time_plan

_IN_A_STREET = 25
# Coarse plans, as only their export is measured.
_QUICK = ("--scope=building", "--spacing=8", "--target-spacing=2", "--gap=0.5", "--radio=wifi")


def _write_town(path: Path, count: int) -> None:
    outlines, fields = [], []
    for number in range(count):
        street, house = divmod(number, _IN_A_STREET)
        west, south = 500_000 + 45 * house, 5_800_000 + 50 * street
        outlines.append(shapely.box(west, south, west + 12 + 2 * (house % 5), south + 12))
        address = f"Street {street + 1}, house {house + 1}"
        fields.append({"id": f"house-{number}", "address": address, "floors": 2 + number % 4})
    geopandas.GeoDataFrame(fields, geometry=outlines, crs=32631).to_file(path)


def run(_: Path) -> None:
    heading("Buildings in the binder", "Time", "CPU time", "Peak memory", "File")
    costs = []
    for count in (100, 1000):
        with tempfile.TemporaryDirectory() as folder:
            town, plans = Path(folder, "town.gpkg"), Path(folder, "plans.gpkg")
            _write_town(town, count)
            time_plan(town, "-o", plans, *_QUICK)
            cost = time_plan(plans, "--format=binder", "-o", folder, name="export")
            size_mb = Path(folder, "binder.pdf").stat().st_size / 1e6
        times = f"{cost.seconds:,.1f} s", f"{cost.cpu_seconds:,.1f} s"
        row(f"{count:,}", *times, f"{cost.peak_mb:,.0f} MB", f"{size_mb:.1f} MB")
        costs.append(cost)
    small, large = costs
    print(
        f"\nTen times the buildings took {large.cpu_seconds / small.cpu_seconds:.1f} times the CPU"
        f" time, and {large.peak_mb / small.peak_mb:.2f} times the memory."
    )
