"""What the user has marked or drawn on the map: fires, pilots, the front, obstacles and zones.

A marked place is a setting, LAT,LON. A drawn shape is a feature of an input layer.
"""

from __future__ import annotations

from dataclasses import dataclass

from qgis.core import QgsGeometry, QgsPointXY, QgsVectorLayer

from ..bridge.text import tr
from . import own_layers
from .map_tools import distance_m
from .settings import SPECS, pair
from .state import PanelState

PLACES = ("fire", "staging", "front")
DRAWINGS = ("obstacles", "no_fly", "airspace")


@dataclass(frozen=True)
class Item:
    role: str  # the setting that it belongs to
    shape: QgsGeometry  # in WGS 84
    source: str  # the place's text, or the id of the drawing's layer
    feature_id: int | None = None


def nouns() -> dict[str, str]:
    return {
        "fire": tr("Fire"),
        "staging": tr("Pilots"),
        "front": tr("Front"),
        "obstacles": tr("Obstacle"),
        "no_fly": tr("No-fly zone"),
        "airspace": tr("Allowed area"),
    }


def items(state: PanelState) -> list[Item]:
    found = []
    for role in PLACES:
        for text in _listed(state, role):
            lat, lon = pair(text) or (90, 0)
            if abs(lat) < 90 and abs(lon) <= 180:
                found.append(Item(role, QgsGeometry.fromPointXY(QgsPointXY(lon, lat)), text))
    for role in DRAWINGS:
        for layer in own_layers.drawn_layers(state.project):
            if layer.id() in state.settings[role]:
                features = layer.getFeatures()
                found += [Item(role, each.geometry(), layer.id(), each.id()) for each in features]
    return found


def item_at(state: PanelState, place: QgsPointXY, reach_m: float) -> Item | None:
    """The smallest item within reach, since a fire may lie in a zone, and that in the airspace."""
    near = [item for item in items(state) if distance_m(item.shape, place) <= reach_m]
    return min(near, key=lambda it: (it.shape.area(), distance_m(it.shape, place)), default=None)


def mark(state: PanelState, role: str, place: QgsPointXY) -> None:
    """A building has one front. A fire, or a place of the pilots, adds to the others."""
    text = f"{place.y():.7f},{place.x():.7f}"
    state.change(**{role: [*state.settings[role], text] if SPECS[role].repeats else text})


def draw(state: PanelState, role: str, shape: QgsGeometry) -> QgsVectorLayer:
    """Add a shape in WGS 84 to the drawn layer of that input, which is returned.

    An allowed area starts with the heights of the last one. Anything else reaches to any height.
    """
    layer = own_layers.drawing(state.project, role, shape.type())
    earlier = own_layers.drawn_rows(layer)[-1:] if role == "airspace" else []
    own_layers.append(layer, shape, earlier[0][1] if earlier else ())
    others = [each for each in state.settings[role] if SPECS[role].repeats and each != layer.id()]
    state.change(**{role: [*others, layer.id()]})
    state.project.setDirty(True)
    return layer


def remove(state: PanelState, item: Item) -> None:
    """A drawn layer goes with its last shape."""
    rest = [each for each in _listed(state, item.role) if each != item.source]
    layer = state.project.mapLayer(item.source)
    if layer is not None:
        layer.dataProvider().deleteFeatures([item.feature_id])
        layer.triggerRepaint()
        if layer.featureCount():
            rest.append(item.source)
        else:
            state.project.removeMapLayer(layer)
    state.change(**{item.role: rest or None})
    state.project.setDirty(True)


def _listed(state: PanelState, role: str) -> list[str]:
    setting = state.settings[role]
    return setting if isinstance(setting, list) else [setting] if setting else []
