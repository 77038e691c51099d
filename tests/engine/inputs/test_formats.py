import json
import shutil
import subprocess
import zipfile
from itertools import pairwise

import numpy as np
import pytest
import shapely
from engine.inputs.drawn import (
    HOUSE,
    by_id,
    fault,
    house,
    in_site,
    layer,
    lonlat,
    on_earth,
    read,
    same_place,
    saved,
)
from shapely import Point, affinity, box

from anchor_placement_plugin.engine.site.facades import find_shell


def assert_house(path, floors=4, **values):
    site = read(path, **values)
    (building,) = site.buildings
    assert same_place(building.footprint, in_site(site, HOUSE), 0.02)
    assert building.floors == floors
    return building


def zipped(path, folder, prefix=""):
    with zipfile.ZipFile(path, "w") as archive:
        for file in folder.iterdir():
            archive.write(file, prefix + file.name)
            archive.writestr(f"__MACOSX/._{file.name}", "")
    return path


def converted(source, path, *flags):
    if not shutil.which("ogr2ogr"):
        pytest.skip("ogr2ogr is absent")
    subprocess.run(["ogr2ogr", *flags, path, source], check=True, capture_output=True, timeout=60)
    return path


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "fgb", "gml", "sqlite", "geojsonl"])
def test_common_formats_under_an_awkward_name(tmp_path, suffix):
    house().to_crs(4326 if "json" in suffix else 25832).to_file(tmp_path / f"a.{suffix}")
    folder = tmp_path / "Ö 中 & #1! (new)"
    folder.mkdir()
    files = {file.rename(folder / file.name) for file in list(tmp_path.glob("a.*"))}
    assert_house(folder / f"a.{suffix}")
    assert set(folder.iterdir()) == files


def test_the_layer_is_found_or_named(tmp_path):
    path = tmp_path / "town.gpkg"
    layer((Point(0, -9), {"height_m": 5})).to_file(path, layer="masts")
    house().to_file(path, layer="old")
    assert_house(path)
    house(floors=6).to_file(path, layer="new")
    assert "--layer" in fault(path)
    assert "masts, old, new" in fault(path, layer="newer")
    assert_house(path, 6, layer="NEW", candidates=path, airspace=f"{path}|layername=old")


@pytest.mark.parametrize(
    ("name", "code_page", "declared"),
    [
        ("Дом", "cp1251", True),
        ("市役所", "cp932", True),
        ("Église", "cp1252", False),
        ("Église 中", "utf-8", False),
    ],
)
def test_zipped_shapefiles_in_any_code_page(tmp_path, name, code_page, declared):
    (folder := tmp_path / "files").mkdir()
    house(name=name, floors=4).to_file(folder / "b.shp", encoding=code_page)
    if not declared:
        (folder / "b.cpg").unlink()
    assert (
        assert_house(zipped(tmp_path / "city! #1.zip", folder, "export/2026/")).building_id == name
    )


def test_a_zip_of_several_layers_and_a_zip_in_a_zip(tmp_path):
    (folder := tmp_path / "files").mkdir()
    house().to_file(folder / "gis_buildings.shp")
    house(floors=9).to_file(folder / "parcels.shp")
    inner = zipped(tmp_path / "inner.zip", folder)
    assert_house(inner)
    assert_house(inner, 9, layer="parcels")
    with zipfile.ZipFile(tmp_path / "outer.zip", "w") as archive:
        archive.write(inner, "inner.zip")
    assert "Unpack it" in fault(tmp_path / "outer.zip")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_geojson_in_other_encodings(tmp_path, encoding):
    document = json.loads(house(name="Église", floors=4).to_json(drop_id=True))
    assert assert_house(saved(tmp_path / "b.geojson", document, encoding)).building_id == "Église"


