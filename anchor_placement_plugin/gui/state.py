"""What the panel knows: its settings, the picked buildings, and what has changed since a plan.

There is no widget here. The form shows this state and passes the user's edits to `change`.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, Callable

from qgis.core import QgsFeedback, QgsMapLayer, QgsProject, QgsVectorLayer

from ..bridge.features import Snapshot, file_of
from ..bridge.job import Job, terrain_path
from ..bridge.naming import Naming
from ..bridge.text import tr
from ..common.errors import Faults, InputError
from ..common.field_names import FLOORS_FIELDS, HEIGHT_FIELDS, find_field
from ..common.input_layers import Layers
from ..common.options import Options, Spec, specs
from ..common.radios import PRESETS, RADIO_TERMS, usual_range_error_m
from .own_layers import drawn_rows
from .settings import HAZARDS, INPUT_LAYERS, OF_ONE_BUILDING, SCENE, SPECS, defaults, fits, valid

SETTINGS_ENTRY = ("anchor_placement", "settings")
RESULTS_ENTRY = ("anchor_placement", "results")  # the id of a layer of the plans on show
HOME_ENTRY = ("anchor_placement", "home")  # the project's folder when it was saved
ANSWERS_ENTRY = ("anchor_placement", "answers")  # what the user has said of each building
MOST_COMPARED = 3000  # reading more features than this would hold up the window
USUAL_FIELDS = {"floors_field": FLOORS_FIELDS, "height_field": HEIGHT_FIELDS}


class PanelState:
    """`settings` has a value for each of SPECS, in the form that the project stores as JSON.

    An input layer's value is a list of layer ids and file paths, such as ["/data/zones.json"].
    """

    def __init__(self, project: QgsProject) -> None:
        self.project = project
        self.settings = {name: valid(spec, None) for name, spec in SPECS.items()}
        # Each is called after a change, with the names of the settings that were set.
        self.listeners: list[Callable[[Collection[str]], None]] = []
        self._subject = ""  # the building that the settings OF_ONE_BUILDING now describe
        self._answers: dict[str, dict[str, Any]] = {}  # those settings, for the other buildings

    def change(self, **settings: Any) -> None:
        """Set some settings and store them in the project. None stands for an option's default.

        A new mode brings its own defaults, but leaves alone what the user has changed.
        """
        before = defaults(self.settings["mode"])
        after = defaults(settings.get("mode", self.settings["mode"]))
        untouched = [name for name in before if self.settings[name] == before[name] != after[name]]
        buildings = self.settings["buildings"]
        if buildings and buildings != settings.get("buildings", buildings):
            self._subject, self._answers = "", {}  # in another layer, the ids mean other buildings
            settings = dict.fromkeys((*OF_ONE_BUILDING, "set_floors")) | settings
        self._set({name: after[name] for name in untouched} | settings)
        self.project.writeEntry(*ANSWERS_ENTRY, json.dumps([self._subject, self._answers]))
        self.project.writeEntry(*SETTINGS_ENTRY, json.dumps(self.settings))

    def load(self) -> None:
        """Take the settings from the project, whichever release stored them."""
        try:
            stored = dict(json.loads(self.project.readEntry(*SETTINGS_ENTRY, "{}")[0]))
        except (ValueError, TypeError):
            stored = {}
        # Only a new project starts in field mode. An older one may have plans and no settings.
        if not stored and not self.project.readEntry(*RESULTS_ENTRY)[0]:
            stored = defaults("field")
        try:
            subject, answers = json.loads(self.project.readEntry(*ANSWERS_ENTRY)[0])
            self._subject, self._answers = str(subject), {k: dict(v) for k, v in answers.items()}
        except (ValueError, TypeError, AttributeError):
            self._subject, self._answers = "", {}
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

    def follow_pick(self) -> None:
        """Call when the selection has changed: each building has its own walls and front."""
        if not self.picked_count():
            return
        selection = tuple(sorted(self._buildings().selectedFeatureIds()))
        earlier, self._subject = self._subject, self.picked_id() or f"several {hash(selection)}"
        if earlier not in ("", self._subject):
            said = {name: self.settings[name] for name in OF_ONE_BUILDING}
            if any(value != valid(SPECS[name], None) for name, value in said.items()):
                self._answers[earlier] = said
            answers = self._answers.pop(self._subject, {})
            self._set({name: answers.get(name) for name in OF_ONE_BUILDING})

    def layer(self, name: str = "buildings") -> QgsMapLayer | None:
        """The first layer chosen for an input. None if that is a file, or has been removed."""
        return self.project.mapLayer(next(iter(self.settings[name]), ""))

    def layers_for(self, name: str) -> list[QgsMapLayer]:
        """The project's layers that could serve as this input, in alphabetical order."""
        layers = [each for each in self.project.mapLayers().values() if fits(SPECS[name], each)]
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

    def pick(self, building_id: str, alone: bool = False) -> bool:
        """Select that building, unless it is among the selected. False if the layer lacks it."""
        layer = self.layer()
        if layer is None:
            return False
        naming = self._naming()
        picked = list(naming.unique(layer.selectedFeatures(), QgsFeedback()).values())
        if picked == [building_id] or (building_id in picked and not alone):
            return True
        names = naming.unique(None, QgsFeedback())
        found = [key for key, name in names.items() if name == building_id]
        if found:
            layer.selectByIds(found)
            self.follow_pick()
        return bool(found)

    def job(self, output: Path) -> Job:
        """The request that Plan sends. Raises InputError, which lists every layer that is gone."""
        buildings = self._buildings()
        self.follow_pick()
        given = self.values(SPECS.keys() - {"buildings"})
        given["field_check"] = given["mode"] == "paper"
        self.change()  # the project keeps the settings of its plans, even if all are defaults
        return Job("plan", Snapshot(buildings, buildings.selectedFeatureIds()), output, given)

    def values(self, names: Collection[str]) -> dict[str, Any]:
        """Those of these settings that are set, as a job takes them. Raises InputError."""
        faults, values = Faults(), {}
        for name, setting in self.settings.items():
            if name not in names or setting in (None, []):
                continue
            values[name] = setting
            if SPECS[name].is_layer:
                with faults.collecting():
                    sources = [self._source(SPECS[name], each) for each in setting]
                    values[name] = sources if SPECS[name].repeats else sources[0]
        faults.raise_any()
        return values

    def inputs(self) -> dict[str, Any]:
        """The settings, with each input layer as a fingerprint of its features."""
        inputs = {name: value for name, value in self.settings.items() if name != "buildings"}
        for spec in INPUT_LAYERS:
            sources = (self.project.mapLayer(each) or each for each in inputs[spec.name])
            inputs[spec.name] = sorted(map(_fingerprint, sources))
        return inputs

    def changed_since(self, inputs: Mapping[str, Any] | None) -> list[str]:
        """The settings that differ from an earlier `inputs()`. None of them, if that is unknown."""
        if inputs is None:
            return []
        return [name for name, value in self.inputs().items() if inputs.get(name, value) != value]

    def hazards(self, planned_with: Mapping[str, Any] | None) -> dict[str, Any]:
        """What a plan must now be checked against, given the `inputs()` that it was made with."""
        limits = {"airspace", "fire_distance"}.intersection(self.changed_since(planned_with))
        return self.values({*HAZARDS, *limits})

    def update_of(
        self, planned_with: Mapping[str, Any] | None
    ) -> tuple[dict[str, Any], dict[str, Any] | None]:
        """The values for `replan` of a plan with those `inputs()`, and the new plan's inputs.

        A plan that was made elsewhere keeps its own settings, and the scene only adds to its own.
        """
        if planned_with is None:
            return {name: value for name, value in self.values(SCENE).items() if value}, None
        taken = {spec.name for table in (Layers, Options) for spec in specs(table, "replan")}
        changed = taken.intersection(self.changed_since(planned_with))
        values = self.values({*SCENE, *changed})
        if "floors" in changed:
            values.setdefault("floors", "all")
        if "set_floors" in values:  # the plan has the earlier ones among its buildings
            earlier = planned_with["set_floors"]
            values["set_floors"] = [each for each in values["set_floors"] if each not in earlier]
        # `replan` cannot take any other setting away, so that one stays out of date.
        now = self.inputs()
        inputs = {**planned_with, **{name: now[name] for name in {*SCENE, *values}}}
        return {**values, "whole_scene": True}, inputs

    def with_floor_counts(self, counts: Sequence[str]) -> list[str]:
        """The setting set_floors with these ID=N, in place of any that it has for those IDs."""
        entries = (*self.settings["set_floors"], *counts)
        return list({entry.rpartition("=")[0].strip(): entry for entry in entries}.values())

    def _set(self, settings: dict[str, Any]) -> None:
        self.settings |= {name: valid(SPECS[name], value) for name, value in settings.items()}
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


def _fingerprint(source: QgsMapLayer | str) -> str:
    """Text that changes when a layer's features do, saved or not, or else when its file does."""
    if isinstance(source, QgsVectorLayer) and source.featureCount() <= MOST_COMPARED:
        rows = json.dumps([source.crs().authid(), drawn_rows(source)], default=str)
        return hashlib.sha256(rows.encode()).hexdigest()
    path = Path(source) if isinstance(source, str) else file_of(source)
    if path is None or not path.is_file():
        return source if isinstance(source, str) else source.id()
    return f"{path.name} {path.stat().st_size} {path.stat().st_mtime_ns}"


def _has_buildings(layer: QgsVectorLayer) -> bool:
    telling = (*FLOORS_FIELDS, *HEIGHT_FIELDS, "building")
    return "building" in layer.name().lower() or bool(find_field(layer.fields().names(), telling))
