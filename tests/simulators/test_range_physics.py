import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import j0

from antrange_simulators import load_scene, scene_names
from antrange_simulators._monte_carlo import random_antenna, random_trial
from antrange_simulators._range import coupling, kit
from antrange_simulators._range.antenna import build_antenna
from antrange_simulators._range.pose import aim, place
from antrange_simulators._scene import AntennaSpec, SiteSpec

C = 299_792_458.0
FREQUENCY_HZ = np.array([1e9, 3e9, 9e9, 18e9])
FREE = SiteSpec(floor="none")
HORN = AntennaSpec(narrowing=0.4, scattering=0)
# With no aperture to speak of, an antenna is a Huygens source.
POINT = AntennaSpec(aperture_m=1e-4, efficiency=1, reflection=0, scattering=0, cutoff_hz=1e3, feed_delay_s=0)


def db(value):
    return 20 * np.log10(np.abs(value))


def measure(tx=HORN, rx=HORN, site=FREE, frequency_hz=FREQUENCY_HZ, tx_roll_deg=0.0, **positions):
    pair = build_antenna(tx, frequency_hz), build_antenna(rx, frequency_hz)
    return coupling.two_port(site, *pair, *place(site, *pair, positions, tx_roll_deg))


def s21(*args, **kwargs):
    return measure(*args, **kwargs)[:, 1, 0]


def elliptical(sense, axial_ratio_db=0.0, tilt_deg=0.0):
    return HORN.model_copy(update={"sense": sense, "axial_ratio_db": axial_ratio_db, "tilt_deg": tilt_deg})


def test_the_far_field_is_friis_with_the_true_gains(make_range):
    antennas = load_scene("extrapolation").antennas
    rows = make_range().truth(FREQUENCY_HZ)
    gain_dbi = np.array([row["realized_gain_dbi"] for row in rows]).reshape(3, -1)
    friis_db = gain_dbi[0] + gain_dbi[1] + db(C / FREQUENCY_HZ / (4 * np.pi * 1e4))
    assert db(s21(antennas["A"], antennas["B"], distance_m=1e4)) == pytest.approx(friis_db, abs=1e-3)


def test_truth_rows_hold_mismatch_and_antenna_factor():
    rows = build_antenna(HORN, FREQUENCY_HZ).truth("A")
    for row, s11 in zip(rows, measure(distance_m=1e4)[:, 0, 0], strict=True):
        assert row["realized_gain_dbi"] - row["gain_dbi"] == pytest.approx(10 * np.log10(1 - abs(s11) ** 2))
        factor_db = db(row["frequency_hz"] / 1e9) + 30.23 - row["realized_gain_dbi"]
        assert row["antenna_factor_db_per_m"] == pytest.approx(factor_db, abs=0.01)


def test_a_huygens_source_has_a_directivity_of_three():
    assert build_antenna(POINT, FREQUENCY_HZ).realized_gain == pytest.approx(3, rel=1e-3)


@pytest.mark.parametrize("distance_m", [0.3, 1.0, 4.0])
def test_coupling_equals_a_direct_fresnel_integral_over_both_apertures(distance_m):
    spec = AntennaSpec(flare_m=2.0, sidelobe_db=-200, scattering=0, efficiency=1, reflection=0)
    k = 2 * np.pi * 18e9 / C
    rho = (np.arange(900) + 0.5) * 0.3 / 900
    taper = 1.5 * np.exp(-((rho / 0.102) ** 2)) - 0.5 * np.exp(-((rho / 0.066) ** 2))
    ring = 2 * np.pi * rho * 0.3 / 900
    rings = ring * taper * np.exp(-0.5j * k * rho**2 * (1 / 2.0 + 1 / distance_m))
    overlap = rings @ j0(k * np.outer(rho, rho) / distance_m) @ rings
    expected = k / (2 * np.pi * distance_m) * overlap / np.sum(ring * taper**2)
    got = s21(spec, spec, frequency_hz=np.array([18e9]), distance_m=distance_m)
    assert db(got) == pytest.approx(db(expected), abs=0.02)


def test_the_floor_wave_is_the_second_ray_of_the_two_ray_model():
    distance_m, high = 30.0, SiteSpec(tx_height_m=5, height_m=5)
    path_m = np.hypot(distance_m, 10)
    pattern = ((1 + distance_m / path_m) / 2) ** 2
    ray = pattern * distance_m / path_m * np.exp(-2j * np.pi * FREQUENCY_HZ / C * (path_m - distance_m))
    for roll_deg, reflection in ((0, -1), (90, 1)):
        pose = {"distance_m": distance_m, "roll_deg": roll_deg, "tx_roll_deg": roll_deg}
        ratio = s21(POINT, POINT, high, **pose) / s21(POINT, POINT, **pose)
        assert ratio == pytest.approx(1 + reflection * ray, abs=2e-3)


def test_bounces_ripple_every_half_wavelength():
    bouncing, frequency_hz = HORN.model_copy(update={"scattering": 0.4}), np.array([C / 0.1])
    ripple = [
        s21(bouncing, bouncing, FREE, frequency_hz, distance_m=d)
        / s21(frequency_hz=frequency_hz, distance_m=d)
        for d in (2.0, 2.025, 2.05)
    ]
    first, quarter, half = np.ravel(ripple) - 1
    assert abs(first) > 1e-4
    assert quarter / first == pytest.approx(-1, abs=0.06)
    assert half / first == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("roll_deg", [0, 30, 60, 90])
