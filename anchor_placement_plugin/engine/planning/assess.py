"""Judge a set of anchors: its heatmap, its coverage, and what the loss of one would cost.

Field mode judges under fresh draws, which no search has seen. Paper mode has a single one.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices, Mask
from ..results import Heatmap
from ..selection.coverage.problem import pebs_m
from ..selection.criteria import CRITERIA, A, D, E, error_m, objective, target_merits
from ..site.links import NO_WALL, Traced
from .mirrors import Mirrors
from .scene import Scene, Scope


@dataclass(frozen=True)
class Assessment:
    traced: Traced  # in field mode, under a few of the draws
    heatmap: Heatmap
    covered: Mask  # within the goal and not ambiguous, at least as often as not
    coverage: float
    coverage_low: float | None  # the 10th percentile of several draws, and at most the mean
    covered_one_lost: Mask  # whichever anchor is lost
    coverage_one_lost: float  # without the anchor that is missed most
    peb_one_lost_m: Floats
    objective_m: float  # over the optimised targets


class _Judged(NamedTuple):
    """Each array has an entry for each sample."""

    errors_m: Floats  # PEB, CER and MAD
    links: Indices
    ambiguous: Mask
    covered: Mask
    covered_without: Mask  # for each anchor that may be lost
    peb_one_lost_m: Floats
    criterion_m: Floats  # the error by --criterion; with --survive-loss, for each lost anchor


def assess(
    scene: Scene, scope: Scope, anchors: Floats, optimised: Indices | None = None
) -> Assessment:
    """Without `optimised`, the errors are those of the covered targets."""
    options, area_m2 = scene.options, scene.targets.area_m2
    traced, each = _judge_draws(scene, scope, anchors, len(anchors))
    peb_m, cer_m, mad_m = _median(each.errors_m)
    chance, lost_m = each.covered.mean(axis=0), _median(each.peb_one_lost_m)
    covered, kept = chance >= 0.5, each.covered_without.all(axis=0).mean(axis=0) >= 0.5
    if optimised is None:
        optimised = np.flatnonzero(kept if options.survive_loss and kept.any() else covered)
    is_optimised = np.zeros(len(area_m2), bool)
    is_optimised[optimised] = True
    served, ambiguous = peb_m <= options.served_within_m, each.ambiguous.mean(axis=0) > 0.5
    shares = _shares(each.covered, area_m2)
    return Assessment(
        traced,
        Heatmap(peb_m, cer_m, mad_m, _median(each.links), served, is_optimised, ambiguous, chance),
        covered,
        float(shares.mean()),
        float(min(np.percentile(shares, 10), shares.mean())) if len(shares) > 1 else None,
        kept,
        min(float(_shares(without, area_m2).mean()) for without in each.covered_without),
        lost_m,
        _objective_m(scene, each.criterion_m[..., optimised]),
    )


def _objective_m(scene: Scene, errors_m: Floats) -> float:
    """The error that a plan minimises, from `errors_m` with the axes cases, draws and targets."""
    if not errors_m.size:
        return np.inf
    minimised = objective(scene.options.criterion, scene.options.aggregate)
    if not minimised.total:
        return float(_median(errors_m.max(axis=0)).max())
    usual_m = _median(errors_m)
    if minimised.criterion == A:
        return float(np.sqrt(np.mean(usual_m**2, axis=1)).max())
    return float(np.exp(np.log(usual_m).mean(axis=1)).max())


def coverage_of(scene: Scene, scope: Scope, anchors: Floats) -> float:
    """The coverage of `assess` alone, which is several times as quick."""
    covered = _judge_draws(scene, scope, anchors, 0)[1].covered
    return float(_shares(covered, scene.targets.area_m2).mean())


def _judge_draws(
    scene: Scene, scope: Scope, anchors: Floats, losses: int
) -> tuple[Traced, _Judged]:
    """The last axes of what is judged are draws and targets."""
    ends, everyone = scene.tracer.anchors(anchors), np.arange(len(anchors))
    cells = scene.tracer.trace(
        ends, everyone, scene.cell_ends, np.arange(len(scene.cells)), scope.walls
    )
    parts = []
    for samples in scene.model.report_samples(scene.target_ends, scene.shell):
        traced = cells
        if samples.ends is not scene.cell_ends:
            traced = scene.tracer.trace(
                ends, everyone, samples.ends, np.arange(len(samples.target)), scope.walls
            )
        parts.append(
            _judge(scene, traced, Mirrors(scene, anchors, traced, cells, samples.target), losses)
        )
    joined = (np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True))
    count = len(scene.targets)
    return traced, _Judged(*(a.reshape(*a.shape[:-1], a.shape[-1] // count, count) for a in joined))


def _judge(scene: Scene, traced: Traced, mirrors: Mirrors, losses: int) -> _Judged:
    options = scene.options
    errors_m = np.array(
        [error_m(target_merits(traced.links, each, False), each) for each in (A, D, E)]
    )
    suspects = errors_m[A] <= scene.model.mirrors_within_m
    ambiguous = mirrors.ambiguous(errors_m[A], suspects)
    covered = (errors_m[A] <= options.goal) & ~ambiguous
    without, worst_m = np.zeros((losses, len(covered)), bool), errors_m[A]
    for lost in range(losses):
        rest_m = pebs_m(traced.links, lost)
        within, worst_m = covered & (rest_m <= options.goal), np.maximum(worst_m, rest_m)
        # A link that was not heard is not missed.
        without[lost] = within & ~mirrors.ambiguous(
            rest_m, within & (traced.weight[:, lost] > 0), lost
        )
    criterion = CRITERIA[options.criterion]
    criterion_m = errors_m[[criterion]]
    if options.survive_loss and losses:
        rests = (np.delete(traced.links, lost, axis=1) for lost in range(losses))
        merits = [target_merits(np.ascontiguousarray(rest), criterion, False) for rest in rests]
        criterion_m = error_m(merits, criterion)
    links = (traced.wall != NO_WALL).sum(axis=1)
    return _Judged(errors_m, links, ambiguous, covered, without, worst_m, criterion_m)


def _shares(covered: Mask, area_m2: Floats) -> Floats:
    """For each draw."""
    return np.array([area_m2[own].sum() for own in covered]) / area_m2.sum()


def _median(values: np.ndarray) -> np.ndarray:
    """Over the draws. Of two in the middle the greater, as a mean with infinity is of no use."""
    return np.sort(values, axis=-2)[..., values.shape[-2] // 2, :]
