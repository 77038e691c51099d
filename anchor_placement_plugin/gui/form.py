"""What to plan. The settings are saved with the project."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from qgis.core import QgsFeature, QgsFeatureRequest, QgsFeedback, QgsProject, QgsVectorLayer
from qgis.gui import QgsCollapsibleGroupBoxBasic
from qgis.PyQt.QtCore import QTimer, pyqtSignal
from qgis.PyQt.QtWidgets import QFormLayout, QVBoxLayout, QWidget

from ..bridge.features import Snapshot, plain
from ..bridge.job import Job
from ..bridge.naming import Naming
from ..bridge.text import building_title, tr
from ..common.errors import Faults, InputError
from ..common.field_names import FLOORS_FIELDS, HEIGHT_FIELDS, find_field
from ..common.input_layers import Layers
from ..common.options import Options, Spec, specs
from ..common.radios import PRESETS, RADIO_TERMS, usual_range_error_m
from ..common.words import NAME_FIELDS, name_and_address
from .drawn_airspace import Limits
from .editors import Editor, Field, Number, Sources, editor_for
from .get_buildings import GetBuildings
from .own_layers import DRAWN_PROPERTY, drawn_rows
from .widgets import Note, theme_icon, tool_button

PROJECT_ENTRY = ("anchor_placement", "settings")
RESULTS_ENTRY = ("anchor_placement", "results")  # the id of one of their layers
HOME_ENTRY = ("anchor_placement", "home")  # the project's folder when it was saved
MANY_FLOORS = 12
GIVEN_POINTS = ("fixed", "candidates", "targets")
# The selection stands for the first of these, and the rest are for Processing's long runs.
NOT_OFFERED = (
    *("id", "facade", "min_floors", "layer", "crs"),
    *("best_only", "jobs", "scheduler", "resume", "overwrite", "field_check"),
)


def sections() -> list[tuple[str, list[str]]]:
    """Each group's title and options. Those with a title are folded. The last takes the rest."""
    order = [spec.name for spec in specs(Options)]

    def span(first: str, last: str) -> list[str]:
        return order[order.index(first) : order.index(last) + 1]

    return [
        ("", ["mode", "radio", "buildings", "airspace", "drones", "goal", "floors"]),
        (tr("What to plan for"), ["aggregate", "scope", "survive_loss", *GIVEN_POINTS]),
        (tr("Windows and blind walls"), ["blind_walls", *span("window_width", "height_error")]),
        (tr("Terrain and no-fly zones"), ["dem", "no_fly"]),
        (tr("Flight rules"), span("min_standoff", "hover_error")),
        (tr("Radio details"), span("frequency", "range_error")),
        (tr("Building data"), ["id_field", *span("floors_field", "default_floors")]),
        (tr("Search"), []),
    ]


