"""Among the layouts that cover nearly as much as the best one, choose the cheapest.

The cost is anything but coverage: how unsafe a place is, or how far a drone must fly to reach it.
It stays out of the solvers, whose bounds rest on the links alone. Here swap search trades coverage
against cost at several rates, and fresh samples then decide which of its finds are near enough.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ..arrays import Floats, Indices
from ..selection.coverage.swaps import Taste
from ..selection.serve import spread_sample
from ..site.fire import incident_distance_m
from ..site.skyline import LITTLE_SKY
from .formulation import offered
from .pool import Pool, near
from .scene import Scene, Scope

# From places, shape (n, 3), to each drone's cost at each: (drones, n), or (n,) if it is the same.
Cost = Callable[[Floats], Floats]

NEAR_ENOUGH = 0.01
# Samples, candidates from anywhere, and so many near each drone from among its nearest so many.
_ROUNDS = ((1000, 500, 40, 500), (2500, 0, 14, 100))
_CHECKING_SAMPLES, _MOST_CHECKED, _SEED = 8000, 6, 100
# The coverage that the whole of the best layout's cost is worth, in multiples of what may be lost.
_RATES: tuple[float, ...] = (0.0, 1.0, 3.0, 10.0, 40.0)
# The check has a sampling error of its own, so it allows only this share of the loss.
_CAUTION = 0.8

# Ladders, jets and vehicles reach this high, and gusts and echoes this far from a wall.
_LOW_M, _NEAR_M = 6.0, 5.0


def hazard(scene: Scene, xyz: Floats) -> Floats:
    """How little a pilot would like each place. It is 0 well above the street, in the open."""
    room_m, sky = scene.skyline.room_and_sky(xyz)
    height_m = np.nan_to_num(xyz[:, 2] - scene.site.ground_z(xyz[:, :2]))
    # Each has a step at the limit that matters most, and a slope that leads on beyond it.
    low = 3.0 * (height_m < _LOW_M - 1e-6) + np.maximum(9 - height_m, 0) / 6
    tight = 4.0 * (room_m < _NEAR_M - 1e-3) + np.maximum(10 - room_m, 0) / 10
    hemmed_in = 1.0 * (sky < LITTLE_SKY) + np.maximum(0.9 - sky, 0) / 0.2
    by_incident = np.maximum(10 - incident_distance_m(scene.site, xyz[:, :2]), 0) / 5
    return low + tight + hemmed_in + by_incident


def near_best(
    scene: Scene,
    scope: Scope,
    best: Indices,
    cost: Cost,
    starts: tuple[Indices, ...] = (),
    within: float = NEAR_ENOUGH,
) -> Indices:
    """The cheapest layout found whose coverage is `within` that of `best`, or of a better find.

    `starts` are whole layouts to try too. The answer has the fixed anchors, and then the drones in
    the order of `cost`.
    """
    fixed, generator = len(scene.fixed_xyz), np.random.default_rng(0)
    free = offered(scene, scope)[fixed:]

    def costs_at(candidates: Indices) -> Floats:
        """For every anchor, the fixed ones included."""
        costs = np.zeros((len(best), len(candidates)))
        costs[fixed:] = cost(scene.candidate_xyz[candidates])
        return costs

    leads = [_assigned(layout, costs_at(layout), fixed) for layout in (best, *starts)]
    if not (whole := float(np.trace(costs_at(leads[0])))):
        return leads[0]
    found = leads
    for number, (samples, wide, near_each, among) in enumerate(_ROUNDS):
        scene.on_progress(0.7 + 0.05 * number, "choosing among the near-best")
        candidates = near(scene, free, found, near_each, among, generator)
        if wide:
            far = spread_sample(free, wide, generator)
            cheap = costs_at(far)[fixed:].min(axis=0) + 1e-9 * generator.random(len(far))
            candidates = np.union1d(candidates, far[np.argsort(cheap)[: wide // 2]])
        pool = Pool(scene, scope, candidates, samples, _SEED + number)
        costs = costs_at(pool.candidates)
        ends = [*found, *_trades(pool, found, costs * within / whole, number == 0)]
        ends += [swapped for each in found[: _MOST_CHECKED // 2] for swapped in pool.swaps(each)]
        priced = [(_price(pool, costs, end), end) for end in ends]
        # The early round's few samples may be wrong by as much again.
        front = _front(pool, priced, within * (3 if number == 0 else 1.5))
        found = [*leads, *(front[:: len(front) // 3 + 1] if number == 0 else front[:_MOST_CHECKED])]
    pool = Pool(scene, scope, np.concatenate(found), _CHECKING_SAMPLES, _SEED + len(_ROUNDS))
    costs = costs_at(pool.candidates)
    return _front(pool, [(_price(pool, costs, each), each) for each in found], _CAUTION * within)[0]


def _assigned(layout: Indices, costs: Floats, fixed: int) -> Indices:
    """The layout in the order that costs least. `costs` is (anchors, the layout's places)."""
    own = costs[fixed:, fixed:]
    if (own == own[:1]).all():
        return layout
    from scipy.optimize import linear_sum_assignment  # slow to import, and seldom needed

    return np.concatenate([layout[:fixed], layout[fixed:][linear_sum_assignment(own)[1]]])


def _price(pool: Pool, costs: Floats, layout: Indices) -> float:
    return float(np.trace(costs[:, np.searchsorted(pool.candidates, layout)]))


def _trades(pool: Pool, starts: list[Indices], costs: Floats, is_first: bool) -> Iterator[Indices]:
    """Where climbs end at each rate. The first start is the best layout, and the rest are cheap."""
    taste = Taste(0.5, 0.03, 0.0)
    rising, falling = _RATES, _RATES[:0:-1]
    for place, layout in enumerate({each.tobytes(): each for each in starts}.values()):
        if place:
            rates = falling if is_first else falling[1:3]
        else:
            rates = rising + falling[1:] if is_first else rising[:3]
        for rate in rates:
            yield (layout := pool.climb(layout, taste, rate * costs)[1])


def _front(pool: Pool, priced: list[tuple[float, Indices]], within: float) -> list[Indices]:
    """The near-best layouts that no cheaper one covers as much as, the cheapest first."""
    reached = max(pool.coverage(layout) for _, layout in priced) - within - 1e-9
    front = []
    for _, layout in sorted(priced, key=lambda each: (round(each[0], 6), -pool.coverage(each[1]))):
        if pool.coverage(layout) > reached:
            front.append(layout)
            reached = pool.coverage(layout)
    return front
