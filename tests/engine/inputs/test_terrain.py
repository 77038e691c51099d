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
    path = write_dem(tmp_path / "dem.tif", hole=(box(90, -10, 115, 10), value), nodata=nodata)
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
