"""Invented towns, and their routes found with no file in between."""

from itertools import cycle, product

import numpy as np
import shapely
from engine.output.flying import Mission, breaches, conflicts
from engine.output.invented import drone, house, neighbour, result_for, site_of
from shapely import box

from anchor_placement_plugin.common.options import ExportOptions, Options
from anchor_placement_plugin.engine.flight.deconfliction import Fleet, Station
from anchor_placement_plugin.engine.flight.launch import plan_launch
from anchor_placement_plugin.engine.flight.space import Space
from anchor_placement_plugin.engine.flight.takeoffs import Takeoff
from anchor_placement_plugin.engine.site.model import Obstacle

A = house("A")
CORNERS = [neighbour(f"corner {x} {y}", x, y, x + 5, y + 5) for x in (-90, 100) for y in (-110, 80)]
KNOWN = box(-110, -130, 125, 105)


def town(*buildings, **more):
    return site_of(A, *buildings, *CORNERS, **more)


def lone(site, x=10, y=-10, height_m=7.5):
    return [drone(site, site.buildings[0], "D1", x, y, height_m)]


def space(site, **limits):
    return Space(site, KNOWN, Options(**limits))


def fleet(site, starts, anchors=None, amsl_m=None, **limits):
    building = site.buildings[0]
    anchors = anchors or result_for(site, building).plans[0].anchors
    drones = [index for index, each in enumerate(anchors) if each.kind == "drone"]
    takeoffs = cycle((Takeoff(x, y, amsl_m), np.array([x, y], float)) for x, y in starts)
    points = dict(zip(drones, takeoffs, strict=False))
    stations = [
        Station(
            each.label,
            np.array([each.x, each.y], float),
            building.ground_z + each.height_m,
            each.kind == "drone",
        )
        for each in anchors
    ]
    return Fleet(space(site, **limits), stations, points, building)


def fly(site, starts, anchors=None, **more):
    """The ways out in launch order, once they have passed the independent check."""
    found = fleet(site, starts, anchors, **more)
    flights = plan_launch(found, found.routes(), ExportOptions("wpl", hold=1)).flights
    missions = []
    for flight in flights:
        points = [point for point in flight.waypoints if point.role != "gate"]
        waits_s = {"ground": 0, "stop": 2, "hover": flight.slot.wait_s}
        waits_s = np.array([waits_s[point.role] for point in points])
        corners = np.array([point.xyz for point in points])
        missions.append(Mission(corners, waits_s, np.full(len(points), 3.0), 0, ".waypoints"))
    assert conflicts(missions, [flight.slot.start_s for flight in flights]) == []
    assert [judge(site, each.corners) for each in missions] == [set()] * len(missions)
    return [mission.out for mission in missions]


def cut(outline, step_m=3):
    west, south, east, north = outline.bounds
    tiles = product(np.arange(west, east, step_m), np.arange(south, north, step_m))
    pieces = (outline & box(x, y, x + step_m, y + step_m) for x, y in tiles)
    return [piece for piece in pieces if piece.area]


def obstacles(*listed):
    """For `town`: each is an outline, a kind, and the heights of its underside and its top."""
    return {"obstacles": tuple(Obstacle(*each, False).as_feature() for each in listed)}


def judge(site, corners):
    def listed(volumes):
        return [(each.area, each.floor_m, each.ceiling_m) for each in volumes]

    solids = [
        (prism.footprint, building.ground_z + prism.height_m if prism.height_known else np.inf)
        for building in site.buildings
        for prism in building.prisms
    ]
    # An obstacle counts from the ground up. Each of its corners stands on the ground there.
    for each in site.obstacles:
        for piece in cut(each.footprint) if site.terrain else [each.footprint]:
            ground_z = site.ground_z(shapely.get_coordinates(piece)).max()
            solids.append((piece, ground_z + each.height_m))
    airspace = None if site.airspace is None else listed(site.airspace)
    return breaches(corners, solids, airspace, listed(site.no_fly), site.terrain and site.ground_z)
