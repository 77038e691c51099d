"""Locate targets from noisy ranges by weighted least squares, using only the surveyor's model."""

import numpy as np
import pandas as pd
import shapely
from engine.conftest import CHECKOUT, REAL_BLOCKS, real_block
from engine.planning.sites import best, frames_of, of_best, solids_of, surveyor_for
from engine.surveyor import xyz
from scipy.spatial import KDTree

import anchor_placement

STARTS = 10


def rms_errors_m(layers, solids, row, cells, trials, step_m=1.0):
    """For each of a plan's `cells`. Starts are points of a grid over the floor, never the truth."""
    surveyor = surveyor_for(layers, solids, row)
    anchors = xyz(layers["anchors"].query("plan_id == @row.plan_id"))
    generator, floors, errors_m = np.random.default_rng(0), {}, []
    west, south, east, north = surveyor.own.bounds
    grid = np.mgrid[west + 0.137 : east : step_m, south + 0.291 : north : step_m].reshape(2, -1).T
    grid = grid[shapely.contains_xy(surveyor.own, *grid.T)]
    for target in xyz(cells):
        z = target[2]
        if z not in floors:
            found = [[surveyor.link(a, np.array([*spot, z])) for a in anchors] for spot in grid]
            floors[z] = np.array([[link[2] if link else -1 for link in own] for own in found])
        links = [surveyor.link(anchor, target) for anchor in anchors]
        heard = [place for place, link in enumerate(links) if link]
        weights = np.array([links[place][0] @ links[place][0] for place in heard])
        noise = generator.normal(size=(trials, 1, len(heard))) / np.sqrt(weights)
        ranges = np.array([links[place][1] for place in heard]) + noise
        possible = (floors[z][:, heard] >= 0).all(axis=1)
        starts, walls = grid[possible], floors[z][possible][:, heard]
        fixes = _least_squares(surveyor, anchors[heard], z, ranges, weights, starts, walls, step_m)
        errors_m.append(np.sqrt(np.mean(np.sum((fixes - target[:2]) ** 2, axis=1))))
    return np.array(errors_m)


def _least_squares(surveyor, anchors, z, ranges, weights, starts, walls, step_m):
    """`walls` holds each start's wall of first arrival from each anchor."""
    origins, axes, lengths = (np.array([w[part] for w in surveyor.walls]) for part in (0, 1, 2))

    def model(xy, choices):
        """Path lengths and their gradients, through the first to arrive of some walls."""
        anchor = np.einsum(
            "...ij,...j->...i", axes[choices], anchors[:, None, :2] - origins[choices]
        )
        own = np.einsum(
            "...ij,...j->...i", axes[choices], xy[..., None, None, :] - origins[choices]
        )
        outside = np.hypot(anchor[..., 1], z - anchors[:, 2:])
        across = outside + own[..., 1]
        unfolded = np.stack([own[..., 0] - anchor[..., 0], across], -1)
        paths = np.linalg.norm(unfolded, axis=-1)
        bend = anchor[..., 0] + unfolded[..., 0] * outside / across
        beside = np.abs(bend - np.clip(bend, 0, lengths[choices]))
        first = np.argmin(paths + 1e3 * beside, axis=-1)[..., None]
        gradients = np.einsum("...i,...ij->...j", unfolded / paths[..., None], axes[choices])
        path = np.take_along_axis(paths, first, -1)[..., 0]
        return path, np.take_along_axis(gradients, first[..., None], -2)[..., 0, :]

    # Near a start, a link takes a wall that is open at that start or at one beside it.
    around = KDTree(starts).query(starts, k=min(9, len(starts)))[1].reshape(len(starts), -1)
    open_walls = [[np.unique(column) for column in walls[near].T] for near in around]
    most = max(len(own) for each in open_walls for own in each)
    choices = np.array([[np.resize(own, most) for own in each] for each in open_walls])
    misfit = (ranges - model(starts, walls[..., None])[0]) ** 2 / (1 / weights + step_m**2 / 4)
    nearest = np.argsort(misfit.sum(axis=2), axis=1)[:, :STARTS]
    xy, choices = starts[nearest], choices[nearest]
    for _ in range(5):
        paths, gradients = model(xy, choices)
        fim = np.einsum("k,...ki,...kj->...ij", weights, gradients, gradients) + 1e-6 * np.eye(2)
        pull = np.einsum("k,...k,...ki->...i", weights, ranges - paths, gradients)
        moved = xy + np.linalg.solve(fim, pull[..., None])[..., 0]
        xy = np.clip(moved, starts[nearest] - 1.5 * step_m, starts[nearest] + 1.5 * step_m)
    misfit = (weights * (ranges - model(xy, choices)[0]) ** 2).sum(axis=2)
    indoors = shapely.contains_xy(surveyor.own.buffer(0.5), xy[..., 0], xy[..., 1])
    return xy[np.arange(len(xy)), np.argmin(misfit + 1e6 * ~indoors, axis=1)]


def ratios(buildings, airspace, building_id, scope, targets, trials, step_m):
    """RMS error ÷ PEB at sampled targets within the goal on two floors."""
    layers = anchor_placement.plan(buildings, airspace=airspace, id=building_id, scope=scope)
    cells = of_best(layers, "heatmap").query("peb_m <= 1")
    cells = cells[cells.floor.isin([cells.floor.min(), cells.floor.max()])]
    cells = cells.sample(min(targets, len(cells)), random_state=0)
    solids, _ = solids_of(buildings, cells.crs, "osm", "building:levels")
    errors_m = rms_errors_m(layers, solids, best(layers), cells, trials, step_m)
    return cells[["floor", "links", "peb_m", "ambiguous"]].assign(ratio=errors_m / cells.peb_m)


if __name__ == "__main__":  # the figures in docs/model.md
    found = []
    for name in REAL_BLOCKS:
        buildings, airspace = frames_of(real_block(CHECKOUT.parent / "shared", name))
        floors = pd.to_numeric(buildings["building:levels"], errors="coerce")
        for building_id in buildings[floors.between(3, 10)].osm.sample(3, random_state=0):
            found.append(ratios(buildings, airspace, building_id, "building", 60, 1000, 0.5))
    every = pd.concat(found, keys=range(len(found)))
    for label, cells in every.groupby("ambiguous"):
        off = cells[(cells.ratio - 1).abs() > 0.1]
        print(f"ambiguous={label}: {len(cells)} targets, median ratio {cells.ratio.median():.3f}")
        print(off.to_string())
