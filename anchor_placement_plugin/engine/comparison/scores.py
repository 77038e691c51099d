"""What each pair achieves over the district. A building without a plan counts as uncovered."""

import csv
import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...common.options import RADIO_NAMES
from ...common.overview import BANDS
from ...common.rounding import percent
from ..exports.positions import inert
from ..planning.pairs import Pair
from ..results import BuildingResult
from ..site.model import Building
from .request import Comparison

COLUMNS = ("radio", "drones", "building_id", "name", "floor_area_m2", "coverage")
WELL_COVERED = BANDS[0].least
_ROUNDING = 1e-9  # as in `percent`, so that a building that reads 90% counts
# A smaller fleet that comes this close to the best pair is worth naming.
_NEARLY = 0.02


class Score(NamedTuple):
    pair: Pair
    radio: str  # its name for people
    share: float  # of the district's floor area
    well_covered: int  # buildings
    # Those two figures with every building at the low end of its range, and at the high end.
    shares: tuple[float, float]
    counts: tuple[int, int]
    unplanned: int
    gain: float | None  # in `share`, for each drone beyond the next smaller fleet

    @property
    def share_text(self) -> str:
        return _with_range(*map(percent, (self.share, *self.shares)))

    @property
    def count_text(self) -> str:
        return _with_range(*(f"{count:,}" for count in (self.well_covered, *self.counts)))

    @property
    def gain_text(self) -> str:
        return "" if self.gain is None else f"{round(100 * self.gain, 1) + 0.0:+.1f} points"


class Scores:
    def __init__(self, comparison: Comparison, results: Mapping[str, BuildingResult]) -> None:
        self.comparison, self.buildings, pairs = comparison, comparison.buildings, comparison.pairs
        self.results = [results[each.building_id] for each in self.buildings]
        floors = comparison.request.options.floors
        self.area_m2 = np.array([_floor_area_m2(each, floors) for each in self.buildings])
        # Likely, low and high: each has a row for each building, and a column for each pair.
        figures = np.zeros((3, len(self.buildings), len(pairs)))
        self.coverage = figures[0]
        planned = np.zeros(self.coverage.shape, bool)
        for row, result in enumerate(self.results):
            if result.pairs:
                figures[:, row] = np.transpose([(p.coverage, p.low, p.high) for p in result.pairs])
                planned[row] = [not each.reason for each in result.pairs]
        well = figures >= WELL_COVERED - _ROUNDING
        self.is_well_covered = well[0]
        shares, lows, highs = (self.area_m2 @ figures / (self.area_m2.sum() or 1)).tolist()
        titles = _titles([pair.radio_name for pair in pairs])
        self.by_pair: list[Score] = []
        for at, pair in enumerate(pairs):
            gain = None
            if at and (smaller := pairs[at - 1]).radio_name == pair.radio_name:
                gain = (shares[at] - shares[at - 1]) / (pair.drones - smaller.drones)
            count, fewest, most = well[:, :, at].sum(axis=1).tolist()
            ranges = (lows[at], highs[at]), (fewest, most)
            title, unplanned = titles[pair.radio_name], int((~planned[:, at]).sum())
            self.by_pair.append(Score(pair, title, shares[at], count, *ranges, unplanned, gain))

    def by_radio(self) -> dict[str, list[Score]]:
        titles = dict.fromkeys(each.radio for each in self.by_pair)
        return {title: [each for each in self.by_pair if each.radio == title] for title in titles}

    def verdict(self) -> str:
        best = max(self.by_pair, key=lambda each: (round(each.share, 9), -each.pair.drones))
        if not best.share:
            return "No pair covers any floor area."
        text = (
            f"{best.radio} with {best.pair.drones} drones covers the most: {best.share_text} of "
            f"the floor area. Buildings at {WELL_COVERED:.0%} or more: {best.count_text} of "
            f"{len(self.buildings):,}."
        )
        near = [each for each in self.by_pair if each.share >= best.share - _NEARLY and each.share]
        least = min(near, key=lambda each: (each.pair.drones, -each.share))
        if least.pair.drones < best.pair.drones:
            text += (
                f" {least.radio} with {least.pair.drones} drones comes within "
                f"{100 * _NEARLY:g} points of that."
            )
        return text

    def rows(self) -> list[tuple[Any, ...]]:
        """By COLUMNS."""
        return [
            (pair.radio_name, pair.drones, each.building_id, each.name, round(area_m2, 1), share)
            for pair, shares in zip(self.comparison.pairs, self.coverage.T.round(6), strict=True)
            for each, area_m2, share in zip(
                self.buildings, self.area_m2.tolist(), shares.tolist(), strict=True
            )
        ]

    def csv(self) -> bytes:
        text = io.StringIO()
        csv.writer(text).writerows(
            [COLUMNS, *([inert(str(cell)) for cell in row] for row in self.rows())]
        )
        return text.getvalue().encode("utf-8-sig")  # Excel reads UTF-8 only after this mark


def _with_range(likely: str, low: str, high: str) -> str:
    return likely if low == high else f"{likely} ({low} to {high})"


def _floor_area_m2(building: Building, floors: tuple[int, ...] | None) -> float:
    return sum(
        prism.footprint.area * sum(floors is None or floor in floors for floor in prism.floors)
        for prism in building.prisms
    )


def _titles(names: list[str]) -> dict[str, str]:
    """A radio's file goes by its name alone, unless another has the same."""
    short = {name: RADIO_NAMES.get(name, Path(name).name) for name in names}
    return {name: own if [*short.values()].count(own) == 1 else name for name, own in short.items()}
