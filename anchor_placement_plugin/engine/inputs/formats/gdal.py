"""Any vector layer that GDAL opens."""

import html
import itertools
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError, GeometryError

from ....common.errors import InputError
from ....common.field_names import as_text
from ...progress import log
from ..ledger import leave_out
from ..projection import gml_crs, horizontal_crs, z_unit_m
from ..table import Column, Table, column_of, counted
from ..text import decode_start, is_utf8, read_bytes, read_text
from .archives import Member, members_of
from .documents import is_sequence, items, members, read_json, starts_as_json
from .osm import is_osm
from .solids import from_wkb
from .spreadsheets import Row, header_in, table_of

_LINES = (".geojsonl", ".geojsons")
_JSON = (".geojson", ".json", *_LINES)
_ONE_LAYER = (".shp", ".fgb")
_SHEETS = (".xlsx", ".ods")
# GDAL's warnings that are not passed on: it closes open rings, and the others move no coordinate.
_HARMLESS = ("Non closed ring", "organizePolygons", "Measured (M)", "winding order", "with id =")
_BEFORE_JSON = b"\0\x1e \t\xef\xbb\xbf\xfe\xff"  # separators, and marks of any Unicode
_CRS_WITHIN_BYTES = 2**22
_FAILURES = (DataSourceError, DataLayerError, ValueError, LookupError)


@dataclass(frozen=True)
class Contents:
    """What can be known of a layer without reading it."""

    name: str | None = None  # None for a file's only layer
    kind: str = "Unknown"  # of its geometry; empty if it has none
    fields: tuple[str, ...] | None = None
    crs: str | None = None
    empty: bool = False


@dataclass(frozen=True)
class _Source:
    name: str | bytes  # as GDAL opens it, or the file's content
    options: dict[str, str] = field(default_factory=dict)


def list_layers(member: Member, alone: bool) -> list[Contents]:
    """With `alone`, no other file competes with this one, so a sole layer need not be examined."""
    if is_osm(member):
        return [Contents("multipolygons", "MultiPolygon")]
    is_topology = '"Topology"' in member.start
    if alone and not is_topology and (member.suffix in _ONE_LAYER or starts_as_json(member.start)):
        return [Contents()]
    source = _source(member)
    with warnings.catch_warnings(action="ignore"):
        try:
            return list(_sheets(source) if member.suffix in _SHEETS else _contents(source, member))
        except _FAILURES:  # reading it will say why
            return [Contents()]


def read_gdal(path: Path, title: str, layer: str | None) -> Table:
    (member,) = members_of(path, title)
    source, is_json = _source(member), starts_as_json(member.start)
    if member.suffix == ".shp":
        _check_whole(path, title)
    if is_json:
        source = _json_source(member, title)
    if is_json and '"Topology"' not in member.start:
        layer = None  # its name depends on how the file is opened
    with _reporting(member, title):
        try:
            meta, fids, wkb, columns = _read(source, layer)
        except GeometryError:
            meta, fids, wkb, columns = _read(_untyped(source, layer or path.stem), None)
    fields = [str(name) for name in meta["fields"]]
    if meta["encoding"].upper() == "ISO-8859-1":
        fields, columns = _recoded(fields, columns, title)
    if wkb is None:
        header = [] if member.suffix in _SHEETS else [(-1, fields)]
        return table_of([*header, *_rows(fids, columns)], title)
    if is_json:
        _check_count(path, title, len(fids))
    if member.suffix == ".kml":
        _account_for_links(path, title)
    crs = meta["crs"] or (_named_crs(path, title) if _is_gml(member) else None)
    named = dict(zip(fields, columns, strict=True))
    return Table(
        title,
        from_wkb(wkb),
        horizontal_crs(crs) if crs else None,
        named,
        fids,
        z_unit_m=z_unit_m(crs),
    )


def _is_gml(member: Member) -> bool:
    return member.suffix == ".gml" or (
        member.suffix == ".xml" and "opengis.net/gml" in member.start
    )


