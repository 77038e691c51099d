"""From a plan to its missions, in the real desktop. It runs inside QGIS."""

from pathlib import Path

from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransform
from qgis.PyQt.QtCore import QPoint, QRect
from qgis.PyQt.QtWidgets import QDockWidget

TAKEOFF = (5.61985, 52.51990)


def on_the_map(user):
    tool = user.dock.export_dialog.tool
    crs = user.canvas.mapSettings().destinationCrs()
    to_degrees = QgsCoordinateTransform(
        crs, QgsCoordinateReferenceSystem("EPSG:4326"), user.project
    )

    def parts(band):
        return [
            [
                tuple(to_degrees.transform(band.getPoint(part, n)))
                for n in range(band.partSize(part))
            ]
            for part in range(band.size())
        ]

    return {
        "routes": parts(tool.routes),
        "takeoffs": [point for part in parts(tool.band) for point in part],
    }


def kept(user):
    layers = [
        each for each in user.project.mapLayers().values() if each.name().startswith("Routes")
    ]
    routes = [(f["label"], f.geometry().asWkt(7)) for layer in layers for f in layer.getFeatures()]
    return {"flight": user.dock.export_dialog.flight(), "routes": sorted(routes)}


def on_the_screen(widget):
    return QRect(widget.mapToGlobal(QPoint(0, 0)), widget.size())


def session(user, folder):
    def shoot(name):
        user.pause(0.3)
        user.window.grab().save(str(Path(folder, f"{name}.png")))

    def wait_for_note():
        user.wait(lambda: dialog.note.text() and not dock.runner.busy)
        return dialog.note.text()

    user.window.resize(1366, 768)
    user.window.findChild(QDockWidget, "Browser").hide()
    user.install_zip()
    user.open_example()
    user.click_building("Library")
    user.dock.state.change(spacing=4, target_spacing=3, time_limit=1)
    user.plan()
    user.dock.results.advisor.withdraw()
    dock, dialog, out = user.dock, user.dock.export_dialog, Path(folder, "Zoë's <b> #1")
    user.press(dock.export_button)
    user.pause(0.1)
    user.note(
        covers_map=on_the_screen(dialog).intersects(on_the_screen(user.canvas)),
        first_folder=dialog.folder.filePath(),
    )
    user.click_map(user.pixel(*TAKEOFF))
    dialog.numbers["duration"].setValue(90)
    dialog.numbers["spares"].setValue(4)
    user.note(relief={"note": wait_for_note(), **on_the_map(user)})
    user.note(numbers=[mark.caption for mark in dialog.takeoffs.marks.marks])
    shoot("relief")
    dialog.folder.setFilePath(str(Path(folder, "relief")))
    user.press(dialog.export_button)
    user.wait(dialog.link.isVisible)
    shoot("relief_written")
    user.note(relief_written=dialog.note.text(), kept=kept(user))
    user.press(dialog.close_button)
    user.project.write(str(Path(folder, "incident.qgz")))
    user.project.clear()
    user.note(forgotten=kept(user))
    user.iface.addProject(str(Path(folder, "incident.qgz")))
    user.wait(dock.export_button.isEnabled)
    shoot("reopened")
    user.note(reopened=kept(user))

    user.press(dock.export_button)
    dialog.folder.setFilePath(str(out))
    dialog.numbers["duration"].setValue(0)
    dialog.takeoffs.kind_box.setCurrentIndex(1)
    user.press(dialog.pick_button)
    user.click_map(user.pixel(*TAKEOFF))
    user.note(preview={"note": wait_for_note(), "written": out.exists(), **on_the_map(user)})
    shoot("preview")

    dialog.numbers["hold"].setValue(30)
    user.note(long_hold={"note": wait_for_note(), **on_the_map(user)})
    user.press(dialog.close_button)
    user.note(back={"tabs": dock.tabs.isVisible(), **on_the_map(user)})
    user.press(dock.export_button)
    user.note(note_on_return=dialog.note.text())

    dialog.numbers["hold"].setValue(2)
    dialog.format_box.setCurrentIndex(dialog.format_box.findData("dji"))
    user.press(dialog.export_button)
    user.note(no_aircraft=dialog.note.text())
    dialog.aircraft_box.setCurrentIndex(dialog.aircraft_box.findData("m30t"))
    user.press(dialog.export_button)
    user.wait_for_dock()
    shoot("written")
    link = dialog.link.text() if dialog.link.isVisible() else ""
    user.note(done={"note": dialog.note.text(), "link": link, **on_the_map(user)})

    user.project.clear()
    user.note(new_project={"open": dialog.isVisible(), **on_the_map(user)})
