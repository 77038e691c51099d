"""The settings of an update. A file has one table of settings, which describes all its plans."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...common.building_ids import ID_COLUMN
from ...common.errors import Faults, InputError
from ...common.options import Options, specs
from ...common.parsing import format_value
from ...common.radios import Radio
from ..planning.link_model import link_model
from ..store.reading import PlanFile

# How the buildings' data is read. The last two hold only for a file of the same name.
_OF_THE_DATA = ("id_field", "floors_field", "height_field", "height_unit", "dem_unit")
_OF_ONE_FILE = ("layer", "crs")
# A longer search may find a better plan, but its figures mean the same.
_MAY_DIFFER = ("time_limit",)
_REMEDY = "or plan the whole district again, without --update"


def file_to_update(output: Any, given: Mapping[str, Any]) -> PlanFile:
    if output is None or not Path(output).is_file():
        raise InputError(
            f"--update changes an existing file, and there is none at the output ({output}). "
            "Give the district's GeoPackage as the output, or leave out --update."
        )
    file = PlanFile(output)
    if given.get("id") in (None, (), []):
        raise InputError("--update needs --id, for each building to plan again.")
    if file.run["format_version"] == "1":
        raise InputError(
            f"{file.path} has format 1, whose plans were judged by older rules, so a new plan "
            "could not be compared with them. Plan the whole district again, without --update."
        )
    if (command := file.run.get("command")) != "plan":
        raise InputError(
            f"{file.path} comes from {command}, and --update changes only a file from plan. "
            "Give the district's file as the output, or leave out --update."
        )
    if "omitted_layers" in file.run:
        raise InputError(
            f"{file.path} is an export for the field team. Update the district's own file, and "
            "export it again."
        )
    return file


def kept_settings(file: PlanFile, given: Mapping[str, Any], source_name: str) -> dict[str, Any]:
    """The file's value of each option that is not given. Floor counts add to the earlier ones."""
    run = file.run
    names = [spec.name for spec in specs(Options, "plan") if spec.bears_on == "plans"]
    names += ["best_only", *_OF_THE_DATA]
    names += _OF_ONE_FILE if source_name in ("", run.get("buildings")) else ()
    kept: dict[str, Any] = {name: run[name] for name in names if run[name] and name not in given}
    if kept.get("id_field") == ID_COLUMN:  # only QGIS's copy of a layer has that field
        del kept["id_field"]
    new = given.get("set_floors", ())
    return kept | {"set_floors": [*floor_counts(file), *([new] if isinstance(new, str) else new)]}


def floor_counts(file: PlanFile) -> list[str]:
    """Each ID=N that the file was planned with. An ID may hold a comma."""
    return re.findall(r"(.+?=\s*\d+)\s*(?:, |$)", file.run["set_floors"])


def check_alike(file: PlanFile, options: Options, radio: Radio, faults: Faults) -> None:
    """Refuse each setting with which the new plans would differ in kind from the file's others."""
    stored, found = file.settings, []
    for spec in specs(Options, "plan"):
        new, old = getattr(options, spec.name), getattr(stored, spec.name)
        if spec.name == "range_error":  # the file holds the radio's usual one, if none was given
            new, old = link_model(options, radio).range_error_m, old or 0.0
        exempt = spec.name in (*_MAY_DIFFER, "radio") or not stored.uses(spec)
        if spec.bears_on == "plans" and new != old and not exempt:
            found.append((spec.flag, format_value(spec, new), format_value(spec, old)))
    same_terms = all(getattr(radio, term, old) == old for term, old in stored.radio_terms.items())
    if not same_terms and options.radio != stored.radio:
        found.insert(0, ("--radio", options.radio, stored.radio))
    elif not same_terms and not found:
        found.append(("--radio", f"{options.radio} as it is now", "an earlier version of it"))
    for flag, new, old in found:
        faults.add(
            f"{flag} is {new}, but the plans in {file.path.name} have {old or 'none'}, and a file "
            f"does not mix unlike plans. Leave it out, {_REMEDY}."
        )
