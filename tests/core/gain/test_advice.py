"""What `check` says of a design. Remedies are read from the words that a user sees, and then followed."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from antrange import analyze_gain
from antrange._gain.inputs.advice import advise
from antrange._gain.settings import GainSettings
from antrange._gain.sparse import sparse_distances
from antrange._units import parse_quantity
from antrange_sequences._planning.recipe import evenly_spaced
from support.model_antennas import C, clean_range, with_errors

SOUND = {
    "start_hz": 1e9,
    "stop_hz": 6e9,
    "points": 501,
    "start_m": 0.06,
    "stop_m": 4.0,
    "step_m": 0.01,
    "aperture_m": 0.3,
    "height_m": 2.0,
}
KINDS = (
    "short in wavelengths",
    "short of aperture",
    "too far out",
    "floor's echo",
    "aliases",
    "by frequency",
)


def distances_m(keys):
    if "count" in keys:
        return sparse_distances(keys["start_m"], keys["stop_m"], int(keys["count"]), [keys["stop_hz"]])
    return np.array(evenly_spaced(keys["start_m"], keys["stop_m"], keys["step_m"]))


def advice_for(**changes):
    keys = SOUND | changes
    settings = GainSettings(**{key: keys[key] for key in keys.keys() & GainSettings.model_fields.keys()})
    frequency_hz = np.linspace(keys["start_hz"], keys["stop_hz"], int(keys["points"]))
    return advise(settings, frequency_hz, distances_m(keys))


def remedies(text):
    for alternative in text.rpartition(". ")[2].split("; or "):
        found = re.findall(r'(\w+) = (?:"([^"]+)"|([\d.]+))', alternative)
        if found:
            yield {key: parse_quantity(hertz, "Hz") if hertz else float(bare) for key, hertz, bare in found}


def check_remedies(changes, text):
    [kind] = [kind for kind in KINDS if kind in text]
    for remedy in remedies(text):
        assert not [one for one in advice_for(**changes | remedy) if kind in one.text], remedy


def test_a_sound_design_gets_not_a_word():
    assert advice_for() == advice_for(height_m=None, count=30) == []


@pytest.mark.parametrize(
    ("changes", "words", "count"),
    [
        ({"start_hz": 30e6, "stop_hz": 300e6, "height_m": None}, "0.4 wavelengths at 30 MHz", 2),
        ({"aperture_m": 0.8}, "12.8 m at 6 GHz. Above 1.87 GHz", 3),
        ({"start_m": 2.0, "height_m": None}, "2 to 4 m is a ratio under 4", 2),
        ({"start_m": 1.0, "height_m": 1.1}, "changes by 2.8 wavelengths", 3),
        ({"height_m": 0.5}, "changes by 2.2 wavelengths along the rail at 1 GHz", 2),
        ({"step_m": 0.05}, "of 2.998 GHz, 5.996 GHz", 2),
        ({"step_m": 0.25}, "of 1.199 GHz, 1.799 GHz, 2.398 GHz, ..., 5.996 GHz", 2),
        ({"fit": "none", "points": 51}, "100 MHz folds back paths over 3 m", 1),
        ({"fit": "none", "stop_hz": 1.1e9}, "100 MHz blurs paths within 3 m", 1),
    ],
)
def test_each_fault_gives_one_warning_and_each_of_its_remedies_clears_it(changes, words, count):
    [text] = [one.text for one in advice_for(**changes) if one.is_warning]
    assert words in text
    assert len(list(remedies(text))) == count
    check_remedies(changes, text)


@given(
    st.floats(7.3, 10.3),
    st.floats(1.05, 20),
    st.integers(2, 400),
    st.floats(0.5, 12),
    st.floats(0.01, 0.6),
    st.integers(8, 60),
    st.floats(0.1, 4),
)
def test_remedies_clear_their_warnings_whatever_the_design(
    decades, ratio, points, stop_m, share, steps, height_m
):
    changes = {
        "start_hz": 10**decades,
        "stop_hz": 10**decades * ratio,
        "points": points,
        "height_m": height_m,
    }
    changes |= {"start_m": share * stop_m, "stop_m": stop_m, "step_m": (1 - share) * stop_m / steps}
    for one in advice_for(**changes):
        check_remedies(changes, one.text)


@pytest.mark.parametrize("changes", [{"points": 11}, {"points": 51}, {"stop_hz": 1.2e9}, {"aperture_m": 0.5}])
def test_what_serves_in_a_chamber_is_only_a_remark(changes):
    [remark] = advice_for(**changes)
    assert not remark.is_warning
    check_remedies(changes, remark.text)


def test_an_alias_between_the_measured_frequencies_does_no_harm():
    assert not any(one.is_warning for one in advice_for(step_m=0.04, points=6))


def test_no_step_is_named_where_none_is_practical():
    [warning] = [one for one in advice_for(start_hz=55e9, stop_hz=65e9, aperture_m=0.02) if one.is_warning]
    assert [list(remedy) for remedy in remedies(warning.text)] == [["count"]]


def test_a_gain_on_the_rail_needs_no_reach_toward_the_far_field():
    changes = {"aperture_m": 0.8, "start_m": 2.0, "height_m": None}
    assert [len(advice_for(**changes, at_distance_m=at_m)) for at_m in (3, 10)] == [0, 2]


def test_a_single_distance_with_no_allowance_for_echoes_is_pointed_to_at_distance_m():
    [warning] = advice_for(fixed_distance_m=3, uncertainty={"fixed_distance_db": 0})
    assert warning.is_warning
    assert "at_distance_m = 3" in warning.text


@pytest.mark.parametrize(
    ("kind", "bad", "good"),
    [
        ("lpda", (C / 8, 0.3, None), (C / 2, 0.3, None)),
        ("lpda", (1e9, 0.3, 0.5), (1e9, 0.3, 1.6)),
        ("horn", (1e9, 2.6, None), (1e9, 0.3, None)),
    ],
    ids=["wavelengths", "floor", "start"],
)
def test_the_analysis_is_indeed_worse_where_it_was_warned_of(kind, bad, good):
    def outcome(lowest_hz, start_m, height_m):
        frequency_hz, distance_m = np.array([1, 1.1]) * lowest_hz, np.linspace(start_m, 4, 60)
        sweeps, _ = clean_range(kind, 0, frequency_hz, distance_m, height_m)
        result = analyze_gain(with_errors(sweeps, 0), height_m=height_m)
        expanded_db = np.nan_to_num([one.expanded_uncertainty_db for one in result.antennas.values()], nan=6)
        return any(one.is_warning for one in advise(result.settings, frequency_hz, distance_m)), np.median(
            expanded_db
        )

    (is_bad_warned, bad_db), (is_good_warned, good_db) = outcome(*bad), outcome(*good)
    assert is_bad_warned
    assert not is_good_warned
    assert bad_db > 2 * good_db
