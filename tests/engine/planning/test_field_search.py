"""Field mode's search, and its choice of the safest among the near-best layouts."""

import math
from functools import partial
from itertools import combinations

import numpy as np
import pytest
import shapely
from engine.planning.sites import best, one_building, plan, points

import anchor_placement
from anchor_placement_plugin.engine.planning.assess import coverage_of
from anchor_placement_plugin.engine.planning.building import Task, plan_building
from anchor_placement_plugin.engine.planning.most_coverage.field_search import search
from anchor_placement_plugin.engine.planning.near_best import hazard, near_best
from anchor_placement_plugin.engine.planning.scene import Scene
from anchor_placement_plugin.engine.request import read_request

WIFI = {"mode": "field", "radio": "wifi", "goal": 2}
COURTYARD = shapely.box(0, 0, 60, 50) - shapely.box(14, 14, 46, 36)
U_SHAPE = shapely.box(0, 0, 50, 36) - shapely.box(13, 13, 37, 36)
HOUSE = one_building(shapely.box(0, 0, 24, 14), 3)


def scene_of(buildings, **options):
    request = read_request("plan", buildings, None, WIFI | {"id": "home"} | options)
    return Scene(request.site, request.site.buildings[0], request.options, request.radio)


@pytest.mark.parametrize("shape", [COURTYARD, U_SHAPE], ids=["courtyard", "U"])
def test_neither_a_coarser_grid_nor_a_tighter_rule_finds_much_more(shape):
    def covered(**options):
        return best(plan(one_building(shape, 5), walls="open", **WIFI | options)).coverage

    rivals = [covered(spacing=4), covered(spacing=6), covered(min_altitude=6)]
    corners = points([(x, y, 7.5) for x in (-27, 87) for y in (-27, 77)])
    by_hand = anchor_placement.evaluate(one_building(shape, 5), corners, walls="open", **WIFI)
    assert covered() >= max(*rivals, best(by_hand).coverage) - 0.015


@pytest.fixture(scope="module")
def few():
    """A scene with ten candidates, and what each three of them cover."""
    generator, turns = np.random.default_rng(3), np.arange(10) * np.pi / 5
    xy = (12, 7) + generator.uniform(20, 30, (10, 1)) * np.c_[np.cos(turns), np.sin(turns)]
    candidates = points(np.c_[xy, generator.choice([4.5, 7.5, 10.5], 10)])
    scene = scene_of(HOUSE, candidates=candidates, target_spacing=4, goal=2.5, walls="light")
    cover = partial(coverage_of, scene, scene.whole_building)
    return scene, {c: cover(scene.candidate_xyz[list(c)]) for c in combinations(range(10), 3)}


def test_the_search_finds_the_best_of_an_enumeration(few):
    scene, shares = few
    chosen = search(scene, scene.whole_building, 3, (), 10).chosen
    assert shares[tuple(chosen)] >= max(shares.values()) - 0.005


@pytest.mark.parametrize("seed", range(4))
def test_the_near_best_is_within_the_allowance_and_as_cheap_as_enumeration_finds(few, seed):
    scene, shares = few
    prices, top = np.random.default_rng(seed).random(10), max(shares, key=shares.get)

    def cost(xyz):
        return prices[np.linalg.norm(xyz[:, None] - scene.candidate_xyz, axis=2).argmin(axis=1)]

    found = tuple(np.sort(near_best(scene, scene.whole_building, np.array(top), cost, within=0.1)))
    assert shares[found] >= shares[top] - 0.1
    well_within = [each for each, share in shares.items() if share >= shares[top] - 0.06]
    assert prices[list(found)].sum() <= min(prices[list(e)].sum() for e in well_within) + 1e-9


def test_a_plan_leaves_the_street_and_the_walls_where_that_costs_under_a_point():
    options = {"radio": "n78", "walls": "light"}
    layers, scene = plan(HOUSE, **WIFI | options), scene_of(HOUSE, **options)
    most = search(scene, scene.whole_building, 4, (), 10).chosen
    xyz = scene.candidate_xyz[most]
    assert best(layers).coverage >= coverage_of(scene, scene.whole_building, xyz) - 0.01
    assert hazard(scene, xyz).sum() > 1
    assert layers["anchors"].agl_m.min() >= 6
    assert layers["anchors"].room_m.min() > 5


def test_paper_mode_keeps_its_optimum_however_low():
    layers = plan(HOUSE, scope="building", floors="0", radio="wifi", spacing=4)
    assert best(layers).proven
    assert layers["anchors"].agl_m.min() < 6


def canyon(width_m, floors):
    """A street so long that its ends hardly show."""
    opposite = (shapely.box(-150, -width_m - 20, 150, -width_m), {"id": "far", "floors": floors})
    return one_building(shapely.box(-150, 0, 150, 20), floors, opposite)


@pytest.mark.parametrize(("floors", "is_warned"), [(3, False), (10, True)])
def test_room_and_sky_in_a_street_are_those_of_geometry(floors, is_warned):
    anchors = points([(0, -8, 5), (30, -10, 5)])
    options = WIFI | {"id": "home", "floors": "1", "target_spacing": 10}
    found = anchor_placement.evaluate(canyon(20, floors), anchors, **options)["anchors"]
    assert found.room_m.tolist() == pytest.approx([8, 10], abs=0.02)
    # Directions drawn evenly over the sky above 15°, and whether each clears both roofs.
    generator, rise_m = np.random.default_rng(0), 3 * floors - 5
    up = generator.uniform(math.sin(math.radians(15)), 1, 200_000)
    north = np.sqrt(1 - up**2) * np.cos(generator.uniform(0, 2 * np.pi, len(up)))
    seen = [
        (up * np.where(north > 0, away_m, 20 - away_m) > rise_m * np.abs(north)).mean()
        for away_m in (8, 10)
    ]
    assert found.sky.tolist() == pytest.approx(seen, abs=0.02)
    assert found.warning.fillna("").str.contains("of the sky").tolist() == [is_warned] * 2


def test_progress_rises_through_every_phase_and_a_cancel_ends_each():
    scene = scene_of(HOUSE, spacing=4)
    task, heard = Task(scene.site, scene.building, scene.options, scene.radio), []
    plan_building(task, 1, lambda done, _, text: heard.append((done, text.split(": ")[-1])))
    assert [done for done, _ in heard] == sorted(done for done, _ in heard)
    phases = ["searching", "choosing among the near-best", "judging"]
    assert list(dict.fromkeys(text for _, text in heard))[:3] == phases

    def cancel_in(phase, done, total, text):
        if text.endswith(phase):
            raise KeyboardInterrupt

    for phase in phases:
        with pytest.raises(KeyboardInterrupt):
            plan_building(task, 1, partial(cancel_in, phase))
