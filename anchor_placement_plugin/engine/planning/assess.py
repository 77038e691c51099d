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
from ..site.tracing import NO_WALL, Ends, Traced
from .mirrors import Mirrors, ring_index
from .scene import Scene, Scope


@dataclass(frozen=True)
class Assessment:
    traced: Traced  # in field mode, to a sample of the targets and draws
    heatmap: Heatmap
    covered: Mask  # within the goal and not ambiguous, at least as often as not
    shares: Floats  # the coverage under each draw
    covered_one_lost: Mask  # whichever anchor is lost
    coverage_without: Floats  # each anchor
    peb_one_lost_m: Floats
    objective_m: float  # over the optimised targets

    @property
    def coverage(self) -> float:
        return float(self.shares.mean())

    @property
    def coverage_range(self) -> tuple[float, float] | tuple[None, None]:
        return (None, None) if len(self.shares) == 1 else likely_range(self.shares)

    @property
    def coverage_one_lost(self) -> float:
        """Without the anchor that is missed most."""
        return float(self.coverage_without.min())


class _Judged(NamedTuple):
    """What the draws say of some targets. The last axis of each array is the targets."""

    targets: Indices
    errors_m: Floats  # the median PEB, CER and MAD
    links: Indices
    ambiguous: Mask  # more often than not
    peb_one_lost_m: Floats
    # The median error by --criterion. With --survive-loss: of the worst loss, then of each loss.
    criterion_m: Floats
    covered: Mask  # in each draw
    covered_without: Mask  # for each anchor that may be lost, in each draw


def assess(
    scene: Scene, scope: Scope, anchors: Floats, optimised: Indices | None = None
) -> Assessment:
    """Without `optimised`, the errors are those of the covered targets."""
    options, area_m2 = scene.options, scene.targets.area_m2
    traced, each = _judge_draws(scene, scope, anchors, len(anchors))
    peb_m, cer_m, mad_m = each.errors_m
    chance = each.covered.mean(axis=0)
    covered, kept = chance >= 0.5, each.covered_without.all(axis=0).mean(axis=0) >= 0.5
    if optimised is None:
        optimised = np.flatnonzero(kept if options.survive_loss and kept.any() else covered)
    is_optimised = np.zeros(len(area_m2), bool)
    is_optimised[optimised] = True
    served = peb_m <= options.served_within_m
    return Assessment(
        traced,
        Heatmap(peb_m, cer_m, mad_m, each.links, served, is_optimised, each.ambiguous, chance),
        covered,
        _shares(each.covered, area_m2),
        kept,
        np.array([_shares(without, area_m2).mean() for without in each.covered_without]),
        each.peb_one_lost_m,
        _objective_m(scene, each.criterion_m[:, optimised]),
    )


def _objective_m(scene: Scene, errors_m: Floats) -> float:
    """The error that a plan minimises, from the `criterion_m` of its optimised targets."""
    if not errors_m.size:
        return np.inf
    minimised = objective(scene.options.criterion, scene.options.aggregate)
    if not minimised.total:
        return float(errors_m[0].max())
    usual_m = errors_m[1:] if len(errors_m) > 1 else errors_m
    if minimised.criterion == A:
        return float(np.sqrt(np.mean(usual_m**2, axis=1)).max())
    return float(np.exp(np.log(usual_m).mean(axis=1)).max())


def coverage_of(scene: Scene, scope: Scope, anchors: Floats) -> float:
    """The coverage of `assess` alone, which is several times as quick."""
    return float(shares_of(scene, scope, anchors).mean())


def shares_of(scene: Scene, scope: Scope, anchors: Floats) -> Floats:
    """The coverage under each draw."""
    return _shares(_judge_draws(scene, scope, anchors, 0)[1].covered, scene.targets.area_m2)


def likely_range(shares: Floats) -> tuple[float, float]:
    """The 10th and the 90th percentile of the draws, widened to hold their mean."""
    low, high = np.percentile(shares, (10, 90)).tolist()
    return min(low, float(shares.mean())), max(high, float(shares.mean()))


def _judge_draws(
    scene: Scene, scope: Scope, anchors: Floats, losses: int
) -> tuple[Traced, _Judged]:
    """Judge every target, a batch at a time. Also returns the last batch's links."""
    ends, everyone, cells = scene.tracer.anchors(anchors), np.arange(len(anchors)), scene.cells

    def trace(targets: Ends) -> Traced:
        return scene.tracer.trace(ends, everyone, targets, np.arange(len(targets.xyz)), scope.walls)

    rings = ring_index(scene, anchors, cells, trace(cells.ends))
    parts: list[_Judged] = []
    for samples in scene.model.report_samples(scene.target_ends, scene.shell):
        done = sum(len(part.targets) for part in parts) / len(scene.targets)
        scene.on_progress(0.8 + 0.2 * done, "judging")
        traced = rings.traced if samples.ends is cells.ends else trace(samples.ends)
        mirrors = Mirrors(scene, rings, traced, samples.target)
        parts.append(_judge(scene, np.unique(samples.target), traced, mirrors, losses))
    order = np.argsort(np.concatenate([part.targets for part in parts]))
    joined = (np.concatenate(arrays, axis=-1)[..., order] for arrays in zip(*parts, strict=True))
    return traced, _Judged(*joined)


def _judge(
    scene: Scene, targets: Indices, traced: Traced, mirrors: Mirrors, losses: int
) -> _Judged:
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
        each_m = error_m(merits, criterion)
        criterion_m = np.vstack([each_m.max(axis=0), each_m])

    def by_draw(values: np.ndarray) -> np.ndarray:
        return values.reshape(*values.shape[:-1], len(covered) // len(targets), len(targets))

    usual_m = _median(by_draw(errors_m))
    return _Judged(
        targets,
        usual_m,
        _median(by_draw((traced.wall != NO_WALL).sum(axis=1))),
        by_draw(ambiguous).mean(axis=0) > 0.5,
        _median(by_draw(worst_m)),
        _median(by_draw(criterion_m)) if len(criterion_m) > 1 else usual_m[[criterion]],
        by_draw(covered),
        by_draw(without),
    )


def _shares(covered: Mask, area_m2: Floats) -> Floats:
    """For each draw."""
    return np.array([area_m2[own].sum() for own in covered]) / area_m2.sum()


def _median(values: np.ndarray) -> np.ndarray:
    """Over the draws. Of two in the middle the greater, as a mean with infinity is of no use."""
    return np.sort(values, axis=-2)[..., values.shape[-2] // 2, :]
