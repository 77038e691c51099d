"""What else lies in the folder of an export, and could be taken for a part of it."""

import math
import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from itertools import count
from pathlib import Path

from ...common.errors import InputError
from ...common.plan_format import StoredPlan
from ..progress import log
from ..store.file_names import names_its_revision, revision_in, slug, stem
from .timetable_text import CSV_HEAD, CSV_NAME

SUPERSEDED = "superseded"


def check_free(path: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Move it, or choose another folder for the export.")
    # Every set of missions has a timetable of this name, and the latest set's takes its place.
    if path.exists() and not overwrite and not _is_timetable(path):
        raise InputError(f"{path} exists. Add --overwrite to replace it, or choose another folder.")


def older_revisions(folder: Path, plans: Sequence[StoredPlan], written_s: float) -> list[Path]:
    """The files of earlier revisions of `plans`. Refuses if the folder holds a later one.

    `written_s` is the time when the plans' file was written.
    """
    paths, older = sorted(folder.glob("plan-*")), []
    for plan in plans:
        for path in paths:
            revision = revision_in(path.name, plan)
            if revision is None:
                continue
            if (latest := max(revision, _revision_on_sheet(path))) > plan.revision:
                newer = (
                    f"{folder} holds {path.name}, of revision {latest}, and this plan is the "
                    f"older revision {plan.revision}. Export the newer one, or to another folder."
                )
                if revision > plan.revision or names_its_revision(plan):
                    raise InputError(newer)
                log.warning("%s", newer)  # scripts export a plan and a layout of it to one folder
            if revision == plan.revision:
                continue
            if names_its_revision(plan) or path.stat().st_mtime < _planned_s(plan, written_s):
                older.append(path)
    # The name of a DJI mission does not tell its building from its drone, but its sheet lists it.
    sheets = [path.read_text("utf-8", "replace") for path in older if path.suffix == ".txt"]
    words = {word for sheet in sheets for word in sheet.split()}
    older += [path for path in paths if path.suffix == ".kmz" and path.name in words]
    if _is_timetable(timetable := folder / CSV_NAME):
        text = timetable.read_text("utf-8", "replace")
        older += [timetable] if any(f",{path.name}," in text for path in older) else []
    return older


def set_aside(paths: Sequence[Path]) -> None:
    """Move files into a subfolder, and replace nothing there."""
    for path in paths:
        (aside := path.parent / SUPERSEDED).mkdir(exist_ok=True)
        names = (f"{path.stem}-{n}{path.suffix}" if n > 1 else path.name for n in count(1))
        path.rename(next(aside / name for name in names if not (aside / name).exists()))
    if paths:
        log.warning(
            "%d file(s) of an older revision were moved to %s. Delete their copies from the ground "
            "stations, and do not fly them.",
            *(len(paths), paths[0].parent / SUPERSEDED),
        )


def warn_of_other_files(
    written: Sequence[Path], plans: Sequence[StoredPlan], planned_at_s: float, missions: str | None
) -> None:
    """`missions` is the suffix of the missions that were written, if any were."""
    folder = written[0].parent

    def warn(patterns: Iterable[str], message: str, before: float = math.inf) -> None:
        found = {path for pattern in patterns for path in folder.glob(pattern)} - set(written)
        if names := sorted(path.name for path in found if path.stat().st_mtime < before):
            log.warning("The folder also holds " + message, len(names), ", ".join(names[:3]))

    # Every plan of a building has its slug in its files' names; DJI's have no underscores.
    slugs = [slug(plan.building_id) for plan in plans]
    warn(
        ["best-plans.*", *(f"plan-*[_-]{each}[._-]*" if each else "plan-*" for each in slugs)],
        "%d file(s) from before this plan's file was written, such as %s. They may show other "
        "positions: export them again, or delete them.",
        planned_at_s,
    )
    if missions:
        warn(
            [f"plan-*.{missions}"],
            "%d mission(s) of another export, such as %s. They were not checked against these: "
            "do not fly them together.",
        )
    elif written[0].suffix == ".cot":
        warn(
            (f"plan-*_{each}_*.cot" if each else "plan-*.cot" for each in slugs),
            "%d older marker file(s) for the same building, such as %s. They would undo these: do "
            "not send them.",
        )


def warn_of_other_flights(written: Sequence[Path], plan: StoredPlan, stamp: str) -> None:
    """With other options, the same plan gets other take-off points and times."""
    folder, start = written[0].parent, stem(plan)
    papers = {*folder.glob(f"{start}.pdf"), *folder.glob(f"{start}_launch-*.txt")} - set(written)
    for path in sorted(filter(Path.is_file, papers)):
        found = re.search(rb"Flights [0-9A-F]{6}", path.read_bytes())
        if found and found[0].decode() != stamp:
            log.warning(
                "%s in this folder is for other take-off points or times: %s, and not %s. Do not "
                "use them together. Export both again with the same options, and --overwrite.",
                *(path.name, found[0].decode(), stamp),
            )


def _revision_on_sheet(path: Path) -> int:
    """The files of a dragged layout do not name their revision, but its launch sheet says it."""
    if path.suffix != ".txt" or not path.is_file():
        return 0
    stated = re.search(r"^Plan \d+, revision (\d{1,9})", path.read_text("utf-8", "replace"), re.M)
    return int(stated[1]) if stated else 0


def _planned_s(plan: StoredPlan, written_s: float) -> float:
    """A copied file is newer than its plans, and `planned_at` is rounded down to a second."""
    try:
        return min(datetime.fromisoformat(plan.planned_at).timestamp() + 1, written_s)
    except ValueError:
        return written_s


def _is_timetable(path: Path) -> bool:
    if path.name != CSV_NAME or not path.is_file():
        return False
    return path.read_text("utf-8-sig", "replace").startswith(",".join(CSV_HEAD))
