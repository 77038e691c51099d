"""Routes through invented towns, judged by the independent check in output/flying.py."""

import re
from dataclasses import replace

import numpy as np
import pytest
import shapely
from engine.flight.towns import CORNERS, A, fleet, fly, judge, lone, obstacles, town
from engine.output.flying import breaches
from engine.output.invented import drone, neighbour, site_of, slope
from shapely import box

from anchor_placement_plugin.common.errors import InputError
from anchor_placement_plugin.engine.site.model import Prism, Volume


def refusal(*arguments, **more):
    with pytest.raises(InputError) as refused:
        fly(*arguments, **more)
    return str(refused.value)


def test_the_independent_check_sees_each_kind_of_breach():
    route = np.array([(0, -60, 0), (0, -60, 10), (0, -10, 10), (0, -10, 7.0)])
    across = box(-5, -40, 5, -30)
    assert breaches(route, []) == set()
    assert breaches(route, [(across, 7.5)]) == {"building"}
    assert breaches(route, [], no_fly=[(across, 0, 11)]) == {"no-fly"}
    assert breaches(route, [], [(box(-9, -99, 9, 0), 4, 9)]) == {"airspace"}
    assert breaches(route, [], limits=(8, 9)) == {"too low", "too high"}


def test_a_route_climbs_crosses_and_descends():
    site = town()
    (route,) = fly(site, [(10, -60)], lone(site))
    expected = [(10, -60, 0), (10, -60, 26), (10, -10, 26), (10, -10, 7.5)]
    assert route == pytest.approx(np.array(expected), abs=0.01)


def test_it_crosses_above_a_long_row_of_houses():
    site = town(neighbour("row", -80, -45, 100, -30, floors=10))
    (route,) = fly(site, [(10, -70)], lone(site))
    assert len(route) == 4
    assert route[1, 2] >= 33


@pytest.mark.parametrize(
    "site",
    [
        town(neighbour("guess", 0, -45, 20, -30, floors=1, source="default")),
        town(neighbour("tower", 0, -45, 20, -30, floors=50)),
        town(no_fly=(Volume(box(0, -45, 20, -30)),)),
        town(airspace=(Volume(box(-60, -90, 60, 0) - box(0, -45, 20, -30), 4, 60),)),
    ],
    ids=["unknown height", "tower", "no-fly zone", "hole in the airspace"],
)
def test_it_goes_round(site):
    (route,) = fly(site, [(10, -70)], lone(site))
    track = shapely.LineString(route[:, :2])
    assert track.distance(box(0, -45, 20, -30)) >= 0.99
    assert track.length < 75


def test_it_crosses_above_a_power_line_and_never_under_it():
    line = obstacles((box(-500, -45, 500, -35), "power line", 20, 30))
    (route,) = fly(town(features=line), [(10, -70)], lone(town()))
    assert route[1, 2] >= 33
    under = np.array([(10, -70, 0), (10, -70, 8), (10, -10, 8)])
    assert judge(town(features=line), under) == {"building"}
    low = town(features=line, airspace=(Volume(box(-60, -90, 60, 0), 0, 30),))
    assert "within 3 m of an obstacle (power line)" in refusal(low, [(10, -70)], lone(low))


def test_it_goes_round_a_crane_of_unknown_height_and_takes_off_beside_no_tree():
    crane, tree = shapely.Point(10, -40).buffer(5), shapely.Point(40, -70).buffer(4)
    site = town(features=obstacles((crane, "crane", 0, np.inf), (tree, "tree", 0, 15)))
    (route,) = fly(site, [(10, -70)], lone(site))
    assert shapely.LineString(route[:, :2]).distance(crane) > 3.9
    assert re.search(r"cannot take off .* \(tree\)", refusal(site, [(34, -70)], lone(site)))


def test_a_wood_rises_with_its_slope_and_a_wire_does_not_dip_into_a_valley():
    wood = obstacles(
        (box(-500, -60, 500, -20), "wood", 0, 25), (box(-500, 60, 500, 90), "wood", 0, 25)
    )
    site = site_of(replace(A, ground_z=100.0), *CORNERS, terrain=slope(-0.3), features=wood)
    (queue,) = fleet(site, [(10, -80)], lone(site)).routes().values()
    assert 118 + 28 <= queue[0].transit_z <= 151
    valley = slope(0)
    valley.z[:, :120] += 30  # west of x = -60
    wire = obstacles((box(-100, -41, 200, -39), "power line", 8, 12))
    site = replace(site, terrain=valley, features=wire)
    (queue,) = fleet(site, [(10, -80)], lone(site)).routes().values()
    assert queue[0].transit_z >= 130 + 12 + 3


