"""Keeps plans on the map when PROJ_NETWORK is on, as conda sets it, and there is no network.

QGIS then counts on datum grids that it cannot fetch, and converts nothing between, say,
EPSG:2263 and WGS 84: a plan is not drawn, and a click on the map has no latitude.
"""

from __future__ import annotations

import functools
import itertools
import math
import os

from qgis.core import (
    Qgis,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsDatumTransform,
    QgsMapLayer,
    QgsMessageLog,
    QgsPointXY,
    QgsProject,
)
from qgis.core import QgsCoordinateReferenceSystem as Crs

from .text import tr

WGS84 = "EPSG:4326"


def keep_convertible(layer: QgsMapLayer | None, project: QgsProject) -> str:
    """Give the project working transformations between `layer`, the map and WGS 84.

    Returns what was changed, for the user, or empty text. Their own choices are kept.
    """
    if layer is None or os.environ.get("PROJ_NETWORK", "").upper() not in ("ON", "YES", "TRUE"):
        return ""
    lonlat = _rough_lonlat(layer)
    if lonlat is None:
        return ""
    context, changed = project.transformContext(), False
    for one, other in itertools.combinations((layer.crs(), project.crs(), Crs(WGS84)), 2):
        chosen = context.hasTransform(one, other) or context.hasTransform(other, one)
        if one != other and one.isValid() and other.isValid() and not chosen:
            ends = (crs.toWkt(Crs.WktVariant.WKT_PREFERRED) for crs in (one, other))
            if operation := _stand_in(*ends, round(lonlat.x(), 2), round(lonlat.y(), 2)):
                changed |= context.addCoordinateOperation(one, other, operation)
    if not changed:
        return ""
    project.setTransformContext(context)
    message = tr(
        "QGIS could not fetch a datum grid (PROJ_NETWORK is on). This project now converts "
        "coordinates without it, which may be metres off. To undo that, remove the entries in "
        "Project ▸ Properties ▸ Transformations."
    )
    QgsMessageLog.logMessage(message, tr("Anchor Placement"), Qgis.MessageLevel.Warning)
    return message


def _rough_lonlat(layer: QgsMapLayer) -> QgsPointXY | None:
    """The layer's middle, on its own datum, which takes no grid."""
    if layer.extent().isNull() or not layer.crs().isValid():
        return None
    return _converted(layer.extent().center(), layer.crs(), _own_degrees(layer.crs()))


def _own_degrees(crs: Crs) -> Crs:
    degrees = Crs(crs.geographicCrsAuthId())
    return degrees if degrees.isValid() else Crs(WGS84)


@functools.lru_cache(maxsize=64)
def _stand_in(source_wkt: str, target_wkt: str, lon: float, lat: float) -> str:
    """The best operation that works at this place, or empty text if PROJ's first choice does."""
    source, target, lonlat = Crs(source_wkt), Crs(target_wkt), QgsPointXY(lon, lat)
    place = _converted(lonlat, _own_degrees(source), source)
    if place is None:
        return ""
    operations = [
        operation
        for operation in QgsDatumTransform.operations(source, target)
        if operation.isAvailable and _covers(operation, lonlat)
    ]
    # PROJ takes the most accurate. It gives -1 where the accuracy is not known.
    operations.sort(key=lambda operation: (operation.accuracy < 0, operation.accuracy))
    for rank, operation in enumerate(operations):
        if not operation.grids or _works(operation.proj, place):
            return operation.proj if rank else ""
    return ""


def _covers(operation: QgsDatumTransform.TransformDetails, lonlat: QgsPointXY) -> bool:
    """Its bounds may cross the antimeridian."""
    box = operation.bounds
    width = box.xMaximum() - box.xMinimum()
    between = width >= 360 or (lonlat.x() - box.xMinimum()) % 360 <= width % 360
    return between and box.yMinimum() <= lonlat.y() <= box.yMaximum()


def _works(pipeline: str, place: QgsPointXY) -> bool:
    """GDAL tries it, as QGIS would show each failure in the message bar."""
    from osgeo import gdal, osr  # few need it, and the plugin loads without it

    options = osr.CoordinateTransformationOptions()
    options.SetOperation(pipeline)
    gdal.PushErrorHandler("CPLQuietErrorHandler")
    try:
        trial = osr.CreateCoordinateTransformation(None, None, options)
        return bool(trial) and math.isfinite(trial.TransformPoint(place.x(), place.y())[0])
    except RuntimeError:  # if some plugin has asked GDAL for exceptions
        return False
    finally:
        gdal.PopErrorHandler()


def _converted(point: QgsPointXY, source: Crs, target: Crs) -> QgsPointXY | None:
    transform = QgsCoordinateTransform(source, target, QgsCoordinateTransformContext())
    try:
        return transform.transform(point)
    except QgsCsException:
        return None