def _source(member: Member) -> _Source:
    name = member.for_gdal
    if "!" in name:  # which pyogrio takes for the end of an archive's name
        name = f"/vsicached?file={quote(name)}"
    if member.suffix in _SHEETS:
        return _Source(name, {"HEADERS": "DISABLE", "FIELD_TYPES": "STRING"})
    if _is_gml(member):
        # By default GDAL leaves a .gfs file beside it, and fetches the schemas that it names.
        return _Source(name, {"WRITE_GFS": "NO", "DOWNLOAD_SCHEMA": "NO"})
    return _Source(name)


def _json_source(member: Member, title: str) -> _Source:
    """GDAL takes JSON only in UTF-8, and goes by a file's name: for it, a .csv is a table."""
    path, is_lines = member.path, is_sequence(member.path, title)
    if is_utf8(path, title) and not member.start.startswith("\x1e"):
        source = _source(member)
        if is_lines and member.suffix in _LINES and "!" not in member.for_gdal:
            return _Source(f"GeoJSONSeq:{source.name!s}")
        if not is_lines and member.suffix in _JSON:
            return source
    text = read_text(path, title)
    if is_lines and not text.startswith("\x1e"):  # the mark by which it knows a sequence
        text = "".join(f"\x1e{line}\n" for line in text.split("\n") if line.strip())
    # Of a reply that was cut short, GDAL would try to fetch the next page.
    is_page = "exceededTransferLimit" in text and not is_lines
    return _Source(text.encode(), {"FEATURE_SERVER_PAGING": "NO"} if is_page else {})


def _named_crs(path: Path, title: str) -> str | None:
    """GDAL does not know the names that Germany's cadastre gives its CRSs."""
    start = decode_start(read_bytes(path, title, _CRS_WITHIN_BYTES))
    names = {gml_crs(name) for name in re.findall(r"urn:adv:crs:ETRS89_UTM\d+", start)}
    return names.pop() if len(names) == 1 else None


def _account_for_links(path: Path, title: str) -> None:
    if b"NetworkLink>" in read_bytes(path, title):
        risk = "Unless that is in the same KMZ, save its content as a file, and give that too."
        leave_out(title, "a NetworkLink", "as links are not followed", risk)


def _check_whole(shapefile: Path, title: str) -> None:
    """GDAL gives the features beyond a cut as empty, so they would be no obstacles."""
    stated_bytes = 2 * int.from_bytes(read_bytes(shapefile, title, 28)[24:])
    if shapefile.stat().st_size < stated_bytes:
        raise InputError(f"{title} is shorter than its header says. Fetch the whole file again.")


def _check_count(path: Path, title: str, count: int) -> None:
    """GDAL passes over a GeoJSON feature whose type is misspelt, without a word."""
    if is_sequence(path, title):
        with path.open("rb") as file:
            stated = sum(line.lstrip(_BEFORE_JSON)[:1] == b"{" for line in file)
        if stated > count:
            raise InputError(
                f"{title} has {counted(stated, 'line')} of GeoJSON, but only {count} can be read. "
                "Check that the file is whole, and that each line is a Feature."
            )
        return
    with path.open("rb") as file:
        mentions = sum(block.count(b'"geometry"') for block in iter(lambda: file.read(2**24), b""))
    if mentions > count or not is_utf8(path, title):
        stated = len(items(members(read_json(path, title)).get("features")))
        if stated > count:
            raise InputError(
                f"{title} lists {counted(stated, 'feature')}, but only {count} can be read. "
                'Check that each has "type": "Feature", spelt just so.'
            )


def _sheets(source: _Source) -> Iterator[Contents]:
    """Only a sheet with positions has a geometry."""
    for index in itertools.count():
        try:
            name = pyogrio.read_info(source.name, index, **source.options)["layer_name"]
        except DataLayerError:
            return
        _, fids, _, columns = _read(source, name)
        yield Contents(name, "Unknown" if header_in(_rows(fids, columns)) else "")


