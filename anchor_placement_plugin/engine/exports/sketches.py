"""The briefing's drawings: the map and the side view."""

import math
import re
from collections.abc import Sequence

import numpy as np
import shapely

from ...common.plan_format import StoredAnchor
from ..arrays import Floats
from ..flight.launch import Flight
from ..pictures.layout import WAYS, label_places
from ..pictures.plan_view import PlanView, shortened
from ..site.model import FIRE_KINDS, Site, Volume
from . import incident_sketch, scene_sketch
from .map_labels import Labels
from .sheet import BLACK, WHITE, Ink, Pen, text_width

_OWN = Ink("#a6a6a6", 1.0)
_NEIGHBOUR = Ink("#e6e6e6", 0.4, colour="#666666")
_UNKNOWN = Ink("#e6e6e6", 0.4, hatch="/", colour="#666666")
_AIRSPACE = Ink(None, 1.0, (5, 2.5))
_NO_FLY = Ink(None, 1.0, hatch="/\\")
_FACADE = Ink(width_pt=3.0)
_BLIND = Ink(width_pt=3.0, dash=(1.5, 1.5))
_ROUTE = Ink(width_pt=1.1, dash=(1.1, 1.6))
_THIN = Ink(width_pt=0.4, colour="#666666")
_LINES = (_FACADE, _BLIND, _ROUTE, _AIRSPACE, incident_sketch.MOVE, *scene_sketch.LINES)

Key = list[tuple[str, Ink]]
KEY_ROW_PT = 12


def map_key(page: Pen, view: PlanView, site: Site, flights: Sequence[Flight]) -> Key:
    """The entries of the map's key. What lies outside the map on `page` is left out."""
    shown = _map_pen(page, view, site, flights).view
    shows = shown.intersects
    prisms = [prism for each in site.buildings for prism in each.prisms if shows(prism.footprint)]
    unknown = any(not prism.height_known for prism in prisms)
    entries = [
        ("this building", _OWN, True),
        ("facade in use", _FACADE, view.facade is not None),
        ("no windows", _BLIND, any(map(shows, site.blind_walls))),
        ("neighbour", _NEIGHBOUR, True),
        ("height unknown", _UNKNOWN, unknown),
        (
            "airspace limit",
            _AIRSPACE,
            any(shows(each.area.boundary) for each in site.airspace or ()),
        ),
        ("no-fly zone", _NO_FLY, any(shows(each.area) for each in _zones(site))),
        ("move, from the ring", incident_sketch.MOVE, bool(incident_sketch.ways(view))),
        ("route, out and back", _ROUTE, bool(flights)),
    ]
    return [(label, ink) for label, ink, due in entries if due] + scene_sketch.key(site, shown)


def _zones(site: Site) -> list[Volume]:
    return [zone for zone in site.no_fly if zone.kind not in FIRE_KINDS]


def key_rows(key: Key, width_pt: float) -> list[Key]:
    rows: list[Key] = [[]]
    for entry in key:
        if rows[-1] and sum(_entry_pt(label) for label, _ in (*rows[-1], entry)) > width_pt:
            rows.append([])
        rows[-1].append(entry)
    return rows


def paint_key(rows: Sequence[Key], pen: Pen) -> None:
    for number, row in enumerate(rows):
        x, y = 0.0, pen.size[1] - 8 - number * KEY_ROW_PT
        for label, ink in row:
            if ink in _LINES:
                pen.line([(x, y), (x + 14, y)], ink)
            else:
                pen.area(shapely.box(x, y - 4, x + 14, y + 4), ink._replace(width_pt=0.5))
            pen.text((x + 17, y), label, 7, centred=False)
            x += _entry_pt(label)


def _entry_pt(label: str) -> float:
    return 26 + text_width(label, 7)


def _map_pen(page: Pen, view: PlanView, site: Site, flights: Sequence[Flight]) -> Pen:
    routes = [*(each.route.line for each in flights), *incident_sketch.ways(view)]
    shown = shapely.GeometryCollection([view.extent, *routes, *scene_sketch.places(view, site)])
    return page.fit(shown.buffer(5), 24)


