"""The tables of options as Processing parameters, and the parameters' values as options."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFeatureRequest,
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameters,
    QgsProcessingParameterString,
    QgsProcessingUtils,
    QgsProperty,
    QgsVectorLayer,
)

from ..bridge.features import Snapshot, plain
from ..bridge.footprints import SERVER_SETTING
from ..bridge.job import terrain_path
from ..bridge.text import label_with_unit, tr
from ..common.errors import InputError
from ..common.options import Spec
from ..common.parsing import parse_value

POLYGONS = QgsProcessing.SourceType.TypeVectorPolygon
# A CSV file of points has no geometry in QGIS.
POINTS = [QgsProcessing.SourceType.TypeVectorPoint, QgsProcessing.SourceType.TypeVector]
SHAPES = {
    "polygons": [POLYGONS],
    "lines": [QgsProcessing.SourceType.TypeVectorLine],
    "points": POINTS,
    "shapes": [QgsProcessing.SourceType.TypeVectorAnyGeometry],
}
_LINES = ("texts", "places")  # the kinds of option that take a value on each line


def buildings_definition() -> QgsProcessingParameterDefinition:
    buildings = QgsProcessingParameterFeatureSource("INPUT", tr("Buildings"), [POLYGONS])
    buildings.setHelp(
        tr(
            "Footprints, with a floor count or a height. With “Selected features only”, "
            "those are planned and the rest remain obstacles."
        )
    )
    return buildings


def definition(spec: Spec) -> QgsProcessingParameterDefinition:
    parameter = _plain_definition(spec)
    more = " " + tr("Several go on a line each.") if spec.kind in _LINES else ""
    if spec.field_default:
        more = " " + tr("If not chosen: {}; in field mode, {}.").format(
            spec.default, spec.field_default
        )
    if spec.mode:
        more = " " + tr("For {} mode.").format(spec.mode)
    if spec.name == "server":
        more = " " + tr("If left empty: that of the setting {}, or else {}.").format(
            SERVER_SETTING, spec.default
        )
    parameter.setHelp(tr(spec.help) + more)
    if spec.kind == "number":
        parameter.setMetadata({"widget_wrapper": {"decimals": 3}})
    flags = QgsProcessingParameterDefinition.Flag
    if spec.advanced:
        parameter.setFlags(parameter.flags() | flags.FlagAdvanced)
    # A model saved before a parameter was added stays valid only if that parameter is optional.
    if spec.default is not None:
        parameter.setFlags(parameter.flags() | flags.FlagOptional)
    return parameter


def _plain_definition(spec: Spec) -> QgsProcessingParameterDefinition:
    name, label = spec.parameter, label_with_unit(spec)
    optional = spec.default in (None, ()) and spec.name not in ("anchors", "near")
    if spec.limits is not None:
        types = QgsProcessingParameterNumber.Type
        kind = types.Integer if spec.kind == "integer" else types.Double
        return QgsProcessingParameterNumber(name, label, kind, spec.default, optional, *spec.limits)
    if spec.kind == "switch":
        # Processing replaces an output without being asked.
        return QgsProcessingParameterBoolean(name, label, spec.default or spec.name == "overwrite")
    if spec.kind == "choice":
        # Left empty, a choice follows the mode.
        optional = optional or spec.field_default is not None
        index = None if optional else spec.choices.index(spec.default)
        return QgsProcessingParameterEnum(name, label, spec.choices, False, index, optional)
    if spec.kind == "field":
        return QgsProcessingParameterField(name, label, None, "INPUT", optional=True)
    if spec.kind == "crs":
        return QgsProcessingParameterCrs(name, label, optional=True)
    if spec.kind == "raster":
        return QgsProcessingParameterRasterLayer(name, label, optional=True)
    if spec.kind in SHAPES and spec.repeats:
        any_shape = QgsProcessing.SourceType.TypeVectorAnyGeometry  # a geozone's circle is a point
        return QgsProcessingParameterMultipleLayers(name, label, any_shape, optional=True)
    if spec.kind in SHAPES:
        return QgsProcessingParameterFeatureSource(
            name, label, SHAPES[spec.kind], optional=optional
        )
    if spec.name == "server":  # left empty, it follows QGIS's settings
        return QgsProcessingParameterString(name, label, optional=True)
    if spec.choices:  # a list to pick from would leave no way to give a file
        label = tr("{}: {}, or a file").format(label, ", ".join(spec.choices))
    default = None if spec.default in (None, ()) else str(spec.default)
    return QgsProcessingParameterString(name, label, default, spec.kind in _LINES, optional)


def is_default(spec: Spec, value: Any) -> bool:
    """Whether `value` is what a dialog holds before the user touches it."""
    if spec.is_layer or spec.field_default or value is None:
        return False
    with contextlib.suppress(InputError):
        return bool(parse_value(spec, value) == spec.default)
    return False


class Values:
    """Reads one run's parameters. Use it on the thread that the layers belong to."""

    def __init__(self, parameters: Mapping[str, Any], context: QgsProcessingContext) -> None:
        self._parameters = parameters
        self._context = context

    def given(self, name: str) -> Any:
        """The value with any expression evaluated, or None where it was left empty."""
        return self._evaluated(self._parameters.get(name))

    def option(self, spec: Spec) -> Any:
        """The value for the engine, which checks it and applies the default to None."""
        value = self.given(spec.parameter)
        if value is None:
            return True if spec.name == "overwrite" else None
        if spec.kind in SHAPES:
            return list(map(self.layer, _several(value))) if spec.repeats else self.layer(value)
        if spec.kind in _LINES:
            return [line for item in _several(value) for line in str(item).splitlines() if line]
        if spec.kind == "choice":
            by_index = {str(index): choice for index, choice in enumerate(spec.choices)}
            return by_index.get(str(value), str(value))
        return self._through_qgis(spec, value) if spec.kind in ("crs", "raster") else value

    def buildings(self) -> Snapshot | str:
        if self.given("INPUT") is None:
            raise InputError(tr("There are no buildings. Give a layer as INPUT."))
        return self.layer(self.given("INPUT"))

    def layer(self, value: Any) -> Snapshot | str:
        """A layer, or the path of a file that is not open in QGIS, for the engine's own readers."""
        part = value if isinstance(value, QgsProcessingFeatureSourceDefinition) else None
        source = self._evaluated(part.source) if part else value
        limited = part and (part.featureLimit > 0 or getattr(part, "filterExpression", ""))
        layer = source
        if isinstance(source, str):
            is_open = (
                QgsProcessingUtils.mapLayerFromString(source, self._context, False) is not None
            )
            # Path.is_file raises for a layer's address that is too long for a path.
            if not (limited or is_open) and os.path.isfile(source):  # noqa: PTH113
                return str(Path(source).absolute())
            hint = QgsProcessingUtils.LayerHint.Vector
            layer = QgsProcessingUtils.mapLayerFromString(source, self._context, True, hint)
        if not isinstance(layer, QgsVectorLayer) or not layer.isValid():
            message = tr("There is no vector layer or file {}. Check the name.")
            raise InputError(message.format(source))
        return Snapshot(layer, _chosen(layer, part) if part else None)

    def _through_qgis(self, spec: Spec, value: Any) -> str:
        parameter = definition(spec)
        if spec.kind == "crs":
            crs = QgsProcessingParameters.parameterAsCrs(parameter, value, self._context)
            known = crs.authid().startswith(("EPSG:", "ESRI:"))
            return (crs.authid() if known else crs.toWkt()) or str(value)
        layer = QgsProcessingParameters.parameterAsRasterLayer(parameter, value, self._context)
        return str(value) if layer is None else terrain_path(layer)

    def _evaluated(self, value: Any) -> Any:
        if isinstance(value, QgsProperty):
            value = value.value(self._context.expressionContext())[0]
        if isinstance(value, Path):
            value = str(value)
        if isinstance(value, list):
            value = [item for item in map(self._evaluated, value) if item is not None]
        return None if isinstance(value, (str, list)) and not value else plain(value)


def _several(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _chosen(layer: QgsVectorLayer, part: QgsProcessingFeatureSourceDefinition) -> list[int] | None:
    """The features picked by "selected features only", a filter or a limit."""
    chosen = sorted(layer.selectedFeatureIds()) if part.selectedFeaturesOnly else None
    expression = getattr(part, "filterExpression", "")  # from QGIS 3.32
    if expression or (chosen is None and part.featureLimit > 0):
        request = QgsFeatureRequest()
        if expression:
            request.setFilterExpression(expression)
            request.setExpressionContext(layer.createExpressionContext())
        matching = {feature.id() for feature in layer.getFeatures(request)}
        chosen = sorted(matching if chosen is None else matching.intersection(chosen))
    return chosen[: part.featureLimit] if chosen and part.featureLimit > 0 else chosen
