"""A GeoPackage of plans on the map: a group of styled layers, filtered to one view of it."""

from __future__ import annotations

import itertools
import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsDataProvider,
    QgsExpression,
    QgsFeature,
    QgsFeatureRequest,
    QgsLayerTreeGroup,
    QgsLayerTreeLayer,
    QgsMapLayer,
    QgsPointXY,
    QgsProject,
    QgsRenderContext,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtXml import QDomDocument

from ..common.input_layers import FEATURE_LAYERS, LAYER_SPECS
from ..common.plan_format import StoredPlan
from ..common.plan_text import mode_text
from .coverage_layer import colour_by_coverage, coverage_subset
from .datums import keep_convertible
from .features import file_of
from .paths import is_scratch
from .plan_file import Floor, PlanFile
from .text import title_of, tr

# Marks a layer as ours, and says which table of the GeoPackage it shows.
TABLE_PROPERTY = "anchor_placement/table"
TITLE_PROPERTY = "anchor_placement/title"  # what its plans are for, such as "Town library"
INPUTS_PROPERTY = "anchor_placement/inputs"
CREDIT_PROPERTY = "anchor_placement/credit"  # which the map shows while it shows the layer
# Stands for a table: the overview's layer, which is `buildings` in the colours of their coverage.
COVERAGE = "coverage"
# The overview hides these. Seen from afar, trees and wires would drown the buildings' colours.
_OF_ONE_PLAN = ("anchors", "moves", "facades", "heatmap", "obstacles")
# The default styles choose a plan and a floor themselves. This one leaves that to a filter.
UNFILTERED_STYLE = "every row"
STRIPES = 40
# Left off the map when they are empty.
OPTIONAL_TABLES = ("airspace", "no_fly", "fire", "authorised", "staging", "moves", *FEATURE_LAYERS)


def titles() -> dict[str, str]:
    """The tables that are shown, from the top of the map down."""
    return {
        "anchors": tr("Anchors"),
        "moves": tr("Moves"),
        "staging": tr("Staging points"),
        "fire": tr("Fire and smoke"),
        **{name: tr(LAYER_SPECS[name].label) for name in FEATURE_LAYERS},
        "facades": tr("Facade in use"),
        "buildings": tr("Buildings"),
        "heatmap": tr("Error bound"),
        "no_fly": tr("No-fly zones"),
        "authorised": tr("Authorised geozones"),
        "airspace": tr("Allowed airspace"),
    }


def layer_uri(path: Path, table: str) -> str:
    return f"{path}|layername={table}"


def layers_of(path: Path, project: QgsProject) -> list[QgsMapLayer]:
    """Every layer of the project that reads this file."""
    files = ((layer, file_of(layer)) for layer in project.mapLayers().values())
    return [layer for layer, file in files if file and file.resolve() == path.resolve()]


def loaded_files(project: QgsProject) -> dict[Path, str]:
    """The GeoPackages of plans in the project, each with the name of its group."""
    return {
        path: node.parent().name() or path.name
        for node in project.layerTreeRoot().findLayers()
        if node.layer() is not None
        and node.layer().customProperty(TABLE_PROPERTY)
        and (path := file_of(node.layer()))
    }


def remove_layers(layers: list[QgsMapLayer], project: QgsProject) -> None:
    """Remove them, and any group of ours that this leaves empty."""
    root = project.layerTreeRoot()
    nodes = [root.findLayer(layer) for layer in layers if layer.customProperty(TABLE_PROPERTY)]
    groups = {node.parent() for node in nodes if node is not None}
    project.removeMapLayers([layer.id() for layer in layers])
    for group in groups:
        if group.parent() is not None and not group.children():
            group.parent().removeChildNode(group)


def point_at(layer: QgsVectorLayer, uri: str, subset: str = "") -> None:
    """With setSubsetString, QGIS 3.40 keeps the file open to write, and its other readers fail."""
    uri += f"|subset={subset}" if subset else ""
    layer.setDataSource(uri, layer.name(), "ogr", QgsDataProvider.ProviderOptions())
    layer.triggerRepaint()


