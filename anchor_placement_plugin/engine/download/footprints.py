"""The job `footprints`: from a place to a layer of buildings. A failure leaves no file."""

import html
import io
import sqlite3
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
import shapely
from geopandas import GeoDataFrame

from ...common.errors import Faults, InputError
from ...common.field_names import OBSTACLE_FIELDS, as_text
from ...common.file_replacement import move_into_place
from ...common.options import MARGIN_M, FootprintOptions, Options
from ...common.parsing import check_names, parse, stated
from ...common.words import CREDIT
from ..inputs.downloaded import AREA_FIELDS, WARNINGS_FIELD
from ..inputs.formats.osm import osm_table
from ..inputs.formats.osm_elements import Elements
from ..inputs.mapped_obstacles import draw_obstacles, find_obstacles
from ..inputs.projection import WGS84, Frame
from ..inputs.table import column_of, counted
from ..inputs.tags import ADDRESS_TAGS, STRUCTURE_TAGS, is_structure, tags_as_text, with_tags
from ..progress import OnProgress, keeping_warnings, log
from ..store.geopackage import check_destination

LAYER = "buildings"
_TITLE = "OpenStreetMap"
_LICENCE = "Open Database License (ODbL) 1.0, https://www.openstreetmap.org/copyright"
_MOST_LATITUDE = 89.0
# These fields are written even if empty, so that the user can fill them in.
_FIELDS = (
    *("osm_way_id", "osm_id", "name", *STRUCTURE_TAGS, "building:levels", "height"),
    *ADDRESS_TAGS[1:],
)


def download(values: Mapping[str, Any], output: Any, on_progress: OnProgress) -> GeoDataFrame:
    """`values` are options by name, and `output` may be None. Raises InputError."""
    # Only now: every command imports this module, and requests is slow to import.
    from .overpass import query, read_reply
    from .transfer import fetch, host_of

    options, (lat, lon) = _checked(values, output)
    path, host = None if output is None else Path(output).resolve(), host_of(options.server)
    with _scratch_folder(path) as folder:
        asked = query(lat, lon, options.radius + MARGIN_M)
        with closing(fetch(options.server, asked, on_progress)) as pieces:
            elements = read_reply(pieces, host)
        on_progress(0, 1, "Reading")
        with keeping_warnings() as warnings:
            layer = _layer(elements, lat, lon, options.radius + MARGIN_M)
        area = dict(zip(AREA_FIELDS, (lat, lon, options.radius, MARGIN_M), strict=True))
        layer = layer.assign(**area, **{WARNINGS_FIELD: _texts(["\n".join(warnings)] * len(layer))})
        _check_not_empty(layer, lat, lon, options.radius)
        if path is not None:
            date = f", as of {elements.as_of[:10]}" if elements.as_of else ""
            _write(layer, folder / "new.gpkg", f"From {host}{date}")
            check_destination(path, Options(overwrite=options.overwrite))  # time has passed
            move_into_place(folder / "new.gpkg", path)
    return layer


def describe(layer: GeoDataFrame) -> str:
    lat, lon, radius_m, _ = layer.iloc[0][list(AREA_FIELDS)]
    buildings = layer[_has_tag(layer, "building")]
    near = int((_distances_m(buildings, lat, lon) <= radius_m).sum())
    margin = f", and {len(buildings) - near:,} more as obstacles" if len(buildings) > near else ""
    unknown = int((~(_has_tag(buildings, "height") | _has_tag(buildings, "building:levels"))).sum())
    heights = f" No height or floor count is given for {unknown:,} of them." if unknown else ""
    count = int(layer[OBSTACLE_FIELDS[0]].notna().sum())
    others = f" Trees, wires and the like: {count:,}." if count else ""
    within = f"{counted(near, 'building')} within {radius_m:g} m{margin}"
    return f"{within}.{heights}{others} {CREDIT}."


def _checked(
    values: Mapping[str, Any], output: Any
) -> tuple[FootprintOptions, tuple[float, float]]:
    """The options and the place. Raises every fault at once, before the network is used."""
    from .transfer import check_server

    faults = Faults()
    check_names(values, (FootprintOptions,), "footprints", faults)
    options = parse(FootprintOptions, values, faults)
    if "near" not in stated(values):
        faults.add("A place is needed. Give --near as LAT,LON, such as 52.52,5.62.")
    if options.near is not None and abs(options.near[0]) > _MOST_LATITUDE:
        faults.add(
            f"--near is within {90 - _MOST_LATITUDE:g}° of a pole, where no buildings can be "
            "fetched. Check that the latitude comes first."
        )
    with faults.collecting():
        check_server(options.server)
    with faults.collecting():
        if output is not None:
            check_destination(output, Options(overwrite=options.overwrite))
    if faults.found or options.near is None:
        raise InputError(*faults.found)
    return options, options.near


