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
from ..common.file_replacement import check_not_an_input, is_in
from ..common.input_layers import LAYER_SPECS, Layers
from ..common.options import MOST_AUTO_DRONES, MOST_DRONES, Options, specs
from ..common.parsing import check_names, format_floors, format_value, is_on, parse, stated
from ..common.plan_reader import NotAPlanError
from ..common.radios import PRESETS, RADIO_TERMS, Radio
from ..common.words import CREDIT
from .arrays import Floats
from .inputs.incident import locate, warn_of_wind, with_incident
from .inputs.projection import Frame
from .inputs.radio import radio_overrides, read_radio
from .inputs.site import read_site
from .inputs.table import listed
from .planning.anchors import unique_labels
from .planning.link_model import link_model
from .planning.replan import Airborne
from .progress import keeping_warnings, log
from .selection.criteria import LINKS_FOR_A_FIX
from .site.model import Site
from .site.targets import floors_of_points
from .store.geopackage import check_destination
from .store.reading import PlanFile
from .store.source_files import record_of
from .store.update import Update
from .updating.settings import check_alike, file_to_update, kept_settings
from .updating.site import IN_MEMORY, read_inputs, updated_site

# These describe the building or the user's caution, so they outlast a change of radio.
_KEPT_WITH_ANOTHER_RADIO = ("entry_loss", "indoor_loss", "range_error")
# Files without `input_warnings` hold these among their warnings, though each run gives them anew.
_NOT_OF_THE_INPUTS = ("can give an error under", "No allowed airspace")
# What QGIS may add to the options. `whole_scene`: the panel sends every zone, obstacle and fire
# that there is. `copies`: the file behind each passing copy of a layer.
PANEL_VALUES = ("whole_scene", "copies")
_FARTHEST_FRONT_M = 200.0


@dataclasses.dataclass(frozen=True)
class Request:
    site: Site
    options: Options
    radio: Radio
    run: dict[str, str]  # for the output's `run` table
    earlier: PlanFile | None = None  # the file that the site and the settings were taken from
    update: Update | None = None  # with --update, what changes in `earlier`
    front: tuple[str, Floats] | None = None  # a building, and the place before its front door
    airborne: Airborne | None = None  # for `replan`


def read_request(
    command: str,
    source: Any,
    output: Any,
    values: Mapping[str, Any],
    earlier: PlanFile | None = None,
) -> Request:
    """Raises one InputError with every fault. `output` may be None.

    `earlier` is `source`, for a command that has opened it as a plan already.
    """
    faults, copies = Faults(), values.get("copies") or {}
    values = {name: value for name, value in values.items() if name not in PANEL_VALUES}
    given = stated(values)
    named = {name: value for name, value in values.items() if value is not None}
    check_names(named, (Layers, Options), command, faults)
    earlier = _earlier_plan(source) if command == "evaluate" else earlier
    kept = {} if earlier is None else _carried_over(earlier, given)
    district = None
    if command == "plan" and is_on(given.get("update")):
        earlier = district = file_to_update(output, given)
        source = None if _is_path(source) and is_in(source, output) else source
        kept = kept_settings(district, given, _name_of(source))
    layers, options = parse(Layers, values, faults), parse(Options, named | kept, faults)
    if earlier is not None:  # a fire adds to the earlier ones, as a no-fly zone does
        fires = dict.fromkeys((*earlier.settings.fire, *options.fire))
        options = dataclasses.replace(options, fire=tuple(fires))
    _warn_of_unused(options, given)
    if command == "evaluate" and layers.anchors is None:
        faults.add("evaluate needs --anchors: points with a field height_m.")
    site = radio = update = front = None
    # Before they are read, so that a change in the meantime is noticed.
    source_files = record_of(layers, output, earlier, copies)
    with faults.collecting():
        # A radio's file that is named again is read again: it may have been edited.
        named_again = "radio" in given and os.path.isfile(options.radio)  # noqa: PTH113
        radio = _read_radio(options, None if named_again else earlier)
        if district is not None and not faults.found:
            check_alike(district, options, radio, faults)
    with faults.collecting(), keeping_warnings() as warnings:
        warnings += _input_warnings(earlier) if earlier else ()
        stored = earlier and earlier.site()
        if district and stored:
            site = read_inputs(district, stored, source, layers, options)
        else:
            site = read_site(stored or source, layers, options)
        input_warnings = dict.fromkeys(warnings)
        if district and stored and not faults.found:
            files = {name: _name_of(own) for name, own in vars(layers).items()}
            files["buildings"] = _name_of(source)
            site, update = updated_site(district, stored, site, files, options)
        site = with_incident(_keep_fixed_in_place(site), options, earlier is not None)
        if options.fire and not faults.found:  # a refused --wind is not a missing one
            warn_of_wind(options)
        front = _front(site, options, None if "front" in given else earlier)
        _check_site(site, options, faults)
        _check_head(site, options, radio or Radio(), faults)
        floor = None if radio is None or faults.found else error_floor(site, options, radio)
        if floor and command != "compare":  # which says it of each radio
            log.warning("%s", floor)
    if output is not None:
        with faults.collecting():
            check_not_an_input(
                output, {"the earlier plan" if earlier else "buildings": source, **vars(layers)}
            )
            check_destination(output, options)
    if faults.found or site is None or radio is None:
        raise InputError(*faults.found)
    settings = {spec: getattr(options, spec.name) for spec in specs(Options, command)}
    decisive = [(spec.name, value) for spec, value in settings.items() if spec.bears_on != "manner"]
    run = {
        "command": command,
        "buildings": _name_of(source) or (district.run["buildings"] if district else ""),
        **_layer_names(layers, site, earlier),
        **{spec.name: format_value(spec, value) for spec, value in settings.items()},
        **{f"radio_{term}": str(value) for term, value in vars(radio).items()},
        "range_error": str(link_model(options, radio).range_error_m),
        "warnings": "\n".join(dict.fromkeys(warnings)),
        "input_warnings": "\n".join(input_warnings),
        "source_files": source_files,
        "used_labels": earlier.run.get("used_labels", "") if earlier else "",
        "fingerprint": fingerprint((command, site, decisive, radio, district and district.run)),
    }
    if any(each.building_id.startswith(("way/", "relation/")) for each in site.buildings):
        run["credit"] = CREDIT
    return Request(site, options, radio, run, earlier, update, front)


