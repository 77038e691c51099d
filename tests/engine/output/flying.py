"""Read missions with other projects' readers, and judge them with no code of the planner's."""

from itertools import pairwise

import numpy as np
import shapely
from pymavlink import mavwp
from pyproj import Transformer

TOLERANCE_M = 0.02  # a mission's positions are rounded to about a centimetre
GROUND_TOLERANCE_M = 0.05  # the planner resamples a terrain model, and the check does not


def read_wpl(path):
    loader = mavwp.MAVWPLoader()
    loader.load(str(path))
    return [loader.wp(index) for index in range(loader.count())]


def flown(path, crs):
    """The corners of a waypoint file's route: x, y, and z from its home's elevation."""
    home, *items = read_wpl(path)
    to_map = Transformer.from_crs(4326, crs, always_xy=True)
    corners = [(*to_map.transform(home.y, home.x), home.z)]
    for item in items:
        if item.frame != 2:
            assert item.frame == 3
            corners.append((*to_map.transform(item.y, item.x), home.z + item.z))
    return np.array(corners)


def sampled(corners, step_m=0.1):
    legs = pairwise(corners)
    return np.vstack([np.linspace(a, b, int(np.linalg.norm(b - a) / step_m) + 2) for a, b in legs])


def breaches(corners, solids, airspace=None, no_fly=(), ground=None, clearance=3, limits=(4, 120)):
    """`solids` are (outline, roof z); volumes are (outline, floor, ceiling) above the ground."""
    xyz = sampled(corners)
    spots, z = shapely.points(xyz[:, :2]), xyz[:, 2]
    agl = z - (ground(xyz[:, :2]) if ground else 0)
    slack = GROUND_TOLERANCE_M if ground else TOLERANCE_M
    climbing = np.hypot(*(xyz[:, :2] - corners[0, :2]).T) < TOLERANCE_M
    found = set()
    for outline, roof_z in solids:
        near = shapely.dwithin(outline, spots, clearance - TOLERANCE_M)
        if (near & (z < roof_z + clearance - TOLERANCE_M)).any():
            found.add("building")
    if not ((agl >= limits[0] - slack) | climbing).all():
        found.add("too low")
    if not (agl <= limits[1] + slack).all():
        found.add("too high")
    for outline, floor, ceiling in no_fly:
        inside = shapely.contains(outline.buffer(-TOLERANCE_M), spots)
        if (inside & (agl > floor) & (agl < ceiling)).any():
            found.add("no-fly")
    if airspace is not None:
        allowed = np.zeros(len(z), bool)
        for outline, floor, ceiling in airspace:
            between = ((agl >= floor - slack) | climbing) & (agl <= ceiling + slack)
            allowed |= shapely.dwithin(outline, spots, TOLERANCE_M) & between
        if not allowed.all():
            found.add("airspace")
    return found


def too_near(one, other, separation=4, gap=5):
    """Whether any point of one set is both beside and level with any of the other."""
    offsets = one[:, None] - other[None]
    beside = np.hypot(offsets[..., 0], offsets[..., 1]) < separation - TOLERANCE_M
    return bool((beside & (np.abs(offsets[..., 2]) < gap - TOLERANCE_M)).any())


def conflicts(routes, in_turn):
    """Pairs of routes, in launch order, that come too near."""
    points = [sampled(corners, 0.25) for corners in routes]
    return [
        (earlier, later)
        for later in range(len(routes))
        for earlier in range(later)
        if too_near(points[later], points[earlier][-1:] if in_turn else points[earlier])
    ]
