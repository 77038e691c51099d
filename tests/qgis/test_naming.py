"""QGIS and the engine give the same ids, whatever is selected."""

import json
import subprocess

import pytest
from osgeo import gdal
from qgis.core import QgsFeedback, QgsVectorLayer
from real_qgis import engine_python

from anchor_placement_plugin.bridge.features import Snapshot
from anchor_placement_plugin.bridge.naming import Naming

MANY = [f"b{n}" for n in range(400)]
# Columns, the option id_field, and the ids. A GeoPackage numbers its features from 1.
LAYERS = {
    "repeated": ({"name": ["O'Neil", "O'Neil", None]}, "NAME", ["O'Neil", "O'Neil#2", "feature-3"]),
    "taken": (
        {"id": ["A", "A", "A#2", None, "feature-4"]},
        None,
        ["A", "A#2+", "A#2", "feature-4+", "feature-4"],
    ),
    "padded": ({"id": ["A ", "A", " B", "B"]}, None, ["A", "A#2", "B", "B#2"]),
    "reals": ({"bin": [7.0, 7.0, None, 8.5]}, None, ["7", "7#2", "feature-3", "8.5"]),
    "placeholders": ({"id": ["n/a", "-", "null"], "ref": list("xyz")}, None, list("xyz")),
    "ways_alone": ({"OSM_WAY_ID": ["5", "6"]}, None, ["way/5", "way/6"]),
    "relations": (
        {"osm_way_id": ["5", None], "osm_id": [None, "5"]},
        None,
        ["way/5", "relation/5"],
    ),
    "parts": (
        {"id": ["A", None, None], "building:part": [None, "yes", "yes"]},
        None,
        ["A", "feature-2", "feature-3"],
    ),
    "late": (
        {"id": MANY[:300] + ["x"] * 100, "ref": MANY[::-1]},
        None,
        MANY[::-1],
    ),
    "numbered": ({"name": ["A", "B"]}, "fid", ["1", "2"]),
    "nameless": ({"use": ["shop", "shop"]}, None, ["1", "2"]),
}
READ = """
import json, sys
from anchor_placement_plugin.engine.inputs.site import read_site
from anchor_placement_plugin.common.input_layers import Layers
from anchor_placement_plugin.common.options import Options
sites = {path: read_site(path, Layers(), Options(id_field=f)) for path, f in json.load(sys.stdin)}
print(json.dumps({path: [b.building_id for b in site.buildings] for path, site in sites.items()}))
"""


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """For each layer, its path and the engine's ids."""
    folder, paths = tmp_path_factory.mktemp("layers"), {}
    for name, (columns, _, _) in LAYERS.items():
        features = []
        for place, row in enumerate(zip(*columns.values(), strict=True)):
            ring = [((2 * place + x) / 1e4, y / 1e4) for x, y in ((0, 0), (1, 0), (1, 1), (0, 0))]
            shape = {"type": "Polygon", "coordinates": [ring]}
            fields = dict(zip(columns, row, strict=True))
            features.append({"type": "Feature", "properties": fields, "geometry": shape})
        text = json.dumps({"type": "FeatureCollection", "features": features})
        paths[name] = str(folder / f"{name}.gpkg")
        assert gdal.VectorTranslate(paths[name], text, options="-nln houses -lco FID=row")
    asked = json.dumps([(paths[name], id_field) for name, (_, id_field, _) in LAYERS.items()])
    ids = json.loads(subprocess.check_output([engine_python(), "-c", READ], input=asked, text=True))
    return {name: (path, ids[path]) for name, path in paths.items()}


@pytest.mark.parametrize("name", LAYERS)
def test_both_name_an_awkward_layer_alike(qgis_app, files, name):
    (path, engines), (_, id_field, expected) = files[name], LAYERS[name]
    layer = QgsVectorLayer(path, name, "ogr")
    naming = Naming(Snapshot(layer), id_field)
    every = naming.unique(None, QgsFeedback())
    assert list(every.values()) == engines == expected
    for feature in list(layer.getFeatures())[:5]:
        assert naming.unique([feature], QgsFeedback()) == {feature.id(): every[feature.id()]}