def _earlier_plan(source: Any) -> PlanFile | None:
    if _is_path(source) and Path(source).suffix.lower() == ".gpkg":
        with suppress(NotAPlanError):  # then it holds footprints
            return PlanFile(source)
    return None


def _carried_over(earlier: PlanFile, given: Mapping[str, Any]) -> dict[str, Any]:
    """The settings of an earlier plan that still hold: all but those that are given anew.

    A new mode brings its own defaults, and a new radio its own frequency, power and the like.
    """
    run = earlier.run
    same = {
        name: str(given.get(name, run[name])).strip().lower() == run[name].strip().lower()
        for name in ("mode", "radio")
    }
    values = {
        spec.name: run[spec.name]
        for spec in specs(Options, "evaluate")
        if spec.bears_on == "plans" and run[spec.name] and spec.name not in given
        if same["mode"] or not spec.field_default
        if same["radio"] or spec.name not in RADIO_TERMS or spec.name in _KEPT_WITH_ANOTHER_RADIO
    }
    stored = Options(mode=run["mode"], radio=run["radio"])
    usual_m = link_model(stored, _read_radio(stored, earlier)).range_error_m
    if values.get("range_error") == str(usual_m):  # then nobody set it
        del values["range_error"]
    kept = [spec for spec in specs(Options) if spec.name in _KEPT_WITH_ANOTHER_RADIO]
    terms = [f"{spec.flag} {values[spec.name]} {spec.unit}" for spec in kept if spec.name in values]
    if terms and not same["radio"]:
        log.warning("The new radio is judged with the earlier plan's %s.", listed(terms))
    return values


def _input_warnings(earlier: PlanFile) -> list[str]:
    """What was doubtful in the files that an earlier plan's site was read from."""
    if "input_warnings" in earlier.run:
        return earlier.run["input_warnings"].splitlines()
    return [
        text for text in earlier.settings.warnings if not any(w in text for w in _NOT_OF_THE_INPUTS)
    ]


def _layer_names(layers: Layers, site: Site, earlier: PlanFile | None) -> dict[str, str]:
    """The files that each input layer came from, those of an earlier plan included."""
    names = {}
    for name, spec in LAYER_SPECS.items():
        given, stored = _name_of(getattr(layers, name)), earlier.run.get(name) if earlier else ""
        replaced = (given and not spec.repeats) or (name == "fixed" and site.fixed is None)
        every = dict.fromkeys(f"{stored or ''}, {given}".split(", "))
        names[name] = given if replaced else ", ".join(filter(None, every))
    return names


