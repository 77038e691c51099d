"""Dense blocks and random footprints, checked by the surveyor."""

import numpy as np
import pytest
import shapely
from engine import reference
from engine.inputs.drawn import layer, write_dem
from engine.planning.sites import (
    SQUARE,
    frames_of,
    one_building,
    plan,
    points,
    solids_of,
    surveyor_for,
)
from engine.surveyor import broken_rules, xyz

import anchor_placement


def link_verdicts(layers, solids, targets_each):
    """For sampled targets of each plan: links beyond those clear, and whether the PEBs agree."""
    verdicts = []
    for row in layers["plans"].query("status != 'infeasible'").itertuples():
        surveyor = surveyor_for(layers, solids, row)
        anchors = xyz(layers["anchors"].query("plan_id == @row.plan_id"))
        cells = layers["heatmap"].query("plan_id == @row.plan_id")
        cells = cells.sample(min(targets_each, len(cells)), random_state=row.plan_id)
        for target, cell in zip(xyz(cells), cells.itertuples(), strict=True):
            links = surveyor.links(anchors, [target])
            peb_m = reference.set_errors(links, range(len(anchors)))[0]
            agrees = min(peb_m, 100) == pytest.approx(min(cell.peb_m, 100), rel=0.005)
            if cell.links > links.any(axis=2).sum():
                links = surveyor.links(anchors, [target], graze_m=0.02)
            verdicts.append((cell.links > links.any(axis=2).sum(), agrees))
    return np.array(verdicts).T


@pytest.mark.parametrize(
    ("block", "scope"),
    [
        ("invented", "facade"),
        ("invented", "building"),
        ("berlin", "building"),
        ("geneva", "facade"),
        ("monaco", "building"),
        pytest.param("berlin", "facade", marks=pytest.mark.on_request),
        pytest.param("geneva", "building", marks=pytest.mark.on_request),
        pytest.param("monaco", "facade", marks=pytest.mark.on_request),
    ],
    indirect=["block"],
)
def test_dense_blocks(block, scope):
    buildings, airspace = frames_of(block)
    layers = anchor_placement.plan(buildings, airspace=airspace, scope=scope, time_limit=0.3)
    crs = layers["anchors"].crs
    solids, unknown = solids_of(buildings, crs, "osm", "building:levels")
    zones = airspace.to_crs(crs)
    allowed = list(zip(zones.geometry, zones.floor_m, zones.ceiling_m, strict=True))
    planned = layers["plans"].query("status != 'infeasible'").building_id.nunique()
    assert planned >= 0.9 * len({name for name, *_ in solids})
    assert broken_rules(layers, solids, unknown, allowed) == []
    too_many, agrees = link_verdicts(layers, solids, 4 if scope == "facade" else 10)
    assert not too_many.any()
    assert agrees.mean() > 0.99


def test_the_surveyor_notices_a_breach_and_a_blocked_link():
    layers = plan(spacing=4)
    solids, _ = solids_of(one_building(), layers["anchors"].crs)
    assert broken_rules(layers, solids, set()) == []
    ring = ("wall", solids[0][1].buffer(45) - solids[0][1].buffer(1), 200)
    assert {rule for *_, rule in broken_rules(layers, [*solids, ring], {"wall"}, [])} == {
        "clearance",
        "unknown height",
        "airspace",
    }
    assert link_verdicts(layers, [*solids, ring], 3)[0].all()


def odd_footprint(generator, kind):
    angles = np.sort(generator.uniform(0, 2 * np.pi, generator.integers(5, 14)))
    ring = generator.uniform(6, 16, (len(angles), 1)) * np.c_[np.cos(angles), np.sin(angles)]
    if kind == "sliver":
        ring *= (1.5, generator.uniform(0.005, 0.05))
    if kind == "spike":
        ring = np.insert(ring, 1, [ring[0] * 3, ring[0] + 0.02], axis=0)
    if kind == "near-duplicates":
        ring = np.repeat(ring, 3, axis=0) + generator.normal(0, 1e-3, (3 * len(ring), 2))
    shape = shapely.make_valid(shapely.Polygon(ring), method="structure")
    return shape.buffer(14, 2) - shape if kind == "hole" else shape


