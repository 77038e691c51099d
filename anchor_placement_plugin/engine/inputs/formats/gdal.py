"""Any vector layer that GDAL opens."""

import html
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError, GeometryError

from ....errors import InputError
from ...progress import log
from ..projection import earthly
from ..table import Column, Table, column_of, field_key, listed
from ..text import read_bytes
from .solids import from_wkb

_ONE_LAYER = (".geojson", ".shp", ".fgb")
_OSM = (".osm", ".pbf")
_OSM_SETTINGS = Path(__file__).with_name("osmconf.ini")
# Unclosed rings are closed and reported with each building; the rest changes no coordinate.
_HARMLESS = ("Non closed ring", "organizePolygons", "Measured (M)", "winding order", "with id =")
_LAYER_WORDS = {
    "buildings": ("building", "footprint", "batiment", "gebaeude", "gebäude", "multipolygons")
}


def read_gdal(path: Path, title: str, role: str, layer: str | None) -> Table:
    with _reporting(title):
        try:
            if layer is not None or path.suffix.lower() not in _ONE_LAYER:
                layer = _choose_layer(path, title, role, layer)
            meta, fids, wkb, columns = _read(path, layer)
        except GeometryError:
            layer = layer or _choose_layer(path, title, role, None)
            meta, fids, wkb, columns = _read(_without_geometry_type(path, layer), None)
    fields = [str(field) for field in meta["fields"]]
    if meta["encoding"].upper() == "ISO-8859-1":
        fields = list(map(_as_utf8, fields))
        columns = list(map(_column_as_utf8, columns))
    geometry = np.full(len(fids), None) if wkb is None else from_wkb(wkb)
    crs = earthly(meta["crs"]) if meta["crs"] else None
    return Table(title, geometry, crs, dict(zip(fields, columns, strict=True)), fids)


def _read(source: Path | str, layer: str | None) -> tuple[Any, ...]:
    more = _open_options(source) if isinstance(source, Path) else {}
    more |= {"layer": layer, "return_fids": True, "datetime_as_string": True}
    try:
        return tuple(pyogrio.raw.read(_name_for_gdal(source), **more))
    except UnicodeDecodeError:
        return tuple(pyogrio.raw.read(_name_for_gdal(source), encoding="ISO-8859-1", **more))


def _name_for_gdal(source: Path | str) -> str:
    return str(source.absolute()) if isinstance(source, Path) else source


def _open_options(path: Path) -> dict[str, Any]:
    if path.suffix.lower() in _OSM:
        return {"CONFIG_FILE": str(_OSM_SETTINGS)}
    return {"WRITE_GFS": "NO", "DOWNLOAD_SCHEMA": "NO"} if _is_gml(path) else {}


def _is_gml(path: Path) -> bool:
    if path.suffix.lower() == ".gml":
        return True
    return path.is_file() and b"opengis.net/gml" in read_bytes(path, path.name, 4096)


def _layers(path: Path) -> dict[str, str]:
    """Each layer's name, with its geometry type where pyogrio can tell it."""
    if path.suffix.lower() in _OSM:
        return {"multipolygons": "MultiPolygon"}
    if not _is_gml(path):  # listing takes no open options, so would write a .gfs file
        try:
            found = pyogrio.list_layers(_name_for_gdal(path))
            return {name: kind or "" for name, kind in found}
        except GeometryError:
            log.debug("%s has a layer of solids.", path)
    names: dict[str, str] = {}
    while True:
        try:
            info = pyogrio.read_info(_name_for_gdal(path), len(names), **_open_options(path))
        except GeometryError:
            names[f"{len(names)}"] = "Unknown"
        except DataLayerError:
            return names
        else:
            names[info["layer_name"]] = info["geometry_type"] or ""


def _choose_layer(path: Path, title: str, role: str, asked: str | None) -> str:
    layers = _layers(path)
    if asked is not None:
        same = [name for name in layers if name.casefold() == asked.casefold()]
        if not same:
            raise InputError(f"{title} has no layer {asked}. Its layers are: {listed(layers)}.")
        return asked if asked in layers else same[0]
    if len(layers) == 1:
        return next(iter(layers))
    wanted = ("Polygon", "Surface") if role in ("buildings", "airspace", "no_fly") else ("Point",)
    fitting = [
        name
        for name, kind in layers.items()
        if any(word in kind for word in (*wanted, "Unknown", "Collection"))
    ]
    words = _LAYER_WORDS.get(role, (field_key(role),))
    exact = [name for name in fitting if field_key(name) in (*words, field_key(role))]
    similar = [name for name in fitting if any(word in field_key(name) for word in words)]
    for choice in (exact, similar, fitting):
        if len(choice) == 1:
            log.info("%s: using its layer %s.", title, choice[0])
            return choice[0]
    remedy = "with --layer" if role == "buildings" else f'as "{path.name}|layername=NAME"'
    raise InputError(f"{title} has these layers: {listed(layers)}. Name one {remedy}.")


def _without_geometry_type(path: Path, layer: str) -> str:
    """A virtual layer that hides a geometry type which pyogrio refuses, such as solids."""
    settings = "".join(
        f'<OOI key="{key}">{html.escape(value)}</OOI>' for key, value in _open_options(path).items()
    )
    return (
        f'<OGRVRTDataSource><OGRVRTLayer name="{html.escape(layer)}">'
        f"<SrcDataSource>{html.escape(_name_for_gdal(path))}</SrcDataSource>"
        f"<OpenOptions>{settings}</OpenOptions><GeometryType>wkbUnknown</GeometryType>"
        "</OGRVRTLayer></OGRVRTDataSource>"
    )


@contextmanager
def _reporting(title: str) -> Iterator[None]:
    """Turn GDAL's errors into a fault, and its warnings into ours."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            yield
        except InputError:
            raise
        except (DataSourceError, DataLayerError, ValueError, LookupError) as error:
            cause = str(error).split("; It might help")[0].rstrip(".")
            raise InputError(
                f"{title} cannot be read as a vector layer: {cause}. Check that the file is "
                "whole, or save it as a GeoPackage."
            ) from error
    messages = dict.fromkeys(str(warning.message) for warning in caught)
    for message in [text for text in messages if not any(h in text for h in _HARMLESS)][:3]:
        log.warning("%s: %s", title, message)


def _column_as_utf8(column: Column) -> Column:
    return column_of(map(_as_utf8, column)) if column.dtype == object else column


def _as_utf8(value: Any) -> Any:
    """A Shapefile that names no code page comes as Latin-1, though it is mostly UTF-8."""
    if not isinstance(value, str) or value.isascii():
        return value
    data = value.encode("latin-1", errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")
