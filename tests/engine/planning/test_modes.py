"""Each mode of planning, against enumeration over the surveyor's links."""

import numpy as np
import pytest
import shapely
from engine import reference
from engine.inputs.drawn import layer
from engine.planning.sites import (
    AS_IN_THE_PAPER,
    ELL,
    SQUARE,
    best,
    of_best,
    one_building,
    paper_site,
    plan,
    points,
    solids_of,
    surveyor_for,
)
from engine.surveyor import xyz

import anchor_placement
from anchor_placement_plugin.engine.study.building import paper_candidates, paper_targets


def small_problem(shape, seed):
    generator = np.random.default_rng(seed)
    angles = np.radians(np.arange(14) * 360 / 14 + generator.uniform(0, 25, 14))
    spots = 8 + generator.uniform(22, 32, 14)[:, None] * np.c_[np.cos(angles), np.sin(angles)]
    spots[1] = spots[0] + 1
    inside = generator.uniform(0.7, 19.3, (200, 2))
    inside = inside[shapely.contains_xy(shape.buffer(-0.7), *inside.T)][:8]
    candidates = np.c_[spots, generator.choice([4.5, 7.5, 11.0], 14)]
    return points(candidates), points(np.c_[inside, generator.choice([1.5, 4.5, 7.5], 8)])


def surveyed(layers, buildings, anchors):
    """The links from `anchors` to the best plan's targets, and the anchors' positions."""
    crs = layers["anchors"].crs
    placed = anchors.to_crs(crs)
    positions = np.c_[placed.geometry.x, placed.geometry.y, placed.height_m]
    surveyor = surveyor_for(layers, solids_of(buildings, crs)[0], best(layers))
    return surveyor.links(positions, xyz(of_best(layers, "heatmap"))), positions


@pytest.mark.parametrize("solver", ["tree", "scip"])
@pytest.mark.parametrize("shape", [SQUARE, ELL], ids=["square", "ell"])
@pytest.mark.parametrize(
    ("seed", "goal", "fixed"),
    [
        (0, {"criterion": "a"}, 0),
        (1, {"criterion": "d"}, 1),
        (2, {"criterion": "e"}, 2),
        (3, {"criterion": "a", "survive_loss": True}, 1),
        (4, {"criterion": "d", "aggregate": "total"}, 0),
    ],
)
def test_the_whole_building_equals_enumeration(shape, seed, goal, fixed, solver):
    buildings = one_building(shape, 3, (shapely.box(24, -8, 28, 6), {"id": "shed", "floors": 2}))
    anchors, targets = small_problem(shape, seed)
    layers = plan(
        buildings,
        scope="building",
        candidates=anchors[fixed:],
        targets=targets,
        solver=solver,
        fixed=anchors[:fixed] if fixed else None,
        gap=1e-5,
        time_limit=600,
        **goal,
    )
    links, positions = surveyed(layers, buildings, anchors)
    heatmap, chosen = of_best(layers, "heatmap"), of_best(layers, "anchors")
    least = reference.least_error(links[heatmap.optimised], positions, 4, 4, fixed, **goal)
    assert best(layers).objective_m == pytest.approx(least, rel=1e-3)
    assert best(layers).gap <= 1e-5
    assert chosen.kind.tolist() == ["fixed"] * fixed + ["drone"] * (4 - fixed)
    assert xyz(chosen)[:fixed] == pytest.approx(positions[:fixed], abs=1e-3)

    picked = np.linalg.norm(xyz(chosen)[:, None] - positions, axis=2).argmin(axis=1)
    for criterion, field in {"a": "peb_m", "d": "cer_m", "e": "mad_m"}.items():
        each = [reference.set_errors(links[[n]], picked, criterion)[0] for n in range(len(links))]
        assert heatmap[field].tolist() == pytest.approx(each, rel=1e-3)
    one_lost = reference.set_errors(links[heatmap.optimised], picked, survive_loss=True)[0]
    assert best(layers).worst_peb_one_lost_m == pytest.approx(one_lost, rel=1e-3)
    within = [
        np.mean([reference.set_errors(links[[n]], np.delete(picked, lost)) <= 1 for n in range(8)])
        for lost in range(4)
    ]
    assert best(layers).coverage_one_lost <= min(within) + 1e-9


