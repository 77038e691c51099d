"""What an incident adds to the briefing's map: the drones' moves, and the names of the sides."""

import numpy as np
import shapely

from ...common.sides import SIDES
from ..pictures.plan_view import PlanView
from ..store.database import read_geometry
from .map_labels import Labels
from .sheet import WHITE, Ink, Pen

MOVE = Ink(width_pt=2.0, dash=(6, 1.5))


def ways(view: PlanView) -> list[shapely.LineString]:
    stored = (move.geom for move in view.file.moves(view.plan) if move.geom)
    return [shapely.force_2d(read_geometry(geom)) for geom in stored]


def paint_moves(page: Pen, pen: Pen, view: PlanView) -> None:
    """A ring marks where a drone is now. Its way ends at its anchor."""
    for way in ways(view):
        pen.line(way.coords, MOVE)
        page.area(shapely.Point(pen.points(way.coords[0])).buffer(2.6), Ink(WHITE, 1.2))


def paint_sides(pen: Pen, view: PlanView, labels: Labels) -> None:
    """Each name stands just outside the building, near the middle of its side."""
    if view.plan.front_deg is None:
        return
    north = view.true_north
    turns = np.radians(view.plan.front_deg + 90 * np.arange(4))[:, None]
    outward = north * np.cos(turns) + north[::-1] * (1, -1) * np.sin(turns)
    reach_m = (shapely.get_coordinates(view.building.footprint) @ outward.T).max(axis=0)
    middle = reach_m @ outward / 2
    for name, way, own_m in zip(SIDES, outward, reach_m, strict=True):
        gap_pt = 7 + 9 * abs(way[0])  # a name is wider than it is high
        wall = pen.points(middle + way * (own_m - middle @ way))
        steps = [(gap_pt + out, along) for out in (0, 7, 14) for along in (0, 9, -9)]
        labels.write(name, wall + steps @ np.array([way, (way[1], -way[0])]), 7, bold=True)
