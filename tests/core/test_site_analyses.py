"""The public analyses of height scans. docs/api.md holds an example of each, against a closed form."""

import numpy as np
import pytest

from antrange import (
    HeightScan,
    InputError,
    Sweep,
    analyze_arp958,
    analyze_height_scans,
    analyze_nsa,
    analyze_standard_site,
    analyze_table_effect,
)
from support.scans import FREQUENCY_HZ, HEIGHT_M, metal_site_s21

NSA = {"direct_db": 0, "distance_m": 3, "tx_antenna_factor": 10, "rx_antenna_factor": "12 dB/m"}
SOURCE = {"distance_m": 3, "source_height_m": 1}


def scan(factors_db=22, polarization="H", **keys):
    keys = {"height_m": HEIGHT_M, "frequency_hz": FREQUENCY_HZ, "tx_height_m": 1} | keys
    return HeightScan(polarization=polarization, **{"s21": metal_site_s21(factors_db)} | keys)


def test_nsa_takes_factors_as_arrays_and_files_and_counts_what_fails(tmp_path):
    (tmp_path / "rx.csv").write_text("antenna,frequency_mhz,af\nX,1,0\nX,2000,0\nY,1,12\nY,2000,12\n")
    keys = {"tx_antenna_factor": np.array([10, 5, 10]), "rx_antenna_factor": tmp_path / "rx.csv"}
    result = analyze_nsa([scan(22 + 6, rx="Y")], **NSA | keys | {"direct_db": [-6, -6, -6]})
    [curve] = result.curves
    assert curve.deviation_db - curve.step_error_db == pytest.approx([0, 5, 0], abs=0.01)
    assert (result.verdict, result.points_outside, curve.largest_deviation_at_hz) == ("fail", 1, 100e6)


def test_a_site_with_a_geometry_missing_can_fail_but_not_pass():
    geometry = [{"polarization": name, "tx_height_m": 1} for name in ("horizontal", "v")]
    verdicts = [analyze_nsa([scan(db)], **NSA, geometry=geometry).verdict for db in (22, 30)]
    assert verdicts == ["incomplete", "fail"]


def test_four_antennas_are_solved_by_least_squares_and_drift_is_rectangular():
    true_db = {"A": 10, "B": 12, "C": 15, "D": 11}
    scans = [scan(true_db[a] + true_db[b], tx=a, rx=b) for a, b in ("AB", "AC", "AD", "BC", "BD", "CD")]
    result = analyze_standard_site(scans, direct_db=0, distance_m=3, drift_db=-0.3)
    for name, antenna in result.antennas.items():
        assert antenna.antenna_factor_db_per_m == pytest.approx(true_db[name], abs=0.01)
        # The normal matrix is 2 I + J, and its inverse has 5/12 on the diagonal.
        assert antenna.budget[-1].standard_uncertainty_db == pytest.approx(0.3 * np.sqrt(5 / 12 / 3))


def test_the_maximum_is_found_in_any_order_with_each_frequencys_power():
    s21 = np.full((4, 3), 0.001)
    s21[2, 1] = 0.1
    vertical = scan(polarization="V", s21=s21, height_m=[2, 1, 2, 1], azimuth_deg=[0, 90, 90, 0])
    keys = {"field": {"antenna_factor": 30, "cable_loss_db": 2}, "power_dbm": [0, -10, 0]}
    result = analyze_height_scans([scan(100), vertical], **SOURCE, **keys)
    best = result.maximum
    assert (best.height_m[1], best.azimuth_deg[1], best.polarization[1]) == (2, 90, "V")
    assert best.field_dbuv_per_m[1] == pytest.approx(-20 - 10 + 106.99 + 30 + 2, abs=0.001)
    assert result.height_maps["V"].s21_db[:, 1] == pytest.approx([-60, -20])


def test_one_frequency_gives_a_maximum_and_no_delay_profile():
    result = analyze_height_scans([HeightScan([1, 2], 1e9, [[0.01j], [0.1j]], "H")], **SOURCE)
    assert result.maximum.s21_db == pytest.approx([-20])
    assert not result.floor_echo.profiles


def test_a_table_scanned_at_other_heights_is_left_out_with_a_note():
    scans = [scan(table="none"), scan(24, table="wood"), scan(table="foam", height_m=HEIGHT_M + 0.05)]
    result = analyze_table_effect(scans, **SOURCE)
    assert [(one.table, one.rms_db) for one in result.effects] == [("wood", pytest.approx(2))]
    assert "'foam, horizontal' is left out" in result.notes[0]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: scan(s21=-np.ones((len(HEIGHT_M), 3))), "must be linear"),
        (lambda: scan(s21=metal_site_s21(0).T), "a row for each height"),
        (lambda: scan(s21=metal_site_s21(0) * [1, np.nan, 1]), "no value for 1 m at 100 MHz"),
        (lambda: scan(s21=[[1, 2], [3]]), "equal length"),
        (lambda: scan(height_m=HEIGHT_M - 1), "above zero"),
        (lambda: scan(height_m=["1 m"]), "needs numbers"),
        (lambda: scan(frequency_hz=FREQUENCY_HZ[::-1]), "rise"),
        (lambda: scan(polarization="X"), "H or V"),
        (lambda: analyze_nsa(scan(), **NSA), "a list of one or more"),
        (lambda: analyze_nsa([scan(), scan()], **NSA), "both 'horizontal, 1 m'"),
        (lambda: analyze_nsa([scan(tx_height_m=None)], **NSA), "needs tx_height_m"),
        (lambda: analyze_nsa([scan(height_m=HEIGHT_M * 100)], **NSA), "check the unit"),
        (lambda: analyze_nsa([scan()], **NSA, limit=3), "limit_db"),
        (lambda: analyze_nsa([scan()], **NSA | {"direct_db": [0, 0]}), "each of the 3 frequencies"),
        (lambda: analyze_nsa([scan()], **NSA | {"direct_db": -70}), "were not joined"),
        (
            lambda: analyze_nsa([scan(), scan(1, "V", frequency_hz=FREQUENCY_HZ * 2)], **NSA),
            "differ in their freq",
        ),
        (lambda: analyze_standard_site([scan()], direct_db=0, distance_m=3), "needs tx and rx"),
        (
            lambda: analyze_standard_site([scan(tx="A", rx="B")], direct_db=0, distance_m=3),
            "do not determine",
        ),
        (
            lambda: analyze_standard_site(
                [scan(tx="A", rx="B"), scan(1, "V", tx="A", rx="C")], direct_db=0, distance_m=3
            ),
            "one geometry",
        ),
        (lambda: analyze_height_scans([scan()], **SOURCE, field={"antenna_factor": 1}), "needs power_dbm"),
        (lambda: analyze_table_effect([scan(table="wood")], **SOURCE), "table = 'none'"),
        (lambda: analyze_arp958(Sweep.from_s21("A", "B", [1, 2], 1e9, [[0.1], [0.1]])), "one distance"),
        (lambda: analyze_arp958(Sweep.from_s21("A", "B", 3, 1e9, 0.1), distance_m=1), "is at 3 m"),
    ],
)
def test_bad_input_names_its_cause(call, words):
    with pytest.raises(InputError, match=words):
        call()
