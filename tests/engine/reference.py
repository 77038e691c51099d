"""The model once more, slowly and in decibels. It shares no code with the engine."""

import itertools
import math

import numpy as np
from scipy.optimize import linprog

LIGHT = 299_792_458.0
PAPER_RADIO = {"f": 10e9, "b": 200e6, "gains_db": 0 + 10 + 10 - 5, "indoor": 0, "least": -np.inf}


def bent_path(anchor, target):
    """Its length, and where along the wall y = 0 it bends."""
    outside, inside = math.hypot(anchor[1], target[2] - anchor[2]), target[1]
    bend = (inside * anchor[0] + outside * target[0]) / (inside + outside)
    return math.hypot(anchor[0] - target[0], outside + inside), bend


def weight(anchor, target, hover_error=0.0, radio=PAPER_RADIO):
    """λ; zero if the link is not heard."""
    edge = (bent_path(anchor, target)[1], 0, target[2])
    d1, d2 = math.dist(anchor, edge), math.dist(edge, target)
    nu = abs(anchor[2] - target[2]) * math.sqrt(2 * radio["f"] * (d1 + d2) / (LIGHT * d1 * d2))
    snr_db = (
        radio["gains_db"]
        - 20 * math.log10(4 * math.pi * math.dist(anchor, target) * radio["f"] / LIGHT)
        - (6.9 + 20 * math.log10(math.hypot(nu - 0.1, 1) + nu - 0.1))
        - 10 * math.log10(1.380649e-23 * 290 * radio["b"])
        - radio["indoor"] * d2
    )
    variance = 3 * LIGHT**2 / (2 * math.pi**2 * radio["b"] ** 2 * 10 ** (snr_db / 10))
    return 1 / (variance + hover_error**2) if snr_db >= radio["least"] else 0.0


def gradient(anchor, target):
    """By finite differences."""
    steps = 1e-5 * np.eye(3)[:2]
    lengths = [[bent_path(anchor, target + s)[0] for s in (step, -step)] for step in steps]
    return np.array([(ahead - behind) / 2e-5 for ahead, behind in lengths])


def errors(fims, criterion):
    """PEB, CER or MAD of FIMs of shape (..., 2, 2)."""
    weak, strong = np.moveaxis(np.linalg.eigvalsh(fims), -1, 0)
    weak = np.where(weak > 1e-12 * strong, weak, 0)
    with np.errstate(divide="ignore"):
        if criterion == "a":
            return np.sqrt(1 / weak + 1 / np.maximum(strong, 0))
        return np.sqrt(5.991 / np.sqrt(weak * strong)) if criterion == "d" else np.sqrt(1 / weak)


def set_errors(links, sets, criterion="a", aggregate="worst", survive_loss=False):
    """The objective of each of `sets`, given links of shape (targets, candidates, 2)."""
    sets = np.atleast_2d(sets)
    if survive_loss:
        fewer = (np.delete(sets, lost, axis=1) for lost in range(sets.shape[1]))
        return np.max([set_errors(links, rest, criterion, aggregate) for rest in fewer], axis=0)
    each = errors(np.einsum("tski,tskj->tsij", links[:, sets], links[:, sets]), criterion)
    if aggregate == "worst" or criterion == "e":
        return each.max(axis=0)
    return np.sqrt(np.mean(each**2, 0)) if criterion == "a" else np.exp(np.log(each).mean(0))


def allowed_sets(positions, count, separation=0.0, fixed=0):
    rest = itertools.combinations(range(fixed, len(positions)), count - fixed)
    sets = np.array([(*range(fixed), *free) for free in rest], int).reshape(-1, count)
    apart = np.linalg.norm(positions[:, None, :2] - positions[:, :2], axis=2) >= separation - 1e-6
    apart[:fixed, :fixed] = True
    for one, other in itertools.combinations(range(count), 2):
        sets = sets[apart[sets[:, one], sets[:, other]]]
    return sets


