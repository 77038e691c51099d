"""What the panel knows: its settings, the picked buildings, and whether its plan is out of date.

There is no widget here. The form shows this state and passes the user's edits to `change`.
"""

from __future__ import annotations

import json
from collections.abc import Collection
from pathlib import Path
from typing import Any, Callable

from qgis.core import QgsFeedback, QgsMapLayer, QgsProject, QgsVectorLayer, QgsWkbTypes

from ..bridge.features import Snapshot
from ..bridge.job import Job, terrain_path
from ..bridge.layers import TABLE_PROPERTY
from ..bridge.naming import Naming
from ..bridge.text import tr
from ..common.errors import Faults, InputError
from ..common.field_names import FLOORS_FIELDS, HEIGHT_FIELDS, find_field
from ..common.input_layers import Layers
from ..common.options import MOST_DRONES, RADIO_NAMES, Options, Spec, specs
from ..common.parsing import parse
from ..common.radios import PRESETS, RADIO_TERMS, usual_range_error_m
from .own_layers import DRAWN_PROPERTY, drawn_rows

SETTINGS_ENTRY = ("anchor_placement", "settings")
RESULTS_ENTRY = ("anchor_placement", "results")  # the id of a layer of the plans on show
HOME_ENTRY = ("anchor_placement", "home")  # the project's folder when it was saved
# Picking on the map replaces the first row. The second is for Processing's long runs.
NOT_OFFERED = (
    *("id", "facade", "min_floors", "layer", "crs"),
    *("best_only", "jobs", "scheduler", "resume", "overwrite", "update", "field_check"),
)
BUILDINGS, INPUT_LAYERS = Spec("buildings", None, "polygons", "", ""), specs(Layers, "plan")
SPECS = {
    spec.name: spec
    for spec in (BUILDINGS, *INPUT_LAYERS, *specs(Options, "plan"))
    if spec.name not in NOT_OFFERED
}
_TYPES = QgsWkbTypes.GeometryType
GEOMETRIES = {
    "polygons": (_TYPES.PolygonGeometry,),
    "lines": (_TYPES.LineGeometry,),
    "points": (_TYPES.PointGeometry,),
    "shapes": (_TYPES.PolygonGeometry, _TYPES.LineGeometry, _TYPES.PointGeometry),
}
USUAL_FIELDS = {"floors_field": FLOORS_FIELDS, "height_field": HEIGHT_FIELDS}


