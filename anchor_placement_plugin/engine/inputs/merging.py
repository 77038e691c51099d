"""Tiles, folders and layers of parts, as one table of buildings."""

from dataclasses import replace

import numpy as np
import shapely

from ...common.errors import InputError
from ...common.field_names import field_key
from .projection import transformer
from .table import Column, Table


def as_parts(table: Table) -> Table:
    columns = {k: v for k, v in table.columns.items() if k != table.find("building:part")}
    return replace(table, columns=columns | {"building:part": np.full(len(table), "yes", object)})


def merged(tables: list[Table], title: str) -> Table:
    """In the CRS of the first, whose features keep their numbers."""
    first = tables[0]
    if len(tables) == 1:
        return replace(first, title=title)
    if len({(_unit_m(table), table.z_unit_m or _unit_m(table)) for table in tables}) > 1:
        raise InputError(
            f"{title} has layers in different units, or only some with a CRS. Merge the tiles "
            "or layers into one."
        )
    columns: dict[str, Column] = {}
    names: dict[str, str] = {}
    start, size = 0, sum(map(len, tables))
    for table in tables:
        for field, values in reversed(table.columns.items()):
            name = names.setdefault(field_key(field), field)
            columns.setdefault(name, np.full(size, None))[start : start + len(table)] = values
        start += len(table)
    later = np.arange(1, size - len(first) + 1) + first.fids.max(initial=0)
    shapes = np.concatenate([_moved(table, first) for table in tables])
    columns = dict(reversed(columns.items()))
    fids, beside = np.r_[first.fids, later], tuple(t for table in tables for t in table.beside)
    return replace(first, title=title, geometry=shapes, columns=columns, fids=fids, beside=beside)


def _unit_m(table: Table) -> float | None:
    if table.crs is None:
        return None
    return table.crs.axis_info[0].unit_conversion_factor if table.crs.is_projected else 1.0


def _moved(table: Table, to: Table) -> Column:
    if table.crs is None or to.crs is None or table.crs == to.crs:
        return table.geometry
    move = transformer(table.crs, to.crs).transform
    return shapely.transform(
        table.geometry, lambda at: np.column_stack([*move(*at.T[:2]), at[:, 2:]]), include_z=None
    )
