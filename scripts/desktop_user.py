"""Works the QGIS desktop with mouse and keys, as a user does. It runs inside QGIS."""

import faulthandler
import json
import os
import runpy
import sys
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyplugin_installer
import qgis.utils
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsPointXY,
    QgsProject,
    QgsSettings,
)
from qgis.PyQt.QtCore import QEvent, QEventLoop, QPoint, QPointF, Qt, QThread, QTimer
from qgis.PyQt.QtGui import QMouseEvent
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import (
    QAbstractButton,
    QApplication,
    QLabel,
    QProgressBar,
    QScrollArea,
    QTabWidget,
    QWidget,
)

PLUGIN = "anchor_placement_plugin"
HANG_S = 1500  # far longer than any step takes, even on a busy machine
LEFT, RIGHT = Qt.MouseButton.LeftButton, Qt.MouseButton.RightButton


class User:
    def __init__(self, zip_path: str, notes_path: str) -> None:
        self.iface, self.project = qgis.utils.iface, QgsProject.instance()
        self.window, self.canvas = self.iface.mainWindow(), self.iface.mapCanvas()
        self._zip_path, self._notes_path = zip_path, Path(notes_path)
        self._notes: dict[str, Any] = {}
        self.steps = 0  # every press of a button or a tab, click on the map, drag and typed value

    @property
    def plugin(self) -> Any:
        return qgis.utils.plugins[PLUGIN]

    @property
    def dock(self) -> Any:
        return self.plugin.dock

    def note(self, **facts: Any) -> None:
        self._notes.update(facts)
        self._notes_path.write_text(json.dumps(self._notes))

    def pause(self, seconds: float) -> None:
        """Let Qt's shorter timers fire first. To wait for any work to end, use `wait`."""
        # QTest.qWait would keep Python's lock from the tasks' threads.
        loop = QEventLoop()
        QTimer.singleShot(int(1000 * seconds), loop.quit)
        loop.exec()
        # The main loop would do this, had the session not kept it waiting.
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)

    def wait(self, until: Callable[[], Any], seconds: float = HANG_S) -> None:
        end = time.monotonic() + seconds
        while not until():
            if time.monotonic() > end:
                raise TimeoutError(f"Waited {seconds} s in vain.")
            self.pause(0.02)

    def wait_for_dock(self) -> None:
        self.wait(lambda: not self.dock.runner.busy)

    def wait_for_advice(self) -> None:
        self.wait(lambda: not self.dock.results.advisor.runner.busy)

    def wait_for_map(self) -> None:
        self.pause(0.05)
        self.wait(lambda: not self.canvas.isDrawing())

    def screen(self, picture: Path) -> dict[str, Any]:
        """What can be read in the panel, and how far it would have to be scrolled."""
        self.pause(0.3)
        self.wait_for_map()
        self.window.grab().save(str(picture))
        parts = self.dock.findChildren((QLabel, QAbstractButton))
        areas = [area for area in self.dock.findChildren(QScrollArea) if area.isVisible()]
        return {
            "text": "\n".join(part.text() for part in parts if part.isVisible() and part.text()),
            "window": [self.window.width(), self.window.height()],
            "hidden_pixels": sum(
                area.verticalScrollBar().maximum() + area.horizontalScrollBar().maximum()
                for area in areas
            ),
        }

    def install_zip(self) -> None:
        pyplugin_installer.instance().installFromZipFile(self._zip_path)

    def open_example(self) -> None:
        if not self.plugin.action.isChecked():
            self.plugin.action.trigger()
        self.dock.toolbar.example_action.trigger()
        self.pause(0.4)
        self.wait_for_map()

    def press(self, button: QWidget) -> None:
        """If the button is on another tab of the panel, that tab is opened first."""
        for tabs in self.window.findChildren(QTabWidget):
            for index in range(tabs.count()):
                if tabs.widget(index).isAncestorOf(button) and tabs.isTabEnabled(index):
                    self.steps += tabs.currentIndex() != index
                    tabs.setCurrentIndex(index)
        if not (button.isVisible() and button.isEnabled()):
            raise RuntimeError(f"“{button.text() or button.toolTip()}” cannot be pressed.")
        self.steps += 1
        QTest.mouseClick(button, LEFT)

    def type(self, box: Any, text: str) -> None:
        """Type over what the box holds."""
        if not (box.isVisible() and box.isEnabled()):
            raise RuntimeError(f"“{text}” cannot be typed into a box that is hidden or off.")
        self.steps += 1
        box.selectAll()
        QTest.keyClicks(box, f"{text}\r")

    def pixel(self, lon: float, lat: float) -> QPoint:
        crs = self.canvas.mapSettings().destinationCrs()
        to_map = QgsCoordinateTransform(
            QgsCoordinateReferenceSystem("EPSG:4326"), crs, self.project
        )
        point = self.canvas.getCoordinateTransform().transform(
            to_map.transform(QgsPointXY(lon, lat))
        )
        return QPoint(round(point.x()), round(point.y()))

    def click_map(self, pixel: QPoint, button: Any = LEFT) -> None:
        self.steps += 1
        QTest.mouseClick(self.canvas.viewport(), button, pos=pixel)

    def click_building(self, building_id: str) -> None:
        """In a layer in WGS 84."""
        found = self.dock.state.layer().getFeatures(f"building_id = '{building_id}'")
        inside = next(found).geometry().poleOfInaccessibility(1e-6)[0].asPoint()
        if not self.canvas.viewport().rect().contains(self.pixel(inside.x(), inside.y())):
            self.iface.zoomFull()
        if not self.dock.pick_button.isChecked():
            self.press(self.dock.pick_button)
        self.click_map(self.pixel(inside.x(), inside.y()))

    def drag(self, start: QPoint, end: QPoint) -> None:
        view = self.canvas.viewport()
        self.steps += 1
        QTest.mousePress(view, LEFT, pos=start)
        keys, none = Qt.KeyboardModifier.NoModifier, Qt.MouseButton.NoButton
        QApplication.sendEvent(
            view, QMouseEvent(QEvent.Type.MouseMove, QPointF(end), none, LEFT, keys)
        )
        QTest.mouseRelease(view, LEFT, pos=end)

    def plan(self) -> None:
        self.press(self.dock.plan_button)
        self.wait_for_dock()
        if self.dock.note.text():
            raise RuntimeError(self.dock.note.text())

    def quit(self) -> None:
        # Or QGIS asks whether to save them.
        QgsSettings().setValue("app/askToSaveMemoryLayers", False)
        self.project.setDirty(False)
        self.iface.actionExit().trigger()


