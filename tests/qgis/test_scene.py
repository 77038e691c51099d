"""Marking the scene and handling the drones, with the real tools on a canvas that is not shown."""

import pytest
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsGeometry,
    QgsPointXY,
    QgsProject,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QPoint, Qt
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QPushButton, QWidget
from qgis_samples import in_memory

from anchor_placement_plugin.common.plan_format import StoredAnchor
from anchor_placement_plugin.gui import own_layers, scene
from anchor_placement_plugin.gui.drone_tools import DroneTools
from anchor_placement_plugin.gui.drones import Drones
from anchor_placement_plugin.gui.map_tools import PickBuilding
from anchor_placement_plugin.gui.scene_tools import SceneTools
from anchor_placement_plugin.gui.state import PanelState

LEFT, RIGHT = Qt.MouseButton.LeftButton, Qt.MouseButton.RightButton
# Held here, as collecting its last Python wrapper would cut the slots that pytest-qgis connected.
PROJECT = QgsProject.instance()
CORNERS = [(100, 100), (300, 100), (300, 300)]


@pytest.fixture
def canvas(qgis_app):
    canvas = QgsMapCanvas()
    canvas.resize(400, 400)
    canvas.setDestinationCrs(QgsCoordinateReferenceSystem("EPSG:4326"))
    canvas.show()
    canvas.setExtent(QgsRectangle(5.619, 52.519, 5.621, 52.521))
    yield canvas
    canvas.unsetMapTool(canvas.mapTool())
    canvas.close()


@pytest.fixture
def state(qgis_app):
    project = PROJECT
    project.addMapLayer(in_memory())
    project.writeMapLayer.connect(own_layers.keep_drawn)
    state = PanelState(project)
    state.load()
    yield state
    project.writeMapLayer.disconnect(own_layers.keep_drawn)
    project.clear()


@pytest.fixture
def tools(canvas, state):
    tools = SceneTools(canvas, state)
    yield tools
    tools.marks.dispose()


def click(canvas, *pixels, button=LEFT):
    for pixel in pixels:
        QTest.mouseClick(canvas.viewport(), button, pos=QPoint(*pixel))


def use(tools, role, *pixels, finish=False):
    tool = tools.tools[role]
    tool.switch(True)
    click(tool.canvas(), *pixels)
    if finish:
        click(tool.canvas(), pixels[-1], button=RIGHT)


def lonlat(canvas, pixel):
    return tuple(canvas.getCoordinateTransform().toMapCoordinates(*pixel))


def roles(state):
    return [item.role for item in scene.items(state)]


def test_fires_add_up_and_a_new_front_replaces_the_last(canvas, state, tools):
    for role in ("fire", "front"):
        use(tools, role, *CORNERS[:2])
    lon, lat = lonlat(canvas, CORNERS[1])
    assert roles(state) == ["fire", "fire", "front"]
    assert state.settings["front"] == state.settings["fire"][1] == f"{lat:.7f},{lon:.7f}"
    assert tools.summary.text() == "Marked: Fire (2), Front"


def test_the_arrow_of_a_west_wind_points_east_at_the_fire(state, tools):
    state.change(fire=["52.52,5.62"], wind="270,5")
    tail, head = tools.marks.marks[-1].places
    assert tail.x() < head.x() < 5.62
    assert [tail.y(), head.y()] == pytest.approx([52.52, 52.52], abs=1e-9)


def test_an_obstacle_is_a_point_a_line_or_an_area_and_each_has_its_own_height(state, tools):
    use(tools, "obstacles", CORNERS[0], finish=True)
    tools.heights.high.setValue(30)
    use(tools, "obstacles", *CORNERS, finish=True)
    use(tools, "obstacles", *CORNERS, CORNERS[0])
    tools.heights.high.setValue(12)
    use(tools, "obstacles", CORNERS[1], finish=True)
    found = [
        (each.geometry().asWkt().split()[0], each["height_m"] or "unknown")
        for layer in state.values(["obstacles"])["obstacles"]
        for each in layer.features()
    ]
    assert found == [
        ("LineString", "unknown"),
        ("Polygon", 12),
        ("Point", 30),
        ("Point", "unknown"),
    ]


def test_a_drawn_zone_adds_to_the_chosen_ones_and_is_no_allowed_area(state, tools):
    state.change(no_fly=["/zones.json"])
    use(tools, "airspace", *CORNERS, finish=True)
    use(tools, "no_fly", *CORNERS[:2], finish=True)
    assert roles(state) == ["airspace"], "two corners make no zone"
    use(tools, "no_fly", *CORNERS, finish=True)
    assert roles(state) == ["no_fly", "airspace"]
    assert state.settings["no_fly"][0] == "/zones.json"


def test_a_click_removes_the_smallest_thing_under_it(state, tools):
    state.change(no_fly=["/zones.json"])
    use(tools, "no_fly", *CORNERS, finish=True)
    use(tools, "fire", (280, 150))
    use(tools, "remove", (100, 300))
    assert roles(state) == ["fire", "no_fly"]
    use(tools, "remove", (284, 152))
    assert roles(state) == ["no_fly"]
    use(tools, "remove", (284, 152))
    assert state.values(["fire", "no_fly"]) == {"no_fly": ["/zones.json"]}
    assert len(state.project.mapLayers()) == 1


