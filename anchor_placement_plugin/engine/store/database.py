"""A GeoPackage as a database. GDAL lays it out; SQLite fills it, a building to a transaction."""

import shutil
import sqlite3
import struct
import tempfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio.raw
import shapely
from pyproj import CRS

from ...common.plan_format import stored_wkb
from ..site.terrain import Terrain
from .schema import ALL_LAYERS, LAYERS, Columns

_DTYPES = {str: object, int: np.int32, float: np.float64, bool: np.bool_}
_SQL_TYPES = {str: "TEXT", int: "MEDIUMINT", float: "REAL", bool: "BOOLEAN"}  # as GDAL has them
# A geometry's header: magic, version, flags, CRS, then least and greatest x, and likewise y.
_HEADER = struct.Struct("<2sBBi4d")
_LITTLE_ENDIAN_WITH_ENVELOPE = 0b011
_MULTIPOLYGON_OF_ONE = struct.pack("<BII", 1, 6, 1)
_TILE_NODES = 256

_ADDITIONS = """
CREATE UNIQUE INDEX plans_by_id ON plans (plan_id);
CREATE INDEX plans_by_building ON plans (building_id, rank);
CREATE INDEX buildings_by_id ON buildings (building_id);
CREATE INDEX facades_by_building ON facades (building_id);
CREATE INDEX facades_by_id ON facades (facade_id);
CREATE INDEX parts_by_building ON building_parts (building_id);
CREATE INDEX fleet_sizes_by_plan ON fleet_sizes (plan_id);
CREATE INDEX anchors_by_plan ON anchors (plan_id);
CREATE INDEX heatmap_by_plan ON heatmap (plan_id, floor);
CREATE TABLE terrain (
    fid INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, west_m REAL, south_m REAL, step_m REAL,
    column_count MEDIUMINT, row_count MEDIUMINT, amsl_m BLOB);
CREATE TABLE layer_styles (
    id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, f_table_catalog TEXT(256),
    f_table_schema TEXT(256), f_table_name TEXT(256), f_geometry_column TEXT(256),
    styleName TEXT(30), styleQML TEXT, styleSLD TEXT, useAsDefault BOOLEAN, description TEXT,
    owner TEXT(30), ui TEXT(30), update_time DATETIME);
INSERT INTO gpkg_contents (table_name, data_type, identifier, description, srs_id) VALUES
    ('terrain', 'attributes', 'terrain', 'The ground under the routes, in tiles', 0),
    ('layer_styles', 'attributes', 'layer_styles', 'Styles for QGIS and QField', 0);
"""


def create(path: Path, crs: CRS, names: Iterable[str] = LAYERS) -> None:
    """Write every layer, empty."""
    # pyogrio reads a "!" in a path as a place inside an archive, so it never sees the user's.
    with tempfile.TemporaryDirectory() as folder:
        empty = Path(folder, "empty.gpkg")
        _lay_out(empty, crs, names)
        with closing(sqlite3.connect(empty)) as connection:
            connection.executescript("BEGIN;" + _ADDITIONS + "COMMIT;")
        shutil.copyfile(empty, path)


def upgrade(path: Path, crs: CRS) -> None:
    """Add the layers and fields that a file of an older format lacks. Its rows stay as they are."""
    missing = []
    with closing(connect(path)) as connection, connection:
        for name, layer in LAYERS.items():
            found = connection.execute("SELECT name FROM pragma_table_info(?)", (name,))
            present = {column for (column,) in found}
            missing += [] if present else [name]
            for field in layer.fields if present else ():
                if field.name not in present:
                    kind = _SQL_TYPES[field.kind]
                    connection.execute(f'ALTER TABLE {name} ADD COLUMN "{field.name}" {kind}')
    if missing:
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(shutil.copyfile(path, Path(folder, "copy.gpkg")))
            _lay_out(copy, crs, missing)
            shutil.copyfile(copy, path)


@contextmanager
def _without_spatialite() -> Iterator[None]:
    """GDAL opens the file anew for each layer, and would load SpatiaLite each time."""
    before = pyogrio.get_gdal_config_option("SPATIALITE_LOAD")
    pyogrio.set_gdal_config_options({"SPATIALITE_LOAD": "NO"})
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options({"SPATIALITE_LOAD": before})


@_without_spatialite()
def _lay_out(path: Path, crs: CRS, names: Iterable[str]) -> None:
    for name in names:
        layer = ALL_LAYERS[name]
        spatial = layer.geometry_type is not None
        pyogrio.raw.write(
            str(path),
            geometry=np.empty(0, dtype=object) if spatial else None,
            field_data=[np.empty(0, dtype=_DTYPES[field.kind]) for field in layer.fields],
            fields=[field.name for field in layer.fields],
            layer=name,
            driver="GPKG",
            geometry_type=layer.geometry_type,
            crs=crs.to_wkt() if spatial else None,
            # Older GDALs, such as QGIS 3.22's, warn of later versions.
            dataset_options={"VERSION": "1.2"},
            layer_options={"DESCRIPTION": layer.description},
        )


