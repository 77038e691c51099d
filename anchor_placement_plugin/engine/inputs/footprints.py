"""Each feature's outline on the ground, repaired, or the reason why it has none."""

from dataclasses import dataclass

import numpy as np
import shapely
from pyproj import CRS
from shapely import Geometry

from ..site.model import Area
from .limits import MOST_OFF_CENTRE_M, MOST_TANGLE, MOST_VERTICES, MOST_WIDTH_M
from .notes import Note
from .projection import Frame
from .shapes import NOTHING, canonical, is_sound, kinds_in, simple_parts, tidy
from .table import Shapes

_COARSE_M = 0.5
_SEAM_M = 0.005


@dataclass(frozen=True)
class Footprint:
    area: Area
    notes: tuple[str, ...] = ()
    skip_reason: str | None = None


def read_footprints(shapes: Shapes, crs: CRS, frame: Frame) -> list[Footprint]:
    flat = frame.project(shapes, crs)
    west, south, east, north = shapely.bounds(flat).T
    widths_m = np.maximum(east - west, north - south)
    plain = (
        (widths_m <= MOST_WIDTH_M)
        & (np.hypot(west, south) <= MOST_OFF_CENTRE_M)
        & (shapely.get_num_coordinates(flat) <= MOST_VERTICES)
    )
    plain[plain] = is_sound(flat[plain])
    flat[plain] = canonical(flat[plain])
    return [
        Footprint(flat[row]) if plain[row] else _salvage(shapes[row], flat[row], widths_m[row])
        for row in range(len(flat))
    ]


def _salvage(given: Geometry | None, flat: Geometry | None, width_m: float) -> Footprint:
    kinds = kinds_in(simple_parts(given))
    if "polygons" not in kinds:
        return _no_footprint(Note("No outline", f"the feature has {kinds}. Draw its footprint."))
    if flat is None:
        return _no_footprint(
            Note("No outline", "its coordinates are far from the site, or off the earth.")
        )
    if np.hypot(*flat.bounds[:2]) > MOST_OFF_CENTRE_M + width_m:
        return _no_footprint(
            Note(
                "Too far from the other buildings",
                f"more than {MOST_OFF_CENTRE_M / 1000:g} km from "
                "their centre. Plan it alone, with --id.",
            )
        )
    if width_m > MOST_WIDTH_M:
        return _no_footprint(
            Note(
                "Too wide for a building, so no obstacle either",
                f"{width_m / 1000:.3g} km is past the "
                f"limit of {MOST_WIDTH_M / 1000:g} km. Correct its outline, or --crs.",
            )
        )
    solid = given is not None and given.has_z and len(simple_parts(flat)) > 1
    vertices = shapely.get_num_coordinates(flat)
    # A solid repeats each corner in many faces, so only its outline has to be within the limit.
    if vertices > MOST_VERTICES * (50 if solid else 1):
        return _too_detailed(flat, vertices)
    if not solid and flat.length > MOST_TANGLE * width_m and not flat.is_valid:
        return _roughly(
            flat, Note("Too tangled", "its outline crosses itself all over. Draw it again.")
        )
    area = _seen_from_above(flat) if solid else tidy(flat)
    if area.is_empty:
        return _no_footprint(
            Note("No outline", "its polygon encloses nothing. Draw its footprint.")
        )
    if (vertices := shapely.get_num_coordinates(area)) > MOST_VERTICES:
        return _too_detailed(area, vertices)
    if solid:
        return Footprint(
            area, (Note("Solid flattened", "the footprint is its outline from above."),)
        )
    if "lines" in kinds:
        return Footprint(area, (Note("Open lines left out", "only its closed outline counts."),))
    if flat.is_valid:
        return Footprint(area)
    fault = shapely.is_valid_reason(flat).partition("[")[0].lower()
    return Footprint(area, (Note("Outline repaired", f"{fault}."),))


def _seen_from_above(faces: Geometry) -> Area:
    """Walls seen from above leave hairlines and cracks, which are no part of the outline."""
    area = tidy(faces)
    for step_m in (_SEAM_M, -2 * _SEAM_M, _SEAM_M):
        area = area.buffer(step_m, join_style="mitre")
    return tidy(area.simplify(_SEAM_M / 5))


def _too_detailed(shape: Geometry, vertices: int) -> Footprint:
    return _roughly(
        shape,
        Note(
            "Too many vertices",
            f"{vertices:,} is past the limit of {MOST_VERTICES:,}. Simplify its outline.",
        ),
    )


def _roughly(shape: Geometry, reason: str) -> Footprint:
    """The building is skipped, but a simple outline around it keeps it an obstacle."""
    hull = shape.convex_hull.simplify(_COARSE_M).buffer(_COARSE_M, join_style="mitre")
    return Footprint(tidy(hull), skip_reason=reason)


def _no_footprint(reason: str) -> Footprint:
    return Footprint(NOTHING, skip_reason=reason)
