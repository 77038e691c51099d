"""Field mode, against a model of its own, a ray tracer and finite differences."""

import math
from itertools import pairwise

import geopandas
import numpy as np
import pandas as pd
import pytest
import quarter
import shapely
from engine.inputs.drawn import layer
from engine.output.exported import pdf_text
from engine.output.invented import rows
from engine.planning import windows
from engine.planning.sites import best, frames_of, of_best, one_building, plan, points, solids_of
from engine.surveyor import broken_rules

import anchor_placement
from anchor_placement import InputError
from anchor_placement.theory import opening_link
from anchor_placement_plugin.engine.planning.scene import Scene
from anchor_placement_plugin.engine.request import read_request

BOX = one_building(shapely.box(0, 0, 30, 14), 3)
ROUND_IT = points([(8, -9, 4.5), (24, -12, 5.5), (41, 6, 4.5), (12, 25, 7.5), (-10, 9, 4)])
NORTH = layer(shapely.LineString([(0.5, 14.8), (29.6, 14.4)]))


def evaluate(anchors=ROUND_IT, **options):
    return anchor_placement.evaluate(BOX, anchors, **{"mode": "field", "walls": "open"} | options)


def first_arrival(anchor, target, sill, frequency_ghz, band=False):
    middles = np.arange(1.5, 30, 3)
    sides = [(-math.inf, math.inf)] if band else zip(middles - 0.6, middles + 0.6, strict=True)
    return min(opening_link(anchor, target, (*x, sill, sill + 1.2), frequency_ghz) for x in sides)


@pytest.mark.parametrize(
    ("anchor", "target", "path_m", "loss_db", "edge_z"),
    [
        ((16.5, -10, 10.5), (16.5, 5, 10.5), 15.0, 0.0, 10.5),
        ((15, -10, 10.5), (15, 5, 10.5), 15.1208, 23.94, 10.5),
        ((16.5, -10, 13.5), (16.5, 5, 10.5), 15.3198, 17.07, 11.1),
        ((12, -10, 7.5), (15.5, 11, 10.5), 21.5860, 22.49, 9.9),
        ((3, -8, 16.5), (20, 6, 9.5), 23.2506, 24.65, 11.1),
    ],
)
def test_worked_links(anchor, target, path_m, loss_db, edge_z):
    link = first_arrival(anchor, target, 9.9, 7.9872)
    assert (round(link[0], 4), round(link[1], 2)) == (path_m, loss_db)
    assert link.edge_point[2] == pytest.approx(edge_z)


def test_links_match_a_ray_tracer(shared):
    traced = pd.read_csv(shared / "reference/traced_links.csv").query("arrival != 'late'")
    links = [
        first_arrival(row[1:4], row[4:7], row.floor_level_m + 0.9, row.ghz, row.scene == "band")[:2]
        for row in traced.itertuples()
    ]
    errors = (
        (traced[["path_m", "loss_db"]] - np.array(links)).abs().groupby([traced.scene, traced.ghz])
    )
    print(errors.quantile([0.5, 0.9, 1]))  # with -s
    assert (errors.max().path_m < 1e-3).all()
    assert (errors.quantile(0.9).loss_db < 5.5).all()


@pytest.mark.parametrize("ghz", [3.55, 8])
def test_losses_match_a_sum_of_waves_over_the_window(ghz):
    """Kirchhoff's integral knows neither knife edges nor paths. The limit is the tracer's."""
    generator, errors_db = np.random.default_rng(0), []
    for _ in range(200):
        anchor, target = generator.uniform(
            [(-6, -25, -3), (-3, 2, 0.5)], [(6, -8, 8), (3, 12, 1.5)]
        )
        link = opening_link(anchor, target, (-0.6, 0.6, 0.9, 2.1), ghz)
        summed_db = windows.kirchhoff_db(anchor, target, (-0.6, 0.6, 0.9, 2.1), ghz)
        errors_db.append(link.loss_db - summed_db)
    assert np.percentile(np.abs(errors_db), 90) < 5.5


