"""What a file is, by its name and its first lines."""

import re

from ....common.errors import InputError
from .archives import COMPRESSED, ZIPS, Member
from .documents import starts_as_json
from .spreadsheets import separator_of

TYPED = (".csv", ".tsv", ".txt", ".psv")
PARQUET = (".parquet", ".geoparquet")
# Such a file in a ZIP is a layer, and goes before the others.
MAP_FILES = (".shp", ".gpkg", ".geojson", ".fgb", ".gml", ".kml", ".tab", ".gdb", ".osm", ".pbf")
_OTHER_LAYERS = (
    *(".geojsonl", ".geojsons", ".citygml", ".dxf", ".mif", ".sqlite", ".plan", *PARQUET),
    *(".xlsx", ".ods", ".gpx", ".dgn", ".topojson", ".ndjson", ".jsonl"),
)

_UNPACK = "Unpack it, and give the layer's file"
_FOOTPRINTS = "Export the outlines with their heights as DXF or as a GeoPackage"
_BY_CONTENT = {
    r'\s*\{.*("type"\s*:\s*"CityJSON|"CityObjects"\s*:)': (
        "CityJSON",
        "Convert it to CityGML, such as with citygml-tools",
    ),
    r'^\s*\{(?!.*"features"\s*:).*"elements"\s*:\s*\[': (
        "Overpass JSON",
        "Ask Overpass for [out:xml], or export GeoJSON from overpass turbo",
    ),
    r"^(?:\*[^\n]*\n|\s)*AC [A-Z]+\s.*\nA[HL] ": ("OpenAir", "Convert it to GeoJSON or KML"),
    r"^ISO-10303-21": ("IFC", _FOOTPRINTS),
    r"^<\?xml[^>]*>\s*<osmChange": ("an OpenStreetMap change file", "Save the area as .osm"),
}
_BY_SUFFIX = {
    (".dwg",): ("DWG", "Save it as DXF"),
    (".ifc", ".ifczip"): ("IFC", _FOOTPRINTS),
    (".obj", ".gltf", ".glb", ".dae", ".skp", ".stl", ".3ds", ".fbx", ".rvt", ".b3dm"): (
        "a 3D model",
        _FOOTPRINTS,
    ),
    (".las", ".laz"): ("a point cloud (LAS)", "Derive footprints or a ground raster from it"),
    (".o5m",): ("O5M", "Convert it to .osm.pbf, such as with osmium"),
    (".xls",): ("an Excel 97 workbook", "Save it as .xlsx or CSV"),
    (".mdb", ".accdb"): ("an Access database", "Export the layer as a GeoPackage"),
    (".qgz", ".qgs", ".aprx", ".mxd", ".lyrx"): ("a map project", "Give the layer's own file"),
    (".7z",): ("a 7-Zip archive", _UNPACK),
    (".rar",): ("a RAR archive", _UNPACK),
    (".tar", ".tgz"): ("a tar archive", _UNPACK),
}


def is_citygml(member: Member) -> bool:
    return member.start.lstrip().startswith("<") and "opengis.net/citygml" in member.start


def is_typed(member: Member) -> bool:
    return member.suffix in TYPED and not starts_as_json(member.start)


def refusal(member: Member, title: str) -> InputError | None:
    """For a well-known format that is not read: its name, and the way round."""
    found = [facts for suffixes, facts in _BY_SUFFIX.items() if member.suffix in suffixes]
    found += [facts for mark, facts in _BY_CONTENT.items() if re.match(mark, member.start, re.S)]
    if member.inner and member.suffix in (*ZIPS, *COMPRESSED):
        found.append(("an archive in an archive", _UNPACK))
    if not found:
        return None
    return InputError("{} is {}, which is not read. {}.".format(title, *found[0]))


def may_be_layer(member: Member) -> bool:
    """Of a file in a ZIP, which may as well be a licence, metadata or a part of a Shapefile."""
    if member.suffix in (*MAP_FILES, *_OTHER_LAYERS) or refusal(member, ""):
        return True
    if is_typed(member):
        return separator_of("\n".join(member.start.replace("\0", "").splitlines())) is not None
    if starts_as_json(member.start):
        marks = '"(?:features|coordinates|geometry|geofence|uaszonelist)"'
        return re.search(marks, member.start, re.IGNORECASE) is not None
    return (
        member.suffix == ".xml"
        and re.search(r"opengis\.net/(?:city)?[gk]ml|<osm\b", member.start) is not None
        and re.search(r"<(?:\w+:)?(?:MD_Metadata|metadata)\b", member.start) is None
    )
