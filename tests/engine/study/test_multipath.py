import numpy as np
import pytest

from anchor_placement import theory
from anchor_placement_plugin.common.errors import InputError

BANDWIDTH = 200e6


def integrated_fim(delays, gains):
    """2·Re ∫ of the products of the received waveform's derivatives by the delays, in time."""
    step, nudge = 0.25 / BANDWIDTH, 1e-4 / BANDWIDTH
    times = np.arange(-200_000, 200_001) * step

    def pulse(delay):
        return np.sqrt(BANDWIDTH) * np.sinc(BANDWIDTH * (times - delay))

    slopes = np.array([pulse(delay + nudge) - pulse(delay - nudge) for delay in delays])
    slopes = slopes * np.asarray(gains)[:, None] / (2 * nudge)
    return 2 * step * (slopes.conj() @ slopes.T).real


def share_lost(lag, echo=1.0):
    fim = theory.delay_fim([0, lag / BANDWIDTH], [1, echo], BANDWIDTH)
    return 1 - theory.equivalent_fim(fim)[0, 0] / fim[0, 0]


@pytest.mark.parametrize("seed", range(5))
def test_the_fim_and_its_equivalent_match_the_integrated_waveform(seed):
    random = np.random.default_rng(seed)
    delays = np.cumsum(random.uniform(0.4, 2, 4)) / BANDWIDTH
    gains = random.uniform(0.5, 3, 4) * np.exp(2j * np.pi * random.random(4))
    expected, fim = integrated_fim(delays, gains), theory.delay_fim(delays, gains, BANDWIDTH)
    assert fim == pytest.approx(expected, abs=1e-4 * expected.max())
    for kept in (1, 2, 4):
        through_the_bound = np.linalg.inv(np.linalg.inv(expected)[:kept, :kept])
        assert theory.equivalent_fim(fim, kept) == pytest.approx(
            through_the_bound, abs=1e-4 * expected.max()
        )


@pytest.mark.parametrize("lag", [0, 1e-9, 1e-5, 1e-2])
def test_paths_that_nearly_coincide_keep_their_digits(lag):
    delays = [0, lag / BANDWIDTH]
    fim = theory.delay_fim(delays, [1, 2], BANDWIDTH)
    assert fim == pytest.approx(integrated_fim(delays, [1, 2]), rel=1e-4)
    assert share_lost(lag) == pytest.approx(1, abs=1e-3)


def test_a_lone_path_has_the_weight_of_its_link():
    # A level link of 30 m has an SNR of 47.9418 dB with the paper's radio.
    fim = theory.delay_fim([1e-7], [10 ** (47.9418 / 20)], BANDWIDTH)
    weight = (theory.window_links([0, -20, 4.5], [0, 10, 4.5]) ** 2).sum()
    assert theory.equivalent_fim(fim)[0, 0] / 299_792_458**2 == pytest.approx(weight, rel=1e-4)


def test_an_echo_one_over_the_bandwidth_later_is_not_negligible():
    assert share_lost(1) == pytest.approx(36 / np.pi**4)
    assert share_lost(1, echo=1e-12) == pytest.approx(36 / np.pi**4)
    assert share_lost(1, echo=1j) == 0
    assert share_lost(100.5) == pytest.approx(9 / (np.pi * 100.5) ** 2, rel=1e-3)


def test_echoes_that_coincide_or_are_silent_cost_no_more_than_one():
    fim = theory.delay_fim(np.array([0, 1, 1, 3]) / BANDWIDTH, [1, 0.5, 0.2, 0], BANDWIDTH)
    assert theory.equivalent_fim(fim)[0, 0] == pytest.approx(fim[0, 0] * (1 - share_lost(1)))


@pytest.mark.parametrize(
    ("function", "arguments", "words"),
    [
        (theory.delay_fim, ([0, 1], [1], BANDWIDTH), "one entry for each path"),
        (theory.delay_fim, ([0], [np.nan], BANDWIDTH), "gains holds NaN"),
        (theory.delay_fim, ([0], [1], 0), "bandwidth_hz"),
        (theory.equivalent_fim, ([[1, 2]],), "square"),
        (theory.equivalent_fim, (np.eye(2), 3), "kept is 3"),
    ],
)
def test_bad_input_is_named(function, arguments, words):
    with pytest.raises(InputError, match=words):
        function(*arguments)
