"""What is known of a site. x and y are true metres in the site's CRS.

z is metres above sea level where there is terrain, and above the flat ground where there is none.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
from pyproj import CRS
from shapely import Geometry, LineString, MultiPolygon, Polygon

from ...common.words import is_foliage
from ..arrays import Floats, Indices
from .terrain import Terrain

Area: TypeAlias = Polygon | MultiPolygon
Reference = Literal["ground", "sea"]
# "authorisation" is a geozone that an authorised operator may enter.
ZoneKind = Literal["zone", "authorisation", "fire", "smoke"]
FIRE_KINDS = ("fire", "smoke")
_OBSTACLE_FIELDS = ("kind", "base_m", "height_m", "assumed")


@dataclass(frozen=True)
class Prism:
    """A solid from the building's ground up to `height_m`."""

    footprint: Area
    floors: range  # the building's floors that lie inside it
    height_m: float
    height_known: bool


@dataclass(frozen=True)
class Building:
    """Any structure. Each is an obstacle, whether it is planned or not."""

    building_id: str
    footprint: Area  # valid and two-dimensional; empty if the feature had no usable outline
    floors: int
    height_m: float
    floors_source: Literal["field", "height", "default"]
    storey_m: float  # from one floor to the next
    ground_z: float = 0.0
    parts: tuple[Prism, ...] = ()  # where its height varies; together they fill the footprint
    requested: bool = True  # chosen by --id and --min-floors
    skip_reason: str | None = None  # why it cannot be planned
    notes: tuple[str, ...] = ()  # what was guessed or repaired, as sentences
    name: str = ""
    address: str = ""

    @property
    def title(self) -> str:
        """What the maps label it with, and so what a warning calls it."""
        return self.name or self.address or self.building_id

    @property
    def prisms(self) -> tuple[Prism, ...]:
        known = self.floors_source != "default"
        return self.parts or (Prism(self.footprint, range(self.floors), self.height_m, known),)


@dataclass(frozen=True)
class Volume:
    """A piece of allowed airspace, or a no-fly zone. A limit above sea level needs terrain."""

    area: Area
    floor_m: float = 0.0
    ceiling_m: float = np.inf
    floor_reference: Reference = "ground"
    ceiling_reference: Reference = "ground"
    name: str = ""
    kind: ZoneKind = "zone"

    @property
    def breach(self) -> str:
        """Of a no-fly zone. It completes "The drone is ..."."""
        words = {
            "authorisation": "inside a no-fly zone that requires authorisation",
            "fire": "within the --fire-distance of a fire",
            "smoke": "in the smoke",
        }
        return words.get(self.kind, "inside a no-fly zone")

    def z_limits(self, ground_z: Floats) -> tuple[Floats, Floats]:
        """The z of its floor and of its ceiling over places whose ground is at `ground_z`."""
        base = {"ground": ground_z, "sea": np.zeros_like(ground_z)}
        return (
            base[self.floor_reference] + self.floor_m,
            base[self.ceiling_reference] + self.ceiling_m,
        )


@dataclass(frozen=True)
class Points:
    """Points that the user gave."""

    xy: Floats
    height_m: Floats  # above the planned building's ground
    labels: tuple[str, ...]  # empty text where the layer has none

    def __len__(self) -> int:
        return len(self.xy)

    def subset(self, kept: Indices) -> "Points":
        return Points(self.xy[kept], self.height_m[kept], tuple(self.labels[i] for i in kept))

    def xyz(self, ground_z: float) -> Floats:
        return np.column_stack([self.xy, self.height_m + ground_z])


@dataclass(frozen=True)
class Feature:
    """One feature of an input layer, such as a blind wall."""

    shape: Geometry
    values: Mapping[str, Any]  # by the names of the fields that its layer stores


@dataclass(frozen=True)
class Obstacle:
    """A tree, wire, mast or the like. Drones keep clear of it, but it blocks no signal."""

    footprint: Area
    kind: str  # such as "tree" or "power line"
    base_m: float  # its underside, above the ground beneath it
    height_m: float  # its top, above that ground; infinite where unknown
    assumed: bool  # its size is a default

    @property
    def is_foliage(self) -> bool:
        return is_foliage(self.kind)

    @classmethod
    def of(cls, feature: Feature) -> "Obstacle":
        kind, base_m, height_m, assumed = map(feature.values.get, _OBSTACLE_FIELDS)
        top_m = np.inf if height_m is None else height_m
        return cls(feature.shape, kind or "obstacle", base_m or 0.0, top_m, bool(assumed))

    def as_feature(self) -> Feature:
        """As the layer `obstacles` stores it, where an unknown height is NULL."""
        top_m = None if self.height_m == np.inf else float(self.height_m)
        values = (self.kind, float(self.base_m), top_m, self.assumed)
        return Feature(
            self.footprint, dict(zip(_OBSTACLE_FIELDS, values, strict=True), mapped=False)
        )


@dataclass(frozen=True)
class Site:
    crs: CRS
    buildings: tuple[Building, ...]
    airspace: tuple[Volume, ...] | None = None  # None allows hovering anywhere
    no_fly: tuple[Volume, ...] = ()  # with the heat and the smoke of each fire
    terrain: Terrain | None = None
    candidates: Points | None = None
    targets: Points | None = None
    fixed: Points | None = None
    anchors: Points | None = None
    features: Mapping[str, tuple[Feature, ...]] = field(default_factory=dict)  # by input layer
    authorised: tuple[Volume, ...] = ()  # the geozones that --authorised opened
    staging: tuple[tuple[float, float], ...] = ()  # where the pilots stand
    # Where this is one building's neighbourhood: a wider one, with all that may hide its sky.
    farther: "Site | None" = None

    @property
    def blind_walls(self) -> list[LineString]:
        return [each.shape for each in self.features.get("blind_walls", ())]

    @cached_property
    def obstacles(self) -> tuple[Obstacle, ...]:
        return tuple(map(Obstacle.of, self.features.get("obstacles", ())))

    def ground_z(self, xy: Floats) -> Floats:
        """The ground under each point; NaN where the terrain is unknown."""
        return np.zeros(len(xy)) if self.terrain is None else self.terrain.z_at(xy)
