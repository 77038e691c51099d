"""Whatever could be an obstacle or a restriction is read, or named in a warning."""

import pytest
import shapely
from engine.inputs.drawn import (
    HOUSE,
    fault,
    house,
    in_site,
    kml,
    kml_folder,
    layer,
    placemark,
    read,
    same_place,
    saved,
    statures,
    warned,
    zip_of,
)
from shapely import LineString, MultiLineString, Point, affinity, box

TOWER, CORE = affinity.translate(HOUSE, 40), box(5, 5, 15, 15)
WEST, EAST, YARD = box(-40, 0, -20, 20), box(50, 0, 90, 30), box(-60, -60, 99, 80)
MAPPED = HOUSE, {"osm_id": "1", "building": "yes", "height": 18}


def areas(volumes):
    return sorted(round(volume.area.area) for volume in volumes)


@pytest.mark.parametrize(
    ("fields", "height_m"),
    [
        ({"height": 60}, 60),
        ({"height": "200 ft", "building": "no"}, 60.96),
        ({"floors": "20", "leisure": "park"}, 60),
        ({"other_tags": '"building:height"=>"60"'}, 60),
        ({"height": "very"}, 9),
    ],
)
def test_a_polygon_with_a_height_is_an_obstacle_whatever_its_tags(fields, height_m):
    park = WEST, {"osm_id": "2", "leisure": "park", "height": 0}
    _, tower = read(layer(MAPPED, (TOWER, fields), park)).buildings
    assert (tower.height_m, round(tower.footprint.area)) == (pytest.approx(height_m), 600)


def test_only_what_could_stand_is_warned_of(caplog):
    assert len(read(layer(MAPPED, (WEST, {"osm_id": "2", "leisure": "park"}))).buildings) == 1
    assert warned(caplog) == []
    mast, office = {"name": "Mast", "height": 40}, {"name": "Office", "building:levels": 9}
    site = read(
        layer(MAPPED, (TOWER, {"name": "New wing"}), (Point(70, 0), mast), (Point(80, 0), office))
    )
    assert ["Office" in warned(caplog)[0], "New wing" in warned(caplog)[1]] == [True, True]
    assert [obstacle.height_m for obstacle in site.obstacles] == [40]


def test_a_fence_stands_only_along_its_outline():
    fence = YARD, {"osm_id": "2", "barrier": "fence", "height": 3}
    home, ring = read(layer(MAPPED, fence)).buildings
    assert ring.height_m == 3 and ring.footprint.distance(home.footprint) > 50


@pytest.mark.filterwarnings("ignore:Column names", "ignore:Normalized")
def test_parts_survive_a_shapefiles_short_names(tmp_path):
    podium = HOUSE, {"osm_id": "1", "name": "Hall", "building": "yes", "building:levels": "2"}
    part = CORE, {"osm_id": "2", "building:part": "yes", "building:levels": "20"}
    layer(part, podium).to_file(tmp_path / "osm.shp")
    site = read(tmp_path / "osm.shp")
    assert (statures(site), site.buildings[0].name) == ([(20, 60)], "Hall")


@pytest.mark.parametrize(
    ("file", "main", "parts"),
    [("a.gpkg", "Buildings", "BUILDING_PARTS"), ("a.gdb", "AX_Gebaeude", "AX_Bauteil")],
)
def test_a_layer_of_parts_is_read_with_its_buildings(tmp_path, caplog, file, main, parts):
    path = tmp_path / file
    house(id="A", num_floors=2.0).to_crs(25832).to_file(path, layer=main)
    layer((CORE, {"NUM_FLOORS": 20.0})).to_crs(3857).to_file(path, layer=parts, mode="a")
    layer(YARD).to_file(path, layer="parcels", mode="a")
    sources = [path]
    if path.is_dir():
        members = {f"x/{file}/{each.name}": each.read_bytes() for each in path.iterdir()}
        sources.append(zip_of(tmp_path / "a.gdb.zip", {f"x/{file}/": ""} | members))
    for source in sources:
        site = read(source)
        assert (statures(site), site.buildings[0].building_id) == ([(20, 60)], "A")
        assert same_place(
            max(site.buildings[0].prisms, key=lambda p: p.height_m).footprint, in_site(site, CORE)
        )
    assert warned(caplog) == []
    assert statures(read(path, layer=main)) == [(2, 6)]
    assert parts in warned(caplog)[0]


def test_other_layers_are_named_unless_another_option_takes_them(tmp_path, caplog):
    path = tmp_path / "site.gpkg"
    house().to_file(path, layer="buildings")
    layer((TOWER, {"Height (ft)": 90})).to_file(path, layer="silos")
    layer((Point(0, -9), {"height_m": 5})).to_file(path, layer="masts")
    layer(WEST).to_file(path, layer="no_fly")
    layer(EAST).to_file(path, layer="NoFly temporary")
    read(path)
    obstacles, zones = warned(caplog)
    assert "silos, masts" in obstacles and "no_fly" in zones
    caplog.clear()
    assert areas(read(path, no_fly=(path,), candidates=path).no_fly) == [400, 1200]
    (warning,) = warned(caplog)
    assert "the layer silos," in warning


