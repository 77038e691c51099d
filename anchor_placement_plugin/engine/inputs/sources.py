"""From what the user named, a path or a GeoDataFrame, to the reader for its kind."""

import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from .formats.archives import layer_files
from .formats.citygml import is_citygml, read_citygml
from .formats.documents import is_json, read_json
from .formats.fence import is_fence, read_fence
from .formats.gdal import choose_layer, read_gdal
from .formats.geozones import is_geozones, read_geozones
from .formats.parquet import read_parquet
from .formats.polygon_zones import zones_in
from .formats.typed import read_csv
from .projection import earthly
from .table import Table
from .zones import Zones

_LAYER_MARK = "|layername="  # as QGIS names a layer in a file


def read_table(source: Any, role: str, layer: str | None = None) -> Table:
    """`role` is "buildings" or the name of the option that gave the layer."""
    title = title_of(source, role)
    if not isinstance(source, str | os.PathLike):
        return _from_frame(source, title)
    path, named = _locate(source, title)
    layer = layer or named
    suffix = path.suffix.lower()
    if suffix in (".csv", ".tsv", ".txt", ".psv") and not is_json(path, title):
        return read_csv(path, title)
    if suffix in (".parquet", ".geoparquet"):
        return read_parquet(path, title)
    if suffix == ".zip":
        return _from_archive(path, title, role, layer)
    if is_citygml(path, title):
        return read_citygml(path, title)
    return read_gdal(path, title, role, layer)


def read_zones(source: Any, role: str) -> Zones:
    """`role` is "airspace" or "no_fly"."""
    title, allowed = title_of(source, role), role == "airspace"
    document = None
    if isinstance(source, str | os.PathLike):
        path, _ = _locate(source, title)
        if path.suffix.lower() not in (".geojsonl", ".geojsons") and is_json(path, title):
            document = read_json(path, title)
    if is_fence(document):
        return read_fence(document, title, allowed)
    if not is_geozones(document):
        return zones_in(read_table(source, role), allowed)
    if allowed:
        raise InputError(
            f"{title} holds geozones, which say where flight is restricted, not where it is "
            "allowed. Give it as --no-fly."
        )
    return read_geozones(document, title)


def title_of(source: Any, role: str) -> str:
    flag = "--" + role.replace("_", "-")
    if not isinstance(source, str | os.PathLike):
        return "the layer of buildings" if role == "buildings" else flag
    name = Path(source).name or str(source)
    return name if role == "buildings" else f"{flag} {name}"


def _locate(source: str | os.PathLike[str], title: str) -> tuple[Path, str | None]:
    name, _, layer = os.fspath(source).partition(_LAYER_MARK)
    if not os.path.exists(name):  # noqa: PTH110 (Path.exists raises for a name that is too long)
        raise InputError(f"{title}: there is no such file. Check the path {name}.")
    return Path(name), layer or None


def _from_archive(path: Path, title: str, role: str, layer: str | None) -> Table:
    files = layer_files(path, title)
    if len(files) > 1:
        stems = [Path(file).stem for file in files]
        by_name = dict(zip(stems if len(set(stems)) == len(files) else files, files, strict=True))
        name = choose_layer(dict.fromkeys(by_name, "Unknown"), path.name, title, role, layer)
        files, layer = [by_name[name]], None
    if files[0].lower().endswith(".gml"):
        with zipfile.ZipFile(path) as archive, archive.open(files[0]) as file:
            if b"opengis.net/citygml" in file.read(8192):
                file.seek(0)
                return read_citygml(file, title)
    return read_gdal(path, title, role, layer, member=files[0])


def _from_frame(frame: Any, title: str) -> Table:
    if hasattr(frame, "to_frame") and hasattr(frame, "crs"):  # a GeoSeries
        frame = frame.to_frame("geometry")
    name = getattr(frame, "active_geometry_name", None)
    if name is None:
        raise InputError(
            f"{title} is a {type(frame).__name__} without geometry. Give a path or a GeoDataFrame."
        )
    columns = {str(field): values.to_numpy() for field, values in frame.items() if field != name}
    for level, field in enumerate(frame.index.names):  # OSMnx keeps its ids there
        if field is not None:
            columns.setdefault(str(field), frame.index.get_level_values(level).to_numpy())
    crs = earthly(frame.crs) if frame.crs else None
    shapes = np.array(frame.geometry.to_numpy(), dtype=object)
    return Table(title, shapes, crs, columns, frame.index.to_numpy())
