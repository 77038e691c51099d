"""What nobody knows must not count in a field-mode plan's favour: walls, neighbours, heights."""

import re

import geopandas
import numpy as np
import pytest
import shapely
from engine.planning import floor_plans, windows
from engine.planning.sites import best, of_best, one_building, plan, points

import anchor_placement

WIFI = {"mode": "field", "radio": "wifi", "goal": 2}
HOME = shapely.box(0, 0, 24, 14)
ROUND_IT = points([(6, -9, 4.5), (20, -12, 5.5), (35, 6, 4.5), (12, 25, 7.5), (-10, 9, 4)])
# No preset was fitted to a box of this size.
UNFITTED, STOREYS = (36, 16), 4


def judged(buildings=None, anchors=ROUND_IT, **options):
    buildings = one_building(HOME, 3) if buildings is None else buildings
    return anchor_placement.evaluate(buildings, anchors, id="home", **WIFI | options)


@pytest.mark.parametrize("walls", floor_plans.WALLS_DB)
@pytest.mark.parametrize("radio", floor_plans.RADIOS)
def test_a_plan_delivers_its_promise_among_floor_plans(radio, walls):
    """A box's depth sets the size of its rooms, so only several boxes make a fair sample."""
    promised, delivered = [], []
    for size, _ in floor_plans.UNFITTED_BOXES:
        layers = floor_plans.planned(size, 3, radio, walls, target_spacing=3, time_limit=1)
        promised.append(best(layers).coverage)
        delivered.append(floor_plans.deliveries(layers, radio, walls, 24).mean())
    assert np.mean(promised) == pytest.approx(np.mean(delivered), abs=0.04)


def test_with_unknown_walls_the_range_holds_most_deliveries_and_is_little_wider():
    layers = floor_plans.planned(UNFITTED, STOREYS, "wifi", "unknown", target_spacing=3)
    each = {kind: floor_plans.deliveries(layers, "wifi", kind, 20) for kind in floor_plans.WALLS_DB}
    found, delivered = best(layers), np.concatenate(list(each.values()))
    assert ((found.coverage_low <= delivered) & (delivered <= found.coverage_high)).mean() > 0.6
    spread = np.ptp(np.percentile(delivered, (10, 90)))
    assert found.coverage_high - found.coverage_low < 1.5 * spread
    assert found.coverage_low < found.coverage < found.coverage_high
    assert found.coverage_light > found.coverage_brick > found.coverage_heavy


def test_what_an_answer_about_the_walls_would_tell_is_what_it_then_tells():
    unknown = best(judged())
    for kind in floor_plans.WALLS_DB:
        known = best(judged(walls=kind))
        assert unknown[f"coverage_{kind}"] == pytest.approx(known.coverage, abs=0.02)
        width = known.coverage_high - known.coverage_low
        assert width < unknown.coverage_high - unknown.coverage_low


def test_a_given_indoor_loss_wins_over_the_walls():
    assert best(judged(walls="heavy", indoor_loss=0.5)).coverage == (
        best(judged(walls="open")).coverage
    )


def test_paper_mode_knows_no_interior_walls(caplog):
    options = {"mode": "paper", "scope": "building"}
    heavy, usual = judged(walls="heavy", **options), judged(**options)
    assert heavy["heatmap"].peb_m.equals(usual["heatmap"].peb_m)
    assert "--walls" in caplog.text


def street(floors=None):
    """Six floors behind a long row, with a shed far off. All free air lies beyond the row."""
    row = (shapely.box(-30, -16, 54, -7), {"id": "row", "name": "Long Row", "floors": floors})
    shed = (shapely.box(0, 40, 6, 46), {"id": "shed"})
    return one_building(HOME, 6, row, shed)


BEYOND_THE_ROW = {"floors": "4-5", "walls": "open", "target_spacing": 3, "spacing": 4}
BEYOND_THE_ROW["airspace"] = one_building(shapely.box(-25, -40, 50, -20))[["geometry"]]
HIGH = points([(-12, -24, 14), (4, -30, 16), (20, -30, 14), (36, -24, 16)])


def test_no_link_passes_over_a_neighbour_of_unknown_height():
    options = BEYOND_THE_ROW | {"anchors": HIGH}
    assert best(judged(street(2), **options)).coverage > 0.5
    assert not judged(street(), **options)["heatmap"].links.any()
    trusting = judged(street(), trust_guessed_heights=True, **options)
    assert best(trusting).coverage == best(judged(street(3), **options)).coverage > 0.5
    assert "Some links pass over row, whose height is a guess" in best(trusting).message