def test_the_path_is_the_shortest_and_its_gradient_is_right():
    generator, opening = np.random.default_rng(0), (-0.6, 0.6, 0.9, 2.1)
    x, z = np.meshgrid(np.linspace(-0.6, 0.6, 121), np.linspace(0.9, 2.1, 121))
    for _ in range(300):
        anchor, target = generator.uniform(
            [(-8, -20, -3), (-4, 0.3, 0.5)], [(8, -3, 8), (4, 9, 1.5)]
        )
        link = opening_link(anchor, target, opening, 5.5)
        tried = windows.distance(anchor, (x, 0, z)) + windows.distance((x, 0, z), target)
        assert link.path_m - 1e-9 <= tried.min() < link.path_m + 1e-4
        steps = 1e-6 * np.eye(3)[:2]
        ahead, behind = (
            [opening_link(anchor, target + s, opening, 5.5)[0] for s in way]
            for way in (steps, -steps)
        )
        assert link.gradient == pytest.approx((np.array(ahead) - behind) / 2e-6, abs=1e-5)
        own = windows.through_window(anchor, target, *opening, windows.LIGHT / 5.5e9)
        assert link.loss_db == pytest.approx(own[1], abs=1e-5)


@pytest.mark.parametrize("opening", [(1, 0, 1, 2), (0, 1, 2, 2), (0, 1, 2), "wide"])
def test_an_opening_without_area_is_refused(opening):
    with pytest.raises(InputError, match="left < right"):
        opening_link((0, -5, 1), (0, 5, 1), opening, 5.5)


@pytest.mark.parametrize(("size", "floors", "options", "searched"), windows.BOXES)
def test_a_plan_delivers_what_it_promises(size, floors, options, searched):
    layers = windows.south_plan(size, floors, mode="field", walls="open", **options)
    draws = 600 if "floors" in options else 120
    delivered = windows.Box(layers, options["radio"]).delivered(options.get("goal", 1), draws)
    assert best(layers).coverage == pytest.approx(delivered.mean(), abs=0.03)
    assert delivered.mean() >= searched - 0.02
    assert (best(layers).status, best(layers).proven) == ("heuristic", False)
    assert layers["plans"][["coverage_bound", "bound_m", "gap"]].isna().all(axis=None)


@pytest.mark.parametrize(
    ("options", "model"),
    [
        ({}, {}),
        ({"window_width": 3, "height_error": 0.2}, {"width": 3, "height_error": 0.2}),
        ({"blind_walls": NORTH}, {"blind": (0,)}),
    ],
)
def test_each_cells_chance_and_median_are_those_of_another_model(options, model):
    layers = evaluate(radio="wifi", goal=1.6, **options)
    cells, box = layers["heatmap"], windows.Box(layers, "wifi", **model)
    pebs_m = box.pebs(400)
    chance = (pebs_m <= 1.6).mean(axis=0)
    # That model knows no mirror images, which only take away.
    assert (cells.covered - chance).max() < 0.15
    assert (cells.covered - chance).abs().median() < 0.03
    assert (cells.peb_m / np.median(pebs_m, axis=0) - 1).abs().median() < 0.02
    assert best(layers).coverage == pytest.approx(np.average(cells.covered, weights=cells.area))


