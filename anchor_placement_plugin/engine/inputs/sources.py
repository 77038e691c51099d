"""Opens what the user named, a path or a GeoDataFrame, and picks the reader for its format."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import shapely

from ...common.errors import InputError
from ...common.layer_origin import Origin
from ..progress import log
from .formats.archives import decompressed
from .formats.citygml import read_citygml
from .formats.documents import is_sequence, read_json, starts_as_json
from .formats.fence import is_fence, read_fence
from .formats.gdal import read_gdal
from .formats.geozones import holds_restrictions, is_geozones, read_geozones
from .formats.osm import is_osm, read_osm
from .formats.parquet import read_parquet
from .formats.polygon_zones import zones_in
from .formats.recognition import PARQUET, is_citygml, is_typed, refusal
from .formats.spreadsheets import read_csv
from .incomplete import check_complete
from .layers import Layer, choose, layers_in, unused
from .ledger import Ledger, leave_out
from .merging import as_parts, merged
from .projection import horizontal_crs, z_unit_m
from .shapes import kinds_in, outlines
from .table import Table, listed
from .tags import HEIGHT_TAGS, STRUCTURE_TAGS, is_structure, is_tagged, tags_of
from .text import existing
from .zones import Zones

_LAYER_MARK = "|layername="  # as QGIS names a layer in a file
_PLAIN_FILES = (".csv", ".shp", ".fgb")  # of which a copy lacks nothing

Read = TypeVar("Read")


def read_table(source: Any, role: str, ledger: Ledger, layer: str | None = None) -> Table:
    """`role` is "buildings" or the name of the option that gave the layer."""
    title = title_of(source, role)
    if not isinstance(source, str | os.PathLike):
        return _from_frame(source, title)
    found, beside = _read_layers(source, role, layer, ledger, _table)
    with_parts = not all(each.is_part for each, _ in found)
    tables = [as_parts(table) if with_parts and each.is_part else table for each, table in found]
    table = merged(_with_outlines(tables) if role == "buildings" else tables, title)
    z_unit, left_behind = _account_for_copy(source, role, ledger, is_tagged(table))
    beside = [*table.beside, *beside, *left_behind]
    return replace(table, z_unit_m=z_unit or table.z_unit_m, beside=tuple(beside))


def read_zones(source: Any, role: str, ledger: Ledger) -> list[Zones]:
    """`role` is "airspace" or "no_fly"."""
    allowed = role == "airspace"

    def zones_of(table: Table) -> Zones:
        if allowed and holds_restrictions(table):
            raise _no_permission(table.title)
        return zones_in(table, allowed)

    if not isinstance(source, str | os.PathLike):
        return [zones_of(_from_frame(source, title_of(source, role)))]

    def read(layer: Layer, path: Path, title: str) -> Table | Zones:
        document = None
        if starts_as_json(layer.member.start) and not is_sequence(path, title):
            document = read_json(path, title)
        if is_fence(document):
            return read_fence(document, title, allowed)
        if not is_geozones(document):
            return _table(layer, path, title)
        if allowed:
            raise _no_permission(title)
        return read_geozones(document, title)

    found = [each for _, each in _read_layers(source, role, None, ledger, read)[0]]
    _account_for_copy(source, role, ledger)
    tables = _with_outlines([each for each in found if isinstance(each, Table)])
    ready = [each for each in found if isinstance(each, Zones)]
    return ready + [zones_of(table) for table in tables]


def _no_permission(title: str) -> InputError:
    return InputError(
        f"{title} holds geozones, which say where flight is restricted, not where it is "
        "allowed. Give it as --no-fly."
    )


def title_of(source: Any, role: str) -> str:
    flag = "--" + role.replace("_", "-")
    if not isinstance(source, str | os.PathLike):
        return "the layer of buildings" if role == "buildings" else flag
    name = Path(source).name or str(source)
    return name if role == "buildings" else f"{flag} {name}"


def _read_layers(
    source: str | os.PathLike[str],
    role: str,
    asked: str | None,
    ledger: Ledger,
    read: Callable[[Layer, Path, str], Read],
) -> tuple[list[tuple[Layer, Read]], list[Table]]:
    """The chosen layers, and any others that hold OpenStreetMap's obstacles.

    Every layer of the file is either read here, or entered in the ledger as left out.
    """
    title = title_of(source, role)
    name, _, named = os.fspath(source).partition(_LAYER_MARK)
    path, asked = existing(name, title), asked or named or None
    with _opened(path, title) as (layers, folder):
        chosen = choose(layers, role, asked, path.name, title)
        if role == "no_fly":  # one file may hold the buildings and the airspace too
            roles = {"buildings", "airspace"}
            chosen = [
                layer
                for layer in chosen
                if layer.restricts or not roles & ledger.roles.get(layer.identity(path), set())
            ] or chosen
        for layer in layers:
            left = None if layer in chosen else unused(layer, role, asked is not None, title)
            ledger.enter(layer.identity(path), role, left)
        if len(layers) > 1 and asked is None:
            log.info("%s: using %s.", title, listed(dict.fromkeys(each.name for each in chosen)))
        found = []
        for layer in chosen:
            own_title = title if len(chosen) == 1 else f"{title} ({layer.name})"
            inside = f": {layer.member.name}" if layer.member.inner else ""
            if refused := refusal(layer.member, own_title + inside):
                raise refused
            file = layer.member.unpack(folder, title)
            found.append((layer, read(layer, file, own_title)))
            check_complete(file, layer.member.start, own_title)
        others = [layer for layer in layers if role == "buildings" and layer not in chosen]
        return found, _mapped_layers(others, path, folder, title, ledger)


def _mapped_layers(
    layers: list[Layer], path: Path, folder: Path, title: str, ledger: Ledger
) -> list[Table]:
    """A converted OpenStreetMap file keeps its trees and wires in layers of points and lines."""
    tables = []
    for layer in (each for each in layers if each.has_tags and not each.restricts):
        table = _table(layer, layer.member.unpack(folder, title), f"{title} ({layer.name})")
        areas = table.take(shapely.get_dimensions(table.geometry) == 2)
        # If it holds buildings too, those are still left out, and reported.
        if not any(map(is_structure, tags_of(areas, (*STRUCTURE_TAGS, *HEIGHT_TAGS, "man_made")))):
            ledger.enter(layer.identity(path), "obstacles", None)
        tables += [table, *table.beside]
    return tables


@contextmanager
def _opened(path: Path, title: str) -> Iterator[tuple[list[Layer], Path]]:
    """A file's layers, and a folder to unpack them in."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        yield layers_in(decompressed(path, Path(folder), title), title), Path(folder)


