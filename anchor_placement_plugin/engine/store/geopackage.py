"""Write a run's GeoPackage in a work folder, and move it into place only when it is whole."""

import json
import os
import shutil
import sqlite3
import stat
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from pyogrio.errors import DataLayerError, DataSourceError

from ...common.errors import InputError
from ...common.file_replacement import move_into_place
from ...common.options import Options
from ..progress import log
from ..results import BuildingResult
from ..site.model import Site
from . import database, palette, tables
from .globe import Globe
from .styles import layer_styles


def check_destination(path: str | os.PathLike[str], options: Options) -> None:
    """Refuse, before any work is done, a path that the result could not be moved to."""
    path = Path(path)
    if path.suffix.lower() != ".gpkg":
        raise InputError(f"The output, {path}, is a GeoPackage. End its name in .gpkg.")
    try:
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        exists = path.exists()
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another.") from error
    if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write in {folder}. Choose another folder for the output.")
    if not exists:
        return
    if not path.is_file():
        raise InputError(f"The output, {path}, is not a file. Choose another name.")
    if not (options.overwrite or options.resume or options.update):
        raise InputError(f"{path} exists. Add --overwrite to replace it, or choose another name.")
    if not (os.access(path, os.W_OK) and path.stat().st_mode & stat.S_IWUSR):
        raise InputError(f"{path} is read-only. Make it writable, or choose another name.")


def lock_work_folder(folder: Path, output: Path) -> sqlite3.Connection:
    """Keep a second run out. SQLite's lock is portable, and ends with its process."""
    lock = sqlite3.connect(folder / "lock", timeout=0)
    try:
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.OperationalError as error:
        lock.close()
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        raise InputError(
            f"Another run is writing {output}. Wait for it, or choose another name."
        ) from error
    return lock


class PlanWriter:
    """Collects results in the folder `<path>.partial`, which outlives an interrupted run.

    Each building is one transaction, so a kill at any moment loses at most that building.
    """

    def __init__(
        self, path: str | os.PathLike[str], site: Site, options: Options, run: Mapping[str, str]
    ) -> None:
        self._path = Path(path).resolve()
        self._folder = self._path.with_name(self._path.name + ".partial")
        self._work = self._folder / "unfinished.gpkg"
        # Marks a run that began with --overwrite, so that --resume need not repeat it.
        self._may_replace = self._folder / "overwrite"
        self._site, self._options = site, options
        self._run = tables.complete_run(site, run)
        self._globe = Globe(site.crs)
        self._requested = {each.building_id: each for each in site.buildings if each.requested}
        self._open = ExitStack()
        self._holds_results = False
        self._last_plan_id = 0  # no plan gets this ID, or a lower one
        self.finished_ids: frozenset[str] = frozenset()

    def __enter__(self) -> Self:
        check_destination(self._path, self._options)
        with self._explaining_failure(), ExitStack() as opened:
            self._folder.mkdir(parents=True, exist_ok=True)
            lock = opened.enter_context(closing(lock_work_folder(self._folder, self._path)))
            opened.callback(self._tidy, lock)
            if not self._take_up_earlier_run():
                self._start()
            if self._options.overwrite:
                self._may_replace.touch()
            self._connection = opened.enter_context(closing(database.connect(self._work)))
            self.finished_ids = _finished_ids(self._work)
            self._holds_results = bool(self.finished_ids)
            self._open = opened.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._open.close()

    def add(self, result: BuildingResult) -> None:
        if self._options.best_only:
            result = replace(result, plans=result.plans[:1])
        with self._explaining_failure(), self._connection as connection:
            self._set_outcome(result)
            (last,) = connection.execute("SELECT coalesce(max(plan_id), 0) FROM plans").fetchone()
            first = max(last, self._last_plan_id) + 1
            for name, columns in tables.result_tables(result, first, self._globe).items():
                database.insert(connection, name, columns)
        self._holds_results = True

    def finish(self) -> None:
        """Style the file and move it into place."""
        with self._explaining_failure():
            with self._connection as connection:
                waiting = "SELECT building_id FROM buildings WHERE status IS NULL"
                for (building_id,) in connection.execute(waiting).fetchall():
                    self._set_outcome(BuildingResult(building_id, "failed", tables.NO_RESULT))
                store_styles(connection, self._options, self._run.get("credit", ""))
            self._connection.close()
            move_into_place(self._work, self._path)
        self._holds_results = False
        self._open.close()

    def _tidy(self, lock: sqlite3.Connection) -> None:
        lock.close()
        if not self._holds_results:
            shutil.rmtree(self._folder, ignore_errors=True)

    def _take_up_earlier_run(self) -> bool:
        """Apply --resume and --overwrite. Returns whether there is earlier work to go on from."""
        options, path = self._options, self._path
        self._holds_results = True  # until it is known that there is nothing to lose
        done = len(_finished_ids(self._work))
        self._holds_results = done > 0
        if not options.resume:
            if done and not options.overwrite:
                raise InputError(
                    f"An interrupted run has left {done} finished building(s) in {self._folder}. "
                    "Add --resume to go on with it, or --overwrite to start again."
                )
            return False
        if done and not self._is_this_job(self._work):
            raise InputError(
                f"Cannot resume {path}: the inputs, the options or the program's version have "
                "changed since the interrupted run. Restore them, or start again with "
                "--overwrite in place of --resume."
            )
        if not done and self._is_this_job(path):
            log.info("%s is already complete.", path.name)
            self._clear_work()
            shutil.copyfile(path, self._folder / "new.gpkg")
            (self._folder / "new.gpkg").replace(self._work)
            return True
        if path.exists() and not (
            options.overwrite or options.update or self._may_replace.exists()
        ):
            raise InputError(
                f"Cannot resume: {path} comes from other inputs or options. "
                "Add --overwrite to replace it, or choose another name."
            )
        if done:
            log.info("Resuming after %d finished building(s).", done)
        else:
            log.info("There is nothing to resume, so the run starts from the beginning.")
        return done > 0

    def _is_this_job(self, path: Path) -> bool:
        stored = dict(_rows_if_readable(path, "SELECT key, value FROM run"))
        keys = ("fingerprint", "format_version", "program_version")
        return all(stored.get(key) == self._run.get(key) for key in keys)

    def _clear_work(self) -> None:
        for leftover in self._folder.glob("*.gpkg*"):
            leftover.unlink()

    def _start(self) -> None:
        self._holds_results = False
        self._clear_work()
        around = tables.surroundings(self._site, self._options)
        database.create(self._work, self._site.crs)
        with closing(database.connect(self._work)) as connection, connection:
            for name, columns in tables.site_tables(self._site, around, self._run).items():
                database.insert(connection, name, columns)
            if self._site.terrain is not None:
                database.insert_terrain(connection, self._site.terrain, around.known_area)

    def _set_outcome(self, result: BuildingResult) -> None:
        building = self._requested[result.building_id]
        changed = self._connection.execute(
            "UPDATE buildings SET status = :status, message = :message, coverage = :coverage,"
            " reason = :reason WHERE building_id = :id AND status IS NULL",
            tables.building_outcome(building, result, self._options.goal)
            | {"id": result.building_id},
        )
        if changed.rowcount != 1:
            raise ValueError(f"Building {result.building_id} has a result already.")

    @contextmanager
    def _explaining_failure(self) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.OperationalError, DataSourceError, DataLayerError) as error:
            cause = getattr(error, "strerror", None) or str(error)[-200:]
            again = "add --resume to keep what is done" if self._holds_results else "run again"
            raise InputError(
                f"Cannot write {self._path}: {cause}. Is the disk full, or the file open in "
                f"another program? Free some space or close it, then {again}. "
                "Any earlier output is unchanged."
            ) from error