def test_a_terraced_house_gets_no_links_through_its_party_walls(invented):
    buildings, airspace = frames_of(invented)
    options = {"id": quarter.TERRACE, "radio": "wifi", "goal": 2, "floors": "3-4", "spacing": 3}
    options |= {"walls": "open"}
    layers = plan(buildings, airspace=airspace, mode="field", **options)
    solids, unknown = solids_of(buildings, layers["anchors"].crs, "osm", "building:levels")
    assert broken_rules(layers, solids, unknown) == []

    spots = [shapely.Point(quarter.lonlat(*xy)) for xy in ((8, -9), (57, -9), (14, 22), (52, 22))]
    aside = geopandas.GeoDataFrame({"height_m": [12] * 4}, geometry=spots, crs=4326)
    layers = anchor_placement.evaluate(buildings, aside, mode="field", **options)
    # Both neighbours are as high as it is. The model of a lone box is told which walls they hide.
    own, facades = layers["buildings"].building_id == quarter.TERRACE, layers["facades"]
    party = facades.centroid.distance(layers["buildings"][~own].union_all()) < 0.1
    blind = facades.azimuth_deg[party].round().tolist()
    assert len(blind) == 2
    alone = layers | {"buildings": layers["buildings"][own]}
    hemmed, free = (
        windows.Box(alone, "wifi", blind=b).delivered(2, 300).mean() for b in (blind, ())
    )
    assert best(layers).coverage == pytest.approx(hemmed, abs=0.03)
    assert free > hemmed + 0.05


def test_the_low_coverage_is_the_tenth_percentile():
    south = points([(2, -9, 4.5), (12, -7, 4.5), (20, -7, 4.5), (29, -9, 4.5)])
    layers = evaluate(south, radio="wifi", goal=2, scope="facade", facade=1)
    delivered = windows.Box(layers, "wifi").delivered(2, 600)
    assert best(layers).coverage_low == pytest.approx(np.percentile(delivered, 10), abs=0.015)
    assert best(layers).coverage_low < best(layers).coverage - 0.02


def test_mirror_images_count_among_real_windows_too():
    facing = points([(15, -20, 4.5), (15, 34, 4.5)])
    for radio in ("paper", "wifi"):
        cells = evaluate(facing, radio=radio, goal=9, floors="1")["heatmap"]
        aside = cells[(cells.centroid.x - cells.centroid.x.median()).abs() > 7]
        assert (aside.peb_m < 9).all()
        assert aside.ambiguous.all()
        assert aside.covered.max() < 0.1


def test_a_receiver_that_knows_no_windows_meets_the_goal_where_that_is_promised():
    box = windows.Box(evaluate(radio="wifi", goal=2, floors="1"), "wifi")
    errors_m = box.fixes(np.flatnonzero(box.cells.covered > 0.9), 20, step=0.2)
    assert (np.sqrt(np.mean(errors_m**2, axis=1)) <= 2).mean() > 0.9


def test_the_range_error_adds_to_each_variance_in_both_modes():
    options = {"mode": "paper", "scope": "building", "tx_power": 100}
    exact, rough = (
        evaluate(range_error=error, **options)["heatmap"].peb_m for error in (None, 0.7)
    )
    assert (rough / exact).tolist() == pytest.approx(
        [math.hypot(0.1, 0.7) / 0.1] * len(exact), 1e-3
    )
    for radio, usual in (("paper", "0.3"), ("uwb5", "0.3"), ("n78", "1.0"), ("wifi", "1.0")):
        run = evaluate(radio=radio, floors="1", target_spacing=7)["run"].set_index("key").value
        assert run["range_error"] == usual


def test_a_goal_under_the_range_errors_floor_is_warned_of(caplog):
    layers = plan(BOX, mode="field", radio="wifi", floors="1", spacing=4)
    assert "no 4 drones can give an error under 1 m" in caplog.text
    assert "Raise it to about 2 m, or take at least 5 drones" in caplog.text
    assert best(layers).status == "infeasible"


def test_a_given_option_wins_over_the_modes_default():
    options = {"mode": "field", "floors": "1", "spacing": 4, "target_spacing": 7}
    run = plan(BOX, **options)["run"].set_index("key").value
    assert (run["scope"], run["aggregate"]) == ("building", "coverage")
    plans = plan(BOX, **options, scope="facade", facade=[1, 2], aggregate="worst")["plans"]
    assert plans.facade_id.notna().all()
    assert plans.coverage_low.notna().all()
    assert not plans.proven.any()
    assert plans.bound_m.isna().all()


