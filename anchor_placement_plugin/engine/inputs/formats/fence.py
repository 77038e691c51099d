"""The geofence of a QGroundControl plan. It has no heights."""

from typing import Any

import shapely

from ....common.errors import InputError
from ....common.field_names import as_text
from ...progress import log
from ..shapes import area_of, unwrapped
from ..table import listed
from ..zones import Zone, Zones
from .documents import circle_of, items, members, polygon_of


def is_fence(document: Any) -> bool:
    top = members(document)
    return "geofence" in top or as_text(top.get("filetype")).lower() == "plan"


def read_fence(document: Any, title: str, allowed: bool) -> Zones:
    """Keep-outs are forbidden in any case; inclusion zones count only as allowed airspace."""
    zones = _zones(members(members(document).get("geofence")), title)
    inclusions = [zone.shape for zone in zones if zone.allowed]
    keep_outs = [zone for zone in zones if not zone.allowed]
    if not zones:
        raise InputError(f"{title} has no fence. Draw one in QGroundControl, or leave it out.")
    if inclusions and not allowed:
        log.warning(
            f"{title}: only its keep-outs were used. To stay inside its fence too, give it as "
            "--airspace."
        )
    if not inclusions or not allowed:
        return Zones(title, keep_outs)
    # MAVLink keeps a vehicle inside all inclusion zones; some autopilots are content with one.
    inside = area_of(shapely.intersection_all([area_of(unwrapped(s)) for s in inclusions]))
    if inside.is_empty:
        raise InputError(
            f"{title} has inclusion zones with no place in common, and a vehicle may have to be "
            "inside all of them. Keep only the one around the site."
        )
    if len(inclusions) > 1:
        log.warning("%s has several inclusion zones: only what is inside all is allowed.", title)
    return Zones(title, [Zone(inside, True, "fence"), *keep_outs])


def _zones(fence: dict[str, Any], title: str) -> list[Zone]:
    zones, faults = [], []
    for kind in ("polygon", "circle"):
        for number, entry in enumerate(map(members, items(fence.get(f"{kind}s"))), 1):
            try:
                zones.append(_zone(entry, kind, number))
            except ValueError as error:
                faults.append(f"{kind} {number} ({error})")
    if faults:
        raise InputError(
            f"{title} has a fence that cannot be read: {listed(faults, 5)}. Save it again from "
            "QGroundControl."
        )
    return zones


def _zone(entry: dict[str, Any], kind: str, number: int) -> Zone:
    inclusion = entry.get("inclusion")
    if not isinstance(inclusion, bool):
        raise ValueError("inclusion is neither true nor false")
    if kind == "polygon":
        shape = polygon_of([entry.get("polygon")], latitude_first=True)
    else:
        disc = members(entry.get("circle"))
        shape = circle_of(disc.get("center"), disc.get("radius"), inclusion, latitude_first=True)
    return Zone(shape, inclusion, f"keep-out {kind} {number}")
