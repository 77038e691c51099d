"""One plan with everything that is drawn or said about it."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import shapely

from ...common.options import RADIO_NAMES
from ...common.plan_format import (
    StoredPlan,
    in_field,
    maximises_coverage,
    metres,
    metres_down,
    optimised_coverage,
    percent,
    percent_up,
)
from ...common.words import building_title, floor_list
from ..arrays import Floats, Indices
from ..site.model import Building, Site
from ..store import palette
from ..store.globe import Globe
from ..store.reading import Cells, PlanFile, StoredAnchor

# Classes of cell beside the bands of the colour scale, which count from 0.
UNSERVED, AMBIGUOUS = -1, -2
_METRICS = {"a": "PEB", "d": "CER", "e": "MAD"}
_COMPASS = (
    "north",
    "north-east",
    "east",
    "south-east",
    "south",
    "south-west",
    "west",
    "north-west",
)


@dataclass(frozen=True)
class PlanView:
    file: PlanFile
    plan: StoredPlan

    @cached_property
    def building(self) -> Building:
        return self.file.building(self.plan.building_id)

    @property
    def title(self) -> str:
        return building_title(self.plan.building_id, self.building.name, self.building.address)

    @cached_property
    def anchors(self) -> list[StoredAnchor]:
        return self.file.anchors(self.plan)

    @cached_property
    def cells(self) -> Cells:
        return self.file.cells(self.plan)

    @cached_property
    def facade(self) -> shapely.LineString | None:
        return self.file.facade(self.plan)

    @cached_property
    def globe(self) -> Globe:
        return Globe(self.file.crs)

    @property
    def goal_m(self) -> float:
        return self.file.setting("goal")

    @property
    def anchors_xy(self) -> Floats:
        return np.array([(anchor.x, anchor.y) for anchor in self.anchors])

    @cached_property
    def extent(self) -> shapely.Geometry:
        """The convex hull of the building and its anchors."""
        anchors = shapely.MultiPoint(self.anchors_xy)
        return shapely.GeometryCollection([self.building.footprint, anchors]).convex_hull

    def surroundings(self, margin_m: float) -> Site:
        return self.file.site(self.extent.buffer(margin_m).bounds)

    @property
    def bands(self) -> list[palette.Band]:
        return self.scale.bands

    @property
    def scale(self) -> palette.Scale:
        return palette.Scale(self.goal_m, in_field(self.file.run))

    @property
    def model(self) -> str:
        """The mode and the radio, which decide every figure."""
        run = self.file.run
        mode = (
            "Field mode, with real windows" if in_field(run) else "Paper mode, with an ideal wall"
        )
        radio = RADIO_NAMES.get(run["radio"].strip().lower(), Path(run["radio"]).name)
        return f"{mode}. Radio: {radio}."

    @cached_property
    def classes(self) -> Indices:
        """For each cell: its band of the colour scale, AMBIGUOUS or UNSERVED."""
        limits = [band.limit for band in self.bands[:-1]]
        if self.scale.of_chance:
            return np.searchsorted(limits, 1 - self.cells.covered)
        bands = np.searchsorted(limits, self.cells.peb_m)
        return np.select([~self.cells.served, self.cells.ambiguous], [UNSERVED, AMBIGUOUS], bands)

    def patches(self, floor: int) -> dict[int, shapely.MultiPolygon]:
        """One floor's cells, by class."""
        here = self.cells.floor == floor
        return {
            kind: shapely.multipolygons(
                shapely.get_parts(self.cells.shapes[here & (self.classes == kind)])
            )
            for kind in np.unique(self.classes[here]).tolist()
        }

    def floor_outline(self, floor: int) -> shapely.Geometry:
        prisms = [prism for prism in self.building.prisms if floor in prism.floors]
        return shapely.union_all([each.footprint for each in prisms or self.building.prisms])

    def facing(self, shape: shapely.Geometry) -> shapely.Geometry:
        """Turned so that the anchors' side of the building is at the bottom."""
        east, north = self.outward
        return shapely.transform(shape, lambda xy: xy @ [[-north, -east], [east, -north]])

    @cached_property
    def outward(self) -> Floats:
        """A unit vector out of the facade or, without one, out of the side with most anchors."""
        if self.facade is not None:
            sides = np.diff(self.facade.coords, axis=0)
        else:
            sides = np.diff(self.building.footprint.oriented_envelope.exterior.coords, axis=0)
        normals = sides[:, ::-1] * (1, -1) / np.hypot(*sides.T)[:, None]
        offset = self.anchors_xy.mean(axis=0) - self.building.footprint.centroid.coords[0]
        return normals[np.argmax(normals @ offset)]

    def compass(self, direction: Floats) -> str:
        centre = self.extent.centroid.coords[0]
        return _COMPASS[round(self.globe.bearing_deg(centre, tuple(centre + direction)) / 45) % 8]

    @property
    def true_north(self) -> Floats:
        """A unit vector on the map."""
        x, y = self.extent.centroid.coords[0]
        turn = math.radians(self.globe.bearing_deg((x, y), (x, y + 1)))
        return np.array([-math.sin(turn), math.cos(turn)])

    @property
    def placement(self) -> str:
        """Such as '4 drones off the south facade'."""
        noun = "drones" if all(anchor.kind == "drone" for anchor in self.anchors) else "anchors"
        where = f"off the {self.compass(self.outward)} facade" if self.facade else "for all sides"
        return f"{len(self.anchors)} {noun} {where}"

    @cached_property
    def measure(self) -> str:
        """What a share is a share of."""
        return "the given points" if self.file.has_given_targets else "the floor area"

    @property
    def coverage(self) -> str:
        """Such as '84% of the floor area on floors 4-6'."""
        floors = self.cells.floors
        where = "" if len(floors) == self.building.floors else f" on {named_floors(floors)}"
        return f"{percent(self.plan.coverage)} of {self.measure}{where}"

    @property
    def proof(self) -> str:
        """What is proven of the coverage or of the error, whichever was optimised."""
        plan, run = self.plan, self.file.run
        if in_field(run):
            return (
                "That is the mean over draws of windows and heights; nine draws in ten give "
                f"{percent(plan.coverage_low or 0)} or more."
            )
        if maximises_coverage(run):
            return self._coverage_proof()
        mean = run.get("aggregate") == "total" and plan.criterion != "e"
        lost = " with one anchor lost" * (run.get("survive_loss") == "true")
        error = (
            f"The {'mean' if mean else 'worst'} {_METRICS[plan.criterion]}{lost} of its "
            f"{plan.targets:,} optimised targets is {metres(plan.objective_m)}"
        )
        if plan.gap is None or not math.isfinite(plan.objective_m or 0):
            return f"{error}, which is not proven to be the least."
        if plan.proven:
            within = math.ceil(plan.gap * 1000 - 1e-6) / 10
            return f"{error}: proven {f'within {within:g}% of ' * (within > 0)}the least possible."
        least = metres_down(plan.bound_m)
        return f"{error}. A better placement may exist, but none is below {least}."

    def _coverage_proof(self) -> str:
        plan, run = self.plan, self.file.run
        lost = " with one anchor lost" * (run["survive_loss"] == "true")
        share, bound = optimised_coverage(plan, run), plan.coverage_bound
        worst = f"The worst PEB of the covered part is {metres(plan.worst_peb_m)}." * (
            plan.targets > 0
        )
        if share >= 1 - 1e-9 or plan.status == "given":
            return worst
        if plan.proven and share >= 0.999 * (bound or 1):
            return f"{worst} No placement covers more{lost}."
        if bound is None or percent_up(bound) == "100%":
            return f"{worst} Another placement may cover more{lost}."
        return f"{worst} No placement covers over {percent_up(bound)}{lost}."


def named_floors(floors: list[int]) -> str:
    return f"floor{'s' * (len(floors) > 1)} {floor_list(floors)}"


def shortened(name: str, longest: int = 14) -> str:
    """On one line, for a drawing."""
    name = " ".join(name.split())
    return name if len(name) <= longest else name[: longest - 1] + "…"
