"""A fire of 90 minutes, in the real desktop on a small screen. It runs inside QGIS."""

import math
import sys
from pathlib import Path

from desktop_user import PLUGIN, RIGHT
from mock_overpass import Map, box
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsGeometry,
    QgsPointXY,
    QgsSettings,
    QgsTask,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QDockWidget

LIBRARY, FIRE, PILOTS = (5.62, 52.52), (5.62015, 52.52003), (5.6196, 52.5197)
CRANE = (5.6195, 52.5202)
# Coarse grids and little search, as these steps test the panel and not the solver.
CHEAP = {"spacing": 4, "target_spacing": 3, "time_limit": 1}


def session(user, steps, folder, server):
    user.folder = Path(folder)
    QgsSettings().setValue("anchor_placement/overpass_server", server)
    QgsSettings().setValue("anchor_placement/export_folder", str(user.folder / "missions"))
    user.window.resize(1366, 768)
    user.window.findChild(QDockWidget, "Browser").hide()
    user.install_zip()
    user.iface.messageBar().clearWidgets()
    user.plugin.action.trigger()
    user.dock.form.getter.place.setText("52.52, 5.62")
    user.press(user.dock.form.getter.button)
    user.wait_for_dock()
    user.pause(0.4)
    user.canvas.zoomByFactor(0.5)
    user.dock.state.change(radio="wifi", goal=2, **CHEAP)  # the service's own, set once
    for step in steps:
        user.note(**{step: globals()[step](user)})


def on_show(user, name):
    results = user.dock.results
    anchors = results.layers.layer("anchors").getFeatures()
    return {
        **user.screen(user.folder / f"{name}.png"),
        "file": str(results.layers.file.path),
        "anchors": {a["label"]: [a["lon"], a["lat"], a["height_m"]] for a in anchors},
    }


def export_page(user, name):
    """It ends with the cautions, of which there may be any number. All before them must fit."""
    seen, cautions = user.screen(user.folder / f"{name}.png"), user.dock.export_dialog.cautions
    if (shown := cautions.visibleRegion().boundingRect()).top() == 0 and shown.height() > 30:
        margin = cautions.parentWidget().layout().contentsMargins().bottom() + 1
        seen["hidden_pixels"] -= min(
            seen["hidden_pixels"], cautions.height() - shown.height() + margin
        )
    return seen


def choose(box, words):
    box.setCurrentIndex(box.findText(words, Qt.MatchFlag.MatchContains))
    box.activated.emit(box.currentIndex())


def drone(user, label):
    anchor = next(each for each in user.dock.results.drones.anchors if each.label == label)
    return user.pixel(anchor.lon, anchor.lat)


def from_click_to_missions(user):
    dock, page, screens = user.dock, user.dock.export_dialog, {}
    before = user.steps
    user.click_map(user.pixel(*LIBRARY))
    user.press(dock.scene.buttons["fire"])
    user.click_map(user.pixel(*FIRE))
    screens["marked"] = user.screen(user.folder / "marked.png")
    user.plan()
    dock.results.advisor.withdraw()  # it costs several more plans, and first_use_session.py has it
    screens["planned"] = on_show(user, "planned")
    user.press(dock.export_button)
    user.type(page.numbers["duration"], "90")
    user.click_map(user.pixel(*PILOTS))
    user.wait(lambda: page.note.text() and not dock.runner.busy)
    screens["routes"] = export_page(user, "routes")
    user.press(page.export_button)
    user.wait_for_dock()
    screens["written"] = export_page(user, "written")
    return {**screens, "steps": user.steps - before}


def turn_the_wind(user):
    """So that the smoke blows at the drone that is nearest to the fire. Then try to export."""
    dock, page, fire = user.dock, user.dock.export_dialog, user.pixel(*FIRE)
    user.press(page.close_button)
    dock.tabs.setCurrentIndex(0)
    offsets = {each.label: drone(user, each.label) - fire for each in dock.results.drones.anchors}
    label = min(offsets, key=lambda label: offsets[label].manhattanLength())
    from_deg = math.degrees(math.atan2(-offsets[label].x(), offsets[label].y()))
    choose(dock.form.editors["wind"].combo, f"({round(from_deg / 22.5) % 16 * 22.5:g}°)")
    page.folder.setFilePath(str(user.folder / "stale"))
    user.press(dock.export_button)
    user.press(page.export_button)
    user.wait_for_dock()
    seen = {**on_show(user, "stale"), "in_smoke": label, "wind": dock.state.settings["wind"]}
    user.press(page.close_button)
    user.in_smoke = label
    return seen


def lose_a_drone(user):
    dock, drones = user.dock, user.dock.results.drones
    lost = next(each.label for each in drones.anchors if each.label != user.in_smoke)
    user.press(drones.tick_buttons["without"])
    user.click_map(drone(user, lost))
    before = on_show(user, "lost")
    user.press(dock.replan_button)
    user.wait_for_dock()
    seen = {"lost": lost, "before": before, "after": on_show(user, "replanned")}
    ways = dock.results.layers.layer("moves")
    seen["ways"] = [] if ways is None else [way["label"] for way in ways.getFeatures()]
    dock.tabs.setCurrentIndex(1)
    groups = [group.name() for group in user.project.layerTreeRoot().findGroups()]
    return {**seen, "result": on_show(user, "revised"), "groups": groups}