@pytest.mark.parametrize("shape", [SQUARE, ELL], ids=["square", "ell"])
@pytest.mark.parametrize("goal_m", [0.14, 0.2, 0.5])
def test_auto_takes_the_fewest_that_meet_the_goal(shape, goal_m):
    buildings, (anchors, targets) = one_building(shape), small_problem(shape, 5)
    options = {"scope": "building", "candidates": anchors, "targets": targets, "goal": goal_m}
    layers = plan(buildings, drones="auto", **options)
    links, positions = surveyed(layers, buildings, anchors)
    least = {count: reference.least_error(links, positions, count, 4) for count in range(2, 9)}
    table = layers["fleet_sizes"]
    assert table.drones.tolist() == list(least)
    for row in table.itertuples():
        if row.worst_peb_m != pytest.approx(least[row.drones], rel=2e-3) and least[row.drones] < 10:
            # A row leaves the optimum only where that covers less than one drone fewer does.
            optimum = plan(buildings, drones=row.drones, **options)
            assert best(optimum).coverage < table.coverage[row.Index - 1] <= row.coverage
    enough = [count for count, error in least.items() if error <= goal_m]
    if enough:
        assert best(layers).drones == enough[0]
        assert "Fewer cannot" in best(layers).message
    else:
        assert not table.meets_goal.any()
        assert "No fleet of up to 8 was found" in best(layers).message


def test_the_papers_building_has_one_plan_in_either_scope():
    facade = plan(**paper_site(), **AS_IN_THE_PAPER)
    whole = plan(**paper_site(), **AS_IN_THE_PAPER, scope="building")
    wall_only = anchor_placement.select_anchors(paper_candidates(5), paper_targets(), gap=0)
    assert best(facade).worst_peb_m == pytest.approx(wall_only.error_m, rel=1e-4)
    assert best(whole).worst_peb_m == pytest.approx(best(facade).worst_peb_m, rel=1e-6)
    assert xyz(of_best(whole, "anchors")) == pytest.approx(xyz(of_best(facade, "anchors")))
    assert facade["plans"].status.tolist() == ["optimal", *["infeasible"] * 3]


@pytest.mark.parametrize(
    ("turn_deg", "crs", "place"),
    [
        (37, 4326, (10.75, 60.0)),
        (90, 3857, (25.0, 70.0)),
        (201, 32756, (151.2, -33.9)),
        (-13, 2263, (-73.98, 40.75)),
        (150, 4326, (179.9999, -16.8)),
    ],
)
def test_moving_turning_and_reprojecting_change_no_peb(turn_deg, crs, place):
    home = of_best(plan(**paper_site(), **AS_IN_THE_PAPER), "heatmap")
    away = of_best(plan(**paper_site(turn_deg, crs, place=place), **AS_IN_THE_PAPER), "heatmap")
    assert away.peb_m.tolist() == pytest.approx(home.peb_m.tolist(), rel=0.002)


@pytest.mark.parametrize("solver", ["tree", "scip"])
def test_the_whole_building_starts_from_the_facades(solver):
    buildings = one_building(shapely.box(0, 0, 30, 12), 4)
    options = {"spacing": 4, "target_spacing": 4}
    facade = plan(buildings, **options)
    same_links = anchor_placement.evaluate(
        buildings, of_best(facade, "anchors"), scope="building", **options
    )
    hurried = plan(buildings, scope="building", solver=solver, time_limit=0.001, **options)
    assert best(hurried).targets == best(same_links).targets
    assert best(hurried).worst_peb_m <= best(same_links).worst_peb_m * (1 + 1e-4)


def test_floors_limits_the_targets_and_a_tower_names_the_floors_served():
    tower = one_building(SQUARE, 40)
    chosen = plan(tower, floors="30-32,38-", scope="building", spacing=4, target_spacing=4)
    assert sorted(set(chosen["heatmap"].floor)) == [30, 31, 32, 38, 39]
    assert "lacks" not in str(best(chosen).message)
    assert "the building lacks 3-4" in best(plan(floors="2-4", spacing=4)).message
    low = plan(tower, scope="building", max_altitude=20, max_peb=1, spacing=4, target_spacing=4)
    served = of_best(low, "heatmap").groupby("floor").served.all()
    assert best(low).status == "partial"
    assert f"Floors wholly served: 0-{served[served].index.max()};" in best(low).message
    assert "-39." in best(low).message


def test_two_opposite_walls_give_a_mirror_image_indoors():
    buildings = one_building(shapely.box(0, 0, 20, 60), 1)
    facing = [(-10, 30, 1.5), (30, 30, 1.5)]
    targets = points([(10, 18, 1.5), (8, 44, 1.5)])
    two = anchor_placement.evaluate(buildings, points(facing), scope="building", targets=targets)
    assert (two["heatmap"].peb_m < 0.2).all()
    assert two["heatmap"].ambiguous.all()
    assert best(two).coverage == 0
    third = points([*facing, (10, -10, 1.5)])
    three = anchor_placement.evaluate(buildings, third, scope="building", targets=targets)
    assert not three["heatmap"].ambiguous.any()
    assert (best(three).coverage, best(three).coverage_one_lost) == (1, 0)