def test_linear_antennas_follow_the_cosine_of_roll(roll_deg):
    ratio = s21(roll_deg=roll_deg) / s21()
    assert ratio == pytest.approx(np.cos(np.radians(roll_deg)), abs=1e-9)


def test_circular_antennas_hear_only_their_own_hand():
    assert abs(s21(elliptical("right"), elliptical("right")) / s21()) == pytest.approx(1)
    assert abs(s21(elliptical("right"), elliptical("left")) / s21()) == pytest.approx(0, abs=1e-9)


def test_right_hand_turns_clockwise_seen_from_behind():
    pose = aim(build_antenna(elliptical("right"), FREQUENCY_HZ), np.zeros(3), 40, -20, 10)
    now, later = pose.electric.real, (pose.electric * np.exp(0.1j)).real
    assert np.cross(now, later) @ pose.boresight > 0


def test_roll_turns_clockwise_seen_from_behind():
    horn = build_antenna(HORN, FREQUENCY_HZ)
    level, rolled = (place(FREE, horn, horn, {"roll_deg": roll})[1] for roll in (0, 10))
    assert np.cross(level.electric.real, rolled.electric.real) @ level.boresight > 0


def test_a_rolled_probe_traces_the_ellipse():
    # The antennas face each other, so clockwise for one is anticlockwise for the other.
    major, minor = (s21(elliptical("left", 4.0, 25.0), roll_deg=roll) for roll in (-25, 65))
    assert db(major / minor) == pytest.approx(4.0)


def test_aiming_at_the_source_receives_most():
    site, aim_deg = SiteSpec(floor="none", tx_height_m=0.9), -45.94
    levels = [abs(s21(POINT, HORN, site, height_m=4.0, tilt_deg=aim_deg + off)) for off in (0, -4, 4)]
    assert np.all(levels[0][1:] > np.maximum(levels[1], levels[2])[1:])


def test_a_phase_centre_behind_the_aperture_lengthens_the_path():
    recessed = POINT.model_copy(update={"phase_centre_m": 0.25})
    assert abs(s21(POINT, recessed, distance_m=1.0)) == pytest.approx(abs(s21(POINT, POINT, distance_m=1.25)))


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.floats(0.15, 5), st.floats(-90, 90), st.floats(-45, 45))
def test_swapping_the_antennas_changes_nothing(seed, distance_m, roll_deg, tilt_deg):
    rng = np.random.default_rng(seed)
    a, b = (build_antenna(random_antenna(rng, 1e9, elliptical=True), FREQUENCY_HZ) for _ in "ab")
    site = SiteSpec()
    poses = place(site, a, b, {"distance_m": distance_m, "roll_deg": roll_deg, "tilt_deg": tilt_deg})
    forward = coupling.two_port(site, a, b, *poses)
    assert coupling.two_port(site, b, a, *poses[::-1])[:, ::-1, ::-1] == pytest.approx(forward)
    assert np.abs(forward).max() < 1


@pytest.mark.parametrize(
    ("name", "size", "phase_deg"),
    [("open", [0.99996, 0.99533], [-22.826, 154.652]), ("short", [0.99703, 0.99607], [156.917, -26.357])],
)
def test_the_kit_gives_the_published_85033e_values(name, size, phase_deg):
    reflection = kit.standard_reflection(name, np.array([1e9, 9e9]))
    assert abs(reflection) == pytest.approx(size, abs=3e-5)
    assert np.angle(reflection, deg=True) == pytest.approx(phase_deg, abs=2e-3)


def test_the_adapter_has_the_delay_and_loss_of_the_kit():
    adapter, s = kit.true_kit()["adapter"], kit.thru("adapter", np.array([1e9]))[0]
    assert -np.angle(s[1, 0]) / (2 * np.pi * 1e9) == pytest.approx(adapter["delay_s"], rel=0.01)
    assert -np.log(abs(s[1, 0])) == pytest.approx(
        adapter["loss_ohm_per_s"] * adapter["delay_s"] / 100, rel=0.02
    )


def test_a_random_trial_repeats_with_its_seed_and_meets_its_truth():
    far_m = np.array([300.0, 400.0])
    trial, again, other = (
        random_trial(seed, FREQUENCY_HZ, far_m, height_m=None, noise_floor_db=-200) for seed in (3, 3, 4)
    )
    assert np.array_equal(trial.sweeps[2].s, again.sweeps[2].s)
    assert trial.antennas != other.antennas
    for sweep in trial.sweeps:
        gains_db = db(sweep.s[1, :, 1, 0] * 4 * np.pi * 400 * FREQUENCY_HZ / C)
        truth_db = trial.realized_gain_dbi[sweep.tx] + trial.realized_gain_dbi[sweep.rx]
        assert gains_db == pytest.approx(truth_db, abs=0.04)
    assert len(random_trial(3, FREQUENCY_HZ, far_m, elliptical=True).sweeps) == 6


@pytest.mark.parametrize("distance_m", [0.03, 0.06, 4.1])
def test_the_shipped_horns_are_passive_far_outside_their_band(distance_m):
    frequency_hz = np.geomspace(1e5, 40e9, 200)
    for scene in map(load_scene, scene_names()):
        horns = [spec for spec in scene.antennas.values() if spec.kind == "horn"]
        for tx, rx in itertools.combinations(horns, 2):
            assert np.abs(measure(tx, rx, scene.site, frequency_hz, distance_m=distance_m)).max() < 1.001
