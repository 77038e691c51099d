"""From an empty QGIS to a kept plan, and back. It runs inside QGIS, on a small screen."""

from pathlib import Path

import processing
from desktop_user import PLUGIN, RIGHT
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsGeometry,
    QgsProcessingModelAlgorithm,
    QgsRectangle,
    QgsSettings,
)
from qgis.PyQt.QtCore import QPoint
from qgis.PyQt.QtTest import QTest

TOWN = QgsRectangle(5.6182, 52.5193, 5.6218, 52.5207)
TAKEOFF = (5.62, 52.51970)
# Coarse grids and little search, as these steps test the panel and not the solver.
CHEAP = {"spacing": 4, "target_spacing": 3, "time_limit": 1}


def session(user, steps, folder, server):
    user.folder, user.server = Path(folder), server
    QgsSettings().setValue("anchor_placement/overpass_server", server)
    user.window.resize(1366, 768)
    for step in steps:
        user.note(**{step: globals()[step](user)})


def screen(user, name):
    return user.screen(user.folder / f"{name}.png")


def on_show(user):
    results = user.dock.results
    anchors = results.layers.layer("anchors").getFeatures()
    return {
        "headline": results.headline.text(),
        "place": results.place,
        "anchors": [[a["label"], a["lon"], a["lat"], a["height_m"]] for a in anchors],
        "cells": len(list(results.layers.layer("heatmap").getFeatures())),
        "groups": [group.name() for group in user.project.layerTreeRoot().findGroups()],
        "broken": [
            layer.name()
            for layer in user.project.mapLayers().values()
            if not layer.isValid() or not list(layer.getFeatures())
        ],
    }


def click(user, name):
    layer = user.dock.state.layer()
    inside = next(layer.getFeatures(f"name = '{name}'")).geometry().pointOnSurface()
    lonlat = QgsCoordinateReferenceSystem("EPSG:4326")
    inside.transform(QgsCoordinateTransform(layer.crs(), lonlat, user.project))
    user.click_map(user.pixel(inside.asPoint().x(), inside.asPoint().y()))


def look_at_town(user):
    crs = [QgsCoordinateReferenceSystem(f"EPSG:{code}") for code in (4326, 3857)]
    user.project.setCrs(crs[1])
    user.canvas.setExtent(QgsCoordinateTransform(*crs, user.project).transformBoundingBox(TOWN))
    user.canvas.refresh()


def empty(user):
    user.install_zip()
    user.iface.messageBar().clearWidgets()
    user.plugin.action.trigger()
    seen = screen(user, "empty")
    user.press(user.dock.form.getter.button)
    return {**seen, "nowhere": user.dock.note.text()}


def get_buildings(user):
    look_at_town(user)
    user.press(user.dock.form.getter.button)
    user.wait_for_dock()
    busy = user.dock.note.text(), len(user.project.mapLayers())
    user.press(user.dock.form.getter.button)
    user.wait_for_dock()
    return {**screen(user, "buildings"), "cut": busy, "layer": user.dock.state.layer().name()}


def pick(user):
    user.iface.actionPan().trigger()
    panning = user.dock.form.chosen_note.text()
    user.press(user.dock.pick_button)
    click(user, "Town library")
    user.dock.state.change(radio="wifi", goal=2, drones=3, **CHEAP)
    terms = [user.dock.form.editors[name].widget.text() for name in ("frequency", "range_error")]
    return {**screen(user, "picked"), "panning": panning, "terms": terms}


def draw(user):
    user.press(user.dock.scene.buttons["airspace"])
    hint = user.dock.note.text()
    for corner in ((5.6192, 52.51960), (5.6208, 52.51960), (5.6208, 52.5204), (5.6192, 52.5204)):
        user.click_map(user.pixel(*corner))
    user.click_map(user.pixel(5.6192, 52.5204), RIGHT)
    user.dock.scene.heights.low.setValue(6)
    user.dock.scene.heights.high.setValue(40)
    return {**screen(user, "drawn"), "hint": hint}


def plan(user):
    user.plan()
    user.wait_for_advice()
    return {**screen(user, "plan"), **on_show(user), "advice": advice(user)}


