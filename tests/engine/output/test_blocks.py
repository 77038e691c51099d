"""Plan dense blocks, export missions, fly them, and judge them against the input files.

BLOCK_BUILDINGS=30 and `pytest -s` give the manual's figure, with the reason for each refusal.
"""

import os
from itertools import cycle

import geopandas
import numpy as np
import pytest
import quarter
import rasterio
import shapely
from engine.conftest import REAL_BLOCKS
from engine.output.flying import breaches, fly_export, straight_returns
from engine.output.invented import validate
from pyproj import Transformer
from scipy.ndimage import map_coordinates

import anchor_placement
from anchor_placement_plugin.common.errors import InputError
from anchor_placement_plugin.engine.jobs import run_job


def quiet(*_):
    pass


def terrain(path, crs):
    with rasterio.open(path) as raster:
        z, to_pixel = raster.read(1).astype(float), ~raster.transform
        to_raster = Transformer.from_crs(crs, raster.crs, always_xy=True)

    def ground(xy):
        column, row = to_pixel @ to_raster.transform(*np.transpose(xy))
        return map_coordinates(z, [row - 0.5, column - 0.5], order=1)

    return ground


def check_block(block, folder, buildings):
    """Returns how many routes were checked, and how many exports were refused."""
    dem, plan = block.dem, folder / "plan.gpkg"
    footprints = geopandas.read_file(block.buildings)
    footprints = footprints.set_index(footprints.osm.astype(str))
    random = np.random.default_rng(0)
    chosen = random.permutation(footprints.index[footprints.building.notna()]).tolist()
    if quarter.TOWER in chosen:  # routes pass over low roofs in any case
        chosen.sort(key=lambda name: name not in (quarter.TOWER, quarter.PODIUM, quarter.WINGED))
    values = {
        "airspace": block.airspace,
        "id_field": "osm",
        "id": chosen[:buildings],
        "dem": dem,
        "spacing": 3,
        "target_spacing": 4,
        "time_limit": 0.5,
        "jobs": 1,
        "best_only": True,
    }
    run_job("plan", block.buildings, plan, values, quiet)
    validate(plan)

    stored = geopandas.read_file(plan, layer="buildings").set_index("building_id")
    crs, footprints = stored.crs, footprints.to_crs(stored.crs)
    # Outlines come from the input. Heights are the file's, as reading tags is tested elsewhere.
    pieces = geopandas.read_file(plan, layer="building_parts")
    highest_m = pieces.groupby("building_id").height_m.max().reindex(stored.index)
    ground_z = stored.ground_amsl_m.fillna(0)
    roof_z = np.fmax(stored.height_m, highest_m) + ground_z
    roof_z[stored.floors_source == "default"] = np.inf
    if "building:part" in footprints:  # they take their outline's place
        for osm, part in footprints[footprints["building:part"].notna()].iterrows():
            (host,) = stored.index[stored.contains(part.geometry.representative_point())]
            own = pieces[pieces.floors == int(part["building:levels"])].set_index("building_id")
            roof_z[osm], roof_z[host] = own.height_m[host] + ground_z[host], -np.inf
    solids = [(shape, roof_z.get(osm, np.inf)) for osm, shape in footprints.geometry.items()]
    volumes = geopandas.read_file(values["airspace"]).to_crs(crs)
    airspace = list(zip(volumes.geometry, volumes.floor_m, volumes.ceiling_m, strict=True))
    ground = terrain(dem, crs) if dem else None

    open_ground = volumes.union_all() - footprints.union_all().buffer(3.1)
    spots = random.uniform(open_ground.bounds[:2], open_ground.bounds[2:], (3000, 2))
    spots = spots[shapely.contains_xy(open_ground, *spots.T)]
    to_degrees = Transformer.from_crs(crs, 4326)
    checked = refused = 0
    other_makes = cycle([{"format": "qgc"}, {"format": "dji", "aircraft": "m30t"}])
    for plan_id, anchors in geopandas.read_file(plan, layer="anchors").groupby("plan_id"):
        places = np.column_stack([anchors.geometry.x, anchors.geometry.y, anchors.height_m])
        places[:, 2] = anchors.amsl_m if dem else anchors.height_m
        near = spots[np.hypot(*(spots - places[0, :2]).T) < 100]
        for count in (1, len(anchors)):
            starts = [to_degrees.transform(*xy) for xy in random.permutation(near)[:count]]
            wanted = {"plan_id": plan_id, "takeoff": [f"{a:.8f},{b:.8f}" for a, b in starts]}
            out = folder / f"{plan_id}-{count}"
            try:
                files = anchor_placement.export(plan, out, "wpl", **wanted)
            except InputError as error:
                print(error)
                refused += 1
                continue
            missions = fly_export(files, crs)
            for way in straight_returns(files[-1], missions):
                assert breaches(way, solids, airspace, ground=ground) == set()
            if count == 1:  # where the makes' different paces matter
                files = anchor_placement.export(plan, out, **next(other_makes), **wanted)
                missions += fly_export(files, crs, [each.corners[0, 2] for each in missions])
            for mission in missions:
                assert breaches(mission.corners, solids, airspace, ground=ground) == set()
                assert np.linalg.norm(places - mission.out[-1], axis=1).min() < 0.05
            checked += len(anchors)
    return checked, refused


@pytest.mark.parametrize("block", ["invented", *REAL_BLOCKS], indirect=True)
def test_every_exported_route_is_clear_and_allowed(block, tmp_path):
    checked, refused = check_block(block, tmp_path, int(os.environ.get("BLOCK_BUILDINGS", "3")))
    print(f"{block.buildings.stem}: {checked} routes flown, {refused} exports refused")
    assert checked >= 12
