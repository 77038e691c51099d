"""The PEB as a GeoTIFF, with a band for each floor."""

import math

import numpy as np
import shapely
from rasterio import Affine, MemoryFile
from rasterio.features import rasterize

from ...common.rounding import percent
from ..pictures.plan_view import PlanView
from ..progress import log
from ..store.file_names import File, stem

# The cells follow the walls and the pixels follow north, so a cell takes several.
_PIXELS_PER_CELL = 4
_MOST_PIXELS = 20_000_000


def tif_file(view: PlanView) -> File:
    """Each pixel is a PEB in metres: infinite without a fix, and NaN outside the floor."""
    anchors = len(view.anchors)  # reading them also finds any edit that makes the map untrue
    cells, floors = view.cells, view.cells.floors
    west, south, east, north = shapely.total_bounds(cells.shapes)
    pixel_m = max(
        view.settings.target_spacing / _PIXELS_PER_CELL,
        math.sqrt((east - west) * (north - south) * len(floors) / _MOST_PIXELS),
    )
    rows, columns = math.ceil((north - south) / pixel_m), math.ceil((east - west) / pixel_m)
    transform = Affine(pixel_m, 0, west, 0, -pixel_m, north)
    name = "Median PEB" if view.plan.has_draws else "PEB"
    with MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            width=columns,
            height=rows,
            count=len(floors),
            dtype="float32",
            nodata=np.nan,
            crs=view.file.crs.to_wkt(),
            transform=transform,
            compress="deflate",
            interleave="band",
        ) as raster:
            plan = view.plan
            raster.update_tags(building_id=plan.building_id, plan_id=plan.plan_id, anchors=anchors)
            for band, floor in enumerate(floors, 1):
                here = np.flatnonzero(cells.floor == floor)
                # Cells of given targets may overlap: the worse one shows.
                here = here[np.argsort(cells.peb_m[here])]
                numbered = zip(cells.shapes[here], range(1, len(here) + 1), strict=True)
                numbers = rasterize(numbered, (rows, columns), transform=transform, dtype="int32")
                raster.write(np.array([np.nan, *cells.peb_m[here]], np.float32)[numbers], band)
                raster.set_band_description(band, f"{name}, floor {floor}")
                raster.set_band_unit(band, "m")
                raster.update_tags(band, floor=floor)
        content = memory.read()
    if cells.ambiguous.any():
        log.warning(
            "%s of building %s is ambiguous, which its PEB does not show. See the GeoPackage.",
            percent(cells.share(cells.ambiguous)).capitalize(),
            view.plan.building_id,
        )
    return f"{stem(view.plan)}.tif", content
