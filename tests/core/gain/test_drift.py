"""A known drift is put on a closed-form coupling, and must come off again."""

from dataclasses import replace

import numpy as np
import pytest

from antrange import InputError, Sweep, analyze_gain
from antrange._gain.inputs.drift import without_drift
from antrange._gain.sweeps_file import load_sweeps

C = 299_792_458.0
DISTANCE_M = np.round(np.arange(0.2, 2.2, 0.01), 2)
BAND_HZ = np.linspace(1e9, 12e9, 23)
OUTWARD = np.linspace(0, 1, 200)
OUT_AND_BACK = OUTWARD[np.argsort(np.r_[0:200:2, 199:0:-2])]
SHAPES = {
    "settling": lambda t: -np.expm1(-3 * t),
    "linear": lambda t: t,
    "cycle": lambda t: 0.6 * (np.sin(4 * t + 0.5) - np.sin(0.5)),
    "step": lambda t: 1.0 * (t > 0.3),
}


def coupling(distance_m, frequency_hz=BAND_HZ, seed=0):
    """A direct wave, a bounce, a floor wave, and a wall behind the moving antenna whose echo never fades."""
    x, k = distance_m[:, None] + 0.2, 2 * np.pi * frequency_hz / C
    path = np.hypot(x, 3)
    bounces = (0.01 / x**2 + 0.01) * np.exp(-2j * k * x)
    s21 = 0.05 * (np.exp(-1j * k * x) / x * (1 + bounces) - 0.3 * x / path**2 * np.exp(-1j * k * path))
    noise = np.random.default_rng(seed).normal(0, 3e-4, (2, *s21.shape))
    return s21 * (1 + noise[0] + 1j * noise[1])


def drifting(shape, time=OUT_AND_BACK, distance_m=DISTANCE_M, *, delay_s=0.0, revisits=(), seed=0):
    creep = shape(time)[:, None]
    s21 = coupling(distance_m, seed=seed) * 10 ** (0.3 * creep * np.sqrt(BAND_HZ / 12e9) / 20)
    s21 *= np.exp(-2j * np.pi * BAND_HZ * delay_s * creep)
    sweep = Sweep.from_s21("A", "B", distance_m, BAND_HZ, s21, time_s=600 * time)
    if len(revisits):
        again = drifting(shape, np.array(revisits), np.full(len(revisits), 1.2), seed=1)
        return replace(sweep, revisits=again)
    return sweep


def errors_db(sweep):
    """What is left of the drift, averaged over the two legs."""
    each_db = 20 * np.log10(np.abs(sweep.s[..., 1, 0] / coupling(DISTANCE_M)))
    return np.abs(each_db[1:] + each_db[:-1]).max(axis=0) / 2


@pytest.mark.parametrize("has_phase", [True, False])
@pytest.mark.parametrize("name", SHAPES)
def test_out_and_back_removes_what_settles_and_covers_the_rest(name, has_phase):
    (sweep,), (note,) = without_drift([replace(drifting(SHAPES[name]), has_phase=has_phase)])
    assert "was removed" in note
    assert np.all(errors_db(sweep) < 2 * sweep.drift_db / np.sqrt(3) + 0.01)
    if name in ("settling", "linear"):
        assert errors_db(sweep).max() < 0.03


@pytest.mark.parametrize("time", [OUTWARD, OUT_AND_BACK])
def test_revisits_show_a_drift_that_returns(time):
    sweep = drifting(lambda t: np.sin(np.pi * t), time, revisits=np.linspace(0, 1, 5))
    (sweep,), _ = without_drift([sweep])
    assert len(sweep.distance_m) == 200
    assert errors_db(sweep).max() < 0.03
    assert sweep.drift_db.max() < 0.1


def test_a_drifting_delay_goes_too():
    (sweep,), (note,) = without_drift([drifting(SHAPES["linear"], delay_s=2e-12)])
    left_rad = np.angle(sweep.s[..., 1, 0] / coupling(DISTANCE_M))
    assert np.abs(np.diff(left_rad, axis=0)).max() < 0.005  # of 0.15
    assert "°" in note


@pytest.mark.parametrize("frequency_hz", [BAND_HZ, *np.array([[C / 0.04], [7.6e9], [5e9], [C / 0.08]])])
@pytest.mark.parametrize("form", [np.asarray, np.abs])
def test_ripple_is_not_taken_for_drift(frequency_hz, form):
    s21 = form(coupling(DISTANCE_M, frequency_hz))
    steady = Sweep.from_s21("A", "B", DISTANCE_M, frequency_hz, s21, time_s=OUT_AND_BACK)
    (sweep,), notes = without_drift([steady])
    assert (notes, sweep.drift_db) == ([], None)
    assert np.array_equal(sweep.s, steady.s, equal_nan=True)


def test_nothing_is_removed_where_time_and_distance_run_together():
    stated = replace(drifting(SHAPES["step"], OUTWARD), drift_db=np.full(23, 0.3))
    (sweep,), notes = without_drift([stated])
    assert not notes
    assert np.array_equal(sweep.s, stated.s, equal_nan=True)
    assert sweep.drift_db == pytest.approx(0.3)


@pytest.mark.parametrize("has_phase", [True, False])
@pytest.mark.parametrize("drift", [0, 1])
def test_backlash_is_told_from_drift(has_phase, drift):
    true_m = DISTANCE_M + 0.002 * (OUT_AND_BACK > 0.505)
    slack = drifting(lambda t: drift * t, distance_m=true_m, delay_s=1e-12)
    (sweep,), notes = without_drift([replace(slack, distance_m=DISTANCE_M, has_phase=has_phase)])
    assert sweep.distance_m == pytest.approx(true_m, abs=2e-4)
    assert len(notes) == 1 + drift
    assert np.abs(sweep.s[..., 1, 0]) == pytest.approx(np.abs(coupling(true_m)), rel=0.004)


