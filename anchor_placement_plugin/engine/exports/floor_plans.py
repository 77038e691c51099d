"""The briefing's small plan of every floor, shaded by what is covered."""

import math
from collections import defaultdict
from functools import partial

import numpy as np
import shapely

from ...common.rounding import percent
from ..arrays import Floats
from ..pictures.plan_view import PlanView
from .sheet import WHITE, Ink, Pen, Sheet

_CAPTION_PT = 9
_MOST_COLUMNS = 12  # each just wide enough for a short caption
_LONG_CAPTION_PT = 112  # the width of "Floor 100: under 1% covered"
_GAP_PT = 3


def floor_key(view: PlanView) -> dict[int, tuple[str, Ink]]:
    key = {index: (band.in_print, Ink(band.grey)) for index, band in enumerate(view.scale.bands)}
    for kind, hatch in view.scale.hatches.items():
        key[kind] = (hatch.label, Ink(WHITE, hatch=hatch.strokes))
    return key


def floors_sheet(view: PlanView, width_pt: float) -> Sheet:
    """It has room for every floor, and grows if the page has more."""
    count, size_m = len(view.cells.floors), _size_m(view)
    rows = math.ceil(count / _MOST_COLUMNS)
    least_pt = max(60, min(rows * 32, 120), rows * (_CAPTION_PT + 2 * _GAP_PT + 2))
    columns = min(max(count, 3), 4 if count <= 20 else 6)
    row_pt = min(width_pt / columns * size_m[1] / size_m[0], 140) + _CAPTION_PT + 2 * _GAP_PT
    most_pt = max(math.ceil(count / columns) * row_pt, least_pt)
    return Sheet(width_pt, least_pt, partial(_paint_floors, view), most_pt)


def _size_m(view: PlanView) -> Floats:
    return np.ptp(np.reshape(view.building.footprint.bounds, (2, 2)), axis=0)


def _paint_floors(view: PlanView, page: Pen) -> None:
    floors, size_m = view.cells.floors, _size_m(view)

    def tile(columns: int) -> Floats:
        return page.size / (columns, math.ceil(len(floors) / columns))

    def scale(columns: int) -> float:
        return float(np.min((tile(columns) - 2 * _GAP_PT - (0, _CAPTION_PT)) / size_m))

    columns = max(range(1, _MOST_COLUMNS + 1), key=scale)
    width_pt, height_pt = tile(columns)
    for index, floor in enumerate(floors):
        row, column = divmod(index, columns)
        left_pt, top_pt = column * width_pt, page.size[1] - row * height_pt
        share = view.cells.share(view.cells.covered, floor)
        caption, type_pt = f"Floor {floor}: {percent(share)} covered", 7.5
        if width_pt < _LONG_CAPTION_PT:
            caption, type_pt = f"{floor}: {percent(share, '<1%')}", 6.5
        page.text((left_pt + width_pt / 2, top_pt - 6), caption, type_pt)
        with page.part((left_pt, top_pt - height_pt), (width_pt, height_pt - _CAPTION_PT)) as part:
            _paint_floor(part.fit(view.building.footprint, _GAP_PT), view, floor)


def _paint_floor(pen: Pen, view: PlanView, floor: int) -> None:
    key = floor_key(view)
    by_ink: dict[Ink, list[shapely.Polygon]] = defaultdict(list)
    for kind, area in view.patches(floor).items():
        by_ink[key[kind][1]] += list(shapely.get_parts(area))
    for ink, shapes in by_ink.items():
        # Joined, the cells make a far smaller file, and show no seams.
        pen.area(shapely.union_all(shapely.make_valid(shapes)).simplify(0.05 / pen.scale), ink)
    thickness = min(pen.size.min() / 60, 1)
    pen.area(view.floor_outline(floor), Ink(width_pt=max(0.7 * thickness, 0.3)))
    if view.facade is not None:
        pen.line(view.facade.coords, Ink(width_pt=3 * thickness))
