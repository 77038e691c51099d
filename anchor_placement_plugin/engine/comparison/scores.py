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
    unplanned: int
    gain: float | None  # in `share`, for each drone beyond the next smaller fleet

    @property
    def gain_text(self) -> str:
        return "" if self.gain is None else f"{round(100 * self.gain, 1) + 0.0:+.1f} points"


class Scores:
    def __init__(self, comparison: Comparison, results: Mapping[str, BuildingResult]) -> None:
        self.comparison, self.buildings, pairs = comparison, comparison.buildings, comparison.pairs
        self.results = [results[each.building_id] for each in self.buildings]
        floors = comparison.request.options.floors
        self.area_m2 = np.array([_floor_area_m2(each, floors) for each in self.buildings])
        # A row for each building, and a column for each pair.
        self.coverage = np.zeros((len(self.buildings), len(pairs)))
        planned = np.zeros(self.coverage.shape, bool)
        for row, result in enumerate(self.results):
            if result.pairs:
                self.coverage[row] = [each.coverage for each in result.pairs]
                planned[row] = [not each.reason for each in result.pairs]
        self.is_well_covered = self.coverage >= WELL_COVERED - _ROUNDING
        shares = (self.area_m2 @ self.coverage / (self.area_m2.sum() or 1)).tolist()
        titles = _titles([pair.radio_name for pair in pairs])
        self.by_pair: list[Score] = []
        for at, pair in enumerate(pairs):
            gain = None
            if at and (smaller := pairs[at - 1]).radio_name == pair.radio_name:
                gain = (shares[at] - shares[at - 1]) / (pair.drones - smaller.drones)
            counts = int(self.is_well_covered[:, at].sum()), int((~planned[:, at]).sum())
            self.by_pair.append(Score(pair, titles[pair.radio_name], shares[at], *counts, gain))

    def by_radio(self) -> dict[str, list[Score]]:
        titles = dict.fromkeys(each.radio for each in self.by_pair)
        return {title: [each for each in self.by_pair if each.radio == title] for title in titles}

    def verdict(self) -> str:
        best = max(self.by_pair, key=lambda each: (round(each.share, 9), -each.pair.drones))
        if not best.share:
            return "No pair covers any floor area."
        text = (
            f"{best.radio} with {best.pair.drones} drones covers the most: {percent(best.share)} "
            f"of the floor area, and {best.well_covered:,} of {len(self.buildings):,} buildings "
            f"to {WELL_COVERED:.0%} or more."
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


def _floor_area_m2(building: Building, floors: tuple[int, ...] | None) -> float:
    return sum(
        prism.footprint.area * sum(floors is None or floor in floors for floor in prism.floors)
        for prism in building.prisms
    )


def _titles(names: list[str]) -> dict[str, str]:
    """A radio's file goes by its name alone, unless another has the same."""
    short = {name: RADIO_NAMES.get(name, Path(name).name) for name in names}
    return {name: own if [*short.values()].count(own) == 1 else name for name, own in short.items()}