@contextmanager
def _scratch_folder(output: Path | None) -> Iterator[Path]:
    """It lies in `<output>.partial`, which QGIS removes if it kills the engine."""
    partial = None if output is None else output.with_name(f"{output.name}.partial")
    try:
        if partial is not None:
            partial.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=partial, ignore_cleanup_errors=True) as folder:
            yield Path(folder)
    except (OSError, sqlite3.OperationalError) as error:
        raise InputError(
            f"Cannot write {output or 'the download'}: {getattr(error, 'strerror', error)}. Free "
            "some space, close any program that has it open, or choose another name."
        ) from error
    finally:
        if partial is not None:
            with suppress(OSError):  # another run may have files in it
                partial.rmdir()


def _layer(elements: Elements, lat: float, lon: float, reach_m: float) -> GeoDataFrame:
    """The reply as planning would read it, with a field for each tag that planning uses.

    Trees and wires are outlines in the same layer, so that no copy of it can lose them.
    """
    table = with_tags(osm_table(elements, _TITLE), ADDRESS_TAGS)
    frame, window = Frame(lon, lat), np.multiply((-1, -1, 1, 1), reach_m + MARGIN_M).tolist()
    found = [(each, find_obstacles(each)) for each in (table, *table.beside)]
    obstacles = [
        o for each, own in found for _, o in draw_obstacles(each, own, WGS84, frame, window)
    ]
    # The ways of a relation come too, and one may be a lawn or a pond.
    rows = zip(table.values("building"), table.values("other_tags"), strict=True)
    kept = np.array([is_structure({"building": building, **tags}) for building, tags in rows], bool)
    kept[[row for row, _ in found[0][1]]] = False
    table = table.take(kept)
    fields = [*_FIELDS, *(name for name in table.columns if name != "other_tags")]
    of_buildings = {name: list(table.values(name)) for name in fields}
    of_buildings["other_tags"] = list(map(tags_as_text, table.values("other_tags")))
    columns = {name: _texts(own + [None] * len(obstacles)) for name, own in of_buildings.items()}
    sizes = [
        (o.kind, o.base_m, o.as_feature().values["height_m"], "yes" if o.assumed else "no")
        for o in obstacles
    ]
    for at, name in enumerate(OBSTACLE_FIELDS):
        columns[name] = _texts([None] * len(table) + [size[at] for size in sizes])
    outlines = shapely.transform(column_of(o.footprint for o in obstacles), frame.to_lonlat)
    return GeoDataFrame(columns, geometry=[*table.geometry, *outlines], crs=WGS84)


def _texts(values: Any) -> np.ndarray:
    return np.array([as_text(value) or None for value in values], dtype=object)


def _has_tag(layer: GeoDataFrame, tag: str) -> np.ndarray:
    return (layer[tag].notna() & (layer[tag] != "no")).to_numpy(bool)


def _distances_m(layer: GeoDataFrame, lat: float, lon: float) -> np.ndarray:
    flat = Frame(lon, lat).project(np.array(layer.geometry, dtype=object), WGS84)
    return np.nan_to_num(shapely.distance(flat, shapely.Point(0, 0)), nan=np.inf)


def _check_not_empty(layer: GeoDataFrame, lat: float, lon: float, radius_m: float) -> None:
    built = layer[_has_tag(layer, "building") | _has_tag(layer, "building:part")]
    nearest_m = _distances_m(built, lat, lon).min(initial=np.inf)
    place = f"{abs(lat):g}° {'NS'[lat < 0]}, {abs(lon):g}° {'EW'[lon < 0]}"
    if nearest_m > radius_m + MARGIN_M:
        raise InputError(
            f"The server has no buildings within {radius_m + MARGIN_M:g} m of {place}. Check the "
            "place, whose latitude comes first, and that --server covers it. Or raise --radius."
        )
    if nearest_m > radius_m:
        log.warning(
            f"No building lies within {radius_m:g} m of {place}. The nearest is {nearest_m:.0f} m "
            "away, in the margin."
        )


def _write(layer: GeoDataFrame, path: Path, source: str) -> None:
    about = f"{CREDIT}. {source}."
    content = io.BytesIO()  # pyogrio reads a "!" in a path as a place inside an archive
    pyogrio.write_dataframe(
        layer,
        content,
        layer=LAYER,
        driver="GPKG",
        geometry_type="MultiPolygon",
        promote_to_multi=True,
        # Older GDALs, such as QGIS 3.22's, warn of later versions.
        dataset_options={"VERSION": "1.2"},
        layer_options={"DESCRIPTION": about},
        layer_metadata={"COPYRIGHT": CREDIT, "LICENSE": _LICENCE},
    )
    path.write_bytes(content.getvalue())
    entries = {"title": "Buildings", "abstract": about, "rights": CREDIT, "license": _LICENCE}
    xml = "".join(f"<{key}>{html.escape(text)}</{key}>" for key, text in entries.items())
    with closing(sqlite3.connect(path)) as connection, connection:
        entry = connection.execute(
            "INSERT INTO gpkg_metadata (md_scope, md_standard_uri, mime_type, metadata)"
            " VALUES ('dataset', 'http://mrcc.com/qgis.dtd', 'text/xml', ?)",
            (f"<qgis>{xml}</qgis>",),
        )
        connection.execute(
            "INSERT INTO gpkg_metadata_reference (reference_scope, table_name, md_file_id)"
            " VALUES ('table', ?, ?)",
            (LAYER, entry.lastrowid),
        )
