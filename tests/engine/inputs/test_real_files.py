"""Whole sites and published files. Those that take `shared` are extras, on real data."""

import json

import numpy as np
import pytest
import quarter
import rasterio
import shapely
from engine.inputs.drawn import by_id, house, read, same_place, site_xy, warned
from pyproj import Transformer

# What is wrong in the data. Five blocks of Geneva are cut open by the edge of the extract.
WARNINGS = {
    # The extract's edge cuts buildings, and two woods.
    "geneva": ["9 structures with a height", "(relation/1669775, relation/2192728)", "No usable"],
    "berlin": ["(relation/8100093), whose outlines are incomplete"],  # its courtyard is cut off
    "monaco": [
        "(relation/1369191, relation/5197022), whose outlines are incomplete",
        "the crane at",
    ],
    "charleston": ["too low"],
    "olemps": ["too low"],
}


# The counts are those that come with the data. Parts without an outline and towers add a few.
@pytest.mark.parametrize(
    ("name", "buildings", "with_floors", "most_floors"),
    [
        ("monaco_osm/monaco.osm.pbf", 1283, 462, 49),
        # And two that GDAL loses, as outer ways of other areas: way/80739443 and way/363200832.
        ("geneva_osm/geneva.osm.pbf", 11712 + 2, 1551, None),
        ("berlin_neukoelln_osm/neukoelln.osm", 126, 117, None),
        ("paris13_osm/paris13.osm", 20, 12, 35),
        ("charleston_overture/overture_buildings.geojson", 1501, 18, None),
        ("olemps_bdtopo/BATIMENT.shp", 2273, None, None),
        ("yokosuka_plateau/52397519_bldg_6697_op.gml", 13, 12, 3),
    ],
)
def test_each_site_needs_no_flags(shared, caplog, name, buildings, with_floors, most_floors):
    site = read(shared / "data" / "sites" / name)
    untagged = [b.building_id for b in site.buildings if "no building tag" in (b.skip_reason or "")]
    assert untagged == ["way/71041238"] * ("geneva" in name)  # it has floors, and is demolished
    assert len(by_id(site)) == len(site.buildings)
    assert buildings <= len(site.buildings) - len(untagged) <= buildings + 2
    faults = WARNINGS.get(name.partition("_")[0], [])
    assert len(warned(caplog)) == len(faults)
    assert all(fault in text for fault, text in zip(faults, warned(caplog), strict=True))
    counted = [building.floors for building in site.buildings if building.floors_source == "field"]
    # A nested outline gives its floors up, and an outline may get them from its parts.
    assert with_floors is None or len(counted) == pytest.approx(with_floors, abs=3, rel=0.02)
    assert most_floors in (None, max(counted))
    wanted = [building for building in site.buildings if not building.skip_reason]
    planned = np.array([building.footprint for building in wanted])
    assert len(planned) >= 0.85 * buildings and shapely.is_valid(planned).all()
    assert 30 < np.median(shapely.area(planned)) < 2000
    cores = shapely.buffer(planned, -0.15)
    floors = [{floor for prism in b.prisms for floor in prism.floors} for b in wanted]
    for one, other in shapely.STRtree(cores).query(cores, "intersects").T:
        assert one == other or not floors[one] & floors[other]


@pytest.mark.parametrize("as_osm", [False, True])
def test_the_invented_quarter_needs_no_flags(invented, tmp_path, caplog, as_osm):
    site = read(quarter.write_osm(tmp_path / "quarter.osm") if as_osm else invented.buildings)
    drawn = {
        f"{'relation' if as_osm and len(rings) > 1 else 'way'}/{number}": (rings, tags)
        for number, (rings, tags) in enumerate(quarter.structures(), 1)
        if "building" in tags
    }
    assert warned(caplog) == []
    assert {b.building_id for b in site.buildings if not b.skip_reason} == set(drawn)
    for name, (rings, tags) in drawn.items():
        shell, *holes = (site_xy(site, [quarter.lonlat(*xy) for xy in ring]) for ring in rings)
        assert same_place(by_id(site)[name].footprint, shapely.Polygon(shell, holes), 0.02)
        assert by_id(site)[name].floors == int(tags.get("building:levels", 3))
    assert sorted(len(part.floors) for part in by_id(site)[quarter.PODIUM].parts) == [2, 9]


