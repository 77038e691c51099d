"""Check a request to plan or evaluate, and read all that it names."""

import dataclasses
import hashlib
import math
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from ..common.errors import Faults, InputError
from ..common.options import MOST_AUTO_DRONES, MOST_DRONES, Layers, Options, specs
from ..common.parsing import check_names, format_floors, format_value, parse
from ..common.radios import PRESETS, Radio
from .inputs.downloaded import CREDIT
from .inputs.radio import radio_overrides, read_radio
from .inputs.site import read_site
from .inputs.table import listed
from .planning.anchors import unique_labels
from .planning.link_model import link_model
from .progress import keeping_warnings, log
from .selection.criteria import LINKS_FOR_A_FIX
from .site.model import Site
from .site.targets import floors_of_points
from .store.geopackage import check_destination
from .store.reading import NotAPlanError, PlanFile

_FLOOR = "can give an error under"


@dataclasses.dataclass(frozen=True)
class Request:
    site: Site
    options: Options
    radio: Radio
    run: dict[str, str]  # for the output's `run` table


def read_request(command: str, source: Any, output: Any, values: Mapping[str, Any]) -> Request:
    """Raises one InputError with every fault. `output` may be None."""
    faults = Faults()
    values = {name: value for name, value in values.items() if value is not None}
    check_names(values, (Layers, Options), command, faults)
    earlier = _earlier_plan(source) if command == "evaluate" else None
    if earlier is not None:
        values = _carried_over(earlier, values) | values
    layers, options = parse(Layers, values, faults), parse(Options, values, faults)
    if command == "evaluate" and layers.anchors is None:
        faults.add("evaluate needs --anchors: points with a field height_m.")
    site = radio = None
    with faults.collecting():
        radio = _read_radio(options, earlier)
    with faults.collecting(), keeping_warnings() as warnings:
        warnings += (text for text in (earlier.warnings if earlier else ()) if _FLOOR not in text)
        site = read_site(source if earlier is None else earlier.site(), layers, options)
        site = _keep_fixed_in_place(site)
        _check_site(site, options, faults)
        _check_head(site, options, radio or Radio(), faults)
        if radio is not None and not faults.found:
            _warn_of_error_floor(site, options, radio)
    inputs = {"buildings": source, **vars(layers)}
    if output is not None:
        with faults.collecting():
            _check_not_an_input(output, inputs)
            check_destination(output, options)
    if faults.found or site is None or radio is None:
        raise InputError(*faults.found)
    settings = {spec: getattr(options, spec.name) for spec in specs(Options, command)}
    decisive = [(spec.name, value) for spec, value in settings.items() if spec.bears_on != "manner"]
    run = {
        "command": command,
        **{name: _name_of(layer) for name, layer in inputs.items()},
        **{spec.name: format_value(spec, value) for spec, value in settings.items()},
        **{f"radio_{term}": str(value) for term, value in vars(radio).items()},
        "range_error": str(link_model(options, radio).range_error_m),
        "warnings": "\n".join(dict.fromkeys(warnings)),
        "fingerprint": _fingerprint((command, site, decisive, radio)),
    }
    if any(each.building_id.startswith(("way/", "relation/")) for each in site.buildings):
        run["credit"] = CREDIT
    return Request(site, options, radio, run)


def _earlier_plan(source: Any) -> PlanFile | None:
    if _is_path(source) and Path(source).suffix.lower() == ".gpkg":
        with suppress(NotAPlanError):  # then it holds footprints
            return PlanFile(source)
    return None


def _carried_over(earlier: PlanFile, given: Mapping[str, Any]) -> dict[str, Any]:
    """An earlier plan is judged again under its own settings, unless others are given.

    Those that depend on the mode or the radio follow the new one.
    """
    run = earlier.run
    same_mode = str(given.get("mode", run["mode"])).strip().lower() == run["mode"]
    values = {
        spec.name: run[spec.name]
        for spec in specs(Options, "evaluate")
        if spec.bears_on == "plans" and run[spec.name] and (same_mode or not spec.field_default)
    }
    stored = Options(mode=run["mode"], radio=run["radio"])
    if values.get("range_error") == str(
        link_model(stored, _read_radio(stored, earlier)).range_error_m
    ):
        del values["range_error"]
    return values


def _read_radio(options: Options, earlier: PlanFile | None) -> Radio:
    if earlier is None or options.radio != earlier.run["radio"]:
        return read_radio(options)
    # The preset's file may be gone by now.
    preset = vars(PRESETS.get(options.radio, Radio()))
    terms = {term: float(earlier.run.get(f"radio_{term}", usual)) for term, usual in preset.items()}
    return Radio(**terms | radio_overrides(options))


