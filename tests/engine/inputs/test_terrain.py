import gzip
import zipfile

import numpy as np
import pytest
import rasterio
from engine.inputs.drawn import (
    HOME,
    HOUSE,
    fault,
    hillside,
    house,
    layer,
    lonlat,
    read,
    site_xy,
    warned,
    write_dem,
)
from shapely import affinity, box

SPOTS = np.array([(0, 0), (-40, 25), (77, -31)])
NEW_YORK, FIJI = (-73.98, 40.75), (179.9999, -16.8)
PAIR = layer(
    (HOUSE, {"id": "a", "floors": 4}), (affinity.translate(HOUSE, 100), {"id": "b", "floors": 2})
)


def ground_z(site, spots, place=HOME):
    return site.ground_z(site_xy(site, lonlat(spots, place)))


@pytest.mark.parametrize(
    ("raster", "flags"),
    [
        *(({"code": code}, {}) for code in (4326, 3857, 32632)),
        ({"code": 4326, "place": FIJI}, {}),
        ({"unit_m": 0.3048, "unit": "ft"}, {}),
        ({"unit_m": 0.3048}, {"dem_unit": "ft"}),
        ({"code": 2263, "place": NEW_YORK, "unit_m": 0.3048006}, {}),
        ({"code": 2263, "place": NEW_YORK, "unit": "metre"}, {}),
        ({"code": 26918, "place": NEW_YORK, "unit_m": 0.3048006, "crs": "EPSG:26918+6360"}, {}),
        ({"crs": None}, {"crs": "EPSG:32632"}),
    ],
)
def test_the_ground_in_any_crs_and_unit(tmp_path, raster, flags):
    place = raster.get("place", HOME)
    site = read(house(place), dem=write_dem(tmp_path / "dem.tif", **raster), **flags)
    assert ground_z(site, SPOTS, place) == pytest.approx(hillside(SPOTS), abs=0.01)


def test_scale_and_offset_are_applied(tmp_path):
    path = write_dem(tmp_path / "dem.tif", unit_m=0.01, dtype="int16")
    with rasterio.open(path, "r+") as raster:
        raster.scales, raster.offsets = (0.01,), (50,)
    assert ground_z(read(dem=path), SPOTS) == pytest.approx(hillside(SPOTS) + 50, abs=0.02)


def test_floors_count_from_the_lowest_ground_and_the_obstacle_from_the_highest(tmp_path):
    path = write_dem(tmp_path / "dem.tif").rename(tmp_path / "Ö! #1.tif")
    a, b = read(PAIR, dem=path).buildings
    assert (a.ground_z, b.ground_z) == pytest.approx((100, 120), abs=0.01)
    assert a.height_m == 12
    assert a.ground_z + a.prisms[0].height_m == pytest.approx(hillside((30, 20)) + 12, abs=0.01)
    assert a.notes[-1].startswith("On a slope")
    assert read(PAIR, dem=path, id=("a",)).buildings[0] == a


@pytest.mark.parametrize(
    ("value", "nodata"), [(0, 0), (-9999, None), (np.nan, None), (-3e38, None)]
)
def test_a_hole_is_reported_and_never_taken_for_ground(tmp_path, caplog, value, nodata):
    # It reaches far beyond the building, so cannot be bridged.
    path = write_dem(tmp_path / "dem.tif", hole=(box(80, -60, 115, 40), value), nodata=nodata)
    site = read(PAIR, dem=path)
    a, b = site.buildings
    assert a.skip_reason is None and b.skip_reason.startswith("Ground unknown")
    assert not b.prisms[0].height_known
    assert np.isnan(ground_z(site, [(100, 0)])).all() and np.nanmin(site.terrain.z) > 0
    assert "has holes" in caplog.text and "cannot be planned: b" in caplog.text


def test_a_dem_that_is_no_use_is_a_fault(tmp_path):
    path = tmp_path / "dem.tif"
    assert "covers latitude 60.99" in fault(dem=write_dem(path, place=(11, 61)))
    assert "misses" in fault(dem=write_dem(path, code=2263, place=NEW_YORK))
    assert "only holes" in fault(dem=write_dem(path, hole=(HOUSE.buffer(9), np.nan)))
    assert "--crs" in fault(dem=write_dem(path, crs=None))