def test_drift_is_carried_along_one_clock_only():
    first, second = (drifting(SHAPES["linear"], OUT_AND_BACK + start) for start in (0, 1.02))
    (later, _), _ = without_drift([second, first])
    assert errors_db(later).max() < 0.05  # of 0.6
    assert np.all(errors_db(later) < later.drift_db)

    (one, other), _ = without_drift([first, first])
    assert np.array_equal(one.s, other.s, equal_nan=True)

    (_, next_day), _ = without_drift([first, replace(first, time_s=first.time_s + 86_400)])
    assert next_day.s[..., 1, 0] == pytest.approx(one.s[..., 1, 0])
    assert next_day.drift_db[-1] > 0.3


def test_a_sweep_that_cannot_show_drift_is_given_the_doubt_of_its_neighbour():
    first = drifting(SHAPES["linear"])
    noise = np.random.default_rng(2).normal(0, 1e-5, (200, 23, 2)) @ [1, 1j]
    crossed = Sweep.from_s21("A", "B", DISTANCE_M, BAND_HZ, noise, roll_deg=90, time_s=first.time_s + 610)
    (_, sweep), _ = without_drift([first, crossed])
    assert np.ptp(np.abs(sweep.s[..., 1, 0] / noise), axis=0).max() < 1e-9

    (_, outward), _ = without_drift([first, drifting(SHAPES["linear"], OUTWARD + 1.02)])
    assert np.all(errors_db(outward) < outward.drift_db)


def test_gaps_in_the_data_do_no_harm():
    sweep = drifting(SHAPES["linear"])
    sweep.s[50], sweep.s[:, 3], sweep.s[120, 7] = np.nan, np.nan, 0
    (sweep,), _ = without_drift([sweep])
    assert np.abs(sweep.s[-1, -1, 1, 0] / coupling(DISTANCE_M)[-1, -1]) == pytest.approx(1, abs=0.004)


def test_the_gain_is_that_of_a_steady_bench():
    steady, drifted = (
        analyze_gain([drifting(shape, revisits=(0, 0.5, 1))], method="identical", height_m=1.5)
        for shape in (np.zeros_like, SHAPES["cycle"])
    )
    assert drifted.antennas["A"].realized_gain_dbi == pytest.approx(
        steady.antennas["A"].realized_gain_dbi, abs=0.02
    )
    assert any("drift of up to" in note for note in drifted.notes)


@pytest.mark.parametrize("time_s", [[1, 2], [1, np.nan, 3], ["a", "b", "c"]])
def test_bad_times_are_refused(time_s):
    with pytest.raises(InputError, match="one finite number of seconds a distance"):
        Sweep.from_s21("A", "B", [1, 2, 3], [1e9], np.ones((3, 1)), time_s=time_s)


def load(folder, heading, times, keys=""):
    rows = [
        f"{distance_m},{frequency_hz},{-20 - number},{time}"
        for number, (distance_m, time) in enumerate(zip((1, 3, 2, 1), times, strict=False))
        for frequency_hz in (1e9, 2e9)
    ]
    (folder / "a.csv").write_text("\n".join([f"distance_m,frequency_hz,s21_db,{heading}", *rows, ""]))
    (folder / "sweeps.toml").write_text(f'[[sweep]]\ntx = "A"\nrx = "B"\ndata = "a.csv"\n{keys}')
    return load_sweeps(folder / "sweeps.toml")[1][0]


@pytest.mark.parametrize(
    ("heading", "times"),
    [
        ("time_s", [0, 60, 120, 180]),
        ("Time (min)", [0, 1, 2, 3]),
        ("Elapsed [ms]", [0, 60_000, 120_000, 180_000]),
        ("Timestamp", [f"2026-03-01 18:0{minute}:00" for minute in range(4)]),
    ],
)
def test_a_long_table_gives_times_and_revisits(tmp_path, heading, times):
    sweep = load(tmp_path, heading, times)
    assert list(sweep.distance_m) == [1, 2, 3]
    assert list(sweep.time_s - sweep.time_s[0]) == [0, 120, 60]
    assert list(sweep.revisits.time_s - sweep.time_s[0]) == [180]
    assert sweep.revisits.s[0, :, 1, 0] == pytest.approx(10 ** (-23 / 20))


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([0, "", 2], "line 4: column 4 needs a number"),
        ([0, "soon", 2], "line 4: 'soon' is not a number"),
        (["a", "b", "c"], "'time_s' needs numbers"),
        ([0, 1, 2, 0], "is given twice"),
    ],
)
def test_bad_times_in_a_table_are_named(tmp_path, times, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, "time_s", times)


def test_an_empty_column_gives_no_times(tmp_path):
    assert load(tmp_path, "time_s", ["", "", ""]).time_s is None


def test_times_may_come_from_a_table_of_their_own(tmp_path):
    (tmp_path / "t.csv").write_text("distance_cm,time_s\n100,0\n300,5\n200,9\n")
    assert list(load(tmp_path, "remark", "abc", 'times = "t.csv"').time_s) == [0, 9, 5]
    (tmp_path / "t.csv").write_text("distance_cm,time_s\n100,0\n300,5\n250,9\n")
    with pytest.raises(InputError, match=r"line 4: 2\.5 m stands where the sweep has 2 m"):
        load(tmp_path, "remark", "abc", 'times = "t.csv"')
