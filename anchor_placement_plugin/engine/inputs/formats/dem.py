"""Elevations from any raster that GDAL opens."""

import math
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS

from ....errors import InputError
from ...arrays import Floats, Mask
from ...progress import log
from ...site.terrain import Terrain
from ..projection import EARTH, Frame, earthly, to_lonlat, transformer
from ..values import FOOT_M, METRES_IN

# No land lies outside these, so a value that does marks a hole, declared or not.
_LAND_M = (-500.0, 8900.0)
_MOST_CELLS_AT_ONCE = 16_000_000
_SURVEY_FOOT_M = 1200 / 3937


@dataclass(frozen=True)
class Dem:
    title: str
    path: Path
    crs: CRS | None
    size: tuple[int, int]  # columns, rows
    affine: Floats  # from column, row, 1 to x, y, 1
    stated_unit_m: float | None

    def unit_m(self, crs: CRS, asked: str | None) -> float:
        """The metres in one unit of elevation."""
        if asked is not None:
            return METRES_IN[asked]
        if self.stated_unit_m is not None:
            return self.stated_unit_m
        map_unit_m = crs.axis_info[0].unit_conversion_factor
        if math.isclose(map_unit_m, FOOT_M, rel_tol=1e-4):
            log.warning(
                "%s names no unit of elevation, and was read as feet, like its CRS. "
                "If they are metres, pass --dem-unit m.",
                self.title,
            )
            return map_unit_m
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
            with _opened(self.path, self.title) as raster:
                found[inside] = _sample(raster, pixels[inside], unit_m)
        return found

    def covers(self, lonlat: Floats, crs: CRS) -> Mask:
        return self._inside(self._pixels(lonlat, crs))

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
    path = Path(source)
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises for a name that is too long)
        raise InputError(f"{title}: there is no such file. Check the path {path}.")
    with _opened(path, title) as raster:
        if not raster.count or (raster.count >= 3 and raster.dtypes[0] == "uint8"):
            raise InputError(
                f"{title} is a picture or a set of rasters. Give one band of ground elevations."
            )
        if raster.transform.is_identity or raster.transform.is_degenerate:
            raise InputError(f"{title} is not georeferenced. Give a GeoTIFF with its place.")
        full_crs = CRS.from_wkt(raster.crs.to_wkt(version="WKT2_2019")) if raster.crs else None
        return Dem(
            title=title,
            path=path,
            crs=earthly(full_crs) if full_crs else None,
            size=(raster.width, raster.height),
            affine=np.reshape(tuple(raster.transform), (3, 3)),
            stated_unit_m=_stated_unit_m(raster.units[0], full_crs, title),
        )


def _stated_unit_m(band_unit: str | None, crs: CRS | None, title: str) -> float | None:
    vertical = crs.axis_info[2] if crs and len(crs.axis_info) > 2 else None
    if vertical and "ellipsoidal" in vertical.name.lower():
        log.warning(
            "%s holds heights above the ellipsoid, but they are taken as above sea level, which "
            "may be up to 110 m off. Convert it to heights above sea level.",
            title,
        )
    words = re.findall("[a-z]+", (band_unit or "").lower())
    if "ftus" in words or ("us" in words and {"ft", "foot", "feet"} & set(words)):
        return _SURVEY_FOOT_M
    named = [METRES_IN[word] for word in words if word in METRES_IN]
    if words and not named:
        log.warning("%s gives its unit as %s, which is not known.", title, band_unit)
    if named or vertical is None:
        return next(iter(named), None)
    return vertical.unit_conversion_factor


def _sample(raster: Any, pixels: Floats, unit_m: float) -> Floats:
    first = np.maximum(np.floor(pixels.min(axis=0) - 1), 0).astype(int)
    stop = np.minimum(np.ceil(pixels.max(axis=0) + 1), (raster.width, raster.height)).astype(int)
    thinning = math.ceil(math.sqrt(np.prod(stop - first) / _MOST_CELLS_AT_ONCE))
    size = -((first - stop) // thinning)
    window = (first[1], stop[1]), (first[0], stop[0])
    cells = raster.read(1, window=window, out_shape=tuple(size[::-1]), masked=True)
    with np.errstate(over="ignore", invalid="ignore"):
        z = cells.astype(np.float32).filled(np.nan)
        z = (z * raster.scales[0] + raster.offsets[0]) * unit_m
    z[(z < _LAND_M[0]) | (z > _LAND_M[1])] = np.nan
    # A rim of repeated cells serves the outer half of the raster's last cells.
    grid = Terrain(-0.5, -0.5, 1.0, np.pad(z, 1, mode="edge"))
    return grid.z_at((pixels - first) * size / (stop - first))


@contextmanager
def _opened(path: Path, title: str) -> Iterator[Any]:
    import rasterio

    try:
        with warnings.catch_warnings(), rasterio.Env(GTIFF_REPORT_COMPD_CS=True):
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(path.absolute()) as raster:
                yield raster
    except rasterio.errors.RasterioError as error:
        raise InputError(
            f"{title} cannot be read as a raster: {str(error.__cause__ or error).rstrip('.')}. "
            "Check that the file is whole, or save it as a GeoTIFF."
        ) from error
