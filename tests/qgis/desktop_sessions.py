"""Runs inside the QGIS desktop, and notes what a user would see. test_desktop.py judges it."""

import contextlib
import itertools
import os
import signal
import sys
from pathlib import Path

import processing
import qgis.utils
from desktop_user import PLUGIN, RIGHT
from qgis.core import QgsApplication, QgsVectorLayer
from qgis.gui import QgsDockWidget
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QPoint, Qt
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QAction, QApplication, QPushButton
from real_qgis import ROOT, engine_processes

EXAMPLE = ROOT / "resources" / "example"
# Coarse grids and little search, as these steps test the panel and not the solver.
CHEAP = {"spacing": 4, "target_spacing": 3, "time_limit": 1}


def session(user, steps, folder):
    user.folder = Path(folder)
    user.window.resize(1400, 900)
    for step in steps:
        user.note(**{step: globals()[step](user)})


def processes(user):
    return engine_processes(user.folder)


def open_example(user):
    user.open_example()
    user.dock.state.change(**CHEAP)


def plan_without_advice(user):
    """The advice costs several more plans. first_use_session.py tests it."""
    user.plan()
    user.dock.results.advisor.withdraw()


def processes_left(user):
    """A killed process takes a moment to go, so this waits for all to be gone."""
    with contextlib.suppress(TimeoutError):
        user.wait(lambda: not processes(user), 120)
    return processes(user)


def on_map(user, table):
    return list(user.dock.results.layers.layer(table).getFeatures())


def heatmap_is_drawn(user):
    """Whether the map, as rendered, has the colour of the best class."""
    user.wait_for_map()
    rule = user.dock.results.layers.layer("heatmap").renderer().rootRule().children()[0]
    picture, colour = user.canvas.grab().toImage(), rule.symbol().color()
    spots = itertools.product(range(0, picture.width(), 8), range(0, picture.height(), 8))
    return sum(picture.pixelColor(*spot) == colour for spot in spots) > 20


def view(user):
    results = user.dock.results
    cells = on_map(user, "heatmap")
    return {
        "building": results.building_box.currentData(),
        "sentence": results.headline.text(),
        "model": results.model.text(),
        "details": results.details.text().replace("\xa0", " "),
        "cautions": results.cautions.text(),
        "anchors": [
            [a["label"], a["lon"], a["lat"], a["height_m"]] for a in on_map(user, "anchors")
        ],
        "facades": [facade["facade_id"] for facade in on_map(user, "facades")],
        "floors": sorted({cell["floor"] for cell in cells}),
        "plans": sorted({cell["plan_id"] for cell in cells}),
        "pebs": [cell["peb_m"] for cell in cells if cell["served"]],
        "groups": [group.name() for group in user.project.layerTreeRoot().findGroups()],
        "drawn": heatmap_is_drawn(user),
        "file": str(results.layers.file.path),
    }


def start_long_run(user):
    """Several buildings, so that the engine has workers."""
    user.dock.state.layer().selectAll()
    settings = dict(user.dock.state.settings)
    user.dock.state.change(scope="building", spacing=2, target_spacing=1, time_limit=1e4)
    user.press(user.dock.plan_button)
    user.wait(lambda: len(processes(user)) > min(1, len(os.sched_getaffinity(0)) - 1))
    user.dock.state.change(**settings)


def set_up(user):
    user.install_zip()
    offer = user.iface.messageBar().currentItem()
    seen = {"offer": offer.text()}
    user.press(next(b for b in offer.findChildren(QPushButton) if b.text() == "Set up"))
    user.wait(lambda: processes(user))
    user.press(user.dock.runner.cancel_button)
    user.wait_for_dock()
    seen["after_cancel"] = processes_left(user)
    user.press(user.dock.setup.button)
    user.wait_for_dock()
    modules = [name for name in ("numba", "pyogrio", f"{PLUGIN}.engine") if name in sys.modules]
    return {**seen, "note": user.dock.note.text(), "modules": modules}


def plan(user):
    open_example(user)
    disabled = not user.dock.plan_button.isEnabled()
    user.click_building("Mill Street 2")
    user.dock.state.change(mode="paper")
    user.press(user.dock.plan_button)
    in_background = user.dock.runner.busy and user.dock.results.file is None
    user.wait_for_dock()
    return {**view(user), "disabled_at_first": disabled, "in_background": in_background}


def change_floor(user):
    QTest.keyClick(user.dock.results.floor_slider, Qt.Key.Key_Right)
    by_slider = view(user)["floors"]
    side = user.dock.results.side_view
    QTest.mouseClick(side, Qt.MouseButton.LeftButton, pos=side.floor_box(3).center().toPoint())
    return {**view(user), "by_slider": by_slider}


def choose_plan(user):
    QTest.keyClick(user.dock.results.plan_box, Qt.Key.Key_Down)
    second = view(user)
    QTest.keyClick(user.dock.results.plan_box, Qt.Key.Key_Up)
    return second