def advice(user):
    button = user.dock.results.advisor.button
    return button.text() if button.isVisible() else ""


def take_advice(user):
    user.press(user.dock.results.advisor.button)
    user.wait_for_dock()
    user.wait_for_advice()
    drones = user.dock.state.settings["drones"]
    seen = {**screen(user, "better"), **on_show(user), "drones": drones}
    user.dock.tabs.setCurrentIndex(3)
    return {**seen, "details": screen(user, "details")}


def tighten(user):
    """A lower ceiling after planning, and then a second area."""
    dock, form, seen = user.dock, user.dock.form, {}
    user.project.clear()
    user.open_example()
    user.click_building("Library")
    user.dock.state.change(mode="paper", drones=2, **CHEAP)
    area = QgsGeometry.fromRect(user.dock.state.layer().boundingBoxOfSelected().buffered(4e-4))
    dock.scene.tools["airspace"].drawn.emit(area)
    user.plan()
    user.wait_for_advice()
    seen["before"] = [advice(user), dock.stale.text()]
    dock.tabs.setCurrentIndex(0)
    user.dock.scene.heights.low.setValue(5)
    user.dock.scene.heights.high.setValue(6)
    dock.scene.tools["airspace"].drawn.emit(area)
    dock.tabs.setCurrentIndex(1)
    seen["changed"] = [advice(user), dock.stale.text()]
    user.press(dock.results.advisor.button)
    user.wait_for_dock()
    seen["stale"], seen["anchors"] = dock.stale.text(), on_show(user)["anchors"]
    seen["limits"] = [each.attributes() for each in user.dock.state.layer("airspace").getFeatures()]
    user.press(dock.results.next_steps.buttons["Plan for real windows"])
    user.wait_for_dock()
    dock.tabs.setCurrentIndex(0)
    form.getter.place.setText("52.52, 5.62")
    user.press(form.getter.button)
    user.wait_for_dock()
    return {**seen, "order": [node.name() for node in user.project.layerTreeRoot().children()]}


def export(user):
    dialog = user.dock.export_dialog
    user.press(user.dock.export_button)
    dialog.folder.setFilePath(str(user.folder / "missions"))
    user.click_map(user.pixel(*TAKEOFF))
    dialog.numbers["endurance"].setValue(40)
    user.press(dialog.export_button)
    user.wait(dialog.link.isVisible)
    seen = screen(user, "export")
    user.press(dialog.close_button)
    return seen


def plan_another(user):
    look_at_town(user)
    user.press(user.dock.pick_button)
    click(user, "Orchard School")
    user.dock.state.change(airspace=None)
    user.dock.state.change(mode="paper", radio="uwb5", goal=1, drones=4)
    user.plan()
    user.wait_for_advice()
    return {**screen(user, "facades"), **on_show(user)}


def save(user):
    results, home = user.dock.results, user.folder / "fire station"
    home.mkdir()
    (home / "own.toml").write_text('preset = "wifi"\n')
    user.dock.state.change(radio=str(home / "own.toml"))
    results.plan_box.setCurrentIndex(1)
    results.back_to_plan()
    results.floor_slider.setValue(1)
    planned = on_show(user)
    user.press(results.drones.move_button)
    start = user.pixel(results.drones.anchors[0].lon, results.drones.anchors[0].lat)
    user.drag(start, start + QPoint(-10, 10))
    user.wait_for_dock()
    before = on_show(user)
    user.project.setFileName(str(home / "Zoë's town.qgz"))
    user.iface.actionSaveProject().trigger()
    user.pause(0.2)
    return {
        "planned": planned,
        "before": before,
        "after": on_show(user),
        "dirty": user.project.isDirty(),
        "selected": user.dock.state.layer().selectedFeatureCount(),
        # QGIS would warn at closing that these will be lost.
        "temporary": [
            layer.name()
            for layer in user.project.mapLayers().values()
            if layer.isTemporary() and layer.providerType() != "memory"
        ],
    }


