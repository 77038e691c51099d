"""Files that say that a server cut them short."""

import json

import pytest
from engine.inputs.drawn import HOUSE, house, lonlat, read, saved, warned, zip_of
from engine.inputs.mapped import FLATS, osm_file

from anchor_placement_plugin.common.layer_origin import Origin


def page(**more):
    return json.loads(house().to_json()) | more


def assert_named(caplog, name, is_cut):
    said = [text for text in warned(caplog) if "incomplete" in text]
    assert [name in text for text in said] == ([True] if is_cut else [])
    caplog.clear()


@pytest.mark.parametrize(
    ("more", "is_cut"),
    [
        ({"exceededTransferLimit": True}, True),
        ({"properties": {"exceededTransferLimit": True}}, True),
        ({"properties": {"exceededTransferLimit": False}}, False),
        ({"numberMatched": 412, "numberReturned": 1}, True),
        ({"totalFeatures": 2}, True),
        ({"numberMatched": 1, "totalFeatures": "unknown"}, False),
        ({"remark": "runtime error: Query timed out"}, True),
    ],
)
def test_json_in_any_role_and_wrapping(tmp_path, caplog, more, is_cut):
    path = saved(tmp_path / "page.geojson", page(**more))
    house().to_file(copy := tmp_path / "copy.gpkg")
    Origin("page", str(path)).write_beside(copy)
    wide = saved(tmp_path / "page.json", page(**more), "utf-16")
    for source in (
        path,
        wide,
        copy,
        zip_of(tmp_path / "page.zip", {"a.geojson": path.read_text()}),
    ):
        read(source)
        assert_named(caplog, "page.", is_cut)
    for values in ({"no_fly": (path,)}, {"airspace": path}, {"obstacles": (path,)}):
        read(**values)
        assert_named(caplog, "page.geojson", is_cut)


def test_esri_s_own_json(tmp_path, caplog):
    feature = {"attributes": {}, "geometry": {"rings": [lonlat(HOUSE.exterior.coords).tolist()]}}
    head = {"geometryType": "esriGeometryPolygon", "spatialReference": {"wkid": 4326}, "fields": []}
    read(saved(tmp_path / "a.json", head | {"features": [feature], "exceededTransferLimit": True}))
    assert_named(caplog, "a.json", True)


@pytest.mark.parametrize(
    ("counts", "is_cut"),
    [
        ('numberMatched="412" numberReturned="1"', True),
        ('numberMatched="2"', True),
        ('numberMatched="1"', False),
        ('numberMatched="unknown" numberReturned="1"', False),
    ],
)
def test_a_reply_of_wfs(tmp_path, caplog, counts, is_cut):
    ring = " ".join(f"{lat} {lon}" for lon, lat in lonlat(HOUSE.exterior.coords))
    text = (
        '<wfs:FeatureCollection xmlns:wfs="http://www.opengis.net/wfs/2.0" xmlns:t="urn:t" '
        f'xmlns:gml="http://www.opengis.net/gml/3.2" {counts}><wfs:member><t:house><t:geom>'
        '<gml:Polygon srsName="urn:ogc:def:crs:EPSG::4326"><gml:exterior><gml:LinearRing>'
        f"<gml:posList>{ring}</gml:posList></gml:LinearRing></gml:exterior></gml:Polygon>"
        "</t:geom></t:house></wfs:member></wfs:FeatureCollection>"
    )
    read(saved(tmp_path / "a.gml", text))
    assert_named(caplog, "a.gml", is_cut)


@pytest.mark.parametrize(
    ("remark", "is_cut"),
    [("runtime error: timed out", True), ("runtime remark: Timeout is 9", False)],
)
def test_a_saved_reply_of_overpass(tmp_path, caplog, remark, is_cut):
    read(osm_file(tmp_path, FLATS, end=f"<remark> {remark} </remark>"))
    assert_named(caplog, "map.osm", is_cut)