def test_auto_reports_from_fresh_draws_and_claims_no_proof():
    options = {"mode": "field", "radio": "wifi", "goal": 2, "floors": "0-1", "time_limit": 5}
    layers = plan(BOX, drones="auto", spacing=4, target_spacing=5, **options)
    table = layers["fleet_sizes"].set_index("drones").coverage
    assert table.is_monotonic_increasing
    assert best(layers).coverage == table[best(layers).drones] >= table[8] - 0.01
    assert "cannot" not in best(layers).message


def test_an_earlier_plan_is_judged_in_the_field_and_keeps_its_windows(tmp_path):
    options = {"radio": "wifi", "goal": 2, "spacing": 4, "blind_walls": NORTH, "sill": 1.1}
    paper = plan(BOX, output=tmp_path / "paper.gpkg", field_check=True, **options)
    anchors = of_best(paper, "anchors")
    field = anchor_placement.evaluate(
        tmp_path / "paper.gpkg", anchors, tmp_path / "field.gpkg", mode="field"
    )
    direct = anchor_placement.evaluate(BOX, anchors, mode="field", **options)
    assert best(field).coverage == best(direct).coverage < best(paper).coverage
    assert best(paper).coverage_field == pytest.approx(best(field).coverage, abs=1e-3)
    again = anchor_placement.evaluate(tmp_path / "field.gpkg", anchors)
    assert again["heatmap"].covered.equals(field["heatmap"].covered)
    back = anchor_placement.evaluate(tmp_path / "field.gpkg", anchors, mode="paper")
    assert best(back).coverage == pytest.approx(best(paper).coverage)

    assert len(geopandas.read_file(tmp_path / "field.gpkg", layer="blind_walls")) == 1
    styles = rows(
        tmp_path / "field.gpkg", "SELECT styleQML FROM layer_styles WHERE f_table_name = 'heatmap'"
    )
    assert all("Chance 90% or more" in style for (style,) in styles)
    text = pdf_text(*anchor_placement.export(tmp_path / "field.gpkg", tmp_path, "pdf"))
    for words in (
        "Field mode",
        "Wi-Fi ranging",
        "1.1 to 2.1 m",
        "marked as blind",
        "chance of a fix",
    ):
        assert words in text
    assert "proven" not in text.replace("Nothing is proven", "")


def test_a_closed_line_in_a_file_makes_every_wall_blind(tmp_path):
    layer(shapely.box(0, 0, 30, 14).exterior).to_file(tmp_path / "blind.geojson")
    assert not evaluate(blind_walls=tmp_path / "blind.geojson", floors="1")["heatmap"].links.any()


def test_a_blind_stretch_takes_just_the_links_that_cross_it():
    anchors, options = (
        points([(15, -10, 1.5), (15, 24, 1.5)]),
        {"mode": "paper", "scope": "building"},
    )
    half = layer(shapely.LineString([(15, -1), (31, -1)]))
    cells = evaluate(anchors, blind_walls=half, floors="0", target_spacing=3, **options)["heatmap"]
    assert (cells.links == 1).equals(cells.centroid.x > cells.centroid.x.median())
    assert set(cells.links) == {1, 2}
    plans = plan(BOX, blind_walls=NORTH, spacing=6)["plans"].set_index("facade_id")
    assert plans.index[plans.status == "infeasible"].tolist() == ["home:3"]
    assert "marked as blind" in plans.message["home:3"]


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({"sill": 2.2}, r"--sill \(2.2 m\) is not below --head"),
        ({"head": 3.2}, r"--head \(3.2 m\) is above the ceiling of home"),
        (
            {"blind_walls": layer(shapely.LineString([(0, 20), (30, 20)]))},
            "along no wall at feature 0",
        ),
        ({"blind_walls": layer(shapely.LineString([(15, -3), (15, 3)]))}, "along no wall"),
        ({"blind_walls": BOX}, "holds polygons"),
        ({"facade": 1}, "needs --scope facade"),
    ],
)
def test_bad_values_are_explained(options, fault):
    with pytest.raises(InputError, match=fault):
        evaluate(**options)


