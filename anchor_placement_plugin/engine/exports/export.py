"""Export plans for the field. Either every file is written, or none is."""

import math
import os
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from ...common.errors import InputError
from ...common.options import ExportOptions
from ..flight.launch import Launch
from ..pictures.plan_view import PlanView
from ..progress import OnProgress, Outcome, log
from ..store.file_names import File, slug, stem
from ..store.reading import PlanFile
from . import advice, positions
from .launching import launch_for, tracks
from .markers import cot_files
from .missions import SUFFIXES, mission_files
from .wpml import AIRCRAFT

_SHOW_ROUTES = ("kml", "pdf")  # if there is a take-off point


def export_plan(
    gpkg: str | os.PathLike[str],
    folder: str | os.PathLike[str],
    options: ExportOptions,
    on_progress: OnProgress | None = None,
) -> list[Path]:
    """Export the plan `options.plan_id`, or else each building's best. Returns the files."""
    file, folder = PlanFile(gpkg), Path(folder)
    files = _files(file, options, on_progress or (lambda *_: None))
    was_there = True
    try:
        was_there = folder.exists()
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".export-", dir=folder) as aside:
            written = []
            for name, content in files:
                _check_free(folder / name, options.overwrite)
                Path(aside, name).write_bytes(content)
                written.append(folder / name)
            for path in written:
                Path(aside, path.name).replace(path)
    except OSError as error:
        raise InputError(
            f"Cannot write in {folder}: {error.strerror}. Free some space, close any program "
            "that has the files open, or choose another folder."
        ) from error
    finally:
        if not was_there and folder.is_dir() and not any(folder.iterdir()):
            folder.rmdir()
    _warn_of_other_files(file, options, written)
    return written


def preview_routes(gpkg: str | os.PathLike[str], options: ExportOptions) -> Outcome:
    """The routes that an export would hold, with its cautions in the log. Nothing is written."""
    view, launch = launch_for(PlanFile(gpkg), options)
    for caution in advice.cautions(view, launch):
        log.warning("%s", caution)
    return Outcome((), summary=advice.overview(launch), routes=tracks(view, launch))


def _files(file: PlanFile, options: ExportOptions, on_progress: OnProgress) -> Iterator[File]:
    plans = file.chosen_plans(options.plan_id)
    has_takeoff = bool(options.takeoff or options.takeoff_amsl)
    if options.format == "dji" and options.aircraft is None:
        raise InputError(
            f"A DJI mission is for one model. Give --aircraft, one of: {', '.join(AIRCRAFT)}."
        )
    if options.format != "dji" and options.aircraft is not None:
        log.warning("Only the format dji is for one model, so --aircraft is not used.")
    launch = None
    if options.format in SUFFIXES or (options.format in _SHOW_ROUTES and has_takeoff):
        on_progress(0, 1, "Finding safe routes")
        _, launch = launch_for(file, options)
    elif has_takeoff:
        log.warning("The format %s has no routes, so take-off points are not used.", options.format)
    elif options.hold is not None:
        log.warning("This export has no routes, so --hold is not used.")

    def views() -> Iterator[PlanView]:
        for done, plan in enumerate(plans):
            on_progress(done, len(plans), f"Exporting {plan.building_id}")
            yield PlanView(file, plan)

    if options.format in ("csv", "kml"):
        name = stem(plans[0]) if len(plans) == 1 else "best-plans"
        if options.format == "csv":
            yield f"{name}.csv", positions.csv_table(views())
        else:
            yield f"{name}.kml", positions.kml_document(views(), launch)
    else:
        for view in views():
            yield from _files_of(view, options, launch)
    on_progress(len(plans), len(plans), "Exported")


def _files_of(view: PlanView, options: ExportOptions, launch: Launch | None) -> Iterator[File]:
    # rasterio, ReportLab and matplotlib are slow to import, and most exports need none.
    if options.format == "tif":
        from .raster import tif_file

        yield tif_file(view)
    elif options.format == "pdf":
        from .briefing import pdf_file

        yield pdf_file(view, launch)
    elif options.format == "png":
        from ..pictures.picture import png_file

        yield png_file(view)
    elif launch is not None:
        yield from mission_files(view, launch, options.format, options.aircraft)
    else:
        yield from cot_files(view)


def _check_free(path: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Move it, or choose another folder for the export.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Add --overwrite to replace it, or choose another folder.")


def _warn_of_other_files(file: PlanFile, options: ExportOptions, written: list[Path]) -> None:
    """Point out files in the folder that could be taken for a part of this export."""
    folder, planned_at = written[0].parent, file.path.stat().st_mtime

    def warn(patterns: Iterable[str], message: str, before: float = math.inf) -> None:
        found = {path for pattern in patterns for path in folder.glob(pattern)} - set(written)
        if names := sorted(path.name for path in found if path.stat().st_mtime < before):
            log.warning("The folder also holds " + message, len(names), ", ".join(names[:3]))

    # Every plan of a building has its slug in its files' names; DJI's have no underscores.
    slugs = [slug(plan.building_id) for plan in file.chosen_plans(options.plan_id)]
    warn(
        ["best-plans.*", *(f"plan-*[_-]{each}[._-]*" if each else "plan-*" for each in slugs)],
        "%d file(s) from before this plan's file was written, such as %s. They may show other "
        "positions: export them again, or delete them.",
        planned_at,
    )
    if options.format in SUFFIXES:
        warn(
            [f"plan-*.{SUFFIXES[options.format]}"],
            "%d mission(s) of another export, such as %s. They were not checked against these: "
            "do not fly them together.",
        )
    elif options.format == "cot":
        warn(
            (f"plan-*_{each}_*.cot" if each else "plan-*.cot" for each in slugs),
            "%d older marker file(s) for the same building, such as %s. They would undo these: do "
            "not send them.",
        )