@pytest.mark.parametrize("seed", range(30))
def test_random_footprints_break_no_rule(seed):
    generator = np.random.default_rng(seed)
    place = [(10.75, 60.0), (179.99995, -16.8), (-70.6, -33.4)][seed % 3]
    shape = odd_footprint(
        generator, ["plain", "sliver", "spike", "near-duplicates", "hole"][seed % 5]
    )
    east = shape.bounds[2] + generator.uniform(0.5, 8)
    neighbours = [
        (shapely.box(east, -9, east + 9, 9), {"id": "known", "floors": 2}),
        (shapely.box(-9, shape.bounds[3] + 6, 9, shape.bounds[3] + 12), {"id": "unknown"}),
    ]
    buildings = one_building(shape, 3, *neighbours, place=place)
    airspace = layer(shapely.Point(0, 10).buffer(50), place=place)
    scope = ("facade", "building")[seed % 2]
    layers = plan(
        buildings, airspace=airspace, scope=scope, spacing=4, target_spacing=3, time_limit=0.1
    )
    assert layers["buildings"].set_index("building_id").status["home"] == "planned"
    crs = layers["anchors"].crs
    solids, unknown = solids_of(buildings, crs)
    solids = [(name, shapely.make_valid(s, method="structure"), h) for name, s, h in solids]
    allowed = [(airspace.to_crs(crs).geometry.item(), 0, 120)]
    assert broken_rules(layers, solids, unknown, allowed) == []
    assert not link_verdicts(layers, solids, 3)[0].any()


def test_on_a_slope_altitude_follows_the_ground_and_the_hill_blocks_links(tmp_path):
    """The hillside rises 1 in 5 to the east and 1 in 10 to the north."""
    dem = write_dem(tmp_path / "hill.tif")
    layers = plan(one_building(SQUARE, 4), dem=dem, max_altitude=9, spacing=4)
    corner = layers["buildings"].total_bounds[:2]
    x, y, _ = xyz(layers["anchors"]).T
    ground = 100 + 0.2 * (x - corner[0]) + 0.1 * (y - corner[1])
    assert layers["anchors"].agl_m.tolist() == pytest.approx(
        layers["anchors"].amsl_m - ground, abs=0.05
    )
    assert layers["anchors"].agl_m.between(4 - 1e-6, 9 + 1e-6).all()

    uphill = points([(32, 0, 12), (32, 12, 12)])
    options = {"scope": "building", "targets": points([(6, 6, 1.5), (6, 6, 7.5)])}
    links = [
        anchor_placement.evaluate(one_building(), uphill, dem=terrain, **options)["heatmap"].links
        for terrain in (None, dem)
    ]
    assert [counts.tolist() for counts in links] == [[2, 2], [0, 2]]


def test_a_tower_on_a_podium_has_its_own_outline_and_blocks_its_own_links():
    podium = (shapely.box(0, 0, 40, 40), {"id": "home", "floors": 2})
    tower = (shapely.box(24, 14, 36, 26), {"id": "tower", "floors": 6})
    anchors = points([(-10, 14, 10.5), (-10, 26, 10.5), (-30, 20, 0.5)])
    layers = anchor_placement.evaluate(layer(podium, tower), anchors, scope="building")
    floors = layers["heatmap"].assign(area_m2=layers["heatmap"].area).groupby("floor")
    assert floors.area_m2.sum().tolist() == pytest.approx([1600] * 2 + [144] * 4, rel=0.01)
    # From near the ground, the podium's edge hides the tower up to 10.4 m.
    assert floors.links.min().tolist() == [3, 3, 2, 3, 3, 3]
