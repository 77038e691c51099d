"""Which CRS each layer is in, and the way from there to true metres around the site."""

import re
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import shapely
from pyproj import CRS, Geod, Transformer, network
from pyproj.exceptions import ProjError

from ...common.errors import InputError
from ..arrays import Floats
from ..progress import log
from .table import Shapes, Table

WGS84 = CRS.from_epsg(4326)
EARTH = Geod(ellps="WGS84")
DEGREE_M = 111_320.0

_NEAR_M = 50_000.0
_GOOD_DATUM_SHIFT_M = 2.0


@dataclass(frozen=True)
class Frame:
    """A transverse Mercator on WGS 84 with scale 1 at its centre."""

    lon: float
    lat: float

    @classmethod
    def around(cls, lonlat: Floats) -> "Frame":
        """Centred on the median, which a stray feature cannot move."""
        # Longitudes count from their mean direction, so that 179.9 and -179.9 are neighbours.
        mean_lon = np.degrees(np.angle(np.exp(1j * np.radians(lonlat[:, 0])).sum()))
        unwrapped = np.column_stack([_wrap(lonlat[:, 0] - mean_lon) + mean_lon, lonlat[:, 1]])
        lon, lat = np.quantile(unwrapped, 0.5, axis=0, method="lower")
        return cls(round(float(_wrap(lon)), 2) + 0.0, round(float(lat), 2) + 0.0)

    @classmethod
    def of(cls, crs: CRS) -> "Frame | None":
        """The frame whose CRS this is, if it is one of ours."""
        terms = crs.coordinate_operation.params if crs.coordinate_operation else []
        values = {term.name.lower(): float(term.value) for term in terms}
        lon, lat = (values.get(f"{x} of natural origin", 0.0) for x in ("longitude", "latitude"))
        frame = cls(lon, lat)
        return frame if frame.crs.equals(crs) else None

    @cached_property
    def crs(self) -> CRS:
        place = f"{abs(self.lat):.2f}{'NS'[self.lat < 0]} {abs(self.lon):.2f}{'EW'[self.lon < 0]}"
        return CRS.from_wkt(
            f'PROJCS["WGS 84 / Site TM {place}",{WGS84.to_wkt("WKT1_GDAL")},'
            f'PROJECTION["Transverse_Mercator"],PARAMETER["latitude_of_origin",{self.lat}],'
            f'PARAMETER["central_meridian",{self.lon}],PARAMETER["scale_factor",1],'
            'PARAMETER["false_easting",0],PARAMETER["false_northing",0],'
            'UNIT["metre",1,AUTHORITY["EPSG","9001"]],AXIS["Easting",EAST],AXIS["Northing",NORTH]]'
        )

    @cached_property
    def _from_lonlat(self) -> Transformer:
        return Transformer.from_pipeline(
            f"+proj=tmerc +lat_0={self.lat} +lon_0={self.lon} +k=1 +ellps=WGS84"
        )

    def to_xy(self, lonlat: Floats) -> Floats:
        """Rounded to 0.1 mm, so that the same site in any CRS gives the same numbers."""
        return np.round(np.column_stack(self._from_lonlat.transform(*lonlat.T)), 4) + 0.0

    def to_lonlat(self, xy: Floats) -> Floats:
        return np.column_stack(self._from_lonlat.transform(xy[:, 0], xy[:, 1], direction="INVERSE"))

    def project(self, shapes: Shapes, crs: CRS) -> Shapes:
        """The shapes in the site's metres, flat; None for those that lie nowhere on earth."""
        xy, owner = shapely.get_coordinates(shapes, return_index=True)
        moved = self.to_xy(to_lonlat(xy, crs))
        lost = np.isin(np.arange(len(shapes)), owner[~np.isfinite(moved).all(axis=1)])
        flat = shapely.force_2d(shapes)
        flat[lost] = None
        return shapely.set_coordinates(flat, moved[~lost[owner]])

    def distance_m(self, lonlat: Floats) -> Floats:
        centre = np.broadcast_to((self.lon, self.lat), lonlat.shape)
        return np.nan_to_num(EARTH.inv(*centre.T, *lonlat.T)[2], nan=np.inf)


