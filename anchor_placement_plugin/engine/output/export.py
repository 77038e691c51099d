"""Export plans for the field. Either every file is written, or none is."""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

from ...errors import InputError
from ...options import ExportOptions
from ...plan_format import StoredPlan
from ..progress import OnProgress, log
from .formats import positions
from .formats.missions import mission_files
from .formats.names import File, stem
from .globe import Globe
from .reading import PlanFile
from .routes.fleet import Launch, plan_launch
from .routes.takeoffs import Takeoff, parse_takeoffs
from .subject import Subject

_MISSIONS = ("qgc", "wpl")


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
    if options.format in _MISSIONS:
        _warn_of_other_missions(written)
    return written


def _files(file: PlanFile, options: ExportOptions, on_progress: OnProgress) -> Iterator[File]:
    plans = file.chosen_plans(options.plan_id)
    has_takeoff = bool(options.takeoff or options.takeoff_amsl)
    launch = None
    if options.format in _MISSIONS or (options.format == "pdf" and has_takeoff):
        takeoffs = parse_takeoffs(options)
        if len(plans) > 1:
            raise _which_plan(file, plans, takeoffs[0])
        on_progress(0, 1, "Finding safe routes")
        launch = plan_launch(Subject(file, plans[0]), takeoffs)
    elif has_takeoff:
        log.warning("The format %s has no routes, so take-off points are not used.", options.format)

    def subjects() -> Iterator[Subject]:
        for done, plan in enumerate(plans):
            on_progress(done, len(plans), f"Exporting {plan.building_id}")
            yield Subject(file, plan)

    if options.format in ("csv", "kml"):
        table = positions.csv_table if options.format == "csv" else positions.kml_document
        name = stem(plans[0]) if len(plans) == 1 else "best-plans"
        yield f"{name}.{options.format}", table(subjects())
    else:
        for subject in subjects():
            yield from _files_of(subject, options.format, launch)
    on_progress(len(plans), len(plans), "Exported")


def _files_of(subject: Subject, kind: str, launch: Launch | None) -> Iterator[File]:
    # rasterio and ReportLab are slow to import, and most exports need neither.
    if kind == "tif":
        from .formats.raster import tif_file

        yield tif_file(subject)
    elif kind == "pdf":
        from .formats.briefing import pdf_file

        yield pdf_file(subject, launch)
    elif launch is not None:
        yield from mission_files(subject, launch, kind)
    else:
        yield from positions.cot_files(subject)


def _which_plan(file: PlanFile, plans: list[StoredPlan], takeoff: Takeoff) -> InputError:
    """Ranks compare one building's plans, and a guess would send drones to the wrong building."""

    def away_m(plan: StoredPlan) -> float:
        anchor = file.anchors(plan)[0]
        return Globe.distance_m((takeoff.lat, takeoff.lon), (anchor.lat, anchor.lon))

    nearest = [f"{plan.plan_id} ({plan.building_id})" for plan in sorted(plans, key=away_m)[:5]]
    return InputError(
        f"{file.path.name} holds plans for {len(plans)} buildings, and routes are for one. Choose "
        f"it with --plan-id. The best plans nearest to the take-off point are {', '.join(nearest)}."
    )


def _check_free(path: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Move it, or choose another folder for the export.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Add --overwrite to replace it, or choose another folder.")


def _warn_of_other_missions(written: list[Path]) -> None:
    first = written[0]
    others = sorted(set(first.parent.glob(f"plan-*{first.suffix}")) - set(written))
    if others:
        log.warning(
            "The folder also holds %d mission(s) of another export, such as %s. They were not "
            "checked against these: do not fly them together.",
            *(len(others), others[0].name),
        )