def what_if(user):
    results, seen = user.dock.results, {}
    user.wait_for_map()
    user.press(results.drones.move_button)
    start = user.pixel(results.drones.anchors[0].lon, results.drones.anchors[0].lat)
    user.drag(start, start + QPoint(-25, 25))
    user.wait_for_dock()
    seen["dragged"] = view(user)
    missed = user.pixel(*seen["dragged"]["anchors"][0][1:3]) - start - QPoint(-25, 25)
    seen["missed_pixels"] = missed.manhattanLength()
    results.drones.height_box.setValue(1)
    user.wait(lambda: not results.drones.edited)
    seen["lowered"] = view(user)
    user.press(results.drones.reset_button)
    return {**seen, "reset": view(user)}


def export(user):
    dialog, seen = user.dock.export_dialog, {}
    user.press(user.dock.export_button)
    dialog.folder.setFilePath(str(user.folder / "missions"))
    user.press(dialog.export_button)
    seen["without_takeoff"] = dialog.note.text()
    user.click_map(user.pixel(5.61980, 52.51990))
    user.press(dialog.export_button)
    user.wait_for_dock()
    seen["note"] = dialog.note.text()
    dialog.close()
    return seen


def cancel(user):
    start_long_run(user)
    running = processes(user)
    user.press(user.dock.runner.cancel_button)
    user.wait_for_dock()
    return {
        **view(user),
        "running": running,
        "left": processes_left(user),
        "note": user.dock.note.text(),
    }


def engine_dies(user):
    start_long_run(user)
    os.kill(next(pid for pid in processes(user) if os.getpgid(pid) == pid), signal.SIGKILL)
    user.wait_for_dock()
    return {"left": processes_left(user), "note": user.dock.note.text()}


def plan_twice(user):
    views = []
    for name in ("Yard workshop", "Kiln Lane 10"):
        user.click_building(name)
        plan_without_advice(user)
        views.append(view(user))
    return views


def cover_more(user):
    """The button plans the building that is on show, whatever is selected by then."""
    user.click_building("Mill Street 2")
    user.dock.state.change(target_spacing=2, spacing=2)  # coarser grids leave nothing uncovered
    plan_without_advice(user)
    before = view(user)
    user.dock.state.layer().removeSelection()
    user.press(user.dock.results.next_steps.buttons["Cover more"])
    user.wait_for_dock()
    seen = {
        "before": before,
        "after": view(user),
        "offered": "Cover more" in user.dock.results.next_steps.buttons,
    }
    user.dock.state.change(aggregate=None, **CHEAP)
    user.click_building("Kiln Lane 10")
    return seen


def in_the_field(user):
    """A new project, a blind wall, a what-if, and then the paper's plans in one click."""
    dock = user.dock
    user.project.clear()
    open_example(user)
    seen = {}
    dock.state.change(radio="wifi", goal=2)
    user.click_building("Gym")
    gym = dock.state.layer().selectedFeatures()[0].geometry()
    dock.blind_tool.switch(True)
    seen["blind"] = []
    for corner in (0, 1, 1):
        ends = gym.vertexAt(corner), gym.vertexAt(corner + 1)
        user.click_map(user.pixel(sum(p.x() for p in ends) / 2, sum(p.y() for p in ends) / 2))
        seen["blind"].append(user.dock.state.layer("blind_walls").featureCount())
    plan_without_advice(user)
    seen["plan"], seen["stored"] = view(user), len(on_map(user, "blind_walls"))
    seen["title"] = dock.results.layers.layer("heatmap").name()
    dock.results.drones.height_box.setValue(40)
    user.wait(lambda: not dock.results.drones.edited)
    seen["what_if"] = view(user)
    user.press(dock.results.drones.reset_button)
    user.press(dock.results.next_steps.buttons["The paper's proven plans"])
    user.wait_for_dock()
    seen["paper"] = view(user)
    return seen


def draw_airspace(user):
    user.dock.tabs.setCurrentIndex(0)
    user.dock.state.change(drones=3)
    user.press(user.dock.scene.buttons["airspace"])
    box = user.dock.state.layer().boundingBoxOfSelected()
    west, east = box.xMinimum() - 3e-4, box.xMaximum() + 3e-4
    south, north = box.yMaximum(), box.yMaximum() + 2e-4
    user.canvas.zoomByFactor(2)
    for corner in ((west, south), (east, south), (east, north), (west, north)):
        user.click_map(user.pixel(*corner))
    user.click_map(user.pixel(west, north), RIGHT)
    plan_without_advice(user)
    return {**view(user), "box": [west, south, east, north]}


