"""Put a new GeoPackage in the place of an old one."""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path

_SIDECARS = ("-wal", "-shm", "-journal")


def move_into_place(source: Path, destination: Path) -> None:
    """SQLite would apply the old file's journals to the new one, so they go first."""
    sidecars = [destination.with_name(destination.name + suffix) for suffix in _SIDECARS]
    if destination.exists() and any(sidecar.exists() for sidecar in sidecars):
        # Fold them in, so that the old file is whole if the move fails.
        with (
            suppress(sqlite3.DatabaseError),
            closing(sqlite3.connect(destination, timeout=1)) as old,
        ):
            old.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    for sidecar in sidecars:
        sidecar.unlink(missing_ok=True)
    source.replace(destination)
