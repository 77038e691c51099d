"""A site as flat shapes seen from the air, in the order in which to paint them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from ..arrays import Floats
from ..site.model import Prism
from .layout import rings

_TILT = math.radians(27)  # of the line of sight, below the horizon
_SLICE_M = 1.0
_WALL_PIECE_M = 5.0


class Shape(NamedTuple):
    """Seen from above, a higher slice hides a lower one; within a slice, the nearer hides."""

    order: tuple[float, float]
    rings: list[Floats]  # on the page
    fill: str
    edge: str
    width_pt: float = 0.4


@dataclass(frozen=True)
class Camera:
    centre: Floats
    towards_viewer: Floats  # a unit vector on the map

    @property
    def right(self) -> Floats:
        return np.array([-self.towards_viewer[1], self.towards_viewer[0]])

    def nearness(self, xy: Floats) -> Floats:
        return (xy - self.centre) @ self.towards_viewer

    def page(self, xy: Floats, height_m: Floats | float) -> Floats:
        up = height_m * math.cos(_TILT) - self.nearness(xy) * math.sin(_TILT)
        return np.column_stack([(xy - self.centre) @ self.right, up])

    def silhouette(self, area: shapely.Geometry, base_m: float, top_m: float) -> shapely.Geometry:
        xy = shapely.get_coordinates(area)
        return shapely.MultiPoint([*self.page(xy, base_m), *self.page(xy, top_m)]).convex_hull

    def plate(
        self, area: shapely.Geometry, height_m: float, fill: str, edge: str, width_pt: float = 0.4
    ) -> Shape:
        outlines = [self.page(ring, height_m) for ring in rings(area)]
        return Shape((_slice(height_m), 1e6 + height_m), outlines, fill, edge, width_pt)

    def pole(self, xy: Floats, base_m: float, top_m: float, colour: str) -> Iterator[Shape]:
        for low_m, high_m in _slices(base_m, top_m):
            ends = self.page(np.array([xy, xy]), np.array([low_m, high_m]))
            yield Shape((_slice(high_m), float(self.nearness(xy))), [ends], "none", colour, 0.7)

    def solid(self, prism: Prism, base_m: float, roof: str, edge: str) -> Iterator[Shape]:
        top_m = base_m + prism.height_m
        for ring in rings(shapely.segmentize(prism.footprint, _WALL_PIECE_M)):
            for start, end in pairwise(ring):
                out = np.array([end[1] - start[1], start[0] - end[0]])
                if out @ self.towards_viewer <= 0:
                    continue
                light = round(213 - 17 * (out @ self.right) / np.hypot(*out))
                colour = f"#{light:02x}{light:02x}{light - 2:02x}"
                nearness = float(self.nearness((start + end) / 2))
                corners = np.array([start, end, end, start, start])
                for low_m, high_m in _slices(base_m, top_m):
                    outline = self.page(corners, np.array([low_m, low_m, high_m, high_m, low_m]))
                    yield Shape((_slice(high_m), nearness), [outline], colour, colour)
        yield self.plate(prism.footprint, top_m, roof, edge)


def _slice(height_m: float) -> int:
    return math.ceil(height_m / _SLICE_M - 1e-9)


def _slices(base_m: float, top_m: float) -> Iterator[tuple[float, float]]:
    cuts = np.arange(math.floor(base_m / _SLICE_M) + 1, _slice(top_m)) * _SLICE_M
    return pairwise([base_m, *cuts.tolist(), top_m])
