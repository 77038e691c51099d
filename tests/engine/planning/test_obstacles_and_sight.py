"""Where drones hover among obstacles and in the pilots' sight, as the surveyor finds it."""

import geopandas
import numpy as np
import pytest
import shapely
from engine import surveyor
from engine.inputs.drawn import hillside, layer, lonlat, site_xy, write_dem
from engine.output.flying import read_mission
from engine.planning.sites import SQUARE, best, of_best, one_building, plan, points, solids_of
from engine.planning.street import SCENE, place, street

import anchor_placement
from anchor_placement_plugin.common import plan_text
from anchor_placement_plugin.common.errors import InputError
from anchor_placement_plugin.engine.planning.neighbourhood import Neighbourhoods
from anchor_placement_plugin.engine.planning.scene import Scene
from anchor_placement_plugin.engine.request import read_request
from anchor_placement_plugin.engine.site.sight import lowest_seen_z
from anchor_placement_plugin.engine.site.solids import obstacle_solids
from anchor_placement_plugin.engine.store.reading import PlanFile

QUICK = {"scope": "building", "spacing": 6, "target_spacing": 4, "floors": 1, "drones": 3}
EVERYWHERE = shapely.box(-70, -70, 80, 80)


def scene_of(buildings, **values):
    asked = read_request("plan", buildings, None, values)
    building = next(each for each in asked.site.buildings if each.requested)
    near = Neighbourhoods(asked.site, asked.options).around(building)
    return Scene(near, building, asked.options, asked.radio)


def degrees(xyz, crs):
    spots = geopandas.GeoSeries.from_xy(xyz[:, 0], xyz[:, 1], crs=crs).to_crs(4326)
    return spots.y.to_numpy(), spots.x.to_numpy()


def test_no_candidate_is_near_an_obstacle_or_in_the_smoke(tmp_path):
    path = street(tmp_path)
    scene = scene_of(path, id="way/1", fire=SCENE["fire"], wind=SCENE["wind"])
    xyz, crs = scene.candidate_xyz, scene.site.crs
    obstacles = surveyor.mapped_obstacles(path, crs)
    assert len(obstacles) == 10
    assert surveyor.obstacles_touched(obstacles, xyz) == []
    # They come as near as they may, but for the crane, whose jib the surveyor does not know.
    assert len(surveyor.obstacles_touched(obstacles, xyz, clearance=3.6)) >= 8
    burning = *degrees(xyz, crs), SCENE["fire"], SCENE["wind"]
    assert not surveyor.in_fire_or_smoke(*burning).any()
    assert surveyor.in_fire_or_smoke(*burning, distance=15.3).any()


@pytest.mark.parametrize("mode", ["paper", "field"])
def test_no_leg_is_near_an_obstacle_or_in_the_smoke(tmp_path, mode):
    path, output = street(tmp_path), tmp_path / "plan.gpkg"
    layers = anchor_placement.plan(path, output, id="way/1", mode=mode, **SCENE, **QUICK)
    crs = layers["anchors"].crs
    files = anchor_placement.export(output, tmp_path / "missions", "qgc")
    flights = [read_mission(file, crs).corners for file in files if file.suffix == ".plan"]
    assert len(flights) == 3
    flown = np.vstack([surveyor.along(corners) for corners in flights])
    assert surveyor.obstacles_touched(surveyor.mapped_obstacles(path, crs), flown) == []
    assert not surveyor.in_fire_or_smoke(*degrees(flown, crs), SCENE["fire"], SCENE["wind"]).any()
    file = PlanFile(output)
    said = plan_text.obstacles(file.best_plans()[0], file.settings)
    assert said.startswith("The plan knows of 10 obstacles within 43 m")


