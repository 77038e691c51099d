import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from anchor_placement_plugin.engine.inputs.values import (
    parse_degrees,
    parse_floors,
    parse_height_m,
    parse_length_m,
    parse_number,
)

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=300)
NEARLY_NUMBERS = st.text("0123456789 .,;'\"-+emftNS°½²−", max_size=12)


@pytest.mark.parametrize(
    ("value", "floors"),
    [("1;3", 3), ("2.5", 3), (" 4 ", 4), ("4.0", 4), (4.0, 4), ("4,0", 4), ("2-5", 5), ("４", 4)]
    + [(v, None) for v in ("2,5", "0", "-1", "many", "", None, math.nan, "2½", "1 3", True)],
)
def test_floor_counts(value, floors):
    assert parse_floors(value) == floors


@pytest.mark.parametrize(
    ("text", "metres"),
    [("81 m", 81), ("12,5", 12.5), ("11'4\"", 3.4544), ("40 ft", 12.192), ("12.13m", 12.13)]
    + [("12;15", 15), ("11′4″", 3.4544), ("12,500", 12.5), ("1,200 ft", None)]
    + [(text, None) for text in ("0", "-3", "tall", "12 storeys", "inf", "10²")],
)
def test_heights(text, metres):
    assert parse_height_m(text, 1.0, 1000) == pytest.approx(metres)


@pytest.mark.parametrize(
    ("text", "number"),
    [("1,234", None), ("1,234.5", 1234.5), ("1.234,5", 1234.5), ("5 815 000,25", 5815000.25)],
)
def test_grouped_digits_count_only_where_they_have_one_reading(text, number):
    assert parse_number(text) == number


@pytest.mark.parametrize(
    ("text", "latitude"),
    [(t, -33.86) for t in ("-33.86", "−33,86", "33.86 S", "S 33.86°", "33°51'36\"S", "-33° 51.6'")]
    + [(t, None) for t in ("33.86 E", "-33.86 S", "91", "33°61'", "north")],
)
def test_latitudes(text, latitude):
    assert parse_degrees(text, "NS") == pytest.approx(latitude)


@seeded
@given(st.one_of(NEARLY_NUMBERS, st.text(), st.floats(), st.integers(), st.none(), st.binary()))
def test_any_value_gives_a_finite_number_or_none(value):
    for number in (parse_number(value), parse_length_m(value), parse_degrees(value, "EW")):
        assert number is None or math.isfinite(number)
    for positive in (parse_floors(value), parse_height_m(value, 1.0, 1000)):
        assert positive is None or 0 < positive < math.inf


@seeded
@given(st.integers(1, 99_999), st.sampled_from(".,"), st.sampled_from(["", "m", " M", " ft"]))
def test_a_written_length_is_read_back(hundredths, mark, unit):
    text = f" {hundredths // 100}{mark}{hundredths % 100:02}{unit} "
    assert parse_length_m(text) == pytest.approx(hundredths / 100 * (0.3048 if "f" in unit else 1))


@seeded
@given(st.integers(1, 99), st.sampled_from([",", ";", " ", "-", "/", "+"]), st.integers(1, 99))
def test_two_floor_counts_never_run_together(first, between, second):
    assert parse_floors(f"{first}{between}{second}") in (None, max(first, second))
