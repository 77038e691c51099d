"""QGIS on a laptop where PROJ is told to fetch grids, and cannot.

PROJ reads its variables once, so this file runs again as a script in a process of its own.
"""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from no_grids import unreachable_grids
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsFeature,
    QgsFeedback,
    QgsGeometry,
    QgsPointXY,
    QgsProject,
    QgsRectangle,
    QgsVectorLayer,
)
from real_qgis import Profile, engine_python

from anchor_placement_plugin.bridge.buildings import hand_over
from anchor_placement_plugin.bridge.datums import keep_convertible
from anchor_placement_plugin.bridge.features import Snapshot

# On the central meridian of Long Island's zone, and the transit circle at Greenwich, which is
# 102 m west of WGS 84's meridian: without any datum shift it would be on it.
BUILDINGS = {"EPSG:2263": (984_250, 194_300), "EPSG:27700": (538_883, 177_321)}
LONLATS = {"EPSG:2263": (-74, 40.7), "EPSG:27700": (-0.00147, 51.47781)}


def house(crs, x, y):
    layer, feature = QgsVectorLayer("Polygon", "house", "memory"), QgsFeature()
    layer.setCrs(QgsCoordinateReferenceSystem(crs))
    feature.setGeometry(QgsGeometry.fromRect(QgsRectangle(x, y, x + 30, y + 30)))
    layer.dataProvider().addFeatures([feature])
    return layer


def observe(code, folder):
    project, layer = QgsProject(), house(code, *BUILDINGS[code])
    project.setCrs(layer.crs())
    _, picks = hand_over(Snapshot(layer, [1]), {}, 200, folder, QgsFeedback())
    told = [keep_convertible(layer, project) for _ in range(2)]
    to_lonlat = QgsCoordinateTransform(
        layer.crs(), QgsCoordinateReferenceSystem("EPSG:4326"), project
    )
    click = to_lonlat.transform(QgsPointXY(*BUILDINGS[code]))
    # A plan has a CRS of its own, with the site at its origin.
    site = f"PROJ:+proj=tmerc +lon_0={click.x()} +lat_0={click.y()} +datum=WGS84"
    plan = house(site, 0, 0)
    keep_convertible(plan, project)
    drawn = QgsCoordinateTransform(plan.crs(), project.crs(), project).transform(QgsPointXY(0, 0))
    return {
        "picked": picks["id"],
        "told": told,
        "click": (click.x(), click.y()),
        "drawn": (drawn.x(), drawn.y()),
    }


def observe_apart(code, folder, served=None):
    with unreachable_grids(folder, but=served) as (variables, asked):
        variables["PYTHONPATH"] = ":".join(sys.path)
        command = [sys.executable, __file__, code, folder]
        ended = subprocess.run(command, env=variables, capture_output=True, text=True)
    assert (folder / "seen.json").exists(), ended.stderr
    assert asked, "PROJ did try"
    return json.loads((folder / "seen.json").read_text())


@pytest.mark.parametrize("code", BUILDINGS)
def test_buildings_go_to_the_engine_and_plans_come_back_to_the_map(tmp_path, code):
    seen = observe_apart(code, tmp_path)
    assert seen["picked"] == ["1"]
    assert "could not fetch a datum grid" in seen["told"][0]
    assert seen["told"][1] == ""
    assert seen["click"] == pytest.approx(LONLATS[code], abs=1e-4)
    assert seen["drawn"] == pytest.approx(BUILDINGS[code], abs=0.1)


def test_the_panel_says_so_and_draws_its_plan(tmp_path):
    profile, (x, y) = Profile(tmp_path, engine_python()), BUILDINGS["EPSG:2263"]
    with unreachable_grids(tmp_path) as (variables, _):
        ours = [name for name in variables if name.startswith(("PROJ_", "no_proxy"))]
        profile.variables.update({name: variables[name] for name in ours})
        seen = profile.desktop(Path(__file__).with_name("no_grids_session.py"), x=x, y=y)
    assert "error" not in seen, seen["error"]
    assert "could not fetch a datum grid" in seen["told"]
    assert seen["drawn"] == [pytest.approx((x, y), abs=300)] * 4


def test_a_grid_that_can_be_fetched_stays_in_use(qgis_app, tmp_path, tmp_path_factory):
    """This one shifts all of Britain by 36 seconds, which are 0.01°."""
    served = tmp_path_factory.mktemp("served") / "uk_os_OSTN15_NTv2_OSGBtoETRS.tif"
    grid = gdal.GetDriverByName("GTiff").Create(str(served), 14, 14, 2, gdal.GDT_Float32)
    grid.SetGeoTransform((-10, 1, 0, 62, 0, -1))
    grid.SetProjection(QgsCoordinateReferenceSystem("EPSG:4277").toWkt())
    for band in (1, 2):
        grid.GetRasterBand(band).Fill(36)
    del grid
    seen = observe_apart("EPSG:27700", tmp_path, served)
    assert seen["told"] == ["", ""]
    assert seen["click"][0] == pytest.approx(0.01, abs=2e-4)


if __name__ == "__main__":
    application = QgsApplication([], False)
    application.initQgis()
    code, folder = sys.argv[1], Path(sys.argv[2])
    (folder / "seen.json").write_text(json.dumps(observe(code, folder)))
