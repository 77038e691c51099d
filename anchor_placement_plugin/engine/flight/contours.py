"""The parts of the map where the ground lies between two levels."""

import numpy as np
import shapely
from contourpy import contour_generator
from shapely import Geometry

from ..site.model import Site
from .keep_out import ROUNDING_M

_STEP_M = 2.0


class Contours:
    def __init__(self, site: Site, window: Geometry) -> None:
        self._window, self._flat = window, site.terrain is None
        self._drawn: dict[tuple[float, float], Geometry] = {}
        if self._flat or window.is_empty:
            self._flat = True
            return
        west, south, east, north = window.bounds
        x = np.arange(west - _STEP_M, east + 2 * _STEP_M, _STEP_M)
        y = np.arange(south - _STEP_M, north + 2 * _STEP_M, _STEP_M)
        nodes = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
        z = site.ground_z(nodes).reshape(len(y), len(x))
        self._lowest_z = float(np.nanmin(z, initial=np.inf))
        self._highest_z = float(np.nanmax(z, initial=-np.inf))
        self._generator = contour_generator(x, y, z, corner_mask=False, fill_type="OuterOffset")

    def between(self, low_z: float, high_z: float) -> Geometry:
        if self._flat:
            return self._window if low_z <= 0 <= high_z else shapely.Polygon()
        # Levels beyond the ground's own range all give the same area, which is then drawn once.
        low_z, high_z = max(low_z, self._lowest_z - 1), min(high_z, self._highest_z + 1)
        if low_z >= high_z:
            return shapely.Polygon()
        if (low_z, high_z) not in self._drawn:
            pieces = [shapely.Polygon()]
            for points, offsets in zip(*self._generator.filled(low_z, high_z), strict=True):
                shell, *holes = np.split(points, offsets[1:-1])
                piece = shapely.Polygon(shell, holes).simplify(ROUNDING_M)
                pieces.append(polygons_of(shapely.make_valid(piece)))
            self._drawn[low_z, high_z] = shapely.union_all(pieces)
        return self._drawn[low_z, high_z]


def polygons_of(shape: Geometry) -> Geometry:
    """`shape` without its lines and points."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.MultiPolygon([part for part in parts if part.area > 0])
