"""Small layers, drawn in metres around a place and laid on the ellipsoid without a projection."""

import json
import logging
import zipfile

import geopandas
import numpy as np
import pytest
import rasterio
import shapely
from pyproj import Geod, Transformer

from anchor_placement_plugin.common.errors import InputError
from anchor_placement_plugin.common.input_layers import Layers
from anchor_placement_plugin.common.options import Options
from anchor_placement_plugin.engine.inputs.site import read_site

HOME = (10.75, 60.0)
HOUSE = shapely.box(0, 0, 30, 20)
EARTH = Geod(ellps="WGS84")


def lonlat(xy, place=HOME):
    east, north = np.atleast_2d(xy).astype(float).T
    start = np.broadcast_to(place, (len(east), 2)).T
    lons, lats, _ = EARTH.fwd(*start, np.degrees(np.arctan2(east, north)), np.hypot(east, north))
    return np.column_stack([lons, lats])


def on_earth(shape, place=HOME):
    return shapely.transform(shape, lambda xy: lonlat(xy, place))


def layer(*features, place=HOME):
    """Each feature is a shape, or a shape and its fields."""
    pairs = [feature if isinstance(feature, tuple) else (feature, {}) for feature in features]
    shapes = [None if shape is None else on_earth(shape, place) for shape, _ in pairs]
    fields = [{"note": None} | fields for _, fields in pairs]
    return geopandas.GeoDataFrame(fields, geometry=shapes, crs=4326)


def house(place=HOME, **fields):
    return layer((HOUSE, fields or {"floors": 4}), place=place)


def read(buildings=None, **values):
    layers = {name: values.pop(name) for name in vars(Layers()) if name in values}
    return read_site(
        house() if buildings is None else buildings, Layers(**layers), Options(**values)
    )


def faults(buildings=None, **values):
    with pytest.raises(InputError) as caught:
        read(buildings, **values)
    return caught.value.faults


def fault(buildings=None, **values):
    (only,) = faults(buildings, **values)
    return only


def warned(caplog):
    """The warnings so far, but for the one that every site without airspace gets."""
    texts = [r.getMessage() for r in caplog.records if r.levelno >= logging.WARNING]
    return [text for text in texts if not text.startswith("No allowed airspace")]


def statures(site):
    return [(building.floors, round(building.height_m, 2)) for building in site.buildings]


def zip_of(path, members):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def placemark(shape, z=0, more=""):
    line = shape.exterior if shape.geom_type == "Polygon" else shape
    corners = " ".join(f"{x},{y},{z}" for x, y in lonlat(line.coords))
    inner = f"<coordinates>{corners}</coordinates>"
    if shape.geom_type == "Polygon":
        inner = f"<outerBoundaryIs><LinearRing>{inner}</LinearRing></outerBoundaryIs>"
    return f"<Placemark><{shape.geom_type}>{more}{inner}</{shape.geom_type}></Placemark>"


def kml_folder(name, *content):
    return f"<Folder><name>{name}</name>{''.join(content)}</Folder>"


def kml(*content):
    body = f"<Document><name>Site</name>{''.join(content)}</Document>"
    return f'<?xml version="1.0"?><kml xmlns="http://www.opengis.net/kml/2.2">{body}</kml>'


def by_id(site):
    return {building.building_id: building for building in site.buildings}


def site_xy(site, degrees):
    to_site = Transformer.from_crs(4326, site.crs, always_xy=True)
    return np.column_stack(to_site.transform(*np.atleast_2d(degrees).T))


def in_site(site, shape, place=HOME):
    return shapely.transform(shape, lambda xy: site_xy(site, lonlat(xy, place)))


def same_place(one, other, within_m=0.01):
    return shapely.hausdorff_distance(one, other) < within_m and one.area == pytest.approx(
        other.area, abs=within_m * other.length
    )


def saved(path, content, encoding="utf-8"):
    text = content if isinstance(content, str) else json.dumps(content, ensure_ascii=False)
    path.write_bytes(text.encode(encoding))
    return path


def hillside(xy):
    """Rises 1 in 5 to the east and 1 in 10 to the north."""
    return 100 + np.asarray(xy) @ (0.2, 0.1)


def write_dem(path, code=32632, place=HOME, unit_m=1.0, unit=None, hole=None, **profile):
    """The hillside, 300 m each way around `place`. `hole` is a shape and the value inside it."""
    to_raster = Transformer.from_crs(4326, code, always_xy=True)
    xs, ys = to_raster.transform(*lonlat([(-300, -300), (300, 300)], place).T)
    xs[1] += 360 * (xs[1] < xs[0])
    transform = rasterio.Affine(np.ptp(xs) / 120, 0, xs[0], 0, -np.ptp(ys) / 120, ys[1])
    centres = rasterio.transform.xy(transform, *np.indices((120, 120)).reshape(2, -1))
    lons, lats = to_raster.transform(*centres, direction="INVERSE")
    azimuths, _, metres = EARTH.inv(*np.broadcast_to(place, (len(lons), 2)).T, lons, lats)
    xy = (metres * [np.sin(np.radians(azimuths)), np.cos(np.radians(azimuths))]).T
    z = hillside(xy) / unit_m
    if hole:
        z[shapely.contains_xy(hole[0], *xy.T)] = hole[1]
    profile = {"crs": f"EPSG:{code}", "dtype": "float32", "transform": transform} | profile
    with rasterio.open(path, "w", width=120, height=120, count=1, **profile) as raster:
        raster.write(z.reshape(120, 120), 1)
        if unit:
            raster.units = (unit,)
    return path
