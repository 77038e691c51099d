import json
import shutil
from pathlib import Path

import pytest
from engine.output.invented import house, result_for, site_of, system_python, write
from PIL import Image

from anchor_placement_plugin.engine.store.schema import LAYERS


@pytest.fixture(scope="module")
def shown(tmp_path_factory):
    folder = tmp_path_factory.mktemp("qgis")
    building = house("A", floors=12)
    site = site_of(building)
    written = write(folder / "first.gpkg", site, [result_for(site, building)])
    (folder / "tablet").mkdir()
    renamed = shutil.move(written, folder / "tablet/Einsatz Ö.gpkg")
    script = Path(__file__).with_name("plain_qgis.py")
    output = system_python(script, renamed, "-10,-20,30,20", folder, needs="qgis.core")
    return json.loads(output.splitlines()[-1]), folder


def colour(folder, name, x, y):
    pixel = Image.open(folder / f"{name}.png").getpixel(((x + 10) * 20, (20 - y) * 20))
    return "#" + bytes(pixel[:3]).hex()


def test_a_renamed_file_shows_the_best_plans_anchors_alone(shown):
    report, _ = shown
    assert report["invalid"] == report["dates"] == []
    assert report["labels"] == ["A", "D1 · 4.5 m", "D2 · 7.5 m", "D3 · 4.5 m", "D4 · 7.5 m"]


def test_it_shows_one_floor_at_a_time_in_any_layer_order(shown):
    report, folder = shown
    assert report["ticked"] == [True] + [False] * 11
    # 9 m behind the wall the PEB is 0.90 m on the ground floor, and 1.01 m on the top one.
    assert colour(folder, "first", 5, 9) == colour(folder, "reversed", 5, 9) == "#c2e0ef"
    assert colour(folder, "top", 5, 9) == "#fdd089"


def test_unserved_cells_are_hatched(shown):
    strip = Image.open(shown[1] / "first.png").convert("L").crop((208, 200, 232, 360))
    darkest, lightest = strip.getextrema()
    assert darkest < 190
    assert lightest > 240


def test_every_field_has_an_alias(shown):
    aliases = shown[0]["aliases"]
    for name, layer in LAYERS.items():
        assert all(aliases[name][field.name] for field in layer.fields)
