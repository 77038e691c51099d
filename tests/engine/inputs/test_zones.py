import copy
import math

import numpy as np
import pytest
import shapely
from engine.inputs.drawn import (
    HOME,
    fault,
    house,
    in_site,
    layer,
    lonlat,
    read,
    same_place,
    saved,
    write_dem,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import Point, box

from anchor_placement_plugin.common.errors import InputError

YARD = box(-60, -60, 90, 80)
RING = lonlat(YARD.exterior.coords).tolist()
FAA = {"UNIT": "Feet", "APT1_FAAID": "XYZ"}


def limits(volume):
    return (
        *(round(volume.floor_m, 4), volume.floor_reference),
        *(round(volume.ceiling_m, 4), volume.ceiling_reference),
    )


def ed318(lower=(0, "AGL"), upper=(120, "AGL"), uom="m", kind="PROHIBITED", **shape):
    bounds = {"lower": lower[0], "lowerReference": lower[1], "uom": uom}
    bounds |= {"upper": upper[0], "upperReference": upper[1]}
    geometry = (shape or {"type": "Polygon", "coordinates": [RING]}) | {"layer": bounds}
    facts = {"identifier": "Z1", "country": "NOR", "type": kind, "name": [{"text": "Port"}]}
    feature = {"type": "Feature", "geometry": geometry, "properties": facts}
    return {"type": "FeatureCollection", "features": [feature]}


def ed269():
    volumes = [
        {
            "uomDimensions": "FT",
            "lowerLimit": low,
            "lowerVerticalReference": "AGL",
            "upperLimit": 400,
            "upperVerticalReference": "AGL",
            "horizontalProjection": shape,
        }
        for low, shape in (
            (0, {"type": "Polygon", "coordinates": [RING]}),
            (100, {"type": "Circle", "center": list(HOME), "radius": 500}),
        )
    ]
    return {"features": [{"identifier": "Z2", "restriction": "PROHIBITED", "geometry": volumes}]}


def fence(*circles):
    discs = [
        {
            "inclusion": inclusion,
            "circle": {"center": lonlat(xy)[0, ::-1].tolist(), "radius": radius},
        }
        for inclusion, xy, radius in circles
    ]
    polygon = {"inclusion": True, "polygon": [corner[::-1] for corner in RING[:-1]]}
    return {"fileType": "Plan", "geoFence": {"polygons": [polygon], "circles": discs}}


def test_airspace_in_another_crs_keeps_its_holes_and_limits():
    holed = YARD - box(0, -30, 10, -20)
    site = read(airspace=layer((holed, {"Floor_M": "4,5", "ceiling_m": None})).to_crs(3035))
    assert same_place(site.airspace[0].area, in_site(site, holed))
    assert limits(site.airspace[0]) == (4.5, "ground", math.inf, "ground")


def test_airspace_elsewhere_allows_nothing(caplog):
    assert read(airspace=layer(YARD, place=(11, 61))).airspace == ()
    assert "nothing within 5 km" in caplog.text


def test_airspace_across_the_antimeridian():
    place = (179.9999, -16.8)
    site = read(house(place), airspace=layer(YARD, place=place))
    assert same_place(site.airspace[0].area, in_site(site, YARD, place))


def test_faa_ceilings_are_feet_and_zero_allows_no_flight():
    cells = layer((YARD, FAA | {"CEILING": 100}), (box(90, -60, 200, 80), FAA | {"CEILING": 0}))
    assert [volume.ceiling_m for volume in read(airspace=cells).airspace] == [30.48]
    above = [(volume.floor_m, volume.ceiling_m) for volume in read(no_fly=(cells,)).no_fly]
    assert above == [(30.48, math.inf), (0, math.inf)]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [({"ceiling_m": "high"}, '"high"'), ({"floor_m": 50, "ceiling_m": 20}, "above ceiling_m")],
)
def test_a_bad_limit_is_refused_for_airspace_and_forbids_all_heights(caplog, fields, cause):
    assert cause in fault(airspace=layer((YARD, fields)))
    (volume,) = read(no_fly=(layer((YARD, fields)),)).no_fly
    assert limits(volume) == (0, "ground", math.inf, "ground")
    assert "safe way" in caplog.text


def test_a_misspelt_feature_is_not_dropped_in_silence(tmp_path):
    text = layer(YARD, box(0, 90, 9, 99)).to_json().replace('"Feature"', '"feature"', 1)
    path = saved(tmp_path / "z.geojson", text)
    assert "lists 2 features" in fault(no_fly=(path,))
    assert "lists 2 features" in fault(path)


def test_a_no_fly_point_is_a_fault():
    assert "feature 1" in fault(no_fly=(layer(YARD, Point(0, 0)),))


