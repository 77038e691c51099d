"""The PEB against the error of simulated position fixes."""

import pytest
import quarter
import shapely
from engine.planning.simulation import ratios, rms_errors_m
from engine.planning.sites import best, frames_of, one_building, points, solids_of

import anchor_placement


@pytest.mark.parametrize("scope", ["building", "facade"])
@pytest.mark.parametrize(
    ("block", "building_id"),
    [("invented", quarter.ELL), ("geneva", "way/181673521")],
    indirect=["block"],
)
def test_least_squares_reaches_the_peb_where_a_target_is_covered(block, building_id, scope):
    cells = ratios(*frames_of(block), building_id, scope, 25, 800, 1.0)
    covered = cells[~cells.ambiguous]
    assert len(covered) >= 20
    assert covered.ratio.between(0.9, 1.1).all()


def test_it_misses_the_peb_where_a_target_is_ambiguous():
    buildings = one_building(shapely.box(0, 0, 12, 40), 1)
    anchors, targets = points([(-10, 20, 1.5), (22, 20, 1.5)]), points([(6, 10, 1.5)])
    layers = anchor_placement.evaluate(buildings, anchors, scope="building", targets=targets)
    cells = layers["heatmap"]
    (error_m,) = rms_errors_m(layers, solids_of(buildings, cells.crs)[0], best(layers), cells, 200)
    assert cells.ambiguous.all()
    assert error_m > 10 * cells.peb_m.item()
