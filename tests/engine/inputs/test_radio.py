from dataclasses import replace

import pytest
from engine.inputs.drawn import saved

from anchor_placement_plugin.common.errors import InputError
from anchor_placement_plugin.common.options import Options
from anchor_placement_plugin.common.radios import PRESETS, Radio
from anchor_placement_plugin.engine.inputs.radio import read_radio

CLEAN = "frequency_ghz = 3.5\nbandwidth_mhz = 40\ntx_power_dbm = -2.5\nnoise_figure_db = 6\n"


def radio(folder, text, encoding="utf-8", **flags):
    return read_radio(Options(radio=str(saved(folder / "own.toml", text, encoding)), **flags))


def test_each_flag_sets_its_own_term():
    flags = Options(
        radio="UWB5", frequency=1, bandwidth=2, tx_power=3, tx_gain=4, rx_gain=5, noise_figure=6,
        entry_loss=7, indoor_loss=0, processing_gain=9, min_snr=11,
    )  # fmt: skip
    assert read_radio(flags) == Radio(1, 2, 3, 4, 5, 6, 7, 0, 9, 11)


def test_flags_beat_the_file_which_beats_its_preset(tmp_path):
    found = radio(tmp_path, 'preset = "n78"\ntx_power_dbm = 10\nrx_gain_db = 2', rx_gain=5)
    assert found == replace(PRESETS["n78"], tx_power_dbm=10, rx_gain_db=5)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((CLEAN, encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be")),
        ("# Funkgerät\n" + CLEAN, "cp1252"),
        (CLEAN.replace("\n", "\r\n\r\n"), "utf-8"),
        (CLEAN.upper(), "utf-8"),
        (CLEAN.replace(" ", "\xa0"), "utf-8"),
        (CLEAN.replace(".", ","), "utf-8"),
        (CLEAN.replace(" =", ":"), "utf-8"),
        ("Radio of station 4: test\n" + CLEAN, "utf-8"),
        ('[radio]\nname = "ours"\n' + CLEAN, "utf-8"),
        ("frequency = 3.5 GHz\nbandwidth = “40”\ntx-power = −2.5 dBm\nnoise figure = 6", "utf-8"),
    ],
)
def test_a_file_as_people_type_it_has_no_hidden_antenna_gain(tmp_path, text, encoding):
    assert radio(tmp_path, text, encoding) == Radio(3.5, 40, -2.5, 0, 0, 6)


def test_every_fault_of_a_file_is_listed(tmp_path):
    with pytest.raises(InputError) as caught:
        radio(
            tmp_path, "frequency_ghz = 3500 MHz\nbandwith_mhz = 40\ntx_power = 1\ntx_power = 2\n?"
        )
    for words in ("line 5", "Did you mean bandwidth_mhz", "twice", "lacks", '"3500 MHz"'):
        assert sum(words in fault for fault in caught.value.faults) == 1


@pytest.mark.parametrize(
    "line", ["bandwidth = 1,200", "bandwidth = nan", "tx_gain = true", "a = " + "[" * 5000]
)
def test_doubtful_values_are_refused(tmp_path, line):
    with pytest.raises(InputError):
        radio(tmp_path, f'preset = "wifi"\n{line}')


def test_an_unknown_preset_gets_a_hint():
    with pytest.raises(InputError, match="Did you mean wifi"):
        read_radio(Options(radio="Wi-Fi"))
