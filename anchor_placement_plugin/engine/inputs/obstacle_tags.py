"""What OpenStreetMap's tags say stands in the air, and how large it is taken to be."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

from .limits import LOWEST_OBSTACLE_M, MOST_HEIGHT_M
from .values import parse_height_m, parse_number

Tags = Mapping[str, str]


@dataclass(frozen=True)
class Size:
    """An obstacle without its place. Heights count from the ground beneath it."""

    kind: str
    radius_m: float  # around a point, or to each side of a line
    base_m: float
    height_m: float  # infinite where unknown
    assumed: bool = True  # the height, or a tree's crown, is a default
    margin_m: float = 0.0  # around an area
    is_ring: bool = False  # a closed fence or net, which leaves its inside free


# Our own guesses, for where no size is stated.
USUAL_SIZES = {
    size.kind: size
    for size in (
        Size("tree", 4, 0, 15),
        Size("tree row", 4, 0, 15),
        Size("wood", 4, 0, 25),
        Size("contact line", 1, 5.5, 6.5),
        Size("power line", 5, 8, 30),
        Size("minor power line", 1, 6, 12),
        Size("pole", 1, 0, 12),
        Size("pylon", 5, 0, 40),
        Size("aerialway", 5, 0, math.inf),
        Size("mast", 1, 0, 25),
        Size("tower", 5, 0, math.inf),
        Size("chimney", 5, 0, math.inf),
        Size("crane", 5, 0, math.inf),
        Size("wind turbine", 5, 0, math.inf),
        Size("bridge", 4, 4, 8),
    )
}
OTHER = Size("obstacle", 0.5, 0, math.inf)
# Drawn as a ring, these stand along it and not inside it.
LINEAR_KINDS = ("tree row", "contact line", "power line", "minor power line", "aerialway")
TALL_STRUCTURES = frozenset(
    (
        *("tower", "chimney", "mast", "water_tower", "storage_tank", "silo", "gasometer"),
        *("lighthouse", "crane", "communications_tower", "cooling_tower", "windmill"),
    )
)
# By a tag's key, and then its value.
KINDS = {
    "natural": {"tree": "tree", "tree_row": "tree row", "tree_group": "wood", "wood": "wood"},
    "landuse": {"forest": "wood"},
    "power": {
        "line": "power line",
        "minor_line": "minor power line",
        **dict.fromkeys(("pole", "catenary_mast"), "pole"),
        **dict.fromkeys(("tower", "portal"), "pylon"),
    },
    "man_made": {
        **{value: value.replace("_", " ") for value in sorted(TALL_STRUCTURES)},
        "utility_pole": "pole",
        "bridge": "bridge",
    },
    "generator:source": {"wind": "wind turbine"},
    "railway": {"tram": "contact line"},
}
# Every value of these needs a closer look.
OTHER_KEYS = ("aerialway", "bridge", "electrified", "trolley_wire", "height", "est_height")
USED_TAGS = (
    *KINDS,
    *OTHER_KEYS,
    *("building", "building:part", "building:height", "barrier", "highway", "fclass"),
    *("location", "tunnel", "indoor", "layer", "lanes", "min_height", "width", "diameter"),
    *("diameter_crown", "rotor:diameter", "height:hub"),
)

_USED = frozenset(USED_TAGS)
_HIDDEN = ("underground", "underwater", "indoor")
_GONE = ("abandoned", "razed", "dismantled", "proposed")
_PATHS = ("footway", "path", "cycleway", "steps", "bridleway")
_LANE_M = 3.5
# Geofabrik's Shapefiles have the field fclass in place of the tags.
_CLASSES = {"tree": "tree", "forest": "wood", "tram": "contact line", "windmill": "windmill"}
_CLASSES |= dict.fromkeys(("tower", "comms_tower", "water_tower", "observation_tower"), "tower")
_CLASSES |= {"lighthouse": "lighthouse"}


def says(tags: Tags, key: str) -> bool:
    return tags.get(key, "no").lower() not in ("no", "f", "false", "0", "")


def is_hidden(tags: Tags) -> bool:
    """Buried, indoors or in a tunnel. A `layer` below 0 proves none of these."""
    return tags.get("location") in _HIDDEN or says(tags, "tunnel") or says(tags, "indoor")


def sizes_by_tags(tags: Tags, dimension: int) -> tuple[Size, ...]:
    """The obstacles that a point (0), line (1) or area (2) is. A tram's bridge is two.

    An area that is a solid structure is none: it is read with the buildings, and blocks signals.
    """
    return _sizes(tuple(tag for tag in tags.items() if tag[0] in _USED), dimension)


@lru_cache(maxsize=4096)  # most trees have the same tags as another
def _sizes(pairs: tuple[tuple[str, str], ...], dimension: int) -> tuple[Size, ...]:
    tags = dict(pairs)
    built = says(tags, "building") or says(tags, "building:part")
    if is_hidden(tags) or (dimension == 2 and (built or tags.get("man_made") in TALL_STRUCTURES)):
        return ()
    kinds = dict.fromkeys(_kinds(tags, dimension))
    sizes = [_sized(usual_size(kind), tags) for kind in kinds]
    if not kinds and dimension < 2 and _length_m(tags, "height", "building:height", "est_height"):
        what = next((tags[key] for key in ("barrier", "man_made", "natural") if key in tags), "")
        kind = "building" if built else what.replace("_", " ") or OTHER.kind
        sizes = [_sized(replace(OTHER, kind=kind), tags)]
    return tuple(size for size in sizes if size.height_m >= LOWEST_OBSTACLE_M)


def usual_size(kind: str) -> Size:
    """A silo, a windmill and the like are sized as towers."""
    like = USUAL_SIZES["tower"] if kind.replace(" ", "_") in TALL_STRUCTURES else OTHER
    return USUAL_SIZES.get(kind) or replace(like, kind=kind)


def with_heights(usual: Size, base_m: float | None, height_m: float | None) -> Size:
    """A wire or a bridge with a stated top, but no underside, may hang down to half of that."""
    if height_m is None:
        top_m = usual.height_m
        if base_m is not None and base_m >= top_m:
            top_m += base_m
        return replace(usual, base_m=usual.base_m if base_m is None else base_m, height_m=top_m)
    base_m = min(usual.base_m, height_m / 2) if base_m is None else base_m
    return replace(usual, base_m=base_m, height_m=height_m, assumed=math.isinf(height_m))


def _kinds(tags: Tags, dimension: int) -> Iterator[str]:
    for key, kinds in KINDS.items():
        if key != "railway" and tags.get(key) in kinds:
            yield kinds[tags[key]]
    if tags.get("fclass") in _CLASSES:
        yield _CLASSES[tags["fclass"]]
    if dimension == 0 and tags.get("building") in TALL_STRUCTURES and "man_made" not in tags:
        yield tags["building"].replace("_", " ")
    if tags.get("aerialway") == "pylon":
        yield "pylon"
    elif dimension and says(tags, "aerialway"):
        yield from () if tags["aerialway"] in ("station", "magic_carpet") else ["aerialway"]
    if dimension and tags.get("power") == "cable" and tags.get("location") == "overhead":
        yield "minor power line"
    if dimension and _has_contact_line(tags):
        yield "contact line"
    if dimension and says(tags, "bridge") and tags["bridge"] != "boardwalk":
        yield "bridge"


def _has_contact_line(tags: Tags) -> bool:
    """`electrified=yes` leaves the system unknown, and so does a tram without the tag."""
    systems = tags.get("electrified", "yes" if tags.get("railway") == "tram" else "no").split(";")
    on_track = "contact_line" in systems or "yes" in systems
    return (on_track and tags.get("railway") not in _GONE) or says(tags, "trolley_wire")


def _sized(usual: Size, tags: Tags) -> Size:
    base_m = _length_m(tags, "min_height")
    height_m = _length_m(tags, "height", "building:height", "est_height", "height:hub")
    width_m = _length_m(tags, "diameter_crown", "diameter", "width")
    if base_m and height_m and height_m <= base_m:
        height_m += base_m
    # Each level of a junction lies on top of the one below.
    levels = min(max(parse_number(tags["layer"]) or 1, 1), 5) if "layer" in tags else 1
    deck_m = USUAL_SIZES["bridge"].height_m * levels
    if usual.kind == "contact line":  # the tags' sizes are those of the track or road beneath
        lift_m = (height_m or deck_m) if says(tags, "bridge") else 0
        return replace(usual, height_m=usual.height_m + lift_m)
    if usual.kind == "bridge":
        usual, width_m = replace(usual, height_m=deck_m), width_m or _bridge_width_m(tags)
    if usual.kind == "wind turbine":  # whose height may end at the hub
        width_m = _length_m(tags, "rotor:diameter")
        height_m = height_m + width_m / 2 if height_m and width_m else None
    if tags.get("location") in ("roof", "rooftop"):  # its height counts from that roof
        height_m = math.inf
    size = with_heights(usual, base_m, height_m)
    if width_m:
        return replace(size, radius_m=width_m / 2)
    return replace(size, assumed=True) if size.kind in ("tree", "tree row") else size


def _bridge_width_m(tags: Tags) -> float | None:
    lanes = parse_number(tags.get("lanes"))
    if lanes and 0 < lanes < 30:
        return lanes * _LANE_M + 1
    return 3.0 if tags.get("highway") in _PATHS else None


def _length_m(tags: Tags, *keys: str) -> float | None:
    """The first of `keys` with a usable value."""
    lengths_m = (parse_height_m(tags[key], 1.0, MOST_HEIGHT_M) for key in keys if key in tags)
    return next((length_m for length_m in lengths_m if length_m and length_m < MOST_HEIGHT_M), None)