class PlanLayers:
    """Holds its layers by id, as the user may remove any of them at any time."""

    def __init__(self, file: PlanFile, project: QgsProject) -> None:
        self.file = file
        self._project = project
        self._ids = {
            layer.customProperty(TABLE_PROPERTY): layer.id()
            for layer in layers_of(file.path, project)
            if layer.customProperty(TABLE_PROPERTY)
        }

    def layer(self, table: str) -> QgsVectorLayer | None:
        return self._project.mapLayer(self._ids.get(table, ""))

    @property
    def present(self) -> list[QgsVectorLayer]:
        return [layer for table in self._ids if (layer := self.layer(table)) is not None]

    @property
    def inputs(self) -> dict[str, Any] | None:
        """The panel's inputs when it made these plans. None for plans that were made elsewhere."""
        stored = (layer.customProperty(INPUTS_PROPERTY) for layer in self.present)
        return json.loads(next(filter(None, stored), "null"))

    @inputs.setter
    def inputs(self, inputs: dict[str, Any] | None) -> None:
        for layer in self.present:
            layer.setCustomProperty(INPUTS_PROPERTY, json.dumps(inputs))

    def load(self, anchors: QgsVectorLayer | None = None) -> QgsLayerTreeGroup:
        """Add the group. `anchors` is that layer, if Processing has loaded it already."""
        root = self._project.layerTreeRoot()
        names = [title_of(building) for building in self.file.buildings]
        title = self.file.path.stem
        if is_scratch(self.file.path):  # its name says nothing
            title = names[0] if len(names) == 1 else tr("{} buildings").format(len(names))
            revision = max((plan.revision for plan in self.file.best_plans()), default=1)
            title = title if revision == 1 else tr("{}, revision {}").format(title, revision)
        heading = tr("Anchor plans: {}").format(title)
        numbered = (f"{heading} ({number})" for number in itertools.count(2))
        free = next(n for n in itertools.chain([heading], numbered) if root.findGroup(n) is None)
        group = root.insertGroup(0, free)
        self._ids = {}
        for table, name in titles().items():
            layer = anchors if table == "anchors" else None
            if layer is None:
                layer = QgsVectorLayer(layer_uri(self.file.path, table), name, "ogr")
            if not layer.isValid() or (table in OPTIONAL_TABLES and not layer.featureCount()):
                continue
            self._style(layer, table)
            layer.setName(name)
            earlier = root.findLayer(layer)
            self._adopt(layer, table, title)
            group.addLayer(layer).setExpanded(table == "heatmap")
            if earlier is not None:
                earlier.parent().removeChildNode(earlier)
        keep_convertible(self.layer("buildings"), self._project)
        group.setExpanded(False)  # the panel only follows a change
        group.setExpanded(True)
        self.show_best()
        if self.file.is_district:
            self.show_overview(True)
        return group

    @property
    def shows_overview(self) -> bool:
        node = self._node(COVERAGE)
        return node is not None and node.itemVisibilityChecked()

    def show_overview(self, on: bool) -> None:
        """Every building's coverage, in place of one plan."""
        if on and self.layer(COVERAGE) is None:
            self._add_coverage()
        for table in (COVERAGE, *_OF_ONE_PLAN):
            if (node := self._node(table)) is not None:
                node.setItemVisibilityChecked(on == (table == COVERAGE))
                if table in (COVERAGE, "heatmap"):
                    node.setExpanded(node.itemVisibilityChecked())

    def set_visible(self, visible: bool) -> None:
        root = self._project.layerTreeRoot()
        for layer in self.present:
            node = root.findLayer(layer)
            if node is not None and node.parent() is not root:
                node.parent().setItemVisibilityChecked(visible)
                node.parent().setExpanded(visible)

    def read_from(self, file: PlanFile) -> None:
        """Show another file in the same layers, with the same styles."""
        self.file = file
        for layer in self.present:
            if (table := layer.customProperty(TABLE_PROPERTY)) != COVERAGE:
                point_at(layer, layer_uri(file.path, table))

    def show_best(self) -> None:
        """Each building's best plan, on the lowest floor."""
        floors = [floor for plan in self.file.best_plans()[:1] for floor in self.file.floors(plan)]
        self._filter("rank = 1", "rank = 1", floors[0].floor if floors else 0)

    def show(self, plan: StoredPlan | None, floor: int) -> None:
        equals = QgsExpression.createFieldEqualityExpression
        if plan is None:
            self._filter("plan_id IS NULL", "facade_id IS NULL", floor)
        elif plan.facade_id is None:
            self._filter(
                f"plan_id = {plan.plan_id}", equals("building_id", plan.building_id), floor
            )
        else:
            self._filter(f"plan_id = {plan.plan_id}", equals("facade_id", plan.facade_id), floor)

    def middle_of(self, building_id: str) -> QgsPointXY | None:
        """A point inside that building, in WGS 84."""
        layer = self.layer("buildings")
        wanted = QgsExpression.createFieldEqualityExpression("building_id", building_id)
        request = QgsFeatureRequest().setFilterExpression(wanted)
        lonlat = QgsCoordinateReferenceSystem("EPSG:4326")
        request.setDestinationCrs(lonlat, self._project.transformContext())
        found = [] if layer is None else layer.getFeatures(request)
        inside = (each.geometry().pointOnSurface() for each in found if each.hasGeometry())
        return next((point.asPoint() for point in inside), None)

    def stripes(self, floors: Sequence[Floor]) -> dict[int, list[QColor]]:
        """By floor, an even sample of its coloured cells, best first, in the map's colours."""
        heatmap = self.layer("heatmap")
        if heatmap is None:
            return {}
        renderer, context = heatmap.renderer().clone(), QgsRenderContext()
        context.setExpressionContext(heatmap.createExpressionContext())
        cell = QgsFeature(heatmap.fields())

        def colour(floor: Floor, share: float) -> QColor:
            stored = floor.coloured[math.ceil(share * len(floor.coloured) - 1e-9) - 1]
            for name in {"served", "ambiguous", "peb_m", "covered"} & set(heatmap.fields().names()):
                cell[name] = getattr(stored, name)
            context.expressionContext().setFeature(cell)
            symbols = renderer.symbolsForFeature(cell, context)
            return symbols[0].color() if symbols else QColor("white")

        renderer.startRender(context, heatmap.fields())
        found = {
            floor.floor: [colour(floor, (step + 1) / STRIPES) for step in range(STRIPES)]
            for floor in floors
            if floor.coloured
        }
        renderer.stopRender(context)
        return found

    def _node(self, table: str) -> QgsLayerTreeLayer | None:
        return self._project.layerTreeRoot().findLayer(self._ids.get(table, ""))

    def _adopt(self, layer: QgsVectorLayer, table: str, title: str) -> None:
        layer.setReadOnly(True)  # an edit would leave its heatmap untrue
        layer.setCustomProperty(TABLE_PROPERTY, table)
        layer.setCustomProperty(TITLE_PROPERTY, title)
        layer.setCustomProperty(CREDIT_PROPERTY, self.file.settings.credit)
        self._project.addMapLayer(layer, False)
        self._ids[table] = layer.id()

    def _add_coverage(self) -> None:
        if (buildings := self._node("buildings")) is None:
            return
        uri = f"{layer_uri(self.file.path, 'buildings')}|subset={coverage_subset(self.file)}"
        layer = QgsVectorLayer(uri, tr("Floor area covered"), "ogr")
        colour_by_coverage(layer)
        self._adopt(layer, COVERAGE, buildings.layer().customProperty(TITLE_PROPERTY))
        group = buildings.parent()
        group.insertLayer(group.children().index(buildings), layer)

    def _style(self, layer: QgsVectorLayer, table: str) -> None:
        style = QDomDocument()
        style.setContent(self.file.style(table, UNFILTERED_STYLE))
        if not style.documentElement().isNull():
            layer.importNamedStyle(style)

    def _filter(self, plans: str, facades: str, floor: int) -> None:
        subsets = {"anchors": plans, "facades": facades, "heatmap": f"{plans} AND floor = {floor}"}
        for table, subset in subsets.items():
            layer = self.layer(table)
            if layer is not None and layer.subsetString() != subset:
                point_at(layer, layer_uri(self.file.path, table), subset)
        if (heatmap := self.layer("heatmap")) is not None:
            title = tr(mode_text(self.file.settings).map_title)
            heatmap.setName(tr("{}, floor {}").format(title, floor))