class PanelState:
    """`settings` has a value for each of SPECS, in the form that the project stores as JSON.

    An input layer's value is a list of layer ids and file paths, such as ["/data/zones.json"].
    """

    def __init__(self, project: QgsProject) -> None:
        self.project = project
        self.settings = {name: _valid(spec, None) for name, spec in SPECS.items()}
        # Each is called after a change, with the names of the settings that were set.
        self.listeners: list[Callable[[Collection[str]], None]] = []
        self._last_plan: tuple[object, object] = (None, None)  # its file, and its inputs

    def change(self, **settings: Any) -> None:
        """Set some settings and store them in the project. None stands for an option's default.

        A new mode brings its own defaults, but leaves alone what the user has changed.
        """
        before = _defaults(self.settings["mode"])
        after = _defaults(settings.get("mode", self.settings["mode"]))
        untouched = [name for name in before if self.settings[name] == before[name] != after[name]]
        self._set({name: after[name] for name in untouched} | settings)
        self.project.writeEntry(*SETTINGS_ENTRY, json.dumps(self.settings))

    def load(self) -> None:
        """Take the settings from the project, whichever release stored them."""
        try:
            stored = dict(json.loads(self.project.readEntry(*SETTINGS_ENTRY, "{}")[0]))
        except (ValueError, TypeError):
            stored = {}
        # Only a new project starts in field mode. An older one may have plans and no settings.
        if not stored and not self.project.readEntry(*RESULTS_ENTRY)[0]:
            stored = _defaults("field")
        self._set({name: self._relocated(stored.get(name)) for name in SPECS})
        self.follow_layers()

    def before_saving(self) -> None:
        """Note the project's folder, so that files in it are found again if the folder moves."""
        if self.project.readEntry(*SETTINGS_ENTRY)[0]:
            self.change()
            self.project.writeEntry(*HOME_ENTRY, self.project.absolutePath())

    def follow_layers(self) -> None:
        """Call when layers or their fields have changed. It leaves the project as it is."""
        guess = {}
        if self.layer() is None:
            likely = filter(_has_buildings, self.layers_for("buildings"))
            guess["buildings"] = [layer.id() for layer in likely][:1]
        self._set(guess)

    def layer(self, name: str = "buildings") -> QgsMapLayer | None:
        """The first layer chosen for an input. None if that is a file, or has been removed."""
        return self.project.mapLayer(next(iter(self.settings[name]), ""))

    def layers_for(self, name: str) -> list[QgsMapLayer]:
        """The project's layers that could serve as this input, in alphabetical order."""
        layers = [each for each in self.project.mapLayers().values() if _fits(SPECS[name], each)]
        return sorted(layers, key=lambda layer: layer.name().lower())

    def columns(self) -> list[str]:
        """The field names of the buildings' layer."""
        layer = self.layer()
        return [] if layer is None else layer.fields().names()

    def usual_field(self, name: str) -> str | None:
        """The field that the engine finds by itself, such as building:levels for floors_field."""
        return find_field(self.columns(), USUAL_FIELDS.get(name, ()))

    def radio_presets(self) -> dict[str, float | None]:
        """What holds for each radio option that is left empty. None if a radio's file decides."""
        name = self.settings["radio"]
        radio = PRESETS.get(name)
        usual = {option: getattr(radio, term, None) for option, term in RADIO_TERMS.items()}
        real_m = usual_range_error_m(name, radio) if radio else None
        return usual | {"range_error": 0 if self.settings["mode"] == "paper" else real_m}

    def picked_count(self) -> int:
        layer = self.layer()
        return 0 if layer is None else layer.selectedFeatureCount()

    def picked_id(self) -> str:
        """The picked building's id. Empty unless exactly one is picked."""
        if self.picked_count() != 1:
            return ""
        features = self._buildings().selectedFeatures()
        return self._naming().written(features[0]) if features else ""

    def pick(self, building_id: str) -> bool:
        """Select that building, unless it is among the selected. False if the layer lacks it."""
        layer = self.layer()
        if layer is None:
            return False
        naming = self._naming()
        if building_id in naming.unique(layer.selectedFeatures(), QgsFeedback()).values():
            return True
        names = naming.unique(None, QgsFeedback())
        found = [key for key, name in names.items() if name == building_id]
        if found:
            layer.selectByIds(found)
        return bool(found)

    def job(self, output: Path) -> Job:
        """The request that Plan sends. Raises InputError, which lists every layer that is gone."""
        buildings, faults, values = self._buildings(), Faults(), {}
        for name, setting in self.settings.items():
            if not SPECS[name].is_layer:
                values[name] = setting
            elif setting and name != "buildings":
                with faults.collecting():
                    sources = [self._source(SPECS[name], each) for each in setting]
                    values[name] = sources if SPECS[name].repeats else sources[0]
        faults.raise_any()
        given = {name: value for name, value in values.items() if value is not None}
        given["field_check"] = given["mode"] == "paper"
        self.change()  # the project keeps the settings of its plans, even if all are defaults
        return Job("plan", Snapshot(buildings, buildings.selectedFeatureIds()), output, given)

    def inputs(self) -> object:
        """A value that stays equal while the settings and the shapes drawn on the map do."""
        settings = {name: value for name, value in self.settings.items() if name != "buildings"}
        layers = [each for spec in INPUT_LAYERS if (each := self.layer(spec.name)) is not None]
        drawn = [drawn_rows(layer) for layer in layers if layer.customProperty(DRAWN_PROPERTY)]
        return settings, drawn

    def remember_plan(self, file: object, inputs: object) -> None:
        """`inputs` is what `inputs()` gave when the plans in `file` were asked for."""
        self._last_plan = file, inputs

    def is_stale(self, file: object) -> bool:
        """Whether `file` holds the panel's last plans, and the inputs have changed since."""
        last_file, inputs = self._last_plan
        return file is not None and file is last_file and inputs != self.inputs()

    def _set(self, settings: dict[str, Any]) -> None:
        self.settings |= {name: _valid(SPECS[name], value) for name, value in settings.items()}
        for name, spec in SPECS.items():
            if spec.kind == "field" and self.settings[name] not in self.columns():
                self.settings[name] = None
        for listener in self.listeners:
            listener(settings.keys())

    def _buildings(self) -> QgsVectorLayer:
        if (layer := self.layer()) is None:
            raise InputError(tr("Choose the layer of building footprints."))
        return layer

    def _naming(self) -> Naming:
        return Naming(Snapshot(self._buildings()), self.settings["id_field"])

    def _source(self, spec: Spec, source: str) -> Snapshot | str:
        """A removed layer stays chosen and is refused, so that no limit is dropped unnoticed."""
        if Path(source).is_absolute():
            return source
        layer = self.project.mapLayer(source)
        if layer is None or not layer.isValid():
            message = tr("The layer chosen as “{}” is no longer there. Choose again.")
            raise InputError(message.format(tr(spec.label)))
        return terrain_path(layer) if spec.kind == "raster" else Snapshot(layer)

    def _relocated(self, setting: Any) -> Any:
        """A file that lay in the project's folder is taken from where that folder is now."""
        if isinstance(setting, list):
            return [self._relocated(each) for each in setting]
        home = self.project.readEntry(*HOME_ENTRY)[0]
        if isinstance(setting, str) and home and Path(setting).is_relative_to(home):
            moved = Path(self.project.absolutePath()) / Path(setting).relative_to(home)
            return str(moved) if moved.exists() else setting
        return setting