def paint_map(page: Pen, view: PlanView, site: Site, flights: Sequence[Flight]) -> None:
    pen = _map_pen(page, view, site, flights)
    pen.frame()
    around = pen.view.buffer(5 / pen.scale)
    roofs = _paint_buildings(pen, view, site, around)
    for volumes, ink in ((site.airspace or (), _AIRSPACE), (_zones(site), _NO_FLY)):
        for volume in volumes:
            pen.area(volume.area & around, ink)
    scene_sketch.paint_areas(pen, site, around)
    if view.facade is not None:
        pen.line(view.facade.coords, _FACADE)
    for line in site.blind_walls:
        pen.line(line.coords, _BLIND)
    for flight in flights:
        pen.line(flight.route.track, _ROUTE)
    incident_sketch.paint_moves(page, pen, view)
    # Where each aircraft has a take-off point of its own, the point bears its number.
    starts = {tuple(pen.points(flight.route.track[0])): flight for flight in flights}
    for start, flight in starts.items():
        if math.dist(flight.route.track[-1], view.anchors_xy[flight.anchor]) > 0.01:  # a relief
            page.area(shapely.Point(pen.points(flight.route.track[-1])).buffer(3), Ink(WHITE, 1.0))
        page.area(shapely.Point(start).buffer(6.5), Ink(WHITE, 1.0))
        page.text(start, str(flight.aircraft) if len(starts) == len(flights) else "H", 7, bold=True)
    spots, north = pen.points(view.anchors_xy), view.true_north
    turns = np.radians([anchor.heading_deg for anchor in view.anchors])[:, None]
    headings = north * np.cos(turns) + north[::-1] * (1, -1) * np.sin(turns)
    arrows = shapely.linestrings(np.stack([spots, spots + 15 * headings], axis=1))
    signs = [
        *shapely.buffer(arrows, 3.5),
        *(shapely.Point(start).buffer(7) for start in starts),
        *(sign for sign, _ in scene_sketch.marks(pen, site)),
    ]
    # What a pilot needs most gets the first choice of a place.
    labels = Labels(page, shapely.union_all(signs))
    for label, spot in zip(view.labels(), spots, strict=True):
        half = np.array([text_width(label, 8, bold=True) / 2 + 1.5, 4.8])
        rings = [WAYS * (half + gap_pt) for gap_pt in (4, 9)]
        labels.write(label, spot + np.vstack(rings), 8, bold=True)
    for roof, spot in roofs:
        labels.write(roof, spot + np.vstack([(0, 0), 5 * WAYS]), 6.5)
    _paint_names(pen, view, site, labels)
    incident_sketch.paint_sides(pen, view, labels)
    scene_sketch.paint_marks(page, pen, view, site, labels)
    for spot, heading in zip(spots, headings, strict=True):
        page.arrow(spot, heading, 15)
    _paint_anchors(page, view.anchors, spots)
    paint_margins(page, pen, north)
    page.credit(view.settings.credit)


def _paint_buildings(
    pen: Pen, view: PlanView, site: Site, around: shapely.Geometry
) -> list[tuple[str, Floats]]:
    """Returns the heights to write on the roofs, each with its spot on the page."""
    roofs = []
    for building in site.buildings:
        own = building.building_id == view.plan.building_id
        prisms = sorted(building.prisms, key=lambda prism: prism.height_m)
        for taller, prism in enumerate(prisms, 1):
            if not prism.footprint.intersects(around):
                continue
            ink = _OWN if own else _NEIGHBOUR
            pen.area(prism.footprint, ink if prism.height_known else ink._replace(hatch="/"))
            hidden = shapely.union_all([each.footprint for each in prisms[taller:]])
            inner = (prism.footprint & pen.view).difference(hidden).buffer(-10 / pen.scale)
            if not inner.is_empty:
                roof = f"{prism.height_m:.0f} m" if prism.height_known else "? m"
                roofs.append((roof, pen.points(inner.representative_point().coords[0])))
    return roofs


def paint_margins(page: Pen, pen: Pen, north: Floats) -> None:
    """The north arrow and the scale bar of the map that `pen` draws."""
    _paint_north(page, page.size - (20, 28), north)
    length_m = pen.round_length(110)
    right = 12 + length_m * pen.scale
    page.area(shapely.box(6, 6, right + 6, 28), Ink(WHITE))
    page.line([(12, 15), (12, 11), (right, 11), (right, 15)], Ink(width_pt=1.0))
    page.text(((12 + right) / 2, 20), f"{length_m:g} m")


