"""Invented floor plans, and what a plan delivers among their walls. No code is the engine's.

A link loses what the walls that it crosses lose, in place of a loss for each metre. Run as a
module, this prints the figures of docs/field-mode.md.
"""

import logging

import numpy as np
import pandas as pd
import shapely
from engine.planning import windows
from engine.planning.sites import best, one_building, plan

# The loss of a partition and of a main wall in dB, head on, at 3.55, 5.5 and 8 GHz. They follow
# from the materials of ITU-R P.2040-3.
WALLS_DB = {
    "light": {"n78": (1.8, 2.5), "wifi": (2.1, 3.2), "uwb9": (2.5, 4.0)},
    "brick": {"n78": (3.8, 6.8), "wifi": (4.0, 7.2), "uwb9": (4.1, 7.6)},
    "heavy": {"n78": (3.8, 19.0), "wifi": (4.0, 27.0), "uwb9": (4.1, 35.0)},
}
DOOR_DB = {"n78": 1.1, "wifi": 1.6, "uwb9": 2.3}
RADIOS = {"wifi": {"goal": 2}, "n78": {"goal": 2}, "uwb9": {"goal": 1, "floors": "1"}}
PARTITION, MAIN, DOOR = range(3)
# Sizes and floors. The engine's losses were fitted to boxes of 30 x 14, 40 x 24 and 22 x 19 m.
UNFITTED_BOXES = [((36, 16), 5), ((24, 12), 4), ((45, 28), 4), ((32, 21), 3), ((54, 15), 3)]


def floor_plan(length, depth, piers_x, generator):
    """Rows of: the axis that a wall is square to, its place on that axis, from, to, and its kind.

    Corridors run along x. Beside them lie rooms or flats, whose walls end between the windows.
    """
    walls, has_flats = [], generator.random() < 0.5
    corridors = max(round(depth / 14), 1)
    band = depth / corridors
    for corridor in range(corridors):
        low, high = corridor * band, (corridor + 1) * band
        middle = (low + high) / 2 + generator.uniform(-1, 1)
        walls += [(1, low, 0, length, MAIN)] if corridor else []
        for side, (inner, outer) in enumerate([(middle - 1, low), (middle + 1, high)]):
            bays = generator.integers(2, 5, 99) if has_flats else generator.integers(1, 3, 99)
            piers = np.arange(piers_x[side] % 3, length, 3)
            piers = piers[(piers > 2) & (piers < length - 2)]
            dividers = piers[np.intersect1d(np.cumsum(bays) - 1, np.arange(len(piers)))]
            y = sorted((inner, outer))
            for x in piers if has_flats else dividers:
                walls.append((0, x, *y, MAIN if has_flats and x in dividers else PARTITION))
            if has_flats:  # a hall and a bathroom lie behind each front door
                walls.append((1, inner + np.sign(outer - inner) * 2, 0, length, PARTITION))
            for left, right in zip([0, *dividers], [*dividers, length], strict=True):
                door = generator.uniform(left + 0.1, right - 1)
                pieces = (left, door, MAIN), (door, door + 0.9, DOOR), (door + 0.9, right, MAIN)
                walls += [(1, inner, *piece) for piece in pieces]
    return np.array(walls)


class Furnished(windows.Box):
    """A box whose long side runs east, with a new floor plan in each draw."""

    def __init__(self, layers, radio, kind):
        super().__init__(layers, radio)
        self.losses_db = np.array([*WALLS_DB[kind][radio], DOOR_DB[radio]])
        # At 60° a wall loses 1 to 5 dB more: the thicker, the more.
        self.slants_db = np.minimum(1 + self.losses_db / 4, 5)
        self.corner = np.array(self.outline.bounds[:2])

    def prepare(self, phases, generator):
        piers_x = {}
        for (start, end), phase in zip(self.walls, phases, strict=True):
            if abs(end[0] - start[0]) > abs(end[1] - start[1]):
                way = np.sign(end[0] - start[0])
                piers_x[way] = start[0] - self.corner[0] + way * (phase + 1.5)
        size = np.array(self.outline.bounds[2:]) - self.corner
        self.plan = floor_plan(*size, (piers_x[1], piers_x[-1]), generator)

    def indoor_db(self, edge_xy, length):
        start = edge_xy - self.corner
        way = self.xy[:, None] - edge_xy
        loss_db = np.zeros(start.shape[:2])
        slants = 2 * (1 - np.abs(way) / np.linalg.norm(way, axis=-1, keepdims=True))
        for axis, place, low, high, kind in self.plan:
            across, along = int(axis), 1 - int(axis)
            with np.errstate(divide="ignore", invalid="ignore"):
                share = (place - start[..., across]) / way[..., across]
                at = start[..., along] + share * way[..., along]
            crossed = (share > 0) & (share < 1) & (low <= at) & (at < high)
            own_db = self.losses_db[int(kind)] + self.slants_db[int(kind)] * slants[..., across]
            loss_db += crossed * own_db
        return loss_db


def planned(size, storeys, radio, walls, **options):
    building = one_building(shapely.box(0, 0, *size), storeys)
    return plan(building, mode="field", radio=radio, walls=walls, **RADIOS[radio] | options)


def deliveries(layers, radio, kind, count):
    """The coverage in each of `count` buildings."""
    return Furnished(layers, radio, kind).delivered(RADIOS[radio]["goal"], count)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    rows = []
    for size, storeys in UNFITTED_BOXES:
        for radio in RADIOS:
            for walls in (*WALLS_DB, "unknown"):
                found = best(layers := planned(size, storeys, radio, walls))
                kinds = WALLS_DB if walls == "unknown" else [walls]
                got = np.concatenate(
                    [deliveries(layers, radio, k, 48 // len(kinds)) for k in kinds]
                )
                low, high = np.percentile(got, (10, 90))
                held = (found.coverage_low <= got + 1e-9) & (got <= found.coverage_high + 1e-9)
                figures = found.coverage, got.mean(), held.mean()
                widths = found.coverage_high - found.coverage_low, high - low
                rows.append((radio, walls, size, *figures, *widths))
    names = ["promised", "delivered", "in the range", "its width", "their spread"]
    table = pd.DataFrame(rows, columns=["radio", "walls", "box", *names])
    table[names] *= 100
    print(table.round(1).to_string(), table.groupby(["radio", "walls"])[names].mean().round(1))
