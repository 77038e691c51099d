"""One plan with everything that is drawn or said about it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from ...common import plan_text
from ...common.plan_format import StoredAnchor, StoredPlan, StoredSettings
from ...common.sides import side_name, with_side
from ...common.words import one_line
from ..arrays import Floats, Indices
from ..site.model import Building, Site
from ..store import palette
from ..store.globe import Globe
from ..store.reading import Cells, PlanFile


@dataclass(frozen=True)
class PlanView:
    file: PlanFile
    plan: StoredPlan

    @cached_property
    def building(self) -> Building:
        return self.file.solid(self.plan.building_id)

    @property
    def title(self) -> str:
        return self.building.title

    @property
    def revision(self) -> str:
        """Such as 'revision 2, planned 2026-05-01T14:03:00Z'. An older file holds no time."""
        when = f", planned {one_line(self.plan.planned_at)}" if self.plan.planned_at else ""
        return f"revision {self.plan.revision}{when}"

    @cached_property
    def anchors(self) -> list[StoredAnchor]:
        return self.file.anchors(self.plan)

    def labels(self, longest: int = 14) -> list[str]:
        """The anchors' labels, shortened. They are numbered if that leaves two alike."""
        labels = [shortened(anchor.label, longest) for anchor in self.anchors]
        if len(set(labels)) == len(labels):
            return labels
        return [f"({number}) {label}" for number, label in enumerate(labels, 1)]

    @cached_property
    def cells(self) -> Cells:
        return self.file.heatmap(self.plan)

    @cached_property
    def facade(self) -> shapely.LineString | None:
        return self.file.facade(self.plan)

    @property
    def globe(self) -> Globe:
        return self.file.globe

    @property
    def settings(self) -> StoredSettings:
        return self.file.settings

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
    def scale(self) -> palette.Scale:
        return palette.scale(self.settings.goal, self.plan.has_draws)

    @property
    def model(self) -> str:
        return plan_text.model(self.plan, self.settings)

    @cached_property
    def classes(self) -> Indices:
        """For each cell: its band of the colour scale, AMBIGUOUS or UNSERVED."""
        limits = [band.limit for band in self.scale.bands[:-1]]
        if self.plan.has_draws:
            return np.searchsorted(limits, 1 - self.cells.covered)
        bands = np.searchsorted(limits, self.cells.peb_m)
        hatched = [~self.cells.served, self.cells.ambiguous]
        return np.select(hatched, [palette.UNSERVED, palette.AMBIGUOUS], bands)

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
        """`shape`, turned so that the anchors' side of the building is at the bottom of a page."""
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
        return plan_text.compass_point(self._bearing_deg(direction))

    def _bearing_deg(self, direction: Floats) -> float:
        centre = self.extent.centroid.coords[0]
        return self.globe.bearing_deg(centre, tuple(centre + direction))

    @property
    def true_north(self) -> Floats:
        """True north as a unit vector on the map, whose own north may differ a little."""
        x, y = self.extent.centroid.coords[0]
        turn = math.radians(self.globe.bearing_deg((x, y), (x, y + 1)))
        return np.array([-math.sin(turn), math.cos(turn)])

    @property
    def placement(self) -> str:
        """Such as '4 drones off the south facade'."""
        side = side_name(self.plan.front_deg, self._bearing_deg(self.outward))
        facade = with_side(f"off the {self.compass(self.outward)} facade", side)
        where = facade if self.facade else "for all sides"
        return f"{plan_text.fleet(self.anchors)} {where}"

    def coverage(self, who: str) -> str:
        return plan_text.coverage(self.plan, self.settings, who, self.cells.floors)

    @property
    def proof(self) -> str:
        return plan_text.proof(self.plan, self.settings, self.cells.rows)


def shortened(name: str, longest: int = 14) -> str:
    """On one line, for a drawing."""
    name = one_line(name)
    return name if len(name) <= longest else name[: longest - 1] + "…"
