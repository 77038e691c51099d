"""Keeps plans on the map when PROJ_NETWORK is on, as conda sets it, and there is no network.

QGIS then counts on datum grids that it cannot fetch, and converts nothing between, say,
EPSG:2263 and WGS 84: a plan is not drawn, and a click on the map has no latitude.
"""

from __future__ import annotations

import functools
import itertools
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

    Returns what was changed, for the user, or empty text. The user's own choices are kept.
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
            if operation := _working_operation(*ends, round(lonlat.x(), 2), round(lonlat.y(), 2)):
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
    """The layer's middle in degrees on its own datum, a conversion that needs no grid."""
    if layer.extent().isNull() or not layer.crs().isValid():
        return None
    own = Crs(layer.crs().geographicCrsAuthId())
    degrees = own if own.isValid() else Crs(WGS84)
    to_degrees = QgsCoordinateTransform(layer.crs(), degrees, QgsCoordinateTransformContext())
    try:
        return to_degrees.transform(layer.extent().center())
    except QgsCsException:
        return None


@functools.lru_cache(maxsize=64)
def _working_operation(source_wkt: str, target_wkt: str, lon: float, lat: float) -> str:
    """The best operation that works at this place, or empty text if PROJ's first choice does."""
    operations = [
        operation
        for operation in QgsDatumTransform.operations(Crs(source_wkt), Crs(target_wkt))
        if operation.isAvailable and _covers(operation, lon, lat)
    ]
    # PROJ takes the most accurate. It gives -1 where the accuracy is not known.
    operations.sort(key=lambda operation: (operation.accuracy < 0, operation.accuracy))
    for rank, operation in enumerate(operations):
        # PROJ calls every known grid available. One that is on this computer has a full name.
        if all(grid.fullName for grid in operation.grids) or _can_fetch(operation.proj):
            return operation.proj if rank else ""
    return ""


def _covers(operation: QgsDatumTransform.TransformDetails, lon: float, lat: float) -> bool:
    """Whether the place is in the operation's area of use, which may cross the antimeridian."""
    box = operation.bounds
    width = box.xMaximum() - box.xMinimum()
    between = width >= 360 or (lon - box.xMinimum()) % 360 <= width % 360
    return between and box.yMinimum() <= lat <= box.yMaximum()


def _can_fetch(pipeline: str) -> bool:
    """Whether its grids open. GDAL is asked, as QGIS would show each failure to the user."""
    from osgeo import gdal, osr  # few need it, and the plugin loads without it

    options = osr.CoordinateTransformationOptions()
    options.SetOperation(pipeline)
    gdal.PushErrorHandler("CPLQuietErrorHandler")
    try:
        return osr.CreateCoordinateTransformation(None, None, options) is not None
    except RuntimeError:  # if some plugin has asked GDAL for exceptions
        return False
    finally:
        gdal.PopErrorHandler()
