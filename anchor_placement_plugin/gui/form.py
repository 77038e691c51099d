"""The Settings tab: a row for each setting of the panel's state, and a note on what is picked."""

from __future__ import annotations

from collections.abc import Collection

from qgis.core import QgsFeature
from qgis.gui import QgsCollapsibleGroupBoxBasic
from qgis.PyQt.QtCore import QTimer, pyqtSignal
from qgis.PyQt.QtWidgets import QFormLayout, QVBoxLayout, QWidget

from ..bridge.features import plain
from ..bridge.text import building_title, tr
from ..common.field_names import find_field
from ..common.options import Spec
from ..common.words import NAME_FIELDS, name_and_address
from .drawn_airspace import Limits
from .editors import editor_for
from .get_buildings import GetBuildings
from .state import INPUT_LAYERS, SPECS, PanelState
from .widgets import Note, theme_icon, tool_button

MANY_FLOORS = 12


def sections() -> list[tuple[str, list[str]]]:
    """Each group's title and settings. Groups with a title start folded. The last has the rest."""
    order = list(SPECS)

    def span(first: str, last: str) -> list[str]:
        return order[order.index(first) : order.index(last) + 1]

    def layers(group: str) -> list[str]:
        return [spec.name for spec in INPUT_LAYERS if _group_of(spec) == group]

    return [
        ("", ["mode", "radio", "buildings", *layers("top"), "drones", "goal", "floors"]),
        (tr("What to plan for"), ["aggregate", "scope", "survive_loss", *layers("points")]),
        (tr("Windows and blind walls"), [*layers("lines"), *span("window_width", "height_error")]),
        (tr("Terrain and no-fly zones"), layers("site")),
        (tr("Flight rules"), span("min_standoff", "hover_error")),
        (tr("Radio details"), span("frequency", "range_error")),
        (tr("Building data"), ["id_field", *span("floors_field", "default_floors")]),
        (tr("Search"), []),
    ]


def _group_of(layer: Spec) -> str:
    """Points say what to plan for, lines are walls, and any other layer describes the site."""
    if not layer.advanced:
        return "top"
    return layer.kind if layer.kind in ("points", "lines") else "site"


class Form(QWidget):
    buildings_changed = pyqtSignal()  # another layer of buildings, or another selection in it

    def __init__(self, state: PanelState, getter: GetBuildings) -> None:
        super().__init__()
        self._state, self.getter, self.limits = state, getter, Limits()
        self._picking, self._watched_id = False, ""
        self.editors = {name: editor_for(spec, state) for name, spec in SPECS.items()}
        self.draw_button = tool_button(
            theme_icon("mActionCapturePolygon"),
            tr("Draw the allowed airspace on the map"),
            tr("Draw"),
        )
        self.editors["airspace"].widget.layout().addWidget(self.draw_button)
        self.chosen_note = Note()
        self._lay_out()

        state.listeners.append(self._show)
        # Layers come and go in bursts, and are renamed after they come: wait for the burst's end.
        self._layers_settled = QTimer(self)
        self._layers_settled.setSingleShot(True)
        self._layers_settled.timeout.connect(state.follow_layers)
        state.project.layersAdded.connect(self._layers_changed)
        state.project.layersRemoved.connect(self._layers_changed)
        state.project.layerTreeRoot().nameChanged.connect(self._layers_changed)
        self._show(SPECS)

    def follow_picking(self, picking: bool) -> None:
        self._picking = picking
        self._describe_pick()

    def _lay_out(self) -> None:
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 4, 6, 2)
        layout.setSpacing(2)
        unplaced = dict(self.editors)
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
                    label = tr("Buildings") if name == "buildings" else tr(editor.spec.label)
                    rows.addRow(label, editor.widget)
                for widget in beneath.get(name, ()):
                    rows.addRow(widget)
            layout.addWidget(group)
            if title:
                group.setCollapsed(True)
            else:
                rows.setContentsMargins(0, 0, 0, 2)
                rows.setVerticalSpacing(3)
        layout.addStretch()

    def _show(self, changed: Collection[str]) -> None:
        for editor in self.editors.values():
            editor.refresh()
        if "airspace" in changed:
            self.limits.edit(self._state.layer("airspace"))
        if "buildings" in changed:
            self._watch_buildings()
        if {"buildings", "floors"} & set(changed):
            self._pick_changed()

    def _layers_changed(self) -> None:
        self._layers_settled.start(0)

    def _watch_buildings(self) -> None:
        earlier, layer = self._state.project.mapLayer(self._watched_id), self._state.layer()
        if earlier is not None:
            earlier.selectionChanged.disconnect(self._pick_changed)
            earlier.updatedFields.disconnect(self._layers_changed)
        self._watched_id = "" if layer is None else layer.id()
        if layer is not None:
            layer.selectionChanged.connect(self._pick_changed)
            layer.updatedFields.connect(self._layers_changed)

    def _pick_changed(self) -> None:
        self._describe_pick()
        self.buildings_changed.emit()

    def _describe_pick(self) -> None:
        layer, count = self._state.layer(), self._state.picked_count()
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
            for feature in layer.selectedFeatures():
                self.chosen_note.say(_describe_building(self._state, feature), "good")


def _describe_building(state: PanelState, feature: QgsFeature) -> str:
    """Such as “Town library · 5 floors”, with a hint for a tall building."""

    def text(field: str | None) -> str:
        value = plain(feature[field]) if field in state.columns() else None
        return "" if value is None else str(value).removesuffix(".0")

    called = name_and_address([text(find_field(state.columns(), names)) for names in NAME_FIELDS])
    floors, height = (
        text(state.settings[name] or state.usual_field(name))
        for name in ("floors_field", "height_field")
    )
    facts = [
        building_title(state.picked_id(), *called).strip(),
        floors and tr("{} floors").format(floors),
        height and tr("height {}").format(height),
    ]
    lines = [" · ".join(filter(None, facts))]
    if floors.isdecimal() and int(floors) > MANY_FLOORS and not state.settings["floors"]:
        lines.append(
            tr("Choose the “Floors” that matter: that is quicker, and covers them better.")
        )
    return "\n".join(filter(None, lines))