def test_the_menu_removes_what_is_out_of_view(state, tools):
    state.change(fire=["1,1", "2,2"], staging=["3,3"], front="4,4")
    tools.remove_menu.aboutToShow.emit()
    next(each for each in tools.remove_menu.actions() if each.text() == "Fire 2").trigger()
    assert state.settings["fire"] == ["1,1"]
    tools.remove_menu.aboutToShow.emit()
    tools.remove_menu.actions()[-1].trigger()
    assert roles(state) == []


def test_the_scene_is_kept_with_the_project(state, tools, tmp_path):
    for role in ("fire", "staging", "front", "obstacles", "no_fly"):
        use(tools, role, *(CORNERS if role in scene.DRAWINGS else CORNERS[:1]), finish=True)
    tools.heights.high.setValue(25)
    state.change(wind="90,3", authorised=True)
    before, path = state.inputs(), str(tmp_path / "incident.qgz")
    state.project.write(path)
    state.project.clear()
    state.load()
    assert roles(state) == []
    state.project.read(path)
    own_layers.restore_drawn(state.project)
    state.load()
    assert roles(state) == ["fire", "staging", "front", "obstacles", "no_fly"]
    assert state.changed_since(before) == []


def test_an_area_that_an_earlier_release_drew_is_still_the_airspace(state):
    uri = "Polygon?crs=EPSG:4326&field=floor_m:double&field=ceiling_m:double"
    old = state.project.addMapLayer(QgsVectorLayer(uri, "Drawn airspace", "memory"))
    old.setCustomProperty(own_layers.DRAWN_PROPERTY, "[]")
    assert own_layers.drawing(state.project, "airspace", own_layers.POLYGON) is old
    assert own_layers.drawing(state.project, "no_fly", own_layers.POLYGON) is not old


@pytest.mark.parametrize(
    ("fields", "tree"),
    [
        (["building", "obstacle", "base_m", "top_m", "assumed"], "tree"),  # a download
        (["building", "natural"], "wood"),  # OpenStreetMap's file, as QGIS opens it
    ],
)
def test_a_click_picks_no_tree(canvas, fields, tree):
    layer = QgsVectorLayer("&field=".join(["Polygon?crs=EPSG:4326", *fields]), "town", "memory")
    for west, east, tags in ((100, 200, ["yes"]), (180, 250, [None, tree])):
        corners = (QgsPointXY(*lonlat(canvas, pixel)) for pixel in ((west, 100), (east, 200)))
        own_layers.append(layer, QgsGeometry.fromRect(QgsRectangle(*corners)), tags)
    button = QPushButton()
    tool = PickBuilding(canvas, button, lambda: layer)
    tool.switch(True)
    click(canvas, (190, 150))  # where the crown hangs over the roof
    assert [each["building"] for each in layer.selectedFeatures()] == ["yes"]
    click(canvas, (235, 150))
    assert not layer.selectedFeatureCount()
    tool.dispose()


@pytest.fixture
def drones(canvas):
    """Three drones on the corners. A move is judged at once."""
    drones, panel = Drones(), QWidget()
    planned = [
        StoredAnchor(0, 0, 9, 1, f"A{n}", "drone", *lonlat(canvas, pixel)[::-1], 9, 9, None, 0)
        for n, pixel in enumerate(CORNERS, 1)
    ]
    drones.show_anchors(planned, what_if=False)
    drones.moved.connect(lambda: drones.show_anchors(drones.anchors, what_if=True))
    drones.reset.connect(lambda: drones.show_anchors(planned, what_if=False))
    tools = DroneTools(canvas, drones, panel)
    yield drones
    tools.marks.dispose()


def test_ctrl_z_undoes_one_drag_at_a_time(canvas, drones):
    steps = [list(drones.anchors)]
    for index in (0, 2):
        drones.move_anchor(index, 5.62, 52.52)
        steps.append(list(drones.anchors))
    for expected in (steps[1], steps[0], steps[0]):
        QTest.keyClick(canvas, Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
        assert drones.anchors == expected
    assert not drones.can_undo


def test_ctrl_z_is_left_to_a_layer_that_is_being_edited(canvas, drones):
    layer = in_memory()
    layer.startEditing()
    canvas.setCurrentLayer(layer)
    drones.move_anchor(0, 5.62, 52.52)
    QTest.keyClick(canvas, Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    assert drones.anchors[0].lon == 5.62
    canvas.setCurrentLayer(None)


def test_a_click_pins_or_removes_a_drone_but_never_both(canvas, drones):
    drones.tick_buttons["keep"].click()
    click(canvas, *CORNERS, (200, 200), CORNERS[2])
    assert drones.labels("keep") == ["A1", "A2"]
    drones.tick_buttons["without"].click()
    click(canvas, CORNERS[1])
    drones.move_anchor(0, 5.62, 52.52)
    assert (drones.labels("keep"), drones.labels("without")) == (["A1"], ["A2"])
    drones.forget()
    assert drones.labels("keep") == []