def to_lonlat(xy: Floats, crs: CRS) -> Floats:
    """WGS 84 degrees, longitude first; NaN for coordinates that `crs` does not have."""
    lonlat = xy if crs == WGS84 else np.column_stack(transformer(crs).transform(*xy.T))
    return np.where((np.abs(lonlat) <= (360, 90)).all(axis=1, keepdims=True), lonlat, np.nan)


class Conversion:
    """A Transformer that also works offline with PROJ_NETWORK=ON, which conda sets.

    PROJ then counts on grids that it cannot fetch, and gives infinity for sound coordinates.
    """

    def __init__(self, source: CRS, target: CRS) -> None:
        self._ends = source, target
        self._online = network.is_network_enabled()
        self.operation = Transformer.from_crs(source, target, always_xy=True)

    def transform(self, x: Any, y: Any, direction: str = "FORWARD") -> tuple[Any, Any]:
        moved = self.operation.transform(x, y, direction=direction)
        if self._online and not np.isfinite(moved).all():
            offline = self._offline.transform(x, y, direction=direction)
            if np.isfinite(offline).sum() > np.isfinite(moved).sum():
                log.warning(
                    f"PROJ_NETWORK is on, but a grid for {_name(self._ends[0])} could not be "
                    "fetched. Coordinates were converted without it, as with PROJ_NETWORK=OFF."
                )
                self.operation, self._online, moved = self._offline, False, offline
        return moved

    @cached_property
    def _offline(self) -> Transformer:
        enabled = network.is_network_enabled()
        network.set_network_enabled(False)
        try:
            return Transformer.from_crs(*self._ends, always_xy=True)
        finally:
            network.set_network_enabled(enabled)


@lru_cache(maxsize=16)
def transformer(crs: CRS, to: CRS = WGS84) -> Conversion:
    return Conversion(crs, to)


def horizontal_crs(crs: object) -> CRS | None:
    """The horizontal part of a CRS; None if it is unknown or local, such as a drawing's."""
    try:
        flat = CRS.from_user_input(crs)
        if len(flat.axis_info) > 2:
            flat = flat.to_2d()
        if flat.name.lower().startswith("undefined") or not (
            flat.is_geographic or flat.is_projected
        ):
            return None
        if flat != WGS84:
            transformer(flat)
    except ProjError:
        return None
    return flat


def z_unit_m(crs: object) -> float | None:
    """The metres in the unit of a CRS's vertical part, if it has one."""
    try:
        axes = CRS.from_user_input(crs).axis_info if crs else []
    except ProjError:
        return None
    return axes[2].unit_conversion_factor if len(axes) > 2 else None


def gml_crs(name: str) -> str:
    """A GML srsName in a form that PROJ knows."""
    if german := re.search(r"ETRS89_UTM(3[23])", name):
        return f"EPSG:258{german[1]}"
    before = r"EPSG(?:/[0-9.]+/|:[0-9.]*:|:|\.xml#)|(?<=[0-9])\+"
    codes = re.findall(rf"(?:{before})([0-9]{{4,6}})", name, re.IGNORECASE)
    return f"EPSG:{'+'.join(codes[:2])}" if codes else name


def parse_crs(text: str | None) -> CRS | None:
    if text is None:
        return None
    crs = horizontal_crs(text.strip())
    if crs is None:
        raise InputError(
            f"--crs is {text}, which is no geographic or projected CRS. "
            "Give a code such as EPSG:25833."
        )
    return crs


def first_corners(shapes: Shapes) -> Floats:
    """One corner of each shape, the same however its rings are written; NaN where it has none."""
    xy, owner = shapely.get_coordinates(shapes, return_index=True)
    order = np.lexsort((xy[:, 1], xy[:, 0], owner))
    owners, first = np.unique(owner[order], return_index=True)
    found = np.full((len(shapes), 2), np.nan)
    found[owners] = xy[order[first]]
    return found