@pytest.mark.parametrize(
    ("zone", "terrain", "expected", "warned"),
    [
        (ed318((50, "AGL"), (150, "AGL")), False, (50, "ground", 150, "ground"), False),
        (ed318((100, "AGL"), (500, "AMSL"), "ft"), True, (30.48, "ground", 152.4, "sea"), False),
        (ed318((100, "AMSL"), (500, "AMSL")), False, (0, "ground", math.inf, "ground"), True),
        (ed318((30, "AGL"), (99999, "AMSL")), False, (30, "ground", math.inf, "ground"), False),
        (ed318((200, "WGS84"), (300, "WGS84")), True, (90, "sea", 410, "sea"), True),
        (ed318((10, "AGL"), (50, "AGL"), "FL"), False, (0, "ground", math.inf, "ground"), True),
        (ed318((10, "AGL"), (50, None)), True, (10, "ground", math.inf, "ground"), True),
    ],
)
def test_ed318_limits(tmp_path, caplog, zone, terrain, expected, warned):
    dem = write_dem(tmp_path / "dem.tif") if terrain else None
    site = read(no_fly=(saved(tmp_path / "z.json", zone),), dem=dem)
    (volume,) = site.no_fly
    assert (limits(volume), volume.name) == (expected, "Z1 Port")
    assert same_place(volume.area, in_site(site, YARD))
    assert ("safe way" in caplog.text) == warned


def test_a_forbidden_circle_is_covered_with_little_to_spare(tmp_path):
    zone = ed318(type="Point", coordinates=HOME, extent={"subType": "Circle", "radius": 3500})
    site = read(no_fly=(saved(tmp_path / "z.json", zone, "utf-16"),))
    inner, outer = (in_site(site, Point(0, 0).buffer(r, 2000)) for r in (3500, 3500.2))
    assert site.no_fly[0].area.contains(inner) and outer.contains(site.no_fly[0].area)


def test_ed269_stacks_volumes_in_feet(tmp_path):
    low, high = read(no_fly=(saved(tmp_path / "z.json", ed269()),)).no_fly
    assert (low.floor_m, high.floor_m, high.ceiling_m) == pytest.approx((0, 30.48, 121.92))
    assert high.area.area == pytest.approx(math.pi * 500**2, rel=0.001)


def test_geozones_restrict_and_never_allow(tmp_path):
    path = saved(tmp_path / "z.json", ed318(kind="NO_RESTRICTION"))
    assert read(no_fly=(path,)).no_fly == ()
    assert "--no-fly" in fault(airspace=path)
    assert "Z1 Port" in fault(no_fly=(saved(path, ed318(type="Point", coordinates=HOME)),))


def test_a_fence_with_a_keep_out(tmp_path):
    path = saved(tmp_path / "a.plan", fence((False, (0, -30), 12)))
    site = read(airspace=path)
    assert same_place(site.airspace[0].area, in_site(site, YARD))
    assert site.no_fly[0].area.contains(in_site(site, Point(0, -30).buffer(12)))
    as_no_fly = read(no_fly=(path,))
    assert (as_no_fly.airspace, as_no_fly.no_fly) == (None, site.no_fly)


def test_a_vehicle_stays_inside_every_inclusion_zone(tmp_path):
    site = read(airspace=saved(tmp_path / "a.plan", fence((True, (90, 0), 50))))
    assert site.airspace[0].area.area == pytest.approx(math.pi * 50**2 / 2, rel=0.01)
    assert "in common" in fault(airspace=saved(tmp_path / "a.plan", fence((True, (900, 0), 50))))


def slots(node):
    for key in range(len(node)) if isinstance(node, list) else node:
        yield node, key
        if isinstance(node[key], dict | list):
            yield from slots(node[key])


JUNK = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=4)
    | st.sampled_from(["AMSL", "Circle", "Point", "MultiPolygon", "ft", 179.9, -89.99]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.just("type"), inner),
    max_leaves=4,
)  # fmt: skip


@settings(derandomize=True, deadline=None, database=None, max_examples=400)
@given(data=st.data())
def test_a_damaged_file_gives_sound_volumes_or_a_fault(tmp_path_factory, data):
    document = copy.deepcopy(
        data.draw(st.sampled_from([ed318(), ed269(), fence((False, (0, 0), 9))]))
    )
    node, key = data.draw(st.sampled_from(list(slots(document))))
    if data.draw(st.booleans()):
        node[key] = data.draw(JUNK)
    else:
        del node[key]
    path = saved(tmp_path_factory.getbasetemp() / "damaged.json", document)
    try:
        site = read(**{"airspace": path} if "fileType" in document else {"no_fly": (path,)})
    except InputError as error:
        assert "damaged.json" in str(error)
        return
    for volume in (*site.no_fly, *(site.airspace or ())):
        assert volume.area.is_valid and np.isfinite(shapely.bounds(volume.area)).all()
        assert volume.floor_m < volume.ceiling_m
