"""The command and the Python API as their users meet them."""

import inspect
import re
import subprocess
import sys

import geopandas
import numpy as np
import pytest
import shapely
from engine.conftest import CHECKOUT
from engine.inputs.drawn import layer, lonlat, read, write_dem
from engine.planning.sites import SQUARE, one_building, points

import anchor_placement
from anchor_placement_plugin.common.input_layers import Layers
from anchor_placement_plugin.common.options import (
    ExportOptions,
    FootprintOptions,
    Options,
    ReplanOptions,
    specs,
)
from anchor_placement_plugin.engine.cli import main


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    layer((SQUARE, {"id": "[bold]home\x1b[2J", "floors": 3})).to_file("house.geojson")
    points([(6, -10, 5), (-10, 6, 5), (22, 6, 5)]).to_file("three.geojson")
    return tmp_path


@pytest.fixture
def run(capsys):
    def run(line):
        code = main(line.split())
        return code, *capsys.readouterr()

    return run


def test_plan_evaluate_and_export(folder, run):
    code, shown, notes = run(
        "plan house.geojson -o plan.gpkg -k auto --goal 0.15 --scope building "
        "--spacing 5 --min-snr -20 --time-limit 600"
    )
    plan = geopandas.read_file("plan.gpkg", layer="plans").iloc[0]
    assert code == 0
    assert re.search(
        rf"\[bold\]home \[2J +all +optimal +1 +{plan.drones} +100% +{plan.worst_peb_m:.2f} m", shown
    )
    assert "Meets the goal" in shown
    assert "No allowed airspace" in notes
    assert run("evaluate plan.gpkg --anchors three.geojson --compare -o judged.gpkg")[0] == 0
    assert run("export judged.gpkg --format csv -o field")[0] == 0
    assert len(list((folder / "field").glob("*.csv"))) == 1


def test_every_fault_is_listed_and_the_earlier_output_stays(folder, run):
    (folder / "plan.gpkg").write_text("earlier")
    code, _, notes = run(
        "plan house.geojson -o plan.gpkg --overwrite -k 1 --goal -3 --airspace gone.geojson "
        "--floors-field storeys --criterion z --radio uwb7 --min-altitude 200"
    )
    assert code == 2
    assert "7 problems" in notes
    for cause in (
        "--drones is 1",
        "--goal is -3",
        "gone.geojson",
        "storeys",
        "a, d, e",
        "uwb7",
        "--max-altitude",
    ):
        assert cause in notes
    assert (folder / "plan.gpkg").read_text() == "earlier"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("plan house.geojson -k 2 --survive-loss", "needs at least 3 drones"),
        ("plan house.geojson -k 2 --fixed three.geojson", "--fixed has 3 anchors, more than"),
        ("plan house.geojson --floors 4-7", "The highest floor is 2"),
        ("plan house.geojson --targets three.geojson", "None of the --targets lies inside"),
        ("plan three.geojson", "points"),
        ("plan house.geojson --id nowhere", "nowhere"),
        ("plan house.geojson --scheduler no://where", "No Dask scheduler answers"),
        ("evaluate house.geojson", "needs --anchors"),
    ],
)
def test_a_request_that_cannot_be_met(folder, run, line, cause):
    code, _, notes = run(f"{line} -o plan.gpkg")
    assert code == 2
    assert cause in notes
    assert not list(folder.glob("plan.gpkg*"))


def test_an_input_is_never_overwritten(folder, run):
    one_building().to_file("town.gpkg")
    before = (folder / "town.gpkg").read_bytes()
    assert "is also an input" in run("plan town.gpkg -o ./town.gpkg --overwrite")[2]
    assert (folder / "town.gpkg").read_bytes() == before


def test_no_feasible_plan_exits_with_3_and_writes_the_reasons(folder, run):
    layer(shapely.box(300, 0, 310, 10)).to_file("far.geojson")
    code, shown, _ = run("plan house.geojson --airspace far.geojson -o plan.gpkg")
    assert code == 3
    assert "outside the allowed airspace" in shown
    assert set(geopandas.read_file("plan.gpkg", layer="plans").status) == {"infeasible"}


def test_the_warnings_of_planning_reach_the_pilot(tmp_path):
    cordon = layer((shapely.box(-60, -60, 70, 70), {"max_height": 20}))
    targets = points([(6, 6, 1.5), (6, 6, 40)], ["Stairs", "Roof"])
    plan = tmp_path / "plan.gpkg"
    layers = anchor_placement.plan(one_building(), plan, airspace=cordon, targets=targets, facade=1)
    anchor_placement.evaluate(plan, layers["anchors"], moved := tmp_path / "moved.gpkg")
    takeoff = tuple(lonlat((-30, -30))[0, ::-1])
    (briefing,) = anchor_placement.export(moved, tmp_path / "pdf", "pdf")
    *_, sheet = anchor_placement.export(plan, tmp_path / "wpl", "wpl", takeoff=takeoff)
    printed = subprocess.check_output(["pdftotext", briefing, "-"], text=True)
    for text in (printed, sheet.read_text()):
        assert "have no ceiling" in " ".join(text.split())
        assert "count in no coverage: Roof" in " ".join(text.split())


