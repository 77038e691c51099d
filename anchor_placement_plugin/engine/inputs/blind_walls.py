"""Lines along walls that have no windows."""

import numpy as np
import shapely
from pyproj import CRS

from ...common.errors import InputError
from ..progress import log
from ..site.blind import REACH_M, blind_stretches, legs_of
from ..site.facades import find_shell
from ..site.model import Feature
from .buildings import Town
from .projection import layer_crs
from .shapes import kinds_in, simple_parts
from .table import Table, counted, listed


def check(table: Table) -> None:
    """An empty layer is no fault: it says that every wall has windows."""
    shapeless = (shapely.get_dimensions(table.geometry) != 1) | shapely.is_empty(table.geometry)
    if len(table) and shapeless.all():
        raise InputError(
            f"{table.title} holds {kinds_in(table.geometry)}. Give a layer of lines, each drawn "
            "along a wall without windows."
        )
    if shapeless.any():
        rows = listed(map(table.row_name, np.flatnonzero(shapeless)), 5)
        raise InputError(f"{table.title} has no line at {rows}. Draw each, or remove it.")


def place(table: Table, town: Town, given_crs: CRS | None) -> tuple[Feature, ...]:
    if not len(table):
        return ()
    shapes = town.frame.project(
        table.geometry, layer_crs(table, given_crs, town.source_crs, town.frame)
    )
    tree = shapely.STRtree([building.footprint for building in town.buildings])

    def marks_a_wall(line: shapely.LineString) -> bool:
        near = (town.buildings[index] for index in tree.query(line, "dwithin", REACH_M + 1))
        walls = (wall for building in near for wall in find_shell(building).walls)
        return any(len(blind_stretches(wall, [line])) for wall in walls)

    # A line that was saved as many short pieces is still one line.
    parts = [list(simple_parts(shapely.line_merge(shape))) for shape in shapes]
    astray = [row for row, own in enumerate(parts) if not own or not all(map(marks_a_wall, own))]
    if astray:
        raise InputError(
            f"{table.title} runs along no wall at {listed(map(table.row_name, astray), 5)}. Draw "
            f"each line along its wall, within {REACH_M:g} m of it, and check the layer's CRS."
        )
    for row, leg in (
        (row, leg) for row, own in enumerate(parts) for part in own for leg in legs_of(part)
    ):
        line = shapely.LineString(leg)
        # A short leg may only step round a corner.
        if line.length > REACH_M and not marks_a_wall(line):
            log.warning(
                "%s: at %s, a leg of %.0f m runs along no wall, and marks nothing as blind. If it "
                "is meant for a wall, draw it within %g m of that wall.",
                *(table.title, table.row_name(row), line.length, REACH_M),
            )
    log.info("%s: %s.", table.title, counted(len(table), "line"))
    return tuple(Feature(line, {"length_m": line.length}) for own in parts for line in own)
