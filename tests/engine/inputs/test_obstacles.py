"""Trees, wires, masts and bridges: from OpenStreetMap data in any format, and from --obstacles."""

import math

import pyogrio
import pytest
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
    saved,
    warned,
)
from engine.inputs.mapped import FLATS, osm_file
from shapely import LineString, Point, box

import anchor_placement
from anchor_placement_plugin.common.layer_origin import Origin
from anchor_placement_plugin.engine.store.reading import PlanFile

SPOT, LINE, PLOT = Point(45, 10), LineString([(-40, -12), (60, -12)]), box(0, 35, 40, 60)
INF = math.inf
TREE, WIRE, WOOD = (
    (SPOT, {"natural": "tree"}),
    (LINE, {"power": "line"}),
    (PLOT, {"natural": "wood"}),
)
STREET = [("power line", 8, 30), ("tree", 0, 15), ("wood", 0, 25)]


def sizes(site):
    return sorted((each.kind, each.base_m, each.height_m) for each in site.obstacles)


def assert_reaches(site, obstacle, shape, radius_m):
    """It covers the true shape, and little more."""
    drawn = in_site(site, shape)
    assert obstacle.footprint.buffer(0.02).covers(drawn.buffer(radius_m))
    assert drawn.buffer(1.03 * radius_m + 0.03).covers(obstacle.footprint)


@pytest.mark.parametrize(
    ("shape", "tags", "radius_m", "base_m", "height_m", "assumed"),
    [
        (SPOT, "natural=tree", 4, 0, 15, True),
        (SPOT, "natural=tree,height=22 m,diameter_crown=14", 7, 0, 22, False),
        (SPOT, "natural=tree,height=tall", 4, 0, 15, True),
        (LINE, "natural=tree_row", 4, 0, 15, True),
        (PLOT, "natural=wood", 0, 0, 25, True),
        (PLOT, "landuse=forest,height=30", 0, 0, 30, False),
        (LINE, "railway=rail,electrified=contact_line", 1, 5.5, 6.5, True),
        (LINE, "railway=rail,electrified=yes", 1, 5.5, 6.5, True),
        (LINE, "railway=tram,layer=-1", 1, 5.5, 6.5, True),
        (LINE, "highway=primary,trolley_wire=yes", 1, 5.5, 6.5, True),
        (LINE, "power=line", 5, 8, 30, True),
        (LINE, "power=minor_line", 1, 6, 12, True),
        (LINE, "power=cable,location=overhead", 1, 6, 12, True),
        (SPOT, "power=pole", 1, 0, 12, True),
        (SPOT, "power=tower,height=38", 5, 0, 38, False),
        (SPOT, "aerialway=pylon", 5, 0, 40, True),
        (LINE, "aerialway=gondola", 5, 0, INF, True),
        (SPOT, "man_made=mast,tower:type=lighting", 1, 0, 25, True),
        (SPOT, "man_made=mast,location=roof,height=6", 1, 0, INF, True),
        (Point(9, 9), "man_made=mast", 1, 0, 18 + 25, True),
        (SPOT, "man_made=tower,tower:type=bell_tower", 5, 0, INF, True),
        (SPOT, "man_made=chimney,height=35", 5, 0, 35, False),
        (SPOT, "building=silo,height=28", 5, 0, 28, False),
        (SPOT, "generator:source=wind,height=30,rotor:diameter=14", 7, 0, 37, False),
        (LINE, "highway=primary,bridge=viaduct,width=12", 6, 4, 8, True),
        (LINE, "railway=rail,bridge=yes,height=30", 4, 4, 30, False),
        (PLOT, "man_made=bridge", 0, 4, 8, True),
        (LINE, "barrier=fence,height=25", 0.5, 0, 25, False),
        (SPOT, "man_made=flagpole,height=40 ft", 0.5, 0, 12.192, False),
    ],
)
def test_what_stands_in_the_air(tmp_path, caplog, shape, tags, radius_m, base_m, height_m, assumed):
    site = read(osm_file(tmp_path, FLATS, (shape, dict(t.split("=") for t in tags.split(",")))))
    (obstacle,) = site.obstacles
    assert (obstacle.base_m, obstacle.height_m) == pytest.approx((base_m, height_m))
    assert obstacle.assumed == assumed
    assert_reaches(site, obstacle, shape, radius_m)
    assert (len(site.buildings), warned(caplog)) == (1, [])