def choices(spec: Spec) -> list[Any]:
    """The entries of an option's drop-down list. None stands for “Automatic”."""
    if spec.kind == "drones":
        return [*range(2, MOST_DRONES + 1), "auto"]
    return [None, *spec.choices] if spec.default is None else list(spec.choices)


def _defaults(mode: str | None) -> dict[str, Any]:
    options = vars(parse(Options, {"mode": mode}, Faults()))
    return {name: default for name, default in options.items() if name in SPECS}


def _valid(spec: Spec, value: Any) -> Any:
    """`value` if the option's widget can show it, or else the option's default."""
    if spec.is_layer:
        return [str(source) for source in value] if isinstance(value, list) else []
    if spec.kind == "switch":
        return bool(spec.default if value is None else value)
    if spec.kind in ("choice", "drones"):
        return value if value in choices(spec) else spec.default
    if spec.limits:
        if not isinstance(value, (int, float)):
            return spec.default
        low, high = spec.limits
        # An optional number's box reaches below its limit. The engine refuses such a value.
        return min(value if spec.default is None else max(value, low), high)
    if spec.name == "radio" and str(value).lower() in RADIO_NAMES:
        return str(value).lower()
    return str(value or "").strip() or spec.default


def _fits(spec: Spec, layer: QgsMapLayer) -> bool:
    if spec.kind == "raster":
        return layer.providerType() == "gdal"
    if not isinstance(layer, QgsVectorLayer) or layer.customProperty(TABLE_PROPERTY):
        return False
    return layer.geometryType() in (*GEOMETRIES[spec.kind], _TYPES.UnknownGeometry)


def _has_buildings(layer: QgsVectorLayer) -> bool:
    telling = (*FLOORS_FIELDS, *HEIGHT_FIELDS, "building")
    return "building" in layer.name().lower() or bool(find_field(layer.fields().names(), telling))
