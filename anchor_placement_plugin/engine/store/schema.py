"""The GeoPackage's layers and fields. Files in the field depend on them: only ever append."""

from dataclasses import fields
from typing import Any

from ...common import plan_format as records
from ...common.input_layers import FEATURE_LAYERS
from ...common.stored_layer import Field, Layer

POINT_ROLES = ("candidates", "targets", "fixed")

# One layer's rows: a sequence for each field, and for "geometry" where the layer has one.
Columns = dict[str, Any]

_PLAN_ID = Field("plan_id", int, "Plan")
_HEIGHT = Field("height_m", float, "Height above the building's ground (m)")
_VOLUME = (
    Field("floor_m", float, "Lower limit (m)"),
    Field("ceiling_m", float, "Upper limit (m)"),
    Field("floor_reference", str, "Lower limit is above"),
    Field("ceiling_reference", str, "Upper limit is above"),
    Field("name", str, "Name"),
    Field("kind", str, "Kind"),
)


def _of(record: type) -> tuple[Field, ...]:
    """The fields that a record declares for its layer."""
    columns = [column for column in fields(record) if "alias" in column.metadata]
    return tuple(Field(c.name, records.field_type(c), c.metadata["alias"]) for c in columns)


LAYERS = {
    "anchors": Layer("Where the anchors hover", "Point Z", _of(records.StoredAnchor)),
    "facades": Layer(
        "Straight runs of the outlines, with the interior on their left",
        "LineString",
        _of(records.StoredFacade),
    ),
    "buildings": Layer(
        "The buildings that were asked for, and their neighbours",
        "MultiPolygon",
        _of(records.StoredBuilding),
    ),
    "building_parts": Layer(
        "The parts of buildings whose height varies",
        "MultiPolygon",
        (
            Field("building_id", str, "Building"),
            Field("height_m", float, "Roof above the building's ground (m)"),
            Field("height_known", bool, "Height is known"),
            Field("lowest_floor", int, "Lowest floor"),
            Field("floors", int, "Floors"),
        ),
    ),
    "heatmap": Layer(
        "The position error bound at each target, under each plan",
        "MultiPolygon",
        (
            _PLAN_ID,
            Field("floor", int, "Floor (0 is the ground floor)"),
            Field("lat", float, "Latitude (WGS 84)"),
            Field("lon", float, "Longitude (WGS 84)"),
            _HEIGHT,
            Field("peb_m", float, "Position error bound, PEB (m)"),
            Field("cer_m", float, "95% error radius, CER (m)"),
            Field("mad_m", float, "Error along the worst axis, MAD (m)"),
            Field("links", int, "Links that count"),
            Field("served", bool, "Served"),
            Field("optimised", bool, "Optimised"),
            Field("ambiguous", bool, "Ambiguous"),
            Field("rank", int, "Rank of the plan (1 is best)"),
            Field("covered", float, "Covered (0 to 1)"),
        ),
    ),
    "airspace": Layer("Where drones may be", "MultiPolygon", _VOLUME),
    "no_fly": Layer("Where drones may not be", "MultiPolygon", _VOLUME),
    "fire": Layer("The heat and the smoke, where drones may not be", "MultiPolygon", _VOLUME),
    "authorised": Layer("The geozones that the operator may enter", "MultiPolygon", _VOLUME),
    "staging": Layer("Where the pilots stand", "Point", (Field("label", str, "Label"),)),
    **FEATURE_LAYERS,
    "moves": Layer(
        "The ways by which drones in the air reach their new places",
        "LineString Z",
        _of(records.StoredMove),
    ),
    "known_area": Layer(
        "Where the buildings are taken to be known; routes stay inside",
        "MultiPolygon",
        (Field("margin_m", float, "Reaches beyond the outermost buildings by (m)"),),
    ),
    "plans": Layer("One row for each selection of anchors", None, _of(records.StoredPlan)),
    "guessed_neighbours": Layer(
        "The neighbours of unknown height that a plan hangs on",
        None,
        (_PLAN_ID, *_of(records.GuessedNeighbour)),
    ),
    "fleet_sizes": Layer(
        "What each number of drones achieves", None, (_PLAN_ID, *_of(records.FleetSize))
    ),
    "given_points": Layer(
        "The candidates, targets and fixed anchors that were given",
        None,
        (
            Field("role", str, "Role"),
            Field("label", str, "Label"),
            Field("x", float, "Easting (m)"),
            Field("y", float, "Northing (m)"),
            _HEIGHT,
        ),
    ),
    "run": Layer(
        "The versions, options and inputs of the run",
        None,
        (Field("key", str, "Setting"), Field("value", str, "Value")),
    ),
}

# The field team's file has these too, if it was exported with take-off points.
ALL_LAYERS = LAYERS | {
    "takeoffs": Layer(
        "Where the aircraft take off and land",
        "Point",
        (
            _PLAN_ID,
            Field("label", str, "Drones, in launch order"),
            Field("lat", float, "Latitude (WGS 84)"),
            Field("lon", float, "Longitude (WGS 84)"),
            Field("amsl_m", float, "Ground above sea level (m)"),
        ),
    ),
    "routes": Layer(
        "Each aircraft's way out and back. Z is above the building's ground",
        "LineString Z",
        (
            _PLAN_ID,
            Field("label", str, "Drone"),
            Field("aircraft", int, "Aircraft"),
            Field("start_s", int, "First start, on the common stopwatch (s)"),
            Field("hover_m", float, "Hovers above take-off (m)"),
            Field("crossing_m", float, "Highest crossing above take-off (m)"),
        ),
    ),
}
