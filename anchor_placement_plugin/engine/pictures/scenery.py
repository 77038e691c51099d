"""Zones and obstacles in the picture from the air. They are translucent, and hide no drone."""

from collections.abc import Iterator

import numpy as np
import shapely
from shapely import affinity

from ..site.model import Obstacle, Site, Volume
from ..store import palette
from .oblique import Camera, Shape
from .plan_view import PlanView

_REACH_M = 25.0  # beyond the building and its anchors
_COMPACT_M = 20.0
# A crown's width and level, as shares of the tree's.
_CROWN = ((0.5, 0.3), (0.9, 0.45), (1.0, 0.62), (0.8, 0.85), (0.3, 1.0))


def zones_of(site: Site) -> list[tuple[list[Volume], str, str]]:
    """The volumes that the site has, by class, each with its colour and its label."""

    def barred(*kinds: str) -> list[Volume]:
        return [zone for zone in site.no_fly if zone.kind in kinds]

    classes = [
        (list(site.airspace or ()), palette.AIRSPACE, "allowed airspace"),
        (barred("zone", "authorisation"), palette.WARNING, "no-fly zone"),
        (barred("smoke"), palette.SMOKE, "smoke"),
        (barred("fire"), palette.FIRE, "too near the fire"),
    ]
    return [each for each in classes if each[0]]


def colour_of(obstacle: Obstacle) -> str:
    return palette.GREENERY if obstacle.is_foliage else palette.OBSTACLE


def near_obstacles(view: PlanView, site: Site) -> list[Obstacle]:
    return [each for each in site.obstacles if view.extent.dwithin(each.footprint, _REACH_M)]


def obstacle_shapes(camera: Camera, view: PlanView, site: Site) -> Iterator[Shape]:
    window = view.extent.buffer(2 * _REACH_M)
    # One of unknown height rises above all else.
    highest_m = 10 + max(view.building.height_m, *(each.height_m for each in view.anchors))
    for each in near_obstacles(view, site):
        area, colour = each.footprint & window, colour_of(each)
        middle = np.array(area.representative_point().coords[0])
        ground_m = float(np.nan_to_num(site.ground_z(middle[None])[0] - view.building.ground_z))
        height_m = highest_m if np.isinf(each.height_m) else each.height_m
        fill, edge = colour + "30", colour + "a0"
        if each.base_m > 0 or shapely.minimum_bounding_radius(area) > _COMPACT_M / 2:
            for level_m in np.arange(each.base_m, height_m - 1, max(1.5, height_m / 15)):
                yield camera.plate(area, ground_m + level_m, colour + "10", "none")
            yield camera.plate(area, ground_m + height_m, fill, edge)
            continue
        levels = _CROWN if each.is_foliage else ((1.0, 0.0), (1.0, 1.0))
        corners = [
            camera.page(
                shapely.get_coordinates(affinity.scale(area, width, width)),
                ground_m + level * height_m,
            )
            for width, level in levels
        ]
        outline = shapely.get_coordinates(shapely.multipoints(np.vstack(corners)).convex_hull)
        yield camera.plate(area, ground_m + height_m, fill, edge)._replace(rings=[outline])
        yield from camera.pole(middle, ground_m, ground_m + levels[0][1] * height_m, colour)
