"""The most coverage, and its bound, against enumeration."""

import math

import numpy as np
import pytest
from engine import reference
from engine.selection.test_agreement import random_problem

from anchor_placement import InputError, select_anchors, theory
from anchor_placement_plugin.engine.selection.coverage import cones, solve
from anchor_placement_plugin.engine.selection.coverage.problem import WHOLE, Covering, Record
from anchor_placement_plugin.engine.selection.criteria import objective
from anchor_placement_plugin.engine.selection.problem import Problem


def case(seed, size, targets=12):
    generator = np.random.default_rng([seed, 1])
    links, positions = random_problem(seed, size, targets)
    survive_loss = seed % 4 == 3
    return {
        "links": links,
        "positions": positions,
        "count": int(generator.integers(2 + survive_loss, 5)),
        "separation": float(generator.choice([0, 2, 3])),
        "fixed": int(generator.integers(0, 3) * (seed % 3 == 1)),
        "goal": float(generator.uniform(0.3, 1.5) if seed % 2 else generator.uniform(5, 11)),
        "weights": generator.uniform(1, 4, targets) if seed % 7 < 3 else np.ones(targets),
        "survive_loss": survive_loss,
        "criterion": "aade"[seed // 4 % 4],
    }


def enumerated(links, positions, count, separation, fixed, **goal):
    sets = reference.allowed_sets(positions, count, separation, fixed)
    shares, errors = reference.coverages(links, sets, **goal)
    if not len(sets):
        return None, None
    return shares.max(), errors[shares > shares.max() - 1e-9].min()


def selected(links, positions, count, separation, **options):
    options = {"time_limit": 600, "gap": 1e-5} | options
    points = np.zeros((len(links), 3))
    return select_anchors(
        positions,
        points,
        count,
        links=links,
        min_separation=separation,
        aggregate="coverage",
        **options,
    )


@pytest.mark.parametrize(("solver", "seeds", "size"), [("tree", 200, 18), ("scip", 8, 8)])
def test_coverage_and_then_the_worst_error_equal_enumeration(solver, seeds, size):
    partly = 0
    for seed in range(seeds):
        posed = case(seed, size)
        (most, least_m), found = enumerated(**posed), selected(**posed, solver=solver)
        if most is None:
            assert found.status == "infeasible", seed
            continue
        assert (found.status, found.coverage_bound) == ("optimal", found.coverage), seed
        assert found.coverage == pytest.approx(most), seed
        if solver == "tree" and most:
            assert found.error_m == pytest.approx(least_m, rel=1e-4), seed
        partly += 0 < most < 1
    assert partly > seeds / 2


@pytest.mark.parametrize("seed", range(16, 24))
def test_the_cones_alone_reach_the_optimum_from_any_start(seed):
    posed = case(seed, 9, 8) | {"separation": 0.0}
    links, goal = posed["links"], objective("a", "coverage", posed["survive_loss"])
    source = lambda chosen, wanted: np.ascontiguousarray(links[np.ix_(wanted, chosen)])  # noqa: E731
    problem = Problem(
        posed["positions"], np.arange(8), source, posed["count"], goal, 0, posed["fixed"]
    )
    record = Record(Covering(problem, posed["weights"], posed["goal"]))
    record.offer(np.arange(problem.count))
    ceiling = cones.prove_by_cones(record, 0.0, math.inf)
    assert ceiling == record.value == pytest.approx(enumerated(**posed)[0] * WHOLE, abs=10)


def test_a_bound_holds_wherever_the_work_runs_out(monkeypatch):
    monkeypatch.setattr(solve, "_SMALL", 0)
    monkeypatch.setattr(solve.Seeker, "may_gain", lambda *_: False)
    open_gaps = 0
    for seed in range(24):
        posed = case(seed, 26, 40) | {"separation": 0.0}
        most = enumerated(**posed)[0]
        for work in (20, 100, 600):
            monkeypatch.setattr(solve, "_WORK_FOR_EACH_SECOND", work)
            found = selected(**posed, gap=0.02)
            assert found.coverage <= most + 1e-9 <= found.coverage_bound + 2e-9, seed
            assert (found.status == "optimal") == (found.coverage >= 0.98 * found.coverage_bound)
            open_gaps += found.coverage < most and found.coverage_bound < 1
    assert open_gaps > 5


def test_the_papers_building_is_solved_exactly_and_beats_the_baseline():
    candidates, targets = theory.paper_candidates(5), theory.paper_targets()
    links = np.array(
        [
            [reference.weight(a, n) ** 0.5 * reference.gradient(a, n) for a in candidates]
            for n in targets
        ]
    )
    sets = reference.allowed_sets(candidates, 2)
    most = reference.coverages(links, sets, 0.2, np.ones(40))[0].max()
    options = {"aggregate": "coverage", "goal": 0.2, "time_limit": 600}
    found = select_anchors(candidates, targets, 2, **options)
    assert 0 < found.coverage == found.coverage_bound == pytest.approx(most)
    assert most < 1
    lucky = select_anchors(candidates, targets, 2, solver="random", **options)
    assert (lucky.status, lucky.coverage_bound) == ("heuristic", None)
    own = reference.coverages(links, np.array([lucky.chosen]), 0.2, np.ones(40))[0]
    assert 0 < lucky.coverage == pytest.approx(own.item())


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({"weights": [1, 0], "aggregate": "coverage"}, "must be above 0"),
        ({"weights": [1], "aggregate": "coverage"}, "has the shape"),
        ({"weights": [1, 1]}, "count only with"),
    ],
)
def test_bad_weights_are_refused(options, fault):
    with pytest.raises(InputError, match=fault):
        select_anchors(theory.paper_candidates(5), theory.paper_targets()[:2], **options)