def drop_empty_layers(connection: sqlite3.Connection, but: str) -> list[str]:
    """Returns their names."""
    listed = connection.execute("SELECT table_name FROM gpkg_contents").fetchall()
    # The names are those of a file that we have just made.
    empty = [
        name
        for (name,) in listed
        if name != but and not connection.execute(f"SELECT 1 FROM {name} LIMIT 1").fetchone()  # nosec B608
    ]
    for name in empty:
        connection.execute(f"DROP TABLE {name}")
        connection.execute(f"DROP TABLE IF EXISTS rtree_{name}_geom")
        for table in ("extensions", "geometry_columns", "ogr_contents", "contents"):
            connection.execute(f"DELETE FROM gpkg_{table} WHERE table_name = ?", (name,))  # nosec B608
        connection.execute("DELETE FROM layer_styles WHERE f_table_name = ?", (name,))
    return empty


def connect(path: Path) -> sqlite3.Connection:
    """Open for writing, with the functions that the spatial indexes' triggers call."""
    connection = sqlite3.connect(path)
    connection.execute("PRAGMA cache_size = -32000")  # in KiB: one building's pages
    connection.create_function("ST_IsEmpty", 1, lambda _: False)  # empty ones are stored as NULL
    unpack = struct.Struct("<d").unpack_from
    for name, offset in (("ST_MinX", 8), ("ST_MaxX", 16), ("ST_MinY", 24), ("ST_MaxY", 32)):
        connection.create_function(name, 1, lambda blob, at=offset: unpack(blob, at)[0])
    return connection


def insert(connection: sqlite3.Connection, name: str, columns: Columns) -> None:
    values = _encoded(connection, name, columns)
    if not any(values.values()):
        return
    # Only names from our own schema go into this SQL. The values are bound to the marks.
    names, marks = '", "'.join(values), ", ".join("?" for _ in values)
    statement = f'INSERT INTO {name} ("{names}") VALUES ({marks})'  # nosec B608
    with _indexing_heatmap(connection, values["geom"]) if name == "heatmap" else nullcontext():
        connection.executemany(statement, zip(*values.values(), strict=True))


def put(connection: sqlite3.Connection, name: str, columns: Columns, key: str) -> None:
    """Like `insert`, but a row that has the same `key` is changed in place, and keeps its fid."""
    values = _encoded(connection, name, columns)
    changes = ", ".join(f'"{column}" = ?' for column in values)
    statement = f"UPDATE {name} SET {changes} WHERE {key} = ?"  # nosec B608
    rows = enumerate(zip(*values.values(), values[key], strict=True))
    new = [index for index, row in rows if not connection.execute(statement, row).rowcount]
    insert(connection, name, {column: [own[i] for i in new] for column, own in columns.items()})


def _encoded(connection: sqlite3.Connection, name: str, columns: Columns) -> dict[str, list[Any]]:
    """The values as SQLite takes them, by column."""
    given = {field.name: columns[field.name] for field in ALL_LAYERS[name].fields}
    values = {
        column: own.tolist() if isinstance(own, np.ndarray) else own
        for column, own in given.items()
    }
    if ALL_LAYERS[name].geometry_type and len(columns["geometry"]):
        values["geom"] = _store_geometries(connection, name, columns["geometry"])
    return values


@contextmanager
def _indexing_heatmap(connection: sqlite3.Connection, blobs: list[bytes | None]) -> Iterator[None]:
    """Do the work of the heatmap's triggers in bulk, in a third of their time."""
    triggers = connection.execute(
        "SELECT name, sql FROM sqlite_master WHERE name IN"
        " ('rtree_heatmap_geom_insert', 'trigger_insert_feature_count_heatmap')"
    ).fetchall()
    for name, _ in triggers:
        connection.execute(f"DROP TRIGGER {name}")
    yield
    (last,) = connection.execute("SELECT max(fid) FROM heatmap").fetchone()
    numbered = enumerate(blobs, last - len(blobs) + 1)
    connection.executemany(
        "INSERT INTO rtree_heatmap_geom VALUES (?, ?, ?, ?, ?)",
        ((fid, *_HEADER.unpack_from(blob)[4:]) for fid, blob in numbered if blob),
    )
    connection.execute(
        "UPDATE gpkg_ogr_contents SET feature_count = feature_count + ?"
        " WHERE table_name = 'heatmap'",
        (len(blobs),),
    )
    for _, definition in triggers:
        connection.execute(definition)


