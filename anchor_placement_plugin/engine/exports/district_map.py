"""The binder's map: every building in the colour of its coverage, under a grid of squares."""

import math
from collections.abc import Mapping, Sequence
from string import ascii_uppercase

import numpy as np
import shapely

from ...common.overview import BANDS, NO_PLAN, band_of, worst_first
from ...common.plan_format import StoredBuilding
from ..store import palette
from ..store.database import read_geometry
from ..store.reading import PlanFile
from . import sketches
from .sheet import Ink, Pen, text_width

INKS = {band: Ink(band.colour, 0.4) for band in (*BANDS, NO_PLAN)}
_NEIGHBOUR = Ink(palette.NEIGHBOUR)
KEY = [*((band.label, ink) for band, ink in INKS.items()), ("Not asked for", _NEIGHBOUR)]
_GRID = Ink(width_pt=0.3, colour="#b5b5b5")
_SQUARE_PT = 64
_DOT_PT = 1.6  # the radius of the dot that stands for a building too small to see
_LABEL_PT = 7
_SIDES = np.array([(1, 0), (-1, 0), (0, 1), (0, -1)])
_NEAR_M = 60


class DistrictMap:
    def __init__(
        self, file: PlanFile, buildings: Sequence[StoredBuilding], size_pt: tuple[float, float]
    ) -> None:
        self._file, self.size_pt = file, size_pt
        outlines = ((each, read_geometry(each.geom)) for each in worst_first(buildings))
        self._outlines = {each: outline for each, outline in outlines if not outline.is_empty}
        self._area = shapely.box(*shapely.total_bounds(list(self._outlines.values()))).buffer(10)
        self._fitted = self._fit(Pen(None, np.array(size_pt)))

    def square(self, building: StoredBuilding) -> str:
        """Such as C4. Empty for a building without an outline."""
        if building not in self._outlines:
            return ""
        x, y = self._spot(building)
        row = int((self.size_pt[1] - y) / _SQUARE_PT)
        return f"{ascii_uppercase[int(x / _SQUARE_PT)]}{row + 1}"

    def landmarks(self) -> dict[str, str]:
        """For each building that has only an id: the name or address of the nearest with one."""
        rows = self._file.rows("SELECT * FROM buildings")
        known = [row for row in rows if row.get("name") or row.get("address")]
        tree = shapely.STRtree([read_geometry(row["geom"]) for row in known])
        return {
            building.building_id: known[nearest]["address"] or known[nearest]["name"]
            for building, outline in self._outlines.items()
            if not (building.name or building.address)
            for nearest in tree.query_nearest(outline, _NEAR_M, all_matches=False)
        }

    def paint(self, page: Pen, labels: Mapping[str, str]) -> None:
        """`labels` are by building id. The least covered get theirs first, while there is room."""
        pen = self._fit(page)
        pen.frame()
        asked = {building.building_id for building in self._outlines}
        for row in self._file.rows("SELECT building_id, geom FROM buildings"):
            if row["building_id"] not in asked:
                outline = read_geometry(row["geom"])
                if outline.intersects(pen.view):
                    pen.area(outline.simplify(0.2 / pen.scale), _NEIGHBOUR)
        self._paint_grid(page)
        for building, outline in reversed(self._outlines.items()):
            least_m = _DOT_PT / pen.scale
            shape = outline if outline.area > 3 * least_m**2 else outline.centroid.buffer(least_m)
            pen.area(shape.simplify(0.2 / pen.scale), INKS[band_of(building)])
        self._paint_labels(page, labels)
        x, y = self._area.centroid.coords[0]
        turn = math.radians(self._file.globe.bearing_deg((x, y), (x, y + 1)))
        sketches.paint_margins(page, pen, np.array([-math.sin(turn), math.cos(turn)]))
        page.credit(self._file.settings.credit)

    def _fit(self, page: Pen) -> Pen:
        return page.fit(self._area, 24)

    def _spot(self, building: StoredBuilding) -> tuple[float, float]:
        x, y = self._fitted.points(self._outlines[building].representative_point().coords[0])
        return x, y

    def _paint_grid(self, page: Pen) -> None:
        width, height = self.size_pt
        for column in range(math.ceil(width / _SQUARE_PT)):
            x = column * _SQUARE_PT
            page.line([(x, 0), (x, height)], _GRID)
            page.text((x + _SQUARE_PT / 2, height - 7), ascii_uppercase[column], bold=True)
        for row in range(math.ceil(height / _SQUARE_PT)):
            y = height - row * _SQUARE_PT
            page.line([(0, y), (width, y)], _GRID)
            page.text((7, y - _SQUARE_PT / 2), str(row + 1), bold=True)

    def _paint_labels(self, page: Pen, labels: Mapping[str, str]) -> None:
        """On a large building, or else beside it. None hides another, or a building's colour."""
        corners = shapely.bounds(list(self._outlines.values())).reshape(-1, 2)
        boxes = self._fitted.points(corners).reshape(-1, 4)  # left, bottom, right, top
        taken = boxes
        for building, box in zip(self._outlines, boxes, strict=True):
            if (label := labels.get(building.building_id)) is None:
                continue
            half = np.array([text_width(label, _LABEL_PT) / 2 + 1, 0.6 * _LABEL_PT])
            spot = np.array(self._spot(building))
            if self._outlines[building].area * self._fitted.scale**2 > 12 * half.prod():
                page.text(spot, label, _LABEL_PT)
                continue
            middle, reach = (box[:2] + box[2:]) / 2, (box[2:] - box[:2]) / 2 + half + 0.5
            for place in middle + _SIDES * reach:
                low, high = place - half, place + half
                if not np.all((taken[:, :2] < high) & (taken[:, 2:] > low), axis=1).any():
                    page.line([spot, place], Ink(width_pt=0.3))
                    page.text(place, label, _LABEL_PT)
                    taken = np.vstack([taken, [*low, *high]])
                    break
