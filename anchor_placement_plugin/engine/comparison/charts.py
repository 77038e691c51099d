"""The comparison's three charts. Each radio has its own shape, so they read in black and white."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from shapely import affinity

from ..exports.sheet import Ink, Pen, text_width
from ..inputs.table import counted
from ..pictures.plan_view import shortened
from .scores import WELL_COVERED, Score, Scores

# Okabe and Ito's colours, which suit colour blindness.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_CORNERS = (24, 4, 3, 5, 6)  # a circle, a diamond, a triangle, and so on
_LOWER_LEFT_PT, _UPPER_RIGHT_PT = np.array((30, 26)), np.array((12, 30))
_GRID = Ink(width_pt=0.3, colour="#c4c4c4")
_LEGEND_COLUMNS, _LEGEND_LINE_PT = 3, 13


class _Chart(NamedTuple):
    title: str
    subtitle: str
    value: Callable[[Score], float | None]
    least: float
    most: float
    unit: str = ""
    axis: str = "Drones"


def paint_charts(pen: Pen, scores: Scores) -> None:
    count = len(scores.buildings)
    charts = [
        _Chart("Floor area covered", "Of all the buildings", lambda s: 100 * s.share, 0, 100, "%"),
        _Chart(
            f"Buildings at {WELL_COVERED:.0%} or more",
            f"Of {counted(count, 'building')}",
            lambda score: score.well_covered,
            0,
            count,
        ),
    ]
    if gains := [100 * each.gain for each in scores.by_pair if each.gain is not None]:
        charts.append(
            _Chart(
                "What one more drone buys",
                "Percentage points of floor area",
                lambda score: None if score.gain is None else 100 * score.gain,
                min(0, *gains),
                max(1, *gains),
                axis="As the fleet grows to",
            )
        )
    width_pt = pen.size[0] / len(charts)
    for number, chart in enumerate(charts):
        with pen.part((number * width_pt, 0), (width_pt, pen.size[1])) as part:
            _paint(part, chart, list(scores.by_radio().values()))


def legend_height_pt(scores: Scores) -> float:
    return _LEGEND_LINE_PT * math.ceil(len(scores.by_radio()) / _LEGEND_COLUMNS) + 4


def paint_legend(pen: Pen, scores: Scores) -> None:
    for number, title in enumerate(scores.by_radio()):
        line, column = divmod(number, _LEGEND_COLUMNS)
        x = _LOWER_LEFT_PT[0] + column * pen.size[0] / _LEGEND_COLUMNS
        y = pen.size[1] - 8 - line * _LEGEND_LINE_PT
        _mark(pen, (x, y), number)
        pen.text((x + 8, y), shortened(title, 28), 8, centred=False)


def _paint(pen: Pen, chart: _Chart, radios: Sequence[Sequence[Score]]) -> None:
    fleets = [score.pair.drones for score in radios[0]]
    ticks, size = _ticks(chart.least, chart.most), pen.size - _LOWER_LEFT_PT - _UPPER_RIGHT_PT
    left, right = fleets[0] - 0.5, fleets[-1] + 0.5

    def at(drones: float, value: float) -> tuple[float, float]:
        shares = (drones - left) / (right - left), (value - ticks[0]) / (ticks[-1] - ticks[0])
        x, y = _LOWER_LEFT_PT + size * shares
        return x, y

    pen.text((_LOWER_LEFT_PT[0], pen.size[1] - 7), chart.title, 8.5, centred=False, bold=True)
    pen.text((_LOWER_LEFT_PT[0], pen.size[1] - 18), chart.subtitle, 7, centred=False)
    for tick in ticks:
        pen.line([at(left, tick), at(right, tick)], _GRID if tick else Ink(width_pt=0.6))
        label, (x, y) = f"{tick:,}{chart.unit}", at(left, tick)
        pen.text((x - 4 - text_width(label, 7), y), label, 7, centred=False)
    for drones in fleets:
        pen.text((at(drones, 0)[0], 17), str(drones), 7.5)
    pen.text((at((left + right) / 2, 0)[0], 6), chart.axis, 7.5)
    for number, scores in enumerate(radios):
        # Radios that score the same lie side by side, and do not hide each other.
        aside = min(0.1, 0.5 / len(radios)) * (number - (len(radios) - 1) / 2)
        values = [(score.pair.drones + aside, chart.value(score)) for score in scores]
        points = [at(drones, value) for drones, value in values if value is not None]
        pen.line(points, Ink(width_pt=1.3, colour=_COLOURS[number % len(_COLOURS)]))
        for point in points:
            _mark(pen, point, number)


def _ticks(least: float, most: float) -> list[int]:
    """Up to seven round whole numbers that span the values."""
    steps = (digit * 10**power for power in range(9) for digit in (1, 2, 5))
    step = next(step for step in steps if (most - least) / step <= 5)
    return list(range(math.floor(least / step) * step, math.ceil(most / step) * step + 1, step))


def _mark(pen: Pen, xy: tuple[float, float], number: int) -> None:
    corners = _CORNERS[number % len(_CORNERS)]
    turns = np.arange(corners) * 2 * np.pi / corners
    shape = shapely.Polygon(np.column_stack([np.sin(turns), np.cos(turns)]) * (2.4 + 5 / corners))
    pen.area(affinity.translate(shape, *xy), Ink(_COLOURS[number % len(_COLOURS)]))
