"""Which of a file's layers an option takes, and whether to warn of the others."""

import re
from dataclasses import dataclass
from pathlib import Path

from ...common.errors import InputError
from ...common.field_names import FLOORS_FIELDS, HEIGHT_FIELDS, field_key, find_field
from ...common.input_layers import LAYER_SPECS
from .formats.archives import Member, members_of
from .formats.gdal import Contents, list_layers
from .formats.recognition import MAP_FILES, PARQUET, is_citygml, is_typed, may_be_layer, refusal
from .ledger import Unused
from .table import listed
from .units import fields_like

_BUILDINGS = ("building", "footprint", "batiment", "gebaeude", "gebäude", "multipolygons")
_PARTS = re.compile("(?:building|bldg)parts?|bauteil|geb(?:ae|ä)udeteil|^parts?$")
_STRUCTURES = re.compile("obstacle|tower|chimney|bauwerk|turm|construction|structure|hindernis")
_TREES_AND_WIRES = re.compile(
    "^trees?$|^wires?$|cranes?$|^masts?$|powerline|^b(?:ae|ä)ume$|^arbres?$"
)
_RESTRICTIONS = re.compile("nofly|nfz|keepout|restrict|prohibit|forbid|geozone|exclusion|verbot")
_OSM_FIELDS = ("other_tags", "all_tags", "osm_id", "full_id", "natural", "aerialway", "power")
_ZONE_ROLES = ("airspace", "no_fly")
_GEOMETRY_WORDS = {"polygons": "Polygon|Surface", "lines": "Line|Curve", "points": "Point"}
_GEOMETRY_WORDS["shapes"] = "|".join(_GEOMETRY_WORDS.values())


@dataclass(frozen=True)
class Layer:
    member: Member
    contents: Contents
    name: str

    @property
    def key(self) -> str:
        return field_key(self.name)

    @property
    def is_part(self) -> bool:
        return _PARTS.search(self.key) is not None

    @property
    def is_folder(self) -> bool:
        return self.member.suffix == ".kml"

    @property
    def restricts(self) -> bool:
        return _RESTRICTIONS.search(self.key) is not None

    @property
    def has_heights(self) -> bool:
        fields = self.contents.fields or ()
        return bool(find_field(fields, FLOORS_FIELDS) or fields_like(fields, HEIGHT_FIELDS))

    @property
    def has_tags(self) -> bool:
        """Whether it has features with the fields of OpenStreetMap data."""
        tagged = find_field(self.contents.fields or (), _OSM_FIELDS) is not None
        return tagged and bool(self.contents.kind) and not self.contents.empty

    @property
    def tile_set(self) -> tuple[str, str]:
        """What the tiles of one data set have in common."""
        return self.member.suffix, re.sub("[0-9]", "", self.key)

    def fits(self, role: str) -> bool:
        """Whether it may hold the kind of geometry that the option `role` takes."""
        words = _GEOMETRY_WORDS["polygons" if role == "buildings" else LAYER_SPECS[role].kind]
        return re.search(f"{words}|Unknown|Collection", self.contents.kind) is not None

    def identity(self, file: Path) -> tuple[Path, str | None, str]:
        return file.resolve(), self.member.inner, self.name

    def answers_to(self, asked: str) -> bool:
        file = self.member.name
        in_zip = [file.stem, str(file)] if self.member.inner else []
        return asked.casefold() in map(str.casefold, [self.name, self.contents.name or "", *in_zip])


def layers_in(path: Path, title: str) -> list[Layer]:
    members = every = members_of(path, title)
    if not every or every[0].inner:
        members = list(filter(may_be_layer, every))
    if not members:
        names = listed((member.name for member in every), 5)
        raise InputError(f"{title} holds no vector layer, only {names}. Check that it is right.")
    layers = []
    for member in members:
        ours = is_typed(member) or is_citygml(member) or member.suffix in PARQUET
        found = [Contents()]
        if not (ours or refusal(member, title)):
            found = list_layers(member, alone=len(members) == 1)
        for contents in found:
            by_file = contents.name is None or (len(found) == 1 and member.suffix != ".gml")
            by_file &= len(members) > 1 or contents.name is None
            layers.append(
                Layer(member, contents, member.name.stem if by_file else str(contents.name))
            )
    if not layers:
        raise InputError(f"{title} has no vector layer. Check that it is the right file.")
    return layers


