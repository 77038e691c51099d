"""A widget for each kind of setting. It shows the panel's state, and passes edits on to it."""

from __future__ import annotations

import html
import math
from pathlib import Path
from typing import Any

from qgis.core import QgsMapLayerModel
from qgis.gui import QgsCheckableComboBox, QgsDoubleSpinBox
from qgis.PyQt.QtCore import QLocale, QObject, Qt
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QCheckBox, QComboBox, QFileDialog, QLineEdit, QWidget

from ..bridge.text import tr
from ..common.options import MOST_WIND_M_S, RADIO_NAMES, Spec
from . import wording
from .settings import choices, pair
from .state import PanelState
from .widgets import narrow, row, tool_button

USUAL_WIND_M_S = 5
CALM = "0,0"


class Editor(QObject):
    def __init__(self, spec: Spec, state: PanelState) -> None:
        super().__init__()
        self.spec, self._state, self._refreshing = spec, state, False
        self.widget = self._build()
        if spec.help:
            self.widget.setToolTip(f"<p>{html.escape(tr(spec.help))}</p>")

    def refresh(self) -> None:
        self._refreshing = True
        self._show(self._state.settings[self.spec.name])
        self._refreshing = False

    def _edited(self, setting: Any) -> None:
        if not self._refreshing:  # Qt reports the changes that `refresh` makes, too
            self._state.change(**{self.spec.name: setting})

    def _build(self) -> QWidget:
        raise NotImplementedError

    def _show(self, setting: Any) -> None:
        raise NotImplementedError


class NumberBox(QgsDoubleSpinBox):
    def textFromValue(self, value: float) -> str:
        """The number without trailing zeros."""
        shortest = self.locale()
        shortest.setNumberOptions(QLocale.NumberOption.OmitGroupSeparator)
        return shortest.toString(float(value), "g", 12)


class Number(Editor):
    def _build(self) -> QWidget:
        spec, box = self.spec, NumberBox()
        low, high = spec.limits or (0, 0)
        fine = 0 < low < 0.01 or spec.name == "gap"
        box.setDecimals(0 if spec.kind == "integer" else 3 if fine else 2)
        box.setSingleStep(spec.default if spec.default and spec.default < 1 else 1)
        box.setSuffix(f" {spec.unit}" if spec.unit else "")
        box.setMinimumWidth(90)
        if spec.default is None:  # the box's lowest value then stands for "not given"
            box.setRange(low - 1, high)
            box.setClearValueMode(QgsDoubleSpinBox.ClearValueMode.MinimumValue, tr("Automatic"))
        else:
            box.setRange(low, high)
            box.setClearValue(spec.default)
        box.valueChanged.connect(self._take_value)
        return box

    def _take_value(self, value: float) -> None:
        unset = self.spec.default is None and value == self.widget.minimum()
        self._edited(None if unset else value)

    def _show(self, setting: float | None) -> None:
        value = self.widget.minimum() if setting is None else setting
        if value != self.widget.value():  # setting it again would disturb the user's typing
            self.widget.setValue(value)
        presets = self._state.radio_presets()
        if self.spec.name in presets:
            text, preset = tr("As the radio's file"), presets[self.spec.name]
            if preset is not None:
                shown = f"{preset:g} {self.spec.unit}" if math.isfinite(preset) else tr("None")
                text = tr("{} (the radio's)").format(shown)
            if text != self.widget.specialValueText():
                self.widget.setSpecialValueText(text)


class Switch(Editor):
    def _build(self) -> QWidget:
        box = QCheckBox(tr(self.spec.label))
        box.toggled.connect(self._edited)
        return box

    def _show(self, setting: bool) -> None:
        self.widget.setChecked(setting)


class Text(Editor):
    def _build(self) -> QWidget:
        line = QLineEdit()
        if self.spec.kind == "floors":
            line.setPlaceholderText(tr("All, or such as 4-7"))
        line.textChanged.connect(lambda: self._edited(self._typed()))
        return line

    def _typed(self) -> Any:
        return self.widget.text().strip() or None

    def _show(self, setting: Any) -> None:
        if self._typed() != setting:
            self.widget.setText(setting or "")


class Texts(Text):
    """Several values, with semicolons between them."""

    def _typed(self) -> Any:
        return [each.strip() for each in self.widget.text().split(";") if each.strip()]

    def _show(self, setting: Any) -> None:
        if self._typed() != setting:
            self.widget.setText("; ".join(setting))


class Wind(Editor):
    """A calm, or one of the 16 points of the compass and a speed."""

    def _build(self) -> QWidget:
        self.combo, self.speed = narrow(QComboBox()), NumberBox()
        self.combo.addItem(tr("Not known"), None)
        self.combo.addItem(tr("Calm"), CALM)
        points = tr("N,NNE,NE,ENE,E,ESE,SE,SSE,S,SSW,SW,WSW,W,WNW,NW,NNW").split(",")
        for step, point in enumerate(points):
            self.combo.addItem(tr("From {} ({:g}°)").format(point, 22.5 * step), 22.5 * step)
        self.combo.setMaxVisibleItems(self.combo.count())
        self.speed.setDecimals(1)
        self.speed.setRange(0.1, MOST_WIND_M_S)
        self.speed.setSuffix(" m/s")
        self.speed.setShowClearButton(False)
        self.speed.setValue(USUAL_WIND_M_S)
        self.combo.activated.connect(self._take)
        self.speed.valueChanged.connect(self._take)
        return row(self.combo, self.speed)

    def _take(self) -> None:
        chosen = self.combo.currentData()
        self._edited(chosen if chosen in (None, CALM) else f"{chosen:g},{self.speed.value():g}")

    def _show(self, setting: str | None) -> None:
        from_deg, speed_m_s = pair(setting) or (None, 0)
        self.speed.setEnabled(speed_m_s > 0)
        if speed_m_s <= 0:
            self.combo.setCurrentIndex(0 if from_deg is None else self.combo.findData(CALM))
            return
        if self.combo.findData(from_deg) < 0:
            self.combo.addItem(tr("From {:g}°").format(from_deg), from_deg)
        self.combo.setCurrentIndex(self.combo.findData(from_deg))
        if speed_m_s != self.speed.value():
            self.speed.setValue(speed_m_s)