def save_and_reopen(user):
    dock, path = user.dock, str(user.folder / "prøject.qgz")
    dock.save_as(user.folder / "kept plans.gpkg")
    before = view(user)
    dock.results.drones.height_box.setValue(30)
    user.wait(lambda: not dock.results.drones.edited)
    user.project.write(path)
    user.pause(0.1)
    what_if_after_saving = view(user)["sentence"]
    user.project.clear()
    cleared = user.dock.state.settings["drones"]
    user.iface.addProject(path)
    user.pause(0.1)
    what_if_after_opening = view(user)["sentence"]
    user.press(dock.results.drones.reset_button)
    after = view(user)
    dock.results.floor_slider.setValue(1)
    drawn = user.dock.state.layer("airspace")
    return {
        "before": before,
        "after": after,
        "upstairs": view(user),
        "what_if": [what_if_after_saving, what_if_after_opening],
        "drones": [cleared, user.dock.state.settings["drones"]],
        "airspace": [drawn.name(), drawn.featureCount()],
    }


def open_earlier(user):
    user.project.clear()
    user.dock.open_file(user.folder / "prøject.qgz")
    refusal = user.dock.note.text()
    user.dock.open_file(user.folder / "kept plans.gpkg")
    return {**view(user), "refusal": refusal}


def layer_tree(user):
    nodes = user.project.layerTreeRoot().children()
    return {node.name(): [child.name() for child in node.children()] for node in nodes}


def press_run(user, dialog, done):
    dialog.show()
    user.press(dialog.runButton())
    user.wait(lambda: done() and not dialog.cancelButton().isEnabled())
    dialog.close()


def processing_dialog(user):
    user.project.clear()
    layer = user.project.addMapLayer(QgsVectorLayer(str(EXAMPLE / "buildings.geojson"), "block"))
    values = {"buildings": layer, "min_floors": 12}
    dialog = processing.createAlgorithmDialog("anchorplacement:preplan_district", values)
    press_run(user, dialog, user.project.layerTreeRoot().findGroups)
    seen = {"model": layer_tree(user)}
    user.project.layerTreeRoot().removeChildNode(user.project.layerTreeRoot().findGroups()[0])
    dialog = processing.createAlgorithmDialog(
        "anchorplacement:plan", {"INPUT": layer, "ID": "Gym", "SPACING": 5}
    )
    press_run(user, dialog, user.project.layerTreeRoot().findGroups)
    menu = user.dock.toolbar.open_menu
    menu.aboutToShow.emit()
    next(action for action in menu.actions() if "Gym" in action.text()).trigger()
    return {**seen, "plan": layer_tree(user), "in_dock": view(user)}


def batch(user):
    from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
    from processing.tools.dataobjects import createContext

    user.project.clear()
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("anchorplacement:plan")
    dialog, context = BatchAlgorithmDialog(algorithm, user.window), createContext()
    panel = dialog.mainWidget()
    sites = sorted(user.folder.glob("site *.geojson"))
    for row, site in enumerate(sites):
        while panel.batchRowCount() <= row:
            panel.addRow()
        for name, value in {"INPUT": str(site), "DRONES": str(row + 2), "SPACING": 4}.items():
            panel.wrappers[row][panel.parameter_to_column[name]].setParameterValue(value, context)
        output = panel.tblParameters.cellWidget(row + 1, panel.parameter_to_column["OUTPUT"])
        output.setValue(str(site.with_suffix(".gpkg")))
    panel.checkLoadLayersOnCompletion.setChecked(True)
    press_run(user, dialog, lambda: len(user.project.layerTreeRoot().findGroups()) == len(sites))
    user.wait_for_map()
    for layer in user.project.mapLayers().values():
        if not list(layer.getFeatures()):
            raise RuntimeError(f"{layer.name()} cannot be read.")
    return layer_tree(user)


def unload(user):
    user.project.clear()
    open_example(user)
    dialog = processing.createAlgorithmDialog("anchorplacement:plan")
    dialog.show()
    start_long_run(user)
    qgis.utils.unloadPlugin(PLUGIN)
    user.wait(lambda: not QgsApplication.taskManager().countActiveTasks())
    user.pause(0)
    parts = user.window.findChildren((QgsDockWidget, QAction))
    tool = user.canvas.mapTool()
    seen = {
        "processes": processes_left(user),
        "widgets": [part.objectName() for part in parts if "AnchorPl" in part.objectName()],
        "windows": [
            w.windowTitle() for w in QApplication.allWidgets() if PLUGIN in type(w).__module__
        ],
        "dialog": not sip.isdeleted(dialog),
        "provider": QgsApplication.processingRegistry().providerById("anchorplacement"),
        "tool": PLUGIN in type(tool).__module__,
    }
    user.project.write(str(user.folder / "after.qgz"))  # any slot still connected would now fail
    user.project.clear()
    qgis.utils.loadPlugin(PLUGIN)
    qgis.utils.startPlugin(PLUGIN)
    return seen


def leave_a_run_going(user):
    open_example(user)
    start_long_run(user)
    return processes(user)


def crash(user):
    os.kill(os.getpid(), signal.SIGKILL)
