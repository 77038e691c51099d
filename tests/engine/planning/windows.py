"""Field mode once more, for a lone box, in decibels and on its own draws. It shares no code with
the engine. Run as a module, it prints the figures of docs/field-mode.md.
"""

import numpy as np
import pandas as pd
import shapely
from engine.planning.sites import best, of_best, one_building, plan

import anchor_placement

LIGHT = 299_792_458.0
# Frequency, bandwidth, all gains less all losses in dB over a watt, loss a metre, and range error.
RADIOS = {
    "uwb9": (7.9872e9, 499.2e6, -44.3 + 36 - 7 - 3.6, 0.5, 10, 0.3),
    "wifi": (5.5e9, 80e6, -10 + 24 - 7 - 3.1, 0.5, 10, 1.0),
    "n78": (3.55e9, 100e6, -7 + 35 - 7 - 2.7, 0.5, 10, 1.0),
    "paper": (10e9, 200e6, 15, 0, -np.inf, 0.3),
}
# Size, floors, options, and what a plain swap search delivers through the south wall.
BOXES = [
    ((30, 14), 6, {"radio": "uwb9", "floors": "3"}, 0.44),
    ((30, 14), 6, {"radio": "uwb9"}, 0.12),
    ((30, 14), 6, {"radio": "wifi", "goal": 2}, 0.92),
    ((40, 24), 8, {"radio": "wifi", "goal": 2}, 0.74),
]


def knife_db(excess, wavelength, blocked):
    nu = np.where(blocked, 2, -2) * np.sqrt(np.maximum(excess, 0) / wavelength)
    return np.where(nu < -0.78, 0, 6.9 + 20 * np.log10(np.hypot(nu - 0.1, 1) + nu - 0.1))


def over_edge(a, n, z):
    """The path's length, and where along the wall it bends. Points are (x, y, z) of arrays."""
    outside, inside = np.hypot(a[1], z - a[2]), np.hypot(n[1], n[2] - z)
    return np.hypot(n[0] - a[0], outside + inside), a[0] + (n[0] - a[0]) * outside / (
        outside + inside
    )


def through_band(a, n, lo, hi):
    straight_z = a[2] + (n[2] - a[2]) * np.abs(a[1]) / (np.abs(a[1]) + np.abs(n[1]))
    return (*over_edge(a, n, np.clip(straight_z, lo, hi)), straight_z)


def distance(one, other):
    return np.sqrt(sum((u - v) ** 2 for u, v in zip(one, other, strict=True)))


def through_window(a, n, left, right, lo, hi, wavelength):
    """The path's length, its loss, and its point in the wall."""
    smooth, x, straight_z = through_band(a, n, lo, hi)
    z = np.clip(straight_z, lo, hi)
    excess = np.minimum(over_edge(a, n, lo)[0], over_edge(a, n, hi)[0]) - distance(a, n)
    loss = knife_db(excess, wavelength, z != straight_z)
    jambs = [distance(a, (side, 0, z)) + distance((side, 0, z), n) for side in (left, right)]
    beside, x = (x < left) | (x > right), np.clip(x, left, right)
    outside, inside = np.hypot(a[1], x - a[0]), np.hypot(n[1], n[0] - x)
    z = np.where(beside, np.clip(a[2] + (n[2] - a[2]) * outside / (outside + inside), lo, hi), z)
    path = distance(a, (x, 0, z)) + distance((x, 0, z), n)
    loss = loss + knife_db(np.where(beside, path, np.minimum(*jambs)) - smooth, wavelength, beside)
    return path, loss, (x, 0, z)


def kirchhoff_db(a, n, opening, ghz, steps=150):
    """The loss over free space, by summing the wavelets from every point of the opening."""
    left, right, lo, hi = opening
    wavelength, middles = LIGHT / (ghz * 1e9), (np.arange(steps) + 0.5) / steps
    point = left + (right - left) * middles[:, None], 0, lo + (hi - lo) * middles
    outside, inside = distance(a, point), distance(point, n)
    slant = (-a[1] / outside + n[1] / inside) / 2
    waves = slant * np.exp(2j * np.pi * (outside + inside) / wavelength) / (outside * inside)
    field = waves.mean() * (right - left) * (hi - lo) / wavelength
    return -20 * np.log10(abs(field) * distance(a, n))