@pytest.mark.parametrize("wobble", [0, 0.1])
@pytest.mark.parametrize("in_pieces", [False, True])
def test_more_vertices_on_a_blind_line_change_nothing(wobble, in_pieces):
    xy = [(x, 14.5 + wobble * (-1) ** step) for step, x in enumerate(np.arange(0, 30.1, 0.25))]
    line = shapely.MultiLineString([*pairwise(xy)]) if in_pieces else shapely.LineString(xy)
    dense, plain, none = (
        evaluate(blind_walls=lines, mode="paper", scope="building", floors="1")["heatmap"].links
        for lines in (layer(line), NORTH, None)
    )
    assert dense.equals(plain)
    assert dense.sum() < none.sum()


def test_a_leg_along_no_wall_is_warned_of(caplog):
    options = {"mode": "paper", "scope": "building", "floors": "1"}
    evaluate(blind_walls=layer(shapely.LineString([(-0.5, 14), (-0.5, -1), (30, -1)])), **options)
    assert "along no wall" not in caplog.text
    evaluate(blind_walls=layer(shapely.LineString([(-0.5, 14), (-0.5, -3), (23.5, -3)])), **options)
    assert "at feature 0, a leg of 24 m runs along no wall" in caplog.text


@pytest.mark.parametrize("criterion", ["a", "d", "e"])
def test_the_objective_with_one_anchor_lost_follows_the_criterion(criterion):
    options = {"radio": "wifi", "goal": 3, "survive_loss": True, "target_spacing": 5}
    layers = evaluate(criterion=criterion, floors="1", **options)
    box, generator, worst_m = windows.Box(layers, "wifi"), np.random.default_rng(0), []
    for _ in range(300):
        _, weights, gradients = box.draw(generator)
        each = np.einsum("nk,nki,nkj->knij", weights, gradients, gradients)
        weak, strong = np.maximum(np.linalg.eigvalsh(each.sum(axis=0) - each), 1e-12).T
        errors_m2 = {"a": 1 / weak + 1 / strong, "d": 5.991 / np.sqrt(weak * strong), "e": 1 / weak}
        worst_m.append(np.sqrt(errors_m2[criterion].max(axis=1)))
    expected_m = np.median(worst_m, axis=0)[box.cells.optimised].max()
    assert best(layers).objective_m == pytest.approx(expected_m, rel=0.03)


@pytest.mark.parametrize("aggregate", ["coverage", "worst"])
def test_scip_is_not_asked_for_a_bound_that_would_not_be_reported(aggregate):
    options = {"mode": "field", "radio": "wifi", "goal": 2, "floors": "1", "spacing": 8}
    tree, scip = (plan(BOX, solver=s, aggregate=aggregate, **options) for s in ("tree", "scip"))
    assert scip["anchors"].equals(tree["anchors"])
    assert best(scip).status != "time_limit"
    assert "--solver scip was not used" in best(scip).message


def test_a_small_building_gets_a_plan_for_the_least_mean_error():
    found = best(plan(BOX, mode="field", radio="wifi", goal=2, aggregate="total"))
    # No four ranges with an error of 1 m give less than 1 m.
    assert 1 < found.objective_m < 2


def test_an_anchor_without_hover_error_has_the_range_error_alone():
    options = {"mode": "field", "tx_power": 100, "hover_error": 0.4, "floors": "1"}
    request = read_request("plan", BOX, None, options)
    scene = Scene(request.site, request.site.buildings[0], request.options, request.radio)
    twice = np.tile([*scene.building.footprint.centroid.coords[0], 4.5], (2, 1)) - (0, 20, 0)
    anchors, pair = scene.tracer.anchors(twice, error_m=np.array([0.4, 0])), np.arange(2)
    traced = scene.tracer.trace(anchors, pair, scene.target_ends, pair, scene.whole_building.walls)
    assert 1 / traced.weight == pytest.approx(np.tile([0.3**2 + 0.4**2, 0.3**2], (2, 1)), rel=1e-3)
