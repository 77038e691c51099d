"""Hands over the buildings to plan, with every neighbour that could matter to them."""

from __future__ import annotations

import contextlib
import gzip
import zipfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsDistanceArea,
    QgsFeature,
    QgsFeatureRequest,
    QgsFeedback,
    QgsGeometry,
    QgsPointXY,
    QgsRectangle,
)

from ..common.building_ids import ID_COLUMN
from ..common.errors import InputError
from .features import Snapshot
from .naming import Naming
from .process import check_cancelled
from .text import tr

# Beyond this many, searching round each costs more than handing over the whole layer.
MOST_NEIGHBOURHOODS = 20
LARGEST_BUILDING_M = 1000.0
_GML = (".gml", ".xml", ".citygml")


def hand_over(
    layer: Snapshot,
    values: dict[str, Any],
    reach_m: float | None,
    folder: Path,
    feedback: QgsFeedback,
) -> tuple[Path, dict[str, Any]]:
    """The file for the engine, and the options that pick the chosen buildings out of it.

    It has the buildings within `reach_m` of the chosen ones, or with None all of them.
    """
    if layer.file and layer.is_whole_file:
        return layer.file, {}
    names = Naming(layer, values.get("id_field"))
    if layer.chosen == []:
        message = tr("No building of {} is selected. Select one, or plan the whole layer.")
        raise InputError(message.format(layer.name))
    if layer.file and _is_citygml(layer.file):
        # QGIS shows no geometry for some of its buildings, which the engine's own reader finds.
        names = Naming(layer, values.get("id_field") or "gml_id")
        chosen = [names.written(feature) for feature in _picked(layer, layer.chosen or [])]
        return layer.file, _picks(chosen, values) if chosen else {}
    features: Iterable[QgsFeature]
    if layer.chosen is None or reach_m is None or len(layer.chosen) > MOST_NEIGHBOURHOODS:
        ids = names.unique(None, feedback)
        features = layer.features()
    else:
        features = _neighbourhood(layer, layer.chosen, reach_m, feedback)
        ids = names.unique(features, feedback)
    picks: dict[str, Any] = {"id_field": ID_COLUMN}
    if layer.chosen is not None:
        picks.update(_picks([ids[key] for key in layer.chosen if key in ids], values))
    return layer.write(features, folder, feedback, (ID_COLUMN, ids)), picks


def _is_citygml(path: Path) -> bool:
    suffix = path.suffix.lower()
    # A file that cannot be looked into is copied like any other.
    with contextlib.suppress(OSError, EOFError, RuntimeError, zipfile.BadZipFile):
        if suffix in _GML or suffix == ".gz":
            with (gzip.open if suffix == ".gz" else open)(path, "rb") as file:
                return b"CityModel" in file.read(4096)
        if suffix == ".zip":
            with zipfile.ZipFile(path) as archive:
                names = [name for name in archive.namelist() if name.lower().endswith(_GML)]
                return any(b"CityModel" in archive.open(name).read(4096) for name in names)
    return False


def _picks(chosen: list[str], values: dict[str, Any]) -> dict[str, Any]:
    both = [name for name in chosen if name in (values.get("id") or chosen)]
    if not both:
        raise InputError(tr("No selected building has one of --id. Clear one of the two."))
    return {"id": both}


def _picked(layer: Snapshot, chosen: Sequence[int]) -> list[QgsFeature]:
    # GDAL may number a GML file's features differently on its first pass over them.
    for _ in range(2):
        found = list(layer.features(QgsFeatureRequest().setFilterFids(chosen))) if chosen else []
        if len(found) == len(chosen):
            return found
    message = tr("The selection in {} is out of date. Select the buildings again.")
    raise InputError(message.format(layer.name))


def _neighbourhood(
    layer: Snapshot, chosen: Sequence[int], reach_m: float, feedback: QgsFeedback
) -> list[QgsFeature]:
    found = {}
    for feature in _picked(layer, chosen):
        found[feature.id()] = feature
        if not feature.geometry().isEmpty():
            found.update(_around(layer, feature.geometry(), reach_m, feedback))
    return [found[key] for key in sorted(found)]


def _around(
    layer: Snapshot, outline: QgsGeometry, reach_m: float, feedback: QgsFeedback
) -> dict[int, QgsFeature]:
    """The features within `reach_m`, in at most two searches: each may read the whole file."""

    def near(box: QgsRectangle) -> dict[int, QgsFeature]:
        found = {}
        for side in _grown(box, reach_m, layer.crs):
            for feature in layer.features(QgsFeatureRequest(side)):
                check_cancelled(feedback)
                found[feature.id()] = feature
        return found

    box = outline.boundingBox()
    found, whole = near(box), QgsRectangle(box)
    # It may be one part of a larger building, which is then planned as a whole.
    largest = _grown(box, LARGEST_BUILDING_M, layer.crs)[0]
    for feature in found.values():
        other = feature.geometry().boundingBox()
        if other.contains(box.center()) and largest.contains(other):
            whole.combineExtentWith(other)
    return found if whole == box else near(whole)


def _grown(
    box: QgsRectangle, metres: float, crs: QgsCoordinateReferenceSystem
) -> list[QgsRectangle]:
    """`box` with a margin in true metres; two boxes, where it crosses the antimeridian."""
    ruler = QgsDistanceArea()
    ruler.setSourceCrs(crs, QgsCoordinateTransformContext())
    ruler.setEllipsoid("EPSG:7030")
    centre, step = box.center(), 1e-5 if crs.isGeographic() else 1.0
    steps_m = [
        ruler.measureLine(centre, QgsPointXY(centre.x() + dx, centre.y() + dy))
        for dx, dy in ((step, 0), (0, step))
    ]
    if not all(length > 0 for length in steps_m):
        message = tr("The buildings lie outside their CRS, {}. Set the right one with --crs.")
        raise InputError(message.format(crs.authid() or tr("which is unknown")))
    grown = box.buffered(1.05 * metres * step / min(steps_m))
    west, east = grown.xMinimum(), grown.xMaximum()
    south, north = grown.yMinimum(), grown.yMaximum()
    turns = [0]
    if crs.isGeographic() and (west < -180 or east > 180):
        turns.append(360 if west < -180 else -360)
    return [QgsRectangle(west + turn, south, east + turn, north) for turn in turns]
