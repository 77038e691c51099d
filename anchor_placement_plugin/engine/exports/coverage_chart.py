"""The briefing's chart of the coverage over time."""

from collections.abc import Sequence

import numpy as np
import shapely

from ..flight.launch import Period
from .sheet import Ink, Pen

_MARGINS_PT = (30, 18), (6, 10)  # left and below; right and above


def paint_coverage(pen: Pen, periods: Sequence[Period]) -> None:
    corner = np.array(_MARGINS_PT[0])
    size, until_min = pen.size - corner - _MARGINS_PT[1], periods[-1].until_s / 60

    def at(time_min: float, share: float) -> tuple[float, float]:
        x, y = corner + size * (time_min / until_min, share)
        return x, y

    tops = [at(s / 60, each.coverage) for each in periods for s in (each.from_s, each.until_s)]
    outline = [at(periods[0].from_s / 60, 0), *tops, at(until_min, 0)]
    pen.area(shapely.Polygon(outline), Ink("#d0d0d0", 0.8))
    for share in (0, 0.5, 1):
        pen.line([at(0, share), at(until_min, share)], Ink(width_pt=0.3, dash=(1, 2)))
        pen.text((14, at(0, share)[1]), f"{share:.0%}", 7)
    step_min = next(step for step in (1, 2, 5, 10, 15, 30, 60, 180) if until_min / step <= 12)
    for time_min in range(0, int(until_min) + 1, step_min):
        x, y = at(time_min, 0)
        pen.line([(x, y), (x, y - 3)], Ink(width_pt=0.5))
        pen.text((x, y - 9), f"{time_min} min", 7)
