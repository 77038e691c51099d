"""A district's overview, on a map and in tabs without the desktop."""

import gzip
import json
import shutil
import sqlite3
from contextlib import closing

import pytest
from qgis.core import QgsRenderContext
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QPoint, Qt
from qgis.PyQt.QtGui import QImage, QPainter
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QTabWidget, QWidget
from qgis_samples import rows, run
from real_qgis import ROOT

from anchor_placement_plugin.bridge.layers import COVERAGE
from anchor_placement_plugin.gui.credit import MapCredit
from anchor_placement_plugin.gui.open_plans import OpenPlans
from anchor_placement_plugin.gui.overview import Overview
from anchor_placement_plugin.gui.results import Results

ODD = '<b>"Ö"</b> O\'Neil'
LEFT = Qt.MouseButton.LeftButton


def box(west, width, **fields):
    """Metres from where the equator crosses 10° E."""
    corners = [(0, 0), (width, 0), (width, width), (0, width), (0, 0)]
    ring = [[10 + (west + x) / 111_319.5, y / 110_574.3] for x, y in corners]
    shape = {"type": "Polygon", "coordinates": [ring]}
    return {"type": "Feature", "properties": {"floors": 1, **fields}, "geometry": shape}


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """A hut, a hall that is too deep for Wi-Fi, and a depot under a no-fly zone."""
    folder = tmp_path_factory.mktemp("district")
    layers = {
        "INPUT": [
            box(0, 8, id="way/1", name="Hut"),
            box(200, 60, id="way/2", name=ODD, address="Mill Lane 9"),
            box(600, 8, id="way/3", name="Depot"),
        ],
        "NO_FLY": [box(450, 300)],
    }
    for corner in layers["NO_FLY"][0]["geometry"]["coordinates"][0]:
        corner[1] -= 150 / 110_574.3
    for name, features in layers.items():
        text = json.dumps({"type": "FeatureCollection", "features": features})
        (folder / f"{name}.geojson").write_text(text)
    quick = {"SCOPE": "building", "SPACING": 10, "TARGET_SPACING": 4, "TIME_LIMIT": 1, "JOBS": 1}
    files = {name: str(folder / f"{name}.geojson") for name in layers}
    return {**files, **quick, "RADIO": "wifi", "GOAL": 0.5, "OUTPUT": str(folder / "town.gpkg")}


@pytest.fixture(scope="module")
def town(provider, inputs):
    """The file, and what the provider announced when Processing loaded it."""
    announced = []
    provider.district_loaded.connect(announced.append)
    run("plan", load=True, **inputs)
    provider.district_loaded.disconnect(announced.append)
    (path,) = announced
    assert str(path) == inputs["OUTPUT"]
    return path


@pytest.fixture
def overview(project, town):
    project.clear()
    canvas, results, tabs = QgsMapCanvas(), Results(), QTabWidget()
    tabs.addTab(QWidget(), "Settings")
    tabs.addTab(results, "Result")
    own = Overview(canvas, results, tabs, 1)
    own.canvas, own.results, own.tabs = canvas, results, tabs
    canvas.resize(800, 400)
    for window in (canvas, tabs):
        window.show()
    OpenPlans(results).open(town)
    canvas.setDestinationCrs(results.layers.layer("buildings").crs())
    assert own.bring_forward()
    yield own
    own.tool.dispose()
    for window in (canvas, tabs):
        window.close()


def ticked(project):
    return {node.name() for node in project.layerTreeRoot().findLayers() if node.isVisible()}


def classes(layer):
    """By building id, the legend's entry that it is drawn with."""
    renderer, context = layer.renderer().clone(), QgsRenderContext()
    labels = {item.ruleKey(): item.label() for item in renderer.legendSymbolItems()}
    renderer.startRender(context, layer.fields())
    found = {}
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        keys = renderer.legendKeysForFeature(feature, context)
        (found[feature["building_id"]],) = [labels[key] for key in keys if key in labels]
    renderer.stopRender(context)
    return found