@pytest.mark.parametrize("seed", range(4))
def test_no_route_through_a_random_park_touches_a_tree(seed):
    random = np.random.default_rng(seed)
    spots = random.uniform((-100, -85), (115, -22), (150, 2))
    trees = [(shapely.Point(xy).buffer(1.5, 4), "tree", 0, random.uniform(5, 40)) for xy in spots]
    site = town(features=obstacles(*trees), airspace=(Volume(box(-100, -120, 115, 0), 0, 24),))
    if seed % 2:
        site = replace(site, buildings=(replace(A, ground_z=100.0), *CORNERS), terrain=slope(0.05))
    anchors = [drone(site, site.buildings[0], f"D{x}", x, -8, 9) for x in (0, 20)]
    assert len(fly(site, [(-20, -100), (30, -100)], anchors)) == 2


def test_over_the_building_it_keeps_well_above_the_roof():
    tall = replace(A, floors=8, height_m=24.0)
    site = site_of(tall, *CORNERS, airspace=(Volume(box(5, -30, 15, 50)),))
    (route,) = fly(site, [(10, 40)], lone(site))
    assert route[1, 2] >= 24 + 15


def test_a_part_of_unknown_height_is_avoided_and_its_podium_is_not():
    parts = (
        Prism(box(-80, -45, 100, -30), range(2), 6, True),
        Prism(box(0, -45, 20, -30), range(2, 3), 9, False),
    )
    site = town(neighbour("mall", -80, -45, 100, -30, parts=parts))
    (route,) = fly(site, [(10, -70)], lone(site))
    assert shapely.LineString(route[:, :2]).intersects(parts[0].footprint)


def test_it_keeps_off_the_planned_building_if_it_can():
    site = town()
    (route,) = fly(site, [(10, 40)], lone(site))
    assert shapely.LineString(route[:, :2]).distance(A.footprint) > 3
    corridor = town(airspace=(Volume(box(5, -30, 15, 50)),))
    (route,) = fly(corridor, [(10, 40)], lone(site))
    assert shapely.LineString(route[:, :2]).intersects(A.footprint)


def test_it_stays_under_a_low_ceiling_and_a_raised_zone():
    site = town(
        airspace=(Volume(box(-30, -90, 50, -40), 4, 60), Volume(box(-30, -40, 50, 0), 4, 15)),
        no_fly=(Volume(box(-99, -60, 99, -50), 10, 200),),
    )
    (route,) = fly(site, [(10, -80)], lone(site))
    assert route[:, 2].max() < 10


def test_it_changes_level_where_its_two_ends_share_none():
    low, high = Volume(box(-30, -90, 50, -50), 4, 15), Volume(box(-30, -50, 50, 0), 4, 60)
    site = town(neighbour("wing", 0, -20, 20, -5, floors=6), airspace=(low, high))
    anchors = [drone(site, A, f"D{x}", x, -10, 24) for x in (4, 16)]
    for starts in ([(10, -80)], [(0, -80), (20, -80)]):
        for route in fly(site, starts, anchors):
            assert route[1, 2] <= 15
            assert route[-2, 2] >= 21


def test_it_climbs_through_stacked_volumes_but_not_through_a_gap():
    def stacked(upper_floor_m):
        area = box(-30, -90, 50, 0)
        return town(airspace=(Volume(area, 0, 20), Volume(area, upper_floor_m, 60)))

    high = lone(town(), height_m=40)
    assert "outside the allowed airspace" in refusal(stacked(22), [(10, -60)], high)
    fly(stacked(20), [(10, -60)], high)


def test_a_place_exactly_on_its_limits_is_reached():
    site = town(airspace=(Volume(box(-30, -90, 10, 0), 4, 7.5),))
    (route,) = fly(site, [(-20, -60)], lone(site, 10, -3, 7.5))
    assert route[-1] == pytest.approx((10, -3, 7.5), abs=0.01)


def test_it_clears_a_ridge_and_goes_round_a_hole_in_the_terrain():
    terrain = slope(0)
    terrain.z[128:132] += 40  # from y = -44 to -38
    terrain.z[120:124, 150:160] = np.nan
    site = site_of(replace(A, ground_z=100.0), *CORNERS, terrain=terrain)
    (route,) = fly(site, [(10, -80)], lone(site))
    assert route[1, 2] >= 144
    assert len(route) > 4


def test_a_limit_above_sea_level_does_not_follow_the_ground():
    lid = Volume(box(-99, -99, 99, 99), 110, np.inf, "sea", "ground")
    site = site_of(replace(A, ground_z=100.0), *CORNERS, terrain=slope(0.2), no_fly=(lid,))
    (queue,) = fleet(site, [(10, -80)], lone(site)).routes().values()
    assert 102 <= queue[0].transit_z < 110


def test_the_farthest_launches_first_along_a_narrow_street():
    site = town(airspace=(Volume(box(-60, -11, 40, -9), 4, 8),))
    anchors = [drone(site, A, f"D{n}", x, -10, 6) for n, x in enumerate((8, 16, 0), 1)]
    routes = fly(site, [(-50, -10)], anchors)
    assert [round(route[-1, 0]) for route in routes] == [16, 8, 0]


def test_the_drone_that_hovers_over_the_take_off_point_launches_last():
    routes = fly(town(), [(6, -12)])
    assert routes[-1][-1, :2] == pytest.approx((6, -12), abs=0.01)


