import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from anchor_placement import theory
from anchor_placement_plugin.common.errors import InputError
from anchor_placement_plugin.common.radios import PRESETS
from anchor_placement_plugin.engine.radio.link import link_budget
from anchor_placement_plugin.engine.radio.wall import wall_links
from anchor_placement_plugin.engine.study.findings import window_effect


def random_points(seed, count=40):
    random = np.random.default_rng(seed)
    anchors = random.uniform((-40, -40, 0), (40, -1, 40), (count, 3))
    targets = random.uniform((-15, 0.2, 0), (15, 30, 30), (count, 3))
    return anchors, targets


def fermat(anchor, target, edge_z):
    """The shortest way over the edge, by search: its length and its edge point."""

    def length(x):
        corner = np.array([x, 0, edge_z])
        return np.linalg.norm(corner - anchor) + np.linalg.norm(corner - target)

    found = minimize_scalar(length, bounds=(-100, 100), options={"xatol": 1e-9})
    return found.fun, np.array([found.x, 0, edge_z])


def link_by_the_book(anchor, target, half_height):
    """Equations 10 to 14 in decibels, on the searched path, with a numerical gradient."""

    def first(point):
        ways = (fermat(anchor, point, point[2] + sign * half_height) for sign in (1, -1))
        return min(ways, key=lambda way: way[0])

    c, f, bandwidth = 299_792_458, 10e9, 200e6
    _, corner = first(target)
    d1, d2 = np.linalg.norm(corner - anchor), np.linalg.norm(corner - target)
    nu = abs(anchor[2] - target[2]) * np.sqrt(2 * f * (d1 + d2) / (c * d1 * d2))
    edge_db = 6.9 + 20 * np.log10(np.hypot(nu - 0.1, 1) + nu - 0.1)
    space_db = 20 * np.log10(4 * np.pi * np.linalg.norm(anchor - target) * f / c)
    snr_db = 20 - space_db - edge_db - 10 * np.log10(1.380649e-23 * 290 * bandwidth) - 5
    weight = 2 * np.pi**2 * bandwidth**2 * 10 ** (snr_db / 10) / (3 * c**2)
    slopes = [(first(target + h)[0] - first(target - h)[0]) / 2e-4 for h in 1e-4 * np.eye(3)[:2]]
    return np.sqrt(weight) * np.array(slopes)


@pytest.mark.parametrize("half_height", [0, 0.75])
@pytest.mark.parametrize(("edge", "sign"), [("upper", 1), ("lower", -1)])
def test_the_path_is_the_shortest_over_its_edge(edge, sign, half_height):
    for anchor, target in zip(*random_points(1), strict=True):
        length, corner = fermat(anchor, target, target[2] + sign * half_height)
        path = theory.edge_path(anchor, target, half_height, edge)
        assert path.length_m == pytest.approx(length, rel=1e-10)
        assert path.edge_point == pytest.approx(corner, abs=1e-4)


def test_the_first_edge_is_the_shorter_one():
    anchors, targets = random_points(2, 500)
    upper, lower, first = (
        theory.edge_path(anchors, targets, 0.75, edge).length_m
        for edge in ("upper", "lower", "first")
    )
    assert first == pytest.approx(np.minimum(upper, lower))
    assert ((upper < lower) == (anchors[:, 2] > targets[:, 2])).all()


def test_a_level_path_is_straight():
    anchors, targets = random_points(3)
    anchors[:, 2] = targets[:, 2]
    straight = np.linalg.norm(anchors - targets, axis=1)
    assert theory.edge_path(anchors, targets).length_m == pytest.approx(straight)


@pytest.mark.parametrize("half_height", [0, 1.0])
def test_links_follow_the_papers_equations(half_height):
    anchors, targets = random_points(4, 5)
    expected = [[link_by_the_book(a, target, half_height) for a in anchors] for target in targets]
    links = theory.window_links(anchors, targets, half_height)
    assert links == pytest.approx(np.array(expected), rel=1e-4)


@pytest.mark.parametrize("radio", ["paper", "n78"])
def test_a_flat_window_gives_the_links_that_planning_uses(radio):
    anchors, targets = random_points(5)
    planned = wall_links(anchors, targets, link_budget(PRESETS[radio]))
    assert planned.any()
    assert (planned == 0).any() == (radio != "paper")
    assert theory.window_links(anchors, targets, radio=radio) == pytest.approx(planned)


def test_how_much_a_flat_window_changes_the_peb():
    # The optimum on the 2 m grid: the two highest places at each end of its nearest row.
    anchors = np.array([(x, y, 14.0) for x in (-15, 15) for y in (-16, -18)])

    def peb(target, half_height):
        links = np.array([link_by_the_book(anchor, target, half_height) for anchor in anchors])
        return np.sqrt(np.trace(np.linalg.inv(links.T @ links)))

    expected = max(abs(peb(point, 1.0) / peb(point, 0) - 1) for point in theory.paper_targets())
    at_targets, on_cells, saved, _ = window_effect(1.0)
    assert at_targets == pytest.approx(expected, rel=1e-3)
    assert at_targets < 0.02 < on_cells
    assert saved < 1e-5
    assert window_effect(0.0) == pytest.approx([0, 0, 0, 0], abs=1e-9)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (((0, 5, 0), (0, 5, 0)), "anchor has a point on the wrong side"),
        (((0, -5, 0), (0, 0, 0)), "target has a point on the wrong side"),
        (((0, -5), (0, 5, 0)), "x, y and z"),
        (((0, -5, np.nan), (0, 5, 0)), "finite"),
        (((0, -5, 0), (0, 5, 0), -1), "half_height_m"),
        (((0, -5, 0), (0, 5, 0), 1, "top"), "first, upper, lower"),
    ],
)
def test_bad_input_is_named(arguments, words):
    with pytest.raises(InputError, match=words):
        theory.edge_path(*arguments)
