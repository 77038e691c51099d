"""UAS geographical zones, after EUROCAE ED-318 and ED-269."""

from collections.abc import Iterator
from typing import Any

import shapely

from ....common.errors import InputError
from ....common.field_names import as_text
from ...progress import log
from ..table import Table, counted, listed
from ..values import METRES_IN, parse_number, quoted
from ..zones import GROUND, UNKNOWN, UNLIMITED, Limit, Zone, Zones
from .documents import circle_of, items, members, polygon_of

_REFERENCES: dict[str, Any] = {"agl": "ground", "amsl": "sea", "msl": "sea", "wgs84": "ellipsoid"}
_NEED_AUTHORISATION = ("req_authorization", "req_authorisation")
_RESTRICTIONS = ("prohibited", *_NEED_AUTHORISATION, "no_restriction")
# These words restrict too, but other layers use them as well.
_OTHER_KINDS = ("conditional", "uspace")
_NO_LIMIT = 99_999  # as the Swiss zones write it

Members = dict[str, Any]


def is_geozones(document: Any) -> bool:
    return any(map(_is_geozone, _features(document)))


def holds_restrictions(table: Table) -> bool:
    """Whether a layer has the fields of geozones, as after a conversion to another format."""
    named = any(map(table.find, ("identifier", "variant", "country", "restriction")))
    words = _RESTRICTIONS + _OTHER_KINDS if named else _RESTRICTIONS
    kinds = (kind for field in ("restriction", "type") for kind in table.values(field))
    return bool(table.find("zoneauthority")) or any(as_text(k).lower() in words for k in kinds)


def need_authorisation(table: Table) -> list[bool]:
    """For each row of converted geozones. As in their own format, `restriction` decides."""
    rows = zip(table.values("restriction"), table.values("type"), strict=True)
    return [
        (as_text(first) or as_text(kind)).lower() in _NEED_AUTHORISATION for first, kind in rows
    ]


def read_geozones(document: Any, title: str) -> Zones:
    zones: list[Zone] = []
    faults, free, timed, in_feet = [], [], [], []
    for number, feature in enumerate(_features(document), 1):
        facts = feature | members(feature.get("properties"))
        name = _name(facts) or f"zone {number}"
        if _kind(facts) == "no_restriction":
            free.append(name)
            continue
        try:
            volumes = list(_volumes(*_geometry(feature)))
            zones += [_zone(name, _kind(facts), *volume) for volume in volumes]
        except ValueError as error:
            faults.append(f"{name} ({error})")
            continue
        periods = items(facts.get("applicability") or facts.get("limitedapplicability"))
        if any(as_text(members(period).get("permanent")).lower() != "yes" for period in periods):
            timed.append(name)
        if any("radius" in shape and _unit_m(layer) != 1 for shape, layer in volumes):
            in_feet.append(name)
    if faults:
        raise InputError(
            f"{title} has zones whose place is unknown: {listed(faults, 5)}. Correct or remove "
            "them, or fetch the file again."
        )
    if free:
        log.info("%s: left out, as NO_RESTRICTION: %s.", title, listed(free, 3))
    if timed:
        log.info(
            f"{title}: times were ignored, so {counted(len(timed), 'zone')} with dates or a "
            "schedule always apply."
        )
    if in_feet:
        log.warning(
            f"{title}: the radius of {listed(in_feet, 3)} may be in feet, like its heights. It was "
            "taken the safe way, as metres."
        )
    return Zones(title, zones)


def _features(document: Any) -> list[Members]:
    top = members(document)
    listing = top.get("features", top.get("uaszonelist", document))
    return [members(feature) for feature in items(listing)]


