"""Obstacles, fire, smoke and pilots in the briefing's map and side view."""

import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np
import shapely

from ...common.parsing import parse_wind
from ..arrays import Floats
from ..pictures.plan_view import PlanView, shortened
from ..site.model import Obstacle, Site
from .map_labels import Labels
from .sheet import BLACK, WHITE, Ink, Pen, text_width

_TREES = Ink("#f3f3f3", 0.5, (0.8, 1.2), colour="#444444")
_OBSTACLE = Ink("#555555", 0.4, colour="#333333")
_HEAT = Ink(None, 1.6)
_SMOKE = Ink(None, 0.9, (4, 1.5, 1, 1.5), hatch="\\", colour="#777777")
_AUTHORISED = Ink(None, 0.8, (9, 2, 2, 2))
LINES = (_HEAT, _AUTHORISED)  # the key shows these as lines
_TURNS = np.arange(10) * math.pi / 5
_STAR = np.column_stack([np.sin(_TURNS), np.cos(_TURNS)]) * np.tile((7, 3), 5)[:, None]
_TRIANGLE = np.array([(-4.5, -3), (4.5, -3), (0, 5)])
_AROUND = np.array([(0, -1), (0, 1), (-1, 0), (1, 0)])
_NEAR_M = 10.0  # the side view shows what is this near a drone
_MOST_LABELS = 8


def key(site: Site, shown: shapely.Geometry) -> list[tuple[str, Ink]]:
    zones = {zone.kind for zone in site.no_fly if shown.intersects(zone.area)}
    foliage = {each.is_foliage for each in site.obstacles if shown.intersects(each.footprint)}
    opened = any(shown.intersects(zone.area.boundary) for zone in site.authorised)
    entries = [
        ("trees", _TREES, True in foliage),
        ("wire, mast or the like", _OBSTACLE, False in foliage),
        ("too near the fire", _HEAT, "fire" in zones),
        ("smoke", _SMOKE, "smoke" in zones),
        ("authorised geozone", _AUTHORISED, opened),
    ]
    return [(label, ink) for label, ink, due in entries if due]


def places(view: PlanView, site: Site) -> list[shapely.Point]:
    """The fires and staging points that are near enough to belong on the map."""
    fires = [zone.area.centroid for zone in site.no_fly if zone.kind == "fire"]
    points = [*fires, *map(shapely.Point, site.staging)]
    return [point for point in points if view.extent.dwithin(point, 100)]


def paint_areas(pen: Pen, site: Site, around: shapely.Geometry) -> None:
    """Paint these before the routes and the anchors."""
    near = [each for each in site.obstacles if around.intersects(each.footprint)]
    for ink, foliage in ((_TREES, True), (_OBSTACLE, False)):
        outlines = [each.footprint for each in near if each.is_foliage == foliage]
        pen.area(shapely.union_all(outlines) & around, ink)
    for ink, kind in ((_SMOKE, "smoke"), (_HEAT, "fire")):
        pen.area(shapely.union_all([z.area for z in site.no_fly if z.kind == kind]) & around, ink)
    for zone in site.authorised:
        pen.area(zone.area & around, _AUTHORISED)


def marks(pen: Pen, site: Site) -> list[tuple[shapely.Polygon, str]]:
    """The signs of the fires and the pilots on the page, with their names."""
    fires = [zone.area.centroid.coords[0] for zone in site.no_fly if zone.kind == "fire"]
    return [
        *((shapely.Polygon(pen.points(xy) + _STAR), "Fire") for xy in fires),
        *((shapely.Polygon(pen.points(xy) + _TRIANGLE), "Pilots") for xy in site.staging),
    ]


def paint_marks(page: Pen, pen: Pen, view: PlanView, site: Site, labels: Labels) -> None:
    """The fires, the pilots, the wind, and the obstacles' names."""
    for sign, name in marks(pen, site):
        page.area(sign, Ink(BLACK, 0.6, colour=WHITE))
        rings = [_AROUND * (away_pt + 8, away_pt) for away_pt in (12, 18, 24, 30)]
        labels.write(name, sign.centroid.coords[0] + np.vstack(rings), 7, bold=True)
    _name_obstacles(labels, pen, view, site)
    if view.settings.fire and view.settings.wind:
        _paint_wind(page, view.true_north, *parse_wind(view.settings.wind))


