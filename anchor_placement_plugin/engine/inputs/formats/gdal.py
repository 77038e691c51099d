"""Any vector layer that GDAL opens."""

import html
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

from ....errors import InputError
from ....field_names import field_key
from ...progress import log
from ..projection import earthly
from ..table import Column, Table, column_of, counted, listed
from ..text import is_utf8, read_bytes, read_start, read_text
from ..values import as_text
from .documents import is_json, items, members, read_json
from .solids import from_wkb
from .typed import Row, header_in, table_of

_JSON = (".geojson", ".json")
_ONE_LAYER = (*_JSON, ".shp", ".fgb")
_OSM = (".osm", ".pbf")
_SHEETS = (".xlsx", ".ods")
_OSM_SETTINGS = Path(__file__).with_name("osmconf.ini")
# Unclosed rings are closed; the rest changes no coordinate.
_HARMLESS = ("Non closed ring", "organizePolygons", "Measured (M)", "winding order", "with id =")
_LAYER_WORDS = {
    "buildings": ("building", "footprint", "batiment", "gebaeude", "gebäude", "multipolygons")
}


@dataclass(frozen=True)
class _Source:
    name: str | bytes  # as GDAL opens it, or the file's content
    suffix: str = ""
    options: dict[str, str] = field(default_factory=dict)


def read_gdal(
    path: Path, title: str, role: str, layer: str | None, member: str | None = None
) -> Table:
    """`member` is the layer's file, if `path` is a ZIP file."""
    source = _source(path, member, title)
    with _reporting(path, title):
        if layer is None and source.suffix in _SHEETS:
            layer = _only_sheet_with_positions(source, path)
        if layer is not None or source.suffix not in _ONE_LAYER:
            layer = choose_layer(_layers(source, path), path.name, title, role, layer)
        try:
            meta, fids, wkb, columns = _read(source, layer)
        except GeometryError:
            meta, fids, wkb, columns = _read(_untyped(source, layer or path.stem), None)
    fields = [str(name) for name in meta["fields"]]
    if meta["encoding"].upper() == "ISO-8859-1":
        fields, columns = _recoded(fields, columns, title)
    if wkb is None:
        header = [] if source.suffix in _SHEETS else [(-1, fields)]
        return table_of([*header, *_rows(fids, columns)], title)
    if is_json(path, title) and source.suffix in _JSON:
        _check_count(path, title, len(fids))
    crs = earthly(meta["crs"]) if meta["crs"] else None
    return Table(title, from_wkb(wkb), crs, dict(zip(fields, columns, strict=True)), fids)


def choose_layer(
    layers: dict[str, str], file_name: str, title: str, role: str, asked: str | None
) -> str:
    """The layer asked for, or the only one that fits `role`. `layers` has their geometry types."""
    if asked is not None:
        same = [name for name in layers if name.casefold() == asked.casefold()]
        if not same:
            raise InputError(f"{title} has no layer {asked}. Its layers are: {listed(layers)}.")
        return asked if asked in layers else same[0]
    if not layers:
        raise InputError(f"{title} has no vector layer. Check that it is the right file.")
    if len(layers) == 1:
        return next(iter(layers))
    wanted: tuple[str, ...]
    wanted = ("Polygon", "Surface") if role in ("buildings", "airspace", "no_fly") else ("Point",)
    wanted = ("Line", "Curve") if role == "blind_walls" else wanted
    fitting = [
        name
        for name, kind in layers.items()
        if any(word in kind for word in (*wanted, "Unknown", "Collection"))
    ]
    words = _LAYER_WORDS.get(role, (field_key(role),))
    exact = [name for name in fitting if field_key(name) in (*words, field_key(role))]
    similar = [name for name in fitting if any(word in field_key(name) for word in words)]
    # To guess among zones could leave one out, or take a no-fly zone for allowed airspace.
    for choice in (exact, fitting) if role in ("airspace", "no_fly") else (exact, similar, fitting):
        if len(choice) == 1:
            log.info("%s: using its layer %s.", title, choice[0])
            return choice[0]
    remedy = "with --layer" if role == "buildings" else f'as "{file_name}|layername=NAME"'
    raise InputError(f"{title} has these layers: {listed(layers)}. Name one {remedy}.")


