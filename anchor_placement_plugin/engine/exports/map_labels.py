"""Keeps the words on the briefing's map from covering each other."""

import numpy as np
import shapely

from ..arrays import Floats
from .sheet import Pen, text_width


class Labels:
    """Writes each label at the first of its spots that hides least. Spots are in points."""

    def __init__(self, page: Pen, taken: shapely.Geometry) -> None:
        self._page = page
        sheet = shapely.box(0, 0, *page.size)
        self._taken = taken | (sheet.buffer(100) - sheet)

    def write(
        self,
        text: str,
        spots: Floats,
        size_pt: float,
        bold: bool = False,
        others: shapely.Geometry | None = None,
    ) -> None:
        """`others` are better not covered either, but count for less."""
        half = np.array([text_width(text, size_pt, bold) / 2 + 1.5, 0.6 * size_pt])
        boxes = shapely.box(*(spots - half).T, *(spots + half).T)
        faults = 2.0 * shapely.intersects(self._taken, boxes) + shapely.intersects(others, boxes)
        if faults.min() >= 2:
            faults = shapely.area(shapely.intersection(self._taken, boxes))
        self._page.text(spots[faults.argmin()], text, size_pt, bold=bold)
        self._taken |= boxes[faults.argmin()]
