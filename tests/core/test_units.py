import pytest
from hypothesis import given
from hypothesis import strategies as st

from antrange import InputError
from antrange._units import parse_quantity


@pytest.mark.parametrize(
    ("typed", "unit", "value"),
    [
        ("7 cm", "m", 0.07),
        ("18GHz", "Hz", 18e9),
        ("1,25 m", "m", 1.25),
        ("0,125", "m", 0.125),
        ("30 mhz", "Hz", 30e6),
        ("１８　ＧＨｚ", "Hz", 18e9),
        ("−45.9°", "deg", -45.9),
        ("0.5 rpm", "deg/s", 3.0),
        ("29.243 ps", "s", 29.243e-12),
        (3, "m", 3.0),
    ],
)
def test_reads_what_people_type(typed, unit, value):
    assert parse_quantity(typed, unit) == value


@pytest.mark.parametrize(
    "typed", ["1,250 mm", "3 GHz", "", "m", "1e999", True, float("nan"), [1], "1 2", 10**309]
)
def test_refuses_the_ambiguous_and_the_wrong(typed):
    with pytest.raises(InputError):
        parse_quantity(typed, "m")


@given(
    st.integers(-(10**9), 10**9),
    st.sampled_from([("m", 1), ("CM", 100), ("mm", 1000)]),
    st.sampled_from(["", " "]),
)
def test_units_scale_exactly(number, unit, gap):
    assert parse_quantity(f"{number}{gap}{unit[0]}", "m") == number / unit[1]


@given(st.text())
def test_any_text_is_a_number_or_a_clear_error(text):
    try:
        value = parse_quantity(text, "Hz")
    except InputError:
        return
    assert any(character.isdigit() for character in text)
    assert abs(value) < float("inf")


@pytest.mark.parametrize("typed", ["1.000,5 mm", "1,000.5 mm", "1 000 mm", "1'000 mm", "1.000.000"])
def test_digit_grouping_is_refused_by_name(typed):
    with pytest.raises(InputError, match="digit grouping"):
        parse_quantity(typed, "m")


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(".,"), st.sampled_from("-−–"))
def test_any_number_reads_back_with_either_mark(value, mark, minus):
    assert parse_quantity(f"{value:.17e} dB".replace(".", mark).replace("-", minus), "dB") == value
