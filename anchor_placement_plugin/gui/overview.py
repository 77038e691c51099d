"""A run of many buildings as a list, worst first, beside a map that is coloured by coverage."""

from __future__ import annotations

import html
from typing import Any

from qgis.core import QgsRectangle
from qgis.gui import QgsFilterLineEdit, QgsMapCanvas, QgsMapMouseEvent
from qgis.PyQt.QtCore import QAbstractListModel, QModelIndex, QRect, QSize, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QFont, QFontMetrics, QHideEvent, QPainter, QPalette, QShowEvent
from qgis.PyQt.QtWidgets import (
    QListView,
    QStyle,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from ..bridge.layers import COVERAGE
from ..bridge.plan_file import PlanFile
from ..bridge.text import title_of, tr, without_flags
from ..common import overview
from ..common.errors import InputError
from ..common.plan_format import StoredBuilding
from ..common.rounding import percent
from ..common.words import one_line
from .map_tools import LEFT, POLYGON, Tool
from .results import Results
from .view import bring_into_view, zoom_to
from .widgets import Note, plain_label, row, theme_icon, tool_button

_PADDING = 4
_SWATCH = 9
_REASON_LINES = 2


class Buildings(QAbstractListModel):
    """A row's words are made when it comes into view, so that 10,000 rows open at once."""

    def __init__(self) -> None:
        super().__init__()
        self.file: PlanFile | None = None
        self.listed: list[StoredBuilding] = []
        self._reasons: dict[str, str] = {}

    def show(self, file: PlanFile | None, words: str = "") -> None:
        """List the buildings that have each of `words` in their name, address or id."""
        self.beginResetModel()
        if file is not self.file:
            self.file, self._reasons = file, {}
        wanted = words.casefold().split()
        self.listed = [
            each
            for each in overview.worst_first(file.buildings if file else ())
            if all(w in f"{each.name} {each.address} {each.building_id}".casefold() for w in wanted)
        ]
        self.endResetModel()

    def texts(self, row_number: int) -> tuple[str, str, str]:
        """The building's name and address, its coverage, and the main reason."""
        building = self.listed[row_number]
        if self.file is not None and building.building_id not in self._reasons:
            try:
                reason = overview.reason(self.file, building)
            except InputError as error:
                reason = str(error)
            self._reasons[building.building_id] = without_flags(one_line(reason))
        names = dict.fromkeys(filter(None, (title_of(building), building.address)))
        share = tr("no plan") if building.coverage is None else percent(building.coverage)
        return one_line(", ".join(names)), share, self._reasons[building.building_id]

    def rowCount(self, _: QModelIndex | None = None) -> int:
        return len(self.listed)

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if role == Qt.ItemDataRole.DisplayRole:
            return " · ".join(filter(None, self.texts(index.row())))
        if role == Qt.ItemDataRole.ToolTipRole:  # which Qt reads as HTML
            return "".join(f"<p>{html.escape(text)}</p>" for text in self.texts(index.row()))
        return None


class RowPainter(QStyledItemDelegate):
    """The map's colour, the name and the coverage; beneath them, the reason."""

    def sizeHint(self, option: QStyleOptionViewItem, _: QModelIndex) -> QSize:
        return QSize(1, option.fontMetrics.height() * (1 + _REASON_LINES) + 2 * _PADDING)

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: QModelIndex) -> None:
        model, whole, line = index.model(), option.rect, option.fontMetrics.height()
        name, share, reason = model.texts(index.row())
        painter.save()
        if option.state & (QStyle.StateFlag.State_Selected | QStyle.StateFlag.State_MouseOver):
            tint = QColor(option.palette.color(QPalette.ColorRole.Highlight))
            tint.setAlpha(50)
            painter.fillRect(whole, tint)
        colour = QColor(overview.band_of(model.listed[index.row()]).colour)
        painter.fillRect(QRect(whole.left(), whole.top() + 1, _SWATCH, whole.height() - 2), colour)
        box = whole.adjusted(_SWATCH + 2 * _PADDING, _PADDING, -_PADDING, -_PADDING)
        bold = QFont(option.font)
        bold.setBold(True)
        metrics = QFontMetrics(bold)
        room = box.width() - metrics.horizontalAdvance(share) - 2 * _PADDING
        painter.setPen(option.palette.color(QPalette.ColorRole.Text))
        painter.setFont(bold)
        painter.drawText(box, Qt.AlignmentFlag.AlignRight, share)
        name = metrics.elidedText(name, Qt.TextElideMode.ElideRight, room)
        painter.drawText(box, Qt.AlignmentFlag.AlignLeft, name)
        painter.setFont(option.font)
        # Wrapping leaves the ends of the lines empty.
        room = int(0.85 * _REASON_LINES * box.width())
        reason = option.fontMetrics.elidedText(reason, Qt.TextElideMode.ElideRight, room)
        painter.drawText(box.adjusted(0, line, 0, 0), Qt.TextFlag.TextWordWrap, reason)
        painter.restore()


