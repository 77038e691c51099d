"""Every option, once. Flags, Processing parameters, the dock and the manual read these tables.

Names, and the order of choices, are stored in users' scripts and models: only ever append.
"""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from typing import Any

from .stored_layer import Layer

MOST_DRONES = 12
MOST_AUTO_DRONES = 8
MOST_FLOORS = 250
MOST_RADIUS_M = 2000.0
MOST_WIND_M_S = 40.0
# A GeoPackage declares the buildings known this far beyond the hover positions, for routes.
ROUTE_REACH_M = 150.0
# Downloaded beyond the radius: the default stand-off and clearance, the routes' reach, and room
# for a building that crosses the radius.
MARGIN_M = 250.0
RADIO_NAMES = {
    "paper": "The paper's (very strong)",
    "uwb5": "UWB, channel 5",
    "uwb9": "UWB, channel 9",
    "n78": "5G, band n78",
    "wifi": "Wi-Fi ranging",
}
RADIO_PRESETS = tuple(RADIO_NAMES)
# The options of which `compare` takes several values, with their help there.
_COMPARED = {
    "radio": f"The radios to compare: presets ({', '.join(RADIO_PRESETS)}) or your own TOML files, "
    "with commas between them.",
    "drones": f"The fleets to compare, such as 3,4,6: each from 2 to {MOST_DRONES} drones.",
}


@dataclass(frozen=True)
class Spec:
    """What a front end needs to offer one option."""

    name: str
    default: Any
    # number, integer, switch, choice, text, texts, field, crs, drones, floors, place, places, wind.
    # For an input layer: polygons, lines, points, shapes (any of those three) or raster.
    kind: str
    label: str
    help: str
    unit: str = ""
    limits: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    repeats: bool = False
    advanced: bool = True
    only_for: str | None = None  # the one command that takes it
    # "plans": `evaluate` takes its value over from an earlier plan. "request": it holds for one
    # request alone. "manner": it says how to run, and leaves the plans as they are.
    bears_on: str = "plans"
    field_default: Any = None  # takes the default's place in field mode
    mode: str | None = None  # the one mode that uses it; a run in another mode warns of it
    # An input layer whose features may lie far from the selected building. QGIS then hands the
    # engine every building, not only that one's neighbours.
    far_reaching: bool = False
    stored: Layer | None = None  # an input layer's own layer in the plan's GeoPackage

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    @property
    def parameter(self) -> str:
        return self.name.upper()

    def is_taken_by(self, command: str) -> bool:
        """`replan` takes what `plan` does, but never writes into an existing file."""
        if command == "replan" and self.only_for == "plan":
            return self.name != "update"
        if command == "compare":  # it writes no plans, which these would bear on
            return self.is_taken_by("plan") and self.name not in ("update", "field_check", "front")
        return self.only_for in (None, command)

    @property
    def is_layer(self) -> bool:
        return self.kind in ("polygons", "lines", "points", "shapes", "raster")


def option(default: Any, kind: str, label: str, help: str, **more: Any) -> Any:
    return field(default=default, metadata={"kind": kind, "label": label, "help": help, **more})


def _number(
    default: float | None, unit: str, low: float, high: float, label: str, help: str, **more: Any
) -> Any:
    return option(default, "number", label, help, unit=unit, limits=(low, high), **more)


def _radio_term(unit: str, low: float, high: float, label: str, meaning: str) -> Any:
    return _number(None, unit, low, high, label, f"{meaning}, in place of the preset's.")


def _choice(choices: tuple[str, ...], label: str, help: str, **more: Any) -> Any:
    return option(choices[0], "choice", label, help, choices=choices, **more)