def _warn_of_unused(options: Options, given: Mapping[str, Any]) -> None:
    """A value at its default draws no warning, as Processing and the panel pass every option."""
    changed = [s for s in specs(Options) if getattr(options, s.name) != s.default]
    if unused := [spec for spec in changed if spec.name in given and not options.uses(spec)]:
        log.warning(
            "Not used in %s mode: %s. Leave that out, or set --mode to %s.",
            *(options.mode, listed(spec.flag for spec in unused), unused[0].mode),
        )


def _read_radio(options: Options, earlier: PlanFile | None) -> Radio:
    if earlier is None or options.radio != earlier.run["radio"]:
        return read_radio(options)
    # The preset's file may be gone by now.
    preset = vars(PRESETS.get(options.radio, Radio()))
    terms = {term: float(earlier.run.get(f"radio_{term}", usual)) for term, usual in preset.items()}
    return Radio(**terms | radio_overrides(options))


def _keep_fixed_in_place(site: Site) -> Site:
    """An anchor to evaluate counts as fixed if the earlier plan had a fixed one of its label."""
    if site.anchors is None or site.fixed is None:
        return site
    anchors, names = site.anchors, unique_labels(site.fixed.labels)
    kept = np.flatnonzero([label in names for label in anchors.labels])
    return dataclasses.replace(site, fixed=anchors.subset(kept) if len(kept) else None)


def _front(site: Site, options: Options, earlier: PlanFile | None) -> tuple[str, Floats] | None:
    """--front is for the nearest building to plan. One that is carried over keeps its building."""
    buildings = [each for each in site.buildings if each.requested and not each.footprint.is_empty]
    frame = Frame.of(site.crs)
    if options.front and earlier:
        marked = "SELECT building_id FROM plans WHERE front_deg IS NOT NULL"
        ids = {row["building_id"] for row in earlier.rows(marked)}
        buildings = [each for each in buildings if each.building_id in ids]
    if not (options.front and buildings and frame):
        return None
    xy = locate("--front", "{},{}".format(*options.front), frame, buildings, _FARTHEST_FRONT_M)
    nearest = min(buildings, key=lambda each: each.footprint.distance(shapely.Point(xy)))
    return nearest.building_id, xy


def _check_site(site: Site, options: Options, faults: Faults) -> None:
    if site.airspace is None:
        log.warning(
            "No allowed airspace was given, so drones may hover anywhere, over roads and "
            "people too. Limit them with --airspace."
        )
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
            labels = site.targets.labels
            rows = [labels[row] or f"number {row + 1}" for row in np.flatnonzero(~used)]
            log.warning(
                "%d of the %d --targets are in no building to plan, and count in no coverage: %s.",
                *(len(rows), len(used), listed(rows, 10)),
            )


def _check_head(site: Site, options: Options, radio: Radio, faults: Faults) -> None:
    """Refuse windows that fit under no building's ceiling. If some fit, the rest are skipped."""
    model = link_model(options, radio)
    found = [model.fault(b) for b in site.buildings if b.requested and not b.skip_reason]
    if found and all(found):
        faults.add(str(found[0]))


def error_floor(site: Site, options: Options, radio: Radio) -> str | None:
    """A warning if nothing can meet the goal: with σ on every range, the PEB is over 2σ / √K."""
    sigma_m = math.hypot(link_model(options, radio).range_error_m, options.hover_error)
    spare = options.survive_loss
    drones = MOST_AUTO_DRONES if isinstance(options.drones, str) else options.drones
    drones = drones if site.anchors is None else len(site.anchors)
    least_m = 2 * sigma_m / math.sqrt(drones - spare)
    if least_m <= options.goal:
        return None
    enough = math.ceil((2 * sigma_m / options.goal) ** 2) + spare
    fleet = f", or take at least {enough} drones" if enough <= MOST_DRONES else ""
    return (
        f"With an error of {sigma_m:.3g} m on every range, no {drones} drones"
        f"{' with one lost' if spare else ''} can give an error under {least_m:.3g} m, so nothing "
        f"meets --goal ({options.goal:g} m). Raise it to about {2 * least_m:.2g} m{fleet}."
    )


def _is_path(layer: Any) -> bool:
    return isinstance(layer, str | os.PathLike)


def _name_of(layer: Any) -> str:
    if isinstance(layer, tuple):
        return ", ".join(map(_name_of, layer))
    if layer is None:
        return ""
    return Path(layer).name if _is_path(layer) else IN_MEMORY


def fingerprint(content: Any) -> str:
    """A hash of what was read, by which --resume knows the same job under other file names."""
    digest = hashlib.sha256()

    def add(value: Any) -> None:
        if dataclasses.is_dataclass(value):
            add([getattr(value, field.name) for field in dataclasses.fields(value)])
        elif isinstance(value, Mapping):
            add(list(value.items()))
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
