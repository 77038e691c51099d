"""Geozones in the shapes that publishers give them."""

import pytest
from engine.inputs.drawn import fault, lonlat, read, saved
from shapely import box

POLYGON = {
    "type": "Polygon",
    "coordinates": [lonlat(box(-60, -60, 90, 80).exterior.coords).tolist()],
}
NAMED = {"identifier": "Z1", "country": "NOR"}
LIMITS = {"uomDimensions": "M", "lowerLimit": 30, "upperLimit": 90}
LIMITS |= {"lowerVerticalReference": "AGL", "upperVerticalReference": "AGL"}
KINDS = ("USPACE", "PROHIBITED", "REQ_AUTHORIZATION", "REQ_AUTHORISATION", "CONDITIONAL")


def zones(folder, **properties):
    feature = {"type": "Feature", "geometry": POLYGON, "properties": properties}
    return saved(folder / "zones.geojson", {"type": "FeatureCollection", "features": [feature]})


@pytest.mark.parametrize(
    "facts",
    [
        *({**NAMED, "type": kind} for kind in KINDS),
        {**NAMED, "restriction": "CONDITIONAL"},
        {"type": "A_NEW_KIND", "zoneAuthority": [{"purpose": "AUTHORIZATION"}]},
    ],
    ids=str,
)
def test_a_geozone_without_a_layer_is_no_permission_and_forbids_every_height(tmp_path, facts):
    path = zones(tmp_path, **facts)
    assert "holds geozones" in fault(airspace=path)
    (zone,) = read(no_fly=(path,)).no_fly
    assert (zone.floor_m, zone.ceiling_m) == (0, float("inf"))


def test_a_cordon_with_a_type_of_its_own_is_still_airspace(tmp_path):
    (volume,) = read(airspace=zones(tmp_path, **NAMED, type="cordon", ceiling_m=40)).airspace
    assert volume.ceiling_m == 40


@pytest.mark.parametrize(
    "stated",
    [
        {"geometry": LIMITS | {"horizontalProjection": POLYGON}},
        {"geometry": [LIMITS | {"horizontalProjection": POLYGON}]},
        {"geometry": LIMITS},
        LIMITS,
    ],
    ids=["a volume", "a list of volumes", "limits", "flattened"],
)
def test_limits_among_the_properties_are_read(tmp_path, stated):
    path = zones(tmp_path, **NAMED, restriction="PROHIBITED", **stated)
    (zone,) = read(no_fly=(path,)).no_fly
    assert (zone.floor_m, zone.ceiling_m) == (30, 90)
