import math
from dataclasses import replace

import numpy as np
import pytest
from engine import reference

from anchor_placement_plugin.common.radios import PRESETS, Radio
from anchor_placement_plugin.engine.radio import link
from anchor_placement_plugin.engine.radio.wall import wall_links

# Anchor, target; path, edge point, diffraction loss, SNR, weight and angle with the paper's radio.
LINKS = [
    ((0, -20, 4.5), (0, 10, 4.5), 30.0, 0, 6.0329, 47.9418, 182309.7, 90),
    ((-15, -15, 15), (7.5, 22.5, 28.5), 48.2480, -4.3614, 42.9428, 7.3630, 15.95597, 62.2030),
    ((10, -25, 12), (-7.5, 7.5, 1.5), 38.7877, -3.7083, 43.3781, 8.4577, 20.53047, 116.8191),
]


def random_ends(count):
    generator = np.random.default_rng(1)
    anchors = generator.uniform((-30, -40, 0), (30, -5, 60), (count, 3))
    targets = generator.uniform((-15, 0.5, 0), (15, 70, 60), (count, 3))
    anchors[::2, 2] = targets[::2, 2]
    return anchors, targets


@pytest.mark.parametrize(
    ("anchor", "target", "path", "edge", "loss", "snr", "weight", "angle"), LINKS
)
def test_worked_links(anchor, target, path, edge, loss, snr, weight, angle):
    budget = link.link_budget(Radio())
    span = link.Span(*map(float, (anchor[0], -anchor[1], anchor[2], *target)))
    slit = link.band(span.target_z, span.target_z)
    bent = link.bend(span, slit)
    ratio = link.link_weight(span, slit, bent, budget) / budget.weight_per_snr
    vector = wall_links(np.array([anchor], float), np.array([target], float), budget)[0, 0]
    assert round(bent.length_m, 4) == path
    assert round(bent.edge_x, 4) == edge
    lost = link.diffraction_loss(span, slit, bent, budget.two_over_wavelength)
    assert round(10 * math.log10(lost), 4) == loss
    assert round(10 * math.log10(ratio), 4) == snr
    assert float(f"{vector @ vector:.7g}") == weight
    assert round(math.degrees(math.atan2(vector[1], vector[0])), 4) == angle


def test_direction_is_the_gradient_of_the_path():
    anchors, targets = random_ends(100)
    vectors = wall_links(anchors, targets, link.link_budget(Radio()))[np.diag_indices(100)]
    expected = [reference.gradient(*ends) for ends in zip(anchors, targets, strict=True)]
    assert vectors / np.linalg.norm(vectors, axis=1)[:, None] == pytest.approx(
        np.array(expected), abs=1e-7
    )


@pytest.mark.parametrize("name", [name for name in PRESETS if name != "paper"])
def test_every_term_of_a_preset_counts(name):
    radio = replace(PRESETS[name], tx_gain_db=2.0, rx_gain_db=1.0)
    gains = radio.tx_power_dbm - 30 + 3 + radio.processing_gain_db
    terms = {
        "f": radio.frequency_ghz * 1e9,
        "b": radio.bandwidth_mhz * 1e6,
        "gains_db": gains - radio.noise_figure_db - radio.entry_loss_db,
        "indoor": radio.indoor_loss_db_per_m,
        "least": radio.min_snr_db,
    }
    anchors, targets = random_ends(200)
    weights = (
        np.square(wall_links(anchors, targets, link.link_budget(radio, 0.1))).sum(2).diagonal()
    )
    expected = [reference.weight(*ends, 0.1, terms) for ends in zip(anchors, targets, strict=True)]
    assert weights == pytest.approx(expected, rel=1e-9)
    assert 0 < np.count_nonzero(weights) < len(weights)
