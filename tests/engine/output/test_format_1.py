"""format1.gpkg.gz is a plan by version 0.1.0, and must open for ever. Never make it again.

Its site is invented: a hall on a slope of 1 in 5, a tower, a shed of unknown height, allowed
airspace, a no-fly zone and a fixed mast. The hall's ground is 100 m above sea level.
"""

import gzip
import json
from pathlib import Path

import geopandas
import pytest
from engine.output.flying import hold_of
from engine.output.invented import rows

import anchor_placement
from anchor_placement_plugin.common.options import ExportOptions, specs
from anchor_placement_plugin.engine.jobs import run_job
from anchor_placement_plugin.engine.store.reading import PlanFile

TAKEOFF = ("47.9995503,11.0001340",)  # 50 m south of the hall, so 10 m below it


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "old.gpkg"
    path.write_bytes(gzip.decompress(Path(__file__).with_name("format1.gpkg.gz").read_bytes()))
    return path


def test_it_exports_in_every_format(old, tmp_path):
    before = old.read_bytes()
    (formats,) = [spec.choices for spec in specs(ExportOptions) if spec.name == "format"]
    for kind in formats:
        assert anchor_placement.export(old, tmp_path, kind, takeoff=TAKEOFF, aircraft="m30")
    hover = hold_of(tmp_path / "plan-1_Hall_A2.waypoints")
    assert (hover.x, hover.y) == pytest.approx((47.99991906, 11.00028141), abs=1e-8)
    assert hover.z == pytest.approx(14.5, abs=0.01)
    assert len(list(tmp_path.glob("*.waypoints"))) == 3
    assert old.read_bytes() == before


def test_its_layout_can_be_evaluated_again_and_flown(old, tmp_path, caplog):
    file = PlanFile(old)
    (plan,) = file.best_plans()
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [anchor.lon, anchor.lat]},
            "properties": {"height_m": anchor.height_m + 0.001},
        }
        for anchor in file.anchors(plan)
    ]
    anchors, again = tmp_path / "anchors.geojson", tmp_path / "again.gpkg"
    anchors.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    run_job("evaluate", old, again, {"anchors": anchors, "jobs": 1}, lambda *_: None)
    assert PlanFile(again).best_plans()[0].worst_peb_m == pytest.approx(plan.worst_peb_m, rel=0.01)
    assert len(anchor_placement.export(again, tmp_path, "qgc", takeoff=TAKEOFF)) == 4 + 3
    assert "Fly none to a mast" in caplog.text


def test_todays_files_only_add_to_its_layers_and_fields(old, rich):
    query = (
        "SELECT table_name, field.cid, field.name, field.type"
        " FROM gpkg_contents, pragma_table_info(table_name) AS field"
    )
    assert set(rows(old, query)) <= set(rows(rich, query))


def test_what_it_lacks_reads_as_it_was_meant(old):
    file = PlanFile(old)
    (plan,) = file.best_plans()
    cells = file.heatmap(plan)
    assert (plan.proven, plan.coverage_bound) == (True, None)
    assert cells.share(cells.covered) == pytest.approx(plan.coverage)
    rows(old, "UPDATE plans SET gap = 0.2")
    assert not PlanFile(old).best_plans()[0].proven


def test_it_exports_and_evaluates_without_an_option_or_a_term_of_the_radio(old, tmp_path):
    anchors = geopandas.read_file(old, layer="anchors").query("plan_id == 1")
    whole = anchor_placement.evaluate(old, anchors)["heatmap"]
    rows(old, "DELETE FROM run WHERE key IN ('hover_error', 'max_peb', 'radio_min_snr_db', 'gap')")
    rows(old, "ALTER TABLE plans DROP COLUMN worst_cer_m")
    assert anchor_placement.export(old, tmp_path, "pdf")
    assert anchor_placement.evaluate(old, anchors)["heatmap"].peb_m.equals(whole.peb_m)


def test_evaluate_refuses_a_newer_format(old):
    anchors = geopandas.read_file(old, layer="anchors")
    rows(old, "UPDATE run SET value = '99' WHERE key = 'format_version'")
    with pytest.raises(anchor_placement.InputError, match=r"has format 99.*Update"):
        anchor_placement.evaluate(old, anchors[:4])