class Box:
    """A plan of a rectangle. Arrays have an axis for the cells, and then one for the anchors."""

    def __init__(self, layers, radio, width=1.2, height_error=0.5, blind=()):
        self.radio, self.width, self.height_error = RADIOS[radio], width, height_error
        self.cells, anchors = of_best(layers, "heatmap"), of_best(layers, "anchors")
        self.xy = shapely.get_coordinates(self.cells.centroid)
        self.anchors = np.c_[anchors.geometry.x, anchors.geometry.y, anchors.height_m]
        facades = layers["facades"]
        if isinstance(best(layers).facade_id, str):
            facades = facades[facades.facade_id == best(layers).facade_id]
        self.outline = layers["buildings"].geometry.item()
        self.walls = [
            np.array(line.coords)
            for line, azimuth in zip(facades.geometry, facades.azimuth_deg, strict=True)
            if round(azimuth) % 360 not in blind
        ]

    def frames(self, xy, z):
        """For each wall: its length and axes, and the anchors and points in its frame."""
        for start, end in self.walls:
            along = (end - start) / (length := np.linalg.norm(end - start))
            axes = np.array([along, (-along[1], along[0])])
            a, n = (self.anchors[:, :2] - start) @ axes.T, (xy - start) @ axes.T
            yield length, axes, (a[:, 0], a[:, 1], self.anchors[:, 2]), (n[:, :1], n[:, 1:], z)

    def prepare(self, phases, generator):
        """What else a draw fixes, once its windows have their places."""

    def indoor_db(self, edge_xy, length):
        return self.radio[3] * length

    def draw(self, generator):
        """Each link's true path, weight and gradient."""
        frequency, bandwidth, gains, _, least, range_error = self.radio
        floor = 3.0 * self.cells.floor.to_numpy()[:, None] + generator.normal(0, self.height_error)
        shape = len(self.xy), len(self.anchors)
        paths, weights, gradients = np.full(shape, np.inf), np.zeros(shape), np.zeros((*shape, 2))
        frames = self.frames(self.xy, floor + generator.uniform(0.5, 1.5))
        phases, lo, hi = generator.uniform(0, 3, len(self.walls)), floor + 0.9, floor + 2.1
        self.prepare(phases, generator)
        for (length, axes, a, n), phase, (start, _) in zip(frames, phases, self.walls, strict=True):
            before = np.floor((through_band(a, n, lo, hi)[1] - phase) / 3)
            for middle in (phase + 3 * before, phase + 3 * before + 3):
                left, right = middle - self.width / 2, middle + self.width / 2
                if self.width >= 3:
                    left, right = np.full(shape, -1e9), np.full(shape, 1e9)
                path, loss, edge = through_window(a, n, left, right, lo, hi, LIGHT / frequency)
                if self.width >= 3:
                    left = right = edge[0]
                snr = gains - 20 * np.log10(4 * np.pi * distance(a, n) * frequency / LIGHT) - loss
                snr -= self.indoor_db(start + edge[0][..., None] * axes[0], distance(edge, n))
                snr -= 10 * np.log10(1.380649e-23 * 290 * bandwidth)
                first = (
                    (a[1] < 0) & (left >= 0) & (right <= length) & (snr >= least) & (path < paths)
                )
                variance = 3 * LIGHT**2 / (2 * np.pi**2 * bandwidth**2 * 10 ** (snr / 10))
                paths[first] = path[first]
                weights[first] = 1 / (variance[first] + 0.1**2 + range_error**2)
                towards = np.stack(np.broadcast_arrays(n[0] - edge[0], n[1]), -1)
                gradients[first] = (towards / distance(edge, n)[..., None] @ axes)[first]
        return paths, weights, gradients

    def pebs(self, draws):
        generator, found = np.random.default_rng(99), []
        for _ in range(draws):
            _, weights, gradients = self.draw(generator)
            weak, strong = np.linalg.eigvalsh(
                np.einsum("nk,nki,nkj->nij", weights, gradients, gradients)
            ).T
            found.append(np.sqrt(1 / np.maximum(weak, 1e-12) + 1 / np.maximum(strong, 1e-12)))
        return np.array(found)

    def delivered(self, goal, draws=400):
        """The coverage in each draw."""
        return np.average(self.pebs(draws) <= goal, axis=1, weights=self.cells.area)

    def fixes(self, wanted, draws, trials=30, step=0.1):
        """Errors of least squares over the floor, by a receiver that knows only the floor, the
        outline and each range's variance. It takes the walls as glass from sill to head.
        """
        west, south, east, north = self.outline.bounds
        grid = np.mgrid[west + 0.03 : east : step, south + 0.03 : north : step].reshape(2, -1).T
        grid, generator, errors, models = (
            grid[shapely.contains_xy(self.outline, *grid.T)],
            np.random.default_rng(5),
            [],
            {},
        )
        for floor in set(self.cells.floor.to_numpy()[wanted]):
            ranges = np.full((len(grid), len(self.anchors)), 1e3)
            for length, _, a, n in self.frames(grid, 3.0 * floor + 1):
                path, x, _ = through_band(a, n, 3.0 * floor + 0.9, 3.0 * floor + 2.1)
                ranges = np.minimum(
                    ranges, np.where((a[1] < 0) & (x >= 0) & (x <= length), path, 1e3)
                )
            models[floor] = np.c_[ranges, ranges**2].T.copy()
        for _ in range(draws):
            paths, weights, _ = self.draw(generator)
            for cell in generator.choice(wanted, 8):
                weight, heard = weights[cell], weights[cell] > 0
                measured = np.zeros((trials, len(weight)))
                measured[:, heard] = generator.normal(
                    paths[cell, heard], weight[heard] ** -0.5, (trials, heard.sum())
                )
                terms = np.c_[-2 * weight * measured, np.tile(weight, (trials, 1))]
                found = grid[(terms @ models[self.cells.floor.iloc[cell]]).argmin(axis=1)]
                errors.append(np.linalg.norm(found - self.xy[cell], axis=1))
        return np.array(errors)


