"""The buttons that mark the scene on the map, and take a mark away again."""

from __future__ import annotations

import math
from collections import Counter
from functools import partial

from qgis.core import QgsGeometry, QgsPointXY
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QGridLayout, QMenu, QSizePolicy, QToolButton, QWidget

from ..bridge.paths import icon
from ..bridge.text import tr
from . import scene
from .drawing import DrawShape, Heights
from .map_tools import METRES_PER_DEGREE, ClickPlace, Tool
from .marks import Mark, Marks
from .settings import pair
from .state import PanelState
from .widgets import plain_label, theme_icon, tool_button

COLOURS = {
    "obstacles": "#92400e",
    "no_fly": "#c81e1e",
    "airspace": "#0f8a6d",
}
WIND_COLOUR = "#475569"
WIND_ARROW_M = (28, 6)  # how far upwind of the fire it starts and ends


def hints() -> dict[str, str]:
    area = tr("Right-click to finish; Esc starts again.")
    return {
        "fire": tr("Click where the fire is. Drones keep away from it, and out of its smoke."),
        "staging": tr("Click where the pilots stand. Every drone will be in their sight."),
        "front": tr("Click the front of the building. That side is Alpha."),
        "obstacles": tr(
            "Click a mast, or along a wire, and right-click to finish. For an area, end on its "
            "first corner."
        ),
        "no_fly": f"{tr('Click the corners of an area to keep out of.')} {area}",
        "airspace": f"{tr('Click the corners of an area to allow.')} {area}",
        "remove": tr("Click a mark or a drawn shape to remove it."),
    }


class SceneTools(QWidget):
    hinted = pyqtSignal(str)  # what the user should do next; empty if nothing
    finished = pyqtSignal()  # a tool has done its work, and the map is free again

    def __init__(self, canvas: QgsMapCanvas, state: PanelState) -> None:
        super().__init__()
        self._state, self.marks = state, Marks(canvas)
        self.heights, self.summary = Heights(), plain_label()
        words = scene.nouns() | {"no_fly": tr("No-fly"), "airspace": tr("Airspace")}
        self.buttons = {role: tool_button(icon(role), hints()[role], words[role]) for role in words}
        self.buttons["remove"] = remover = tool_button(
            theme_icon("mActionDeleteSelected"), hints()["remove"], tr("Remove")
        )
        self.remove_menu = QMenu(self)
        self.remove_menu.aboutToShow.connect(self._list_items)
        remover.setMenu(self.remove_menu)
        remover.setPopupMode(QToolButton.ToolButtonPopupMode.MenuButtonPopup)
        self.tools: dict[str, Tool] = {}
        for role, button in self.buttons.items():
            tool = self.tools[role] = self._make_tool(canvas, role, button)
            tool.activated.connect(partial(self.hinted.emit, hints()[role]))
            tool.deactivated.connect(partial(self.hinted.emit, ""))
        self._lay_out()
        state.listeners.append(lambda _: self._show())
        self._show()

    def _make_tool(self, canvas: QgsMapCanvas, role: str, button: QToolButton) -> Tool:
        if role in scene.DRAWINGS:
            drawer = DrawShape(canvas, button, COLOURS[role], areas_only=role != "obstacles")
            drawer.drawn.connect(partial(self._draw, role))
            return drawer
        clicker = ClickPlace(canvas, button)
        clicker.clicked.connect(partial(self._mark, role) if role in scene.PLACES else self._remove)
        return clicker

    def _lay_out(self) -> None:
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(3)
        places = [*(divmod(index, 3) for index in range(6)), (3, 2)]
        for button, place in zip(self.buttons.values(), places):
            button.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
            grid.addWidget(button, *place)
            grid.setColumnStretch(place[1], 1)
        grid.addWidget(self.heights, 2, 0, 1, 3)
        grid.addWidget(self.summary, 3, 0, 1, 2)

    def _mark(self, role: str, place: QgsPointXY, _: float) -> None:
        scene.mark(self._state, role, place)
        self.finished.emit()

    def _draw(self, role: str, shape: QgsGeometry) -> None:
        self.heights.edit(scene.draw(self._state, role, shape))
        self.finished.emit()
        self.heights.high.setFocus()
        self.heights.high.selectAll()

    def _remove(self, place: QgsPointXY, reach_m: float) -> None:
        if (item := scene.item_at(self._state, place, reach_m)) is not None:
            self._remove_items([item])

    def _remove_items(self, items: list[scene.Item]) -> None:
        self.heights.edit(None)
        for item in items:
            scene.remove(self._state, item)
        self.finished.emit()

    def _list_items(self) -> None:
        self.remove_menu.clear()
        items, seen = scene.items(self._state), Counter[str]()
        for item in items:
            seen[item.role] += 1
            action = self.remove_menu.addAction(f"{scene.nouns()[item.role]} {seen[item.role]}")
            action.triggered.connect(lambda _, item=item: self._remove_items([item]))
        self.remove_menu.addSeparator()
        self.remove_menu.addAction(tr("All of them"), lambda: self._remove_items(items))

    def _show(self) -> None:
        items, nouns = scene.items(self._state), scene.nouns()
        counts = Counter(nouns[item.role] for item in items)
        listed = [noun if count == 1 else f"{noun} ({count})" for noun, count in counts.items()]
        self.summary.setText(tr("Marked: {}").format(", ".join(listed) or tr("nothing")))
        self.buttons["remove"].setEnabled(bool(items))
        if not any(item.role in scene.DRAWINGS for item in items):
            self.heights.edit(None)
        captions = {"front": nouns["front"]}  # a plan's layers label the others
        marks = [
            Mark([item.shape.asPoint()], captions.get(item.role, ""), icon=item.role)
            for item in items
            if item.role in scene.PLACES
        ]
        fires = [item.shape.asPoint() for item in items if item.role == "fire"]
        if fires and (wind := pair(self._state.settings["wind"])) and wind[1] > 0:
            arrow = [_towards(fires[0], wind[0], distance_m) for distance_m in WIND_ARROW_M]
            marks.append(Mark(arrow, tr("Wind {:g} m/s").format(wind[1]), WIND_COLOUR))
        self.marks.display(marks)


def _towards(place: QgsPointXY, bearing_deg: float, distance_m: float) -> QgsPointXY:
    degrees, bearing = distance_m / METRES_PER_DEGREE, math.radians(bearing_deg)
    east = degrees * math.sin(bearing) / math.cos(math.radians(place.y()))
    return QgsPointXY(place.x() + east, place.y() + degrees * math.cos(bearing))