def test_new_yorks_csv(tmp_path):
    wkt = shapely.MultiPolygon([on_earth(HOUSE)]).wkt
    text = f'the_geom,NAME,BIN,HEIGHTROOF,GROUNDELEV\n"{wkt}",,1001,"1,050.5",30\n'
    building = assert_house(saved(tmp_path / "b.csv", text), floors=107)
    assert (building.building_id, building.height_m) == ("1001", pytest.approx(320.1924))


def test_projected_wkt_needs_its_crs(tmp_path):
    shape = house().to_crs(32632).geometry[0]
    path = saved(tmp_path / "b.csv", f"Our buildings\n\nWKT;Floors\n{shape.wkt};4,0\n")
    assert "--crs" in fault(path)
    assert assert_house(path, crs="EPSG:32632").building_id == "1"
    assert_house(saved(path, f'geom,floors\n"SRID=32632;{shape.wkt}",4\n'))
    assert_house(saved(path, f"geom,floors\n{shape.wkb_hex},4\n"), crs="EPSG:32632")


@pytest.mark.parametrize("code", [None, 25832])
def test_geoparquet(tmp_path, code):
    import arro3.io
    from arro3.core import Array, DataType, Table

    frame = house().to_crs(code or 4326)
    facts = {"encoding": "WKB"} | ({"crs": frame.crs.to_json_dict()} if code else {})
    geo = {"version": "1.1.0", "primary_column": "shape", "columns": {"shape": facts}}
    columns = {
        "shape": Array([frame.geometry[0].wkb], DataType.binary()),
        "num_floors": Array([4], DataType.int32()),
    }
    path = tmp_path / "b.parquet"
    arro3.io.write_parquet(
        Table.from_pydict(columns), path, key_value_metadata={"geo": json.dumps(geo)}
    )
    assert_house(path)


def prism_faces(shape, low, high):
    ring = lonlat(shape.exterior.coords).tolist()
    walls = [[(*a, low), (*b, low), (*b, high), (*a, high), (*a, low)] for a, b in pairwise(ring)]
    return [*walls, *([(*corner, z) for corner in ring] for z in (low, high))]


def gml_solid(shape, low, high):
    rings = (" ".join(f"{y} {x} {z}" for x, y, z in face) for face in prism_faces(shape, low, high))
    return "".join(
        "<b:boundedBy><b:WallSurface><g:Polygon><g:exterior><g:LinearRing>"
        f"<g:posList>{ring}</g:posList></g:LinearRing></g:exterior></g:Polygon></b:WallSurface>"
        "</b:boundedBy>"
        for ring in rings
    )


def test_citygml_keeps_every_part(tmp_path):
    west, east = box(0, 0, 10, 20), box(10, 0, 30, 20)
    parts = "".join(
        f"<b:consistsOfBuildingPart><b:BuildingPart>{solid}</b:BuildingPart></b:consistsOfBuildingPart>"
        for solid in (gml_solid(west, 50, 80), gml_solid(east, 50, 56))
    )
    text = (
        '<CityModel xmlns="http://www.opengis.net/citygml/2.0" xmlns:g="http://www.opengis.net/gml"'
        ' xmlns:b="http://www.opengis.net/citygml/building/2.0"><g:boundedBy><g:Envelope'
        ' srsName="urn:ogc:def:crs,crs:EPSG::4326,crs:EPSG::5773"/></g:boundedBy><cityObjectMember>'
        f'<b:Building g:id="hall">{parts}</b:Building></cityObjectMember></CityModel>'
    )
    (folder := tmp_path / "files").mkdir()
    for path in (saved(folder / "city.gml", text), zipped(tmp_path / "city.zip", folder)):
        building = assert_house(path, floors=10)
        solids = sorted((p.height_m, round(p.footprint.area)) for p in building.prisms)
        assert (building.building_id, solids) == ("hall", [(6, 400), (30, 200)])