def test_evaluate_names_the_kind_of_obstacle():
    obstacles = layer(
        (shapely.Point(-20, 0), {"kind": "tree"}),
        (shapely.LineString([(-50, 40), (50, 40)]), {"kind": "power line"}),
        (shapely.Point(35, 0), {"kind": "crane", "radius_m": 6}),
    )
    tree = "It is within the --clearance of an obstacle (tree)."
    cases = {
        (-20, 0, 17.9): tree,
        (-20, 6.9, 5): tree,
        (-20, -7.2, 5): "",
        (-25, 0, 18): "",
        (6, 40, 4): "It is under or within the --clearance of an obstacle (power line).",
        (12, 40, 33): "",
        (35, 0, 110): "It is over or beside an obstacle of unknown height (crane).",
    }
    judged = anchor_placement.evaluate(
        one_building(), points(cases), obstacles=obstacles, scope="building", target_spacing=4
    )
    assert judged["anchors"].warning.fillna("").tolist() == list(cases.values())


def test_a_wire_is_as_high_for_the_plan_as_for_the_whole_site(tmp_path):
    wire = layer((shapely.LineString([(-250, -20), (250, -20)]), {"kind": "minor power line"}))
    values = {"obstacles": wire, "dem": write_dem(tmp_path / "dem.tif")}
    near = scene_of(one_building(), **values).site
    whole = read_request("plan", one_building(), None, values).site
    spot = shapely.Point(site_xy(whole, lonlat((3, -20)))[0])
    tops_z = [
        max(each.top_z for each in obstacle_solids(site) if each.footprint.intersects(spot))
        for site in (near, whole)
    ]
    assert tops_z[0] == pytest.approx(tops_z[1])
    assert tops_z[0] > hillside((3, -20)) + 12


@pytest.mark.parametrize("seed", range(3))
def test_the_lowest_level_in_sight_is_the_surveyors(seed):
    generator = np.random.default_rng(seed)
    blocks = [
        (
            shapely.affinity.rotate(shapely.box(x, y, x + 14, y + 9), generator.uniform(0, 90)),
            {"id": f"{x},{y}", "floors": generator.choice([1, 2, 5, None])},
        )
        for x, y in [(-40, -30), (-35, 20), (25, 30), (30, -25), (-5, -45), (60, 0)]
    ]
    buildings, pilots = one_building(SQUARE, 9, *blocks), [(-12, 3), (-22, -9)]
    site = scene_of(buildings, id="home", staging=[place(*xy) for xy in pilots]).site
    solids, unknown = solids_of(buildings, site.crs)
    eyes = np.column_stack([site_xy(site, lonlat(pilots)), (1.5, 1.5)])
    drones = np.column_stack(
        [site_xy(site, lonlat(generator.uniform(-40, 52, (250, 2)))), generator.uniform(4, 30, 250)]
    )
    expected = [any(surveyor.in_sight(solids, unknown, eye, d) for eye in eyes) for d in drones]
    assert (drones[:, 2] >= lowest_seen_z(site, drones[:, :2])).tolist() == expected
    assert 20 < sum(expected) < 240


def test_a_hill_hides_a_drone(tmp_path):
    ridge = shapely.box(-45, -200, -25, 200), 125.0
    dem = write_dem(tmp_path / "dem.tif", hole=ridge)
    site = scene_of(one_building(), dem=dem, staging=place(-145, -30)).site
    # From an eye at 69.5 m, over an edge at 125 m, 100 to 105 m away, to a spot 145 m away.
    (seen_z,) = lowest_seen_z(site, site_xy(site, lonlat((0, -30))))
    assert 69.5 + 55.5 * 145 / 108 < seen_z < 69.5 + 55.5 * 145 / 100


@pytest.mark.parametrize("mode", ["paper", "field"])
def test_sight_has_a_cost_that_is_told(mode):
    buildings = one_building(shapely.box(0, 0, 30, 44), 10)
    # The signals fade within the building, so that its back needs drones of its own.
    options = QUICK | {"mode": mode, "radio": "wifi", "goal": 3, "aggregate": "coverage"}
    options |= {"drones": 5, "indoor_loss": 3 if mode == "paper" else 1.5, "spacing": 8}
    free, seen = plan(buildings, **options), plan(buildings, staging=place(15, -6), **options)
    solids, unknown = solids_of(buildings, seen["anchors"].crs)
    eye = [*shapely.get_coordinates(seen["staging"].geometry)[0], 1.5]

    def in_sight(layers):
        drones = surveyor.xyz(layers["anchors"])
        return [surveyor.in_sight(solids, unknown, eye, drone) for drone in drones]

    assert all(in_sight(seen)) and not all(in_sight(free))
    lost = best(free).coverage - best(seen).coverage
    assert lost > 0.03
    assert best(seen).sight_cost == pytest.approx(lost, abs=0.03)
    assert f"sight costs about {round(100 * best(seen).sight_cost)} points" in best(seen).message
    assert np.isnan(best(free).sight_cost)


