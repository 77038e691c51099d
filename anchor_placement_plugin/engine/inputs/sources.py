"""From what the user named, a path or a GeoDataFrame, to a Table."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from .formats.gdal import read_gdal
from .projection import earthly
from .table import Table


def read_table(source: Any, role: str, layer: str | None = None) -> Table:
    """`role` is "buildings" or the name of the option that gave the layer."""
    title = title_of(source, role)
    if not isinstance(source, str | os.PathLike):
        return _from_frame(source, title)
    path = Path(source)
    if not path.exists():
        raise InputError(f"{title}: there is no such file. Check the path {path}.")
    return read_gdal(path, title, role, layer)


def title_of(source: Any, role: str) -> str:
    flag = "--" + role.replace("_", "-")
    if not isinstance(source, str | os.PathLike):
        return "the layer of buildings" if role == "buildings" else flag
    name = Path(source).name or str(source)
    return name if role == "buildings" else f"{flag} {name}"


def _from_frame(frame: Any, title: str) -> Table:
    if hasattr(frame, "to_frame") and hasattr(frame, "crs"):  # a GeoSeries
        frame = frame.to_frame("geometry")
    name = getattr(frame, "active_geometry_name", None)
    if name is None:
        raise InputError(
            f"{title} is a {type(frame).__name__} without geometry. Give a path or a GeoDataFrame."
        )
    columns = {str(field): values.to_numpy() for field, values in frame.items() if field != name}
    if frame.index.name is not None:
        columns.setdefault(str(frame.index.name), frame.index.to_numpy())
    crs = earthly(frame.crs) if frame.crs else None
    shapes = np.array(frame.geometry.to_numpy(), dtype=object)
    return Table(title, shapes, crs, columns, frame.index.to_numpy())