def _paint_wind(page: Pen, north: Floats, from_deg: float, speed_m_s: float) -> None:
    middle, turn = np.array([30, page.size[1] - 20]), math.radians(from_deg)
    page.area(shapely.box(3, middle[1] - 24, 57, middle[1] + 17), Ink(WHITE))
    if speed_m_s:
        upwind = north * math.cos(turn) + north[::-1] * (1, -1) * math.sin(turn)
        page.arrow(middle + 12 * upwind, -upwind, 24)
    page.text(middle - (0, 18), f"Wind {speed_m_s:g} m/s" if speed_m_s else "Calm", 7)


def _name(obstacle: Obstacle) -> str:
    """Such as 'mast, about 25 m', where 'about' marks a default size."""
    top = "?" if math.isinf(obstacle.height_m) else f"{obstacle.height_m:.3g}"
    about = "about " if obstacle.assumed and top != "?" else ""
    return f"{shortened(obstacle.kind, 18)}, {about}{top} m"


def _name_obstacles(labels: Labels, pen: Pen, view: PlanView, site: Site) -> None:
    """Each name once, as near to a drone as can be. Of trees, only the tallest is named."""
    drones, inner = shapely.MultiPoint(view.anchors_xy), pen.view.buffer(-32 / pen.scale)
    shown = [each for each in site.obstacles if inner.intersects(each.footprint)]
    tallest_m = max((each.height_m for each in shown if each.is_foliage), default=0)
    alike = defaultdict(list)
    for each in shown:
        if not each.is_foliage or each.height_m == tallest_m:
            alike[_name(each)].append(each.footprint & inner)
    every = [*(each.footprint for each in shown), view.building.footprint]
    others = shapely.transform(shapely.union_all(every), pen.points)
    order = sorted(alike, key=lambda name: shapely.distance(alike[name], drones).min())
    for name in order[:_MOST_LABELS]:
        outline = shapely.segmentize(shapely.geometrycollections(alike[name]), 8 / pen.scale)
        xy = shapely.get_coordinates(outline)
        nearest = np.argsort(shapely.distance(shapely.points(xy), drones))[:200]
        # Beside the outline, so that a thin wire stays in sight.
        steps = _AROUND * (text_width(name, 6) / 2 + 3, 5)
        spots = (pen.points(xy[nearest])[:, None] + steps).reshape(-1, 2)
        labels.write(name, spots, 6, others=others)


def paint_side(
    pen: Pen, view: PlanView, site: Site, span: Callable[[shapely.Geometry], tuple[float, float]]
) -> None:
    """Only the obstacle nearest to each drone: seen from the side, all would hide each other."""
    top_m, footprints = pen.view.bounds[3], [each.footprint for each in site.obstacles]
    names = []
    for label, anchor in zip(view.labels(), view.anchors, strict=True):
        spot = shapely.Point(anchor.x, anchor.y)
        away_m = shapely.distance(footprints, spot)
        if not len(away_m) or away_m.min() > _NEAR_M:
            continue
        nearest, ground_m = site.obstacles[away_m.argmin()], anchor.height_m - (anchor.agl_m or 0)
        left_m, right_m = span(nearest.footprint & spot.buffer(away_m.min() + 8))
        high_m = min(ground_m + nearest.height_m, top_m)
        ink = _TREES if nearest.is_foliage else _OBSTACLE._replace(fill=None, hatch="/")
        pen.area(shapely.box(left_m, ground_m + nearest.base_m, right_m, high_m), ink)
        names.append((f"{shortened(nearest.kind, 18)} by {label}", (left_m + right_m) / 2))
    # Beneath the ground's line, where no drone is. Two rows keep neighbours apart.
    for row, (name, across_m) in enumerate(sorted(names, key=lambda each: each[1])):
        pen.text((across_m, pen.view.bounds[1] + (4.5 + 7 * (row % 2)) / pen.scale), name, 6)
    for zone in site.no_fly:
        if zone.kind == "fire":
            across_m = span(zone.area.centroid)[0]
            pen.line([(across_m, 0), (across_m, top_m)], Ink(width_pt=0.9, dash=(4, 2)))
            pen.text((across_m, top_m - 6 / pen.scale), "Fire", 7, bold=True)
    for xy in site.staging:
        ground_m = site.ground_z(np.array([xy]))[0] - view.building.ground_z
        if np.isfinite(ground_m):
            pen.text((span(shapely.Point(xy))[0], ground_m + 5 / pen.scale), "▲ Pilots", 6)
