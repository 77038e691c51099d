"""Small OpenStreetMap files, drawn in metres as in drawn.py."""

from xml.sax.saxutils import quoteattr

import osmium
import shapely
from engine.inputs.drawn import HOUSE, lonlat, saved

FLATS = HOUSE, {"building": "apartments", "building:levels": 6}


def osm_file(folder, *features, name="map.osm", end=""):
    """Each feature is a shape and its tags. The ways are numbered from 1, in order."""
    nodes, ways = [], []

    def node(xy, tags=""):
        lon, lat = lonlat(xy)[0]
        nodes.append(f'<node id="{len(nodes) + 1}" lon="{lon:.7f}" lat="{lat:.7f}">{tags}</node>')
        return len(nodes)

    for shape, tags in features:
        text = "".join(f"<tag k={quoteattr(k)} v={quoteattr(str(v))}/>" for k, v in tags.items())
        corners = shapely.get_coordinates(shape)
        if shape.geom_type == "Point":
            node(corners[0], text)
            continue
        closed = shape.geom_type == "Polygon"
        refs = [node(xy) for xy in (corners[:-1] if closed else corners)]
        members = "".join(f'<nd ref="{ref}"/>' for ref in (refs + refs[:1] if closed else refs))
        ways.append(f'<way id="{len(ways) + 1}">{members}{text}</way>')
    path = saved(folder / "map.osm", f'<osm version="0.6">{"".join(nodes + ways)}{end}</osm>')
    if name != path.name:
        with osmium.SimpleWriter(str(folder / name)) as writer:
            for element in osmium.FileProcessor(path):
                writer.add(element)
    return folder / name
