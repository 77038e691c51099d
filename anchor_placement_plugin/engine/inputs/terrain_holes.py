"""Terrain models from laser scans often have a hole wherever a building stands."""

from contextlib import suppress

import numpy as np
import shapely

from ..site.model import Building
from ..site.terrain import Terrain

_EAVES_M = 2.0
_LEAST_KNOWN_SHARE = 0.7  # of a hole's rim; one side of a house may be on a canal
_ALL_ROUND = np.ones((3, 3), bool)


def bridge_holes(terrain: Terrain, buildings: tuple[Building, ...], cell_m: float) -> int:
    """Fill the holes under buildings in place, from the ground around. Returns how many."""
    from rasterio import Affine, features
    from scipy import ndimage
    from scipy.interpolate import LinearNDInterpolator
    from scipy.spatial import QhullError

    z, step_m = terrain.z, terrain.step_m
    outlines = [building.footprint for building in buildings if not building.footprint.is_empty]
    if not outlines or not np.isnan(z).any():
        return 0
    # Interpolation widens a hole by a cell, and its own edge follows the cells.
    reach = shapely.buffer(outlines, _EAVES_M + 1.5 * cell_m + step_m, quad_segs=2)
    west_m, south_m = terrain.west_m - step_m / 2, terrain.south_m - step_m / 2
    grid = Affine(step_m, 0, west_m, 0, step_m, south_m)
    built = features.rasterize(reach, z.shape, transform=grid, dtype="uint8").astype(bool)
    labels, _ = ndimage.label(built & np.isnan(z), _ALL_ROUND)
    bridged = 0
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        window = tuple(slice(max(side.start - 1, 0), side.stop + 1) for side in box)
        hole, near_z = labels[window] == label, z[window]
        rim = ndimage.binary_dilation(hole, _ALL_ROUND) & ~hole
        known = rim & np.isfinite(near_z)
        if known.any() and known.sum() >= _LEAST_KNOWN_SHARE * rim.sum():
            with suppress(QhullError):  # known on a line only, so it stays a hole
                surface = LinearNDInterpolator(np.argwhere(known), near_z[known])
                near_z[hole] = surface(np.argwhere(hole))
                bridged += 1
    return bridged