class Form(QWidget):
    # Another layer of buildings, or another selection in it.
    buildings_changed = pyqtSignal()

    def __init__(self, getter: GetBuildings) -> None:
        super().__init__()
        self.getter, self.limits = getter, Limits()
        self._restoring, self._picking = True, False
        self._watched = ""
        self.chosen_id = ""  # where just one building is selected
        buildings = Spec("buildings", None, "polygons", tr("Buildings"), "")
        self.buildings = Sources(buildings, empty=tr("None yet"), files=False)
        self.editors: dict[str, Editor] = {
            spec.name: editor_for(spec)
            for table in (Layers, Options)
            for spec in specs(table, "plan")
            if spec.name not in NOT_OFFERED
        }
        self.draw_button = tool_button(
            theme_icon("mActionCapturePolygon"),
            tr("Draw the allowed airspace on the map"),
            tr("Draw"),
        )
        self.editors["airspace"].widget.layout().addWidget(self.draw_button)
        self.blind_button = tool_button(
            theme_icon("mActionCaptureLine"),
            tr("Click a facade that has no windows; click it again to take that back"),
        )
        self.editors["blind_walls"].widget.layout().addWidget(self.blind_button)
        self.chosen_note = Note()
        self._lay_out()

        for editor in self._all().values():
            editor.changed.connect(self._save)
        self.editors["mode"].changed.connect(self._follow_mode)
        for name in ("mode", "radio"):
            self.editors[name].changed.connect(self._show_presets)
        self.editors["airspace"].changed.connect(
            lambda: self.limits.edit(self.editors["airspace"].layer())
        )
        self.editors["floors"].changed.connect(self._describe_choice)
        self.buildings.changed.connect(self._watch_layer)
        # Layers come and go in bursts, and are renamed after they come.
        self._refreshing = QTimer(self)
        self._refreshing.setSingleShot(True)
        self._refreshing.timeout.connect(self._refresh)
        project = QgsProject.instance()
        project.layersAdded.connect(self._refresh_soon)
        project.layersRemoved.connect(self._refresh_soon)
        project.layerTreeRoot().nameChanged.connect(self._refresh_soon)
        self.restore()

    def layer(self) -> QgsVectorLayer | None:
        return self.buildings.layer()

    def state(self) -> object:
        """Equal for as long as the settings and what is drawn stay the same."""
        layers = (each.layer() for each in self.editors.values() if isinstance(each, Sources))
        drawn = [
            drawn_rows(each)
            for each in layers
            if each is not None and each.customProperty(DRAWN_PROPERTY)
        ]
        return [editor.setting() for editor in self.editors.values()], drawn

    def follow_picking(self, picking: bool) -> None:
        self._picking = picking
        self._say_choice()

    def job(self, output: Path) -> Job:
        """Raises InputError."""
        faults, values, layer = Faults(), {}, self.layer()
        if layer is None:
            raise InputError(tr("Choose the layer of building footprints."))
        for name, editor in self.editors.items():
            with faults.collecting():
                values[name] = editor.value()
        faults.raise_any()
        given = {name: value for name, value in values.items() if value is not None}
        given["field_check"] = given["mode"] == "paper"
        self._save()
        return Job("plan", Snapshot(layer, layer.selectedFeatureIds()), output, given)

    def select(self, building_id: str) -> bool:
        """Unless it is selected already, select that building. False if the layer lacks it."""
        layer = self.layer()
        if layer is None:
            return False
        naming = Naming(Snapshot(layer), self.editors["id_field"].setting())
        if building_id in naming.unique(layer.selectedFeatures(), QgsFeedback()).values():
            return True
        names = naming.unique(None, QgsFeedback())
        found = [key for key, name in names.items() if name == building_id]
        if found:
            layer.selectByIds(found)
        return bool(found)

    def restore(self) -> None:
        """Take the settings from the project."""
        project = QgsProject.instance()
        try:
            settings = dict(json.loads(project.readEntry(*PROJECT_ENTRY, "{}")[0]))
        except (ValueError, TypeError):
            settings = {}
        # A project that has settings or plans keeps the mode that it was made in.
        if not settings and not project.readEntry(*RESULTS_ENTRY)[0]:
            settings = {spec.name: spec.field_default for spec in specs(Options)} | {
                "mode": "field"
            }
        self._restoring = True
        for name, editor in self._all().items():
            editor.restore(_moved_along(settings.get(name), project))
        self._refresh()
        self._show_presets()
        self._restoring = False

    def before_saving(self) -> None:
        """Files that the settings name can then be found again, if the folder moves."""
        project = QgsProject.instance()
        if project.readEntry(*PROJECT_ENTRY)[0]:
            self._save()
            project.writeEntry(*HOME_ENTRY, project.absolutePath())

    def _all(self) -> dict[str, Editor]:
        return {"buildings": self.buildings, **self.editors}

    def _lay_out(self) -> None:
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 4, 6, 2)
        layout.setSpacing(2)
        unplaced = self._all()
        beneath = {"buildings": (self.getter, self.chosen_note), "airspace": (self.limits,)}
        for title, names in sections():
            group = QgsCollapsibleGroupBoxBasic(title) if title else QWidget()
            rows = QFormLayout(group)
            rows.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
            for name in names or list(unplaced):
                editor = unplaced.pop(name)
                if editor.spec.kind == "switch":
                    rows.addRow(editor.widget)
                else:
                    rows.addRow(tr(editor.spec.label), editor.widget)
                for widget in beneath.get(name, ()):
                    rows.addRow(widget)
            layout.addWidget(group)
            if title:
                group.setCollapsed(True)
            else:
                rows.setContentsMargins(0, 0, 0, 2)
                rows.setVerticalSpacing(3)
        layout.addStretch()

    def _follow_mode(self) -> None:
        """What was at one mode's default goes to the other's."""
        in_field = self.editors["mode"].setting() == "field"
        for editor in () if self._restoring else self.editors.values():
            usual = editor.spec.default, editor.spec.field_default
            if usual[1] is not None and editor.setting() == usual[not in_field]:
                editor.restore(usual[in_field])

    def _show_presets(self) -> None:
        name = self.editors["radio"].setting()
        radio, in_field = PRESETS.get(name), self.editors["mode"].setting() == "field"
        usual = {option: getattr(radio, term, None) for option, term in RADIO_TERMS.items()}
        usual["range_error"] = radio and usual_range_error_m(name, radio) if in_field else 0
        for option, editor in self.editors.items():
            if isinstance(editor, Number) and option in usual:
                editor.show_preset(usual[option])

    def _save(self) -> None:
        if not self._restoring:
            settings = {name: editor.setting() for name, editor in self._all().items()}
            QgsProject.instance().writeEntry(*PROJECT_ENTRY, json.dumps(settings))

    def _refresh_soon(self) -> None:
        self._refreshing.start(0)

    def _refresh(self) -> None:
        for editor in self._all().values():
            if isinstance(editor, Sources):
                editor.refresh()
        if self.layer() is None:
            restoring, self._restoring = self._restoring, True  # a guess does not alter the project
            likely = [layer.id() for layer in self.buildings.offered() if _has_buildings(layer)]
            self.buildings.restore(likely[:1])
            self._restoring = restoring

    def _watch_layer(self) -> None:
        earlier, layer = QgsProject.instance().mapLayer(self._watched), self.layer()
        if earlier is not None:
            earlier.selectionChanged.disconnect(self._describe_choice)
            earlier.updatedFields.disconnect(self._offer_fields)
        self._watched = "" if layer is None else layer.id()
        if layer is not None:
            layer.selectionChanged.connect(self._describe_choice)
            layer.updatedFields.connect(self._offer_fields)
        self._offer_fields()
        self._describe_choice()

    def _offer_fields(self) -> None:
        layer = self.layer()
        for editor in self.editors.values():
            if isinstance(editor, Field):
                editor.offer([] if layer is None else layer.fields().names())

    def _describe_choice(self) -> None:
        self._say_choice()
        self.buildings_changed.emit()

    def _say_choice(self) -> None:
        layer = self.layer()
        self.chosen_id = ""
        count = 0 if layer is None else layer.selectedFeatureCount()
        self.getter.finding.setVisible(count == 0)
        if layer is None:
            self.chosen_note.say(tr("Get buildings, add a layer of your own, or open the example."))
        elif count == 0 and self._picking:
            self.chosen_note.say(tr("Click a building on the map."))
        elif count == 0:
            self.chosen_note.say(tr("Press “Pick”, and then click a building on the map."))
        elif count > 1:
            self.chosen_note.say(tr("{} buildings are selected.").format(count), "good")
        else:
            for feature in layer.getSelectedFeatures(QgsFeatureRequest()):
                naming = Naming(Snapshot(layer), self.editors["id_field"].setting())
                self.chosen_id = naming.written(feature)
                self.chosen_note.say(self._describe_building(feature), "good")

    def _describe_building(self, feature: QgsFeature) -> str:
        def text(field: str | None) -> str:
            value = plain(feature[field]) if field else None
            return "" if value is None else str(value).removesuffix(".0")

        columns = feature.fields().names()
        called = name_and_address([text(find_field(columns, names)) for names in NAME_FIELDS])
        floors, height = (
            text(editor.setting() or getattr(editor, "guess", None))
            for editor in (self.editors["floors_field"], self.editors["height_field"])
        )
        words = [
            building_title(self.chosen_id, *called).strip(),
            floors and tr("{} floors").format(floors),
            height and tr("height {}").format(height),
        ]
        tall = floors.isdecimal() and int(floors) > MANY_FLOORS
        hint = tr("Choose the “Floors” that matter: that is quicker, and covers them better.")
        lines = [
            " · ".join(filter(None, words)),
            hint * (tall and not self.editors["floors"].setting()),
        ]
        return "\n".join(filter(None, lines))


def _moved_along(setting: Any, project: QgsProject) -> Any:
    """A file that lay in the project's folder is taken from where that folder is now."""
    if isinstance(setting, list):
        return [_moved_along(each, project) for each in setting]
    home = project.readEntry(*HOME_ENTRY)[0]
    if isinstance(setting, str) and home and Path(setting).is_relative_to(home):
        moved = Path(project.absolutePath()) / Path(setting).relative_to(home)
        return str(moved) if moved.exists() else setting
    return setting


def _has_buildings(layer: QgsVectorLayer) -> bool:
    telling = (*FLOORS_FIELDS, *HEIGHT_FIELDS, "building")
    return "building" in layer.name().lower() or bool(find_field(layer.fields().names(), telling))
