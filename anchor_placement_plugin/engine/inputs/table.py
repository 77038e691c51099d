"""A layer in memory, whatever its format was."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS

from ...common.errors import InputError
from ...common.field_names import as_text, find_field, is_blank

Column = NDArray[Any]
Shapes = NDArray[np.object_]

_MOST_LISTED = 20


@dataclass(frozen=True)
class Table:
    title: str  # how messages name it, such as "--airspace zones.gpkg"
    geometry: Shapes  # None where a feature has none
    crs: CRS | None
    columns: dict[str, Column]
    fids: Column  # GDAL's feature ids, a GeoDataFrame's index, or a text file's line numbers
    typed: bool = False  # a text file or spreadsheet, which has no way to name its CRS
    z_unit_m: float | None = None  # where its CRS has a vertical part
    beside: tuple["Table", ...] = ()  # more OpenStreetMap features from its file, such as trees

    def __len__(self) -> int:
        return len(self.geometry)

    def find(self, *names: str) -> str | None:
        """The field with the first of `names` that the layer has, however it is spelt."""
        return find_field(self.columns, names)

    def find_filled(self, *names: str) -> list[str]:
        """The fields among `names` that hold any value, in that order."""
        found = dict.fromkeys(filter(None, map(self.find, names)))
        return [field for field in found if not all(map(is_blank, self.columns[field]))]

    def require(self, name: str, flag: str) -> str:
        field = self.find(name)
        if field is None:
            remedy = suggest(name, self.columns) or f"Its fields are: {listed(self.columns)}."
            raise InputError(f"{flag} is {name}, but {self.title} has no such field. {remedy}")
        return field

    def values(self, *names: str) -> Column:
        """The column of the first of `names` that the layer has, or one of NULLs."""
        field = self.find(*names)
        return np.full(len(self), None) if field is None else self.columns[field]

    def row_name(self, row: int | np.integer) -> str:
        return f"{'line' if self.typed else 'feature'} {self.fids[row]}"

    def row_label(self, row: int | np.integer) -> str:
        """What the user would know a feature by."""
        field = self.find("name", "label")
        return (field and as_text(self.columns[field][row])) or self.row_name(row)

    def take(self, rows: Column) -> "Table":
        columns = {field: column[rows] for field, column in self.columns.items()}
        return replace(self, geometry=self.geometry[rows], columns=columns, fids=self.fids[rows])


def column_of(values: Iterable[Any]) -> Column:
    return np.fromiter(values, dtype=object)


def listed(names: Iterable[Any], most: int = _MOST_LISTED) -> str:
    every = [str(name) for name in names]
    more = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(every[:most]) + more if every else "none"


def suggest(name: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(name, list(known), n=1, cutoff=0.75)
    return f"Did you mean {close[0]}?" if close else ""


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
