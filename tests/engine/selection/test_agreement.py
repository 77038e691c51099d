"""Both exact solvers against enumeration, and the tree's devices against each other."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from engine import reference

from anchor_placement import select_anchors
from anchor_placement_plugin.engine.selection import search, tree
from anchor_placement_plugin.engine.selection.criteria import objective
from anchor_placement_plugin.engine.selection.problem import Problem
from anchor_placement_plugin.engine.selection.serve import serve_most
from anchor_placement_plugin.engine.selection.witnesses import Witnesses
from anchor_placement_plugin.engine.study.building import (
    paper_candidates,
    paper_targets,
    wall_problem,
)
from anchor_placement_plugin.engine.study.experiment import solve_exactly

GOALS = [
    {"criterion": criterion, "aggregate": aggregate, "survive_loss": survive_loss}
    for criterion, aggregate in [
        ["a", "worst"],
        ["d", "worst"],
        ["e", "worst"],
        ["a", "total"],
        ["d", "total"],
    ]
    for survive_loss in (False, True)
]
each_goal = pytest.mark.parametrize("goal", GOALS, ids=lambda g: "-".join(map(str, g.values())))


def random_problem(seed, size, targets=6):
    """Weights over five orders of magnitude, dead links, parallel links and shared spots."""
    generator = np.random.default_rng(seed)
    angles = generator.uniform(0, 2 * np.pi, (targets, size))
    if seed % 3 == 0:
        angles = np.round(angles / (np.pi / 2)) * np.pi / 2
    weights = 10 ** generator.uniform(-2, 3 if seed % 2 else -1, (targets, size))
    weights[generator.random((targets, size)) < (0, 0.2, 0.45, 0.1, 0.7)[seed % 5]] = 0
    links = np.sqrt(weights)[..., None] * np.stack([np.cos(angles), np.sin(angles)], -1)
    return links, 2.0 * generator.integers(0, 5, (size, 3))


def assert_is_optimal(links, positions, count, separation, fixed, goal, solver):
    least = reference.least_error(links, positions, count, separation, fixed, **goal)
    found = select_anchors(
        positions,
        np.zeros((len(links), 3)),
        count,
        links=links,
        min_separation=separation,
        fixed=fixed,
        solver=solver,
        gap=1e-5,
        time_limit=600,
        **goal,
    )
    if least is None:
        assert (found.status, found.chosen) == ("infeasible", ())
        return "infeasible"
    if found.status == "infeasible":
        assert (least, found.chosen) == (np.inf, ())
        return "no fix"
    assert (found.status == "optimal") == np.isfinite(least)
    assert found.chosen in map(tuple, reference.allowed_sets(positions, count, separation, fixed))
    assert found.error_m == pytest.approx(reference.set_errors(links, found.chosen, **goal)[0])
    assert found.error_m == pytest.approx(least, rel=2e-5)
    if np.isfinite(least):
        assert found.bound_m <= least * (1 + 1e-6)
    return "fix" if np.isfinite(least) else "no fix"


@each_goal
def test_tree_equals_enumeration(goal):
    kinds = set()
    for seed in range(70):
        count, separation = 3 + seed % 3, (0, 4, 3, 7)[seed % 4]
        problem = random_problem(seed, 14)
        kinds.add(assert_is_optimal(*problem, count, separation, seed % 7 % 4, goal, "tree"))
    assert kinds == {"infeasible", "fix", "no fix"}


@each_goal
def test_scip_equals_enumeration(goal):
    for seed in range(12):
        problem = random_problem(seed, 10, targets=4)
        assert_is_optimal(
            *problem, 3 + seed % 2, (0, 4, 3, 7)[seed % 4], seed % 7 % 3, goal, "scip"
        )


@each_goal
def test_the_search_alone_finds_the_optimum_and_nothing_beyond(goal, monkeypatch):
    """With no heuristic to hide a wrong cut, on groups large enough for the rough scores."""
    monkeypatch.setattr(search, "_FIRST_BLEND", 0)
    for seed in range(6):
        links, positions = random_problem(seed, 60 if seed % 2 else 36)
        count, separation = 3 if seed % 2 else 4, 3.0 * (seed % 3)
        least = reference.least_error(links, positions, count, separation, **goal)
        merit = (5.991 if goal["criterion"] == "d" else 1) / least**2
        problem = Problem(
            positions,
            np.arange(len(links)),
            lambda m, n, own=links: own[np.ix_(n, m)],
            count,
            objective(**goal),
            separation,
        )
        for factor in (1 - 1e-5, 1 + 1e-5) if merit else ():
            witnesses = Witnesses(problem)
            witnesses.add(0)
            walk = search.Search(witnesses, merit * factor)
            for step in itertools.count():
                if step < 8:
                    walk._next_probe = walk._work + 1
                walk.run(10_000)
                if walk.exhausted:
                    break
            assert (witnesses.best_merit >= merit * factor) == (factor < 1)


@pytest.mark.parametrize("criterion", "ade")
def test_the_pruned_enumeration_equals_the_plain_one(criterion):
    for seed in (1, 5, 10, 13, 16):
        links, positions = random_problem(seed, 16)
        least = reference.least_error(links, positions, 4, criterion=criterion)
        for factor, expected in ((0.9999, np.inf), (1.0001, least), (2, least)):
            found = reference.least_error_under(factor * least, links, 4, criterion)
            assert found == pytest.approx(expected)


@pytest.mark.parametrize("spacing", [5, 4, 3, 2, 1])
def test_the_sixty_optima_of_the_papers_building(spacing):
    candidates, targets = paper_candidates(spacing), paper_targets()
    links = reference.wall_links(candidates, targets)
    for count, criterion in itertools.product(range(2, 6), "ade"):
        found = select_anchors(
            candidates, targets, count, criterion=criterion, gap=0, time_limit=600
        )
        assert found.status == "optimal"
        least = reference.least_error_under(1.0001 * found.error_m, links, count, criterion)
        assert found.error_m == pytest.approx(least, rel=1e-5)
        if spacing > 2:
            studied = solve_exactly(wall_problem(candidates, targets, count, criterion))
            assert studied.error_m == pytest.approx(least, abs=2e-6)


@pytest.mark.parametrize("criterion", "ade")
def test_scip_equals_tree_on_the_papers_building(criterion):
    arrays = paper_candidates(5), paper_targets(), 4
    scip = select_anchors(*arrays, criterion=criterion, solver="scip", time_limit=600)
    assert scip.status == "optimal"
    assert scip.error_m == pytest.approx(
        select_anchors(*arrays, criterion=criterion, time_limit=600).error_m, rel=1e-3
    )


def test_every_bound_on_the_way_is_true_and_the_answer_repeats(monkeypatch):
    monkeypatch.setattr(tree, "_QUICK_PROOF", 0)
    monkeypatch.setattr(tree, "_SAMPLE", 200)
    problem = replace(
        wall_problem(paper_candidates(2, top_m=30), paper_targets(), 5), min_separation_m=4.0
    )
    best = tree.solve_tree(problem, 1e-4)
    assert best.status == "optimal"
    assert tree.solve_tree(problem, 1e-4) == best
    early = [tree.solve_tree(problem, 1e-4, most_work=4.0**power * 1e5) for power in range(6)]
    assert early[0].status == "time_limit"
    for stopped in early:
        assert stopped.bound_m <= best.error_m <= stopped.error_m * (1 + 1e-4)
    monkeypatch.undo()
    assert tree.solve_tree(problem, 1e-4).error_m == pytest.approx(best.error_m, rel=1e-4)


@pytest.mark.parametrize("solver", ["tree", "scip"])
@pytest.mark.parametrize("seconds", [0.001, 0.5])
def test_a_time_limit_leaves_a_selection_and_a_true_bound(solver, seconds):
    """Each assertion must hold wherever the clock stops the search."""
    arrays = paper_candidates(3, top_m=30), paper_targets(), 6
    stopped = select_anchors(*arrays, solver=solver, time_limit=seconds)
    best = select_anchors(*arrays, gap=0, time_limit=600)
    assert len(set(stopped.chosen)) == 6
    assert 0 < stopped.bound_m <= best.error_m <= stopped.error_m * (1 + 1e-6)
    assert (stopped.status == "optimal") == (stopped.gap <= 0.001)


@each_goal
def test_random_is_seeded_and_claims_nothing(goal):
    links, positions = random_problem(5, 12)
    found = select_anchors(positions, np.zeros((6, 3)), 4, links=links, solver="random", **goal)
    assert (found.status, found.bound_m, found.gap) == ("heuristic", None, None)
    # 10,000 draws meet all 495 sets.
    assert found.error_m == pytest.approx(reference.least_error(links, positions, 4, **goal))


def test_serving_the_most_against_enumeration():
    for seed in (2, 4, 7, 9, 12, 14):
        links, positions = random_problem(seed, 14, targets=30)
        problem = Problem(
            positions,
            np.arange(30),
            lambda m, n, own=links: own[np.ix_(n, m)],
            3,
            objective("a"),
            3.0,
        )
        sets = reference.allowed_sets(positions, 3, 3.0)
        served = np.array([reference.set_errors(links[[n]], sets) <= 10 for n in range(30)])
        chosen, found = serve_most(problem, 10.0)
        assert found.tolist() == served[:, sets.tolist().index(chosen.tolist())].tolist()
        assert 0.9 * served.sum(axis=0).max() <= found.sum() < 30