# fmt: off
@dataclass(frozen=True)
class Options:
    """The settings of `plan` and `evaluate`. Lengths are metres."""

    # What is asked for
    mode: str = _choice(
        ("paper", "field"), "Mode",
        "paper: signals enter anywhere along an ideal wall, and plans come with proofs. field: "
        "they enter only at windows, whose places are unknown, and ranges have real errors.",
        advanced=False)
    drones: int | str = option(
        4, "drones", "Drones",
        f"How many anchors: 2 to {MOST_DRONES}. auto takes the fewest, up to {MOST_AUTO_DRONES}, "
        "that meet the goal. When planning for coverage, it takes the fewest whose coverage is "
        "within 1 percentage point of the highest.", advanced=False, only_for="plan")
    goal: float = _number(
        1.0, "m", 0.001, 1000, "Goal",
        "Floor area counts as covered where the position error bound (PEB) is at most this.",
        advanced=False)
    scope: str = _choice(
        ("facade", "building"), "Scope",
        "facade: a plan for each facade. building: one fleet for the whole building.",
        advanced=False, field_default="building")
    floors: tuple[int, ...] | None = option(
        None, "floors", "Floors",
        "The floors to serve, such as 4-7, 0,2 or 4- for floor 4 and above; 0 is the ground "
        "floor. All, if not given.", advanced=False)
    survive_loss: bool = option(
        False, "switch", "Survive the loss of one drone",
        "Plan so that the error stays low whichever single anchor fails.")
    compare: bool = option(
        False, "switch", "Compare with the optimum",
        "Also find the best placement of as many anchors, and say how far the layout is from it.",
        only_for="evaluate", bears_on="request")

    # The buildings
    layer: str | None = option(
        None, "text", "Layer in the file", "The buildings' layer, in a file that has several.",
        bears_on="request")
    crs: str | None = option(
        None, "crs", "CRS of the layers",
        "The coordinate system, such as EPSG:25833, where a file names none or a wrong one.",
        bears_on="request")
    id_field: str | None = option(
        None, "field", "ID field", "The field with each building's ID. By default, guessed.",
        bears_on="request")
    id: tuple[str, ...] = option(
        (), "texts", "Building IDs",
        "Plan only the building with this ID or name. The others remain obstacles.", repeats=True,
        bears_on="request")
    facade: tuple[str, ...] = option(
        (), "texts", "Facade IDs",
        "In facade scope, plan only the facade with this facade_id or number.", repeats=True,
        bears_on="request")
    min_floors: int = option(
        1, "integer", "Least floor count",
        "Plan only buildings with at least this many floors. The others remain obstacles.",
        limits=(1, MOST_FLOORS), bears_on="request")
    floors_field: str | None = option(
        None, "field", "Floor count field",
        "The field with the number of floors above ground. By default, guessed from its name.",
        bears_on="request")
    height_field: str | None = option(
        None, "field", "Height field",
        "The field with the height from ground to roof. By default, guessed.", bears_on="request")
    height_unit: str | None = option(
        None, "choice", "Height unit",
        "The unit of heights that name none. Metres, unless the field is known to hold feet.",
        choices=("m", "ft"), bears_on="request")
    dem_unit: str | None = option(
        None, "choice", "Terrain unit",
        "The unit of the terrain's elevations. If not given, the raster's own, or else its CRS's.",
        choices=("m", "ft"), bears_on="request")
    floor_height: float = _number(
        3.0, "m", 2, 20, "Floor height",
        "Turns floors into a height, or a height into floors, where a building has only one.")
    default_floors: int = option(
        3, "integer", "Default floor count",
        "For a building with neither floor count nor height. No drone hovers over such a building.",
        limits=(1, MOST_FLOORS))
    set_floors: tuple[str, ...] = option(
        (), "texts", "Known floor counts",
        "ID=N gives one building, planned or not, N floors in place of the data's, such as "
        "way/101=5. A guessed height follows from that; a measured one stays if the floors fit.",
        repeats=True, bears_on="request")

    # Where drones may hover
    min_standoff: float = _number(
        5.0, "m", 0, 500, "Least stand-off", "The least horizontal distance from the facade.")
    max_standoff: float = _number(
        40.0, "m", 1, 500, "Greatest stand-off",
        "The greatest horizontal distance from the facade.")
    min_altitude: float = _number(
        4.0, "m", 0, 1000, "Least altitude",
        "The least height above the ground beneath the drone.")
    max_altitude: float = _number(
        120.0, "m", 0, 1000, "Greatest altitude",
        "The greatest height above the ground beneath the drone.")
    clearance: float = _number(
        3.0, "m", 0, 100, "Clearance", "How far a drone stays beside or above every building.")
    min_separation: float = _number(
        4.0, "m", 0, 500, "Least separation",
        "The least horizontal distance between any two anchors.")
    hover_error: float = _number(
        0.1, "m", 0, 100, "Hover error",
        "The standard deviation of a drone's own position on each axis. 0.1 m needs RTK GNSS.")

    # The incident
    fire: tuple[str, ...] = option(
        (), "places", "Fires", "LAT,LON in WGS 84 degrees of where a fire is.", repeats=True)
    fire_distance: float = _number(
        15.0, "m", 1, 500, "Distance from a fire",
        "How far drones and routes keep from a fire, at every height.")
    wind: str | None = option(
        None, "wind", "Wind",
        "FROM,SPEED: degrees clockwise from true north, and m/s, such as 270,5 for a west wind. "
        "Drones and routes keep out of the smoke downwind of each fire.")
    staging: tuple[str, ...] = option(
        (), "places", "Staging points",
        "LAT,LON of where the pilots stand. Every drone is in sight from one such point.",
        repeats=True)
    authorised: bool = option(
        False, "switch", "Authorised to enter geozones",
        "The operator may enter geozones that require authorisation. Prohibited zones stay shut.")
    front: tuple[float, float] | None = option(
        None, "place", "Front",
        "LAT,LON of a place before the front door. The nearest planned building's sides are then "
        "called Alpha (the front), Bravo, Charlie and Delta, clockwise.")

    # The search
    max_peb: float = _number(
        10.0, "m", 0.001, 1e6, "Give up beyond",
        "A plan for the least error leaves out a target whose PEB would be larger than this. A "
        "target whose PEB exceeds both this and the goal is marked as unserved.")
    criterion: str = _choice(
        ("a", "d", "e"), "Criterion",
        "What to minimise. a: the PEB. d: the radius of a circle as large as the 95% error "
        "ellipse (CER). e: the error along the worst axis (MAD).")
    aggregate: str = _choice(
        ("worst", "total", "coverage"), "Plan for",
        "worst: the least error at the worst target. total: the least mean error. coverage: the "
        "most floor area within the goal.", field_default="coverage")
    solver: str = _choice(
        ("tree", "scip", "random"), "Solver",
        "tree and scip both prove how good their answer is, and tree is far faster. random takes "
        "the best of 10,000 random placements, as a baseline.")
    gap: float = _number(
        0.001, "", 0, 1, "Gap",
        "Stop when the plan is proven to be this near the best possible: 0.001 is 0.1%.")
    time_limit: float = _number(
        10.0, "s", 0.001, 1e6, "Time limit",
        "How long to search for each plan. At the limit, the best placement so far is kept. More "
        "time also proves more exactly how much coverage is possible.")
    spacing: float = _number(
        2.0, "m", 0.1, 100, "Candidate spacing", "The step of the grid of hover positions.")
    target_spacing: float = _number(
        2.0, "m", 0.1, 100, "Target spacing", "The side of a heatmap cell.")
    max_depth: float = _number(
        30.0, "m", 0.5, 1000, "Zone depth",
        "In facade scope, how far into the building a facade's plan has to locate people.")

    # The radio
    radio: str = option(
        "paper", "text", "Radio",
        f"A preset ({', '.join(RADIO_PRESETS)}) or the path of your own, a TOML file.",
        choices=RADIO_PRESETS, advanced=False)
    frequency: float | None = _radio_term("GHz", 0.03, 300, "Frequency", "The centre frequency")
    bandwidth: float | None = _radio_term("MHz", 0.1, 20000, "Bandwidth", "The bandwidth")
    tx_power: float | None = _radio_term("dBm", -100, 100, "Transmit power", "The transmit power")
    tx_gain: float | None = _radio_term("dB", -50, 60, "Transmit gain", "The sender's antenna gain")
    rx_gain: float | None = _radio_term(
        "dB", -50, 60, "Receive gain", "The receiving antenna's gain")
    noise_figure: float | None = _radio_term("dB", 0, 50, "Noise figure", "The noise figure")
    entry_loss: float | None = _radio_term("dB", 0, 100, "Entry loss", "The loss at the window")
    indoor_loss: float | None = _radio_term("dB/m", 0, 20, "Indoor loss", "The loss per metre")
    processing_gain: float | None = _radio_term(
        "dB", 0, 100, "Processing gain", "The gain from correlating over a long signal")
    min_snr: float | None = _radio_term(
        "dB", -200, 200, "Least SNR", "The least SNR, after processing, at which a link is heard")
    range_error: float | None = _number(
        None, "m", 0, 100, "Range error",
        "The RMS error that a measured range keeps however strong the signal. By default 0 in "
        "paper mode, and the radio's usual error in field mode.")

    # What field mode assumes
    window_width: float = _number(
        1.2, "m", 0.1, 1000, "Window width",
        "The width of a window. One as wide as the pitch means a glass front.", mode="field")
    window_pitch: float = _number(
        3.0, "m", 0.2, 1000, "Window pitch",
        "The distance from the middle of one window to the middle of the next.", mode="field")
    sill: float = _number(
        0.9, "m", 0, 20, "Window sill", "The windows' lower edge above the floor.", mode="field")
    head: float = _number(
        2.1, "m", 0.1, 20, "Window head", "The windows' upper edge above the floor.", mode="field")
    height_error: float = _number(
        0.5, "m", 0, 10, "Height error",
        "How far the floors may be above or below their assumed level: a standard deviation.",
        mode="field")
    walls: str = _choice(
        ("unknown", "open", "light", "brick", "heavy"), "Interior walls",
        "open: a hall without walls. light: plasterboard. brick: brick or block. heavy: concrete "
        "main walls. unknown: any of the last three. --indoor-loss wins over it.",
        advanced=False, mode="field")
    party_windows: bool = option(
        False, "switch", "Party walls have windows",
        "Let signals in through a wall that is shared with a neighbour, above the neighbour's "
        "roof.", mode="field")
    trust_guessed_heights: bool = option(
        False, "switch", "Trust guessed heights",
        "Let signals pass over a neighbour of unknown height, as if it had the default floor "
        "count. The coverage may then be far too high.", mode="field")
    field_check: bool = option(
        False, "switch", "Judge the paper's plans among real windows",
        "Also say how much each plan would cover under field mode's assumptions.", mode="paper")

    # The run
    best_only: bool = option(
        False, "switch", "Keep only the best plan",
        "Write only each building's best plan, which keeps a district's file small.",
        bears_on="request")
    jobs: int | None = option(
        None, "integer", "Processes",
        "How many buildings are planned at once. One for each core, if not given.",
        limits=(1, 1024), bears_on="manner")
    scheduler: str | None = option(
        None, "text", "Dask scheduler",
        "The address of a Dask scheduler on a trusted network, to plan on its workers.",
        only_for="plan", bears_on="manner")
    resume: bool = option(
        False, "switch", "Resume", "Finish an interrupted run with the same inputs and options.",
        only_for="plan", bears_on="manner")
    overwrite: bool = option(
        False, "switch", "Overwrite", "Replace the output if it exists.", bears_on="manner")
    update: bool = option(
        False, "switch", "Update the output",
        "Plan the buildings that --id names again, inside the existing output. The others keep "
        "their plans. An option that you leave out takes the file's value.",
        only_for="plan", bears_on="manner")

    @property
    def served_within_m(self) -> float:
        """What meets the goal is always served."""
        return max(self.max_peb, self.goal)

    def uses(self, spec: Spec) -> bool:
        """Whether this run's mode uses an option. The field check uses those of field mode."""
        return spec.mode in (None, self.mode) or (self.field_check and spec.mode == "field")


