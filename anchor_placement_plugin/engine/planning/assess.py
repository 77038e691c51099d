"""Judge a set of anchors: its heatmap, its coverage, and what the loss of one would cost."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Indices, Mask
from ..results import Heatmap
from ..selection.coverage.problem import pebs_m
from ..selection.criteria import A, D, E, error_m, judge, objective, target_merits
from ..site.links import NO_WALL, Traced
from .mirrors import mirrors_under
from .scene import Scene, Scope


@dataclass(frozen=True)
class Assessment:
    traced: Traced
    heatmap: Heatmap
    covered: Mask  # within the goal, and not ambiguous
    coverage: float
    covered_one_lost: Mask  # whichever anchor is lost
    coverage_one_lost: float  # without the anchor that is missed most
    peb_one_lost_m: Floats
    objective_m: float  # over the optimised targets


def assess(
    scene: Scene, scope: Scope, anchors: Floats, optimised: Indices | None = None
) -> Assessment:
    """Without `optimised`, the errors are those of the covered targets."""
    options, area_m2 = scene.options, scene.targets.area_m2
    traced = scene.trace(anchors, scope, scene.target_ends)
    mirrors = mirrors_under(scene, scope, anchors, traced)
    peb_m, cer_m, mad_m = (_errors_m(traced.links, criterion) for criterion in (A, D, E))
    served = peb_m <= options.served_within_m
    ambiguous = mirrors.ambiguous(peb_m, served)
    covered = (peb_m <= options.goal) & ~ambiguous

    peb_without_m, covered_without = [], []
    for lost in range(len(anchors)):
        rest_m = pebs_m(traced.links, lost)
        within = covered & (rest_m <= options.goal)
        peb_without_m.append(rest_m)
        covered_without.append(within & ~mirrors.ambiguous(rest_m, within, lost))

    kept = np.all(covered_without, axis=0)
    if optimised is None:
        optimised = np.flatnonzero(kept if options.survive_loss and kept.any() else covered)
    is_optimised = np.zeros(len(area_m2), bool)
    is_optimised[optimised] = True
    goal = objective(options.criterion, options.aggregate, options.survive_loss)
    merit = (
        judge(traced.links[optimised], np.arange(len(anchors)), goal)[0] if len(optimised) else 0.0
    )
    link_counts = (traced.wall != NO_WALL).sum(axis=1)
    return Assessment(
        traced,
        Heatmap(
            peb_m, cer_m, mad_m, link_counts, served, is_optimised, ambiguous, covered.astype(float)
        ),
        covered,
        float(area_m2[covered].sum() / area_m2.sum()),
        kept,
        min(float(area_m2[mask].sum() / area_m2.sum()) for mask in covered_without),
        np.max(peb_without_m, axis=0),
        float(error_m(merit, goal.criterion)),
    )


def _errors_m(links: Floats, criterion: int) -> Floats:
    return error_m(target_merits(np.ascontiguousarray(links), criterion, False), criterion)