def _rows(fids: Column, columns: list[Column]) -> list[Row]:
    cells = ([as_text(cell) for cell in row] for row in zip(*columns, strict=True))
    return list(zip(fids.tolist(), cells, strict=False))


def _read(source: _Source, layer: str | None) -> tuple[Any, ...]:
    more = {"layer": layer, "return_fids": True, "datetime_as_string": True, **source.options}
    try:
        return tuple(pyogrio.raw.read(source.name, **more))
    except UnicodeDecodeError:
        return tuple(pyogrio.raw.read(source.name, encoding="ISO-8859-1", **more))


def _contents(source: _Source, member: Member) -> Iterator[Contents]:
    solids = []  # whose layers pyogrio will not even name
    named = set()
    for index in itertools.count():
        try:
            info = pyogrio.read_info(source.name, index, **source.options)
        except GeometryError:
            solids.append(f"number {index + 1}" if index else member.name.stem)
            continue
        except DataLayerError:
            break
        named.add(name := info["layer_name"])
        fields = tuple(map(str, info["fields"]))
        yield Contents(name, info["geometry_type"] or "", fields, info["crs"], not info["features"])
    if solids and member.suffix == ".gpkg":
        query = "SELECT table_name FROM gpkg_contents WHERE data_type = 'features'"
        solids = [
            name for name in pyogrio.raw.read(source.name, sql=query)[3][0] if name not in named
        ]
    yield from map(Contents, solids)


def _untyped(source: _Source, layer: str) -> _Source:
    """A virtual layer that hides a geometry type which pyogrio refuses, such as solids."""
    settings = "".join(
        f'<OOI key="{key}">{html.escape(value)}</OOI>' for key, value in source.options.items()
    )
    return _Source(
        f'<OGRVRTDataSource><OGRVRTLayer name="{html.escape(layer)}">'
        f"<SrcDataSource>{html.escape(str(source.name))}</SrcDataSource>"
        f"<OpenOptions>{settings}</OpenOptions><GeometryType>wkbUnknown</GeometryType>"
        "</OGRVRTLayer></OGRVRTDataSource>".encode()
    )


@contextmanager
def _reporting(member: Member, title: str) -> Iterator[None]:
    """Turn GDAL's errors into a fault, and its warnings into ours."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            yield
        except InputError:
            raise
        except _FAILURES as error:
            if (
                member.suffix in _JSON
                and member.path.is_file()
                and not is_sequence(member.path, title)
            ):
                read_json(member.path, title)  # which can say where it is broken
            cause = str(error).split("; It might help")[0].rstrip(".")
            cause = re.sub(r"'/vsimem/\w+'", "it is", cause)
            raise InputError(
                f"{title} cannot be read as a vector layer: {cause}. Check that the file is "
                "whole, or save it as a GeoPackage."
            ) from error
    messages = dict.fromkeys(str(warning.message) for warning in caught)
    for message in [text for text in messages if not any(h in text for h in _HARMLESS)][:3]:
        log.warning("%s: %s", title, message)


def _recoded(
    fields: list[str], columns: list[Column], title: str
) -> tuple[list[str], list[Column]]:
    """A Shapefile that names no code page comes as Latin-1, though it is mostly UTF-8."""
    guessed = []

    def recode(value: Any) -> Any:
        if not isinstance(value, str) or value.isascii():
            return value
        data = value.encode("latin-1", errors="replace")
        with suppress(UnicodeDecodeError):
            return data.decode("utf-8")
        guessed.append(value)
        return data.decode("cp1252", errors="replace")

    fields = list(map(recode, fields))
    columns = [column_of(map(recode, c)) if c.dtype == np.object_ else c for c in columns]
    if guessed:
        log.warning(
            f"{title} names no code page, and was read as Windows-1252. Numbers are safe; if names "
            "look wrong, add a .cpg file that names it, such as 1251 or 932."
        )
    return fields, columns
