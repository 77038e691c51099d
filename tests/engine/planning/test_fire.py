"""Fires, smoke and authorised geozones. Distances and bearings are measured on the ellipsoid."""

import json

import numpy as np
import pytest
import shapely
from engine.inputs.drawn import EARTH, HOME, layer, lonlat, on_earth, site_xy, warned
from engine.planning.sites import one_building, points

import anchor_placement
from anchor_placement_plugin.common.errors import InputError
from anchor_placement_plugin.engine.cli import main
from anchor_placement_plugin.engine.request import read_request
from anchor_placement_plugin.engine.site.rules import FlightRules
from anchor_placement_plugin.engine.store.reading import PlanFile

QUICK = {"scope": "building", "spacing": 6, "target_spacing": 4, "floors": 1, "drones": 3}


def at(x, y, place=HOME):
    lon, lat = lonlat((x, y), place)[0]
    return f"{lat:.8f},{lon:.8f}"


def request(buildings=None, **values):
    return read_request("plan", one_building() if buildings is None else buildings, None, values)


def breaches(asked, xy, z=30.0, place=HOME):
    """The first rule that a drone breaks over each spot, or an empty text."""
    spots = site_xy(asked.site, lonlat(xy, place))
    broken = FlightRules(asked.site, asked.options, spots).broken(
        np.arange(len(xy)), np.full(len(xy), z)
    )
    return [next((rule for rule in broken if broken[rule][row]), "") for row in range(len(xy))]


HEAT, SMOKE = "within the --fire-distance of a fire", "in the smoke"


@pytest.mark.parametrize("z", [20, 119])
@pytest.mark.parametrize("place", [HOME, (-70.6, -33.4), (179.9999, 70)])
def test_a_west_wind_carries_the_smoke_east_at_every_height(z, place):
    asked = request(one_building(place=place), fire=at(0, 0, place), wind="270,5")
    spots = {
        (-14.99, 0): HEAT,
        (-15.1, 0): "",
        (0, -18): "",
        (20, 0): SMOKE,
        (314, 0): SMOKE,  # a minute's drift, and the distance
        (316, 0): "",
        (100, 74.9): SMOKE,  # 100 tan 30° + 15 / cos 30° = 75.06
        (100, -74.9): SMOKE,
        (100, 75.3): "",
        (100, -75.3): "",
    }
    assert breaches(asked, list(spots), z, place) == list(spots.values())


@pytest.mark.parametrize(
    ("wind", "north", "far_south"),
    [("0,0", SMOKE, ""), ((0, 1.9), SMOKE, SMOKE), ("360,2", "", SMOKE)],
)
def test_in_a_calm_the_smoke_gathers_all_round(wind, north, far_south):
    asked = request(fire=at(6, 6), wind=wind, fire_distance=10)
    assert breaches(asked, [(6, 30), (6, 32), (6, -100)]) == [north, "", far_south]


def test_places_may_be_text_or_numbers():
    one, other = at(0, 0), at(12, 12)
    pairs = [tuple(map(float, text.split(","))) for text in (one, other)]
    expected = tuple(f"{lat},{lon}" for lat, lon in pairs)
    for fires in ([one, other, one], f"{one}; {other}", pairs, np.array(pairs)):
        assert request(fire=fires).options.fire == expected
    assert request(fire=pairs[0]).options.fire == expected[:1]


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"fire": "10.75,60.0"}, "The latitude comes first: did you mean 60.0,10.75?"),
        ({"fire": at(0, 3012)}, "3.0 km from the buildings to plan. Give LAT,LON within 1,000 m"),
        ({"fire": "0,-169.25"}, "km from the buildings to plan"),
        ({"fire": "upstairs"}, "--fire is upstairs. Give latitude and longitude"),
        ({"fire": "nan,10"}, "--fire is nan,10."),
        ({"fire_distance": -1}, "Give a number from 1 to 500 m"),
        ({"wind": "5,270"}, "did you mean 270,5?"),
        ({"wind": "west"}, "Give FROM,SPEED"),
        ({"wind": "270"}, "Give FROM,SPEED"),
        ({"wind": (270, -1)}, "Give FROM,SPEED"),
        ({"wind": "400,5"}, "Give FROM,SPEED"),
        ({"staging": at(6, 6)}, "is inside building home"),
        ({"staging": at(6, 900)}, "Give LAT,LON within 500 m"),
    ],
    ids=str,
)
def test_a_bad_scene_is_refused_with_a_remedy(values, words):
    with pytest.raises(InputError) as caught:
        request(**values)
    (fault,) = caught.value.faults
    assert words in fault


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"wind": "270,5"}, "--wind is not used without --fire"),
        ({"fire": at(0, 0)}, "not from its smoke"),
        ({"fire": at(0, 0), "wind": "270,25"}, "not in km/h or knots"),
        ({"fire": at(600, 0), "wind": "270,5"}, "changes nothing"),
        ({"fire": at(0, 0), "wind": "270,5", "staging": at(50, 0)}, "is in the smoke"),
        ({"authorised": True}, "opens nothing"),
    ],
    ids=str,
)
def test_a_doubtful_scene_draws_one_warning(caplog, values, words):
    request(**values)
    (warning,) = warned(caplog)
    assert words in warning


