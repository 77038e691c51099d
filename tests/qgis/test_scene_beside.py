"""A scene given through Processing, and what the side view then shows beside each anchor."""

import json
import math

from qgis import processing
from qgis.PyQt.QtGui import QColor

from anchor_placement_plugin.bridge.beside import beside
from anchor_placement_plugin.bridge.layers import PlanLayers
from anchor_placement_plugin.bridge.plan_file import PlanFile
from anchor_placement_plugin.gui.side_view import SideView


def lonlat(x, y):
    """Metres from where the equator crosses 10° E."""
    return [10 + x / 111_319.5, y / 110_574.3]


def saved(path, kind, *features):
    rows = [
        {"type": "Feature", "properties": fields, "geometry": {"type": kind, "coordinates": shape}}
        for shape, fields in features
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": rows}))
    return str(path)


def test_the_side_view_shows_what_is_beside_each_anchor(project, tmp_path):
    ring = [lonlat(*xy) for xy in ((0, 0), (12, 0), (12, 12), (0, 12), (0, 0))]
    anchors = [(lonlat(*xy), {"height_m": 9}) for xy in ((-20, 6), (6, -20), (32, 6))]
    tree = lonlat(-28, 6), {"kind": "tree", "height_m": 7}
    parameters = {
        "INPUT": saved(tmp_path / "house.geojson", "Polygon", ([ring], {"floors": 4})),
        "ANCHORS": saved(tmp_path / "anchors.geojson", "Point", *anchors),
        "OBSTACLES": [saved(tmp_path / "tree.geojson", "Point", tree)],
        "FIRE": "\n".join("{1},{0}".format(*lonlat(x, 6)) for x in (11, 12)),
        "WIND": "180,3",
        "STAGING": "{1},{0}".format(*lonlat(6, -40)),
        "SCOPE": "building",
        "TARGET_SPACING": 4,
        "OUTPUT": str(tmp_path / "judged.gpkg"),
    }
    processing.run("anchorplacement:evaluate", parameters)
    file = PlanFile(tmp_path / "judged.gpkg")
    (plan,) = file.best_plans()
    found = beside(file, file.anchors(plan))
    assert [[(e.kind, round(e.away_m), e.top_m) for e in own] for own in found] == [
        [("tree", 4, 7)],
        [],
        [("smoke", 2, math.inf)],
    ]
    layers = PlanLayers(file, project)
    layers.load()
    assert [layers.layer(name).featureCount() for name in ("fire", "staging")] == [4, 1]

    def green_pixels(*more):
        view = SideView()
        view.resize(320, 160)
        view.show_plan(file.buildings[0], file.floors(plan), file.anchors(plan), {}, *more)
        image = view.grab().toImage()
        colours = [QColor(image.pixel(x, 110)) for x in range(320)]
        return sum(colour.green() > colour.blue() + 30 for colour in colours), view.toolTip()

    assert green_pixels()[0] == 0
    count, tip = green_pixels(found)
    assert count >= 4
    assert "A1: tree, 4 m away, up to 7 m" in tip
