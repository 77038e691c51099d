"""What the briefing says of the scene: obstacles, fire, wind, pilots and authorised geozones."""

import numpy as np

from ...common import plan_text
from ...common.parsing import parse_place, parse_wind
from ...common.words import one_line
from ..pictures.plan_view import PlanView
from ..site.cautions import cautions
from ..site.model import Site


def scene(view: PlanView, site: Site) -> list[str]:
    drones = [anchor for anchor in view.anchors if anchor.kind != "fixed"]
    xyz = np.array([(a.x, a.y, a.height_m + view.building.ground_z) for a in drones])
    found = [
        _fire(view),
        _pilots(view),
        plan_text.sight_cost(view.plan.sight_cost),
        _authorised(site),
        plan_text.obstacles(view.plan, view.settings),
        *cautions(site, [each.label for each in drones], xyz, view.settings.clearance),
    ]
    return list(filter(None, found))


def _places(texts: tuple[str, ...]) -> str:
    return "; ".join("{:.6f}, {:.6f}".format(*parse_place("", text)) for text in texts)


def _fire(view: PlanView) -> str:
    settings = view.settings
    if not settings.fire:
        return ""
    heat = f"Drones keep {settings.fire_distance:g} m from the fire at {_places(settings.fire)}."
    if settings.wind is None:
        return f"{heat} No wind was given, so they may be in its smoke."
    from_deg, speed_m_s = parse_wind(settings.wind)
    wind = (
        f"a wind of {speed_m_s:g} m/s from the {plan_text.compass_point(from_deg)} ({from_deg:g}°)"
    )
    return (
        f"{heat} The smoke on the map is for {wind if speed_m_s else 'a calm'}, by a simple rule. "
        "Watch the real smoke, and plan again if the wind turns."
    )


def _pilots(view: PlanView) -> str:
    return f"The pilots stand at {_places(view.settings.staging)}." if view.settings.staging else ""


def _authorised(site: Site) -> str:
    names = dict.fromkeys(one_line(zone.name) or "one with no name" for zone in site.authorised)
    if not names:
        return ""
    which = "this geozone" if len(names) == 1 else "these geozones"
    return f"The plan counts on the operator's authorisation for {which}: {'; '.join(names)}."
