"""How a layer of a plan's GeoPackage is declared."""

from __future__ import annotations

from typing import NamedTuple


class Field(NamedTuple):
    name: str
    kind: type  # str, int, float or bool
    alias: str


class Layer(NamedTuple):
    description: str
    geometry_type: str | None
    # Takes the geometry, if any, and then the fields in order. It is spelt out, as the QGIS plugin
    # repository refuses SQL that is built from strings.
    insert: str
    fields: tuple[Field, ...]
    select: str = ""  # of an input layer: reads every row back
