"""Export plans for the field. Either every file is written, or none is."""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

from ...common.errors import InputError
from ...common.options import ExportOptions
from ...common.plan_format import StoredPlan
from ..flight.launch import Launch
from ..pictures.plan_view import PlanView
from ..progress import OnProgress, Outcome, log
from ..store.file_names import File, stem
from ..store.reading import PlanFile
from . import advice, positions, timetable_text
from .folder import (
    check_free,
    older_revisions,
    set_aside,
    warn_of_other_files,
    warn_of_other_flights,
)
from .launching import JudgeFor, launch_for, tracks
from .markers import cot_files
from .missions import SUFFIXES, mission_files
from .takeoff_points import staging_places
from .team_file import team_file
from .wpml import AIRCRAFT

_SHOW_ROUTES = ("kml", "pdf", "gpkg")  # if there is a take-off point


def export_plan(
    gpkg: str | os.PathLike[str] | PlanFile,
    folder: str | os.PathLike[str],
    options: ExportOptions,
    judge_for: JudgeFor,
    on_progress: OnProgress | None = None,
) -> Outcome:
    """Export the plan `options.plan_id`, or else each building's best."""
    file, folder = gpkg if isinstance(gpkg, PlanFile) else PlanFile(gpkg), Path(folder)
    plans = file.chosen_plans(options.plan_id)
    on_progress = on_progress or (lambda *_: None)
    _check_aircraft(options)
    launch = _launch(file, len(plans), options, on_progress, judge_for)
    files = _files(file, plans, options, on_progress, launch)
    was_there, written_s = True, file.path.stat().st_mtime
    try:
        was_there = folder.exists()
        folder.mkdir(parents=True, exist_ok=True)
        older = older_revisions(folder, plans, written_s)
        with tempfile.TemporaryDirectory(prefix=".export-", dir=folder) as aside:
            written = []
            for name, content in files:
                if (folder / name).resolve() == file.path.resolve():
                    raise InputError(
                        f"The export would replace {file.path}. Choose another folder."
                    )
                check_free(folder / name, options.overwrite)
                Path(aside, name).write_bytes(content)
                written.append(folder / name)
            set_aside(older)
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
    warn_of_other_files(written, plans, written_s, SUFFIXES.get(options.format))
    if launch:
        warn_of_other_flights(written, plans[0], timetable_text.stamp(launch))
    routes = tracks(PlanView(file, plans[0]), launch) if launch else ()
    return Outcome(tuple(map(str, written)), routes=routes)


def preview_routes(file: PlanFile, options: ExportOptions, judge_for: JudgeFor) -> Outcome:
    """The routes that an export would hold, with its cautions in the log. Nothing is written."""
    view, launch = launch_for(file, options, judge_for)
    for caution in advice.cautions(view, launch):
        log.warning("%s", caution)
    return Outcome((), summary=timetable_text.overview(launch), routes=tracks(view, launch))


def _check_aircraft(options: ExportOptions) -> None:
    if options.format == "dji" and options.aircraft is None:
        raise InputError(
            f"A DJI mission is for one model. Give --aircraft, one of: {', '.join(AIRCRAFT)}."
        )
    if options.format != "dji" and options.aircraft is not None:
        log.warning("Only the format dji is for one model, so --aircraft is not used.")


def _files(
    file: PlanFile,
    plans: list[StoredPlan],
    options: ExportOptions,
    on_progress: OnProgress,
    launch: Launch | None,
) -> Iterator[File]:
    def views() -> Iterator[PlanView]:
        for done, plan in enumerate(plans):
            on_progress(done, len(plans), f"Exporting {plan.building_id}")
            yield PlanView(file, plan)

    name = stem(plans[0]) if len(plans) == 1 else "best-plans"
    if options.format == "csv":
        yield f"{name}.csv", positions.csv_table(views())
    elif options.format == "kml":
        yield f"{name}.kml", positions.kml_document(views(), launch, file.settings.credit)
    elif options.format == "gpkg":
        yield f"{name}.gpkg", team_file(file, plans, launch, on_progress)
    elif options.format == "binder":
        from .binder import binder_file

        yield binder_file(file, plans, on_progress)
    else:
        for view in views():
            yield from _files_of(view, options, launch)
    on_progress(len(plans), len(plans), "Exported")


def _launch(
    file: PlanFile,
    plans: int,
    options: ExportOptions,
    on_progress: OnProgress,
    judge_for: JudgeFor,
) -> Launch | None:
    """The flights, if this export has any."""
    asked = bool(options.takeoff or options.takeoff_amsl or options.staging)
    shows = options.format in _SHOW_ROUTES
    needed = options.format in SUFFIXES or (shows and asked)
    if needed or (shows and plans == 1 and staging_places(file, options)):
        on_progress(0, 1, "Finding safe routes")
        try:
            return launch_for(file, options, judge_for)[1]
        except InputError as error:
            if needed:
                raise
            log.warning("No routes from the plan's staging point are shown. %s", error)
    elif asked:
        log.warning("The format %s has no routes, so take-off points are not used.", options.format)
    elif unused := [name for name in ("hold", "duration", "spares") if getattr(options, name)]:
        log.warning("This export has no routes, so --%s is not used.", unused[0])
    return None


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
