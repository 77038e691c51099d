"""The Drones tab: which drone matters most, what if one moved, and which are pinned or gone."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

from qgis.PyQt.QtCore import Qt, QTimer, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QDoubleSpinBox,
    QHeaderView,
    QLabel,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
)

from ..bridge.paths import icon
from ..bridge.text import tr
from ..common.plan_format import StoredAnchor
from ..common.rounding import percent, tenths
from ..common.sides import with_side
from .widgets import Note, Page, bold, narrow, plain_label, row, theme_icon, tool_button

TYPING_PAUSE_MS = 250
# The columns with a tick box, by the option of `replan` that lists the ticked drones.
TICKS = {"keep": 3, "without": 4}


class Drones(Page):
    """`anchors` are where the user has put them, which may be ahead of what has been judged."""

    moved = pyqtSignal()
    reset = pyqtSignal()  # all are back in their planned places
    ticked = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.anchors: list[StoredAnchor] = []
        self._judged: list[StoredAnchor] = []
        self._history: list[list[StoredAnchor]] = []  # `anchors` before each move
        self._is_what_if = False
        self._make_widgets()
        self._lay_out()
        self.anchor_box.activated.connect(self._show_height)
        self.height_box.valueChanged.connect(self._edit_height)
        self.undo_button.clicked.connect(self.undo)
        self.reset_button.clicked.connect(self._reset)
        self.table.itemChanged.connect(self._take_tick)
        self._pause.timeout.connect(self.moved)

    @property
    def edited(self) -> bool:
        """Whether `anchors` has changes that the map does not show yet."""
        return self.anchors != self._judged

    def forget(self) -> None:
        """Call before showing another plan: the moves and the ticks belong to this one."""
        self._history = []
        self.table.setRowCount(0)
        self.show_anchors([], what_if=False)

    def show_anchors(self, anchors: Sequence[StoredAnchor], what_if: bool) -> None:
        self._pause.stop()
        self.anchors, self._judged, self._is_what_if = list(anchors), list(anchors), what_if
        self.undo_button.setEnabled(what_if)
        self.reset_button.setEnabled(what_if)
        edited = max(self.anchor_box.currentIndex(), 0) if what_if else 0
        self.anchor_box.clear()
        self.anchor_box.addItems([anchor.label for anchor in anchors])
        self.anchor_box.setCurrentIndex(edited)
        self._show_height()
        self._fill_table()
        self.ticked.emit()

    def move_anchor(self, index: int, lon: float, lat: float) -> None:
        self._history.append(list(self.anchors))
        self.anchors[index] = dataclasses.replace(self.anchors[index], lon=lon, lat=lat)
        self.anchor_box.setCurrentIndex(index)
        self._show_height()
        self.moved.emit()

    @property
    def can_undo(self) -> bool:
        return self._is_what_if or self.edited

    def undo(self) -> None:
        """Take back the last drag or change of height."""
        self._pause.stop()
        while self._history and self._history[-1] == self.anchors:  # a move that was refused
            self._history.pop()
        if len(self._history) <= 1:
            self._reset()
        else:
            self.anchors = self._history.pop()
            self._show_height()
            self.moved.emit()

    def labels(self, tick: str) -> list[str]:
        """The drones that are ticked as "keep", or as "without"."""
        return [
            self.table.item(index, 0).data(Qt.ItemDataRole.UserRole)
            for index in range(self.table.rowCount())
            if self.table.item(index, TICKS[tick]).checkState() == Qt.CheckState.Checked
        ]

    def toggle(self, tick: str, index: int) -> None:
        cell = self.table.item(index, TICKS[tick])
        cell.setCheckState(_state(cell.checkState() != Qt.CheckState.Checked))

    def _make_widgets(self) -> None:
        self.headline, self.changes, self.cautions = bold(Note()), Note(), Note()
        self.most_missed, self.air = plain_label(), plain_label()
        self.optional = [self.air]
        self.table = QTableWidget(0, 5)
        headings = {
            tr("Drone"): "",
            tr("Height"): tr("Above the building's ground"),
            tr("If lost"): tr("What the others cover if this drone is lost"),
            tr("Pinned"): tr("“Replan” leaves it where it is"),
            tr("Gone"): tr("“Replan” does without it"),
        }
        self.table.setHorizontalHeaderLabels(list(headings))
        for column, tip in enumerate(headings.values()):
            self.table.horizontalHeaderItem(column).setToolTip(tip)
        self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.table.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.table.verticalHeader().hide()
        self.table.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        self.tick_buttons = {
            "keep": tool_button(icon("pinned"), tr("Click a drone that must stay"), tr("Pin")),
            "without": tool_button(icon("gone"), tr("Click a drone that is gone"), tr("Remove")),
        }
        self.move_button = tool_button(
            theme_icon("mActionMoveFeaturePoint"), tr("Drag a drone on the map"), tr("Drag")
        )
        self.anchor_box = narrow(QComboBox(), 1)
        self.height_box = QDoubleSpinBox()
        self.height_box.setRange(-99, 999)
        self.height_box.setDecimals(1)
        self.height_box.setSuffix(" m")
        self.height_box.setKeyboardTracking(False)
        self.height_box.setToolTip(tr("Its height above the building's ground"))
        self.undo_button = tool_button(theme_icon("mActionUndo"), tr("Undo the move (Ctrl+Z)"))
        self.reset_button = tool_button(theme_icon("mActionRollbackEdits"), tr("Back to the plan"))
        self._pause = QTimer(self)
        self._pause.setSingleShot(True)

    def _lay_out(self) -> None:
        what_if = row(self.anchor_box, self.height_box, self.undo_button, self.reset_button)
        what_if.layout().insertWidget(0, QLabel(tr("What if?")))
        what_if.layout().insertWidget(1, self.move_button)
        in_the_air = row(QLabel(tr("Before “Replan”:")), *self.tick_buttons.values())
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 4, 6, 2)
        layout.setSpacing(3)
        above = (self.headline, self.changes, self.most_missed)
        for widget in (*above, self.table, in_the_air, what_if, self.cautions, self.air):
            layout.addWidget(widget, 100 if widget is self.table else 0)
        layout.addStretch(1)

    def _fill_table(self) -> None:
        table, ticked = self.table, {tick: self.labels(tick) for tick in TICKS}
        table.blockSignals(True)
        table.setRowCount(len(self.anchors))
        for index, anchor in enumerate(self.anchors):
            share = anchor.coverage_without
            name, height = with_side(anchor.label, anchor.side), f"{tenths(anchor.height_m):g} m"
            for column, text in enumerate(
                [name, height, "" if share is None else percent(share), "", ""]
            ):
                cell = QTableWidgetItem(text)
                cell.setFlags(Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsUserCheckable)
                cell.setTextAlignment(Qt.AlignmentFlag.AlignCenter)
                cell.setData(Qt.ItemDataRole.UserRole, anchor.label)
                table.setItem(index, column, cell)
            for tick, column in TICKS.items():
                table.item(index, column).setCheckState(_state(anchor.label in ticked[tick]))
        table.blockSignals(False)
        rows = len(self.anchors) * table.verticalHeader().defaultSectionSize()
        table.setMaximumHeight(rows + table.horizontalHeader().sizeHint().height() + 4)

    def _take_tick(self, cell: QTableWidgetItem) -> None:
        if cell.checkState() == Qt.CheckState.Checked:  # a drone cannot both stay and be gone
            for other in set(TICKS.values()) - {cell.column()}:
                self.table.item(cell.row(), other).setCheckState(_state(False))
        self.ticked.emit()

    def _reset(self) -> None:
        self._history = []
        self.reset.emit()

    def _show_height(self) -> None:
        if self.anchors:
            self.height_box.blockSignals(True)
            self.height_box.setValue(tenths(self.anchors[self.anchor_box.currentIndex()].height_m))
            self.height_box.blockSignals(False)

    def _edit_height(self, height_m: float) -> None:
        if not self._pause.isActive():  # a run of quick steps is one move
            self._history.append(list(self.anchors))
        index = self.anchor_box.currentIndex()
        self.anchors[index] = dataclasses.replace(self.anchors[index], height_m=height_m)
        self._pause.start(TYPING_PAUSE_MS)


def _state(ticked: bool) -> Qt.CheckState:
    return Qt.CheckState.Checked if ticked else Qt.CheckState.Unchecked
