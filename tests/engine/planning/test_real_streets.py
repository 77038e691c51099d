"""On real streets, the surveyor finds no hover point and no leg near an obstacle or in smoke."""

import geopandas
import numpy as np
import pytest
import shapely
from engine import surveyor
from engine.output.flying import read_mission

import anchor_placement
from anchor_placement_plugin.common.errors import InputError
from anchor_placement_plugin.engine.request import read_request

SITES = (
    "berlin_neukoelln_osm/neukoelln.osm",
    "geneva_osm/geneva.osm.pbf",
    "monaco_osm/monaco.osm.pbf",
    "paris13_osm/paris13.osm",
)
EACH, WIND = 4, (250, 4)


def sample(site, obstacles):
    """Seeded, among the buildings of 3 to 10 floors with a mapped obstacle within 25 m."""
    shapes = shapely.STRtree([shape for _, shape, _, _ in obstacles])
    fitting = [
        each
        for each in site.buildings
        if 3 <= each.floors <= 10 and each.floors_source != "default" and not each.skip_reason
        if 150 < each.footprint.area < 1500 and len(shapes.query(each.footprint, "dwithin", 25))
    ]
    return [fitting[i] for i in np.random.default_rng(0).permutation(len(fitting))[:EACH]]


def degrees(xy, crs):
    spots = geopandas.GeoSeries.from_xy(xy[:, 0], xy[:, 1], crs=crs).to_crs(4326)
    return spots.y.to_numpy(), spots.x.to_numpy()


def staging_for(site, building):
    """The most open spot 35 m upwind of the building, or beside it."""
    turns = np.radians(WIND[0] + np.arange(-90, 91, 10))
    spots = building.footprint.centroid.coords[0] + 35 * np.column_stack(
        [np.sin(turns), np.cos(turns)]
    )
    standing = shapely.STRtree([each.footprint for each in (*site.buildings, *site.obstacles)])
    _, room_m = standing.query_nearest(
        shapely.points(spots), return_distance=True, all_matches=False
    )
    return tuple(np.ravel(degrees(spots[[room_m.argmax()]], site.crs)))


@pytest.mark.on_request
@pytest.mark.parametrize("name", SITES)
def test_no_drone_comes_near_an_obstacle_or_the_smoke(shared, tmp_path, name):
    path = shared / "data/sites" / name
    site = read_request("plan", path, None, {}).site
    obstacles = surveyor.mapped_obstacles(path, site.crs)
    if not (buildings := sample(site, obstacles)):
        pytest.skip("this extract shows no obstacle near a fitting building")
    hovers = flights = 0
    for number, building in enumerate(buildings):
        corners = shapely.get_coordinates(building.footprint)
        fire = tuple(np.ravel(degrees(corners[[corners[:, 0].argmax()]], site.crs)))
        output, folder = tmp_path / f"{number}.gpkg", tmp_path / str(number)
        layers = anchor_placement.plan(
            path, output, id=building.building_id, mode="field", radio="wifi", goal=2,
            floors="1-2", spacing=3, target_spacing=3, time_limit=4, fire=fire, wind=WIND,
        )  # fmt: skip
        assert layers["anchors"].crs == site.crs
        places = [surveyor.xyz(layers["anchors"])]
        hovers += len(places[0])
        try:
            files = anchor_placement.export(
                output, folder, "qgc", staging=staging_for(site, building)
            )
        except InputError as error:
            print(f"{building.building_id} has no missions: {error}")
            files = []
        missions = [read_mission(file, site.crs) for file in files if file.suffix == ".plan"]
        flights += len(missions)
        flown = np.vstack([*places, *(surveyor.along(each.corners) for each in missions)])
        assert surveyor.obstacles_touched(obstacles, flown) == []
        assert not surveyor.in_fire_or_smoke(*degrees(flown, site.crs), fire, WIND).any()
    print(
        f"{len(buildings)} buildings, {hovers} drones, {flights} flights, {len(obstacles)} mapped"
    )
    assert hovers and flights