class Overview(QWidget):
    """A tab that is there only for a file of several buildings. The map follows it."""

    def __init__(
        self, canvas: QgsMapCanvas, results: Results, tabs: QTabWidget, plan_tab: int
    ) -> None:
        """`plan_tab` is the first of the tabs that are about one building's plan."""
        super().__init__(tabs)
        self.hide()
        self._canvas, self._results, self._tabs = canvas, results, tabs
        self._plan_tab, self._here = plan_tab, False
        self._extent: QgsRectangle | None = None  # where the user left the overview's map
        self.headline, self.basis, self.search = Note(), plain_label(), QgsFilterLineEdit()
        self.search.setShowSearchIcon(True)
        self.search.setPlaceholderText(tr("Find a name or an address"))
        button = tool_button(theme_icon("mActionIdentify"), tr("Click a building to open its plan"))
        self.tool = OpenOnMap(canvas, button, results)
        self.buildings, self.list = Buildings(), QListView()
        self.list.setModel(self.buildings)
        self.list.setItemDelegate(RowPainter(self.list))
        self.list.setUniformItemSizes(True)
        self.list.setMouseTracking(True)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setAccessibleName(tr("The buildings, the least covered first"))
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 4, 6, 2)
        for widget in (self.headline, self.basis, row(self.search, button), self.list):
            layout.addWidget(widget)
        self.search.textChanged.connect(
            lambda words: self.buildings.show(self.buildings.file, words)
        )
        for choice in (self.list.clicked, self.list.activated):
            choice.connect(lambda at: self.open(self.buildings.listed[at.row()].building_id))
        self.tool.clicked.connect(self.open)
        results.view_changed.connect(self._follow_file)
        tabs.currentChanged.connect(self._follow_tab)

    def bring_forward(self) -> bool:
        """Come to the front if the map shows the overview, as it does of a new file."""
        layers = self._results.layers
        if self.buildings.file is None or layers is None or not layers.shows_overview:
            return False
        self._tabs.setCurrentWidget(self)
        return True

    def open(self, building_id: str) -> None:
        self._results.show_building(building_id)
        self._tabs.setCurrentIndex(self._plan_tab)

    def showEvent(self, _: QShowEvent) -> None:
        self.tool.switch(True)

    def hideEvent(self, _: QHideEvent) -> None:
        self.tool.switch(False)

    def _follow_file(self) -> None:
        file = self._results.file
        if file is not None and not file.is_district:
            file = None
        if file is self.buildings.file:
            return
        self._extent = None
        self.search.clear()
        self.buildings.show(file)
        if file is None:
            self._tabs.removeTab(self._tabs.indexOf(self))
            return
        self.headline.say(overview.tally(file.buildings, tr))
        self.basis.setText(overview.basis(file.settings, file.best_plans(), tr))
        if self._tabs.indexOf(self) < 0:
            self._tabs.addTab(self, tr("Overview"))

    def _follow_tab(self, tab: int) -> None:
        was_here, self._here = self._here, self._tabs.currentWidget() is self
        layers = self._results.layers
        if layers is None or was_here == self._here:
            return
        if self._here:
            self._results.back_to_plan()
        layers.show_overview(self._here)
        if not self._here:
            self._extent = self._canvas.extent()
            if tab >= self._plan_tab:
                bring_into_view(self._canvas, layers, self._results.place[0])
        elif self._extent is not None:
            self._canvas.setExtent(self._extent)
            self._canvas.refresh()
        elif (coverage := layers.layer(COVERAGE)) is not None:
            zoom_to(self._canvas, coverage)


class OpenOnMap(Tool):
    clicked = pyqtSignal(str)  # the building's id

    def __init__(self, canvas: QgsMapCanvas, button: Any, results: Results) -> None:
        super().__init__(canvas, button, POLYGON, "#f5b800")
        self._results = results
        self.setCursor(Qt.CursorShape.PointingHandCursor)

    def canvasReleaseEvent(self, event: QgsMapMouseEvent) -> None:
        layers = self._results.layers
        layer = None if layers is None else layers.layer(COVERAGE)
        if layer is None or event.button() != LEFT:
            return
        spot, found = self.features_at(layer, event)
        if found:
            nearest = min(found, key=lambda each: each.geometry().distance(spot))
            self.clicked.emit(nearest["building_id"])
