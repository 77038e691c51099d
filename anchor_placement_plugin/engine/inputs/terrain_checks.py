"""Signs that a raster is not bare ground."""

import numpy as np
import shapely

from ...common.errors import InputError
from ..arrays import Floats
from ..progress import log
from ..site.model import Building
from ..site.terrain import Terrain
from .table import counted, listed

_LEAST_FILL_STEP_M = 3.0
_LEAST_CLIFF_M = 30.0
_LEAST_ROOF_M = 2.5
_MOST_SAMPLED = 200


def check_picture(title: str, cells_m: Floats, cell_m: float) -> None:
    """A raster of 8 bits with no unit is mostly a hillshade, but may be low and gentle land."""
    message = (
        f"{title} looks like a picture (8 bits), such as a hillshade, and not like elevations. "
        "Give the terrain model itself, or confirm this one with --dem-unit."
    )
    steps_m = _steps_m(cells_m)
    if len(steps_m) and np.quantile(steps_m, 0.9) > cell_m:  # a tenth is steeper than 45°
        raise InputError(message)
    log.warning("%s", message)


def find_fill(title: str, cells_m: Floats, cell_m: float) -> float | None:
    """The value that pads a clipped raster. Ground slopes down to the sea, but drops to padding."""
    from scipy import ndimage

    known = np.isfinite(cells_m)
    for value_m in dict.fromkeys((0.0, float(cells_m[known].min(initial=0)))):
        filled = cells_m == value_m
        rim = ndimage.binary_dilation(filled) & known & ~filled
        if not rim.any() or (value_m and filled.sum() < 9):
            continue
        steps_m = np.abs(cells_m[rim] - value_m)
        if np.quantile(steps_m, 0.1) > max(_LEAST_FILL_STEP_M, cell_m / 5):
            log.warning(
                f"{title} has cells of exactly {value_m:g}, at a step of {np.median(steps_m):.0f} "
                "m from the ground beside them. They were taken as holes, as where a raster was "
                "clipped. Declare that value as no-data, or give a raster that covers the site."
            )
            return value_m
    return None


def warn_of_cliffs(title: str, near: Terrain, cell_m: float) -> None:
    """A huge step often comes from tiles in different units, or an undeclared no-data value."""
    stride = max(1, round(cell_m / near.step_m))
    step_m = _steps_m(near.z[::stride, ::stride].astype(float)).max(initial=0)
    if step_m > max(_LEAST_CLIFF_M, 4 * stride * near.step_m):
        log.warning(
            f"{title} has a step of {step_m:.0f} m near the buildings. Unless there is a cliff, it "
            "holds roofs, a no-data value that it does not declare, or tiles in different units."
        )


def warn_of_roofs(
    title: str, terrain: Terrain, buildings: tuple[Building, ...], cell_m: float
) -> None:
    """In a surface model the "ground" rises inside each outline."""
    standing = [b for b in buildings if b.requested and b.footprint.area >= 2 * cell_m**2]
    sample = standing[:: 1 + len(standing) // _MOST_SAMPLED]
    tree = shapely.STRtree([building.footprint for building in buildings])
    rises_m = [(building, _rise_m(building, terrain, tree, cell_m)) for building in sample]
    judged = [(building, rise_m) for building, rise_m in rises_m if rise_m is not None]
    raised = {b.building_id: m for b, m in judged if m > max(_LEAST_ROOF_M, b.height_m / 4)}
    if raised and len(raised) >= len(judged) / 3:
        log.warning(
            f"{title} looks like a surface model, with roofs: it is "
            f"{np.median(list(raised.values())):.0f} m higher in "
            f"{counted(len(raised), 'building')} ({listed(raised, 3)}) than around. Floors and "
            "drones are then too high. Give a model of the bare ground (DTM)."
        )


def _rise_m(
    building: Building, terrain: Terrain, others: shapely.STRtree, cell_m: float
) -> float | None:
    """How far its middle lies above most of the open ground round it."""
    outline = building.footprint
    core = outline.buffer(-cell_m)
    inside = shapely.get_coordinates([outline.point_on_surface(), core.segmentize(4 * cell_m)])
    ring = outline.buffer(2 * max(cell_m, terrain.step_m) + 1).boundary.segmentize(terrain.step_m)
    around = shapely.get_coordinates(ring)
    built = others.query(shapely.points(around), "dwithin", cell_m)[0]
    inside_z, around_z = terrain.z_at(inside), terrain.z_at(np.delete(around, built, axis=0))
    inside_z, around_z = inside_z[np.isfinite(inside_z)], around_z[np.isfinite(around_z)]
    if not len(inside_z) or len(around_z) < len(around) / 5:
        return None
    # On a slope, only what is above both the middle and the upper part of the ring counts.
    above_upper_m = np.quantile(inside_z, 0.75) - np.quantile(around_z, 0.75)
    return float(min(np.median(inside_z) - np.median(around_z), above_upper_m))


def _steps_m(cells_m: Floats) -> Floats:
    steps_m = np.abs(np.r_[np.diff(cells_m, axis=0).ravel(), np.diff(cells_m, axis=1).ravel()])
    return steps_m[np.isfinite(steps_m)]