class Choice(Editor):
    """A drop-down list. Its subclasses differ in their entries."""

    def _build(self) -> QWidget:
        self.combo = narrow(QComboBox())
        self.combo.activated.connect(lambda: self._edited(self.combo.currentData() or None))
        return self.combo

    def _entries(self, setting: Any) -> dict[Any, str]:
        """The label of each value on offer."""
        labels: dict[Any, str] = {
            None: tr("Automatic"),
            "auto": tr("The fewest that will do"),
            "worst": tr("The least worst error"),
            "total": tr("The least mean error"),
            "coverage": tr("The most coverage"),
            "field": tr("Real windows (field mode)"),
            "paper": tr("The paper's ideal wall, with proofs"),
            "facade": tr("A plan for each facade"),
            "building": tr("Whole building"),
            "a": tr("A: error bound (PEB)"),
            "d": tr("D: 95% radius (CER)"),
            "e": tr("E: worst axis (MAD)"),
        }
        if self.spec.name == "walls":
            labels = wording.wall_kinds()
        return {choice: labels.get(choice, str(choice)) for choice in choices(self.spec)}

    def _show(self, setting: Any) -> None:
        entries = self._entries(setting)
        self.combo.clear()
        for value, label in entries.items():
            self.combo.addItem(label, value)
        self.combo.setCurrentIndex(list(entries).index(setting))

    def _with_file_button(self, tip: str) -> QWidget:
        button = tool_button(QIcon(), tip)
        button.setText("…")
        button.clicked.connect(self._browse)
        return row(self.combo, button)

    def _browse(self) -> None:
        path, _ = QFileDialog.getOpenFileName(self.widget, tr(self.spec.label))
        earlier = self._state.settings[self.spec.name] if self.spec.repeats else []
        if path:
            self._edited([*earlier, path] if self.spec.is_layer else path)


class Field(Choice):
    """One of the fields of the buildings' layer."""

    def _entries(self, setting: Any) -> dict[Any, str]:
        found = self._state.usual_field(self.spec.name)
        automatic = tr("{} (found)").format(found) if found else tr("Automatic")
        return {None: automatic, **{column: column for column in self._state.columns()}}


class Radio(Choice):
    """A preset by its plain name, or the user's own file."""

    def _build(self) -> QWidget:
        super()._build()
        self._labels = {preset: tr(name) for preset, name in RADIO_NAMES.items()}
        return self._with_file_button(tr("Your own radio, as a TOML file"))

    def _entries(self, setting: Any) -> dict[Any, str]:
        self._labels.setdefault(setting, Path(setting).name)
        return self._labels


class Sources(Choice):
    """One or several of the project's layers, or files that QGIS need not be able to open."""

    def _build(self) -> QWidget:
        none = {"buildings": tr("None yet"), "airspace": tr("Anywhere")}
        self._none = none.get(self.spec.name, tr("None"))
        self.combo = narrow(QgsCheckableComboBox() if self.spec.repeats else QComboBox())
        if self.spec.repeats:
            self.combo.setDefaultText(self._none)
            self.combo.checkedItemsChanged.connect(self._take_choice)
        else:
            self.combo.activated.connect(self._take_choice)
        self._listed: dict[str, str] = {}
        if self.spec.name == "buildings":  # picking one needs a layer on the map
            return row(self.combo)
        return self._with_file_button(tr("Choose a file"))

    def _show(self, setting: list[str]) -> None:
        layers = {layer.id(): layer for layer in self._state.layers_for(self.spec.name)}
        labels = {} if self.spec.repeats else {"": self._none}
        labels |= {source: layer.name() for source, layer in layers.items()}
        for source in setting:
            is_file = Path(source).is_absolute()
            labels.setdefault(source, Path(source).name if is_file else tr("(a removed layer)"))
        if labels != self._listed:  # a list of tick boxes stays open while it is edited
            self._listed = labels
            self.combo.clear()
            for source, label in labels.items():
                layer = layers.get(source)
                icon = QIcon() if layer is None else QgsMapLayerModel.iconForLayer(layer)
                self.combo.addItem(icon, label, source)
        if self.spec.repeats:
            for index, source in enumerate(self._listed):
                ticked = Qt.CheckState.Checked if source in setting else Qt.CheckState.Unchecked
                self.combo.setItemCheckState(index, ticked)
        else:
            self.combo.setCurrentIndex(self.combo.findData(next(iter(setting), "")))

    def _take_choice(self) -> None:
        chosen = self.combo.checkedItemsData() if self.spec.repeats else [self.combo.currentData()]
        self._edited([source for source in chosen if source])


def editor_for(spec: Spec, state: PanelState) -> Editor:
    kinds: dict[str, type[Editor]] = {
        **dict.fromkeys(("number", "integer"), Number),
        **dict.fromkeys(("choice", "drones"), Choice),
        "switch": Switch,
        "field": Field,
    }
    own: dict[str, type[Editor]] = {"radio": Radio, "wind": Wind}
    other = Sources if spec.is_layer else Texts if spec.repeats else Text
    return own.get(spec.name, kinds.get(spec.kind, other))(spec, state)
