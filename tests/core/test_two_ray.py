import csv
import io
import math
from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from antrange._site.aiming import Aiming
from antrange._site.delay import delay_profiles
from antrange._site.scan import HeightScan
from antrange._site.two_ray import Ground, echo_delay_s, ground_reflection
from support.runs import antrange, read_rows


def predict(quantity, **options):
    flags = [part for key, value in options.items() for part in (f"--{key.replace('_', '-')}", value)]
    outcome = antrange("predict", quantity, *flags)
    assert outcome.code == 0, outcome.err
    header, *rows = csv.reader(io.StringIO(outcome.out))
    assert header == ["frequency_hz", {"nsa": "nsa_db", "field": "field_dbuv_per_m"}[quantity]]
    return np.array(rows, dtype=float)[:, 1]


@pytest.mark.parametrize(
    ("polarization", "highest_db", "lowest_db"), [("H", 1.32, -1.56), ("V", 0.04, -0.04)]
)
def test_ripple_at_one_metre_is_satos(polarization, highest_db, lowest_db):
    field = predict(
        "field",
        distance=1,
        tx_height=3,
        rx_height="300cm",
        polarization=polarization,
        frequencies="30MHz:1GHz:1MHz",
    )
    assert field.max() - 16.92 == pytest.approx(highest_db, abs=0.006)
    assert field.min() - 16.92 == pytest.approx(lowest_db, abs=0.006)


def test_nsa_matches_the_public_table(shared):
    geometries = defaultdict(list)
    for row in read_rows(shared / "public/nsa.csv"):
        geometries[row["distance_m"], row["tx_height_m"], row["polarization"]].append(row)
    assert len(geometries) == 8
    for (distance, height, polarization), rows in geometries.items():
        frequencies = ",".join(f"{row['frequency_mhz']}MHz" for row in rows)
        found = predict(
            "nsa", distance=distance, tx_height=height, polarization=polarization, frequencies=frequencies
        )
        assert found == pytest.approx([float(row["nsa_db"]) for row in rows], abs=0.05)


@pytest.mark.parametrize(
    ("option", "value", "cause"),
    [
        ("--frequencies", "30,35MHz", "give each its unit"),
        ("--frequencies", "1GHz:30MHz:5MHz", "START:STOP:STEP"),
        ("--distance", "-3", "above zero"),
        ("--polarization", "X", "write H or V"),
        ("--permittivity", "15", "both --permittivity and --conductivity"),
    ],
)
def test_predict_names_a_bad_option(option, value, cause):
    options = {
        "--distance": 3,
        "--tx-height": 1,
        "--polarization": "H",
        "--frequencies": "30MHz",
        option: value,
    }
    outcome = antrange("predict", "nsa", *(f"{key}={text}" for key, text in options.items()))
    assert outcome.code == 2
    assert cause in outcome.err


def test_real_ground_has_fresnels_limits():
    glass = Ground(4.0, 0.0)
    assert ground_reflection(1e8, 1.0, "H", glass) == pytest.approx(-1 / 3)
    assert ground_reflection(1e8, 1 / math.sqrt(5), "V", glass) == pytest.approx(0, abs=1e-12)  # Brewster
    for polarization, metal in (("H", -1), ("V", 1)):
        assert ground_reflection(1e8, 0.3, polarization, Ground(1.0, 1e9)) == pytest.approx(metal, abs=1e-4)
        assert abs(ground_reflection(1e8, 0.3, polarization, Ground(15.0, 0.01))) < 1
    # A lossy dielectric has a refractive index n - jk, with k > 0.
    index = np.sqrt(15 - 60j * 0.01 * 2.998)
    assert ground_reflection(1e8, 1.0, "H", Ground(15.0, 0.01)) == pytest.approx(
        (1 - index) / (1 + index), abs=1e-4
    )


def test_the_papers_tilt_and_echo():
    assert Aiming(3.0, 0.9).tilt_deg(4.0) == pytest.approx(-45.94, abs=0.005)
    assert echo_delay_s(3.0, 0.9, 4.0) == pytest.approx(4.77e-9, abs=0.005e-9)


@given(st.floats(1, 30), st.floats(0.1, 4), st.floats(-0.3, 1.5), st.floats(0.5, 6))
def test_the_aimed_antenna_is_where_it_was_asked_to_be(distance_m, target_m, offset_m, height_m):
    aiming = Aiming(distance_m, target_m, offset_m)
    pivot_m = aiming.pivot_height_m(height_m)
    pivot = np.array([distance_m + offset_m, pivot_m])
    toward = np.array([0, target_m]) - pivot
    reference = pivot + offset_m * toward / np.linalg.norm(toward)
    assert reference[1] == pytest.approx(height_m, abs=1e-6)
    assert aiming.reference_point_m(pivot_m, aiming.tilt_deg(pivot_m)) == pytest.approx(reference, abs=1e-9)
    assert aiming.error_deg(pivot_m, aiming.tilt_deg(pivot_m)) == pytest.approx(0, abs=1e-6)


def scan_with_echo(frequency_hz):
    s21 = np.exp(-2j * np.pi * frequency_hz * 17.3e-9) * (
        1 + 0.1 * np.exp(-2j * np.pi * frequency_hz * 4.77e-9)
    )
    return HeightScan(4, frequency_hz, 0.01 * s21, "H")


@pytest.mark.parametrize(
    "frequency_hz",
    [np.linspace(1e9, 18e9, 341), np.r_[np.linspace(1e9, 8e9, 201), np.linspace(8.03e9, 18e9, 188)]],
)
def test_delay_profile_finds_a_known_echo(frequency_hz):
    profiles = delay_profiles(scan_with_echo(frequency_hz), 3, 0.9)
    assert profiles.echo_s[0] == pytest.approx(4.77e-9, abs=0.01e-9)
    assert profiles.echo_db[0] == pytest.approx(-20, abs=0.1)


def test_a_coarse_sweep_gives_no_delay_profile():
    assert delay_profiles(scan_with_echo(np.linspace(1e9, 18e9, 69)), 3, 0.9) is None
