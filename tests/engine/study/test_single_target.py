import numpy as np
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

from anchor_placement import theory
from anchor_placement_plugin.common.errors import InputError
from anchor_placement_plugin.engine.study.polygon import polygon_corners

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=300)
weight = st.floats(1e-3, 1e5)
anchors = st.lists(st.tuples(weight, st.floats(0.01, 3.13)), min_size=2, max_size=12)


def links_of(weights, angles):
    return np.sqrt(weights)[:, None] * np.stack([np.cos(angles), np.sin(angles)], axis=-1)


def residual(weights, angles):
    return np.abs(np.exp(2j * np.asarray(angles)) @ weights)


def well_conditioned(pairs):
    links = links_of(*np.transpose(pairs))
    assume(np.linalg.cond(links.T @ links) < 1e8)
    return links


@seeded
@given(anchors)
def test_the_objectives_are_sizes_of_the_inverse_fim(pairs):
    links = well_conditioned(pairs)
    bound, found = np.linalg.inv(links.T @ links), theory.target_objectives(links)
    variances = np.linalg.eigvalsh(bound)
    assert found.peb_m == pytest.approx(np.sqrt(variances.sum()), rel=1e-6)
    assert found.cer_m == pytest.approx(np.sqrt(5.991 * np.sqrt(variances.prod())), rel=1e-6)
    assert found.mad_m == pytest.approx(np.sqrt(variances.max()), rel=1e-6)


@seeded
@given(anchors)
def test_proposition_1(pairs):
    links = well_conditioned(pairs)
    found = theory.target_objectives(links)
    assert found.e <= found.a <= 2 * found.e * (1 + 1e-9)
    assert found.a == pytest.approx((links**2).sum() * found.d, rel=1e-9, abs=0)


def test_proposition_1_bounds_the_worst_of_many_targets():
    random, candidates = np.random.default_rng(0), theory.paper_candidates(3)
    for _ in range(100):
        links = theory.window_links(random.choice(candidates, 4), theory.paper_targets())
        found, perimeters = theory.target_objectives(links), (links**2).sum(axis=(1, 2))
        a, d, e = found.a.max(), found.d.max(), found.e.max()
        assert e <= a <= 2 * e
        assert perimeters.min() * d * (1 - 1e-9) <= a <= perimeters.max() * d * (1 + 1e-9)


def test_one_direction_gives_no_fix_and_two_do():
    assert theory.target_objectives([[1, 2], [2, 4], [0, 0]]).peb_m == np.inf
    assert theory.target_objectives([[1, 0], [0, 1]]).peb_m == pytest.approx(np.sqrt(2))


@seeded
@given(anchors)
def test_no_geometry_beats_theorem_1(pairs):
    weights, angles = np.transpose(pairs)
    found = theory.target_objectives(links_of(weights, angles))
    bounds = theory.single_target_bounds(weights)
    for name in "ade":
        assert getattr(found, name) >= getattr(bounds, name) * (1 - 1e-9)


@seeded
@given(st.lists(weight, min_size=2, max_size=12))
@example([1.5, 2, 2.3, 2.5])
@example([3, 3])
@example([0.1, 0.7, 0.8])
@example([1, 1, 2 - 1e-12])
@example([1, 1, 1e-9])
@example([0, 2, 0, 2])
@example([1, 1, np.sqrt(2)])
def test_anchors_at_the_closing_angles_reach_all_three_bounds(weights):
    weights = np.array(weights, float)
    longest = np.argmax(weights)
    if not theory.can_close(weights):
        weights[longest] = np.delete(weights, longest).sum()
    angles = theory.closing_angles(weights)
    assert ((angles > 0) & (angles < np.pi)).all()
    assert residual(weights, angles) <= 1e-12 * weights.sum()

    target, places = (3, 7, 10.5), np.arange(len(weights))
    positions = theory.anchor_positions(target, angles, 5 + places, 3 * places)
    assert positions[:, 1:].tolist() == [[-5 - place, 3 * place] for place in places]
    links = np.sqrt(weights)[:, None] * theory.edge_path(positions, target).gradient
    assert links == pytest.approx(links_of(weights, angles))
    assert abs(polygon_corners(links)[-1]) <= 1e-12 * weights.sum()
    found, bounds = theory.target_objectives(links), theory.single_target_bounds(weights)
    for name in "ade":
        assert getattr(found, name) == pytest.approx(getattr(bounds, name), rel=1e-9, abs=0)


def test_lemma_2_agrees_with_a_search_over_all_angles():
    steps = np.linspace(0, np.pi, 200, endpoint=False)
    angles = np.stack(np.meshgrid([0], steps, steps), axis=-1).reshape(-1, 3)
    verdicts = []
    for weights in np.random.default_rng(0).integers(1, 10, (60, 3)):
        # Whole weights leave an open polygon at least 1 short; the steps miss by under 0.3.
        verdicts.append(residual(weights, angles).min() < 0.5)
        assert theory.can_close(weights) == verdicts[-1]
    assert 10 < sum(verdicts) < 50


def test_a_flat_polygon_closes_despite_rounding():
    assert theory.can_close([0.1, 0.7, 0.8])
    assert not theory.can_close([0.1, 0.7, 0.8 + 1e-9])
    assert not theory.can_close([1])


def test_the_angles_printed_under_figure_2_close_to_their_rounding():
    weights = np.array([1.5, 2, 2.3, 2.5])
    angles = np.radians([138.2, 314.7, 17.2, 186]) / 2
    assert residual(weights, angles) < np.radians(0.05) * weights.sum()


def test_no_polygon_can_close_from_the_papers_box():
    # Sides that close cannot all point into one half plane, so the angles must span 90°.
    targets = theory.paper_targets()[:, None]
    gradients = theory.edge_path(theory.paper_candidates(1), targets).gradient
    spans = np.ptp(np.degrees(np.arctan2(gradients[..., 1], gradients[..., 0])), axis=1)
    assert 63 < spans.max() < 64


@pytest.mark.parametrize(
    ("function", "arguments", "words"),
    [
        (theory.closing_angles, ([1, 2, 4],), "4 exceeds the sum of the others, 3"),
        (theory.can_close, ([1, -1],), "0 or more"),
        (theory.can_close, ([],), "one for each anchor"),
        (theory.single_target_bounds, ([1, np.inf],), "finite"),
        (theory.target_objectives, ([[1, 2, 3]],), "shape"),
        (theory.anchor_positions, ((0, 5, 0), [45, 135], 10, 5), "radians"),
        (theory.anchor_positions, ((0, 5, 0), [1, 2], -10, 5), "standoff_m"),
    ],
)
def test_bad_input_is_named(function, arguments, words):
    with pytest.raises(InputError, match=words):
        function(*arguments)
