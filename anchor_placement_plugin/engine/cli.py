"""The command `anchor-placement`."""

import argparse
import gc
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..common.errors import Faults, InputError
from ..common.input_layers import Layers
from ..common.options import ExportOptions, FootprintOptions, Options, ReplanOptions, Spec, specs
from ..common.version import VERSION
from .study import command as study
from .terminal import Terminal

DONE, BAD_INPUT, NO_PLAN, INTERRUPTED = 0, 2, 3, 130


class _Command(NamedTuple):
    purpose: str
    source: str | None  # what --help calls the first argument
    required: str
    output: str
    tables: tuple[type, ...]


_COMMANDS = {
    "footprints": _Command(
        "Download the buildings around a place from OpenStreetMap.",
        None, "--near LAT,LON", "BUILDINGS.gpkg", (FootprintOptions,)),
    "plan": _Command(
        "Find the best hover positions for each building.",
        "BUILDINGS", "", "PLAN.gpkg", (Layers, Options)),
    "evaluate": _Command(
        "Judge anchors that you placed.",
        "BUILDINGS", "--anchors FILE", "PLAN.gpkg", (Layers, Options)),
    "replan": _Command(
        "Plan again for drones that are in the air, and move them as little as will do.",
        "PLAN.gpkg", "", "NEW.gpkg", (ReplanOptions, Layers, Options)),
    "compare": _Command(
        "Plan a district for each pair of radio and fleet, and report what each covers.",
        "BUILDINGS", "--radio RADIO ... -k K ...", "FOLDER", (Layers, Options)),
    "export": _Command(
        "Write missions, positions, a raster, a briefing or a picture from a plan.",
        "PLAN.gpkg", "--format FORMAT", "FOLDER", (ExportOptions,)),
}  # fmt: skip
_SOURCES = {
    "BUILDINGS": "Footprints, in any GIS format and CRS.",
    "PLAN.gpkg": "A GeoPackage of plans.",
}
_PLACEHOLDERS = {"integer": "N", "drones": "K", "texts": "TEXT", "wind": "FROM,SPEED"}
_PLACEHOLDERS |= {"place": "LAT,LON", "places": "LAT,LON"}
_FLAGS = {"drones": ["-k", "--drones"], "authorised": ["--authorised", "--authorized"]}
_MERGING = {"raster": "First merge the tiles, such as with gdalbuildvrt all.vrt *.tif"}


def main(arguments: Sequence[str] | None = None) -> int:
    parsed = _parser().parse_args(
        _attach_negatives(sys.argv[1:] if arguments is None else arguments)
    )
    terminal = Terminal()
    try:
        return _run(parsed, terminal)
    except InputError as error:
        terminal.show_error(str(error))
        return BAD_INPUT
    except KeyboardInterrupt:
        resumes = parsed.command in ("plan", "compare")
        resume = " Add --resume to go on from here." if resumes else ""
        terminal.show_error(f"Interrupted.{resume}")
        return INTERRUPTED


def _run(parsed: argparse.Namespace, terminal: Terminal) -> int:
    if parsed.command == "study":
        with terminal.following() as on_progress:
            outcome = study.run(parsed, on_progress)
        terminal.show_outcome(outcome)
        return DONE

    # The libraries are slow to import, and --help can do without. They make many objects and no
    # garbage, so the collector is kept off them, now and when the program ends.
    gc.disable()
    from .jobs import run_job

    gc.freeze()
    gc.enable()

    values = _one_of_each(vars(parsed), parsed.command)
    command, source, output = (values.pop(name, None) for name in ("command", "source", "output"))
    with terminal.following() as on_progress:
        outcome = run_job(command, source, output, values, on_progress)
    plans = Options in _COMMANDS[command].tables
    if plans and command != "compare":
        terminal.show_plans(output)
    terminal.show_outcome(outcome)
    return NO_PLAN if plans and not outcome.planned else DONE


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="anchor-placement",
        description="Where drones should hover as radio anchors to locate people indoors.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (purpose, source, required, destination, tables) in _COMMANDS.items():
        usage = " ".join(filter(None, [source, required, "-o", destination]))
        command = commands.add_parser(
            name,
            help=purpose,
            description=purpose,
            usage=f"%(prog)s {usage} [options]",
            allow_abbrev=False,  # or a new option could break a script
        )
        if source:
            command.add_argument("source", metavar=source, help=_SOURCES[source])
        command.add_argument(
            "-o", "--output", required=True, metavar=destination, help="Where to write."
        )
        advanced = command.add_argument_group("more options")
        for table in tables:
            for spec in specs(table, name):
                flags = _FLAGS.get(spec.name, [spec.flag])
                (advanced if spec.advanced else command).add_argument(
                    *flags, **_argument(spec, name)
                )
    purpose = "Repeat the paper's experiment, and draw its figures."
    study.add_arguments(
        commands.add_parser("study", help=purpose, description=purpose, allow_abbrev=False)
    )
    return parser


def _argument(spec: Spec, command: str) -> dict[str, Any]:
    """Values stay text here: they are checked later, all together."""
    text = spec.help.replace("%", "%%")
    if spec.mode:
        text += f" For {spec.mode} mode."
    if spec.kind == "switch":
        return {"action": "store_true", "default": None, "help": text}
    if command == "replan" and spec.default not in (None, ()) and spec.bears_on == "plans":
        text += " Default: the earlier plan's."
    elif spec.default not in (None, ()):
        default = f"{spec.default:g}" if isinstance(spec.default, float) else spec.default
        text += f" Default: {f'{default} {spec.unit}'.strip()}"
        text += f"; in field mode, {spec.field_default}." if spec.field_default else "."
    placeholder = "FILE" if spec.is_layer else _PLACEHOLDERS.get(spec.kind, spec.kind.upper())
    placeholder = "LABEL" if spec.name in ("keep", "without") else placeholder
    return {
        "action": "append" if spec.repeats or _names_an_input(spec) else "store",
        "metavar": "|".join(spec.choices) if spec.kind == "choice" else spec.unit or placeholder,
        "help": f"{text} May be repeated." if spec.repeats else text,
    }


def _names_an_input(spec: Spec) -> bool:
    return spec.is_layer or spec.name == "layer"


def _one_of_each(values: dict[str, Any], command: str) -> dict[str, Any]:
    """Refuse two files for a flag that takes one: argparse would drop the first in silence."""
    faults, single = Faults(), {}
    for spec in (*specs(Layers, command), *specs(Options, command)):
        if _names_an_input(spec) and not spec.repeats and values.get(spec.name):
            single[spec.name], *more = given = list(dict.fromkeys(values[spec.name]))
            if more:
                remedy = _MERGING.get(spec.kind, "Merge the layers into one")
                faults.add(
                    f"{spec.flag} is given {len(given)} times ({', '.join(given)}), but takes one. "
                    f"{remedy}."
                )
    faults.raise_any()
    return values | single


def _attach_negatives(arguments: Sequence[str]) -> list[str]:
    """argparse would take the southern `--takeoff -33.9,18.4` for two flags."""
    joined: list[str] = []
    for argument in arguments:
        negative = argument[:1] == "-" and argument[1:2].isdigit()
        if negative and joined and joined[-1].startswith("--") and "=" not in joined[-1]:
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined


if __name__ == "__main__":
    sys.exit(main())
