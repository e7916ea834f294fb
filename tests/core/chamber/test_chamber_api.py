"""Maps and site VSWR from plain arrays, against closed forms."""

import re
from pathlib import Path

import numpy as np
import pytest

from antrange import InputError, LineReadings, MapReadings, analyze_site_map, analyze_site_vswr
from support.rooms import OPEN_ROOM
from support.runs import write_toml

PAGE = (Path(__file__).parents[3] / "docs/chamber.md").read_text(encoding="utf-8")
FREQUENCY_HZ = np.array([300e6, 600e6])
X_M, Y_M = (grid.ravel() for grid in np.meshgrid([1, 1.5, 2, 2.5], [-0.5, 0, 0.5]))
# NSA = 20 log10(d / f in MHz) + 32.0 dB, in free space and 50 ohm.
FREE_NSA_DB = 20 * np.log10(np.hypot(X_M, Y_M)[:, None] / (FREQUENCY_HZ / 1e6)) + 32.0
DISTANCE_M = np.array([3.4, 3.0, 3.1])


def vertical(**changes):
    given = {"polarization": "V", "height_m": 1, "x_m": X_M, "y_m": Y_M, "frequency_hz": FREQUENCY_HZ}
    return MapReadings(**given | {"site_attenuation_db": FREE_NSA_DB + 20} | changes)


def free_space_map(*readings, **keys):
    usual = {"tx_antenna_factor": 10, "rx_antenna_factor": 10, "theory": "free-space"}
    return analyze_site_map(readings, **usual | keys)


def line(ripple_db=((0, 0), (0, 0), (0, 0)), **changes):
    given = {"name": "front", "polarization": "H", "distance_m": DISTANCE_M, "frequency_hz": FREQUENCY_HZ}
    return LineReadings(**given | {"s21_db": ripple_db - 20 * np.log10(DISTANCE_M)[:, None]} | changes)


@pytest.mark.parametrize("example", re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL), ids=["map", "vswr"])
def test_the_examples_print_what_the_page_says(example, capsys):
    exec(example, {})
    assert f"# {capsys.readouterr().out}" == example.splitlines(keepends=True)[-1]


def test_an_antenna_factor_is_a_number_an_array_or_a_table(tmp_path):
    table = tmp_path / "af.csv"
    table.write_text("frequency_mhz,af_db\n300,11\n600,14\n", encoding="utf-8")
    for factor, deviation_db in [
        (9, 1),
        ([11, 14], [-1, -4]),
        (table, [-1, -4]),
        ({"table": table}, [-1, -4]),
    ]:
        [plane] = free_space_map(vertical(), rx_antenna_factor=factor).planes
        assert plane.deviation_db - deviation_db == pytest.approx(0, abs=0.01)
        assert plane.site_attenuation_db == pytest.approx(FREE_NSA_DB + 20)


def test_the_common_area_is_where_every_frequency_holds():
    fault_db = 5 * np.stack([X_M == 1, X_M == 2.5], axis=1)
    order = np.random.default_rng(0).permutation(len(X_M))
    scattered = vertical(
        x_m=X_M[order] + 0.002 * Y_M[order],
        y_m=Y_M[order],
        site_attenuation_db=(FREE_NSA_DB + 20 + fault_db)[order],
    )
    [plane] = free_space_map(scattered).planes
    assert plane.x_m == pytest.approx(X_M[order])
    assert plane.deviation_db == pytest.approx(fault_db[order], abs=0.02)
    bounds = [(area.x_min_m, area.x_max_m, area.area_m2) for area in (*plane.areas, plane.common_area)]
    assert bounds == [(1.5, 2.5, 1.25), (1, 2, 1.25), (1.5, 2, 1)]


def test_a_room_is_predicted_beside_a_map_of_one_frequency(tmp_path):
    room = write_toml(tmp_path / "room.toml", OPEN_ROOM, surfaces={"floor": "perfect"})
    readings = vertical(frequency_hz=300e6, site_attenuation_db=FREE_NSA_DB[:, 0] + 23)
    [plane] = free_space_map(readings, room=room).planes
    assert plane.predicted_deviation_db == pytest.approx(0, abs=1e-3)
    assert plane.common_area.median_difference_db == pytest.approx(3, abs=0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: vertical(polarization="X"), "must be H or V"),
        (lambda: vertical(tx_height_m=0), "tx_height_m must be above zero"),
        (lambda: vertical(site_attenuation_db=FREE_NSA_DB.T), r"\(2, 12\), but \(12, 2\) is needed"),
        (lambda: vertical(site_attenuation_db=FREE_NSA_DB * np.nan), "must be real, finite numbers"),
        (lambda: vertical(frequency_hz=FREQUENCY_HZ[::-1]), "above zero and rise"),
        (lambda: vertical(frequency_hz=[300, 600]), "give the frequencies in hertz"),
        (lambda: free_space_map(), "one or more MapReadings"),
        (lambda: free_space_map(vertical(), vertical(tx_height_m=1)), "given twice"),
        (
            lambda: free_space_map(vertical(), vertical(height_m=2, frequency_hz=[1e8, 2e8])),
            "frequencies differ",
        ),
        (lambda: free_space_map(vertical(site_attenuation_db=-FREE_NSA_DB - 20)), "were not joined"),
        (lambda: free_space_map(vertical(x_m=X_M - 1)), "count from the transmitter"),
        (lambda: free_space_map(vertical(), tx_antenna_factor=[1, 2, 3]), "each of the 2 frequencies"),
        (
            lambda: free_space_map(vertical(), tx_antenna_factor=None),
            "tx_antenna_factor: this key is required",
        ),
        (lambda: free_space_map(vertical(), tolerance=3), "did you mean 'tolerance_db'"),
        (lambda: line(s21_db=np.ones((3, 2), complex)), "s21_db must be real"),
        (lambda: line(distance_m=[3, 3, 3]), "two or more different distances"),
        (lambda: analyze_site_vswr([]), "one or more LineReadings"),
        (lambda: analyze_site_vswr([line(), line()]), "given twice"),
        (
            lambda: analyze_site_vswr([line(), line(name="left", frequency_hz=[1e9, 2e9])]),
            "frequencies differ",
        ),
        (lambda: analyze_site_vswr([line()], limit_db=np.nan), "limit_db"),
    ],
)
def test_doubtful_readings_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("limit_db", "is_complete", "verdict"),
    [(8, True, "pass"), (8, False, "incomplete"), (6, True, "fail"), (6, False, "fail")],
)
def test_site_vswr_is_the_ripple_that_distance_does_not_explain(limit_db, is_complete, verdict):
    rippled = line([[1, -3], [0, 4], [-1, 0]], name="left")
    result = analyze_site_vswr([line(), rippled], limit_db=limit_db, is_complete=is_complete)
    assert np.array([one.site_vswr_db for one in result.lines]) == pytest.approx(np.array([[0, 0], [2, 7]]))
    assert (result.verdict, result.points_over) == (verdict, int(verdict == "fail"))
    assert (result.lines[1].largest_db, result.lines[1].largest_at_hz) == pytest.approx((7, 600e6))