def test_what_is_buried_or_low_is_none(tmp_path, caplog):
    lines = [
        {"power": "cable"},
        {"power": "line", "location": "underground"},
        {"railway": "subway", "electrified": "contact_line", "tunnel": "yes"},
        {"railway": "rail", "electrified": "rail"},
        {"aerialway": "magic_carpet"},
        {"barrier": "fence", "height": 1.4},
        {"highway": "primary", "bridge": "no"},
    ]
    stump = SPOT, {"natural": "tree_stump"}
    site = read(osm_file(tmp_path, FLATS, stump, *((LINE, tags) for tags in lines)))
    assert (site.obstacles, warned(caplog)) == ((), [])


def test_a_tram_on_a_bridge_has_its_wire_above_the_deck(tmp_path):
    site = read(osm_file(tmp_path, FLATS, (LINE, {"railway": "tram", "bridge": "yes"})))
    assert sizes(site) == [("bridge", 4, 8), ("contact line", 5.5, 14.5)]


def test_a_ring_of_trees_leaves_its_inside_free(tmp_path):
    site = read(osm_file(tmp_path, FLATS, (PLOT, {"natural": "tree_row"})))
    assert_reaches(site, site.obstacles[0], PLOT.exterior, 4)


@pytest.mark.parametrize("tags", [{"man_made": "crane"}, {"generator:source": "wind"}])
def test_a_jib_or_rotor_of_unknown_reach_is_warned_of_if_near(tmp_path, caplog, tags):
    read(osm_file(tmp_path, FLATS, (Point(600, 0), tags)))
    assert warned(caplog) == []
    assert read(osm_file(tmp_path, FLATS, (SPOT, tags))).obstacles[0].height_m == INF
    assert "jib or rotor" in warned(caplog)[0]


def converted(path):
    """By GDAL's own reader, as ogr2ogr would."""
    for name in ("points", "lines", "multipolygons"):
        pyogrio.read_dataframe(path, layer=name).to_file(path.with_name("a.gpkg"), layer=name)
    return path.with_name("a.gpkg")


def exported(path):
    layer(FLATS, TREE, WIRE, WOOD).to_file(path.with_name("a.geojson"))
    return path.with_name("a.geojson")


def copied_by_qgis(path, name=""):
    shown = pyogrio.read_dataframe(path, layer=name or None)
    shown[shown.geom_type.str.endswith("Polygon")].to_file(copy := path.with_name("copy.gpkg"))
    Origin("town", str(path), layer=name).write_beside(copy)
    return copy


FORMS = {
    "xml": lambda path: path,
    "pbf": lambda path: osm_file(path.parent, FLATS, TREE, WIRE, WOOD, name="a.osm.pbf"),
    "converted": converted,
    "exported": exported,
    "in memory": lambda path: layer(FLATS, TREE, WIRE, WOOD),
    "xml in QGIS": lambda path: copied_by_qgis(path, "multipolygons"),
    "converted in QGIS": lambda path: copied_by_qgis(converted(path), "multipolygons"),
    "exported in QGIS": lambda path: copied_by_qgis(exported(path)),
}


@pytest.mark.parametrize("form", FORMS)
def test_they_come_from_any_format_with_no_flag(tmp_path, caplog, form):
    site = read(FORMS[form](osm_file(tmp_path, FLATS, TREE, WIRE, WOOD)))
    assert (sizes(site), len(site.buildings), warned(caplog)) == (STREET, 1, [])


def test_a_closed_net_that_a_conversion_left_among_the_lines_counts(tmp_path):
    site = read(
        converted(osm_file(tmp_path, FLATS, TREE, (PLOT, {"barrier": "fence", "height": 9})))
    )
    assert sizes(site) == [("fence", 0, 9), ("tree", 0, 15)]
    assert_reaches(site, site.obstacles[1], PLOT.exterior, 0.5)


def test_a_forester_s_house_in_a_cadastre_is_a_building():
    site = read(house(floors=2, landuse="forest"))
    assert (len(site.buildings), site.obstacles) == (1, ())


