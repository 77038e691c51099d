"""What the briefing and the picture show of a street with trees, a tram and a fire."""

import numpy as np
import pytest
import shapely
from engine.inputs.drawn import layer
from engine.output.exported import pdf_text
from engine.planning.sites import points
from engine.planning.street import SCENE, street
from PIL import Image

import anchor_placement
from anchor_placement_plugin.engine.store import palette


@pytest.fixture(scope="module")
def judged(tmp_path_factory):
    folder = tmp_path_factory.mktemp("street")
    zones = layer(
        (shapely.box(-55, -300, 300, 300), {"restriction": "REQ_AUTHORISATION", "name": "H<b>1"}),
        (shapely.box(200, 0, 210, 10), {"restriction": "PROHIBITED", "name": "Prison"}),
    )
    anchors = points([(-25, -28, 12), (16, -16, 10), (-25, 50, 25)])
    options = {"id": "way/1", "scope": "building", "target_spacing": 5, "floors": 1}
    anchor_placement.evaluate(
        street(folder), anchors, folder / "a.gpkg", no_fly=zones, authorised=True, **SCENE | options
    )
    return folder / "a.gpkg"


def test_the_briefing_tells_the_scene(judged, tmp_path):
    text = pdf_text(*anchor_placement.export(judged, tmp_path, "pdf"))
    for words in (
        "Drones keep 15 m from the fire at 60.000171, 10.750502",
        "a wind of 4 m/s from the south-west (225°)",
        "The pilots stand at 59.999803, 10.749427",
        "authorisation for this geozone: H<b>1.",
        "The ranges do not tell the floor.",
        "The plan knows of 10 obstacles",
        "contact line, about 6.5 m",  # on the map
        "chimney, ? m",
        "contact line by A2",  # in the side view
    ):
        assert words in text
    assert text.count("whose size is a guess: A2 (contact line") == 1
    assert "Prison" not in text


def test_the_picture_marks_the_fire_and_the_pilots(judged, tmp_path):
    (path,) = anchor_placement.export(judged, tmp_path, "png")
    pixels = np.asarray(Image.open(path).convert("RGB"))
    for colour in (palette.FIRE, palette.STAGING, palette.GREENERY):
        assert (pixels == tuple(bytes.fromhex(colour[1:]))).all(axis=2).sum() > 20
