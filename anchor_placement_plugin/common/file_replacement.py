"""Put a new GeoPackage in the place of an old one."""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path

_SIDECARS = ("-wal", "-shm", "-journal")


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
