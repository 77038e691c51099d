"""A widget for each kind of option. Its setting is what the project saves."""

from __future__ import annotations

import html
import math
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsMapLayer,
    QgsMapLayerModel,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.gui import QgsCheckableComboBox, QgsDoubleSpinBox
from qgis.PyQt.QtCore import QLocale, QObject, Qt, pyqtSignal
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QCheckBox, QComboBox, QFileDialog, QLineEdit, QWidget

from ..bridge.features import Snapshot
from ..bridge.job import terrain_path
from ..bridge.layers import TABLE_PROPERTY
from ..bridge.text import tr
from ..common.errors import InputError
from ..common.field_names import FLOORS_FIELDS, HEIGHT_FIELDS, find_field
from ..common.options import MOST_DRONES, RADIO_NAMES, Spec
from .widgets import narrow, row, tool_button

SHAPES = {
    "polygons": (QgsWkbTypes.GeometryType.PolygonGeometry,),
    "lines": (QgsWkbTypes.GeometryType.LineGeometry,),
    "points": (QgsWkbTypes.GeometryType.PointGeometry,),
}


class Editor(QObject):
    changed = pyqtSignal()
    widget: QWidget

    def __init__(self, spec: Spec) -> None:
        super().__init__()
        self.spec = spec

    def setting(self) -> Any:
        raise NotImplementedError

    def restore(self, setting: Any) -> None:
        """With None, the default."""
        raise NotImplementedError

    def value(self) -> Any:
        """What a job takes."""
        return self.setting()


class NumberBox(QgsDoubleSpinBox):
    def textFromValue(self, value: float) -> str:
        """Without trailing zeros."""
        shortest = self.locale()
        shortest.setNumberOptions(QLocale.NumberOption.OmitGroupSeparator)
        return shortest.toString(float(value), "g", 12)


class Number(Editor):
    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        low, high = spec.limits or (0, 0)
        self.widget = box = NumberBox()
        fine = 0 < low < 0.01 or spec.name == "gap"
        box.setDecimals(0 if spec.kind == "integer" else 3 if fine else 2)
        box.setSingleStep(spec.default if spec.default and spec.default < 1 else 1)
        box.setSuffix(f" {spec.unit}" if spec.unit else "")
        box.setMinimumWidth(90)
        if spec.default is None:
            box.setRange(low - 1, high)
            box.setClearValueMode(QgsDoubleSpinBox.ClearValueMode.MinimumValue, tr("Automatic"))
        else:
            box.setRange(low, high)
            box.setClearValue(spec.default)
        box.valueChanged.connect(self.changed)

    def show_preset(self, value: float | None) -> None:
        """What holds while the box is left alone. None where the radio is the user's own."""
        text = tr("As the radio's file")
        if value is not None:
            shown = f"{value:g} {self.spec.unit}" if math.isfinite(value) else tr("None")
            text = tr("{} (the radio's)").format(shown)
        self.widget.setSpecialValueText(text)

    def setting(self) -> float | None:
        unset = self.spec.default is None and self.widget.value() == self.widget.minimum()
        return None if unset else self.widget.value()

    def restore(self, setting: Any) -> None:
        known = isinstance(setting, (int, float))
        self.widget.setValue(setting if known else self.widget.clearValue())


class Switch(Editor):
    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self.widget = QCheckBox(tr(spec.label))
        self.widget.toggled.connect(self.changed)

    def setting(self) -> bool:
        return self.widget.isChecked()

    def restore(self, setting: Any) -> None:
        self.widget.setChecked(bool(self.spec.default if setting is None else setting))


