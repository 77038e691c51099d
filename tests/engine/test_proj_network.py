"""The command on a laptop where PROJ is told to fetch grids, and cannot."""

import subprocess
import sys
from pathlib import Path

import pyogrio
import pytest
from engine.planning.sites import one_building
from no_grids import unreachable_grids


def test_a_sound_layer_is_planned_where_it_lies(tmp_path):
    lon, lat = -73.98, 40.75
    one_building(place=(lon, lat)).to_crs(2263).to_file(tmp_path / "house.gpkg")
    command = [Path(sys.executable).with_name("anchor-placement"), "plan", "house.gpkg"]
    command += ["-o", "plan.gpkg", "--spacing", "6", "--jobs", "1"]
    with unreachable_grids(tmp_path) as (variables, asked):
        ended = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    assert asked, "PROJ did try"
    assert "could not be fetched" in " ".join(ended.stderr.split())
    planned = pyogrio.read_dataframe(tmp_path / "plan.gpkg", layer="buildings").to_crs(4326)
    assert planned.total_bounds[:2] == pytest.approx((lon, lat), abs=1e-6)
