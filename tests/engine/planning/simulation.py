"""Locate targets from noisy ranges by weighted least squares, using only the surveyor's model."""

import numpy as np
import shapely
from engine.planning.sites import surveyor_for
from engine.surveyor import xyz

STARTS = 16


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
    origins, axes = (np.array([wall[part] for wall in surveyor.walls]) for part in (0, 1))

    def model(xy, walls):
        """Path lengths and their gradients."""
        anchor = np.einsum("...ij,...j->...i", axes[walls], anchors[:, :2] - origins[walls])
        own = np.einsum("...ij,...j->...i", axes[walls], xy[..., None, :] - origins[walls])
        across = np.hypot(anchor[..., 1], z - anchors[:, 2]) + own[..., 1]
        unfolded = np.stack([own[..., 0] - anchor[..., 0], across], -1)
        paths = np.linalg.norm(unfolded, axis=-1)
        return paths, np.einsum("...i,...ij->...j", unfolded / paths[..., None], axes[walls])

    # A start is up to a step off the fix that it leads to.
    misfit = (ranges - model(starts, walls)[0]) ** 2 / (1 / weights + step_m**2 / 4)
    nearest = np.argsort(misfit.sum(axis=2), axis=1)[:, :STARTS]
    xy, walls = starts[nearest], walls[nearest]
    for _ in range(8):
        paths, gradients = model(xy, walls)
        fim = np.einsum("k,...ki,...kj->...ij", weights, gradients, gradients) + 1e-6 * np.eye(2)
        pull = np.einsum("k,...k,...ki->...i", weights, ranges - paths, gradients)
        moved = xy + np.linalg.solve(fim, pull[..., None])[..., 0]
        xy = np.clip(moved, starts[nearest] - 1.5 * step_m, starts[nearest] + 1.5 * step_m)
    misfit = (weights * (ranges - model(xy, walls)[0]) ** 2).sum(axis=2)
    indoors = shapely.contains_xy(surveyor.own.buffer(0.5), xy[..., 0], xy[..., 1])
    return xy[np.arange(len(xy)), np.argmin(misfit + 1e6 * ~indoors, axis=1)]