def test_evaluate_flags_each_broken_rule():
    anchors = {
        "fine": ((6, -12, 7), None),
        "low": ((-8, -12, 1), "below --min-altitude"),
        "close": ((6, -2, 6), "--clearance"),
        "pair": ((20, -12, 5), "--min-separation of twin"),
        "twin": ((21, -12, 9), "--min-separation of pair"),
        "astray": ((6, 35, 6), "outside the allowed airspace"),
        "indoors": ((6, 6, 5), "inside a building"),
        "typo": ((6, 1112, 5), "1,100 m from the building (check its coordinates)"),
        "over": ((-20, 6, 50), "building of unknown height"),
    }
    buildings = one_building(SQUARE, 3, (shapely.box(-24, 0, -16, 12), {"id": "shed"}))
    given = points([place for place, _ in anchors.values()], list(anchors))
    airspace = layer(shapely.box(-40, -40, 40, 25))
    layers = anchor_placement.evaluate(
        buildings, given, airspace=airspace, id="home", scope="building"
    )
    assert best(layers).status == "given"
    for anchor in layers["anchors"].itertuples():
        expected = anchors[anchor.label][1]
        assert anchor.kind == "given"
        assert expected in anchor.warning if expected else not isinstance(anchor.warning, str)
    assert "pass over shed, whose height is a guess" in best(layers).message


def test_compare_says_how_far_a_layout_is_from_the_optimum():
    options = {"scope": "building", "spacing": 4, "target_spacing": 4}
    optimum = plan(**options)
    manual = points([(6, -15, 5), (27, 6, 5), (6, 27, 5), (-15, 6, 5)])
    poor = best(anchor_placement.evaluate(one_building(), manual, compare=True, **options))
    assert poor.bound_m == pytest.approx(best(optimum).bound_m)
    assert poor.gap == pytest.approx(1 - best(optimum).bound_m / poor.worst_peb_m)
    assert f"{poor.worst_peb_m / best(optimum).worst_peb_m:.2f} times" in poor.message
    again = anchor_placement.evaluate(one_building(), optimum["anchors"], compare=True, **options)
    assert best(again).gap < 0.002
    assert again["anchors"].warning.isna().all()


def test_an_earlier_plan_is_judged_again_under_its_own_settings(tmp_path):
    preset = tmp_path / "own.toml"
    preset.write_text('preset = "n78"\ntx_power = 26\n')
    truck = points([(6, -10, 3)], ["Ladder"])
    first = plan(
        output=tmp_path / "a.gpkg", radio=preset, goal=0.3, fixed=truck, scope="building", spacing=4
    )
    preset.unlink()
    again = anchor_placement.evaluate(tmp_path / "a.gpkg", first["anchors"])
    assert again["heatmap"].peb_m.tolist() == pytest.approx(
        first["heatmap"].peb_m.tolist(), rel=1e-3
    )
    assert again["anchors"].kind.tolist() == ["fixed", "given", "given", "given"]
    weaker = anchor_placement.evaluate(tmp_path / "a.gpkg", first["anchors"], tx_power=0)
    assert best(weaker).worst_peb_m > best(again).worst_peb_m


def test_a_party_wall_gives_no_link_below_the_neighbours_roof():
    buildings = one_building(SQUARE, 5, (shapely.box(12, -20, 22, 32), {"id": "next", "floors": 3}))
    layers = plan(buildings)
    east = layers["facades"].query("80 < azimuth_deg < 100").facade_id.item()
    row = layers["plans"][layers["plans"].facade_id == east].iloc[0]
    heatmap = layers["heatmap"].query("plan_id == @row.plan_id")
    assert row.status == "partial"
    assert (heatmap.links == 0).tolist() == (heatmap.floor < 3).tolist()
    assert layers["plans"].coverage.is_monotonic_decreasing
    assert heatmap.area.sum() == pytest.approx(5 * SQUARE.area, rel=1e-3)


def test_an_infeasible_plan_says_which_rule_removed_the_candidates():
    layers = plan(airspace=layer(shapely.box(200, 200, 210, 210)))
    assert set(layers["plans"].status) == {"infeasible"}
    assert layers["plans"].message.str.contains(r"[\d,]+ are outside the allowed airspace").all()
    assert layers["buildings"].status.item() == "infeasible"
    assert layers["anchors"].empty


@pytest.mark.parametrize("solver", ["tree", "scip"])
def test_forty_decibels_scale_the_optimum_by_a_hundred(solver):
    options = paper_site() | AS_IN_THE_PAPER | {"max_peb": 1e4, "solver": solver, "gap": 1e-4}
    weak, usual, strong = (best(plan(**options, tx_power=dbm)).worst_peb_m for dbm in (-10, 30, 70))
    assert (weak / usual, usual / strong) == pytest.approx((100, 100), rel=2e-4)


def test_one_more_drone_never_covers_less_though_mirror_images_abound():
    options = {"radio": "uwb5", "spacing": 4, "time_limit": 1}
    layers = plan(
        one_building(shapely.box(0, 0, 40, 12) | ELL, 4), scope="building", drones="auto", **options
    )
    assert layers["heatmap"].ambiguous.any()
    assert layers["fleet_sizes"].coverage.is_monotonic_increasing
    assert best(layers).coverage == layers["fleet_sizes"].coverage.max()
