"""GeoParquet, for which pyogrio's GDAL has no driver."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from ....common.errors import InputError
from ..projection import WGS84, horizontal_crs, z_unit_m
from ..table import Table, column_of
from ..text import read_bytes
from .solids import from_wkb


def read_parquet(path: Path, title: str) -> Table:
    import arro3.io

    if read_bytes(path, title, 4) != b"PAR1":
        raise InputError(f"{title} is no Parquet file. Check that it is the right one.")
    try:
        data = arro3.io.read_parquet(str(path)).read_all()
        geo = json.loads(data.schema.metadata.get(b"geo", "{}"))
        name = geo.get("primary_column", "geometry")
        facts = geo.get("columns", {}).get(name, {})
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # the reader's panics are nothing narrower
        raise InputError(
            f"{title} cannot be read as Parquet: {error}. Check that the file is whole."
        ) from error
    wkb = _values(data[name]) if name in data.column_names else [0]
    if not all(value is None or isinstance(value, bytes) for value in wkb):
        raise InputError(
            f"{title} has no geometry in WKB. Save it as GeoParquet with that encoding, or as a "
            "GeoPackage."
        )
    columns = {
        field: column_of(_values(data[field]))
        for field in data.column_names
        if field not in (name, "bbox", "sources")  # Overture's largest, and of no use here
    }
    crs = horizontal_crs(facts["crs"]) if "crs" in facts else WGS84 if geo else None
    shapes = from_wkb(column_of(wkb))
    return Table(
        title, shapes, crs, columns, np.arange(len(shapes)), z_unit_m=z_unit_m(facts.get("crs"))
    )


def _values(column: Any) -> list[Any]:
    try:
        return list(column.to_pylist())
    except Exception:  # a type that Python lacks, which no height or id has
        return [None] * len(column)
