"""The layers inside a ZIP file."""

import zipfile
from pathlib import Path, PurePosixPath

from ....errors import InputError
from ..limits import MOST_UNZIPPED_BYTES
from ..table import listed

_LAYERS = (".shp", ".gpkg", ".geojson", ".fgb", ".gml", ".kml", ".tab", ".gdb", ".osm", ".pbf")


def layer_files(path: Path, title: str) -> list[str]:
    """The members that hold a vector layer, in whatever folder they lie."""
    try:
        with zipfile.ZipFile(path) as archive:
            entries = archive.infolist()
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError) as error:
        raise InputError(
            f"{title} cannot be read as a ZIP file: {error}. Check that it is whole."
        ) from error
    if sum(entry.file_size for entry in entries) > MOST_UNZIPPED_BYTES:
        raise InputError(
            f"{title} unpacks to more than the limit of {MOST_UNZIPPED_BYTES // 2**30} GB. "
            "Unpack it, and cut the layer to your district."
        )
    if any(entry.flag_bits & 1 for entry in entries):
        raise InputError(f"{title} needs a password. Unpack it, and give the layer's file.")
    names = [PurePosixPath(entry.filename) for entry in entries]
    # macOS adds a hidden twin of each file.
    names = [name for name in names if not name.name.startswith("._")]
    folders = [name.parent for name in names if name.parent.suffix.lower() == ".gdb"]
    found = {str(name): None for name in (*names, *folders) if name.suffix.lower() in _LAYERS}
    if not found:
        raise InputError(
            f"{title} holds no layer that is read from a ZIP file, only {listed(names, 5)}. "
            "Unpack it, and give the layer's file."
        )
    return list(found)
