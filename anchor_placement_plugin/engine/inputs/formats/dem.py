"""Elevations from any raster that GDAL opens."""

import math
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS

from ....common.errors import InputError
from ...arrays import Floats, Mask
from ...progress import log
from ...site.terrain import Terrain
from ..projection import EARTH, Frame, horizontal_crs, to_lonlat, transformer
from ..table import listed
from ..text import existing, read_bytes
from ..units import is_in_feet, unit_in
from ..values import METRES_IN
from .archives import GZIP_MARK, Member, members_of
from .recognition import refusal

# No land lies outside these, so a value that does marks a hole, declared or not.
_LAND_M = (-500.0, 8900.0)
_MOST_CELLS_AT_ONCE = 16_000_000
_MOST_CELLS_CHECKED = 4_000_000
_RASTERS = (
    *(".tif", ".tiff", ".asc", ".hgt", ".img", ".dem", ".bil", ".flt", ".xyz", ".dt1", ".dt2"),
    *(".nc", ".jp2", ".grd", ".bt", ".gpkg"),
)


@dataclass(frozen=True)
class Dem:
    title: str
    path: str  # as GDAL opens it
    crs: CRS | None
    size: tuple[int, int]  # columns, rows
    affine: Floats  # from column, row, 1 to x, y, 1
    stated_unit_m: float | None
    in_bytes: bool  # as a picture is
    fill_m: float | None = None  # a value that marks holes, though the raster does not say so

    def unit_m(self, crs: CRS, asked: str | None) -> float:
        """The metres in one unit of elevation."""
        if asked is not None:
            return METRES_IN[asked]
        if self.stated_unit_m is not None:
            return self.stated_unit_m
        if is_in_feet(crs):
            log.warning(
                f"{self.title} names no unit of elevation, and was read as feet, like its CRS. If "
                "they are metres, pass --dem-unit m."
            )
            return float(crs.axis_info[0].unit_conversion_factor)
        log.info("%s names no unit, and was read as metres. See --dem-unit.", self.title)
        return 1.0

    def cell_m(self, crs: CRS, frame: Frame) -> float:
        """The longer side of a cell at the site; 0 if the CRS does not reach there."""
        centre = self._pixels(np.array([[frame.lon, frame.lat]]), crs)
        if not np.isfinite(centre).all():
            return 0.0
        lonlat = to_lonlat(self._map_xy(centre + np.array([(1, 0), (0, 0), (0, 1)])), crs)
        return float(np.nan_to_num(np.max(EARTH.line_lengths(*lonlat.T))))

    def extent(self, crs: CRS) -> str:
        lonlat = to_lonlat(self._map_xy(np.array([(0, 0), self.size])), crs)
        if not np.isfinite(lonlat).all():
            return "no place on earth"
        (west, south), (east, north) = np.sort(lonlat, axis=0)
        return f"latitude {south:.4f} to {north:.4f}, longitude {west:.4f} to {east:.4f}"

    def elevations_m(self, lonlat: Floats, crs: CRS, unit_m: float) -> Floats:
        """Bilinear between the cells' centres; NaN beside a hole and outside the raster."""
        pixels = self._pixels(lonlat, crs)
        inside = self._inside(pixels)
        found = np.full(len(pixels), np.nan)
        if inside.any():
            z, first, stop = self._read_m(pixels[inside], unit_m, _MOST_CELLS_AT_ONCE)
            if self.fill_m is not None:
                z[z == self.fill_m] = np.nan
            # A rim of repeated cells serves the outer half of the raster's last cells.
            grid = Terrain(-0.5, -0.5, 1.0, np.pad(z, 1, mode="edge"))
            found[inside] = grid.z_at((pixels[inside] - first) * z.shape[::-1] / (stop - first))
        return found

    def cells_m(self, lonlat: Floats | None, crs: CRS, unit_m: float) -> tuple[Floats, float]:
        """The cells round some points, or all, and how many of the raster's each is wide."""
        pixels = np.array([(0, 0), self.size]) if lonlat is None else self._pixels(lonlat, crs)
        pixels = np.clip(np.nan_to_num(pixels), 0, self.size)
        z, first, stop = self._read_m(pixels, unit_m, _MOST_CELLS_CHECKED)
        return z, float((stop - first)[0] / z.shape[1])

    def covers(self, lonlat: Floats, crs: CRS) -> Mask:
        return self._inside(self._pixels(lonlat, crs))

    def _read_m(self, pixels: Floats, unit_m: float, most: int) -> tuple[Any, Any, Any]:
        """The cells round `pixels`, thinned out to `most`, and the corners of their window."""
        first = np.maximum(np.floor(pixels.min(axis=0) - 1), 0).astype(int)
        stop = np.minimum(np.ceil(pixels.max(axis=0) + 1), self.size).astype(int)
        thinning = math.ceil(math.sqrt(np.prod(stop - first) / most))
        size = -((first - stop) // thinning)
        window = (first[1], stop[1]), (first[0], stop[0])
        with _opened(self.path, self.title) as raster, np.errstate(over="ignore", invalid="ignore"):
            cells = raster.read(1, window=window, out_shape=tuple(size[::-1]), masked=True)
            z = cells.astype(np.float32).filled(np.nan)
            z = (z * raster.scales[0] + raster.offsets[0]) * unit_m
        z[(z < _LAND_M[0]) | (z > _LAND_M[1])] = np.nan
        return z, first, stop

    def _inside(self, pixels: Floats) -> Mask:
        return np.asarray(((pixels >= 0) & (pixels <= self.size)).all(axis=1))

    def _map_xy(self, pixels: Floats) -> Floats:
        return pixels @ self.affine[:2, :2].T + self.affine[:2, 2]

    def _pixels(self, lonlat: Floats, crs: CRS) -> Floats:
        lons, lats = lonlat.T
        xy = np.column_stack(transformer(crs).transform(lons, lats, direction="INVERSE"))
        xy[~np.isfinite(xy)] = np.nan
        if crs.is_geographic:  # its longitudes may run past 180
            middle = self._map_xy(np.array([self.size]) / 2)[0, 0]
            xy[:, 0] -= 360 * np.round((xy[:, 0] - middle) / 360)
        return (xy - self.affine[:2, 2]) @ np.linalg.inv(self.affine[:2, :2]).T


def open_dem(source: Any, title: str) -> Dem:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{title} is a {type(source).__name__}. Give the path of a raster.")
    name = _raster_in(existing(source, title), title)
    with _opened(name, title) as raster:
        if not raster.count or (raster.count >= 3 and raster.dtypes[0] == "uint8"):
            raise InputError(
                f"{title} is a picture or a set of rasters. Give one band of ground elevations."
            )
        if raster.transform.is_identity or raster.transform.is_degenerate:
            raise InputError(f"{title} is not georeferenced. Give a GeoTIFF with its place.")
        if raster.count > 1 and raster.colorinterp[1].name != "alpha":
            log.warning("%s has %d bands. The first was taken as the ground.", title, raster.count)
        full_crs = CRS.from_wkt(raster.crs.to_wkt(version="WKT2_2019")) if raster.crs else None
        return Dem(
            title=title,
            path=name,
            crs=horizontal_crs(full_crs) if full_crs else None,
            size=(raster.width, raster.height),
            affine=np.reshape(tuple(raster.transform), (3, 3)),
            stated_unit_m=_stated_unit_m(raster.units[0], full_crs, title),
            in_bytes=raster.dtypes[0] in ("uint8", "int8") and raster.scales[0] == 1,
        )


def _raster_in(path: Path, title: str) -> str:
    if path.is_file() and read_bytes(path, title, 3) == GZIP_MARK:
        if refused := refusal(Member(path.with_suffix("")), title):
            raise refused
        return f"/vsigzip/{path.absolute()}"
    members = members_of(path, title)
    if members and members[0].inner is None:
        if refused := refusal(members[0], title):
            raise refused
        return members[0].for_gdal
    rasters = [member for member in members if member.suffix == ".vrt"]
    rasters = rasters or [member for member in members if member.suffix in _RASTERS]
    if len(rasters) > 1:
        raise InputError(
            f"{title} holds several rasters: {listed((each.name for each in rasters), 5)}. Unpack "
            "it, and give one, or merge the tiles, such as with gdalbuildvrt all.vrt *.tif."
        )
    if not rasters:
        raise InputError(
            f"{title} holds no raster, only {listed((each.name for each in members), 5)}. Unpack "
            "it, and give the terrain's file."
        )
    return rasters[0].for_gdal


def _stated_unit_m(band_unit: str | None, crs: CRS | None, title: str) -> float | None:
    vertical = crs.axis_info[2] if crs and len(crs.axis_info) > 2 else None
    if vertical and "ellipsoidal" in vertical.name.lower():
        log.warning(
            f"{title} holds heights above the ellipsoid, but they are taken as above sea level, "
            "which may be up to 110 m off. Convert it to heights above sea level."
        )
    named_m = unit_in(band_unit or "")
    if named_m is None and any(map(str.isalpha, band_unit or "")):
        log.warning("%s gives its unit as %s, which is not known.", title, band_unit)
    return named_m or (vertical.unit_conversion_factor if vertical else None)


@contextmanager
def _opened(path: str, title: str) -> Iterator[Any]:
    import rasterio

    # GDAL would leave a note of a gzipped file's size beside it.
    settings = {"GTIFF_REPORT_COMPD_CS": True, "CPL_VSIL_GZIP_WRITE_PROPERTIES": False}
    try:
        with warnings.catch_warnings(), rasterio.Env(**settings):
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(path) as raster:
                yield raster
    except rasterio.errors.RasterioError as error:
        raise InputError(
            f"{title} cannot be read as a raster: {str(error.__cause__ or error).rstrip('.')}. "
            "Check that the file is whole, or save it as a GeoTIFF."
        ) from error
