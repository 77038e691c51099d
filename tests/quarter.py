"""An invented dense quarter, which stands in for real blocks.

It needs the standard library alone, so that the tests inside QGIS can use it too.
"""

import json
import math
import random
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

LON, LAT = 8.3, 47.0
METRES_A_DEGREE = 76_056, 111_171  # east and north, there
TERRACE, WINGED, ELL, PODIUM, TOWER = (f"way/{n}" for n in (3, 8, 14, 18, 21))


class Files(NamedTuple):
    buildings: Path
    airspace: Path
    dem: Path | None = None


def box(west, south, east, north):
    return [(west, south), (east, south), (east, north), (west, north)]


def circle(x, y, radii):
    turn = 2 * math.pi / len(radii)
    return [(x + r * math.cos(n * turn), y + r * math.sin(n * turn)) for n, r in enumerate(radii)]


def structures():
    """Rings in metres, the outer one first, and OpenStreetMap's tags."""
    draw = random.Random(0)

    def house(floors, *rings):
        return list(rings), {"building": "apartments", "building:levels": str(floors)}

    def part(floors, ring):
        return [ring], {"building:part": "yes", "building:levels": str(floors)}

    def lots():
        return pairwise([0, *(13 * n + draw.uniform(-2, 2) for n in range(1, 5)), 65])

    # A closed block. Its south side is a flush terrace; the north side has bays and rear wings.
    for floors, (west, east) in zip((4, 6, 5, 5, 3), lots(), strict=True):
        yield house(floors, box(west, 0, east, 12))
    for lot, (west, east) in enumerate(lots()):
        back, bay = 44 + draw.uniform(-1, 1) * (0 < lot < 4), draw.uniform(0.3, 1.2)
        wing = [(west + 2, back), (west + 2, 33), (west + 8, 33), (west + 8, back)] * (lot == 2)
        front = [(east - 3, 56), (east - 4, 56 + bay), (west + 4, 56 + bay), (west + 3, 56)]
        ring = [(west, back), *wing, (east, back), (east, 56), *front, (west, 56)]
        yield house(draw.randint(3, 7), ring)
    yield house(5, box(0, 12, 11, 44))
    yield house(2, box(55, 12, 65, 44))
    yield [box(42, 28, 48, 33)], {"building": "yes"}  # of unknown height
    # Across a lane of 7 m: an L and a U.
    yield house(6, [(72, 0), (98, 0), (98, 10), (82, 10), (82, 24), (72, 24)])
    yield house(
        4, [(72, 32), (102, 32), (102, 56), (94, 56), (94, 41), (80, 41), (80, 56), (72, 56)]
    )
    # Across a street of 14 m: a courtyard, an outline of 36 corners, and a tower on a podium.
    yield house(4, box(0, -46, 34, -14), box(9, -37, 25, -23)[::-1])
    yield house(5, circle(54, -28, [12 + draw.uniform(-0.6, 0.6) + n // 3 % 2 for n in range(36)]))
    yield house(9, box(74, -42, 104, -14))
    yield part(2, box(74, -42, 104, -14))
    yield part(9, box(86, -36, 100, -22))
    yield (
        [box(114, 2, 130, 18)],
        {"building": "apartments", "building:levels": "20", "height": "60"},
    )


def volumes():
    """The east's ceiling is below the tower's roof. Nobody may fly over the crossing."""
    west = [box(-45, -90, 68, 100), circle(20, -7, [6] * 12)[::-1]]
    yield west, {"floor_m": 4, "ceiling_m": 120}
    yield [box(68, -90, 175, 100)], {"floor_m": 6, "ceiling_m": 45}


def lonlat(x, y):
    """Turned and seen in perspective: walls stay straight and shared, but no angle is right."""
    scale = 1 + 4e-4 * x + 3e-4 * y
    east, north = (0.92 * x - 0.39 * y) / scale, (0.39 * x + 0.92 * y) / scale
    return LON + east / METRES_A_DEGREE[0], LAT + north / METRES_A_DEGREE[1]


def ground_m(lon, lat):
    """A slope of about 1 in 8, with a swell."""
    east, north = (lon - LON) * METRES_A_DEGREE[0], (lat - LAT) * METRES_A_DEGREE[1]
    return 400 + 0.11 * east + 0.05 * north + 2 * math.sin(north / 30)


def write(folder):
    """The quarter as GeoJSON and a grid."""
    files = Files(*(folder / name for name in ("quarter.geojson", "air.geojson", "ground.asc")))
    named = ((rings, {"osm": f"way/{n}"} | tags) for n, (rings, tags) in enumerate(structures(), 1))
    files.buildings.write_text(_geojson(named))
    files.airspace.write_text(_geojson(volumes()))
    step, size = 1e-4, 120
    west, south = LON - step * size / 2, LAT - step * size / 2
    lines = [f"ncols {size}\nnrows {size}\nxllcenter {west}\nyllcenter {south}\ncellsize {step}"]
    for row in reversed(range(size)):
        heights_m = (ground_m(west + step * column, south + step * row) for column in range(size))
        lines.append(" ".join(f"{z:.2f}" for z in heights_m))
    files.dem.write_text("\n".join(lines))
    files.dem.with_suffix(".prj").write_text(
        'GEOGCS["GCS_WGS_1984",DATUM["D_WGS_1984",SPHEROID["WGS_1984",6378137,298.257223563]],'
        'PRIMEM["Greenwich",0],UNIT["Degree",0.0174532925199433]]'
    )
    return files


def write_osm(path):
    """The same as OpenStreetMap's XML, where a courtyard makes a relation, and with a park."""
    nodes, ways, relations = {}, {}, []
    park = [box(-30, 0, -10, 40)], {"leisure": "park"}
    for number, (rings, tags) in enumerate([*structures(), park], 1):
        words = "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
        keys = [number + 100 * place for place in range(len(rings))]
        for key, ring in zip(keys, rings, strict=True):
            refs = (nodes.setdefault(lonlat(*xy), len(nodes) + 1) for xy in [*ring, ring[0]])
            ways[key] = "".join(f'<nd ref="{ref}"/>' for ref in refs) + words * (len(rings) == 1)
        if len(rings) > 1:
            roles = zip(keys, ("outer", "inner"), strict=True)
            words += "".join(f'<member type="way" ref="{k}" role="{role}"/>' for k, role in roles)
            words += '<tag k="type" v="multipolygon"/>'
            relations.append(f'<relation id="{number}">{words}</relation>')
    lines = [f'<node id="{n}" lon="{lon:.7f}" lat="{lat:.7f}"/>' for (lon, lat), n in nodes.items()]
    lines += [f'<way id="{key}">{ways[key]}</way>' for key in sorted(ways)] + relations
    path.write_text("\n".join(['<?xml version="1.0"?>\n<osm version="0.6">', *lines, "</osm>"]))
    return path


def _geojson(features):
    def feature(rings, fields):
        closed = [[lonlat(*xy) for xy in [*ring, ring[0]]] for ring in rings]
        shape = {"type": "Polygon", "coordinates": closed}
        return {"type": "Feature", "properties": fields, "geometry": shape}

    return json.dumps({"type": "FeatureCollection", "features": [feature(*f) for f in features]})