def test_the_invented_quarter_stands_on_its_slope(invented):
    site = read(invented.buildings, dem=invented.dem)
    to_degrees = Transformer.from_crs(site.crs, 4326, always_xy=True)
    for building in (each for each in site.buildings if not each.skip_reason):
        corners = zip(
            *to_degrees.transform(*shapely.get_coordinates(building.footprint).T), strict=True
        )
        lowest_m = min(quarter.ground_m(*corner) for corner in corners)
        assert building.ground_z == pytest.approx(lowest_m, abs=0.1)


def test_monaco_stands_on_its_slope(shared):
    dem = shared / "data/sites/monaco_osm/srtm3_monaco.tif"
    site = read(shared / "data/blocks/monaco.geojson", dem=dem)
    with rasterio.open(dem) as raster:
        cells = raster.read(1)
        to_raster = Transformer.from_crs(site.crs, raster.crs, always_xy=True)
        for building in site.buildings:
            row, column = raster.index(*to_raster.transform(*building.footprint.centroid.coords[0]))
            around = cells[row - 1 : row + 2, column - 1 : column + 2]
            assert around.min() <= building.ground_z <= around.max()
    assert np.ptp([building.ground_z for building in site.buildings]) > 10


def test_the_geneva_block_lies_in_three_geozones(shared):
    zones = shared / "data/airspace/ed318_geneva_foca.json"
    site = read(shared / "data/blocks/geneva.geojson", no_fly=(zones,))
    block = shapely.union_all([building.footprint for building in site.buildings])
    assert sum(volume.area.intersects(block) for volume in site.no_fly) == 3


@pytest.mark.parametrize(
    ("name", "place", "expected"),
    [
        ("ed269_che1_sample.json", (7.67807, 46.612893), [(0, 120), (50, 120), (100, 120)]),
        ("ed269_che1_sample.json", (6.913146, 46.430758), [(0, np.inf), (0, 120)]),
        ("ed318_Example_GeoZone_Circle.json", (2.636866, 50.122901), [(50, 150)]),
        ("ed318_Example_GeoZone_2_Layers.json", (2.66916, 49.0158), [(50, 150), (0, 50)]),
        ("ed318_swiss_sample.json", (7.46223, 46.95166), [(60, np.inf)]),
    ],
)
def test_geozone_samples(shared, name, place, expected):
    site = read(house(place), no_fly=(shared / "data/airspace" / name,))
    above = [v for v in site.no_fly if v.area.intersects(site.buildings[0].footprint)]
    assert [(volume.floor_m, volume.ceiling_m) for volume in above] == expected


def test_each_ceiling_of_the_faa_map(shared):
    path = shared / "data/airspace/faa_uasfm_phoenix.geojson"
    cells = {
        f["properties"]["CEILING"]: f["properties"]
        for f in json.loads(path.read_text())["features"]
    }
    assert sorted(cells) == [0, 100, 200, 300, 400]
    for feet, cell in cells.items():
        site = read(house((cell["LONGITUDE"], cell["LATITUDE"])), airspace=path)
        above = [
            v.ceiling_m for v in site.airspace if v.area.intersects(site.buildings[0].footprint)
        ]
        assert above == pytest.approx([feet * 0.3048] if feet else [])


def test_the_px4_fence(shared):
    site = read(house((8.546, 47.397)), airspace=shared / "data/airspace/qgc_px4_geofence.plan")
    assert site.airspace[0].area.contains(site.buildings[0].footprint)
    assert len(site.no_fly) == 2
    assert site.no_fly[1].area.area == pytest.approx(np.pi * 111.0536**2, rel=0.002)