def paint_side(page: Pen, view: PlanView, site: Site) -> None:
    """Look along the facade, true to scale, so that stand-off and height can be read off."""
    building, right = view.building, -view.outward  # the building is right of the anchors
    centre = np.array(view.extent.centroid.coords[0])

    def span(area: shapely.Geometry) -> tuple[float, float]:
        along_m = (shapely.get_coordinates(area) - centre) @ right
        return along_m.min(), along_m.max()

    blocks = [
        shapely.box(span(prism.footprint)[0], 0, span(prism.footprint)[1], prism.height_m)
        for prism in building.prisms
    ]
    heights_m = [anchor.height_m for anchor in view.anchors]
    spots = np.column_stack([(view.anchors_xy - centre) @ right, heights_m])
    feet = spots - [(0, anchor.agl_m or 0) for anchor in view.anchors]
    shown = shapely.GeometryCollection([*blocks, shapely.MultiPoint([*spots, *feet])])
    pen = page.fit(shown, (60, 16))
    pen.frame()
    left_m, low_m, right_m, high_m = pen.view.bounds
    step_m = pen.round_length(40)
    for level_m in np.arange(math.ceil(low_m / step_m), high_m / step_m - 0.2) * step_m:
        pen.line([(left_m, level_m), (right_m, level_m)], Ink(width_pt=0.3, colour="#cccccc"))
        pen.text((left_m + 4 / pen.scale, level_m), f"{level_m + 0:g} m", 6.5, centred=False)
    along_m = np.linspace(left_m + 30 / pen.scale, right_m, 120)
    ground_m = site.ground_z(centre + along_m[:, None] * right) - building.ground_z
    profile = np.column_stack([along_m, ground_m])
    for stretch in np.split(profile, np.flatnonzero(np.isnan(ground_m))):
        if len(known := stretch[~np.isnan(stretch[:, 1])]) > 1:
            pen.line(known, Ink(width_pt=1.2))
    body = shapely.union_all(blocks)
    pen.area(body, _OWN._replace(fill="#d9d9d9"))
    every = math.ceil(8 / (building.storey_m * pen.scale))
    for floor in range(building.floors):
        level_m = floor * building.storey_m
        near_m, far_m = span(view.floor_outline(floor))
        pen.line([(near_m, level_m), (far_m, level_m)], _THIN)
        if floor % every == 0:
            beside = (shown.bounds[2] + 16 / pen.scale, level_m + building.storey_m / 2)
            pen.text(beside, f"floor {floor}", 6, centred=False)
    scene_sketch.paint_side(pen, view, site, span)
    for spot, foot in zip(spots, feet, strict=True):
        pen.line([spot, foot], _THIN)
    # Seen along the facade, one anchor may hide another.
    labels: dict[tuple[float, ...], list[str]] = {}
    places = pen.points(spots)
    for label, place in zip(view.labels(), places, strict=True):
        same = next((at for at in labels if math.dist(at, place) < 4), tuple(place))
        labels.setdefault(same, []).append(label)
    _paint_anchors(page, view.anchors, places)
    _paint_labels(
        page, np.array(list(labels)), [", ".join(each) for each in labels.values()], places
    )


def _paint_names(pen: Pen, view: PlanView, site: Site, labels: Labels) -> None:
    """Name the neighbours that the briefing's words name."""
    named = {each.building_id for each in view.file.guessed_neighbours(view.plan)}
    words = " ".join([view.plan.message or "", *(each.warning or "" for each in view.anchors)])
    for building in site.buildings:
        mentioned = re.search(rf"(?<!\w){re.escape(building.title)}(?!\w)", words)
        if building.building_id in named or (mentioned and not building.title.isdigit()):
            shown = building.footprint & pen.view.buffer(-14 / pen.scale)
            if building.building_id != view.plan.building_id and not shown.is_empty:
                spot = pen.points(shown.representative_point().coords[0])
                labels.write(shortened(building.title, 28), spot - 9 * WAYS, 6.5, bold=True)


def _paint_anchors(page: Pen, anchors: Sequence[StoredAnchor], spots: Floats) -> None:
    for anchor, spot in zip(anchors, spots, strict=True):
        mark = shapely.Point(spot).buffer(
            3.4, cap_style="square" if anchor.kind == "fixed" else "round"
        )
        page.area(mark, Ink(BLACK, 0.6, colour=WHITE))


def _paint_labels(page: Pen, spots: Floats, labels: Sequence[str], keep_clear: Floats) -> None:
    sizes = np.array([(text_width(label, 8, bold=True) + 2, 9) for label in labels])
    for label, place in zip(labels, label_places(spots, sizes, 5, keep_clear), strict=True):
        page.text(place, label, 8, bold=True)


def _paint_north(page: Pen, place: Floats, north: Floats) -> None:
    page.area(shapely.Point(place).buffer(17), Ink(WHITE))
    page.arrow(place - north * 14, north, 20)
    page.text(place + north * 11, "N", 8, bold=True)