def test_a_wood_that_the_extract_cuts_keeps_its_edge_and_is_named(tmp_path, caplog):
    members = "".join(f'<member type="way" ref="{n}" role="outer"/>' for n in (2, 77))
    tags = '<tag k="type" v="multipolygon"/><tag k="landuse" v="forest"/>'
    site = read(
        osm_file(tmp_path, FLATS, (LINE, {}), end=f'<relation id="8">{members}{tags}</relation>')
    )
    assert_reaches(site, site.obstacles[0], LINE, 4)
    assert "relation/8" in warned(caplog)[0]


@pytest.mark.parametrize(
    ("shape", "fields", "radius_m", "base_m", "height_m", "assumed"),
    [
        (SPOT, {"kind": "Tree"}, 4, 0, 15, True),
        (SPOT, {"kind": "crane", "height_m": 45, "radius_m": 9}, 9, 0, 45, False),
        (LINE, {"kind": "wire", "base_m": 10, "height_m": 18, "radius_m": 1}, 1, 10, 18, False),
        (PLOT, {"kind": "scaffold", "height_m": "12,5"}, 0, 0, 12.5, False),
        (PLOT, {"height_ft": 100, "radius_m": 2}, 2, 0, 30.48, False),
        (LINE, {}, 0.5, 0, INF, True),
        (SPOT, {"natural": "tree", "diameter_crown": 10}, 5, 0, 15, True),
    ],
)
def test_the_user_s_own(caplog, shape, fields, radius_m, base_m, height_m, assumed):
    site = read(obstacles=(layer((shape, fields)).to_crs(32632),))
    (obstacle,) = site.obstacles
    assert (obstacle.base_m, obstacle.height_m) == pytest.approx((base_m, height_m))
    assert (obstacle.assumed, warned(caplog)) == (assumed, [])
    assert_reaches(site, obstacle, shape, radius_m)


def test_own_obstacles_add_to_the_mapped_ones_from_any_file(tmp_path):
    folders = kml(kml_folder("a", placemark(LINE)), kml_folder("b", placemark(PLOT)))
    table = saved(tmp_path / "a.csv", "kind,lat,lon,height_m\nmast,60.0003,10.75,20\n")
    (other := tmp_path / "other").mkdir()
    given = saved(tmp_path / "a.kml", folders), table, osm_file(other, WIRE)
    site = read(osm_file(tmp_path, FLATS, TREE), obstacles=given)
    assert sizes(site) == [("mast", 0, 20), *[("obstacle", 0, INF)] * 2, *STREET[:2]]


@pytest.mark.parametrize(
    ("shape", "fields", "cause"),
    [
        (SPOT, {"height_m": "tall"}, 'no usable height_m at feature 0 ("tall"). Give metres'),
        (SPOT, {"height_m": -3}, "no usable height_m"),
        (SPOT, {"radius_m": 1e9}, "no usable radius_m"),
        (LINE, {"base_m": 9, "height_m": 6}, "not above its base_m"),
        (None, {"height_m": 6}, "no point, line or polygon at feature 0. Draw"),
    ],
)
def test_a_bad_obstacle_is_refused(shape, fields, cause):
    assert cause in fault(obstacles=(layer((shape, fields)),))


def test_an_obstacle_far_from_the_site_is_named(caplog):
    stray = Point(9000, 0), {"name": "Oak"}
    assert len(read(obstacles=(layer(SPOT, stray),)).obstacles) == 1
    assert "(Oak), as more than 1 km" in warned(caplog)[0]


def test_a_plan_keeps_the_obstacles_near_it(tmp_path):
    tower, far = (Point(-30, 9), {"man_made": "tower"}), (Point(800, 0), {"natural": "tree"})
    path, plan = osm_file(tmp_path, FLATS, TREE, WIRE, WOOD, tower, far), tmp_path / "plan.gpkg"
    quick = {"spacing": 8, "target_spacing": 8, "drones": 3, "scope": "building", "jobs": 1}
    anchor_placement.plan(path, plan, floors=0, **quick)
    stored = PlanFile(plan).site()
    assert sizes(stored) == sorted([*STREET, ("tower", 0, INF)])
    assert pyogrio.read_dataframe(plan, layer="obstacles").height_m.isna().sum() == 1
    more = read(stored, obstacles=(layer(HOUSE.centroid),))
    assert more.obstacles[:4] == stored.obstacles and len(more.obstacles) == 5