def buildings_crs(table: Table, given: CRS | None, meant_for_others: bool) -> CRS:
    """The layer's own CRS, or --crs where it has none or a wrong one."""
    own = table.crs if table.crs and _fits_buildings(table, table.crs) else None
    if given and _fits_buildings(table, given) and not (own and meant_for_others):
        if table.crs and not table.crs.equals(given, ignore_axis_order=True):
            log.warning(
                f"{table.title} says that it is in {_name(table.crs)}. It was read as "
                f"{_name(given)}, as --crs asks."
            )
        return given
    if own:
        if given and not meant_for_others:
            log.warning(
                f"The coordinates of {table.title} do not fit --crs, so its own CRS, {_name(own)}, "
                "was used."
            )
        return own
    if table.typed and not given and _fits_buildings(table, WGS84):
        log.warning("%s names no CRS, and was read as WGS 84 degrees. See --crs.", table.title)
        return WGS84
    raise _crs_fault(table, given or table.crs)


def layer_crs(table: Table, given: CRS | None, of_buildings: CRS, frame: Frame) -> CRS:
    """The CRS of a layer beside the buildings: its own, unless only --crs puts it near them."""
    guesses = [WGS84, of_buildings] if table.typed and not table.crs else []
    corners = first_corners(table.geometry)
    possible = [crs for crs in (table.crs, given, *guesses) if crs and _on_earth(corners, crs)]
    near = [crs for crs in possible if frame.distance_m(to_lonlat(corners, crs)).min() < _NEAR_M]
    if not possible or not (near or table.crs or given):
        raise _crs_fault(table, given or table.crs)
    crs = (near or possible)[0]
    if crs is not table.crs:
        log.info("%s was read as %s.", table.title, _name(crs))
    return crs


def check_datum(crs: CRS, frame: Frame, title: str) -> None:
    """Warn where latitudes and longitudes, which a drone flies to, may be metres off."""
    if crs == WGS84:
        return
    conversion = transformer(crs)
    conversion.transform(frame.lon, frame.lat, direction="INVERSE")
    operation = conversion.operation
    if operation.accuracy < 0:
        try:
            operation = operation.get_last_used_operation()
        except ProjError:
            return
    ballpark = "ballpark" in operation.description.lower()
    on_grs80 = crs.ellipsoid is not None and crs.ellipsoid.semi_major_metre == EARTH.a
    if operation.accuracy > _GOOD_DATUM_SHIFT_M or (ballpark and not on_grs80):
        error = "an unknown distance" if ballpark else f"{operation.accuracy:g} m"
        log.warning(
            f"{title} is in {_name(crs)}, whose shift to WGS 84 may be off by {error}, and so may "
            "every latitude and longitude. Check a known point, or convert the layer with your "
            "country's grid."
        )


def _fits_buildings(table: Table, crs: CRS) -> bool:
    """Whether the typical footprint lies on the earth, and has a size that is not absurd."""
    west, south, east, north = shapely.bounds(table.geometry).T
    with np.errstate(invalid="ignore", over="ignore"):
        sizes = np.minimum(east - west, north - south)
    sizes = sizes[sizes > 0]
    size = np.quantile(sizes, 0.5, method="lower") if len(sizes) else np.nan
    absurd = size > 1 if crs.is_geographic else size < 0.02
    return not absurd and _on_earth(first_corners(table.geometry), crs)


def _on_earth(corners: Floats, crs: CRS) -> bool:
    known = corners[np.isfinite(corners[:, 0])]
    placed = np.isfinite(to_lonlat(known, crs)[:, 0])
    return bool(len(known) and placed.mean() >= 0.5)


def _crs_fault(table: Table, crs: CRS | None) -> InputError:
    corners = first_corners(table.geometry)
    x, y = corners[np.argmax(np.isfinite(corners[:, 0]))]
    cause = (
        f"has coordinates such as {x:.10g}, {y:.10g}, which do not fit {_name(crs)}"
        if crs
        else f"names no CRS, and has coordinates such as {x:.10g}, {y:.10g}"
    )
    return InputError(
        f"{table.title} {cause}. Give its true CRS with --crs, such as EPSG:25833, or "
        "EPSG:4326 for longitude and latitude."
    )


def _name(crs: CRS) -> str:
    code = crs.to_json_dict().get("id")
    return f"{code['authority']}:{code['code']} ({crs.name})" if code else crs.name


def _wrap(degrees: Floats) -> Floats:
    return (degrees + 180) % 360 - 180
