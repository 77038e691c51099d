"""Makes the manual's pictures of QGIS, in docs/images/. Run it with .venv/bin/python."""

import sys
import tempfile
from pathlib import Path
from typing import Any

from real_qgis import ROOT, Profile, engine_python

IMAGES = ROOT / "docs" / "images"


def session(user: Any, folder: str, engine: str) -> None:
    """Runs inside QGIS."""
    import processing
    from qgis.PyQt.QtCore import QPoint
    from qgis.PyQt.QtWidgets import QDockWidget

    def shoot(widget: Any, name: str) -> None:
        user.pause(0.5)
        user.wait_for_map()
        widget.grab().save(f"{folder}/{name}.png")

    user.window.resize(1360, 900)
    user.window.findChild(QDockWidget, "Browser").hide()
    user.install_zip()
    user.open_example()
    dock = user.dock
    user.click_building("Mill Street 2")
    dock.form.editors["radio"].restore("wifi")
    dock.form.editors["goal"].restore(2)
    shoot(user.window, "qgis_set_up")

    dock.setup.use_python(engine)
    user.wait_for_dock()
    user.plan()
    dock.results.floor_slider.setValue(1)
    shown = dock.results.layers.layer("anchors")
    view = user.canvas.mapSettings().layerExtentToOutputExtent(shown, shown.extent())
    user.canvas.setExtent(view.buffered(45))
    user.canvas.refresh()
    user.iface.messageBar().clearWidgets()
    user.iface.statusBarIface().clearMessage()
    shoot(user.window, "dock")

    user.press(dock.results.move_button)
    anchor = dock.results.anchors[0]
    start = user.pixel(anchor.lon, anchor.lat)
    user.drag(start, start + QPoint(70, 45))
    user.wait_for_dock()
    shoot(user.window, "qgis_what_if")
    user.press(dock.results.reset_button)

    dialog = dock.export_dialog
    user.press(dock.export_button)
    dialog.folder.setFilePath(f"{folder}/missions")
    user.press(dialog.pick_button)
    user.click_map(user.pixel(5.61980, 52.51990))
    user.press(dialog.export_button)
    user.wait_for_dock()
    dialog.folder.setFilePath("missions")
    shoot(user.window, "qgis_export")
    dialog.close()

    values = {"INPUT": dock.form.layer(), "AIRSPACE": dock.form.editors["airspace"].layer()}
    dialog = processing.createAlgorithmDialog("anchorplacement:plan", values)
    dialog.resize(860, 640)
    dialog.show()
    shoot(dialog, "qgis_processing")
    dialog.close()


def main() -> None:
    from PIL import Image

    with tempfile.TemporaryDirectory() as folder:
        profile = Profile(Path(folder), engine=None)
        notes = profile.desktop(
            Path(__file__).resolve(), 300, folder=folder, engine=engine_python()
        )
        if "error" in notes:
            sys.exit(notes["error"])
        IMAGES.mkdir(parents=True, exist_ok=True)
        for shot in sorted(Path(folder).glob("*.png")):
            Image.open(shot).convert("RGB").save(IMAGES / shot.name, optimize=True)
            print(IMAGES / shot.name)


if __name__ == "__main__":
    main()
