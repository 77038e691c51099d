"""Planning for coverage, against enumeration by `evaluate`'s judge, which sees mirror images."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import quarter
import shapely
from engine import reference
from engine.planning.sites import ELL, best, frames_of, of_best, one_building, plan, points

import anchor_placement
from anchor_placement_plugin.engine.planning.assess import assess
from anchor_placement_plugin.engine.planning.formulation import offered, pose
from anchor_placement_plugin.engine.planning.scene import Scene
from anchor_placement_plugin.engine.request import read_request
from anchor_placement_plugin.engine.selection import witnesses

SLAB = shapely.box(0, 0, 14, 33)
COARSE = {"aggregate": "coverage", "scope": "building", "target_spacing": 3}


def ring(seed, count=11):
    generator = np.random.default_rng(seed)
    angles = (np.arange(count) + generator.random(count)) * 2 * np.pi / count
    spots = (8, 13) + generator.uniform(24, 30, count)[:, None] * np.c_[
        np.cos(angles), np.sin(angles)
    ]
    return points(np.c_[spots, generator.choice([1.5, 4.5, 7.5, 12.0], count)])


def enumerated(buildings, count, facade=None, **options):
    """For every selection: its coverage, worst covered PEB, and coverage but for mirrors."""
    request = read_request("plan", buildings, None, options)
    scene = Scene(request.site, request.site.buildings[0], request.options, request.radio)
    scope = scene.whole_building if facade is None else scene.facade_scopes[facade]
    xyz, found = scene.anchor_ends.xyz, []
    for chosen in reference.allowed_sets(xyz, count, 4, len(scene.fixed_xyz)):
        judged = assess(scene, scope, xyz[chosen], scope.zone)
        peb_m, area_m2 = judged.heatmap.peb_m, scene.targets.area_m2
        share = judged.coverage_one_lost if options.get("survive_loss") else judged.coverage
        hoped = area_m2[peb_m <= request.options.goal].sum() / area_m2.sum()
        found.append((share, peb_m[judged.covered].max(initial=0), hoped))
    return np.array(found).T


@pytest.mark.parametrize(
    ("seed", "shape", "count", "options", "solver"),
    [
        (0, SLAB, 2, {}, "tree"),
        (1, ELL, 3, {"radio": "wifi"}, "tree"),
        (2, SLAB, 4, {"radio": "uwb5"}, "tree"),
        (3, SLAB, 4, {"radio": "wifi", "survive_loss": True}, "tree"),
        (4, ELL, 3, {"radio": "wifi", "floors": "1-2", "goal": 0.4}, "tree"),
        (5, SLAB, 3, {"radio": "wifi", "fixed": points([(7, -12, 4.5)])}, "tree"),
        (0, SLAB, 2, {"floors": "1", "target_spacing": 5}, "scip"),
        (3, SLAB, 3, {"radio": "wifi", "target_spacing": 7}, "scip"),
    ],
)
def test_coverage_equals_enumeration(seed, shape, count, options, solver):
    buildings, options = one_building(shape, 4), COARSE | {"candidates": ring(seed)} | options
    shares, worst_m, _ = enumerated(buildings, count, **options)
    found = best(plan(buildings, drones=count, solver=solver, time_limit=600, gap=1e-5, **options))
    share = found.coverage_one_lost if "survive_loss" in options else found.coverage
    assert share == pytest.approx(shares.max()) == found.coverage_bound
    assert (found.status, found.proven) == ("optimal", True)
    if solver == "tree" and "survive_loss" not in options:
        assert found.worst_peb_m == pytest.approx(worst_m[shares > share - 1e-9].min(), rel=1e-4)


def test_the_search_passes_over_a_winner_that_mirror_images_spoil():
    sides = points([(-12, 9, 1.5), (26, 9, 1.5), (-12, 14, 9)])
    buildings, options = one_building(SLAB, 1), COARSE | {"candidates": sides}
    shares, _, hoped = enumerated(buildings, 2, **options)
    assert shares[hoped.argmax()] < shares.max() - 0.05
    assert best(plan(buildings, drones=2, **options)).coverage == pytest.approx(shares.max())


def test_a_facade_is_planned_for_the_whole_floor_area():
    options = COARSE | {"scope": "facade", "candidates": ring(6, 24), "radio": "wifi"}
    buildings = one_building(ELL, 3)
    plans = plan(buildings, drones=2, **options)["plans"].set_index("facade_id")
    for facade in range(6):
        most = enumerated(buildings, 2, facade, **options)[0].max()
        assert plans.coverage[f"home:{facade + 1}"] == pytest.approx(most)


@pytest.fixture(scope="module")
def weak():
    """Too large to enumerate, and out of reach of full coverage."""
    options = COARSE | {"radio": "uwb5", "spacing": 3, "time_limit": 100}
    buildings = one_building(ELL | SLAB, 4)
    return buildings, options, plan(buildings, **options)


def test_a_large_case_is_repeatable_bounded_and_as_evaluated(weak):
    buildings, options, layers = weak
    found, heatmap = best(layers), layers["heatmap"]
    assert 0.3 < found.coverage <= found.coverage_bound < found.coverage + 0.15 < 1
    assert found.coverage == pytest.approx(np.average(heatmap.covered, weights=heatmap.area))
    assert heatmap.optimised.equals(heatmap.covered == 1)
    assert (
        found.coverage
        > best(plan(buildings, **options | {"aggregate": "worst", "time_limit": 1})).coverage
    )
    assert plan(buildings, **options)["anchors"].equals(layers["anchors"])
    again = anchor_placement.evaluate(buildings, layers["anchors"].to_crs(4326), **options)
    assert best(again).coverage == pytest.approx(found.coverage)
    assert best(again).worst_peb_m == pytest.approx(found.worst_peb_m)
    assert not best(again).proven
    assert pd.isna(best(again).coverage_bound)


def test_the_whole_building_covers_what_its_best_facades_anchors_do(weak):
    buildings, options, layers = weak
    facade = plan(buildings, **options | {"scope": "facade", "time_limit": 5})
    rival = anchor_placement.evaluate(buildings, of_best(facade, "anchors"), **options)
    assert 0 < best(rival).coverage <= best(layers).coverage


@pytest.mark.parametrize(
    ("radio", "survive_loss"), [("wifi", False), ("paper", True), ("uwb5", False)]
)
def test_auto_takes_the_fewest_within_a_point_of_eight(radio, survive_loss):
    buildings = one_building(ELL, 4)
    options = COARSE | {"candidates": ring(7, 10), "radio": radio, "survive_loss": survive_loss}
    layers = plan(buildings, drones="auto", time_limit=600, **options)
    table = layers["fleet_sizes"].set_index("drones").coverage
    most = [
        enumerated(buildings, count, **options)[0].max() for count in range(2 + survive_loss, 9)
    ]
    assert table.tolist() == pytest.approx(np.maximum.accumulate(most).tolist())
    assert best(layers).drones == table.index[table >= table[8] - 0.01][0]
    assert "No smaller fleet was found" not in best(layers).message


def test_compare_gives_the_most_that_as_many_anchors_cover():
    buildings, options = one_building(SLAB, 4), COARSE | {"candidates": ring(8), "radio": "wifi"}
    most = enumerated(buildings, 3, **options)[0].max()
    found = best(anchor_placement.evaluate(buildings, ring(8)[:3], compare=True, **options))
    assert found.coverage < found.coverage_bound == pytest.approx(most)
    assert f"The optimum covers {int(100 * most)}%" in found.message


def test_a_goal_that_nothing_meets_gives_a_reason():
    found = best(plan(**COARSE, goal=0.05, spacing=4))
    assert found.status == "infeasible"
    assert "within --goal (0.05 m). None can. Raise --goal" in found.message


def test_a_plan_for_the_worst_error_points_to_coverage_only_where_it_misses_the_goal():
    met, missed = (best(plan(scope="building", spacing=4, goal=goal)) for goal in (1, 0.1))
    assert "--aggregate coverage" not in str(met.message)
    assert "(--aggregate coverage) may cover more" in missed.message
    assert pd.isna(missed.coverage_bound)


def test_what_meets_a_goal_beyond_max_peb_is_served():
    heatmap = plan(scope="building", spacing=4, goal=20, tx_power=-35, max_peb=3)["heatmap"]
    assert (heatmap.peb_m[heatmap.covered == 1] > 3).any()
    assert heatmap.served[heatmap.covered == 1].all()


def test_a_gap_of_zero_and_a_partial_plan_are_proven():
    assert best(plan(spacing=6, gap=0)).proven
    partial = best(plan(one_building(ELL), scope="building", drones=2, spacing=6, radio="uwb5"))
    assert (partial.status, partial.proven) == ("partial", True)


def test_the_link_limit_loses_no_other_facade_and_no_evaluation(monkeypatch):
    buildings, options = (
        one_building(SLAB, 1),
        {"aggregate": "total", "spacing": 8, "target_spacing": 7},
    )
    layers = plan(buildings, **options)
    links = layers["plans"].candidates * layers["plans"].targets
    monkeypatch.setattr(witnesses, "_MOST_LINKS", links.max() - 1)
    plans = plan(buildings, **options)["plans"]
    refused = plans.message.str.contains("links at once", na=False)
    assert refused.sum() == (links == links.max()).sum() < 4
    assert (plans.status == "infeasible").equals(refused)
    anchors, whole = of_best(layers, "anchors"), options | {"scope": "building"}
    judged = best(anchor_placement.evaluate(buildings, anchors, compare=True, **whole))
    assert judged.status == "given"
    assert "no optimum to compare with" in judged.message
    assert plan(buildings, **whole)["buildings"].status.item() == "skipped"


def swapped_layouts(scene, starts):
    """Where a plain swap search for coverage ends, among some hundred of the candidates."""
    scope, generator = scene.whole_building, np.random.default_rng(0)
    problem = pose(scene, scope, generator.permutation(offered(scene, scope))[:400], 4)
    everyone, xy = np.arange(400), problem.positions[:, :2]
    links = problem.links(everyone, problem.targets)
    for chosen in generator.choice(400, (starts, 4)):
        for place in [*range(4)] * 2:
            others = np.delete(chosen, place)
            apart = everyone[np.linalg.norm(xy[:, None] - xy[others], axis=2).min(axis=1) >= 4]
            sets = np.c_[np.tile(others, (len(apart), 1)), apart]
            shares, _ = reference.coverages(links, sets, scene.options.goal, scene.targets.area_m2)
            chosen[place] = apart[shares.argmax()]
        yield problem.positions[chosen]


@pytest.mark.parametrize(("radio", "goal"), [("paper", 0.2), ("wifi", 1)])
def test_a_hemmed_in_building_covers_no_less_than_by_a_plain_search(invented, radio, goal):
    options = {"id": quarter.WINGED, "scope": "building", "radio": radio, "spacing": 3}
    options |= {"airspace": invented.airspace, "goal": goal}
    request = read_request("plan", invented.buildings, None, options)
    (building,) = (each for each in request.site.buildings if each.requested)
    scene = Scene(request.site, building, request.options, request.radio)
    scope = scene.whole_building
    rival = max(assess(scene, scope, xyz).coverage for xyz in swapped_layouts(scene, 3))
    found = best(
        anchor_placement.plan(invented.buildings, aggregate="coverage", time_limit=20, **options)
    )
    assert 0.5 < rival <= found.coverage <= found.coverage_bound < found.coverage + 0.05


@pytest.mark.parametrize("radio", ["paper", "wifi"])
@pytest.mark.parametrize("block", ["berlin"], indirect=True)
def test_a_real_building_covers_no_less_than_a_known_layout(shared, block, radio):
    buildings, airspace = frames_of(block)
    options = {"id": "way/51857217", "scope": "building", "radio": radio, "airspace": airspace}
    rows = pd.read_csv(shared / "reference/better_layouts.csv")
    rows = rows[(rows.building_id == options["id"]) & (rows.radio == radio)]
    known = geopandas.GeoDataFrame(
        rows[["height_m"]], geometry=geopandas.points_from_xy(rows.lon, rows.lat), crs=4326
    )
    found = best(anchor_placement.plan(buildings, aggregate="coverage", time_limit=20, **options))
    rival = best(anchor_placement.evaluate(buildings, known, **options))
    assert 0.8 < rival.coverage <= found.coverage <= found.coverage_bound < found.coverage + 0.05