def test_a_cadastre_names_its_crs_in_its_own_way(tmp_path):
    def member(tag, shape, floors):
        corners = affinity.translate(shape, 500_000, 5_540_000).exterior.coords
        return (
            f'<gml:featureMember><{tag} gml:id="{tag}"><position><gml:Polygon srsName='
            '"urn:adv:crs:ETRS89_UTM32"><gml:exterior><gml:LinearRing><gml:posList>'
            f"{' '.join(f'{x} {y}' for x, y in corners)}</gml:posList></gml:LinearRing>"
            f"</gml:exterior></gml:Polygon></position><anzahlDerOberirdischenGeschosse>{floors}"
            f"</anzahlDerOberirdischenGeschosse></{tag}></gml:featureMember>"
        )

    text = (
        '<gml:FeatureCollection xmlns:gml="http://www.opengis.net/gml/3.2">'
        f"{member('AX_Gebaeude', HOUSE, 2)}{member('AX_Bauteil', CORE, 14)}</gml:FeatureCollection>"
    )
    site = read(saved(tmp_path / "nas.xml", text))
    assert (statures(site), "50.01N 9.00E" in site.crs.name) == ([(14, 42)], True)


@pytest.mark.parametrize(
    "names", [("No fly", "No fly (temporary)"), ("Rail", "Rail"), ("A", "NFZ")]
)
@pytest.mark.parametrize("nested", [False, True])
def test_every_folder_of_a_no_fly_kml_is_read(tmp_path, caplog, names, nested):
    second = kml_folder(names[1], placemark(EAST))
    first = kml_folder(names[0], placemark(WEST), second * nested)
    text = kml(placemark(CORE), first, second * (not nested), kml_folder("Empty"))
    for path in (saved(tmp_path / "z.KML", text), zip_of(tmp_path / "z.kmz", {"doc.kml": text})):
        assert areas(read(no_fly=(path,)).no_fly) == [100, 400, 1200]
    assert warned(caplog) == []


def test_folders_with_odd_names_keep_their_own_fields(tmp_path):
    data = '<ExtendedData><Data name="ceiling_m"><value>40</value></Data></ExtendedData>'
    low = placemark(WEST).replace("<Placemark>", f"<Placemark>{data}")
    folders = kml_folder("a", placemark(EAST)), kml_folder("A", low)
    path = saved(tmp_path / "z & 1!.kml", kml(*folders, kml_folder(' Ö &lt;"1"', placemark(CORE))))
    found = sorted((round(zone.area.area), zone.ceiling_m) for zone in read(no_fly=(path,)).no_fly)
    assert found == [(100, float("inf")), (400, 40), (1200, float("inf"))]


def test_one_kml_may_hold_the_airspace_too(tmp_path, caplog):
    folders = {"Airspace": YARD, "Schools": WEST, "Pins": Point(0, 0)}
    text = kml(*(kml_folder(name, placemark(shape)) for name, shape in folders.items()))
    path = saved(tmp_path / "z.kml", text)
    site = read(airspace=path, no_fly=(path,))
    assert (areas(site.airspace), areas(site.no_fly)) == ([round(YARD.area)], [400])
    (warning,) = warned(caplog)
    assert "Pins" in warning
    read(no_fly=(f"{path}|layername=Schools",))
    assert "which may hold no-fly zones" in warned(caplog)[1]


def test_a_link_in_a_kml_is_named(tmp_path, caplog):
    link = "<NetworkLink><Link><href>more.kml</href></Link></NetworkLink>"
    read(no_fly=(saved(tmp_path / "z.kml", kml(placemark(WEST), link)),))
    assert "NetworkLink" in warned(caplog)[0]


def test_a_closed_line_is_an_outline(tmp_path):
    ring = list(EAST.exterior.coords)
    path = saved(tmp_path / "z.kml", kml(placemark(LineString(ring))))
    for source in (path, layer(MultiLineString([ring[:3], ring[2:]]))):
        assert areas(read(no_fly=(source,)).no_fly) == [1200]
    assert "end where they begin" in fault(no_fly=(layer(LineString(ring[:-1])),))
    holed = layer(MultiLineString([YARD.exterior.coords, ring]))
    site = read(airspace=holed, no_fly=(holed,))
    assert (areas(site.airspace), areas(site.no_fly)) == ([YARD.area - 1200], [YARD.area])
    drawing = layer(LineString(HOUSE.exterior.coords)).to_crs(32632)
    drawing[["geometry"]].to_file(tmp_path / "a.dxf")
    site = read(tmp_path / "a.dxf", crs="EPSG:32632")
    assert same_place(site.buildings[0].footprint, in_site(site, HOUSE))


def test_an_open_line_beside_a_no_fly_polygon_is_named(caplog):
    both = shapely.GeometryCollection([WEST, LineString([(50, 0), (90, 0)])])
    assert areas(read(no_fly=(layer((both, {"name": "Rail"})),)).no_fly) == [400]
    assert "Rail" in warned(caplog)[0]


@pytest.mark.parametrize(("side_m", "count"), [(830, 1), (200, 0)])
def test_a_footprint_as_large_as_a_district_is_named(caplog, side_m, count):
    read(layer((box(0, 0, side_m, side_m), {"id": "lot", "floors": 2})))
    assert ["lot (69 ha)" in text for text in warned(caplog)] == [True] * count
