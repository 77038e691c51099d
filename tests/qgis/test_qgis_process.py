"""The ZIP in the real qgis_process, which has QGIS's own GEOS, GDAL and numpy loaded."""

import csv
import subprocess
from pathlib import Path

import pytest
import quarter
from qgis_samples import AIRSPACE, BUILDINGS, assert_same_anchors, planned, rows, statuses
from real_qgis import Profile, engine_processes, engine_python

COARSE = {"SPACING": 4, "TARGET_SPACING": 4}
COARSE_FLAGS = ["--spacing", "4", "--target-spacing", "4"]


@pytest.fixture(scope="module")
def profile(tmp_path_factory):
    profile = Profile(tmp_path_factory.mktemp("profile"), engine_python())
    profile.unpack_plugin()
    return profile


def succeed(profile, algorithm, **values):
    ended = profile.process(algorithm, **values)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    return ended.stdout


def command_line(*words):
    program = Path(engine_python()).with_name("anchor-placement")
    subprocess.run([program, *words], check=True, capture_output=True)


@pytest.mark.parametrize("suffix", ["", "|layername=buildings"], ids=["file", "layer"])
def test_it_gives_the_anchors_of_the_command_line(profile, tmp_path, suffix):
    ours, theirs = tmp_path / "plän 1.gpkg", tmp_path / "command.gpkg"
    ids = ["Mill Street 2", "Kiln Lane 10"]
    source = f"{BUILDINGS}{suffix}"
    values = {"AIRSPACE": AIRSPACE, "ID": ids, "OUTPUT": ours, **COARSE}
    succeed(profile, "anchorplacement:plan", INPUT=source, **values)
    flags = [*COARSE_FLAGS, *(word for name in ids for word in ("--id", name))]
    command_line("plan", BUILDINGS, "--airspace", AIRSPACE, *flags, "-o", theirs)
    assert planned(ours) == set(ids)
    assert_same_anchors(ours, theirs)
    assert engine_processes(profile.folder) == []


def test_it_does_so_on_a_dense_block(profile, tmp_path):
    block, airspace, _ = quarter.write(tmp_path)
    ours, theirs = tmp_path / "qgis.gpkg", tmp_path / "command.gpkg"
    values = {"AIRSPACE": airspace, "MIN_FLOORS": 6, "DRONES": 3, "OUTPUT": ours, **COARSE}
    succeed(profile, "anchorplacement:plan", INPUT=block, **values)
    flags = ["--min-floors", "6", "--drones", "3", *COARSE_FLAGS]
    command_line("plan", block, "--airspace", airspace, *flags, "-o", theirs)
    assert_same_anchors(ours, theirs)


@pytest.mark.parametrize("by_id", [False, True], ids=["file", "id"])
def test_the_model_plans_the_tall_buildings_among_the_others(profile, tmp_path, by_id):
    file = next(profile.home.rglob("preplan_district.model3"))
    model = "anchorplacement:preplan_district" if by_id else file
    output = tmp_path / "district.gpkg"
    values = {"buildings": BUILDINGS, "airspace": AIRSPACE, "min_floors": 6, "plan:plans": output}
    succeed(profile, str(model), **values)
    assert planned(output) == {"Mill Street 6", "Mill Tower"}
    assert statuses(output)["Mill Street 4"] == "obstacle"
    assert rows(output, "SELECT count(*) FROM airspace") == [(2,)]
    assert [file.name for file in tmp_path.iterdir()] == ["district.gpkg"]


def test_a_typed_layout_is_evaluated_and_exported(profile, tmp_path):
    anchors, output = tmp_path / "anchors.csv", tmp_path / "judged.gpkg"
    anchors.write_text(
        "label,lat,lon,height_m\nW1,52.52015,5.61970,6\nW2,52.52002,5.61975,12\n"
        "S1,52.51990,5.62015,9\n"
    )
    values = {"ANCHORS": anchors, "ID": "Mill Street 2", "SCOPE": "building", "OUTPUT": output}
    succeed(profile, "anchorplacement:evaluate", INPUT=BUILDINGS, **values)
    assert rows(output, "SELECT status, drones FROM plans") == [("given", 3)]
    succeed(profile, "anchorplacement:export", INPUT=output, FORMAT=3, OUTPUT=tmp_path / "out")
    (table,) = (tmp_path / "out").glob("*.csv")
    exported = csv.DictReader(table.read_text("utf-8-sig").splitlines())
    assert {row["label"]: float(row["height_m"]) for row in exported} == {
        "W1": 6,
        "W2": 12,
        "S1": 9,
    }


def test_without_an_engine_it_says_what_to_do(tmp_path):
    profile = Profile(tmp_path, engine=None)
    profile.unpack_plugin()
    ended = profile.process("anchorplacement:plan", INPUT=BUILDINGS, OUTPUT=tmp_path / "a.gpkg")
    assert ended.returncode != 0
    assert "is not set up yet" in ended.stderr
    assert "ANCHOR_PLACEMENT_PYTHON" in ended.stderr
    assert "Traceback" not in ended.stderr
