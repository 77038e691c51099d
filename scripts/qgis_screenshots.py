"""Makes the manual's pictures of QGIS, in docs/images/. Run it with .venv/bin/python."""

import sys
import tempfile
from pathlib import Path
from typing import Any

from mock_overpass import serving
from real_qgis import ROOT, Profile, engine_python

IMAGES = ROOT / "docs" / "images"


def session(user: Any, folder: str, server: str) -> None:
    """Runs inside QGIS."""
    import processing
    from desktop_user import RIGHT
    from qgis.core import QgsSettings
    from qgis.PyQt.QtCore import QPoint
    from qgis.PyQt.QtWidgets import QDockWidget

    def shoot(widget: Any, name: str) -> None:
        user.pause(0.5)
        user.iface.messageBar().clearWidgets()
        user.iface.statusBarIface().clearMessage()
        user.wait_for_map()
        widget.grab().save(f"{folder}/{name}.png")

    QgsSettings().setValue("anchor_placement/overpass_server", server)
    user.window.resize(1366, 768)
    user.window.findChild(QDockWidget, "Browser").hide()
    user.install_zip()
    user.plugin.action.trigger()
    dock, form = user.dock, user.dock.form
    form.getter.place.setText("52.52, 5.62")
    user.press(form.getter.button)
    user.wait_for_dock()
    user.pause(0.4)
    user.canvas.zoomByFactor(0.75)
    user.click_map(user.pixel(5.62, 52.52))
    user.press(user.dock.scene.buttons["airspace"])
    for corner in ((5.6192, 52.5196), (5.6208, 52.5196), (5.6208, 52.5204), (5.6192, 52.5204)):
        user.click_map(user.pixel(*corner))
    user.click_map(user.pixel(5.6192, 52.5204), RIGHT)
    user.dock.scene.heights.high.setValue(60)
    user.dock.state.change(radio="wifi", goal=2, drones=3)
    shoot(user.window, "qgis_set_up")

    user.plan()
    user.wait_for_advice()
    user.canvas.zoomByFactor(0.6)
    shoot(user.window, "dock")

    user.press(dock.results.drones.move_button)
    anchor = dock.results.drones.anchors[0]
    start = user.pixel(anchor.lon, anchor.lat)
    user.drag(start, user.pixel(5.62, 52.52010) + QPoint(40, 0))
    user.wait_for_dock()
    shoot(user.window, "qgis_what_if")
    user.press(dock.results.drones.reset_button)

    dialog = dock.export_dialog
    user.press(dock.export_button)
    dialog.folder.setFilePath("missions")
    user.click_map(user.pixel(5.62, 52.51970))
    user.wait(lambda: dialog.note.text() and not dock.runner.busy)
    shoot(user.window, "qgis_export")
    dialog.close()

    values = {"INPUT": dock.state.layer(), "AIRSPACE": dock.state.layer("airspace")}
    dialog = processing.createAlgorithmDialog("anchorplacement:plan", values)
    dialog.resize(860, 640)
    dialog.show()
    shoot(dialog, "qgis_processing")
    dialog.close()


def main() -> None:
    from PIL import Image

    with tempfile.TemporaryDirectory() as folder, serving() as server:
        profile = Profile(Path(folder), engine_python())
        notes = profile.desktop(Path(__file__).resolve(), 300, folder=folder, server=server)
        if "error" in notes:
            sys.exit(notes["error"])
        IMAGES.mkdir(parents=True, exist_ok=True)
        for shot in sorted(Path(folder).glob("*.png")):
            Image.open(shot).convert("RGB").save(IMAGES / shot.name, optimize=True)
            print(IMAGES / shot.name)


if __name__ == "__main__":
    main()
