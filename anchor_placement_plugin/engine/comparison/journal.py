"""Keep a comparison's finished buildings, so that --resume can go on after a kill."""

import json
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from ...common.errors import InputError
from ...common.options import Options
from ...common.version import VERSION
from ..inputs.table import counted
from ..progress import log
from ..results import BuildingResult, PairCoverage
from ..store.geopackage import lock_work_folder

WORK_FOLDER = "compare.partial"


class Journal:
    """Each building is one transaction, so a kill at any moment loses at most that building."""

    def __init__(self, folder: Path, connection: sqlite3.Connection, fingerprint: str) -> None:
        self.folder, self._connection, self._job = folder, connection, f"{VERSION} {fingerprint}"
        connection.execute("CREATE TABLE IF NOT EXISTS results (job, result)")

    def __len__(self) -> int:
        return int(self._connection.execute("SELECT count(*) FROM results").fetchone()[0])

    def add(self, result: BuildingResult) -> None:
        row = json.dumps([result.building_id, result.status, result.message, result.pairs])
        with self._connection:
            self._connection.execute("INSERT INTO results VALUES (?, ?)", (self._job, row))

    def results(self) -> dict[str, BuildingResult]:
        rows = self._connection.execute("SELECT result FROM results")
        return {
            name: BuildingResult(name, status, why, pairs=tuple(PairCoverage(*p) for p in pairs))
            for name, status, why, pairs in (json.loads(row) for (row,) in rows)
        }

    def clear(self) -> None:
        with self._connection:
            self._connection.execute("DELETE FROM results")

    def take_up(self, options: Options) -> None:
        """Apply --resume and --overwrite to what an interrupted run has left."""
        if not (done := len(self)):
            return
        other = self._connection.execute("SELECT 1 FROM results WHERE job != ?", (self._job,))
        is_other_job = bool(other.fetchall())
        if options.resume and is_other_job:
            raise InputError(
                "Cannot resume the comparison: the inputs, the options or the program's version "
                "have changed since the interrupted run. Restore them, or start again with "
                "--overwrite in place of --resume."
            )
        if options.resume:
            log.info("Resuming after %s.", counted(done, "finished building"))
        elif options.overwrite:
            self.clear()
        else:
            raise InputError(
                f"An interrupted run has left {counted(done, 'finished building')} in "
                f"{self.folder}. Add --resume to go on with it, or --overwrite to start again."
            )


@contextmanager
def open_journal(output: Path, fingerprint: str) -> Iterator[Journal]:
    """Its folder is removed at the end, unless it holds results."""
    folder, is_empty = output / WORK_FOLDER, False
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with (
            closing(lock_work_folder(folder, output)),
            closing(sqlite3.connect(folder / "results.sqlite")) as connection,
        ):
            journal = Journal(folder, connection, fingerprint)
            try:
                yield journal
            finally:
                is_empty = not len(journal)
    except (OSError, sqlite3.DatabaseError) as error:
        raise InputError(
            f"Cannot write in {output}: {getattr(error, 'strerror', None) or error}. Is the disk "
            "full, or a file open in another program? Free some space or close it, then add "
            "--resume to keep what is done."
        ) from error
    finally:
        if is_empty:
            shutil.rmtree(folder, ignore_errors=True)
