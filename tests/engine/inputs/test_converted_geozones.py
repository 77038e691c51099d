"""Geozones that lost their own format, as when QGIS hands over a selection of them."""

import pytest
from engine.inputs.drawn import fault, layer, read
from shapely import box

YARD = box(-60, -60, 90, 80)


@pytest.mark.parametrize(
    "fields",
    [
        {"identifier": "Z1", "type": "CONDITIONAL"},
        {"restriction": "REQ_AUTHORISATION"},
        {"type": "PROHIBITED"},
        {"zoneAuthority": "The port"},
    ],
    ids=str,
)
def test_a_restriction_is_no_permission_in_any_format(tmp_path, fields):
    frame = layer((YARD, fields))
    frame.to_file(tmp_path / "zones.gpkg")
    for source in (frame, tmp_path / "zones.gpkg"):
        assert "holds geozones" in fault(airspace=source)
        assert len(read(no_fly=(source,)).no_fly) == 1
