"""Put a new GeoPackage in the place of an old one."""

import os
import sqlite3
from collections.abc import Mapping
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from .errors import InputError

_SIDECARS = ("-wal", "-shm", "-journal")


def check_not_an_input(output: Any, inputs: Mapping[str, Any]) -> None:
    """Refuse to replace a file that an input, or one layer of it ("file|layername=x"), is in."""
    for name, given in inputs.items():
        for source in given if isinstance(given, (tuple, list)) else [given]:
            if isinstance(source, (str, os.PathLike)) and is_in(source, output):
                raise InputError(
                    f"The output, {output}, is also an input ({name}). Choose another name."
                )


def is_in(source: Any, file: Any) -> bool:
    with suppress(OSError, ValueError):
        return Path(os.fspath(source).partition("|layername=")[0]).samefile(file)
    return False


def move_into_place(source: Path, destination: Path) -> None:
    """SQLite would apply the old file's journals to the new one, so they go first."""
    fold_journals_in(destination)  # so that the old file is whole if the move fails
    for sidecar in _sidecars(destination):
        sidecar.unlink(missing_ok=True)
    source.replace(destination)


def fold_journals_in(path: Path) -> None:
    """After this, the file alone has all that was written to it."""
    if path.exists() and any(sidecar.exists() for sidecar in _sidecars(path)):
        with suppress(sqlite3.DatabaseError), closing(sqlite3.connect(path, timeout=1)) as database:
            database.execute("PRAGMA wal_checkpoint(TRUNCATE)")


def _sidecars(path: Path) -> list[Path]:
    return [path.with_name(path.name + suffix) for suffix in _SIDECARS]
