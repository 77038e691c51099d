"""A GeoPackage that was edited by hand gives one position in every export, or a refusal."""

import csv
import shutil
import struct
from contextlib import closing

import pytest
import shapely
from engine.output.exported import BELOW, export, pdf_text
from engine.output.flying import hold_of
from engine.output.invented import house, lat_lon, rows, site_of, write

from anchor_placement_plugin.common import plan_reader
from anchor_placement_plugin.common.errors import InputError
from anchor_placement_plugin.common.options import ExportOptions, specs
from anchor_placement_plugin.engine.results import BuildingResult
from anchor_placement_plugin.engine.store import database
from anchor_placement_plugin.engine.store.reading import PlanFile

(FORMATS,) = [spec.choices for spec in specs(ExportOptions) if spec.name == "format"]


@pytest.fixture
def plan(rich, tmp_path):
    return shutil.copyfile(rich, tmp_path / "plan.gpkg")


def edit(path, statement, *values):
    with closing(database.connect(path)) as connection, connection:
        connection.execute(statement, values)


def point(x, y, z):
    header = struct.pack("<2sBBi4d", b"GP", 0, 3, 0, x, x, y, y)
    return header + shapely.to_wkb(shapely.Point(x, y, z), flavor="iso")


def first_row(plan, folder):
    (path,) = export(plan, folder, "csv")
    return next(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def test_an_untouched_plan_gets_no_warning(plan, tmp_path, caplog):
    assert first_row(plan, tmp_path)["warning"] == ""
    assert "edited" not in caplog.text


def test_a_moved_anchor_has_one_position_in_every_file(plan, tmp_path, caplog):
    edit(plan, "UPDATE anchors SET geom = ? WHERE label = 'D1'", point(-4, -18, 4.5))
    lat, lon = lat_lon(-4, -18)
    row = first_row(plan, tmp_path)
    assert "D1 of plan 1: Its position was edited" in caplog.text
    assert (float(row["lat"]), float(row["lon"])) == pytest.approx((lat, lon), abs=1e-8)
    assert float(row["agl_m"]) == 4.5 + 18 * 0.5  # the ground falls 1 in 2 to the south
    assert "for the old one" in row["warning"]
    files = export(plan, tmp_path, "wpl")
    (mission,) = [path for path in files if path.name.endswith("D1.waypoints")]
    assert hold_of(mission).x == pytest.approx(lat, abs=1e-7)
    (sheet,) = [path.read_text("utf-8") for path in files if path.suffix == ".txt"]
    for text in (sheet, pdf_text(*export(plan, tmp_path, "pdf", takeoff=(BELOW,)))):
        assert f"{lat:.7f}" in text
        assert "Its position was edited" in text


@pytest.mark.parametrize(
    ("statement", "heights_m"),
    [
        ("UPDATE anchors SET height_m = 10", (10, 14, 110)),
        ("UPDATE anchors SET amsl_m = 150", (4.5, 8.5, 104.5)),
        ("UPDATE anchors SET amsl_m = NULL", (4.5, 8.5, 104.5)),
        ("UPDATE anchors SET agl_m = 30", (4.5, 8.5, 104.5)),
        ("UPDATE anchors SET lat = lat + 0.001", (4.5, 8.5, 104.5)),
        ("DELETE FROM anchors WHERE label = 'D3'", (4.5, 8.5, 104.5)),
    ],
)
def test_any_other_edit_of_the_anchors_is_warned_of(plan, tmp_path, statement, heights_m):
    edit(plan, statement)
    row = first_row(plan, tmp_path)
    assert tuple(float(row[name]) for name in ("height_m", "agl_m", "amsl_m")) == heights_m
    assert float(row["lat"]) == pytest.approx(lat_lon(-4, -8)[0], abs=1e-8)
    assert "was edited" in row["warning"]


@pytest.mark.parametrize("kind", FORMATS)
def test_a_plan_without_anchors_is_refused_in_every_format(plan, tmp_path, kind):
    edit(plan, "DELETE FROM anchors")
    with pytest.raises(InputError, match="plan 1 has no anchor"):
        export(plan, tmp_path / "out", kind)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("statement", "fault"),
    [
        ("UPDATE anchors SET height_m = NULL", r"layer anchors .* D1 \(row 1\) has no height_m"),
        ("UPDATE anchors SET height_m = 'high'", r"the height_m of D1 \(row 1\) is 'high'"),
        ("UPDATE anchors SET height_m = 9e999", r"the height_m of D1 \(row 1\) is inf"),
        ("UPDATE anchors SET heading_deg = NULL", "D1 .* has no heading_deg"),
        ("UPDATE anchors SET label = NULL", "has no label"),
        ("UPDATE anchors SET geom = NULL", "D1 .* has no point"),
        ("UPDATE buildings SET storey_m = NULL", "layer buildings .* has no storey_m"),
        ("UPDATE buildings SET geom = NULL", "layer buildings .* has no geom"),
        ("UPDATE buildings SET ground_amsl_m = NULL", "layer buildings .* has no ground_amsl_m"),
        ("DELETE FROM buildings", "layer buildings .* is missing"),
        ("UPDATE building_parts SET height_m = NULL", "tower .* has no height_m"),
        ("UPDATE heatmap SET peb_m = NULL", "layer heatmap .* has no peb_m"),
        ("DELETE FROM heatmap", "plan 1 has no cell"),
        (
            "INSERT INTO run VALUES (NULL, 'clearance', 'far')",
            "layer run of .*--clearance is far",
        ),
    ],
)
def test_a_missing_value_is_refused_by_name(plan, tmp_path, statement, fault):
    edit(plan, statement)
    with pytest.raises(InputError, match=fault):
        export(plan, tmp_path, "pdf")


def test_a_setting_that_a_file_lacks_can_differ_from_its_default(plan, monkeypatch):
    rows(plan, "DELETE FROM run WHERE key = 'solver'")
    assert PlanFile(plan).settings.solver == "tree"
    monkeypatch.setitem(plan_reader.SETTINGS_OF_OLDER_FILES, "solver", "scip")
    assert (PlanFile(plan).settings.solver, PlanFile(plan).run["solver"]) == ("scip", "scip")
    rows(plan, "INSERT INTO run VALUES (NULL, 'solver', 'random')")
    assert PlanFile(plan).settings.solver == "random"


@pytest.mark.parametrize("is_older", [False, True])
def test_only_a_reason_in_the_data_keeps_a_building_skipped(tmp_path, is_older):
    site = site_of(house("low"), house("cellar", 40, 0, 60, skip_reason="Underground."))
    results = [
        BuildingResult("low", "skipped", "It has none of --floors 4." if is_older else "Not now."),
        BuildingResult("cellar", "skipped", "Underground."),
    ]
    path = write(tmp_path / "p.gpkg", site, results)
    if is_older:
        rows(path, "DELETE FROM run WHERE key = 'unusable_buildings'")
    assert [each.skip_reason for each in PlanFile(path).site().buildings] == [None, "Underground."]