def mark_the_rest(user):
    """The fire is out. There is a crane, a zone and a front, and the pilots have their place."""
    dock, buttons = user.dock, user.dock.scene.buttons
    for role, place in {"remove": FIRE, "staging": PILOTS, "front": (5.62, 52.51992)}.items():
        user.press(buttons[role])
        user.click_map(user.pixel(*place))
    zone = [(5.6204, 52.52), (5.6207, 52.52), (5.6207, 52.5201), (5.6204, 52.5201)]
    for role, corners in {"no_fly": zone, "obstacles": [CRANE]}.items():
        user.press(buttons[role])
        for corner in corners:
            user.click_map(user.pixel(*corner))
        user.click_map(user.pixel(*corners[-1]), RIGHT)
    user.type(dock.scene.heights.high, "35")
    return on_show(user, "scene")


def drag_and_undo(user):
    """Onto the crane, which the plan on show does not know of."""
    drones = user.dock.results.drones
    user.press(drones.move_button)
    user.drag(drone(user, drones.anchors[0].label), user.pixel(*CRANE))
    user.wait_for_dock()
    dragged = on_show(user, "dragged")
    QTest.keyClick(user.canvas, Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    return {"dragged": dragged, "undone": on_show(user, "undone")}


def send_up_another(user):
    """One drone that the pilots can see is pinned."""
    dock, drones = user.dock, user.dock.results.drones
    pinned = min(drones.anchors, key=lambda each: math.dist((each.lon, each.lat), PILOTS)).label
    user.press(drones.tick_buttons["keep"])
    user.click_map(drone(user, pinned))
    seen = {"pinned": pinned, "fleet": dock.state.settings["drones"]}
    choose(dock.form.editors["drones"].combo, "4")
    user.press(dock.replan_button)
    user.wait_for_dock()
    file = dock.results.file
    stored = {name: file.rows(f"SELECT 1 FROM {name}") for name in ("no_fly", "staging", "fire")}
    seen["stored"] = {
        **{name: len(found) for name, found in stored.items()},
        "obstacles": [row["height_m"] for row in file.rows("SELECT height_m FROM obstacles")],
        "southmost_side": min(drones.anchors, key=lambda each: each.lat).side,
    }
    return {**seen, **on_show(user, "third")}


def outline(*sides_m):
    corners = (Map().place(*corner)[::-1] for corner in box(*sides_m))
    return QgsGeometry.fromPolygonXY([[QgsPointXY(*corner) for corner in corners]])


def answer(user):
    """The top floors of a house. All free air lies beyond a row of unknown height."""
    dock, questions = user.dock, user.dock.results.questions
    user.project.clear()
    layer = QgsVectorLayer("Polygon?crs=EPSG:4326&field=name&field=floors:int", "Street", "memory")
    append = sys.modules[f"{PLUGIN}.gui.own_layers"].append
    append(layer, outline(0, 0, 24, 12), ["Home", 6])
    append(layer, outline(-30, -16, 54, -7), ["Long Row"])
    append(layer, outline(0, 30, 6, 36), ["Shed"])
    dock.state.change(buildings=[user.project.addMapLayer(layer).id()])
    user.pause(0.1)
    user.project.setCrs(QgsCoordinateReferenceSystem("EPSG:3857"))
    user.iface.zoomFull()
    dock.scene.tools["airspace"].drawn.emit(outline(-25, -40, 50, -20))
    dock.state.change(radio="wifi", goal=2, floors="4-5", **CHEAP)
    layer.selectByIds([1])
    user.plan()
    seen = {
        "asked": on_show(user, "asked"),
        "listed": [b.itemText(0) for b in questions.floor_boxes],
    }
    seen["marks"] = [tuple(mark.places[0]) for mark in dock.neighbour_marks.marks]
    for name, box_, words in (
        ("floors", questions.floor_boxes[0], "2 floors"),
        ("walls", questions.walls_box, "Plasterboard"),
    ):
        dock.results.advisor.withdraw()
        choose(box_, words)
        user.wait_for_dock()
        seen[name] = on_show(user, name)
    return {**seen, "marks_left": len(dock.neighbour_marks.marks)}


def cancel_and_save(user):
    """QGIS announces “Task failed” for each task of its manager that ends as Terminated."""
    dock, ends = user.dock, []
    QgsApplication.taskManager().statusChanged.connect(lambda _, status: ends.append(status))
    user.press(dock.plan_button)
    user.press(dock.runner.cancel_button)
    user.wait_for_dock()
    seen = {"cancelled": on_show(user, "cancelled")}
    dock.state.change(walls="heavy")  # which leaves something to advise on
    user.plan()
    seen["advising"] = dock.results.advisor.runner.busy
    dock.save_as(user.folder / "kept.gpkg")
    user.project.write(str(user.folder / "incident.qgz"))
    user.wait(lambda: not QgsApplication.taskManager().countActiveTasks())
    user.pause(0.2)
    return {**seen, "failed": ends.count(QgsTask.TaskStatus.Terminated)}
