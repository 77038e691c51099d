"""Heights in feet, in solids and in words."""

from itertools import pairwise

import geopandas
import pytest
import shapely
from engine.inputs.drawn import (
    HOUSE,
    fault,
    house,
    kml,
    layer,
    lonlat,
    placemark,
    read,
    saved,
    statures,
    warned,
)
from shapely import MultiPolygon, Point, Polygon, affinity, box

NEW_YORK = (-73.98, 40.75)
SIXTY_FEET, SIXTY_METRES = [(6, 18.29)], [(20, 60)]
PLOT = box(1_000_000, 200_000, 1_000_080, 200_050)


def unit_warnings(caplog):
    return [text for text in warned(caplog) if "shift to WGS 84" not in text]


def solid(shape, low, high):
    ring = list(shape.exterior.coords)
    walls = [[(*a, low), (*b, low), (*b, high), (*a, high)] for a, b in pairwise(ring)]
    lids = [[(*corner, z) for corner in ring] for z in (low, high)]
    return MultiPolygon([Polygon(face) for face in (*walls, *lids)])


def citygml(crs, shape, attributes="", more=""):
    faces = "".join(
        "<g:Polygon><g:exterior><g:LinearRing><g:posList>"
        f"{' '.join(str(number) for corner in face.exterior.coords for number in corner)}"
        "</g:posList></g:LinearRing></g:exterior></g:Polygon>"
        for face in shape.geoms
    )
    return (
        '<CityModel xmlns="http://www.opengis.net/citygml/2.0" xmlns:g="http://www.opengis.net/gml">'
        f'<g:Envelope srsName="{crs}"/><cityObjectMember><Building g:id="A">{attributes}'
        f"<lod1Solid>{faces}</lod1Solid></Building></cityObjectMember>{more}</CityModel>"
    )


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        *(({name: 60}, name) for name in ("Roof height (ft)", "BLDG_HT_FEET", "ftTall", "HGTFT")),
        ({"Building height [feet]": 60}, None),
        ({"height_cm": 1829}, None),
        ({"height_in": 720}, None),
        ({"height in feet": 60}, None),
        ({"height": 60, "height_unit": "ft"}, None),
        ({"HEIGHT": "60", "HEIGHT_UNI": "Feet"}, None),
        ({"height": 60, "Units": "US survey feet"}, None),
        ({"top": 60, "top_uom": "FT."}, "top"),
        ({"height_m": 18.29, "unit": "ft"}, None),
        ({"height": 18.29, "units": 24}, None),
        ({"loft": 18.29}, "loft"),
        ({"heightroof": 18.29, "unit": "m"}, None),
    ],
)
def test_a_stated_unit_is_obeyed(caplog, fields, named):
    assert statures(read(house(**fields), height_field=named)) == SIXTY_FEET
    assert warned(caplog) == []


def test_each_row_has_its_own_unit(caplog):
    rows = [
        (affinity.translate(HOUSE, 40 * at), {"height": 60, "height_unit": unit})
        for at, unit in enumerate(("ft", "m", None, "cubits"))
    ]
    site = read(layer(*rows), height_unit="ft")
    assert statures(site) == [(6, 18.29), (20, 60), (6, 18.29), (3, 9)]
    assert not site.buildings[3].prisms[0].height_known
    assert ["--height-unit" in warned(caplog)[0], "not known" in warned(caplog)[1]] == [True, True]


def test_feet_that_are_only_likely_get_a_warning(caplog):
    def in_feet(**fields):
        return house(NEW_YORK, **fields).to_crs(2263)

    assert statures(read(in_feet(HEIGHT=60), height_unit="ft")) == SIXTY_FEET
    assert statures(read(in_feet(height_m=60))) == statures(read(in_feet(height="60 m")))
    assert unit_warnings(caplog) == []
    assert statures(read(in_feet(HEIGHT=60))) == SIXTY_METRES
    assert "--height-unit" in unit_warnings(caplog)[0]


@pytest.mark.parametrize(
    ("header", "cells"),
    [("height,unit", "20,ft"), ("Height (feet),unit", "20,Engine 5"), ("HEIGHT,UoM", "6.096,M")],
)
def test_points_obey_their_unit(tmp_path, caplog, header, cells):
    lon, lat = lonlat((0, -9))[0]
    path = saved(tmp_path / "a.csv", f"lat,lon,{header}\n{lat},{lon},{cells}\n")
    assert read(anchors=path).anchors.height_m == pytest.approx([6.096])
    assert warned(caplog) == []


