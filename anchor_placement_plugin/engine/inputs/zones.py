"""Airspace as a file states it, before it is placed on the site."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from shapely import Geometry, Polygon

from .projection import EARTH
from .table import Table

_CIRCLE_ERROR_M = 0.05


@dataclass(frozen=True)
class Limit:
    metres: float
    # ground, sea or ellipsoid; unknown where the file's limit cannot be understood
    reference: Literal["ground", "sea", "ellipsoid", "unknown"] = "ground"


GROUND = Limit(0.0)
UNLIMITED = Limit(math.inf)
UNKNOWN = Limit(math.nan, "unknown")


@dataclass(frozen=True)
class Zone:
    shape: Geometry
    allowed: bool
    name: str = ""
    floor: Limit = GROUND
    ceiling: Limit = UNLIMITED
    needs_authorisation: bool = False  # a geozone that is open to an authorised operator


@dataclass(frozen=True)
class Zones:
    title: str
    zones: list[Zone]
    table: Table | None = None  # the layer that they came from; without one they are in WGS 84
    limit_fields: tuple[str, ...] = ()


def circle(lon: float, lat: float, radius_m: float, allowed: bool) -> Polygon:
    """A polygon inside the circle if it is allowed, and around it if it is forbidden."""
    corners = int(np.clip(math.pi * math.sqrt(radius_m / (2 * _CIRCLE_ERROR_M)), 32, 4096))
    # Edges that are straight in degrees bend a little on the ground.
    bend_m = (math.tau * radius_m / corners) ** 2 / (4 * EARTH.b * math.cos(math.radians(lat)))
    slack_m = bend_m + 0.002
    reach_m = radius_m - slack_m if allowed else radius_m / math.cos(math.pi / corners) + slack_m
    every = np.ones(corners)
    azimuths = np.linspace(360, 0, corners, endpoint=False)
    lons, lats, _ = EARTH.fwd(lon * every, lat * every, azimuths, reach_m * every)
    return Polygon(np.column_stack([(lons - lon + 180) % 360 - 180 + lon, lats]))