def test_a_refused_wind_is_not_called_missing(caplog):
    with pytest.raises(InputError, match="--wind is 400"):
        request(fire=at(0, 0), wind="400")
    assert warned(caplog) == []


def test_a_new_wind_replaces_the_smoke_and_a_new_fire_is_added(tmp_path, caplog):
    first, second, third = (tmp_path / f"{number}.gpkg" for number in "123")
    zone = layer(shapely.box(-60, 30, -50, 40))
    fires = [at(12, 6), at(12, 12)]
    layers = anchor_placement.plan(one_building(), first, fire=fires, no_fly=zone, **QUICK)
    assert len(layers["anchors"]) == 3
    for lat, lon in (map(float, fire.split(",")) for fire in fires):
        for anchor in layers["anchors"].itertuples():
            assert EARTH.inv(lon, lat, anchor.lon, anchor.lat)[2] >= 15

    def warnings(source, output, **values):
        anchors = points([(45, 6, 8), (-30, 6, 8), (6, -20, 8)])
        judged = anchor_placement.evaluate(source, anchors, output, **values)
        return judged["anchors"].warning.fillna("").tolist(), judged

    caplog.clear()
    assert warnings(first, second, wind="270,5")[0] == ["It is in the smoke.", "", ""]
    assert "--wind" not in PlanFile(second).run["warnings"]
    assert warnings(second, None)[0] == ["It is in the smoke.", "", ""]
    found, judged = warnings(second, third, wind="90,5", fire=[at(6, -30), fires[0]])
    assert found == ["", "It is in the smoke.", f"It is {HEAT} and {SMOKE}."]
    assert judged["fire"].kind.tolist() == ["fire", "smoke"] * 3
    assert len(judged["no_fly"]) == 1
    assert len(PlanFile(third).settings.fire) == 3


def geozones(path, converted):
    kinds = {"REQ_AUTHORIZATION": (-99, -99, 99, 99), "PROHIBITED": (14, -99, 99, 99)}
    rows = [
        (shapely.box(*bounds), {"identifier": kind[:3], "country": "NOR", "type": kind})
        for kind, bounds in kinds.items()
    ]
    if converted:
        return layer(*rows)
    features = [
        {"type": "Feature", "properties": facts, "geometry": on_earth(shape).__geo_interface__}
        for shape, facts in rows
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


@pytest.mark.parametrize("converted", [False, True])
def test_authorisation_opens_no_prohibited_zone(tmp_path, converted):
    zones = geozones(tmp_path / "zones.json", converted)
    shut = "inside a no-fly zone that requires authorisation"
    assert breaches(request(no_fly=zones), [(-20, 0)]) == [shut]
    asked = request(no_fly=zones, authorised=True)
    assert breaches(asked, [(-20, 0), (20, 0)]) == ["", "inside a no-fly zone"]


def test_a_stored_plan_can_be_authorised_and_lose_that_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    anchors = points([(-20, 6, 8), (25, 6, 8)])
    anchors.to_file("two.geojson")
    zones = geozones(tmp_path / "zones.json", False)
    anchor_placement.evaluate(one_building(), anchors, "shut.gpkg", no_fly=zones, scope="building")
    command = "evaluate shut.gpkg --anchors two.geojson -o open.gpkg --authorized"
    assert main(command.split()) == 0
    still = anchor_placement.evaluate("open.gpkg", anchors)
    assert still["anchors"].warning.fillna("").tolist() == ["", "It is inside a no-fly zone."]
    assert still["authorised"].name.tolist() == ["REQ"]
    again = anchor_placement.evaluate("open.gpkg", anchors, authorised=False)
    assert again["anchors"].warning.str.contains("requires authorisation").all()
