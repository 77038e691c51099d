"""Checks a plan against the footprints by plain geometry. It shares no code with the engine."""

from itertools import pairwise

import geopandas
import numpy as np
import osmium
import shapely
from engine import reference
from pyproj import Geod, Transformer

WALL_M = 0.5


class Surveyor:
    """`solids` are (id, footprint, height) and `facades` lines, all in one metric CRS.

    A building with parts has a solid for each.
    """

    def __init__(self, solids, building_id, facades, hover_error=0.1, radio=reference.PAPER_RADIO):
        parts = [(s, h) for name, s, h in solids if name == building_id]
        self.own = shapely.union_all([s for s, _ in parts])
        near = self.own.buffer(80)
        self.others = [
            (s, h) for name, s, h in solids if name != building_id and s.intersects(near)
        ]
        self.radio = hover_error, radio
        self.walls = []
        roofs = sorted({h for _, h in parts})
        for levels in pairwise([-np.inf, *roofs[:-1], np.inf]):
            outline = shapely.union_all([s for s, h in parts if h > levels[0]])
            for line in facades:
                if len(roofs) > 1 and not outline.boundary.buffer(2 * WALL_M).covers(line):
                    continue
                start, end = np.array(line.coords)
                along = (end - start) / line.length
                strip = shapely.LineString([start - 500 * along, end + 500 * along]).buffer(WALL_M)
                axes = np.array([along, (-along[1], along[0])])
                body = [(s - strip, h) for s, h in parts]
                self.walls.append((start, axes, line.length, body, outline | strip, levels))

    def link(self, anchor, target, graze_m=1e-4):
        """√λ·g, the path's length and its wall; None if no wall gives a link that counts."""
        found = []
        for index, (start, axes, length, body, indoors, (low, high)) in enumerate(self.walls):
            a, t = (np.array([*axes @ (p[:2] - start), p[2]]) for p in (anchor, target))
            if not (a[1] < 0 < t[1] and low < t[2] < high):
                continue
            path, bend = reference.bent_path(a, t)
            edge = np.array([*start + bend * axes[0], target[2]])
            inside = shapely.LineString([edge[:2], target[:2]])
            weight = reference.weight(a, t, *self.radio)
            if (
                weight
                and -graze_m <= bend <= length + graze_m
                and (inside - indoors).length <= graze_m
                and _buried_m(anchor, edge, body + self.others) <= graze_m
                and _buried_m(
                    edge,
                    target,
                    [(s - self.own, h) for s, h in self.others if s.intersects(inside)],
                )
                <= graze_m
            ):
                found.append((np.sqrt(weight) * reference.gradient(a, t) @ axes, path, index))
        return min(found, key=lambda link: link[1], default=None)

    def links(self, anchors, targets, graze_m=1e-4):
        """Shape (targets, anchors, 2)."""
        found = [[self.link(anchor, target, graze_m) for anchor in anchors] for target in targets]
        return np.array([[link[0] if link else (0, 0) for link in row] for row in found], float)


def _buried_m(start, end, solids):
    """How much of a leg, measured on the map, lies inside the solids."""
    buried, length = 0.0, np.hypot(*(end - start)[:2])
    for footprint, height in solids:
        low, high = sorted([start, end], key=lambda point: point[2])
        if low[2] < height:
            share = 1 if high[2] <= height else (height - low[2]) / (high[2] - low[2])
            under_roof = shapely.LineString([low[:2], (low + share * (high - low))[:2]])
            buried += (under_roof & footprint).length if length else 0
    return buried


def broken_rules(layers, solids, unknown, airspace=None, standoff=5):
    """Each breach of a flight rule. `airspace` is (polygon, floor, ceiling) triples."""
    breaches = []
    plans = layers["plans"].set_index("plan_id")
    facades = layers["facades"].set_index("facade_id").geometry
    for plan_id, anchors in layers["anchors"].groupby("plan_id"):
        plan = plans.loc[plan_id]
        if len(anchors) != plan.drones:
            breaches.append((plan_id, "count"))
        own = layers["facades"].query("building_id == @plan.building_id").geometry
        fronts = [facades[plan.facade_id]] if isinstance(plan.facade_id, str) else list(own)
        for row, anchor in anchors.iterrows():
            spot, z = shapely.force_2d(anchor.geometry), anchor.height_m
            near = [(name, h) for name, s, h in solids if s.distance(spot) < 3 - 0.01]
            as_high = [s for name, s, h in solids if name == plan.building_id and h >= z]
            rules = {
                "altitude": 4 - 1e-6 <= z <= 120 + 1e-6,
                "clearance": all(z >= height + 3 - 1e-6 for _, height in near),
                "unknown height": not any(name in unknown for name, _ in near),
                "stand-off": any(standoff - 0.01 <= line.distance(spot) <= 40.01 for line in fronts)
                and all(solid.distance(spot) >= standoff - 0.01 for solid in as_high),
                "separation": anchors.drop(row).distance(spot).min() >= 4 - 1e-6,
                "airspace": airspace is None
                or any(a.distance(spot) < 0.01 and lo <= z <= hi for a, lo, hi in airspace),
            }
            breaches += [(plan_id, anchor.label, rule) for rule, kept in rules.items() if not kept]
    return breaches