def least_error(links, positions, count, separation=0.0, fixed=0, **goal):
    """By enumeration; None if no set keeps the separation."""
    sets = allowed_sets(positions, count, separation, fixed)
    batches = np.array_split(sets, 1 + len(sets) // 20_000)
    return min(set_errors(links, batch, **goal).min() for batch in batches) if len(sets) else None


def coverages(links, sets, goal, weights, survive_loss=False, criterion="a"):
    """For each of `sets`: the share of `weights` within `goal`, and the worst error there."""
    fleets = [sets]
    if survive_loss:
        fleets = [np.delete(sets, lost, axis=1) for lost in range(sets.shape[1])]
    fims = np.array([np.einsum("tski,tskj->stij", links[:, s], links[:, s]) for s in fleets])
    within = errors(fims, "a") <= goal
    kept = within.all(axis=0)
    worst = np.where(kept, errors(fims, criterion).max(axis=0), 0).max(axis=1)
    return (within @ weights).min(axis=0) / weights.sum(), np.where(kept.any(1), worst, np.inf)


def wall_links(anchors, targets):
    """Through the paper's endless wall; shape (targets, anchors, 2)."""

    def link(anchor, x, y, z):
        ahead, behind = (
            (bent_path(anchor, (x + step, y, z))[0], bent_path(anchor, (x, y + step, z))[0])
            for step in (1e-5, -1e-5)
        )
        scale = math.sqrt(weight(anchor, (x, y, z))) / 2e-5
        return scale * (ahead[0] - behind[0]), scale * (ahead[1] - behind[1])

    spots = anchors.tolist()
    return np.array([[link(anchor, *target) for anchor in spots] for target in targets.tolist()])


def least_error_under(limit, links, count, criterion):
    """The least worst error, or infinity if it is over `limit`: an enumeration that scales.

    It drops each partial set whose scores cannot reach 1, even with the best of the rest.
    """
    scores = _scores(links, criterion) * limit**2
    pool = np.flatnonzero((scores + (count - 1) * scores.max(axis=0) >= 1).all(axis=1))
    if len(pool) < count:
        return np.inf
    # A mean of the tests is a test too. Candidates are ranked by the sharpest one.
    scores, tests = scores[pool], scores.shape[1]
    highest, summed = np.r_[np.zeros(tests), 1], np.r_[np.ones(tests), 0]
    shares = linprog(highest, np.c_[scores, -np.ones(len(pool))], 0 * pool, [summed], [1]).x[:-1]
    order = np.argsort(-scores @ shares)
    pool, scores = pool[order], np.c_[scores @ shares, scores][order]
    later = np.maximum.accumulate(scores[::-1])[::-1]
    sets = np.empty((1, 0), int)
    for missing in reversed(range(count)):
        sums, fresh = (
            scores[sets].sum(axis=1),
            np.arange(len(pool)) > sets.max(1, initial=-1)[:, None],
        )
        old, new = np.nonzero(fresh & (sums[:, :1] + (missing + 1) * scores[:, 0] >= 1))
        for test in range(1, tests + 1):
            kept = sums[old, test] + scores[new, test] + missing * later[new, test] >= 1
            old, new = old[kept], new[kept]
        sets = np.c_[sets[old], new]
    least = set_errors(links, pool[sets], criterion).min(initial=np.inf)
    return least if least <= limit else np.inf


def _scores(links, criterion):
    """Shape (candidates, tests). In each test, a set's scores sum to at least 1 / its error².

    That figure is the least of trace(G · FIM) over a family of matrices G, and a test is one G
    at one of the targets that are hardest to reach.
    """
    angles, leans = np.meshgrid(np.arange(18) * np.pi / 18, [0.05, 0.15, 0.3])
    angles, leans = angles.ravel(), leans.ravel()
    odds = leans / (1 - leans)
    along, across = {
        "a": (leans**2, (1 - leans) ** 2),
        "d": (np.sqrt(odds) / 2 / 5.991, 1 / np.sqrt(odds) / 2 / 5.991),
        "e": (0 * leans, 1 + 0 * leans),
    }[criterion]
    hardest = np.argsort(np.square(links).sum(axis=2).max(axis=1))[:4]
    x, y = links[hardest].T[..., None]
    cos, sin = np.cos(angles), np.sin(angles)
    scores = along * (x * cos + y * sin) ** 2 + across * (y * cos - x * sin) ** 2
    return scores.reshape(len(scores), -1)