def test_no_drone_hovers_over_the_pilots():
    options = {"id": "home", "scope": "building", "spacing": 4, "target_spacing": 4}
    free = of_best(plan(one_building(SQUARE, 3), **options), "anchors")
    beneath = free.lat.iloc[0], free.lon.iloc[0]
    layers = plan(one_building(SQUARE, 3), staging=beneath, **options)
    assert of_best(layers, "anchors").distance(layers["staging"].geometry.item()).min() >= 5
    judged = anchor_placement.evaluate(one_building(SQUARE, 3), free, staging=beneath, **options)
    assert "over the pilots" in judged["anchors"].warning[0]


def test_a_stored_plan_keeps_what_stands_in_the_view(tmp_path):
    screen = shapely.box(-310, -5, -300, 17), {"id": "far", "floors": 9}
    anchors, first = points([(-20, 6, 8), (-8, 45, 30)]), tmp_path / "first.gpkg"
    options = {"id": "home", "scope": "building", "target_spacing": 4}
    anchor_placement.evaluate(
        one_building(SQUARE, 3, screen), anchors, first, staging=place(-450, -6), **options
    )
    again = anchor_placement.evaluate(first, anchors)
    assert again["anchors"].warning.str.contains("out of sight from --staging").all()
    moved = anchor_placement.evaluate(first, anchors, staging=place(-40, 0))
    assert moved["anchors"].warning.isna().all()
    with pytest.raises(InputError, match="does not hold what stands in the view"):
        anchor_placement.evaluate(first, anchors, staging=place(6, 400))


def test_trees_and_smoke_in_the_view_are_told():
    anchors = points([(-20, 30, 6), (-20, 36, 60), (30, -30, 9)], ["low", "high", "beyond"])
    judged = anchor_placement.evaluate(
        one_building(),
        anchors,
        obstacles=layer((shapely.Point(-20, 0), {"kind": "tree"})),
        staging=place(-20, -30),
        fire=place(6, 0),
        fire_distance=2,
        wind="0,3",
        scope="building",
        target_spacing=4,
    )
    assert "Smoke may hide beyond from" in best(judged).message
    assert "Trees may hide low from" in best(judged).message


WALLED_IN = shapely.box(-102, -2, -98, 2).exterior.buffer(1)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (
            {"obstacles": layer((EVERYWHERE - SQUARE, {"kind": "wood"})), "max_altitude": 25},
            "The last places were taken by obstacles: allow more airspace",
        ),
        ({"fire": place(6, 6), "fire_distance": 60}, "The last places were taken by the fire"),
        (
            {"fire": place(-200, 6), "wind": "270,9"},
            "The last places were taken by the smoke: check --wind",
        ),
        ({"staging": place(-100, 0)}, "taken by the need for sight from --staging: add or move"),
        (
            {"no_fly": layer((EVERYWHERE, {"restriction": "REQ_AUTHORISATION"}))},
            "add --authorised",
        ),
        (
            {
                "candidates": points([(-9, 6, 5), (6, -9, 5), (20, 6, 5)]),
                "fire": place(6, 6),
                "fire_distance": 30,
            },
            "The last places were taken by the fire",
        ),
    ],
    ids=["wood", "fire", "smoke", "sight", "geozone", "candidates"],
)
def test_what_took_the_last_places_is_named(values, words):
    layers = plan(one_building(SQUARE, 3, (WALLED_IN, {"id": "yard"})), **values, **QUICK)
    assert best(layers).status == "infeasible"
    assert words in layers["buildings"].query("building_id == 'home'").message.item()
