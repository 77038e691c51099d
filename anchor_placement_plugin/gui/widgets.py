"""Small parts that the panels share."""

from __future__ import annotations

from qgis.core import QgsApplication
from qgis.gui import QgsScrollArea
from qgis.PyQt.QtCore import QEvent, QSize, Qt, pyqtSignal
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QFrame,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QToolButton,
    QWidget,
)

from ..bridge.text import tr

# Translucent, so that they suit dark themes too.
TINTS = {
    "plain": (53, 121, 181),
    "good": (15, 138, 109),
    "caution": (230, 145, 20),
    "error": (200, 30, 30),
}


def theme_icon(name: str) -> QIcon:
    return QgsApplication.getThemeIcon(f"/{name}.svg")


def plain_label(text: str = "") -> QLabel:
    """Wraps its text, and never reads it as HTML."""
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    label.setText(text)
    return label


def tool_button(icon: QIcon, tip: str, text: str = "") -> QToolButton:
    button = QToolButton()
    button.setIcon(icon)
    button.setToolTip(tip)
    button.setText(text)
    if text:
        button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
    else:
        button.setAccessibleName(tip)
    return button


def bold(note: Note) -> Note:
    font = note.font()
    font.setBold(True)
    note.setFont(font)
    return note


def narrow(combo: QComboBox, letters: int = 6) -> QComboBox:
    """Keep a long entry from widening the dock."""
    combo.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    combo.setMinimumContentsLength(letters)
    return combo


def row(stretching: QWidget, *others: QWidget) -> QWidget:
    holder = QWidget()
    layout = QHBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(3)
    layout.addWidget(stretching, 1)
    for widget in others:
        layout.addWidget(widget)
    return holder


def scrolling(widget: QWidget) -> QgsScrollArea:
    area = QgsScrollArea()  # here the mouse wheel never changes the value of a box it passes
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setWidgetResizable(True)
    area.setWidget(widget)
    return area


class Page(QWidget):
    """A tab that leaves out its `optional` labels, first to last, rather than need scrolling."""

    def __init__(self) -> None:
        super().__init__()
        self.optional: list[QLabel] = []

    def event(self, event: QEvent) -> bool:
        handled = super().event(event)
        if event.type() in (QEvent.Type.LayoutRequest, QEvent.Type.Resize) and self.parentWidget():
            self._fit(self.parentWidget().size())
        return handled

    def _fit(self, room: QSize) -> None:
        layout, width = self.layout(), room.width()
        inner = width - layout.contentsMargins().left() - layout.contentsMargins().right()
        heights = {each: each.heightForWidth(inner) + layout.spacing() for each in self.optional}
        shown = sum(height for label, height in heights.items() if not label.isHidden())
        spare = room.height() - layout.minimumHeightForWidth(width) + shown
        for label in reversed(self.optional):
            fits = bool(label.text()) and heights[label] <= spare
            label.setVisible(fits)
            spare -= heights[label] if fits else 0


class Note(QLabel):
    """A tinted paragraph, which is hidden while it has nothing to say."""

    def __init__(self) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(True)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.hide()

    def say(self, text: str, tint: str = "plain") -> None:
        colour = ", ".join(map(str, TINTS[tint]))
        self.setStyleSheet(
            f"Note {{ background: rgba({colour}, 32); border-left: 3px solid rgb({colour}); "
            "padding: 5px 4px; }"
        )
        self.setText(text)
        self.setVisible(bool(text))


class NextSteps(QWidget):
    """A row of buttons, each of which changes some settings."""

    taken = pyqtSignal(dict)

    def __init__(self) -> None:
        super().__init__()
        self.buttons: dict[str, QPushButton] = {}
        QHBoxLayout(self).setContentsMargins(0, 0, 0, 0)

    def offer(self, steps: dict[str, dict[str, str]]) -> None:
        for button in self.buttons.values():
            button.hide()
            button.deleteLater()
        self.buttons = {words: QPushButton(words) for words in steps}
        for words, button in self.buttons.items():
            button.setToolTip(tr("Changes the settings, and plans again"))
            button.clicked.connect(lambda _, own=steps[words]: self.taken.emit(own))
            self.layout().addWidget(button)
        self.setVisible(bool(steps))