def test_the_list_is_worst_first_with_reasons_and_names_stay_text(overview, town):
    ((share,),) = rows(town, "SELECT coverage FROM plans WHERE building_id = 'way/2'")
    depot, hall, hut = map(overview.buildings.texts, range(3))
    assert depot[:2] == ("Depot", "no plan")
    assert "no-fly" in depot[2]
    assert hall[:2] == (f"{ODD}, Mill Lane 9", f"{int(100 * share)}%")
    assert "% has " in hall[2]
    assert hut == ("Hut", "100%", "")
    tip = overview.buildings.index(1).data(Qt.ItemDataRole.ToolTipRole)
    assert tip.startswith("<p>&lt;b&gt;")
    assert "1 of 3 buildings" in overview.headline.text()
    assert "assumes ideal walls" in overview.basis.text()
    overview.search.setText("9 MILL")
    assert [each.building_id for each in overview.buildings.listed] == ["way/2"]


def test_the_map_shows_coverage_until_a_row_opens_its_plan(overview, project):
    drawn = classes(overview.results.layers.layer(COVERAGE))
    assert drawn == {"way/1": "90% or more", "way/2": "Under 50%", "way/3": "No plan"}
    assert ticked(project) == {"Floor area covered", "Buildings", "No-fly zones"}
    whole = overview.canvas.extent()
    middle = overview.list.visualRect(overview.buildings.index(1)).center()
    QTest.mouseClick(overview.list.viewport(), LEFT, pos=middle)
    assert (overview.tabs.currentIndex(), overview.results.plan.building_id) == (1, "way/2")
    assert {"Anchors", "Floor area covered"} & ticked(project) == {"Anchors"}
    assert overview.canvas.extent().width() < whole.width()
    overview.tabs.setCurrentWidget(overview)
    assert overview.canvas.extent() == whole
    assert {"Anchors", "Floor area covered"} & ticked(project) == {"Floor area covered"}


def test_a_click_on_a_building_without_a_plan_shows_why(overview):
    (depot,) = overview.results.layers.layer(COVERAGE).getFeatures("building_id = 'way/3'")
    place = depot.geometry().centroid().asPoint()
    pixel = overview.canvas.getCoordinateTransform().transform(place)
    QTest.mouseClick(overview.canvas.viewport(), LEFT, pos=QPoint(int(pixel.x()), int(pixel.y())))
    assert (overview.tabs.currentIndex(), overview.results.place[0]) == (1, "way/3")
    assert "no-fly" in overview.results.headline.text() + overview.results.not_covered.text()
    assert overview.canvas.extent().contains(place)
    assert overview.canvas.extent().width() < 100


def test_a_file_without_the_new_fields_has_the_same_overview(overview, town, tmp_path):
    def seen():
        texts = list(map(overview.buildings.texts, range(3)))
        return texts, classes(overview.results.layers.layer(COVERAGE))

    expected, older = seen(), tmp_path / "older.gpkg"
    with closing(sqlite3.connect(shutil.copy(town, older))) as connection:
        for field in ("coverage", "reason"):
            connection.execute(f"ALTER TABLE buildings DROP COLUMN {field}")
    OpenPlans(overview.results).open(older)
    assert overview.bring_forward()
    assert seen() == expected


def test_one_building_has_no_overview(overview, tmp_path):
    path = tmp_path / "hall.gpkg"
    path.write_bytes(gzip.decompress((ROOT / "tests/engine/output/format2.gpkg.gz").read_bytes()))
    OpenPlans(overview.results).open(path)
    assert not overview.bring_forward()
    assert (overview.tabs.count(), overview.results.layers.layer(COVERAGE)) == (2, None)


def test_the_map_carries_the_credit_only_while_it_shows_that_data(overview):
    canvas, credit = overview.canvas, MapCredit(overview.canvas)

    def inked():
        image = QImage(canvas.mapSettings().outputSize(), QImage.Format.Format_RGB32)
        image.fill(Qt.GlobalColor.white)
        blank, painter = image.copy(), QPainter(image)
        canvas.renderComplete.emit(painter)
        painter.end()
        return image != blank

    assert not inked()
    canvas.setLayers([overview.results.layers.layer(COVERAGE)])
    assert credit.text() == "© OpenStreetMap contributors (ODbL)"
    assert inked()
    credit.dispose()
    assert not inked()
