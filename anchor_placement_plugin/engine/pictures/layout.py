"""Geometry that the picture and the briefing both draw with."""

import numpy as np
import shapely

from ..arrays import Floats

WAYS = np.array([(0, 1), (1, 0), (-1, 0), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)])


def rings(area: shapely.Geometry) -> list[Floats]:
    """The rings of the polygons in `area`, each with the interior on its left."""
    polygons = shapely.orient_polygons(shapely.get_parts(area))
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygons)]


def label_places(spots: Floats, sizes: Floats, gap: float, keep_clear: Floats) -> list[Floats]:
    """The centre of each spot's label: beside it, where it hides least of the others."""
    taken = [shapely.Point(spot).buffer(0.9 * gap) for spot in (*spots, *keep_clear)]
    chosen = []
    for spot, size in zip(spots, sizes, strict=True):
        places = spot + (size / 2 + gap / np.hypot(*WAYS.T)[:, None]) * WAYS
        boxes = shapely.box(*(places - size / 2).T, *(places + size / 2).T)
        best = shapely.area(shapely.intersection(boxes[:, None], taken)).sum(axis=1).argmin()
        taken.append(boxes[best])
        chosen.append(places[best])
    return chosen
