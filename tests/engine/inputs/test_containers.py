"""The same layer packed, under another name, or in a format that is only named."""

import bz2
import gzip
import json

import osmium
import pytest
import shapely
from engine.inputs.drawn import (
    HOUSE,
    fault,
    house,
    layer,
    lonlat,
    on_earth,
    read,
    saved,
    statures,
    warned,
    zip_of,
)
from engine.inputs.test_formats import assert_house, gml_solid
from engine.inputs.test_zones import ed318, limits
from shapely import affinity

from anchor_placement_plugin.common.layer_origin import Origin
from anchor_placement_plugin.engine.inputs.obstacle_tags import TALL_STRUCTURES

NEXT_DOOR = affinity.translate(HOUSE, 50)
TAGS = '<tag k="building" v="yes"/><tag k="building:levels" v="4"/>'
ROUTE = '<relation id="5"><member type="way" ref="1" role=""/></relation>'


def osm(ids=(1, 2, 3, 4), order="nwr", inline=False, more=""):
    places = {
        n: f'lon="{x}" lat="{y}"'
        for n, (x, y) in zip(ids, lonlat(HOUSE.exterior.coords[:4]), strict=True)
    }
    ring = "".join(f'<nd ref="{n}" {places[n] * inline}/>' for n in (*ids, ids[0]))
    member = f'<member type="way" ref="{ids[0]}" role="outer"/><tag k="type" v="multipolygon"/>'
    pieces = {
        "n": "".join(f'<node id="{n}" {place}/>' for n, place in places.items()) + more,
        "w": f'<way id="{ids[0]}">{ring}{TAGS * ("r" not in order)}</way>',
        "r": f'<relation id="{ids[1]}">{member}{TAGS}</relation>',
    }
    return f'<osm version="0.6">{"".join(pieces[kind] for kind in order)}</osm>'


def citygml(shape=HOUSE, name="a"):
    return (
        '<CityModel xmlns="http://www.opengis.net/citygml/2.0" xmlns:g="http://www.opengis.net/gml"'
        ' xmlns:b="b"><g:Envelope srsName="urn:ogc:def:crs:EPSG::4326"/><cityObjectMember>'
        f'<b:Building g:id="{name}">{gml_solid(shape, 50, 62)}</b:Building></cityObjectMember>'
        "</CityModel>"
    )


def features(*shapes):
    frame = layer(*((shape, {"height": 12}) for shape in shapes))
    return [json.dumps(feature) for feature in frame.iterfeatures(drop_id=True)]


TEXTS = {
    "b.csv": f'wkt;floors\n"SRID=4326;{on_earth(HOUSE).wkt}";4\n',
    "portal.CSV": 'geo_shape;floors\n"{}";4\n'.format(
        shapely.to_geojson(on_earth(HOUSE)).replace('"', '""')
    ),
    "lines.csv": features(HOUSE)[0] + "\n",
    "b.json": house().to_json(),
    "b.osm": osm(),
    "osm.xml": osm(),
    "LoD2.xml": citygml(),
}


@pytest.mark.parametrize("name", TEXTS)
def test_what_is_read_is_also_read_packed(tmp_path, caplog, name):
    data = TEXTS[name].encode("utf-8-sig")
    forms = {name: data, f"{name}.GZ": gzip.compress(data), f"{name}.bz2": bz2.compress(data)}
    for file, content in forms.items():
        (tmp_path / file).write_bytes(content)
        assert_house(tmp_path / file)
    clutter = {
        "readme.txt": "Free to use",
        "meta.json": '{"year": 2026}',
        "meta.xml": "<metadata/>",
    }
    assert_house(zip_of(tmp_path / "a.ZIP", {f"x/{name}": data} | clutter))
    assert warned(caplog) == []


def test_geozones_and_points_are_read_packed(tmp_path):
    text = json.dumps(ed318((50, "AGL"), (150, "AGL")))
    (tmp_path / "z.json.gz").write_bytes(gzip.compress(text.encode()))
    lon, lat = lonlat((0, -9))[0]
    site = read(
        no_fly=(
            tmp_path / "z.json.gz",
            zip_of(tmp_path / "z.zip", {"a.json": text, "b.json": text}),
        ),
        anchors=zip_of(tmp_path / "a.zip", {"a.csv": f"lat,lon,height_m\n{lat},{lon},7"}),
    )
    assert list(map(limits, site.no_fly)) == [(50, "ground", 150, "ground")] * 3
    assert site.anchors.height_m == [7]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_every_line_of_geojson_is_read_or_missed(tmp_path, encoding):
    lines = [json.dumps(json.loads(line), sort_keys=True) for line in features(HOUSE, NEXT_DOOR)]
    path = saved(tmp_path / "ms.csv", "\r\n".join(lines), encoding)
    assert statures(read(path)) == [(4, 12)] * 2
    assert len(read(no_fly=(path,)).no_fly) == 2
    assert "whole" in fault(saved(path, "\n".join([*lines, lines[0][:-9]]), encoding))


def test_tiles_are_merged(tmp_path, caplog):
    tiles = {"north.gml": citygml(), "south.gml": citygml(NEXT_DOOR, "b")}
    assert statures(read(zip_of(tmp_path / "a.zip", tiles))) == [(4, 12)] * 2
    tiles = {f"{n}/buildings.geojson": each for n, each in enumerate(features(HOUSE, NEXT_DOOR))}
    assert statures(read(zip_of(tmp_path / "b.zip", tiles))) == [(4, 12)] * 2
    assert warned(caplog) == []
    read(tmp_path / "a.zip", layer="north")
    assert "the layer south" in warned(caplog)[0]