@dataclass(frozen=True)
class ReplanOptions:
    """What `replan` takes beside the options of `plan`."""

    plan_id: int | None = option(
        None, "integer", "Plan",
        "The plan to start from, in a file that has several. The building's best, if not given.",
        limits=(1, 2**31 - 1), advanced=False)
    keep: tuple[str, ...] = option(
        (), "texts", "Drones that stay",
        "The label of a drone that stays where it is, such as A2.", repeats=True, advanced=False)
    without: tuple[str, ...] = option(
        (), "texts", "Drones that are gone",
        "The label of a drone that is gone. The fleet is then one smaller.", repeats=True,
        advanced=False)


@dataclass(frozen=True)
class ExportOptions:
    """The settings of `export`."""

    format: str = _choice(
        ("qgc", "wpl", "kml", "csv", "cot", "tif", "pdf", "dji", "png", "gpkg", "binder"), "Format",
        "qgc, wpl and dji: a mission for each drone. kml, csv and cot: the positions. tif: the "
        "PEB, a band for each floor. pdf: a briefing. png: a picture in 3D. gpkg: the field team's "
        "file. binder: one PDF with a map, an index and every briefing.", advanced=False)
    plan_id: int | None = option(
        None, "integer", "Plan", "The plan to export. The best, if not given.",
        limits=(1, 2**31 - 1), advanced=False)
    takeoff: tuple[str, ...] = option(
        (), "texts", "Take-off points",
        "LAT,LON in WGS 84 degrees: one for each aircraft, or one for all.",
        repeats=True, advanced=False)
    takeoff_amsl: tuple[str, ...] = option(
        (), "texts", "Take-off elevations",
        "Metres above sea level of each take-off point, in place of the terrain model's.",
        repeats=True)
    overwrite: bool = option(
        False, "switch", "Overwrite", "Replace files that exist.")
    aircraft: str | None = option(
        None, "choice", "DJI aircraft", "Needed for the format dji.", advanced=False,
        choices=("m30", "m30t", "m3e", "m3t", "m3d", "m3td", "m300", "m350", "m4e", "m4t", "m4d",
                 "m4td", "m400"))
    hold: float | None = _number(
        None, "min", 0.1, 1440, "Hold",
        "For how long all drones are in place together. If not given, the longest that fits the "
        "endurance.")
    endurance: float = _number(
        25.0, "min", 1, 1440, "Endurance",
        "How long a drone can fly, with its payload. A quarter is kept in reserve.",
        advanced=False)
    speed: float = _number(3.0, "m/s", 0.5, 15, "Speed", "Of the flight out and back.")
    staging: tuple[str, ...] = option(
        (), "places", "Staging points",
        "LAT,LON of where the pilots stand. A take-off point is laid out near it for each "
        "aircraft, unless take-off points are given. If not given, the plan's own is used.",
        repeats=True, advanced=False)
    duration: float | None = _number(
        None, "min", 0.1, 1440, "Duration",
        "For how long the building must stay covered. Each aircraft flies as often as that takes. "
        "If not given, each flies once.", advanced=False)
    spares: int = option(
        0, "integer", "Spare aircraft",
        "Aircraft beyond the plan's drones. Each takes turns with one drone, during the duration.",
        limits=(0, 3 * MOST_DRONES), advanced=False)
    turnaround: float = _number(
        3.0, "min", 0, 240, "Turnaround",
        "From a landing to that aircraft's next start, with a fresh battery and the next mission.")


@dataclass(frozen=True)
class FootprintOptions:
    """The settings of `footprints`."""

    near: tuple[float, float] | None = option(
        None, "place", "Centre", "LAT,LON in WGS 84 degrees, such as 52.52,5.62.", advanced=False)
    radius: float = _number(
        200.0, "m", 1, MOST_RADIUS_M, "Radius",
        f"Buildings within it can be planned. Those up to {MARGIN_M:g} m beyond are obstacles.",
        advanced=False)
    server: str = option(
        "https://overpass-api.de/api/interpreter", "text", "Overpass server",
        "The URL of the server that supplies OpenStreetMap's data.")
    overwrite: bool = option(False, "switch", "Overwrite", "Replace the output if it exists.")
# fmt: on


def specs(table: type, command: str | None = None) -> list[Spec]:
    """The options in `table`, or those of them that `command` takes."""
    every = [Spec(entry.name, entry.default, **entry.metadata) for entry in fields(table)]
    if command == "compare":
        every = [
            replace(spec, repeats=True, help=_COMPARED[spec.name])
            if spec.name in _COMPARED
            else spec
            for spec in every
        ]
    return [spec for spec in every if command is None or spec.is_taken_by(command)]