def test_python_returns_what_it_writes(tmp_path):
    layers = anchor_placement.plan(one_building(), tmp_path / "plan.gpkg", drones=3, best_only=True)
    stored = geopandas.read_file(tmp_path / "plan.gpkg", layer="heatmap")
    assert stored.peb_m.tolist() == layers["heatmap"].peb_m.tolist()
    assert (len(layers["plans"]), len(layers["anchors"])) == (1, 3)
    with pytest.raises(anchor_placement.InputError, match="Did you mean drones"):
        anchor_placement.plan(one_building(), drone=3)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"candidates": [(0, -5)]}, "shape"),
        ({"targets": [(0, np.nan, 0)]}, "NaN"),
        ({"targets": [(0, -1, 0)]}, "every target y > 0"),
        ({"links": np.ones((2, 2, 2))}, r"shape \(1, 3, 2\)"),
        ({"fixed": 3}, "fixed is 3"),
        ({"drones": "auto"}, "Give a number"),
    ],
)
def test_bad_arrays(change, cause):
    good = {
        "candidates": [(-5, -5, 0), (0, -5, 0), (5, -5, 0)],
        "targets": [(0, 5, 0)],
        "drones": 2,
    }
    assert anchor_placement.select_anchors(**good).chosen == (0, 2)
    with pytest.raises(anchor_placement.InputError, match=cause):
        anchor_placement.select_anchors(**good | change)


def test_nothing_is_left_to_compile_after_the_warm_up():
    script = """
import gc, anchor_placement
from numba.core.dispatcher import Dispatcher
from anchor_placement_plugin.engine.warmup import warm_up
def loaded():
    kernels = [each for each in gc.get_objects() if isinstance(each, Dispatcher)]
    return {(each.__name__, signature) for each in kernels for signature in each.signatures}
warm_up()
before = loaded()
for options in ({"scope": "building", "drones": 7}, {"survive_loss": True, "radio": "wifi"}):
    example = "resources/example/buildings.geojson"
    anchor_placement.plan(example, id="Library", time_limit=0.5, jobs=1, **options)
print(len(before) > 10, [name for name, _ in loaded() - before])
"""
    shown = subprocess.check_output([sys.executable, "-c", script], cwd=CHECKOUT, text=True)
    assert shown.strip() == "True []"


def test_the_released_interface_is_kept():
    """tests/engine/interface.txt only ever grows: scripts and saved models depend on it."""
    offered = [
        " ".join([table.__name__, spec.name, repr(spec.default), *spec.choices])
        for table in (Layers, Options, ReplanOptions, ExportOptions, FootprintOptions)
        for spec in specs(table)
    ]
    for name in anchor_placement.__all__:
        if inspect.isfunction(function := getattr(anchor_placement, name)):
            offered.append(" ".join([name, *inspect.signature(function).parameters]))
    for promise in (CHECKOUT / "tests/engine/interface.txt").read_text().splitlines():
        assert any(f"{line} ".startswith(f"{promise} ") for line in offered), promise


@pytest.mark.parametrize(
    ("flag", "remedy"),
    [("--airspace", "Merge the layers"), ("--dem", "merge the tiles"), ("--fixed", "Merge")],
)
def test_a_repeated_flag_drops_no_file(folder, run, flag, remedy):
    code, _, notes = run(f"plan house.geojson -o plan.gpkg {flag} west {flag}=east")
    assert code == 2
    assert f"{flag} is given 2 times (west, east)" in notes and remedy in notes


def test_what_was_left_out_stays_with_the_plan_and_its_zones_read_back(folder, run):
    layer((SQUARE, {"floors": 2})).to_file("site.gpkg", layer="buildings")
    layer((shapely.box(40, 0, 50, 9), {"height": 60})).to_file("site.gpkg", layer="silos")
    limits = {"floor_m": 108, "ceiling_m": 600, "reference": "AMSL"}
    layer((shapely.box(-99, -99, 99, 99), limits)).to_file("zone.geojson")
    write_dem("dem.tif")
    code, _, notes = run(
        "plan site.gpkg -o plan.gpkg --scope building --spacing 6 -k 3 --no-fly zone.geojson "
        "--dem dem.tif"
    )
    assert code == 0
    assert "Warning: site.gpkg: left out the layer silos" in notes
    stored = geopandas.read_file("plan.gpkg", layer="run").set_index("key").value
    assert "left out the layer silos" in stored["warnings"]
    assert geopandas.read_file("plan.gpkg", layer="anchors").amsl_m.max() < 108
    (zone,) = read(no_fly=("plan.gpkg|layername=no_fly",), dem="dem.tif").no_fly
    assert (zone.floor_m, zone.floor_reference, zone.ceiling_reference) == (108, "sea", "sea")