def reopen(user):
    """First with the panel closed, and saved in the other format, in another folder."""
    user.iface.addProject(str(user.folder / "moved" / "Zoë's town.qgz"))
    user.project.write(str(user.folder / "copy.qgs"))
    user.project.clear()
    user.plugin.action.trigger()
    seen = {}
    for name in ("copy.qgs", "moved/Zoë's town.qgz"):
        user.iface.actionPan().trigger()
        user.iface.addProject(str(user.folder / name))
        user.pause(0.2)
        seen[name] = {**on_show(user), "picking": user.dock.pick_button.isChecked()}
    seen |= screen(user, "reopened")
    user.press(user.dock.results.drones.reset_button)
    user.dock.tabs.setCurrentIndex(1)
    seen["planned"], seen["offer"] = on_show(user), advice(user)
    menu = user.dock.toolbar.open_menu
    menu.aboutToShow.emit()
    seen["menu"] = [action.text() for action in menu.actions()]
    next(action for action in menu.actions() if "library" in action.text()).trigger()
    return {**seen, "library": on_show(user), "radio": user.dock.state.settings["radio"]}


def save_elsewhere(user):
    """With unsaved edits, and then where a file stands in the folder's way."""
    bar, layer, seen = user.iface.messageBar(), user.dock.state.layer(), {}
    layer.startEditing()
    layer.changeAttributeValue(1, layer.fields().indexOf("building:levels"), "7")
    user.project.write(str(user.folder / "edited.qgz"))
    seen["edited"] = [bar.currentItem().text(), layer.isModified()]
    layer.commitChanges(stopEditing=False)
    user.project.write()
    seen["kept"] = [Path(layer.source()).parent.name, layer.getFeature(1)["building:levels"]]
    (user.folder / "blocked_anchor_plans").touch()
    user.project.write(str(user.folder / "blocked.qgz"))
    return {**seen, "blocked": bar.currentItem().text(), "broken": on_show(user)["broken"]}


def keep_the_example(user):
    """With a temporary result of Processing."""
    user.project.clear()
    user.open_example()
    values = {"INPUT": user.dock.state.layer(), "ID": "Gym", "OUTPUT": "TEMPORARY_OUTPUT"}
    processing.runAndLoadResults("anchorplacement:plan", {**values, "SPACING": 5})
    user.project.write(str(user.folder / "example.qgz"))
    user.project.clear()
    user.iface.addProject(str(user.folder / "example.qgz"))
    user.open_example()
    layers = user.project.mapLayers().values()
    return [[layer.name(), layer.isValid(), Path(layer.source()).parent.name] for layer in layers]


def typed_place(user):
    getter, seen = user.dock.form.getter, {}
    user.project.clear()
    user.pause(0.1)
    for name, text in {"refusal": "52,52", "done": "52.5200, 5.6200"}.items():
        getter.place.clear()
        QTest.keyClicks(getter.place, text + "\r")
        user.wait_for_dock()
        seen[name] = user.dock.note.text()
    user.pause(0.3)
    click(user, "Harbour Hotel")
    seen["chosen"] = user.dock.form.chosen_note.text()
    tiles = user.server + "/{z}/{x}/{y}.png"
    __import__(f"{PLUGIN}.gui.own_layers", fromlist=[""]).STREET_MAP_URL = tiles
    user.canvas.setRenderFlag(False)
    for _ in range(2):
        getter.map_button.click()
    layers = user.project.layerTreeRoot().layerOrder()
    seen["layers"] = [[layer.providerType(), layer.isValid()] for layer in layers]
    user.project.clear()
    user.canvas.setRenderFlag(True)
    return seen


def first_release(user):
    old = user.folder / "old"
    user.iface.addProject(str(old / "project.qgs"))
    user.pause(0.2)
    seen = {"opened": on_show(user)}
    user.click_building("Gym")
    user.plan()
    seen["planned"], seen["run"] = on_show(user), user.dock.results.file.run
    model = QgsProcessingModelAlgorithm()
    model.fromFile(str(old / "model.model3"))
    values = {"buildings": old / "buildings.geojson", "folder": old, "plan:plans": old / "m.gpkg"}
    processing.run(model, {name: str(path) for name, path in values.items()})
    return {**seen, "valid": model.validate()}