def _account_for_copy(
    source: str | os.PathLike[str], role: str, ledger: Ledger, tagged: bool = False
) -> tuple[float | None, list[Table]]:
    """Report what QGIS left out when it copied a layer.

    Returns the metres in a unit of the layer's Z, and the OpenStreetMap features of its file.
    """
    origin = Origin.of(os.fspath(source))
    if origin is None:
        return None, []
    if origin.partial and role in ("buildings", "no_fly", "obstacles"):
        risk = {
            "buildings": "They are not obstacles. To plan some buildings among others, clear the "
            "filter and select them.",
            "no_fly": "Drones may hover in them. Use the whole layer, unless that is meant.",
            "obstacles": "Drones may fly into them. Use the whole layer, unless that is meant.",
        }
        leave_out(f"The layer {origin.name}", "some features", f"by {origin.partial}", risk[role])
    if not origin.file or Path(origin.file).suffix.lower() in _PLAIN_FILES:
        return None, []
    path = Path(origin.file)
    # The copy is good even where only QGIS can open the file.
    with suppress(InputError), _opened(path, path.name) as (layers, folder):
        within = [each for each in layers if origin.member in ("", each.member.inner)] or layers
        named = [each for each in within if origin.layer and each.answers_to(origin.layer)]
        copied = named[:1] or within[origin.index :][:1] or within[:1]
        title, member = title_of(path, role), copied[0].member
        for layer in layers:
            left = None if layer in copied else unused(layer, role, True, title)
            ledger.enter(layer.identity(path), role, left)
        is_json, beside = starts_as_json(member.start), []
        if member.start.lstrip().startswith("<") or is_json:
            check_complete(member.unpack(folder, title), member.start, title)
        if role == "buildings":
            # QGIS shows one kind of geometry in a layer, so the buildings come without the trees.
            if is_osm(member) or (is_json and tagged):
                whole = _table(copied[0], member.unpack(folder, title), title)
                beside = [whole, *whole.beside]
            others = [layer for layer in layers if layer not in copied]
            beside += _mapped_layers(others, path, folder, title, ledger)
        return z_unit_m(copied[0].contents.crs), beside
    return None, []


def _table(layer: Layer, path: Path, title: str) -> Table:
    if is_typed(layer.member):
        return read_csv(path, title)
    if layer.member.suffix in PARQUET:
        return read_parquet(path, title)
    if is_osm(layer.member):
        return read_osm(path, title)
    if is_citygml(layer.member):
        return read_citygml(path, title)
    return read_gdal(path, title, layer.contents.name)


def _with_outlines(tables: list[Table]) -> list[Table]:
    """The layers that have polygons. A KML folder's geometry is only known once it is read."""
    if len(tables) < 2:
        return tables
    held = [kinds_in(outlines(table.geometry)) for table in tables]
    kept = [table for table, kinds in zip(tables, held, strict=True) if "polygons" in kinds]
    for table, kinds in zip(tables, held, strict=True):
        if kept and len(table) and "polygons" not in kinds:
            risk = "If they mark zones or obstacles, draw those as polygons."
            leave_out(table.title, "all its features", f"as it holds {kinds}", risk)
    return kept or [max(tables, key=len)]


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
    crs = horizontal_crs(frame.crs) if frame.crs else None
    shapes = np.array(frame.geometry.to_numpy(), dtype=object)
    return Table(title, shapes, crs, columns, frame.index.to_numpy(), z_unit_m=z_unit_m(frame.crs))