def test_a_points_unknown_unit_is_never_metres_in_silence(caplog):
    assert "no known unit" in fault(
        anchors=layer((Point(0, -9), {"height": 2, "height_unit": "x"}))
    )
    read(anchors=layer((Point(0, -9), {"height": 2, "unit": "fathom"})))
    assert "fathom" in warned(caplog)[0]


@pytest.mark.parametrize(
    ("crs", "flag", "expected"),
    [
        ("EPSG:2263", None, SIXTY_FEET),
        ("EPSG:2263", "ft", SIXTY_FEET),
        ("EPSG:2263", "m", SIXTY_METRES),
        ("EPSG:2263+5703", None, SIXTY_METRES),
        ("EPSG:32118+6360", None, SIXTY_FEET),
        ("EPSG:32118", None, SIXTY_METRES),
    ],
)
def test_a_solids_z_is_in_the_unit_of_its_crs(tmp_path, caplog, crs, flag, expected):
    shape = solid(PLOT, 40, 100)
    frame = geopandas.GeoDataFrame(geometry=[shape], crs=crs)
    frame.to_file(tmp_path / "a.gpkg")
    for source in (frame, tmp_path / "a.gpkg", saved(tmp_path / "a.gml", citygml(crs, shape))):
        assert statures(read(source, height_unit=flag)) == expected
    assert unit_warnings(caplog) == []


def test_a_solid_gives_its_height_in_any_format(tmp_path, caplog):
    plot = house().to_crs(32632).geometry[0]
    frame = geopandas.GeoDataFrame({"id": ["A"]}, geometry=[solid(plot, 120, 156)], crs=32632)
    frame.to_file(tmp_path / "a.shp", SHPT="MULTIPATCH")
    frame.to_file(tmp_path / "a.geojson")
    saved(tmp_path / "a.csv", f'wkt\n"SRID=32632;{frame.geometry[0].wkt}"\n')
    lifted = "<extrude>1</extrude><altitudeMode>relativeToGround</altitudeMode>"
    saved(tmp_path / "a.kml", kml(placemark(HOUSE, 36, lifted)))
    for suffix in ("shp", "geojson", "csv", "kml"):
        assert statures(read(tmp_path / f"a.{suffix}")) == [(12, 36)]
    assert warned(caplog) == []


def test_a_solid_on_another_counts_from_the_ground():
    stack = [solid(PLOT.buffer(-10, join_style="mitre"), 56, 80), solid(PLOT, 50, 56)]
    site = read(geopandas.GeoSeries(stack, crs=32118))
    assert max(statures(site)) == (10, 30)


def test_roofs_alone_and_an_altitude_above_the_sea_give_no_height(tmp_path):
    steps = [shapely.force_3d(box(x, 0, x + 10, 20), z) for x, z in ((0, 150), (10, 156))]
    roofs = affinity.translate(MultiPolygon(steps), 500_000, 5_540_000)
    lifted = placemark(HOUSE, 156, "<extrude>1</extrude><altitudeMode>absolute</altitudeMode>")
    for source in (geopandas.GeoSeries([roofs], crs=32632), saved(tmp_path / "a.kml", kml(lifted))):
        assert not read(source).buildings[0].prisms[0].height_known


def test_a_solid_stands_in_for_values_that_mean_unknown(tmp_path, caplog):
    unknown = "<measuredHeight>-9999</measuredHeight><storeysAboveGround>9999</storeysAboveGround>"
    others = "".join(f"<cityObjectMember><{tag}/></cityObjectMember>" for tag in ("Bridge", "Road"))
    site = read(
        saved(tmp_path / "a.gml", citygml("EPSG:3857", solid(PLOT, 30, 48), unknown, others))
    )
    assert (statures(site), site.buildings[0].skip_reason) == ([(6, 18)], None)
    (warning,) = warned(caplog)
    assert "1 Bridge," in warning and "Road" not in warning


@pytest.mark.parametrize(
    "text", ["G+11", "g + 11", "2B+G+M+10", "R+11", "12F", "12 floors", "12-storey", "12 Geschosse"]
)
def test_floors_in_words(text):
    assert statures(read(house(floors=text))) == [(12, 36)]


@pytest.mark.parametrize(("below", "obstacle"), [(2, False), (None, True)])
def test_no_floor_above_ground_is_not_planned(below, obstacle):
    cellar = {"numberOfFloorsAboveGround": 0, "numberOfFloorsBelowGround": below}
    rows = (HOUSE, {"numberOfFloorsAboveGround": 8}), (affinity.translate(HOUSE, 30), cellar)
    home, basement = read(layer(*rows)).buildings
    assert home.skip_reason is None and basement.skip_reason
    assert basement.footprint.is_empty != obstacle
