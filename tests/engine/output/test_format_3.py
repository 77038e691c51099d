"""format3.gpkg.gz is a plan by version 0.3.0, and must open for ever. Never make it again.

Its site is the invented street of engine/planning/street.py, with brick walls inside. It is a
second revision: the wind has turned, A4 is gone, and the other three drones have moved.
"""

import gzip
from pathlib import Path

import geopandas
import pytest
from engine.output.exported import pdf_text
from engine.output.invented import rows

import anchor_placement
from anchor_placement_plugin.common.options import ExportOptions, specs


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "old.gpkg"
    path.write_bytes(gzip.decompress(Path(__file__).with_name("format3.gpkg.gz").read_bytes()))
    return path


def test_it_exports_in_every_format_from_its_own_staging_point(old, tmp_path):
    (formats,) = [spec.choices for spec in specs(ExportOptions) if spec.name == "format"]
    written = {
        kind: anchor_placement.export(old, tmp_path / kind, kind, aircraft="m30")
        for kind in formats
    }
    assert all(written.values())
    text = " ".join(pdf_text(*written["pdf"]).split())
    for words in ("revision 2, planned 2026-12-24T23:06:00Z", "Gone: A4", "10 obstacles", "Bravo"):
        assert words in text


def test_it_is_evaluated_again_with_its_walls_and_its_scene(old):
    layers = anchor_placement.evaluate(old, geopandas.read_file(old, layer="anchors"))
    assert layers["plans"].coverage.item() == pytest.approx(0.546, abs=0.01)
    assert [len(layers[name]) for name in ("obstacles", "fire", "staging")] == [10, 2, 1]


def test_it_is_planned_again_and_the_lost_label_stays_unused(old):
    layers = anchor_placement.replan(old, drones=4, time_limit=1)
    assert layers["anchors"].label.tolist() == ["A1", "A2", "A3", "A5"]
    assert layers["plans"].revision.item() == 3


def test_todays_files_only_add_to_its_layers_and_fields(old, rich):
    query = (
        "SELECT table_name, field.cid, field.name, field.type"
        " FROM gpkg_contents, pragma_table_info(table_name) AS field"
    )
    assert set(rows(old, query)) <= set(rows(rich, query))
