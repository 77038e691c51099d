"""A zone's limits under other names, units and references."""

import math

import pytest
from engine.inputs.drawn import faults, kml, layer, placemark, read, saved, warned, write_dem
from engine.inputs.test_zones import YARD, limits

ALL_HEIGHTS = (0, "ground", math.inf, "ground")
BAND = {"floor_m": 125, "ceiling_m": 600}
ABOVE_SEA = (125, "sea", 600, "sea")
SHELF = {"LOWER_VAL": 1500, "LOWER_UOM": "FT", "LOWER_CODE": "MSL", "UPPER_UOM": "FT"}


@pytest.fixture(scope="module")
def dem(tmp_path_factory):
    return write_dem(tmp_path_factory.mktemp("dem") / "dem.tif")


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        (BAND | {"floor_reference": "sea", "CEILING_REFERENCE": "Sea"}, ABOVE_SEA),
        (BAND | {"floor_refe": "AGL", "ceiling_re": "amsl"}, (125, "ground", 600, "sea")),
        (BAND | {"Vertical datum": "above mean sea level"}, ABOVE_SEA),
        (BAND | {"reference": "ED-R 146"}, (125, "ground", 600, "ground")),
        (BAND | {"datum": "WGS84"}, (125, "ground", 600, "ground")),
        ({"floor_amsl_m": 125, "Ceiling (m MSL)": 600}, ABOVE_SEA),
        (
            {"floor": 400, "ceiling": 2000, "unit": "ft", "REF": "MSL"},
            (121.92, "sea", 609.6, "sea"),
        ),
        ({"floor": "SFC", "ceiling": "500 ft AMSL"}, (0, "ground", 152.4, "sea")),
        ({"floor_feet": 100, "ceiling": 50, "ceiling_unit": "M"}, (30.48, "ground", 50, "ground")),
        (SHELF | {"UPPER_VAL": 4000, "UPPER_CODE": "MSL"}, (457.2, "sea", 1219.2, "sea")),
        (SHELF | {"UPPER_VAL": -9998, "UPPER_CODE": "UNLTD"}, (457.2, "sea", math.inf, "ground")),
        ({"id": 7, "zone_id": 3, "OBJECTID": 1, "Shape_Area": 9.5, "name": "12"}, ALL_HEIGHTS),
    ],
)
def test_references_and_units_are_obeyed(dem, caplog, fields, expected):
    zones = layer((YARD, fields))
    site = read(airspace=zones, no_fly=(zones,), dem=dem)
    assert limits(site.no_fly[0]) == limits(site.airspace[0]) == expected
    assert warned(caplog) == []


@pytest.mark.parametrize(
    "fields",
    [
        BAND | {"floor_reference": "deck", "ceiling_reference": "deck"},
        {"floor": 10, "ceiling": 65, "floor_unit": "FL", "ceiling_unit": "FL"},
        {"floor": 10, "ceiling": 65, "unit": "FL"},
        BAND | {"reference": "STD"},
        {"ceiling_m": -9999, "reference": "MSL"},
    ],
)
def test_what_is_not_understood_is_taken_the_safe_way(dem, caplog, fields):
    assert limits(read(no_fly=(layer((YARD, fields)),), dem=dem).no_fly[0]) == ALL_HEIGHTS
    assert "safe way" in warned(caplog)[0]
    assert all("no usable" in text for text in faults(airspace=layer((YARD, fields)), dem=dem))


def test_sea_level_without_terrain_names_its_fields(caplog):
    zones = layer((YARD, SHELF | {"UPPER_VAL": 4000, "UPPER_CODE": "MSL"}))
    assert limits(read(no_fly=(zones,)).no_fly[0]) == ALL_HEIGHTS
    assert "LOWER_VAL" in warned(caplog)[0] and "--dem" in warned(caplog)[0]


@pytest.mark.parametrize(
    ("name", "value", "more"),
    [
        ("max_agl", 10, {}),
        ("min_alt_m", 25, {"ceiling_m": 60}),
        ("Obergrenze", "120 m", {"floor_m": 0}),
        ("techo", "12,5", {"ceiling_m": None}),
        ("lower", 30, {}),
        ("upperLimit", '{"value": 100, "unit": 1}', {}),
    ],
)
@pytest.mark.parametrize("role", ["airspace", "no_fly"])
def test_a_number_that_may_be_a_missing_limit_is_named(caplog, name, value, more, role):
    zones = layer((YARD, {name: value} | more))
    read(**{role: zones if role == "airspace" else (zones,)})
    (warning,) = warned(caplog)
    assert f"If it is in {name}," in warning


def test_other_numbers_do_not_matter_where_both_limits_are_given(caplog):
    read(airspace=layer((YARD, BAND | {"priority": 3})))
    assert warned(caplog) == []


def test_airspace_that_a_kml_lifts_is_named(tmp_path, caplog):
    lifted = placemark(
        YARD, 30, "<extrude>1</extrude><altitudeMode>relativeToGround</altitudeMode>"
    )
    read(airspace=saved(tmp_path / "a.kml", kml(lifted)))
    assert "not taken for a ceiling" in warned(caplog)[0]
