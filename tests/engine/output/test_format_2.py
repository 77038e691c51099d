"""format2.gpkg.gz is a plan by version 0.2.0, and must open for ever. Never make it again.

Its site is invented: a hall with a blind north wall, planned in field mode for Wi-Fi, and a shed.
"""

import gzip
from pathlib import Path

import geopandas
import pytest
from engine.output.invented import rows

import anchor_placement
from anchor_placement_plugin.common.options import ExportOptions, specs


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "old.gpkg"
    path.write_bytes(gzip.decompress(Path(__file__).with_name("format2.gpkg.gz").read_bytes()))
    return path


def test_it_exports_in_every_format(old, tmp_path):
    (formats,) = [spec.choices for spec in specs(ExportOptions) if spec.name == "format"]
    for kind in formats:
        assert anchor_placement.export(
            old, tmp_path, kind, takeoff=(59.99973, 10.7498), aircraft="m30"
        )


def test_it_is_evaluated_again_with_its_windows_and_its_blind_wall(old):
    layers = anchor_placement.evaluate(old, geopandas.read_file(old, layer="anchors"))
    stored = geopandas.read_file(old, layer="heatmap")
    assert layers["heatmap"].peb_m.tolist() == pytest.approx(stored.peb_m.tolist(), rel=0.05)
    assert layers["run"].set_index("key").value[["mode", "sill"]].tolist() == ["field", "1.0"]
    before = geopandas.read_file(old, layer="plans").coverage.item()
    assert layers["plans"].coverage.item() == pytest.approx(before, abs=0.01)
    assert layers["run"].set_index("key").value["walls"] == "open"
    assert len(layers["blind_walls"]) == 1
    assert "Old Hall" in set(layers["buildings"].name)


def test_todays_files_only_add_to_its_layers_and_fields(old, rich):
    query = (
        "SELECT table_name, field.cid, field.name, field.type"
        " FROM gpkg_contents, pragma_table_info(table_name) AS field"
    )
    assert set(rows(old, query)) <= set(rows(rich, query))