def _keep_fixed_in_place(site: Site) -> Site:
    """Anchors to evaluate that bear the label of an earlier plan's fixed one are fixed too."""
    if site.anchors is None or site.fixed is None:
        return site
    anchors, names = site.anchors, unique_labels(site.fixed.labels)
    kept = np.flatnonzero([label in names for label in anchors.labels])
    return dataclasses.replace(site, fixed=anchors.subset(kept) if len(kept) else None)


def _check_site(site: Site, options: Options, faults: Faults) -> None:
    most = MOST_AUTO_DRONES if isinstance(options.drones, str) else options.drones
    if site.anchors is None and site.fixed is not None and len(site.fixed) > most:
        faults.add(
            f"--fixed has {len(site.fixed)} anchors, more than --drones ({most}). They count "
            "towards that number: raise it, or remove some."
        )
    fewest = LINKS_FOR_A_FIX + options.survive_loss
    if site.anchors is not None and not fewest <= len(site.anchors) <= MOST_DRONES:
        faults.add(
            f"--anchors has {len(site.anchors)} point(s). Give {fewest} to "
            f"{MOST_DRONES}: a position needs at least two anchors."
        )
    wanted = [b for b in site.buildings if b.requested and not b.skip_reason]
    if wanted and options.floors and options.floors[0] >= (top := max(b.floors for b in wanted)):
        faults.add(
            f"No building to plan has any of --floors {format_floors(options.floors)}. The "
            f"highest floor is {top - 1}, where 0 is the ground floor."
        )
    if site.targets is not None and wanted:
        used = np.any([floors_of_points(b, site.targets) >= 0 for b in wanted], axis=0)
        if not used.any():
            faults.add(
                "None of the --targets lies inside a building to plan. Check their CRS, and that "
                "height_m is between the building's ground and its roof."
            )
        elif not used.all():
            rows = [
                site.targets.labels[row] or f"number {row + 1}" for row in np.flatnonzero(~used)
            ]
            log.warning(
                "%d of the %d --targets are in no building to plan, and count in no coverage: %s.",
                len(rows),
                len(used),
                listed(rows, 10),
            )


def _check_head(site: Site, options: Options, radio: Radio, faults: Faults) -> None:
    """A building whose ceiling is too low gets that reason. Where all are, the request is wrong."""
    found = [
        link_model(options, radio).fault(b)
        for b in site.buildings
        if b.requested and not b.skip_reason
    ]
    if found and all(found):
        faults.add(str(found[0]))


def _warn_of_error_floor(site: Site, options: Options, radio: Radio) -> None:
    """With an error of σ on every range, no K anchors give a PEB under 2σ / √K."""
    sigma_m, spare = (
        math.hypot(link_model(options, radio).range_error_m, options.hover_error),
        options.survive_loss,
    )
    drones = MOST_AUTO_DRONES if isinstance(options.drones, str) else options.drones
    drones = drones if site.anchors is None else len(site.anchors)
    least_m = 2 * sigma_m / math.sqrt(drones - spare)
    if least_m > options.goal:
        enough = math.ceil((2 * sigma_m / options.goal) ** 2) + spare
        fleet = f", or take at least {enough} drones" if enough <= MOST_DRONES else ""
        log.warning(
            "With an error of %.3g m on every range, no %d drones%s %s %.3g m, so nothing meets "
            "--goal (%g m). Raise it to about %.2g m%s.",
            *(sigma_m, drones, " with one lost" * spare, _FLOOR, least_m, options.goal),
            *(2 * least_m, fleet),
        )


def _check_not_an_input(output: Any, inputs: Mapping[str, Any]) -> None:
    for name, given in inputs.items():
        for layer in given if isinstance(given, tuple) else [given]:
            if _is_path(layer) and _same_file(layer, output):
                raise InputError(
                    f"The output, {output}, is also an input ({name}). Choose another name."
                )


def _same_file(one: Any, other: Any) -> bool:
    try:
        return Path(one).samefile(other)
    except (OSError, ValueError):
        return False


def _is_path(layer: Any) -> bool:
    return isinstance(layer, str | os.PathLike)


def _name_of(layer: Any) -> str:
    if isinstance(layer, tuple):
        return ", ".join(map(_name_of, layer))
    if layer is None:
        return ""
    return Path(layer).name if _is_path(layer) else "(in memory)"


def _fingerprint(content: Any) -> str:
    """Of what was read, not of the files' names or dates."""
    digest = hashlib.sha256()

    def add(value: Any) -> None:
        if dataclasses.is_dataclass(value):
            add([getattr(value, field.name) for field in dataclasses.fields(value)])
        elif isinstance(value, tuple | list):
            digest.update(b"[%d]" % len(value))
            for item in value:
                add(item)
        elif isinstance(value, np.ndarray):
            digest.update(value.tobytes())
        elif isinstance(value, shapely.Geometry):
            digest.update(value.wkb)
        else:
            digest.update(repr(value.to_wkt() if isinstance(value, CRS) else value).encode())

    add(content)
    return digest.hexdigest()
