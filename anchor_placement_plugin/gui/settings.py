"""Which options the panel offers, and the values that its widgets can show for each."""

from __future__ import annotations

import math
from typing import Any

from qgis.core import QgsMapLayer, QgsVectorLayer, QgsWkbTypes

from ..bridge.layers import TABLE_PROPERTY
from ..common.errors import Faults
from ..common.input_layers import Layers
from ..common.options import MOST_DRONES, RADIO_NAMES, Options, Spec, specs
from ..common.parsing import parse

# Picking on the map replaces the first row. The second is for Processing's long runs.
NOT_OFFERED = (
    *("id", "facade", "min_floors", "layer", "crs"),
    *("best_only", "jobs", "scheduler", "resume", "overwrite", "field_check", "update"),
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
# What drones and routes must keep out of. It changes during an incident.
HAZARDS = ("no_fly", "obstacles", "fire", "wind")
SCENE = (*HAZARDS, "staging", "authorised", "front")
# These describe the picked building, and must not carry over to the next one.
OF_ONE_BUILDING = ("walls", "front")


def choices(spec: Spec) -> list[Any]:
    """The entries of an option's drop-down list. None stands for “Automatic”."""
    if spec.kind == "drones":
        return [*range(2, MOST_DRONES + 1), "auto"]
    return [None, *spec.choices] if spec.default is None else list(spec.choices)


def pair(text: str | None) -> tuple[float, float] | None:
    """The numbers of LAT,LON or FROM,SPEED. None for any other text, which the engine refuses."""
    try:
        first, second = map(float, (text or "").split(","))
    except ValueError:
        return None
    return (first, second) if math.isfinite(first + second) else None


def defaults(mode: str | None) -> dict[str, Any]:
    options = vars(parse(Options, {"mode": mode}, Faults()))
    return {name: valid(SPECS[name], value) for name, value in options.items() if name in SPECS}


def valid(spec: Spec, value: Any) -> Any:
    """`value` if the option's widget can show it, or else the option's default."""
    if spec.is_layer or spec.repeats:
        return [str(each) for each in value] if isinstance(value, list) else []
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


def fits(spec: Spec, layer: QgsMapLayer) -> bool:
    if spec.kind == "raster":
        return layer.providerType() == "gdal"
    if not isinstance(layer, QgsVectorLayer) or layer.customProperty(TABLE_PROPERTY):
        return False
    return layer.geometryType() in (*GEOMETRIES[spec.kind], _TYPES.UnknownGeometry)
