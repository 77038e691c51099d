"""Find a building's front from the place that the user marked, and the side of each anchor."""

from dataclasses import replace

import numpy as np
import shapely

from ...common.sides import SIDES, side_name
from ..arrays import Floats
from ..results import BuildingResult, Facade
from ..site.facades import SHORTEST_PLANNED_M
from ..store.globe import Globe

# An anchor is at a corner if it is at least this share as far beyond one side as beyond the other.
_CORNER = 0.5


def with_sides(result: BuildingResult, front_xy: Floats, globe: Globe) -> BuildingResult:
    """The front is the nearest facade that looks towards `front_xy`."""
    long = [each for each in result.facades if each.length_m >= SHORTEST_PLANNED_M]
    if not (facades := long or list(result.facades)):
        return result
    front = _nearest(facades, front_xy)
    front_deg, (east, north) = _facing_deg(front, globe), _outward(front)
    # Towards Alpha, Bravo, Charlie and Delta.
    axes = np.array([(east, north), (north, -east), (-east, -north), (-north, east)])
    reach_m = (np.array([each.start for each in result.facades]) @ axes.T).max(axis=0)

    def side(xy: Floats) -> str:
        beyond_m = axes @ xy - reach_m
        if beyond_m.max() <= 0:  # in a yard, or between two wings
            return side_name(front_deg, _facing_deg(_nearest(facades, xy), globe))
        return "/".join(np.array(SIDES)[beyond_m >= _CORNER * beyond_m.max()])

    plans = (
        replace(
            plan,
            front_deg=front_deg,
            anchors=tuple(replace(a, side=side(np.array([a.x, a.y]))) for a in plan.anchors),
        )
        for plan in result.plans
    )
    return replace(result, plans=tuple(plans))


def _nearest(facades: list[Facade], xy: Floats) -> Facade:
    """Beyond a corner two facades are equally near. The one that faces `xy` more squarely wins."""

    def order(facade: Facade) -> tuple[float, float]:
        away_m = shapely.LineString([facade.start, facade.end]).distance(shapely.Point(xy))
        return round(away_m, 2), -float(_outward(facade) @ (xy - facade.start))

    return min(facades, key=order)


def _outward(facade: Facade) -> Floats:
    east, north = np.subtract(facade.end, facade.start) / facade.length_m
    return np.array([north, -east])


def _facing_deg(facade: Facade, globe: Globe) -> float:
    return (globe.bearing_deg(facade.start, facade.end) + 90) % 360