def test_a_layer_of_solids_is_flattened(tmp_path):
    faces = ",".join(
        "((" + ",".join(f"{x} {y} {z}" for x, y, z in face) + "))"
        for face in prism_faces(HOUSE, 0, 12)
    )
    text = saved(tmp_path / "b.csv", f'WKT,floors\n"POLYHEDRALSURFACE Z ({faces})",4\n')
    flags = ("-a_srs", "EPSG:4326", "-nlt", "POLYHEDRALSURFACEZ", "-nln", "solids")
    for path in (text, converted(text, tmp_path / "b.gpkg", *flags)):
        assert assert_house(path).notes[0].startswith("Solid flattened")


def test_an_arc_does_not_become_hundreds_of_facades(tmp_path):
    arc = "CIRCULARSTRING(500020 6000000,500000 6000020,499980 6000000)"
    wkt = f"MULTISURFACE(CURVEPOLYGON(COMPOUNDCURVE({arc},(499980 6000000,500020 6000000))))"
    text = saved(tmp_path / "b.csv", f'WKT,floors\n"{wkt}",4\n')
    for path in (text, converted(text, tmp_path / "b.gpkg", "-a_srs", "EPSG:25832")):
        (building,) = read(path, crs="EPSG:25832").buildings
        assert building.footprint.area == pytest.approx(np.pi * 200, rel=0.005)
        assert len(find_shell(building).facades) < 16


def test_openstreetmap_plans_only_buildings(tmp_path):
    ways = [
        {"building": "yes", "building:levels": "4"},
        {"building": "roof"},
        {"leisure": "park", "area": "yes"},
        {"man_made": "chimney", "height": "60"},
        {"building": "no"},
    ]
    nodes, lines = [], []
    for at, tags in enumerate(ways, 1):
        corners = lonlat(affinity.translate(HOUSE, 50 * at).exterior.coords[:4])
        nodes += [f'<node id="{at}{n}" lon="{x}" lat="{y}"/>' for n, (x, y) in enumerate(corners)]
        members = [f'<nd ref="{at}{n}"/>' for n in (0, 1, 2, 3, 0)]
        members += [f'<tag k="{key}" v="{value}"/>' for key, value in tags.items()]
        lines.append(f'<way id="{at}">{"".join(members)}</way>')
    site = read(saved(tmp_path / "a.osm", f'<osm version="0.6">{"".join(nodes + lines)}</osm>'))
    found = {name: (b.height_m, b.skip_reason is None) for name, b in by_id(site).items()}
    assert found == {"way/1": (12, True), "way/2": (9, False), "way/4": (60, False)}


@pytest.mark.parametrize(
    "name",
    ["a.gpkg", "a.shp", "a.geojson", "a.zip", "a.parquet", "a.csv", "a.gml", "a.osm", "a.xlsx"],
)
@pytest.mark.parametrize("content", [b"", b"PAR1\x00\xff not a layer" * 9], ids=["empty", "junk"])
def test_a_broken_file_is_one_fault_that_names_it(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    for values in (
        {"buildings": tmp_path / name},
        {"no_fly": (tmp_path / name,)},
        {"dem": tmp_path / name},
    ):
        assert name in fault(**values)


@pytest.mark.parametrize("suffix", ["geojson", "shp", "gml", "gpkg", "fgb"])
def test_a_file_that_is_cut_short_loses_no_building_in_silence(tmp_path, suffix):
    path = tmp_path / f"a.{suffix}"
    layer(*(affinity.translate(HOUSE, 40 * at) for at in range(200))).to_file(path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    assert "whole" in fault(path)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.geojson", '{"type":"FeatureCollection","features":' + "[" * 100_000),
        ("a.gml", '<CityModel xmlns="http://www.opengis.net/citygml/2.0">' + "<a>" * 100_000),
        ("a.csv", "wkt\n" + "GEOMETRYCOLLECTION(" * 100_000),
    ],
    ids=["json", "xml", "wkt"],
)
def test_deep_nesting_is_refused(tmp_path, name, text):
    path = saved(tmp_path / name, text)
    assert "nested deeper" in fault(path)
    assert "nested deeper" in fault(no_fly=(path,))
