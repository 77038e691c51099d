"""Makes the manual's pictures of QGIS, in docs/images/. Run it with .venv/bin/python."""

import re
import sys
import tempfile
from pathlib import Path
from typing import Any

from mock_overpass import Reply, serving, town
from real_qgis import ROOT, Profile, engine_python

IMAGES = ROOT / "docs" / "images"


def session(user: Any, folder: str, server: str) -> None:
    """Runs inside QGIS."""
    import processing
    from qgis.core import QgsSettings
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
    for role, place in {"fire": (5.62015, 52.52005), "staging": (5.6195, 52.5197)}.items():
        user.press(dock.scene.buttons[role])
        user.click_map(user.pixel(*place))
    dock.state.change(radio="wifi", goal=2, wind="225,4")
    shoot(user.window, "qgis_set_up")

    user.plan()
    user.wait_for_advice()
    user.canvas.zoomByFactor(0.6)
    shoot(user.window, "dock")

    drones = dock.results.drones
    user.press(drones.move_button)
    user.drag(user.pixel(drones.anchors[0].lon, drones.anchors[0].lat), user.pixel(5.6204, 52.5202))
    user.wait_for_dock()
    shoot(user.window, "qgis_what_if")
    user.press(drones.reset_button)

    dialog = dock.export_dialog
    user.press(dock.export_button)
    dialog.folder.setFilePath("missions")
    user.type(dialog.numbers["duration"], "90")
    user.type(dialog.numbers["spares"], "4")
    user.pause(1)
    user.wait(lambda: dialog.note.text() and not dock.runner.busy)
    shoot(user.window, "qgis_export")
    dialog.close()

    dock.state.change(wind="160,4")
    user.press(dock.replan_button)
    user.wait_for_dock()
    shoot(user.window, "qgis_replan")

    buildings = dock.state.layer().source()
    dialog = processing.createAlgorithmDialog("anchorplacement:plan", {"INPUT": dock.state.layer()})
    dialog.resize(860, 640)
    dialog.show()
    shoot(dialog, "qgis_processing")
    dialog.close()

    user.project.clear()
    values = {"buildings": buildings, "mode": "field", "radio": "wifi", "goal": 2, "min_floors": 3}
    values["plan:plans"] = f"{folder}/district.gpkg"
    processing.runAndLoadResults("anchorplacement:preplan_district", values)
    shoot(user.window, "overview")


def main() -> None:
    from PIL import Image

    # The tests' town has a name full of markup, which would only puzzle a reader.
    plain = Reply(re.sub(rb"Caf.*?hne&gt;", "Café".encode(), town().xml()))
    with tempfile.TemporaryDirectory() as folder, serving(plain) as server:
        profile = Profile(Path(folder), engine_python())
        notes = profile.desktop(Path(__file__).resolve(), folder=folder, server=server)
        if "error" in notes:
            sys.exit(notes["error"])
        IMAGES.mkdir(parents=True, exist_ok=True)
        for shot in sorted(Path(folder).glob("*.png")):
            Image.open(shot).convert("RGB").save(IMAGES / shot.name, optimize=True)
            print(IMAGES / shot.name)


if __name__ == "__main__":
    main()