def test_the_neighbour_that_decides_is_named_and_its_true_count_gives_the_plan():
    blocked = plan(street(), **WIFI | BEYOND_THE_ROW)
    assert best(blocked).status == "infeasible"
    assert blocked["guessed_neighbours"].building_id.tolist() == ["row"]
    assert "Long Row" in best(blocked).message
    assert "--set-floors row=N" in best(blocked).message

    told = plan(street(), set_floors="row=2", **WIFI | BEYOND_THE_ROW)
    assert told["guessed_neighbours"].empty
    assert best(told).coverage == best(plan(street(2), **WIFI | BEYOND_THE_ROW)).coverage
    stake = blocked["guessed_neighbours"].coverage_at_stake.item()
    assert stake == pytest.approx(best(told).coverage, abs=0.15)


@pytest.mark.parametrize("seed", range(3))
def test_hidden_heights_never_raise_the_promise(seed):
    generator = np.random.default_rng(seed)
    plots = [shapely.box(x, y, x + 12, y + 9) for x in (-10, 6, 22) for y in (-22, 26)]

    def town(floors):
        rows = [(plot, {"id": f"n{n}", "floors": floors[n]}) for n, plot in enumerate(plots)]
        return one_building(HOME, 5, *rows)

    options = {"target_spacing": 3, "spacing": 4}
    hidden = plan(town([None] * 6), **WIFI | options)
    true = judged(town(generator.integers(1, 9, 6).tolist()), of_best(hidden, "anchors"), **options)
    assert best(true).coverage >= best(hidden).coverage - 0.005
    assert true["anchors"].warning.fillna("").str.count("It is").sum() == 0


def test_a_wall_shared_with_a_low_neighbour_has_no_windows_unless_the_user_says_so():
    terrace = one_building(HOME, 5, (shapely.box(24, 0, 34, 14), {"id": "garage", "floors": 1}))
    anchors = points([(6, -9, 11), (20, -12, 12), (38, 3, 11), (40, 12, 12)])
    options = {"anchors": anchors, "floors": "3", "walls": "open"}
    shut, opened = judged(terrace, **options), judged(terrace, party_windows=True, **options)
    for layers, blind in ((shut, (90,)), (opened, ())):
        alone = layers | {"buildings": layers["buildings"].query("building_id == 'home'")}
        delivered = windows.Box(alone, "wifi", blind=blind).delivered(2, 200).mean()
        assert best(layers).coverage == pytest.approx(delivered, abs=0.04)
    assert best(opened).coverage > best(shut).coverage + 0.2
    assert "--party-windows" in best(shut).message
    assert "--party-windows" not in str(best(opened).message)


def test_a_building_that_neighbours_hem_in_has_that_as_its_reason():
    sheds = [shapely.box(0, -4, 24, 0), shapely.box(0, 14, 24, 17), shapely.box(24, 0, 28, 7)]
    rows = [(shed, {"id": f"shed {n}", "floors": 1}) for n, shed in enumerate(sheds)]
    layers = judged(one_building(HOME, 3, *rows))
    assert best(layers).party_wall_share == pytest.approx((24 + 24 + 7) / 76, abs=0.02)
    reason = layers["buildings"].query("building_id == 'home'").reason.item()
    assert re.search(r"; neighbours touch 7\d% of its walls$", reason)


def test_a_neighbour_that_meets_only_a_corner_shares_no_wall():
    corner = one_building(HOME, 3, (shapely.box(24, 14, 34, 24), {"id": "next", "floors": 1}))
    assert "--party-windows" not in str(best(judged(corner)).message)


def test_the_usual_window_shrinks_to_fit_low_floors():
    low = one_building(HOME, 3).assign(height=6.0)
    found = best(judged(low, points([(6, -9, 3), (20, -12, 3), (35, 6, 3), (12, 25, 3)])))
    assert found.coverage > 0
    assert "windows are taken to reach from 0.6 to 1.4 m" in found.message


def test_a_stored_plan_keeps_its_walls(tmp_path):
    made = judged(walls="heavy", output=tmp_path / "plan.gpkg")
    anchors = geopandas.read_file(tmp_path / "plan.gpkg", layer="anchors")
    again = anchor_placement.evaluate(tmp_path / "plan.gpkg", anchors)
    assert best(again).coverage == pytest.approx(best(made).coverage, abs=1e-3)
    assert best(again).coverage < best(judged()).coverage - 0.05
