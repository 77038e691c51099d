"""The model once more, slowly and in decibels. It shares no code with the engine."""

import itertools
import math

import numpy as np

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
