"""No mission is written for a plan that a zone, an obstacle or a fire has overtaken."""

import gzip
import shutil
from pathlib import Path

import numpy as np
import pytest
import shapely
from engine.inputs.drawn import layer
from engine.planning.sites import one_building, points
from engine.planning.test_fire import at
from geopandas import GeoDataFrame, read_file

import anchor_placement
from anchor_placement import InputError
from anchor_placement_plugin.engine.jobs import run_job
from anchor_placement_plugin.engine.store.reading import PlanFile

FAR, ON_A1 = shapely.box(-50, 40, -45, 45), shapely.box(3, -13, 9, -7)
TAKEOFF = at(6, -38)
SOURCES = {"no_fly": FAR, "obstacles": FAR, "airspace": shapely.box(-80, -80, 80, 80)}


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("planned")
    files = {name: folder / f"{name}.geojson" for name in SOURCES}
    for name, shape in SOURCES.items():
        layer(shape).to_file(files[name])
    anchors = points([(6, -10, 5), (-10, 6, 5), (22, 6, 5)])
    options = {"scope": "building", "target_spacing": 6, "spacing": 6, "time_limit": 1}
    anchor_placement.evaluate(one_building(), anchors, folder / "plan.gpkg", **options, **files)
    return folder


@pytest.fixture
def plan(planned, tmp_path):
    """A copy of the plan, which finds the copies of its sources beside it."""
    return Path(shutil.copytree(planned, tmp_path / "copy"), "plan.gpkg")


def export(plan, format="qgc", **values):
    values = {"format": format, "takeoff": TAKEOFF, **values}
    return run_job("export", plan, plan.with_name("out"), values, lambda *_: None).files


def refused(plan, breach, **values):
    with pytest.raises(InputError, match=f"out of date: A1 of plan 1 is now {breach}.* replan"):
        export(plan, **values)
    assert not plan.with_name("out").exists()


def draw_in(plan, name, shape, **fields):
    fields = {"floor_m": 0.0, "floor_reference": "ground", "ceiling_reference": "ground"} | fields
    row = GeoDataFrame([fields], geometry=[shapely.MultiPolygon([shape])], crs=PlanFile(plan).crs)
    row.to_file(plan, layer=name, mode="a")


def test_an_unchanged_scene_is_not_called_changed(plan, caplog):
    # The same shapes, in other bytes, and once more as the panel's layers.
    layer((FAR, {"note": "checked"})).to_file(plan.with_name("no_fly.geojson"))
    live = {name: str(plan.with_name(f"{name}.geojson")) for name in SOURCES}
    assert export(plan, **live, wind="90,4", whole_scene=True)
    assert "since" not in caplog.text


@pytest.mark.parametrize(
    ("name", "shape", "breach"),
    [
        ("no_fly", ON_A1, "inside a no-fly zone"),
        ("obstacles", ON_A1, "over or beside an obstacle"),
        ("airspace", shapely.box(-80, -80, 80, 80) - ON_A1, "outside the allowed airspace"),
    ],
)
def test_a_source_file_that_changed_stops_the_mission_until_replan(
    plan, name, shape, breach, caplog
):
    layer(shape).to_file(plan.with_name(f"{name}.geojson"))
    refused(plan, breach)
    assert f"(in {name}.geojson)" in caplog.text
    moves = anchor_placement.replan(plan, new := plan.with_name("new.gpkg"))["moves"]
    assert moves.label.tolist() == ["A1"]
    caplog.clear()
    assert export(new)
    assert "since" not in caplog.text


def test_an_edit_of_the_plans_own_layer_is_said_in_every_format(plan, caplog):
    draw_in(plan, "no_fly", layer(ON_A1).to_crs(PlanFile(plan).crs).geometry[0])
    refused(plan, "inside a no-fly zone")
    assert "Changed since planning: the plan's layer no_fly." in caplog.text
    (table,) = export(plan, "csv")
    assert "It is now inside a no-fly zone." in Path(table).read_text(encoding="utf-8")
    # The panel knows nothing of that zone, and must not undo it.
    assert len(anchor_placement.replan(plan, whole_scene=True)["no_fly"]) == 2


def test_an_edit_of_an_older_file_is_said(tmp_path, caplog):
    old = tmp_path / "old.gpkg"
    old.write_bytes(gzip.decompress(Path(__file__).with_name("format2.gpkg.gz").read_bytes()))
    assert not PlanFile(old).edited_layers()
    draw_in(old, "no_fly", read_file(old, layer="anchors").geometry[1].buffer(1))
    anchor_placement.export(old, tmp_path, "csv")
    assert "the plan's layer no_fly" in caplog.text
    assert "is now inside a no-fly zone" in caplog.text


def test_the_panels_fire_and_wind_count(plan):
    refused(plan, "within the --fire-distance", fire=[at(6, 0)])
    refused(plan, "in the smoke", fire=[at(6, 12)], wind="0,5")


def test_routes_go_round_a_new_zone(plan):
    wall = layer(shapely.box(-4, -27, 16, -24))
    wall.to_file(path := plan.with_name("ladder.geojson"))

    def crossings(**values):
        routes = run_job(
            "routes", plan, None, {"takeoff": TAKEOFF, **values}, lambda *_: None
        ).routes
        return np.sum([wall.intersects(shapely.LineString(each["lonlats"]))[0] for each in routes])

    assert crossings() > 0
    assert crossings(no_fly=[str(path)]) == 0
    (sheet,) = [file for file in export(plan, no_fly=[str(path)]) if file.endswith(".txt")]
    assert "Changed since planning: no-fly zones." in Path(sheet).read_text(encoding="utf-8")


def test_a_missing_source_is_said_but_an_unreadable_one_is_refused(tmp_path, caplog):
    layer(FAR).to_file(zones := tmp_path / "zones.geojson")
    plan, anchors = tmp_path / "plan.gpkg", points([(6, -10, 5), (-10, 6, 5)])
    anchor_placement.evaluate(one_building(), anchors, plan, no_fly=zones, scope="building")
    zones.write_text("{")
    with pytest.raises(InputError, match="cannot be checked against its zones"):
        export(plan)
    zones.unlink()
    assert export(plan)
    assert "zones.geojson, which gave the plan's --no-fly, is no longer at" in caplog.text