def _is_geozone(feature: Members) -> bool:
    facts = feature | members(feature.get("properties"))
    shapes = [members(shape) for shape in items(_geometry(feature)[0])]
    shapes += [members(inner) for shape in shapes for inner in items(shape.get("geometries"))]
    marks = ("layer", "extent", "horizontalprojection")
    if any(members(shape.get(mark)) for shape in shapes for mark in marks):
        return True
    named = {"identifier", "country"} <= set(facts)
    return "zoneauthority" in facts or (named and _kind(facts) in _RESTRICTIONS + _OTHER_KINDS)


def _kind(facts: Members) -> str:
    return as_text(facts.get("restriction") or facts.get("type")).lower()


def _geometry(feature: Members) -> tuple[Any, Members]:
    """A zone's shapes, and the limits for those that state none.

    ED-269 that was made into GeoJSON keeps its volumes, or just their limits, in the properties.
    """
    properties = members(feature.get("properties"))
    stated = [members(volume) for volume in items(properties.get("geometry"))] or [properties]
    if all("horizontalprojection" in volume for volume in stated):
        return stated, {}
    if len(stated) == 1 and "uomdimensions" in stated[0]:
        return feature.get("geometry"), _ed269_limits(stated[0])
    return feature.get("geometry"), {}


def _ed269_limits(volume: Members) -> Members:
    limits = {"uom": volume.get("uomdimensions") or "?"}
    for side in ("lower", "upper"):
        limits[side] = volume.get(f"{side}limit")
        limits[f"{side}reference"] = volume.get(f"{side}verticalreference")
    return limits


def _name(facts: Members) -> str:
    """The identifier and the name, in English if it has several."""
    names = [members(name) or {"text": name} for name in items(facts.get("name"))]
    names.sort(key=lambda name: not as_text(name.get("lang")).startswith("en"))
    words = [as_text(facts.get("identifier")), as_text(names[0].get("text")) if names else ""]
    return " ".join(dict.fromkeys(filter(None, words)))


def _volumes(geometry: Any, layer: Members) -> Iterator[tuple[Members, Members]]:
    """Each shape of a zone, with its limits under ED-318's names."""
    if not items(geometry):
        raise ValueError("it has no geometry")
    for shape in map(members, items(geometry)):
        if "horizontalprojection" in shape:
            yield members(shape["horizontalprojection"]), _ed269_limits(shape)
        elif "geometries" in shape:
            yield from _volumes(shape["geometries"], members(shape.get("layer")) or layer)
        else:
            yield shape, members(shape.get("layer")) or layer


def _zone(name: str, restriction: str, shape: Members, layer: Members) -> Zone:
    kind, coordinates = as_text(shape.get("type")).lower(), shape.get("coordinates")
    if kind == "circle":
        area = circle_of(shape.get("center"), shape.get("radius"), allowed=False)
    elif kind == "point":
        area = circle_of(coordinates, members(shape.get("extent")).get("radius"), allowed=False)
    elif kind == "polygon":
        area = polygon_of(coordinates)
    elif kind == "multipolygon":
        area = shapely.MultiPolygon([polygon_of(rings) for rings in items(coordinates) or [None]])
    else:
        raise ValueError(f"its shape is {quoted(shape.get('type'))}")
    floor, ceiling = _limit(layer, "lower"), _limit(layer, "upper")
    return Zone(area, False, name, floor, ceiling, restriction in _NEED_AUTHORISATION)


def _limit(layer: Members, side: str) -> Limit:
    if layer.get(side) is None:
        return GROUND if side == "lower" else UNLIMITED
    number, unit_m = parse_number(layer[side]), _unit_m(layer)
    reference = _REFERENCES.get(as_text(layer.get(f"{side}reference")).lower())
    if number is not None and side == "lower" and number <= 0:
        return GROUND  # also where the land lies below the sea
    if number is not None and side == "upper" and number >= _NO_LIMIT:
        return UNLIMITED
    if number is None or unit_m is None or reference is None:
        return UNKNOWN
    return Limit(number * unit_m, reference)


def _unit_m(layer: Members) -> float | None:
    return METRES_IN.get(as_text(layer.get("uom")).lower() or "m")