def south_plan(size, storeys, **options):
    return plan(
        one_building(shapely.box(0, 0, *size), storeys), scope="facade", facade=1, **options
    )


if __name__ == "__main__":
    rows = []
    for size, floors, options, _ in BOXES:
        goal, row = options.get("goal", 1), {"box": (size, floors, *options.values())}
        for mode in ("paper", "field"):
            layers = south_plan(size, floors, mode=mode, walls="open", **options)
            row[f"{mode} promises"] = best(layers).coverage
            row[f"{mode} delivers"] = Box(layers, options["radio"]).delivered(goal, 1000).mean()
        rows.append(row)
    print(pd.DataFrame(rows).round(3).to_string())
    rows = []
    for size, floors, options, _ in [*BOXES, ((30, 14), 6, {"radio": "paper"}, 0)]:
        goal = options.get("goal", 1)
        layers = anchor_placement.plan(
            one_building(shapely.box(0, 0, *size), floors), mode="field", walls="open", **options
        )
        box = Box(layers, options["radio"])
        if len(sure := np.flatnonzero(box.cells.covered > 0.9)):
            errors = box.fixes(sure, 100)
            rms = np.sqrt(np.mean(errors**2, axis=1))
            figures = len(sure), (rms <= goal).mean(), (errors <= goal).mean(), np.median(rms)
            rows.append(((size, floors, *options.values()), *figures))
    print(pd.DataFrame(rows, columns=["box", "cells", "RMS within", "fixes within", "median RMS"]))