def _source(path: Path, member: str | None, title: str) -> _Source:
    suffix = Path(member or path).suffix.lower()
    name = f"/vsizip/{{{path.absolute()}}}/{member}" if member else str(path.absolute())
    if "!" in name and not member:  # which pyogrio takes for the end of an archive's name
        name = f"/vsicached?file={quote(name)}"
    if suffix == ".shp" and not member:
        _check_whole(path, title)
    if suffix in _OSM:
        return _Source(name, suffix, {"CONFIG_FILE": str(_OSM_SETTINGS)})
    if suffix in _SHEETS:
        return _Source(name, suffix, {"HEADERS": "DISABLE", "FIELD_TYPES": "STRING"})
    if is_json(path, title) and not is_utf8(path, title):
        return _Source(read_text(path, title).encode(), suffix)
    if suffix == ".gml" or (suffix == ".xml" and "opengis.net/gml" in read_start(path, title)):
        # By default GDAL leaves a .gfs file beside it, and fetches the schemas that it names.
        return _Source(name, suffix, {"WRITE_GFS": "NO", "DOWNLOAD_SCHEMA": "NO"})
    return _Source(name, suffix)


def _check_whole(shapefile: Path, title: str) -> None:
    """GDAL gives the features beyond a cut as empty, so they would be no obstacles."""
    stated_bytes = 2 * int.from_bytes(read_bytes(shapefile, title, 28)[24:])
    if shapefile.stat().st_size < stated_bytes:
        raise InputError(f"{title} is shorter than its header says. Fetch the whole file again.")


def _check_count(path: Path, title: str, count: int) -> None:
    """GDAL passes over a GeoJSON feature whose type is misspelt, without a word."""
    with path.open("rb") as file:
        mentions = sum(block.count(b'"geometry"') for block in iter(lambda: file.read(2**24), b""))
    if mentions > count or not is_utf8(path, title):
        stated = len(items(members(read_json(path, title)).get("features")))
        if stated > count:
            raise InputError(
                f"{title} lists {counted(stated, 'feature')}, but only {count} can be read. "
                'Check that each has "type": "Feature", spelt just so.'
            )


def _only_sheet_with_positions(source: _Source, path: Path) -> str | None:
    found = []
    for sheet in _layers(source, path):
        _, fids, _, columns = _read(source, sheet)
        if header_in(_rows(fids, columns)):
            found.append(sheet)
    return found[0] if len(found) == 1 else None


def _rows(fids: Column, columns: list[Column]) -> list[Row]:
    cells = ([as_text(cell) for cell in row] for row in zip(*columns, strict=True))
    return list(zip(fids.tolist(), cells, strict=False))


def _read(source: _Source, layer: str | None) -> tuple[Any, ...]:
    more = {"layer": layer, "return_fids": True, "datetime_as_string": True, **source.options}
    try:
        return tuple(pyogrio.raw.read(source.name, **more))
    except UnicodeDecodeError:
        return tuple(pyogrio.raw.read(source.name, encoding="ISO-8859-1", **more))


def _layers(source: _Source, path: Path) -> dict[str, str]:
    """Each layer's name, with its geometry type where pyogrio can tell it."""
    if source.suffix in _OSM:
        return {"multipolygons": "MultiPolygon"}
    if not source.options:  # listing takes none
        with suppress(GeometryError):
            return {name: kind or "" for name, kind in pyogrio.list_layers(source.name)}
    if source.suffix == ".gpkg":
        query = "SELECT table_name FROM gpkg_contents WHERE data_type = 'features'"
        return dict.fromkeys(pyogrio.raw.read(source.name, sql=query)[3][0], "Unknown")
    layers: dict[str, str] = {}
    while True:
        try:
            info = pyogrio.read_info(source.name, len(layers), **source.options)
        except GeometryError:  # solids, whose layer pyogrio will not even name
            return layers or {path.stem: "Unknown"}
        except DataLayerError:
            return layers
        layers[info["layer_name"]] = info["geometry_type"] or ""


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
def _reporting(path: Path, title: str) -> Iterator[None]:
    """Turn GDAL's errors into a fault, and its warnings into ours."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            yield
        except InputError:
            raise
        except (DataSourceError, DataLayerError, ValueError, LookupError) as error:
            if path.suffix.lower() in _JSON and path.is_file():
                read_json(path, title)  # which can say where it is broken
            cause = str(error).split("; It might help")[0].rstrip(".")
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
            "%s names no code page, and was read as Windows-1252. Numbers are safe; if names "
            "look wrong, add a .cpg file that names it, such as 1251 or 932.",
            title,
        )
    return fields, columns
