"""How a layer of a plan's GeoPackage is declared."""

from __future__ import annotations

from typing import NamedTuple


class Field(NamedTuple):
    name: str
    kind: type  # str, int, float or bool
    alias: str


class Layer(NamedTuple):
    description: str
    geometry_type: str | None  # as GDAL names it, such as LineString; None for a plain table
    fields: tuple[Field, ...]
