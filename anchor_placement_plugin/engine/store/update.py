"""Write an update: into a copy of the district's file, which takes its place when it is whole."""

import json
import shutil
import sqlite3
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, replace

from ...common.errors import InputError
from ...common.options import Options
from ..site.model import Area, Building, Site
from . import database, tables
from .geopackage import PlanWriter
from .reading import PlanFile
from .schema import LAYERS

# Fields that a file of an older format lacked, and that follow from its other layers.
_FILL_OLDER_ROWS = """
UPDATE plans SET revision = 1, (name, address) = (SELECT name, address FROM buildings
    WHERE building_id = plans.building_id) WHERE revision IS NULL;
UPDATE buildings SET coverage = (SELECT coverage FROM plans WHERE rank = 1
    AND building_id = buildings.building_id) WHERE status = 'planned' AND coverage IS NULL;
"""


@dataclass(frozen=True)
class Update:
    """What changes in the file, beside the plans and the zones."""

    buildings: tuple[Building, ...]  # those to plan, and the neighbours that changed or are new
    removed_ids: frozenset[str]
    known_area: Area
    outdated_ids: tuple[str, ...]  # other buildings, whose plans are older than a change near them


class UpdateWriter(PlanWriter):
    def __init__(
        self,
        earlier: PlanFile,
        site: Site,
        options: Options,
        run: Mapping[str, str],
        update: Update,
    ) -> None:
        super().__init__(earlier.path, site, options, run)
        self._earlier, self._update = earlier, update
        # No ID is used twice, so one that was noted down never leads to another plan.
        (row,) = earlier.rows("SELECT coalesce(max(plan_id), 0) AS last FROM plans")
        self._last_plan_id = row["last"]
        unusable = json.loads(earlier.run.get("unusable_buildings", "[]"))
        unusable = [name for name in unusable if name not in self._requested]
        self._run |= {
            "unusable_buildings": json.dumps(
                unusable + json.loads(self._run["unusable_buildings"])
            ),
            "updated": json.dumps(list(self._requested)),
            "outdated": json.dumps(update.outdated_ids),
        }

    def _start(self) -> None:
        self._holds_results = False
        self._clear_work()
        if PlanFile(self._path).run != self._earlier.run:
            raise InputError(f"Another run has just changed {self._path}. Run this one again.")
        # A kill before the rename leaves no copy whose old results could pass for new ones.
        copy = self._folder / "new.gpkg"
        with closing(sqlite3.connect(self._path)) as old, closing(sqlite3.connect(copy)) as new:
            old.backup(new)  # unlike a copy of the file, this has what its journal holds
            new.execute("PRAGMA journal_mode = DELETE")
        shutil.copymode(self._path, copy)
        database.upgrade(copy, self._site.crs)
        with closing(database.connect(copy)) as connection, connection:
            self._remove_results(connection)
            self._rewrite_site(connection)
            connection.executescript(_FILL_OLDER_ROWS)
        copy.replace(self._work)

    def _remove_results(self, connection: sqlite3.Connection) -> None:
        ids = [(name,) for name in self._requested]
        own = "SELECT plan_id FROM plans WHERE building_id = ?"
        for name, layer in LAYERS.items():
            if name != "plans" and any(field.name == "plan_id" for field in layer.fields):
                # Only names from our own schema go into the SQL of this file.
                connection.executemany(f"DELETE FROM {name} WHERE plan_id IN ({own})", ids)  # nosec B608
        connection.executemany("DELETE FROM plans WHERE building_id = ?", ids)
        connection.executemany("DELETE FROM facades WHERE building_id = ?", ids)

    def _rewrite_site(self, connection: sqlite3.Connection) -> None:
        update, site = self._update, self._site
        around = tables.surroundings(site, self._options)
        around = replace(around, buildings=list(update.buildings), known_area=update.known_area)
        layers = tables.site_tables(site, around, self._run)
        removed = [(name,) for name in update.removed_ids]
        changed = [(each.building_id,) for each in update.buildings]
        connection.executemany("DELETE FROM buildings WHERE building_id = ?", removed)
        parts = "DELETE FROM building_parts WHERE building_id = ?"
        connection.executemany(parts, removed + changed)
        database.insert(connection, "building_parts", layers.pop("building_parts"))
        database.put(connection, "buildings", layers.pop("buildings"), key="building_id")
        for name in (*layers, "terrain"):
            connection.execute(f"DELETE FROM {name}")  # nosec B608
            connection.execute("DELETE FROM sqlite_sequence WHERE name = ?", (name,))
        for name, columns in layers.items():
            database.insert(connection, name, columns)
        if site.terrain is not None:
            database.insert_terrain(connection, site.terrain, update.known_area)
