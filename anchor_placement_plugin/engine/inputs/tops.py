"""Where a floor count says too little about a building's top: halls, towers, skyways and roofs."""

import math
import re
from dataclasses import replace

import shapely

from ...common.field_names import as_text, field_key
from ..progress import log
from ..site.model import Area
from .heights import HEIGHT_GUESSED, Stature
from .notes import Note
from .obstacle_tags import TALL_STRUCTURES, Tags, says
from .table import Table, counted, listed
from .tags import tags_of
from .units import words_of
from .values import parse_height_m, parse_number

_USE_TAGS = (
    *("building", "building:part", "amenity", "leisure", "aeroway", "man_made", "class", "type"),
    *("subtype", "nature", "usage", "use", "function", "building_type"),
)
_TAGS = (*_USE_TAGS, "bridge", "tower:type", "roof:shape", "roof:angle", "roof:orientation")
_HALLS = frozenset(
    (
        *("place_of_worship", "religious", "church", "cathedral", "chapel", "basilica", "mosque"),
        *("synagogue", "temple", "shrine", "monastery", "kingdom_hall", "pagoda", "gurdwara"),
        *("warehouse", "hangar", "industrial", "factory", "manufacture", "works", "depot", "hall"),
        *("barn", "cowshed", "stable", "sty", "farm_auxiliary", "agricultural", "greenhouse"),
        *("sports_hall", "sports_centre", "riding_hall", "gym", "gymnasium", "ice_rink", "arena"),
        *("stadium", "grandstand", "swimming_pool", "theatre", "cinema", "concert_hall"),
        *("exhibition_centre", "events_venue", "marketplace", "supermarket", "boathouse"),
        *("train_station", "transportation", "terminal", "eglise", "église", "chapelle"),
        *("kirche", "halle", "lagerhalle", "sporthalle", "scheune", "kerk", "iglesia"),
    )
)
_TOWERS = TALL_STRUCTURES | {"steeple", "spire", "bell_tower", "belfry", "campanile", "minaret"}
_SKYWAYS = frozenset(("bridge", "skyway", "skybridge", "skywalk"))
# These roofs are at least as high as they are wide, however wide that is.
_POINTED = ("dome", "onion", "cone", "conical", "spherical")
_USUAL_PITCH_DEG = 45.0
_HIGHEST_USUAL_ROOF_M = 8.0  # a wider roof is mostly flatter, or has several ridges

_SPEAKS_OF_HEIGHT = re.compile(
    r"heigh|hoeh|höh|hoogt|haute|altur|\b(?:h|ht|hgt|haut|hohe|first|nok)\b"
    r"|\b(?:roof|ridge|eave|toit|fa[iî]t|dach|trauf|dak|goot|tejado|techo|cubierta)|(?:roof|dach)\b"
)
_NO_TOP = re.compile(
    r"\b(?:min|minimale|maxheight|id|code|type|typ|form|shape|mat|materia\w+|colou?r|source|year"
    r"|date|angle|slope|pitch|direction|orientation|area|opp|accuracy|precision|unit|maaiveld)\b"
    r"|dach(?:form|art|neigung|fl)|roof(?:type|area)|daktype"
)


def with_tops(table: Table, statures: list[Stature], areas: list[Area]) -> list[Stature]:
    """Each feature's stature, with what its tags add. `areas` are the footprints, in metres."""
    rows = zip(statures, tags_of(table, _TAGS), areas, strict=True)
    return [
        _with_top(stature, tags, area) if tags and stature.top != "stated" else stature
        for stature, tags, area in rows
    ]


def _with_top(stature: Stature, tags: Tags, area: Area) -> Stature:
    uses = {tags[key].lower().replace(" ", "_") for key in _USE_TAGS if key in tags}
    if uses & _TOWERS or "tower:type" in tags or tags.get("roof:shape") == "spire":
        return unknown_top(replace(stature, rises_above=True), "a tower")
    if (uses & _SKYWAYS or says(tags, "bridge")) and not stature.raised:
        return unknown_top(replace(stature, rises_above=True), "a skyway with no underside")
    if uses & _HALLS:
        return unknown_top(replace(stature, is_hall=True), "a hall")
    shape = tags.get("roof:shape", "pitched" if "roof:angle" in tags else "flat").lower()
    if stature.top != "floors" or stature.roof_stated or shape == "flat" or area.is_empty:
        return stature
    roof_m = round(_roof_m(shape, tags, area), 2)
    height_m = stature.height_m + roof_m
    note = Note(HEIGHT_GUESSED, f"{height_m:.4g} m, of which the roof is {roof_m:.3g} m.")
    return replace(stature, height_m=height_m, notes=(*_other_notes(stature), note))


def unknown_top(stature: Stature, what: str) -> Stature:
    if stature.top == "unknown":
        return stature
    note = Note("Height unknown", f"floors do not give the top of {what}. No drone flies over it.")
    return replace(stature, top="unknown", notes=(*_other_notes(stature), note))


def _other_notes(stature: Stature) -> list[Note]:
    return [note for note in stature.notes if note.kind != HEIGHT_GUESSED]


def _roof_m(shape: str, tags: Tags, area: Area) -> float:
    """From eaves to ridge. The slope runs as far as the middle of the widest wing."""
    run_m = shapely.maximum_inscribed_circle(area, 0.05).length
    if tags.get("roof:orientation") == "across":  # the ridge is parallel to the short side
        run_m = max(run_m, area.area / (4 * run_m)) if run_m else 0
    if shape in ("skillion", "lean_to", "shed"):  # one slope over the whole width
        run_m *= 2
    pitch_deg = parse_number(tags.get("roof:angle", "").rstrip("° "))
    if pitch_deg is not None and 0 <= pitch_deg <= 80:
        return run_m * math.tan(math.radians(pitch_deg))
    if shape in _POINTED:
        return 2 * run_m
    return min(run_m * math.tan(math.radians(_USUAL_PITCH_DEG)), _HIGHEST_USUAL_ROOF_M)


def warn_of_unused_heights(table: Table, statures: list[Stature], used: list[str]) -> None:
    """Names the fields and tags, other than those `used`, that may hold a guessed height."""
    guessed = [row for row, stature in enumerate(statures) if stature.top == "floors"]
    if not guessed:
        return
    keys = set(map(field_key, used))
    names = dict.fromkeys([*table.columns, *(key for tags in tags_of(table) for key in tags)])
    words = {name: " ".join(words_of(name)) for name in names if field_key(name) not in keys}
    likely = [n for n, text in words.items() if _SPEAKS_OF_HEIGHT.search(text)]
    likely = [name for name in likely if not _NO_TOP.search(words[name])]
    values = tags_of(table, likely) if likely else [{}] * len(table)
    filled = [
        [name for name, text in values[row].items() if parse_height_m(as_text(text), 1, math.inf)]
        for row in guessed
    ]
    if unused := dict.fromkeys(name for own in filled for name in own):
        log.warning(
            f"{table.title}: the height of {counted(sum(map(bool, filled)), 'building')} was "
            f"guessed from the floor count, and {listed(unused, 5)} was not used. If that holds "
            "the height from ground to roof, name it with --height-field. If it counts from sea "
            "level, first subtract the ground's elevation."
        )
