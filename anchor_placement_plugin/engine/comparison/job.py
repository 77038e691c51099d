"""Run a comparison, and write compare.csv and compare.pdf."""

import csv
from collections.abc import Generator, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from ...common.errors import Faults, InputError
from ...common.file_replacement import check_not_an_input
from ...common.input_layers import LAYER_SPECS
from ...common.parsing import is_on
from ..exports.folder import check_free
from ..inputs.notes import summarise
from ..progress import OnProgress, Outcome, log
from ..results import BuildingResult
from ..running.spread import plan_buildings
from .journal import WORK_FOLDER, open_journal
from .report import basis, cautions, pdf
from .request import Comparison, read_comparison
from .scores import WELL_COVERED, Scores

CSV_NAME, PDF_NAME = "compare.csv", "compare.pdf"


def run_comparison(
    source: Any, folder: Any, values: Mapping[str, Any], on_progress: OnProgress
) -> Outcome:
    comparison, folder = checked(source, folder, values), Path(folder)
    files = tuple(str(folder / name) for name in (PDF_NAME, CSV_NAME))
    if comparison.request.options.resume and _is_complete(folder, comparison):
        with (folder / CSV_NAME).open(encoding="utf-8-sig", errors="replace", newline="") as table:
            covered = {row[2] for row in [*csv.reader(table)][1:] if row[5:] not in ([], ["0.0"])}
        unplanned = len(comparison.buildings) - len(covered)
        return Outcome(files, len(covered), unplanned, "The comparison is already complete.")
    scores = compare(comparison, folder, on_progress)
    planned = sum(result.status == "planned" for result in scores.results)
    return Outcome(files, planned, len(scores.results) - planned, _summary(scores))


def checked(source: Any, folder: Any, values: Mapping[str, Any]) -> Comparison:
    """Raises one InputError with every fault. `folder` may be None."""
    faults = Faults()
    if folder is not None:
        with faults.collecting():
            _check_folder(Path(folder), source, values)
    return read_comparison(source, values, faults)


def compare(comparison: Comparison, folder: Any, on_progress: OnProgress) -> Scores:
    """With no `folder`, nothing is written. Earlier files are replaced only at the very end."""
    if folder is None:
        return Scores(comparison, {r.building_id: r for r in _results(comparison, {}, on_progress)})
    folder, options = Path(folder), comparison.request.options
    with open_journal(folder, comparison.fingerprint) as journal:
        journal.take_up(options)
        for name in (CSV_NAME, PDF_NAME):  # the run that is resumed was allowed to replace them
            check_free(folder / name, options.overwrite or len(journal) > 0)
        with closing(_results(comparison, journal.results(), on_progress)) as results:
            for result in results:
                journal.add(result)
        scores = Scores(comparison, journal.results())
        files = {CSV_NAME: scores.csv(), PDF_NAME: pdf(scores)}
        for name, content in files.items():
            (journal.folder / name).write_bytes(content)
        for name in files:
            (journal.folder / name).replace(folder / name)
        journal.clear()
    return scores


def _summary(scores: Scores) -> str:
    lines = [basis(scores), *cautions(scores)]
    for each in scores.by_pair:
        gain = f", {each.gain_text} for each added drone" if each.gain_text else ""
        lines.append(
            f"{each.radio} with {each.pair.drones} drones: {each.share_text} of the floor area"
            f"{gain}. Buildings at {WELL_COVERED:.0%} or more: {each.count_text}."
        )
    lines += [scores.verdict(), summarise(scores.comparison.request.site)]
    return "\n".join(filter(None, lines))


def _results(
    comparison: Comparison, finished: Mapping[str, BuildingResult], on_progress: OnProgress
) -> Generator[BuildingResult, None, None]:
    request = comparison.request
    waiting = [each for each in comparison.buildings if each.building_id not in finished]
    settings = request.options, request.radio, on_progress, comparison.pairs
    with closing(plan_buildings(request.site, waiting, *settings)) as results:
        for result in results:
            if result.status == "failed":
                log.warning("Building %s: %s", result.building_id, result.message)
            yield result


def _check_folder(folder: Path, source: Any, values: Mapping[str, Any]) -> None:
    if folder.is_file():
        raise InputError(
            f"The output, {folder}, is a file. compare writes into a folder: name one."
        )
    inputs = {"buildings": source, **{name: values.get(name) for name in LAYER_SPECS}}
    # The journal says better what is in the way, if there is one.
    later = is_on(values.get("resume")) or (folder / WORK_FOLDER).exists()
    for name in (CSV_NAME, PDF_NAME):
        check_not_an_input(folder / name, inputs)
        check_free(folder / name, later or is_on(values.get("overwrite")))


def _is_complete(folder: Path, comparison: Comparison) -> bool:
    """The report is written last, and holds the fingerprint of its job."""
    report, table = folder / PDF_NAME, folder / CSV_NAME
    if (folder / WORK_FOLDER).exists() or not (report.is_file() and table.is_file()):
        return False
    return comparison.fingerprint.encode() in report.read_bytes()