def store_styles(connection: sqlite3.Connection, options: Options, credit: str) -> None:
    """Style the layers that the file has, for the plans that it holds."""

    def column(query: str) -> list[Any]:
        return [value for (value,) in connection.execute(query)]

    styles = layer_styles(
        palette.scale(options.goal, of_chance=options.mode == "field"),
        column("SELECT DISTINCT floor FROM heatmap ORDER BY floor"),
        len(column("SELECT fid FROM buildings WHERE status != 'obstacle' LIMIT 2")) > 1,
        column("SELECT DISTINCT building_id FROM guessed_neighbours"),
        credit,
    )
    present = column("SELECT table_name FROM gpkg_contents")
    connection.execute("DELETE FROM layer_styles")
    connection.executemany(
        "INSERT INTO layer_styles (f_table_catalog, f_table_schema, f_table_name,"
        " f_geometry_column, styleName, styleQML, useAsDefault, description)"
        " VALUES ('', '', ?, ?, ?, ?, ?, ?)",
        [style for style in styles if style.layer in present],
    )


def _rows_if_readable(path: Path, query: str) -> list[tuple[str, str]]:
    """A file that is missing, is not ours, or was cut short while being created has no rows."""
    if not path.exists():
        return []
    try:
        with closing(sqlite3.connect(path)) as connection:
            return connection.execute(query).fetchall()
    except sqlite3.DatabaseError as error:
        unusable = (sqlite3.SQLITE_ERROR, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT)
        if error.sqlite_errorcode not in unusable:
            raise
        return []


def _finished_ids(path: Path) -> frozenset[str]:
    query = "SELECT building_id, status FROM buildings WHERE status != 'obstacle'"
    finished = frozenset(building_id for building_id, _ in _rows_if_readable(path, query))
    # An update has the other buildings' results from the start. They are not its work.
    for _, ids in _rows_if_readable(path, "SELECT key, value FROM run WHERE key = 'updated'"):
        finished &= frozenset(json.loads(ids))
    return finished
