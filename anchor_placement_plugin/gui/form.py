"""The Settings tab: the few settings that every plan needs, the scene, and the rest folded."""

from __future__ import annotations

from collections.abc import Collection, Iterable

from qgis.core import QgsFeature
from qgis.gui import QgsCollapsibleGroupBoxBasic
from qgis.PyQt.QtCore import QTimer, pyqtSignal
from qgis.PyQt.QtWidgets import QFormLayout, QGroupBox, QVBoxLayout, QWidget

from ..bridge.features import plain
from ..bridge.text import building_title, tr
from ..common.field_names import find_field
from ..common.words import NAME_FIELDS, name_and_address
from .editors import editor_for
from .get_buildings import GetBuildings
from .settings import INPUT_LAYERS, SPECS
from .state import PanelState
from .widgets import Note, theme_icon, tool_button

MANY_FLOORS = 12
FIRST_SCREEN = ("buildings", "floors", "drones", "radio")
IN_SCENE = ("wind", "authorised")


def sections() -> list[tuple[str, list[str]]]:
    """The title and the settings of each folded group. The last has the rest."""
    order = list(SPECS)

    def span(first: str, last: str) -> list[str]:
        return order[order.index(first) : order.index(last) + 1]

    points = [spec.name for spec in INPUT_LAYERS if spec.kind == "points"]
    lines = [spec.name for spec in INPUT_LAYERS if spec.kind == "lines"]
    site = [spec.name for spec in INPUT_LAYERS if spec.name not in (*points, *lines)]
    fabric = ["walls", *lines, *span("window_width", "height_error"), "party_windows"]
    data = ["id_field", *span("floors_field", "default_floors"), "trust_guessed_heights"]
    return [
        (tr("What to plan for"), ["goal", "mode", "aggregate", "scope", "survive_loss", *points]),
        (tr("Walls and windows"), fabric),
        (tr("Airspace, terrain and scene"), [*site, "fire", "fire_distance", "staging", "front"]),
        (tr("Flight rules"), span("min_standoff", "hover_error")),
        (tr("Radio details"), span("frequency", "range_error")),
        (tr("Building data"), [*data, "set_floors"]),
        (tr("Search"), []),
    ]


class Form(QWidget):
    changed = pyqtSignal()  # any setting, or the selection
    buildings_changed = pyqtSignal()  # another layer of buildings, or another selection in it

    def __init__(self, state: PanelState, getter: GetBuildings, scene: QWidget) -> None:
        super().__init__()
        self._state, self.getter, self.scene = state, getter, scene
        self._picking, self._watched_id = False, ""
        self.editors = {name: editor_for(spec, state) for name, spec in SPECS.items()}
        self.more_button = tool_button(theme_icon("mActionOptions"), "", tr("More settings"))
        self.more_button.setCheckable(True)
        self.more_button.setAutoRaise(True)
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
        unplaced = dict(self.editors)

        def add_rows(holder: QWidget, names: Iterable[str]) -> QFormLayout:
            rows = QFormLayout(holder)
            rows.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
            rows.setVerticalSpacing(3)
            for editor in [unplaced.pop(name) for name in names if name in unplaced]:
                if editor.spec.kind == "switch":
                    rows.addRow(editor.widget)
                else:
                    rows.addRow(tr(editor.spec.label) or tr("Buildings"), editor.widget)
            return rows

        top, more = QWidget(), QWidget()
        rows = add_rows(top, FIRST_SCREEN)
        rows.setContentsMargins(0, 0, 0, 2)
        rows.insertRow(1, self.getter)
        rows.insertRow(2, self.chosen_note)
        scene = QGroupBox(tr("The scene"))
        rows = add_rows(scene, IN_SCENE)
        rows.setContentsMargins(5, 5, 5, 3)
        rows.insertRow(0, self.scene)
        folds = QVBoxLayout(more)
        folds.setContentsMargins(0, 0, 0, 0)
        folds.setSpacing(2)
        for title, names in sections():
            group = QgsCollapsibleGroupBoxBasic(title)
            add_rows(group, names or list(unplaced))
            folds.addWidget(group)
            group.setCollapsed(True)
        more.hide()
        self.more_button.toggled.connect(more.setVisible)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 2, 6, 2)
        layout.setSpacing(3)
        for widget in (top, scene, self.more_button, more):
            layout.addWidget(widget)
        layout.addStretch()

    def _show(self, changed: Collection[str]) -> None:
        for editor in self.editors.values():
            editor.refresh()
        if "buildings" in changed:
            self._watch_buildings()
        if {"buildings", "floors"} & set(changed):
            self._pick_changed()
        else:
            self.changed.emit()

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
        self._state.follow_pick()
        self._describe_pick()
        self.buildings_changed.emit()
        self.changed.emit()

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