def start(script: str, zip_path: str, notes_path: str, arguments: dict[str, Any]) -> None:
    user, errors = User(zip_path, notes_path), []

    def keep_error(*error: Any) -> None:
        """QGIS would show it in a dialog, which nobody is there to close."""
        errors.append("".join(traceback.format_exception(*error)))
        user.note(error="\n".join(errors))

    def give_up(reason: str) -> None:
        user.note(error="\n".join([*errors, reason]))
        user.window.grab().save(str(Path(notes_path).with_name("failure.png")))
        os._exit(1)

    def refuse_questions() -> None:
        dialog = QApplication.activeModalWidget()
        if dialog is not None and not dialog.findChildren(QProgressBar):
            texts = [label.text() for label in dialog.findChildren(QLabel)]
            give_up(f"A dialog waits for an answer: {dialog.windowTitle()} {texts}")

    def run() -> None:
        if not QThread.currentThread().loopLevel():  # QGIS is still starting
            QTimer.singleShot(100, run)
            return
        watch.start(2000)
        try:
            runpy.run_path(script)["session"](user, **arguments)
        except Exception:
            give_up(traceback.format_exc())
        user.note(finished=True)
        user.quit()

    watch = QTimer(user.window)
    watch.timeout.connect(refuse_questions)
    user.note()
    faulthandler.enable(sys.__stderr__ or 2)
    sys.excepthook = keep_error
    qgis.utils.showException = lambda *error, **_: keep_error(*error[:3])
    QTimer.singleShot(100, run)