def insert_terrain(connection: sqlite3.Connection, terrain: Terrain, area: Any) -> None:
    """Store the tiles of the grid that `area` needs."""
    rows, columns = terrain.z.shape
    step_m = terrain.step_m
    shapely.prepare(area)
    for row in range(0, rows, _TILE_NODES):
        for column in range(0, columns, _TILE_NODES):
            tile = terrain.z[row : row + _TILE_NODES, column : column + _TILE_NODES]
            west_m, south_m = terrain.west_m + column * step_m, terrain.south_m + row * step_m
            side_m = _TILE_NODES * step_m
            extent = shapely.box(west_m, south_m, west_m + side_m, south_m + side_m)
            if shapely.dwithin(area, extent, 2 * step_m):
                packed = zlib.compress(tile.astype("<f4").tobytes(), 1)
                connection.execute(
                    "INSERT INTO terrain VALUES (NULL, ?, ?, ?, ?, ?, ?)",
                    (float(west_m), float(south_m), float(step_m), *tile.shape[::-1], packed),
                )


def read_terrain(tiles: Sequence[dict[str, Any]]) -> Terrain:
    """The grid of these tiles, unknown between them."""
    if not tiles:
        return Terrain(0.0, 0.0, 1.0, np.full((2, 2), np.nan, np.float32))
    step_m = tiles[0]["step_m"]
    corners = np.array([(tile["south_m"], tile["west_m"]) for tile in tiles])
    firsts = np.rint((corners - corners.min(axis=0)) / step_m).astype(int)
    stops = firsts + np.array([(tile["row_count"], tile["column_count"]) for tile in tiles])
    z = np.full(np.maximum(stops.max(axis=0), 2), np.nan, np.float32)
    for tile, first, stop in zip(tiles, firsts, stops, strict=True):
        values = np.frombuffer(zlib.decompress(tile["amsl_m"]), "<f4")
        z[first[0] : stop[0], first[1] : stop[1]] = values.reshape(stop - first)
    south_m, west_m = corners.min(axis=0).tolist()
    return Terrain(west_m, south_m, step_m, z)


def read_geometry(blob: bytes | None) -> Any:
    if blob is None:
        return shapely.Polygon()
    shape = shapely.from_wkb(stored_wkb(blob))
    single = isinstance(shape, shapely.MultiPolygon) and len(shape.geoms) == 1
    return shape.geoms[0] if single else shape


def _store_geometries(
    connection: sqlite3.Connection, name: str, geometries: Sequence[Any]
) -> list[bytes | None]:
    """Encode `geometries`, and widen the layer's extent to hold them."""
    (srs_id,) = connection.execute(
        "SELECT srs_id FROM gpkg_geometry_columns WHERE table_name = ?", (name,)
    ).fetchone()
    # A building's plans share their cells, so most of a heatmap's geometries repeat.
    distinct = {id(geometry): geometry for geometry in geometries}
    shapes = np.array(list(distinct.values()), dtype=object)
    kinds = shapely.get_type_id(shapes)
    if ALL_LAYERS[name].geometry_type == "MultiPolygon":
        for index in np.flatnonzero(~np.isin(kinds, (3, 6))):
            parts = shapely.get_parts(shapely.get_parts(shapes[index]))
            shapes[index] = shapely.MultiPolygon([part for part in parts if part.area > 0])
    bounds = shapely.bounds(shapes)
    blobs: dict[int, bytes | None] = dict.fromkeys(distinct)
    bodies = shapely.to_wkb(shapes, byte_order=1, flavor="iso")
    for key, body, kind, (west, south, east, north) in zip(
        distinct, bodies, kinds.tolist(), bounds.tolist(), strict=True
    ):
        if west <= east:  # not so for the NaN of an empty geometry
            header = _HEADER.pack(
                b"GP", 0, _LITTLE_ENDIAN_WITH_ENVELOPE, srs_id, west, east, south, north
            )
            blobs[key] = header + (_MULTIPOLYGON_OF_ONE if kind == 3 else b"") + body
    if any(blobs.values()):
        connection.execute(
            "UPDATE gpkg_contents SET"
            " min_x = min(coalesce(min_x, :west), :west),"
            " min_y = min(coalesce(min_y, :south), :south),"
            " max_x = max(coalesce(max_x, :east), :east),"
            " max_y = max(coalesce(max_y, :north), :north) WHERE table_name = :name",
            dict(zip(("west", "south", "east", "north"), _extent(bounds), strict=True), name=name),
        )
    return [blobs[id(geometry)] for geometry in geometries]


def _extent(bounds: Any) -> list[float]:
    return [*np.nanmin(bounds[:, :2], axis=0).tolist(), *np.nanmax(bounds[:, 2:], axis=0).tolist()]
