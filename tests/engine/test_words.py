"""What is not covered, and why."""

import numpy as np
import pytest

from anchor_placement_plugin.common.plan_format import StoredCell
from anchor_placement_plugin.common.rounding import percent
from anchor_placement_plugin.common.shortfall import Miss, shortfall
from anchor_placement_plugin.common.words import without_flags


def cell(floor, area_m2, covered=0.0, peb_m=0.5, served=True, ambiguous=False):
    return StoredCell(**locals())


def test_each_cause_gets_its_area_and_its_floors():
    cells = [
        cell(0, 40, covered=1),
        cell(0, 2, peb_m=np.inf, served=False),
        cell(3, 23, peb_m=np.inf, served=False),
        cell(1, 10, ambiguous=True),
        cell(2, 10, peb_m=3, ambiguous=True),
        cell(2, 5, peb_m=1.5),
        cell(0, 10, covered=0.7),
    ]
    assert shortfall(cells, goal_m=1, coverage=0.47) == [
        Miss("no_fix", 25, (3,)),
        Miss("two_places", 20, (1, 2)),
        Miss("coarse", 5, (2,)),
        Miss("luck", 3, (0,)),
    ]


def test_full_cover_misses_nothing():
    assert shortfall([cell(0, 4, covered=1)], 1, 1.0) == []


@pytest.mark.parametrize("seed", range(20))
def test_the_printed_figures_make_a_hundred(seed):
    random = np.random.default_rng(seed).random
    cells = [
        cell(n % 4, random(), random(), 2 * random(), random() < 0.8, random() < 0.1)
        for n in range(30)
    ]
    coverage = np.average([c.covered for c in cells], weights=[c.area_m2 for c in cells])
    points = [miss.points for miss in shortfall(cells, 1, coverage)]
    assert int(percent(coverage)[:-1]) + sum(points) == 100


def test_a_flag_goes_by_its_label_and_a_name_stays():
    assert without_flags("Plan a--goal again with --dem.") == "Plan a--goal again with “Terrain”."
