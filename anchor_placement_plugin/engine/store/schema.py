"""The GeoPackage's layers and fields. Files in the field depend on them: only ever append."""

from typing import Any

from ...common.input_layers import FEATURE_LAYERS
from ...common.stored_layer import Field, Layer

POINT_ROLES = ("candidates", "targets", "fixed")

# One layer's rows: a sequence for each field, and for "geometry" where the layer has one.
Columns = dict[str, Any]

_PLAN_ID = Field("plan_id", int, "Plan")
_BUILDING_ID = Field("building_id", str, "Building")
_FACADE_ID = Field("facade_id", str, "Facade")
_RANK = Field("rank", int, "Rank of the plan (1 is best)")
_LAT = Field("lat", float, "Latitude (WGS 84)")
_LON = Field("lon", float, "Longitude (WGS 84)")
_HEIGHT = Field("height_m", float, "Height above the building's ground (m)")
_STATUS = Field("status", str, "Status")
_MESSAGE = Field("message", str, "Message")
_DRONES = Field("drones", int, "Anchors")
_COVERAGE = Field("coverage", float, "Share of floor area covered")
_WORST_PEB = Field("worst_peb_m", float, "Worst PEB of the optimised targets (m)")
_VOLUME = (
    Field("floor_m", float, "Lower limit (m)"),
    Field("ceiling_m", float, "Upper limit (m)"),
    Field("floor_reference", str, "Lower limit is above"),
    Field("ceiling_reference", str, "Upper limit is above"),
    Field("name", str, "Name"),
)

LAYERS = {
    "anchors": Layer(
        "Where the anchors hover",
        "Point Z",
        (
            _PLAN_ID,
            Field("label", str, "Anchor"),
            Field("kind", str, "Kind"),
            _LAT,
            _LON,
            _HEIGHT,
            Field("agl_m", float, "Height above the ground beneath (m)"),
            Field("amsl_m", float, "Height above sea level (m)"),
            Field("heading_deg", float, "Heading from true north (°)"),
            Field("warning", str, "Warning"),
            _BUILDING_ID,
            _RANK,
        ),
    ),
    "facades": Layer(
        "Straight runs of the outlines, with the interior on their left",
        "LineString",
        (
            _FACADE_ID,
            _BUILDING_ID,
            Field("length_m", float, "Length (m)"),
            Field("azimuth_deg", float, "Faces, from true north (°)"),
            _RANK,
        ),
    ),
    "buildings": Layer(
        "The buildings that were asked for, and their neighbours",
        "MultiPolygon",
        (
            _BUILDING_ID,
            Field("floors", int, "Floors"),
            Field("height_m", float, "Roof above the building's ground (m)"),
            Field("floors_source", str, "Floor count comes from"),
            _STATUS,
            _MESSAGE,
            Field("storey_m", float, "From floor to floor (m)"),
            Field("ground_amsl_m", float, "Ground above sea level (m)"),
            Field("name", str, "Name"),
            Field("address", str, "Address"),
        ),
    ),
    "building_parts": Layer(
        "The parts of buildings whose height varies",
        "MultiPolygon",
        (
            _BUILDING_ID,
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
            _LAT,
            _LON,
            _HEIGHT,
            Field("peb_m", float, "Position error bound, PEB (m)"),
            Field("cer_m", float, "95% error radius, CER (m)"),
            Field("mad_m", float, "Error along the worst axis, MAD (m)"),
            Field("links", int, "Links that count"),
            Field("served", bool, "Served"),
            Field("optimised", bool, "Optimised"),
            Field("ambiguous", bool, "Ambiguous"),
            _RANK,
            Field("covered", float, "Covered (0 to 1)"),
        ),
    ),
    "airspace": Layer(
        "Where drones may be",
        "MultiPolygon",
        _VOLUME,
    ),
    "no_fly": Layer(
        "Where drones may not be",
        "MultiPolygon",
        _VOLUME,
    ),
    **FEATURE_LAYERS,
    "known_area": Layer(
        "Where the buildings are taken to be known; routes stay inside",
        "MultiPolygon",
        (Field("margin_m", float, "Reaches beyond the outermost buildings by (m)"),),
    ),
    "plans": Layer(
        "One row for each selection of anchors",
        None,
        (
            _PLAN_ID,
            _BUILDING_ID,
            _FACADE_ID,
            _RANK,
            _STATUS,
            _MESSAGE,
            Field("criterion", str, "Criterion"),
            _DRONES,
            _COVERAGE,
            _WORST_PEB,
            Field("worst_cer_m", float, "Worst CER of the optimised targets (m)"),
            Field("worst_mad_m", float, "Worst MAD of the optimised targets (m)"),
            Field("worst_peb_one_lost_m", float, "Worst PEB with one anchor lost (m)"),
            Field("coverage_one_lost", float, "Share covered with one anchor lost"),
            Field("objective_m", float, "Error that was minimised (m)"),
            Field("bound_m", float, "No selection does better than (m)"),
            Field("gap", float, "Gap to that bound"),
            Field("candidates", int, "Candidate positions"),
            Field("targets", int, "Optimised targets"),
            Field("solve_s", float, "Time to solve (s)"),
            Field("proven", bool, "What it optimises is proven"),
            Field("coverage_bound", float, "No placement covers more than"),
            Field("coverage_low", float, "Share covered in nine draws of ten"),
            Field("coverage_field", float, "Share covered among real windows"),
        ),
    ),
    "fleet_sizes": Layer(
        "What each number of drones achieves",
        None,
        (_PLAN_ID, _DRONES, _COVERAGE, _WORST_PEB, Field("meets_goal", bool, "Meets the goal")),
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
