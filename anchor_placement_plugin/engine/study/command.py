"""`anchor-placement study`. Every command imports this, so the heavy imports wait for `run`."""

import argparse
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...common.errors import Faults, InputError
from ..progress import OnProgress, Outcome

TRIALS, QUICK_TRIALS = 300, 5
_LIMITS = {"trials": (1, 10_000), "seed": (0, 2**63 - 1), "jobs": (1, 1024)}
_FILES = ("study.csv", "findings.md", "figure2.png", "figure3.png", "figure4.png", "figure5.png")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        metavar="FOLDER",
        help="The folder for study.csv, findings.md and figure2.png to figure5.png.",
    )
    size = parser.add_mutually_exclusive_group()
    size.add_argument(
        "--trials",
        type=int,
        metavar="N",
        help=f"How many shifted grids for each spacing. Default: {TRIALS}, as in the paper.",
    )
    size.add_argument("--quick", action="store_true", help=f"Only the first {QUICK_TRIALS} trials.")
    parser.add_argument(
        "--seed",
        type=int,
        default=0,
        metavar="N",
        help="Decides the shifts and the random sets. Default: 0.",
    )
    parser.add_argument(
        "--jobs",
        type=int,
        metavar="N",
        help="How many trials are solved at once. One for each core, if not given.",
    )
    parser.add_argument("--overwrite", action="store_true", help="Replace files that exist.")


def run(arguments: argparse.Namespace, on_progress: OnProgress) -> Outcome:
    folder = Path(arguments.output).expanduser()
    _check(arguments, folder)
    trials = arguments.trials or (QUICK_TRIALS if arguments.quick else TRIALS)

    from ..running.local import usable_cores
    from .experiment import run_experiment
    from .figures import draw_figures
    from .findings import describe, headline

    solves = run_experiment(trials, arguments.seed, arguments.jobs or usable_cores(), on_progress)
    on_progress(trials, trials, "Drawing the figures")
    findings = describe(solves, arguments.seed)
    # Files move into place at the end, so an interrupted study leaves the last one whole.
    with _draft_folder(folder) as draft:
        solves.to_csv(draft / "study.csv", index=False, float_format="%.10g")
        (draft / "findings.md").write_text(findings, encoding="utf-8")
        draw_figures(solves, draft)
        for file in _FILES:
            (draft / file).replace(folder / file)
    return Outcome(tuple(str(folder / file) for file in _FILES), summary=headline(solves))


def _check(arguments: argparse.Namespace, folder: Path) -> None:
    faults = Faults()
    for name, (low, high) in _LIMITS.items():
        value = getattr(arguments, name)
        if value is not None and not low <= value <= high:
            faults.add(f"--{name} is {value}. Give a whole number from {low} to {high}.")
    try:
        if not str(arguments.output).strip():
            faults.add("--output is empty. Name a folder.")
        elif folder.exists() and not folder.is_dir():
            faults.add(f"{folder} is a file. Name a folder with --output.")
        taken = [file for file in _FILES if (folder / file).exists()]
    except OSError as error:
        raise _unwritable(folder, error) from error
    if folders := [file for file in taken if (folder / file).is_dir()]:
        faults.add(f"{folder / folders[0]} is a folder. Move it, or name another --output.")
    elif taken and not arguments.overwrite:
        faults.add(
            f"{folder} already holds {', '.join(taken)}. Add --overwrite, or name another folder."
        )
    faults.raise_any()
    with _draft_folder(folder):
        pass  # learn now, not after the work, whether the folder can be written


@contextmanager
def _draft_folder(folder: Path) -> Iterator[Path]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".draft-", dir=folder) as name:
            yield Path(name)
    except OSError as error:
        raise _unwritable(folder, error) from error


def _unwritable(folder: Path, error: OSError) -> InputError:
    return InputError(
        f"Cannot write in {folder}: {error.strerror or error}. Close any of its files that are "
        "open, or name another folder with --output."
    )