def changed(path, change, **profile):
    with rasterio.open(path) as raster:
        cells, profile = change(raster.read(1)), raster.profile | profile
    with rasterio.open(path, "w", **profile) as raster:
        raster.write(cells.astype(profile["dtype"]), 1)
    return path


@pytest.mark.parametrize(("value", "nodata"), [(np.nan, None), (3.4e38, 3.4e38), (-9999, -9999)])
@pytest.mark.parametrize("eaves_m", [0, 2])
def test_a_hole_under_a_building_is_bridged(tmp_path, caplog, value, nodata, eaves_m):
    hole = HOUSE.buffer(eaves_m, join_style="mitre")
    site = read(dem=write_dem(tmp_path / "dem.tif", hole=(hole, value), nodata=nodata))
    spots = [(0, 0), (15, 10), (30, 20)]
    assert ground_z(site, spots) == pytest.approx(hillside(spots), abs=0.02)
    assert (site.buildings[0].skip_reason, warned(caplog)) == (None, [])


def test_a_surface_model_is_named_and_a_hillside_is_not(tmp_path, caplog):
    read(PAIR, dem=write_dem(tmp_path / "bare.tif"))
    read(PAIR, dem=changed(write_dem(tmp_path / "steep.tif"), lambda z: 3 * z))
    assert warned(caplog) == []
    read(dem=write_dem(tmp_path / "roofs.tif", hole=(HOUSE, 117)))
    (warning,) = warned(caplog)
    assert "roofs.tif looks like a surface model" in warning


@pytest.mark.parametrize("value", [0, -99])
def test_the_fill_of_a_clipped_raster_is_a_hole(tmp_path, caplog, value):
    path = write_dem(tmp_path / "clip.tif", hole=(box(-400, -400, -20, 400), value))
    site = read(dem=path)
    assert np.isnan(ground_z(site, [(-30, 0)])).all()
    assert site.buildings[0].ground_z == pytest.approx(100, abs=0.01)
    assert f"clip.tif has cells of exactly {value}" in warned(caplog)[0]


def test_the_sea_is_no_fill_and_a_cliff_is_named(tmp_path, caplog):
    shore = changed(write_dem(tmp_path / "shore.tif"), lambda z: np.maximum(z - 96, 0))
    assert ground_z(read(dem=shore), [(-60, 0)]) == [0]
    assert warned(caplog) == []
    read(dem=write_dem(tmp_path / "odd.tif", hole=(box(-400, -400, -20, 400), 255)))
    assert "odd.tif has a step of 1" in warned(caplog)[0]


def test_eight_bits_look_like_a_picture(tmp_path, caplog):
    shade = changed(write_dem(tmp_path / "shade.tif"), lambda z: z * 37 % 255, dtype="uint8")
    assert "shade.tif looks like a picture (8 bits)" in fault(dem=shade)
    low = changed(write_dem(tmp_path / "low.tif"), lambda z: z / 10, dtype="uint8")
    read(dem=low, dem_unit="m")
    assert warned(caplog) == []
    read(dem=low)
    assert "low.tif looks like a picture" in warned(caplog)[0]


def test_terrain_in_an_archive(tmp_path):
    content = write_dem(tmp_path / "dem.tif").read_bytes()
    (tmp_path / "dem.tif.gz").write_bytes(gzip.compress(content))
    with zipfile.ZipFile(tmp_path / "dem.zip", "w") as archive:
        archive.writestr("data/DEM.TIF", content)
        archive.writestr("licence.txt", "free")
    for name in ("dem.tif.gz", "dem.zip"):
        found = ground_z(read(dem=tmp_path / name), SPOTS)
        assert found == pytest.approx(hillside(SPOTS), abs=0.01)
    assert len(list(tmp_path.iterdir())) == 3
    with zipfile.ZipFile(tmp_path / "dem.zip", "a") as archive:
        archive.writestr("data/east.tif", content)
    assert "merge the tiles" in fault(dem=tmp_path / "dem.zip")
