"""A drone keeps the stand-off from every part of the building that reaches its height."""

import pytest
import shapely
from engine.inputs.drawn import layer
from engine.planning.sites import plan, points, solids_of
from engine.surveyor import broken_rules

import anchor_placement

PODIUM = layer(
    (shapely.box(0, 0, 44, 44), {"id": "home", "floors": 5}),
    (shapely.box(12, 12, 32, 32), {"id": "tower", "floors": 10}),
)
OPTIONS = {"scope": "building", "min_standoff": 12, "target_spacing": 6}


def breaches(layers):
    solids = [("home", *solid[1:]) for solid in solids_of(PODIUM, layers["anchors"].crs)[0]]
    return broken_rules(layers, solids, set(), standoff=12)


def test_drones_below_a_podiums_roof_keep_the_standoff_from_it():
    layers = plan(PODIUM, max_altitude=12, max_standoff=20, spacing=4, time_limit=0.2, **OPTIONS)
    assert len(layers["anchors"]) == 4
    assert breaches(layers) == []


@pytest.mark.parametrize(
    ("place", "too_near"), [((22, -3.5, 6), True), ((22, -3.5, 19), False), ((22, 5, 19), True)]
)
def test_evaluate_and_the_surveyor_agree_on_what_is_too_near(place, too_near):
    layers = anchor_placement.evaluate(PODIUM, points([place, (-15, 22, 6)]), **OPTIONS)
    warned = layers["anchors"].warning.fillna("").str.contains("--min-standoff")
    assert warned.tolist() == [too_near, False]
    if place[2] < 15:
        assert breaches(layers) == [(1, "A1", "stand-off")]
