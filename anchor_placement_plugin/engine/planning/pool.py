"""A pool: a few hundred of a building's candidates, with their links to one set of samples.

A building has tens of thousands of candidates, far too many to trace. Field mode's search and the
choice among near-best layouts both work on one pool after another. A layout is an array of
indices into `Scene.candidate_xyz`, with the fixed anchors first.
"""

from collections.abc import Iterable

import numpy as np

from ..arrays import Floats, Indices
from ..selection.coverage.problem import pebs_m
from ..selection.coverage.swaps import Table, Taste, climb
from ..selection.problem import is_apart
from ..selection.serve import spread_sample
from .mirrors import Mirrors, ring_index
from .scene import Scene, Scope

_LINKS_AT_ONCE, _FEW_CANDIDATES = 250_000, 30


class Pool:
    def __init__(
        self, scene: Scene, scope: Scope, candidates: Indices, samples: int, seed: int
    ) -> None:
        """Pools with the same `samples` and `seed` have the same samples."""
        self._scene, self._scope = scene, scope
        self.candidates = np.union1d(candidates, np.arange(len(scene.fixed_xyz)))
        self.xyz = scene.candidate_xyz[self.candidates]
        faced = np.isin(np.arange(len(scene.shell.facades)), scope.facades)
        self._ends = scene.tracer.anchors(self.xyz, np.tile(faced[:, None], len(self.xyz)))
        self._samples = scene.drawn_samples(samples, seed)
        self._table = self._trace()
        self._judged: dict[bytes, tuple[float, float]] = {}

    @property
    def heard(self) -> Floats:
        """The share of the samples that hears each candidate."""
        return (self._table.planes[:, 1] != 0).mean(axis=0)

    def climb(
        self, start: Indices, taste: Taste, costs: Floats | None = None
    ) -> tuple[float, Indices]:
        """The soft score at which swaps from `start` end, and the layout there.

        `costs`, (anchors, the pool's candidates), is coverage that a place must make up for.
        """
        chosen, shape = np.searchsorted(self.candidates, start), (len(start), len(self.xyz))
        costs = np.zeros(shape) if costs is None else np.ascontiguousarray(costs, float)
        return climb(self._table, chosen, taste, costs), self.candidates[chosen]

    def swaps(self, layout: Indices) -> list[Indices]:
        """Every layout that moves one drone, where the site has few enough candidates to try all.

        A climb only guesses at mirror images, and among a few masts and roofs no near twin of the
        best layout makes up for a wrong guess.
        """
        scene, found = self._scene, []
        if len(scene.candidate_xyz) > _FEW_CANDIDATES:
            return []
        for place in range(len(scene.fixed_xyz), len(layout)):
            others = np.searchsorted(self.candidates, np.delete(layout, place))
            for candidate in np.flatnonzero(~np.isin(self.candidates, layout)).tolist():
                if is_apart(self.xyz, others, candidate, self._table.separation_m2):
                    found.append(layout.copy())
                    found[-1][place] = self.candidates[candidate]
        return found

    def coverage(self, layout: Indices) -> float:
        """As the report will count it: with mirror images, and with --survive-loss's loss."""
        return self.judge(layout)[0]

    def judge(self, layout: Indices) -> tuple[float, float]:
        """The coverage, and how far the covered samples lie below the goal, from 0 to 1."""
        chosen = np.searchsorted(self.candidates, np.sort(layout))
        if chosen.tobytes() not in self._judged:
            self._judged[chosen.tobytes()] = self._judge(chosen)
        return self._judged[chosen.tobytes()]

    def _judge(self, chosen: Indices) -> tuple[float, float]:
        scene, samples, walls = self._scene, self._samples, self._scope.walls
        goal_m, cells = scene.options.goal, scene.coarse_cells
        traced, to_cells = (
            scene.tracer.trace(self._ends, chosen, ends, np.arange(len(ends.xyz)), walls)
            for ends in (samples.ends, cells.ends)
        )
        rings = ring_index(scene, self.xyz[chosen], cells, to_cells)
        mirrors, peb_m = Mirrors(scene, rings, traced, samples.target), pebs_m(traced.links)
        covered = peb_m <= goal_m
        covered &= ~mirrors.ambiguous(peb_m, covered)
        shares = [covered.mean()]
        for lost in range(len(chosen) if scene.options.survive_loss else 0):
            rest_m = pebs_m(traced.links, lost)
            within = covered & (rest_m <= goal_m)
            shares.append((within & ~mirrors.ambiguous(rest_m, within, lost)).mean())
        return float(min(shares)), float(np.where(covered, 1 - peb_m / goal_m, 0).mean())

    def _trace(self) -> Table:
        scene, ends, options = self._scene, self._samples.ends, self._scene.options
        everyone, count = np.arange(len(self.xyz)), len(ends.xyz)
        planes = np.empty((count, 2, len(everyone)), np.float32)
        step = max(_LINKS_AT_ONCE // len(everyone), 1)
        for first in range(0, count, step):
            wanted = np.arange(first, min(first + step, count))
            links = scene.tracer.trace(self._ends, everyone, ends, wanted, self._scope.walls).links
            planes[first : first + step] = links.transpose(0, 2, 1)
        planes *= np.float32(options.goal)
        indoors = scene.indoors
        _, rows, columns = indoors.inside.shape

        def scaled(xyz: Floats) -> np.ndarray:
            return ((xyz[:, :2] - indoors.corner) / options.goal).astype(np.float32)

        return Table(
            planes,
            np.ascontiguousarray(scaled(self.xyz).T),
            scaled(ends.xyz),
            ends.tier,
            indoors.inside.reshape(len(indoors.inside), -1),
            (np.float32(options.goal / indoors.pixel_m), np.float32(columns), np.float32(rows)),
            self.xyz,
            options.min_separation**2 * (1 - 1e-9),
            len(scene.fixed_xyz),
            options.survive_loss,
        )


def near(
    scene: Scene,
    free: Indices,
    layouts: Iterable[Indices],
    count: int,
    among: int,
    generator: np.random.Generator,
) -> Indices:
    """The layouts' anchors, and for each drone `count` of the `among` nearest `free` candidates."""
    anchors = np.unique(np.concatenate(list(layouts)))
    # Height decides more than place.
    xyz = scene.candidate_xyz * (1, 1, 2)
    # Measured from one anchor, the coordinates are small enough for single precision.
    points = (xyz[free] - xyz[anchors[0]]).astype(np.float32).T.copy()
    found = [anchors]
    for anchor in anchors[anchors >= len(scene.fixed_xyz)]:
        own = (xyz[anchor] - xyz[anchors[0]]).astype(np.float32)
        away = np.square(points - own[:, None]).sum(axis=0)
        nearest = np.sort(np.argpartition(away, min(among, len(free) - 1))[: among + 1])
        found.append(free[spread_sample(nearest, count, generator)])
    return np.unique(np.concatenate(found))