class Choice(Editor):
    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self.widget = narrow(QComboBox())
        names = {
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
        choices: list[Any] = [None] * (spec.default is None) + list(spec.choices)
        if spec.kind == "drones":
            choices = [*range(2, MOST_DRONES + 1), "auto"]
        for choice in choices:
            self.widget.addItem(names.get(choice, str(choice)), choice)
        self.widget.currentIndexChanged.connect(self.changed)

    def setting(self) -> Any:
        return self.widget.currentData() or None

    def restore(self, setting: Any) -> None:
        index = self.widget.findData(self.spec.default if setting is None else setting)
        self.widget.setCurrentIndex(max(index, 0))


class Field(Editor):
    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self.widget = narrow(QComboBox())
        self.widget.activated.connect(self.changed)
        self.guess: str | None = None

    def offer(self, columns: list[str]) -> None:
        known = {"floors_field": FLOORS_FIELDS, "height_field": HEIGHT_FIELDS}
        self.guess, chosen = find_field(columns, known.get(self.spec.name, ())), self.setting()
        self.widget.clear()
        self.widget.addItem(tr("{} (found)").format(self.guess) if self.guess else tr("Automatic"))
        for column in columns:
            self.widget.addItem(column, column)
        self.restore(chosen)

    def setting(self) -> str | None:
        return self.widget.currentData() or None

    def restore(self, setting: Any) -> None:
        self.widget.setCurrentIndex(max(self.widget.findData(setting), 0))


class Text(Editor):
    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self.widget = QLineEdit()
        if spec.kind == "floors":
            self.widget.setPlaceholderText(tr("All, or such as 4-7"))
        self.widget.textChanged.connect(self.changed)

    def setting(self) -> str | None:
        return self.widget.text().strip() or None

    def restore(self, setting: Any) -> None:
        self.widget.setText(str(setting or self.spec.default or ""))


class Radio(Editor):
    """A preset by its plain name, or the user's own file."""

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self._combo, browse = (
            narrow(QComboBox()),
            tool_button(QIcon(), tr("Your own radio, as a TOML file")),
        )
        for preset, name in RADIO_NAMES.items():
            self._combo.addItem(tr(name), preset)
        browse.setText("…")
        browse.clicked.connect(self._browse)
        self._combo.currentIndexChanged.connect(self.changed)
        self.widget = row(self._combo, browse)

    def setting(self) -> str:
        return self._combo.currentData()

    def restore(self, setting: Any) -> None:
        radio = str(setting or self.spec.default)
        radio = radio.lower() if radio.lower() in RADIO_NAMES else radio
        if self._combo.findData(radio) < 0:
            self._combo.addItem(Path(radio).name, radio)
        self._combo.setCurrentIndex(self._combo.findData(radio))

    def _browse(self) -> None:
        path, _ = QFileDialog.getOpenFileName(self.widget, tr(self.spec.label))
        if path:
            self.restore(path)


class Sources(Editor):
    """One or several of the project's layers, or files that QGIS need not be able to open.

    A source that has gone stays chosen, so that no limit is dropped without the user knowing.
    """

    def __init__(self, spec: Spec, *, empty: str = "", files: bool = True) -> None:
        super().__init__(spec)
        self._chosen: list[str] = []
        self._empty = empty or tr("None")
        self.combo = narrow(QgsCheckableComboBox() if spec.repeats else QComboBox())
        if spec.repeats:
            self.combo.setDefaultText(self._empty)
            self.combo.checkedItemsChanged.connect(self._take_choice)
        else:
            self.combo.activated.connect(self._take_choice)
        browse = tool_button(QIcon(), tr("Choose a file"))
        browse.setText("…")
        browse.clicked.connect(self._browse)
        self.widget = row(self.combo, browse) if files else row(self.combo)

    def offered(self) -> list[QgsMapLayer]:
        layers = [
            layer for layer in QgsProject.instance().mapLayers().values() if self._fits(layer)
        ]
        return sorted(layers, key=lambda layer: layer.name().lower())

    def layer(self) -> QgsMapLayer | None:
        return QgsProject.instance().mapLayer(self._chosen[0]) if self._chosen else None

    def setting(self) -> list[str]:
        return list(self._chosen)

    def restore(self, setting: Any) -> None:
        self._chosen = [str(source) for source in setting] if isinstance(setting, list) else []
        self.refresh()
        self.changed.emit()

    def value(self) -> Any:
        sources = [self._resolve(source) for source in self._chosen]
        return sources if self.spec.repeats and sources else next(iter(sources), None)

    def refresh(self) -> None:
        entries = {} if self.spec.repeats else {"": (QIcon(), self._empty)}
        for layer in self.offered():
            entries[layer.id()] = (QgsMapLayerModel.iconForLayer(layer), layer.name())
        for source in self._chosen:
            name = Path(source).name if Path(source).is_absolute() else tr("(a removed layer)")
            entries.setdefault(source, (QIcon(), name))
        self.combo.blockSignals(True)
        self.combo.clear()
        for index, (source, (icon, name)) in enumerate(entries.items()):
            self.combo.addItem(icon, name, source)
            if self.spec.repeats:
                states = Qt.CheckState
                state = states.Checked if source in self._chosen else states.Unchecked
                self.combo.setItemCheckState(index, state)
            elif source in self._chosen:
                self.combo.setCurrentIndex(index)
        self.combo.blockSignals(False)

    def _fits(self, layer: QgsMapLayer) -> bool:
        if self.spec.kind == "raster":
            return isinstance(layer, QgsRasterLayer) and layer.providerType() == "gdal"
        if not isinstance(layer, QgsVectorLayer) or layer.customProperty(TABLE_PROPERTY):
            return False
        mixed = layer.geometryType() == QgsWkbTypes.GeometryType.UnknownGeometry
        return mixed or layer.geometryType() in SHAPES[self.spec.kind]

    def _resolve(self, source: str) -> Snapshot | str:
        if Path(source).is_absolute():
            return source
        layer = QgsProject.instance().mapLayer(source)
        if layer is None or not layer.isValid():
            message = tr("The layer chosen as “{}” is no longer there. Choose again.")
            raise InputError(message.format(tr(self.spec.label)))
        return terrain_path(layer) if self.spec.kind == "raster" else Snapshot(layer)

    def _take_choice(self) -> None:
        chosen = self.combo.checkedItemsData() if self.spec.repeats else [self.combo.currentData()]
        self._chosen = [source for source in chosen if source]
        self.changed.emit()

    def _browse(self) -> None:
        path, _ = QFileDialog.getOpenFileName(self.widget, tr(self.spec.label))
        if path:
            self.restore([*self._chosen, path] if self.spec.repeats else [path])


def editor_for(spec: Spec) -> Editor:
    kinds: dict[str, type[Editor]] = {
        **dict.fromkeys(("number", "integer"), Number),
        **dict.fromkeys(("choice", "drones"), Choice),
        **dict.fromkeys((*SHAPES, "raster"), Sources),
        "switch": Switch,
        "field": Field,
    }
    if spec.name == "radio":
        editor: Editor = Radio(spec)
    elif spec.name == "airspace":
        editor = Sources(spec, empty=tr("Anywhere"))
    else:
        editor = kinds.get(spec.kind, Text)(spec)
    editor.widget.setToolTip(f"<p>{html.escape(tr(spec.help))}</p>")
    editor.restore(None)
    return editor
