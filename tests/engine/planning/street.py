"""An invented street with trees, a tram and a power line, as an OpenStreetMap file."""

import shapely
from engine.inputs.drawn import HOME, lonlat
from engine.inputs.mapped import FLATS, osm_file


def place(x, y, home=HOME):
    """(lat, lon)"""
    return tuple(lonlat((x, y), home)[0, ::-1].round(8).tolist())


# The building to plan is way/1, from (0, 0) to (30, 20).
SCENE = {"fire": place(28, 19), "wind": (225, 4), "staging": place(-32, -22)}


def street(folder):
    tram = {"railway": "tram", "electrified": "contact_line"}
    return osm_file(
        folder,
        FLATS,
        (shapely.box(-70, 2, -42, 22), {"building": "house", "building:levels": 3}),
        (shapely.box(48, 0, 75, 20), {"building": "yes"}),
        (shapely.box(-8, -62, 40, -42), {"building": "office", "building:levels": 4}),
        (shapely.LineString([(-120, -16), (120, -16)]), tram),
        (shapely.LineString([(-120, 44), (120, 50)]), {"power": "minor_line"}),
        (shapely.LineString([(-10, -34), (70, -34)]), {"natural": "tree_row"}),
        *((shapely.Point(x, -7), {"natural": "tree"}) for x in (-8, 8, 24, 40)),
        (shapely.Point(-10, 14), {"natural": "tree", "height": 22, "diameter_crown": 11}),
        (shapely.Point(-16, 32), {"man_made": "crane", "height": 35, "diameter": 10}),
        (shapely.Point(8, 31), {"man_made": "chimney"}),
    )