def test_routes_that_are_flown_at_once_cross_at_different_heights():
    starts = [(40, -60), (20, -60), (0, -60), (-20, -60)]
    routes = fly(town(), starts)
    assert np.array([route[0, :2] for route in routes]) == pytest.approx(np.array(starts), abs=0.01)


def test_drones_that_are_given_the_same_point_take_turns_there():
    routes = fly(town(), [(-10, -60), (-10, -60), (30, -60), (30, -60)])
    assert [round(route[0, 0]) for route in routes] == [-10, -10, 30, 30]


def test_a_fixed_anchor_gets_no_mission_and_is_avoided():
    site = town()
    anchors = [drone(site, A, "mast", 10, -30, 60, "fixed"), *lone(site)]
    (route,) = fly(site, [(10, -60)], anchors)
    assert shapely.LineString(route[:, :2]).distance(shapely.Point(10, -30)) > 4


@pytest.mark.parametrize(
    ("site", "starts", "words"),
    [
        (town(), [(10, 5)], "cannot take off .* within 3 m of building A"),
        (town(), [(10, -400)], "outside the area whose buildings are known"),
        (town(), [(x, -60) for x in (0, 2, 20, 30)], "D1 and D2 are 2.0 m apart"),
        (
            town(airspace=(Volume(box(-30, -30, 50, 0)),)),
            [(10, -60)],
            "cannot take off .* outside the allowed airspace",
        ),
        (
            town(airspace=(Volume(box(-30, -30, 50, 0)), Volume(box(-30, -90, 50, -31)))),
            [(10, -60)],
            "No safe route .* outside the allowed airspace",
        ),
        (
            town(no_fly=(Volume(box(-500, -40, 500, -30), name="Helipad"),)),
            [(10, -60)],
            "No safe route .* inside the no-fly zone Helipad",
        ),
        (
            town(
                neighbour("shed", -40, -40, 60, -30, source="default"),
                airspace=(Volume(box(-30, -90, 50, 0)),),
            ),
            [(10, -60)],
            "No safe route .* building shed, whose height is unknown",
        ),
        (town(no_fly=(Volume(box(0, -15, 8, -5)),)), [(10, -60)], "D2 cannot hover .* no-fly"),
    ],
)
def test_a_refusal_says_why(site, starts, words):
    assert re.search(words, refusal(site, starts))


def test_a_take_off_point_off_the_terrain_is_refused():
    terrain = slope(0)
    terrain.z[:125] = np.nan
    site = site_of(replace(A, ground_z=100.0), *CORNERS, terrain=terrain)
    assert "over unknown terrain" in refusal(site, [(10, -70)], amsl_m=100)


def test_drones_planned_without_separation_are_not_sent_to_collide():
    site = town()
    anchors = [drone(site, A, "D1", 10, -10, 6), drone(site, A, "D2", 11, -10, 7)]
    assert "within 2 m of D2" in refusal(site, [(10, -60)], anchors, min_separation=0)


def test_routes_that_cannot_pass_each_other_are_refused_at_once_but_fly_in_turn():
    site = town(airspace=(Volume(box(-60, -11, 40, -9), 4, 8),))
    anchors = [drone(site, A, "D1", 0, -10, 6), drone(site, A, "D2", 16, -10, 6)]
    message = refusal(site, [(-50, -10), (-40, -10)], anchors)
    assert "give one --takeoff to launch in turn" in message
    assert len(fly(site, [(-50, -10)], anchors)) == 2


def test_no_route_through_random_towns_breaks_a_rule():
    flights = 0
    for seed in range(10):
        random = np.random.default_rng(seed)
        terrain = slope(random.uniform(-0.3, 0.3))
        terrain.z[:] += random.normal(0, 0.3, terrain.z.shape)
        others = [
            neighbour(
                f"n{index}",
                *(x, y, x + random.uniform(5, 25), y + random.uniform(5, 15)),
                floors=int(random.integers(1, 20)),
                source=random.choice(["field", "field", "default"]),
                ground_z=float(terrain.z_at(np.array([[x, y]]))[0]),
            )
            for index, (x, y) in enumerate(random.uniform((-60, -70), (60, -35), (7, 2)))
        ]
        site = site_of(
            replace(A, ground_z=100.0),
            *others,
            *CORNERS,
            terrain=terrain,
            airspace=(Volume(box(-70, -110, 80, 0), 0, random.uniform(25, 70)),),
            no_fly=(Volume(shapely.Point(random.uniform(-30, 30), -30).buffer(8), 0, 40),),
        )
        anchors = [drone(site, site.buildings[0], f"D{x}", x, -8, 9) for x in (0, 10, 20)]
        starts = [(x, -95) for x in random.permutation([-40, 0, 40])][: 1 + 2 * (seed % 2)]
        try:
            flights += len(fly(site, starts, anchors))
        except InputError as refused:
            assert "No safe route" in str(refused)
    assert flights >= 24