@pytest.mark.parametrize("name", ["more.zip", "annex.dwg", "annex.csv"])
def test_what_else_an_archive_holds_is_named(tmp_path, caplog, name):
    members = {"b.geojson": house().to_json(), name: TEXTS["b.csv"]}
    assert_house(zip_of(tmp_path / "a.zip", members))
    assert name.partition(".")[0] in warned(caplog)[0]


@pytest.mark.parametrize("ids", [(400, 3, 200, 1), (-1, -2, -3, -4)])
@pytest.mark.parametrize("order", ["nw", "nwr", "wn", "rwn", "w"])
def test_openstreetmap_in_any_order(tmp_path, ids, order):
    assert_house(saved(tmp_path / "a.osm", osm(ids, order, inline=order == "w")))


def as_pbf(xml, name="a.osm.pbf"):
    with osmium.SimpleWriter(osmium.io.File(str(xml.with_name(name)), "pbf")) as writer:
        for element in osmium.FileProcessor(xml):
            writer.add(element)
    return xml.with_name(name)


def copied_by_qgis(path):
    house().to_file(copy := path.with_name("copy.gpkg"))
    Origin("town", str(path), layer="multipolygons").write_beside(copy)
    return copy


OSM_FORMS = {
    "xml": lambda xml: xml,
    "pbf": as_pbf,
    "upper case": lambda xml: as_pbf(xml, "Genève.OSM.PBF"),
    "zipped": lambda xml: zip_of(xml.with_name("a.zip"), {"a.pbf": as_pbf(xml).read_bytes()}),
    "xml in QGIS": copied_by_qgis,
    "pbf in QGIS": lambda xml: copied_by_qgis(as_pbf(xml)),
}


@pytest.mark.parametrize("form", OSM_FORMS)
def test_what_stands_in_openstreetmap_without_an_outline_is_named(tmp_path, caplog, form):
    (clean := tmp_path / "clean").mkdir()
    assert_house(OSM_FORMS[form](saved(clean / "a.osm", osm())))
    assert warned(caplog) == []

    tags = '<tag k="building" v="office"/><tag k="height" v="40"/>'
    office = f'<node id="9" lon="10.75" lat="59.9999">{tags}</node>'
    cut = '<member type="way" ref="77" role="outer"/><tag k="type" v="multipolygon"/>'
    tower = f'<relation id="7">{cut}{TAGS}</relation>'
    forest = f'<relation id="8">{cut}<tag k="landuse" v="forest"/></relation>'
    text = osm(more=office).replace("</osm>", f"{tower}{forest}</osm>")
    assert_house(OSM_FORMS[form](saved(tmp_path / "a.osm", text)))
    points, outlines = warned(caplog)
    assert "(node/9)" in points and "(relation/7), whose outlines are incomplete" in outlines


@pytest.mark.parametrize("kind", sorted(TALL_STRUCTURES))
def test_every_kind_of_tall_structure_counts_as_a_node(tmp_path, kind):
    tags = f'<tag k="man_made" v="{kind}"/><tag k="height" v="40"/>'
    node = f'<node id="9" lon="10.75" lat="59.9999">{tags}</node>'
    (obstacle,) = read(saved(tmp_path / "a.osm", osm(more=node))).obstacles
    assert (obstacle.kind, obstacle.height_m) == (kind.replace("_", " "), 40)


@pytest.mark.parametrize("form", ["xml", "pbf"])
def test_a_building_that_outlines_a_campus_is_not_lost(tmp_path, form):
    tags = '<tag k="type" v="multipolygon"/><tag k="amenity" v="college"/>'
    campus = f'<relation id="7"><member type="way" ref="1" role="outer"/>{tags}</relation>'
    text = osm(order="nw").replace("</osm>", f"{campus}</osm>")
    assert_house(OSM_FORMS[form](saved(tmp_path / "a.osm", text)))


def test_a_cut_pbf_is_refused(tmp_path):
    path = as_pbf(saved(tmp_path / "a.osm", osm(order="nw").replace("</osm>", ROUTE + "</osm>")))
    path.write_bytes(path.read_bytes()[:-9])
    assert "whole" in fault(path)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.city.json", '{"type": "CityJSON", "vertices": []}', "is CityJSON"),
        ("a.jsonl", '{"version":"2.0","CityObjects":{}}', "is CityJSON"),
        ("a.json", '{"version": 0.6,\n"elements": [{"type": "way"}]}', "is Overpass JSON"),
        ("a.txt", "* zones\nAC R\nAN Port\nAH 500ft\nAL GND\n", "is OpenAir"),
        ("a.DWG", "AC1032", "Save it as DXF"),
        ("a.7z", "7z", "Unpack it"),
    ],
)
def test_a_format_that_is_not_read_is_named(tmp_path, name, text, words):
    (packed := tmp_path / f"{name}.gz").write_bytes(gzip.compress(text.encode()))
    for path in (saved(tmp_path / name, text), packed, zip_of(tmp_path / "a.zip", {name: text})):
        assert words in fault(path)
        assert words in fault(no_fly=(path,))


def test_an_archive_that_is_cut_short_or_too_large_is_refused(tmp_path, monkeypatch):
    data = gzip.compress(TEXTS["b.json"].encode())
    (path := tmp_path / "b.json.gz").write_bytes(data[:-20])
    assert "whole" in fault(path)
    path.write_bytes(data)
    monkeypatch.setattr(
        "anchor_placement_plugin.engine.inputs.formats.archives.MOST_UNZIPPED_BYTES", 99
    )
    assert "more than the limit" in fault(path)
