"""Tables that people type: CSV in any dialect, and spreadsheets."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
import shapely
from pyproj import CRS

from ....common.errors import InputError
from ....common.field_names import field_key, find_field
from ..limits import MOST_NESTING, MOST_TEXT_BYTES
from ..projection import WGS84, horizontal_crs
from ..table import Column, Shapes, Table, column_of, listed
from ..text import read_text
from ..values import parse_degrees, parse_number, quoted
from .documents import check_nesting, too_deep
from .solids import from_text

Row = tuple[int, list[str]]  # a line's number, and its cells

_SHAPE_FIELDS = (
    *("wkt", "geometry", "geom", "the_geom", "wkt_geom", "geometry_wkt", "shape", "geo_shape"),
    *("geojson", "st_asgeojson"),
)
_LONLAT_FIELDS = (
    ("lon", "longitude", "lng", "long", "lon_deg", "longitude_deg"),
    ("lat", "latitude", "lat_deg", "latitude_deg"),
)
_XY_FIELDS = (("x", "easting", "x_m", "east"), ("y", "northing", "y_m", "north"))
_SEPARATORS = ",;\t| "
_MOST_TITLE_LINES = 50
_SRID = re.compile(r"SRID=([0-9]+);", re.IGNORECASE)


def read_csv(path: Path, title: str) -> Table:
    text = read_text(path, title).replace("\0", "")
    separator = separator_of(text) or ","
    rows = list(_rows(text, separator))
    _check_quotes(rows, separator, title)
    sidecar = path.with_suffix(".prj")
    crs = horizontal_crs(read_text(sidecar, sidecar.name)) if sidecar.is_file() else None
    return table_of(rows, title, crs)


def separator_of(text: str) -> str | None:
    """The separator that gives the header most columns. A space is the last resort."""
    csv.field_size_limit(MOST_TEXT_BYTES)  # an outline is one cell
    widths = {
        separator: len(header[1]) if separator != " " else 1.5
        for separator in _SEPARATORS
        if (header := header_in(list(islice(_rows(text, separator), _MOST_TITLE_LINES))))
    }
    return max(widths, key=widths.__getitem__, default=None)


def table_of(rows: list[Row], title: str, crs: CRS | None = None) -> Table:
    """The rows below the header, which is the first to name a geometry or coordinates."""
    rows = [(line, cells) for line, cells in rows if any(cells)]
    header = header_in(rows)
    if header is None:
        start = f"It begins {quoted(', '.join(rows[0][1]))}" if rows else "It is empty"
        raise InputError(
            f"{title} has no header with the columns lat and lon, x and y, or wkt. {start}. "
            "Add a line such as lat,lon,height_m for points, or wkt,floors for polygons."
        )
    header_line, names = header
    body = [
        (line, cells)
        for line, cells in rows
        if line > header_line and cells != names and not _is_remark(cells)
    ]
    columns = _columns(names, body, title)
    lines = np.array([line for line, _ in body], dtype=int)
    if (field := _shape_field(columns)) is not None:
        shapes, own_crs = _shapes(columns.pop(field), title)
        return Table(title, shapes, own_crs or crs, columns, lines, typed=True)
    fields = _coordinates(names)
    lonlat = find_field(fields, _LONLAT_FIELDS[0]) is not None
    points = _points({field: columns[field] for field in fields}, lonlat, lines, title)
    return Table(title, points, WGS84 if lonlat else crs, columns, lines, typed=True)


def _rows(text: str, separator: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    for cells in reader:
        # Joined files repeat their byte-order mark, and spreadsheets put ' before text.
        trimmed = [cell.replace("\ufeff", "").replace("\u200b", "").strip() for cell in cells]
        if any(trimmed):
            yield reader.line_num, [re.sub(r"^'(?=[-+=@0-9])", "", cell) for cell in trimmed]


def _check_quotes(rows: list[Row], separator: str, title: str) -> None:
    """A quote that is left open swallows the lines below it."""
    row_of_numbers = re.compile(
        rf"\n(?:.*{re.escape(separator)})? *-?[0-9.,]+{re.escape(separator)} *-?[0-9]"
    )
    for line, cells in rows:
        for cell in cells:
            if "\n" in cell and (row_of_numbers.search(cell) or re.search(r"\n.*POLYGON", cell)):
                raise InputError(
                    f"{title} has a quote that is not closed, in or above line {line}, before "
                    f"{quoted(cell)}. Close or remove it."
                )


def header_in(rows: list[Row]) -> Row | None:
    for line, cells in rows[:_MOST_TITLE_LINES]:
        # Without its punctuation, a whole line of several names could pass for one.
        names = [cell for cell in cells if not re.search("[,;\t|]", cell)]
        if find_field(names, _SHAPE_FIELDS) or _coordinates(names):
            return line, cells
    return None


def _coordinates(names: list[str]) -> list[str]:
    """The fields of longitude and latitude, or else of x and y; empty without a whole pair."""
    pairs = ([find_field(names, x) or "" for x in axes] for axes in (_LONLAT_FIELDS, _XY_FIELDS))
    return next(filter(all, pairs), [])


def _is_remark(cells: list[str]) -> bool:
    """A line of units, or one such as "# checked in May"; "#1" with a position is a label."""
    if cells[0].startswith(("#", "```")):
        return not re.search("[0-9]", "".join(cells[1:]))
    return all(cell.strip("[]()").lower() in ("", "-", "m", "°", "deg") for cell in cells)


def _columns(names: list[str], body: list[Row], title: str) -> dict[str, Column]:
    width = max(at for at, name in enumerate(names) if name) + 1
    if long := [f"line {line}" for line, cells in body if any(cells[width:])]:
        raise InputError(
            f"{title} has more values than its header has names, at {listed(long, 5)}. Put "
            "quotes around values that hold the separator, such as decimal commas and WKT."
        )
    columns: dict[str, Column] = {}
    by_key: dict[str, list[str]] = {}
    for at, name in enumerate(names):
        values = [cells[at] if at < len(cells) else "" for _, cells in body]
        key = field_key(name)
        if key and by_key.setdefault(key, values) != values:
            raise InputError(f"{title} has two columns named {name}. Rename or remove one.")
        if name:
            columns[name] = column_of(values)
    return columns


def _shape_field(columns: dict[str, Column]) -> str | None:
    """The column of WKT, unless it holds something else and there are coordinates."""
    names = list(columns)
    fields = [field for name in _SHAPE_FIELDS if (field := find_field(names, (name,)))]
    for field in fields:
        if any(re.search(r"\(|^\{|^0[01][0-9a-fA-F]{40,}$", text) for text in columns[field]):
            return field
    return None if _coordinates(names) else fields[0]


def _shapes(texts: Column, title: str) -> tuple[Shapes, CRS | None]:
    codes = {int(match[1]) for text in texts if (match := _SRID.match(text))}
    if len(codes) > 1:
        raise InputError(f"{title} mixes the SRIDs {listed(sorted(codes))}. Use one CRS.")
    if any(text.upper().count("COLLECTION") > MOST_NESTING for text in texts):
        raise too_deep(title)
    if any(text.startswith("{") for text in texts):
        for text in texts:
            check_nesting(text, title)
        return shapely.from_geojson(texts, on_invalid="ignore"), WGS84
    shapes = from_text([_SRID.sub("", text) for text in texts])
    return shapes, horizontal_crs(codes.pop()) if codes else None


def _points(columns: dict[str, Column], degrees: bool, lines: Column, title: str) -> Shapes:
    """`columns` are the two coordinates, the eastward one first."""
    xy = np.empty((len(lines), 2))
    bad = []
    for axis, (field, texts) in enumerate(columns.items()):
        numbers = [
            parse_degrees(t, ("EW", "NS")[axis]) if degrees else parse_number(t) for t in texts
        ]
        xy[:, axis] = np.array(numbers, dtype=float)
        for row in np.flatnonzero(np.isnan(xy[:, axis])):
            shown = quoted(texts[row]) if texts[row] else "empty"
            bad.append(f"line {lines[row]} ({field} is {shown})")
    if bad:
        example = "52.47339, and check that lat and lon are not swapped" if degrees else "393925.5"
        raise InputError(
            f"{title} has no usable position at {listed(bad, 5)}. Write plain numbers with a "
            f"decimal point, such as {example}."
        )
    return shapely.points(xy)
