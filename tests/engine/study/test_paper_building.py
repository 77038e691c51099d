import csv

import numpy as np
import pytest

from anchor_placement_plugin.common.errors import InputError
from anchor_placement_plugin.engine.study.building import (
    ROOF_M,
    paper_candidates,
    paper_targets,
    wall_problem,
)
from anchor_placement_plugin.engine.study.experiment import solve_exactly


def axes_of(points):
    return [np.unique(column).tolist() for column in points.T]


def test_four_targets_on_each_of_ten_floors():
    targets = paper_targets()
    assert len(targets) == 40
    assert axes_of(targets) == [[-7.5, 7.5], [7.5, 22.5], [1.5 + 3 * n for n in range(10)]]


def test_an_unshifted_grid_has_the_far_faces_that_its_spacing_reaches():
    assert axes_of(paper_candidates(7.5, top_m=ROOF_M)) == [
        [-15, -7.5, 0, 7.5, 15],
        [-30, -22.5, -15],
        [0, 7.5, 15, 22.5, 30],
    ]
    assert axes_of(paper_candidates(12)) == [[-15, -3, 9], [-30, -18], [0, 12]]


def test_a_shift_wraps_around_and_coinciding_points_become_one():
    assert axes_of(paper_candidates(4, (0, -1, 2)))[1:] == [[-27, -23, -19, -16], [2, 6, 10, 14]]
    assert axes_of(paper_candidates(5, (0, -1, 2)))[1:] == [[-26, -21, -16], [2, 7, 12]]


@pytest.mark.parametrize(("spacing", "count"), [(5, 54), (4, 128), (3, 250), (2, 960), (1, 6750)])
def test_every_shifted_grid_lies_in_the_box(spacing, count):
    for shift in np.random.default_rng(0).uniform(-spacing / 2, spacing / 2, (20, 3)):
        points = paper_candidates(spacing, shift)
        assert len(points) == len(np.unique(points.round(6), axis=0)) == count
        assert ((points >= (-15, -30, 0)) & (points <= (15, -15, 15))).all()


def test_the_reference_optima(shared):
    with (shared / "reference" / "table1_optima.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 60
    for row in rows:
        candidates = paper_candidates(float(row["spacing_m"]))
        problem = wall_problem(candidates, paper_targets(), int(row["k"]), row["criterion"])
        assert len(candidates) == int(row["candidates"])
        assert solve_exactly(problem).error_m == pytest.approx(float(row["optimum_m"]), abs=2e-6)


@pytest.mark.parametrize("arguments", [(0,), (2, (1, 1)), (2, (0, 0, np.nan)), (2, (0, 0, 0), -1)])
def test_a_bad_grid_is_refused(arguments):
    with pytest.raises(InputError):
        paper_candidates(*arguments)