def choose(
    layers: list[Layer], role: str, asked: str | None, file_name: str, title: str
) -> list[Layer]:
    """The layers to read, the main one first."""
    names = listed(dict.fromkeys(layer.name for layer in layers))
    if asked is not None:
        layers = [layer for layer in layers if layer.name == asked] or [
            layer for layer in layers if layer.answers_to(asked)
        ]
        if not layers:
            raise InputError(f"{title} has no layer {asked}. Its layers are: {names}.")
    layers = [layer for layer in layers if not refusal(layer.member, title)] or layers[:1]
    if len(layers) == 1:
        return layers
    fitting = [layer for layer in layers if layer.fits(role)]
    # A table beside a map file is more often its index than a layer.
    fitting = [layer for layer in fitting if layer.member.suffix in MAP_FILES] or fitting
    by_role = {"buildings": _buildings, "no_fly": _no_fly, "obstacles": _obstacles}.get(
        role, _one_layer
    )
    if chosen := by_role(fitting, role):
        return chosen
    remedy = f'Name one as "{file_name}|layername=NAME"'
    if role == "buildings":
        remedy = "Name one with --layer. If several hold buildings, merge them, as you would tiles"
    elif LAYER_SPECS[role].repeats:
        remedy += f", and repeat {LAYER_SPECS[role].flag} for each of the others"
    raise InputError(f"{title} has these layers: {names}. {remedy}.")


def _buildings(fitting: list[Layer], role: str) -> list[Layer]:
    parts = [layer for layer in fitting if layer.is_part]
    whole = [layer for layer in fitting if not layer.is_part and not layer.restricts]
    exact = [layer for layer in whole if layer.key in (*_BUILDINGS, role)]
    similar = [layer for layer in whole if any(word in layer.key for word in _BUILDINGS)]
    if whole and all(layer.is_folder for layer in whole):
        return [*(similar or [layer for layer in whole if layer.key != "airspace"]), *parts]
    for choice in (exact, similar, whole or parts):
        if _are_tiles(choice, by_fields=True):
            more = [layer for layer in whole if _are_tiles([choice[0], layer])]
            more += [layer for layer in parts if layer.has_heights]
            return list(dict.fromkeys([*choice, *more]))
    return []


def _no_fly(fitting: list[Layer], role: str) -> list[Layer]:
    """Every layer that may be meant, because a wrong guess would lose a no-fly zone."""
    if all(layer.is_folder for layer in fitting):
        return fitting
    if named := [layer for layer in fitting if layer.restricts]:
        return named
    return fitting if len({layer.member for layer in fitting}) == len(fitting) else []


def _obstacles(fitting: list[Layer], role: str) -> list[Layer]:
    """All of a KML's folders or a converted map's layers, since any may hold obstacles."""
    if all(layer.is_folder for layer in fitting) or all(layer.has_tags for layer in fitting):
        return fitting
    return [layer for layer in fitting if "obstacle" in layer.key] or _one_layer(fitting, role)


def _one_layer(fitting: list[Layer], role: str) -> list[Layer]:
    exact = [layer for layer in fitting if layer.key == field_key(role)]
    similar = [layer for layer in fitting if field_key(role) in layer.key]
    # A guess could take a no-fly zone for allowed airspace.
    choices = (exact, fitting) if role == "airspace" else (exact, similar, fitting)
    return next((choice for choice in choices if len(choice) == 1), [])


def _are_tiles(layers: list[Layer], by_fields: bool = False) -> bool:
    """Whether they are one layer, or its pieces in several files."""
    if not layers or len({layer.member for layer in layers}) < len(layers):
        return False
    alike = {(layer.member.suffix, layer.contents.fields) for layer in layers}
    return len({layer.tile_set for layer in layers}) == 1 or (by_fields and len(alike) == 1)


def unused(layer: Layer, role: str, named: bool, title: str) -> Unused:
    """Why a layer was not read, and what that risks. `named`: the user asked for another one."""
    contents, name = layer.contents, layer.name
    if contents.empty:
        return Unused(title, name, "as empty", None)
    if refused := refusal(layer.member, str(layer.member.name)):
        return Unused(title, name, "as unreadable", f"{refused}")
    has_areas = layer.fits("no_fly") or "Line" in contents.kind
    built = layer.is_part or any(word in layer.key for word in _BUILDINGS)
    # A plan's own file has layers with these names.
    known = built or layer.key in ("airspace", "heatmap", "knownarea")
    limits = fields_like(contents.fields or (), ("floor", "ceiling"))
    maybe_zone = not known and (layer.is_folder or limits or (not named and layer.fits(role)))
    restricts = layer.restricts and contents.kind and role in ("buildings", *_ZONE_ROLES)
    if restricts or (role == "no_fly" and has_areas and maybe_zone):
        remedy = 'If flight is restricted there, add --no-fly "FILE|layername=NAME".'
        return Unused(title, name, "which may hold no-fly zones", remedy)
    solid = contents.fields is None or layer.is_folder or contents.kind.endswith("Z")
    stands = layer.has_heights or (has_areas and (built or solid)) or _STRUCTURES.search(layer.key)
    stands = stands or _TREES_AND_WIRES.search(layer.key)
    if role in ("buildings", "obstacles") and contents.kind and stands:
        remedy = (
            "No drone is kept clear of them. Merge buildings into the layer of buildings, and "
            'give anything else as --obstacles "FILE|layername=NAME".'
        )
        return Unused(title, name, "which may hold obstacles", remedy)
    return Unused(title, name, "as not needed", None)