def xyz(frame):
    """Of anchors, or of a heatmap's targets."""
    points = geopandas.GeoSeries.from_xy(frame.lon, frame.lat, crs=4326).to_crs(frame.crs)
    return np.column_stack([points.x, points.y, frame.height_m])


# The manual's default sizes: a tag, the kinds of element that it counts on, a radius and a top.
MAPPED = (
    ("natural", ("tree",), "n", 4, 15),
    ("natural", ("tree_row",), "w", 4, 15),
    ("natural", ("wood",), "a", 0, 25),
    ("landuse", ("forest",), "a", 0, 25),
    ("electrified", ("contact_line",), "w", 1, 6.5),
    ("trolley_wire", ("yes",), "w", 1, 6.5),
    ("power", ("line",), "w", 5, 30),
    ("power", ("minor_line",), "w", 1, 12),
    ("power", ("pole",), "n", 1, 12),
    ("power", ("tower",), "n", 5, 40),
    ("aerialway", ("gondola", "cable_car", "chair_lift"), "w", 5, np.inf),
    ("man_made", ("mast",), "n", 1, 25),
    ("man_made", ("crane", "tower", "chimney"), "n", 5, np.inf),
    ("bridge", ("yes", "viaduct"), "w", 1.5, 8),
)


def mapped_obstacles(path, crs):
    """What an OpenStreetMap file shows in the air: (name, shape, radius, top) for each."""
    to_site = Transformer.from_crs(4326, crs, always_xy=True)
    factory, found = osmium.geom.WKBFactory(), []
    makers = {"n": "point", "w": "linestring", "a": "multipolygon"}
    wanted = osmium.filter.KeyFilter(*{row[0] for row in MAPPED})
    for element in osmium.FileProcessor(path).with_areas().with_filter(wanted):
        tags, kind = dict(element.tags), element.type_str()
        if tags.get("tunnel", "no") != "no" or tags.get("location") == "underground":
            continue
        for key, values, on, radius, top in MAPPED:
            if on != kind or tags.get(key) not in values or "building" in tags:
                continue
            try:
                shape = shapely.from_wkb(getattr(factory, f"create_{makers[kind]}")(element))
            except (osmium.InvalidLocationError, RuntimeError):  # the extract cut it short
                continue
            shape = shapely.transform(shape, lambda xy: np.column_stack(to_site.transform(*xy.T)))
            crown, height = (_metres(tags.get(name)) for name in ("diameter_crown", "height"))
            name = f"{key}={tags[key]} {kind}{element.id}"
            found.append((name, shape, crown / 2 if crown else radius, height or top))
    return found


def _metres(text):
    number = (text or "").removesuffix("m").strip()
    return float(number) if number.replace(".", "", 1).isdecimal() else None


def obstacles_touched(obstacles, xyh, clearance=3, tolerance=0.03):
    """The names of those within the clearance of a point, or over it. h is above the ground."""
    names, shapes, radii, tops = map(np.array, zip(*obstacles, strict=True))
    points = shapely.points(xyh[:, :2])
    obstacle, point = shapely.STRtree(points).query(
        shapes, "dwithin", radii + clearance - tolerance
    )
    return sorted(set(names[obstacle[xyh[point, 2] < tops[obstacle] + clearance - tolerance]]))


def in_fire_or_smoke(lats, lons, fire, wind, distance=15, tolerance=0.03):
    """By the manual's rule, for a wind of 2 m/s or more, measured on the ellipsoid."""
    every = np.ones(len(lats))
    bearing, _, away = Geod(ellps="WGS84").inv(fire[1] * every, fire[0] * every, lons, lats)
    off_axis = np.abs((bearing - wind[0]) % 360 - 180)
    # The nearest point of the sector lies on the ray that is nearest in bearing.
    turn = np.radians(np.maximum(off_axis - 30, 0))
    along = np.clip(away * np.cos(turn), 0, max(60 * wind[1], 100))
    return np.hypot(away * np.cos(turn) - along, away * np.sin(turn)) < distance - tolerance


def in_sight(solids, unknown, eye, drone):
    """Over flat ground. A building of unknown height has no top."""
    tall = [(shape, 1e9 if name in unknown else height) for name, shape, height in solids]
    return _buried_m(np.asarray(eye, float), np.asarray(drone, float), tall) < 1e-3


def along(corners, step=0.2):
    """Points on every leg of a flight."""
    counts = np.linalg.norm(np.diff(corners, axis=0), axis=1) // step + 2
    legs = zip(pairwise(corners), counts.astype(int), strict=True)
    return np.vstack([np.linspace(start, end, count) for (start, end), count in legs])
