from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.constants import c, epsilon_0
from scipy.integrate import solve_ivp

from antrange import InputError
from antrange._chamber.tracing.absorber import Absorber
from antrange._files.config import validate

FREQUENCY_HZ = np.array([30e6, 300e6, 1e9])
ANGLES = np.radians([0, 20, 45, 70, 89])
COSINE, SINE = np.cos(ANGLES)[:, None], np.sin(ANGLES)[:, None]
FOAM = {"permittivity": 2.0, "conductivity_s_per_m": 0.02}


def reflection(*layers, folder=Path(), along_ridges=False, **keys):
    absorber = validate(keys | ({"layer": layers} if layers else {}), Absorber, "room.toml")
    return np.array(absorber.reflection(FREQUENCY_HZ, COSINE[:, 0], lambda n: folder / n, along_ridges))


def db(values):
    return 20 * np.log10(np.abs(values))


def fresnel(permittivity, permeability):
    root = np.sqrt(permittivity * permeability - SINE**2 + 0j)
    te = (permeability * COSINE - root) / (permeability * COSINE + root)
    return np.array([te, (root - permittivity * COSINE) / (root + permittivity * COSINE)]), root


def test_a_half_space_gives_fresnels_coefficients():
    expected, _ = fresnel(15 - 0.005j / (2 * np.pi * FREQUENCY_HZ * epsilon_0), 1)
    ground = {"shape": "half-space", "permittivity": 15, "conductivity_s_per_m": 0.005}
    assert reflection(ground) == pytest.approx(expected, abs=1e-12)
    brewster = np.tan(ANGLES[3]) ** 2
    assert abs(reflection({"shape": "half-space", "permittivity": brewster})[1, 3]).max() < 1e-12


@pytest.mark.parametrize("pieces", [1, 7])
def test_a_metal_backed_layer_gives_the_sum_of_its_echoes(pieces):
    face, root = fresnel(12 * (1 - 0.01j), 1 + 999 / (1 + 1j * FREQUENCY_HZ / 7.5e6))
    round_trip = np.exp(-2j * 2 * np.pi * FREQUENCY_HZ / c * 0.0063 * root)
    tile = {"permittivity": 12, "loss_tangent": 0.01, "permeability": 1000, "relaxation_hz": "7.5 MHz"}
    found = reflection(*[tile | {"thickness_m": 0.0063 / pieces}] * pieces)
    assert found == pytest.approx((face - round_trip) / (1 - face * round_trip), abs=1e-12)


def test_layers_count_from_the_wall_as_in_a_salisbury_screen():
    sheet = {"thickness_m": 1e-6, "conductivity_s_per_m": 1 / (376.73 * 1e-6)}
    gap = {"thickness_m": c / 300e6 / 4}
    assert db(reflection(gap, sheet)[0, 0, 1]) < -80
    assert db(reflection(sheet, gap)[0, 0, 1]) > -0.01


@pytest.mark.parametrize(
    ("keys", "ridges", "transverse"),
    [
        (
            {"shape": "pyramids"},
            "alternating",
            lambda e, w: ((1 + w**2) * e + 1 - w**2) / ((1 - w**2) * e + 1 + w**2),
        ),
        ({"shape": "pyramids", "mixing": "average"}, "alternating", lambda e, w: 1 - w**2 + w**2 * e),
        ({"shape": "wedges"}, "z", lambda e, w: e / (w + (1 - w) * e)),
    ],
)
def test_a_sliced_taper_solves_the_wave_equation(keys, ridges, transverse):
    """TM at 45 degrees and 300 MHz: dE/dz = jk (1 - sin^2 / e_n) H and dH/dz = jk e_t E, from the wall."""
    permittivity, wavenumber = 2 - 0.02j / (2 * np.pi * 300e6 * epsilon_0), 2 * np.pi * 300e6 / c

    def slope(z_m, fields):
        width = 1 - z_m / 0.6
        normal = 1 + (permittivity - 1) * width ** (2 if keys["shape"] == "pyramids" else 1)
        return 1j * wavenumber * np.array([1 - 0.5 / normal, transverse(permittivity, width)]) * fields[::-1]

    electric, magnetic = solve_ivp(slope, (0, 0.6), [0j, 1], rtol=1e-9, atol=1e-12).y[:, -1]
    expected = (electric - magnetic * 0.5**0.5) / (electric + magnetic * 0.5**0.5)
    found = reflection(FOAM | keys | {"thickness_m": 0.6}, ridges=ridges)[1, 2, 1]
    assert found == pytest.approx(expected, abs=2e-4)


def test_wedges_absorb_the_field_along_their_ridges_better():
    wedges = FOAM | {"shape": "wedges", "thickness_m": 0.3}
    across, along = (reflection(wedges, ridges="z", along_ridges=flag)[:, 0] for flag in (False, True))
    assert across == pytest.approx(along[::-1])
    assert abs(across[0, 1]) < abs(reflection(wedges)[0, 0, 1]) < abs(across[1, 1])


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    st.lists(
        st.fixed_dictionaries(
            {
                "shape": st.sampled_from(["slab", "pyramids", "wedges"]),
                "thickness_m": st.floats(1e-3, 2),
                "permittivity": st.floats(1, 50),
                "conductivity_s_per_m": st.floats(0, 10),
            }
        ),
        min_size=1,
        max_size=3,
    )
)
def test_no_stack_has_gain_and_both_waves_agree_at_normal_incidence(layers):
    found = reflection(*layers)
    assert np.abs(found).max() <= 1 + 1e-9
    assert found[0, 0] == pytest.approx(found[1, 0], abs=1e-8)


def test_a_material_table_stands_for_the_constants(tmp_path):
    (tmp_path / "foam.csv").write_text("f (MHz);eps_re;eps_im\n10;2;0,5\n2000;2;0,5\n", encoding="utf-8")
    tabled = reflection({"thickness_m": 0.3, "material": "foam.csv"}, folder=tmp_path)
    assert tabled == pytest.approx(reflection({"thickness_m": 0.3, "permittivity": 2, "loss_tangent": 0.25}))


def test_a_reflectivity_at_normal_incidence_is_carried_to_other_angles(tmp_path):
    (tmp_path / "loss.csv").write_text("MHz,Loss\n30,10\n300,20\n1000,30\n", encoding="utf-8")
    normal_db = np.array([-10, -20, -30])
    for oblique, expected_db in (("constant", normal_db + 0 * COSINE), ("cosine", normal_db * COSINE)):
        found = reflection(reflectivity="loss.csv", oblique=oblique, folder=tmp_path)
        assert db(found) == pytest.approx(np.array([expected_db] * 2))
    assert reflection(reflectivity="loss.csv", folder=tmp_path)[1, 0] == pytest.approx(
        -(10 ** (normal_db / 20))
    )
    # A matched surface reflects tan^2 of half the angle.
    te, tm = reflection(reflectivity_db=-300)[:, :, 0]
    assert -te == pytest.approx(np.tan(ANGLES / 2) ** 2)
    assert tm == pytest.approx(np.tan(ANGLES / 2) ** 2)


def test_a_table_with_angles_is_interpolated_and_ends_at_grazing(tmp_path):
    rows = [f"{mhz},{row}" for mhz in (30, 1000) for row in ("0,-30,-30", "40,-20,-26", "50,-10,-20")]
    (tmp_path / "a.csv").write_text(
        "\n".join(["frequency_mhz,angle_deg,te_db,tm_db", *rows]), encoding="utf-8"
    )
    found_db = db(reflection(reflectivity="a.csv", folder=tmp_path))[:, :, 1]
    assert found_db == pytest.approx(np.array([[-30, -25, -15, -5, -0.25], [-30, -28, -23, -10, -0.5]]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("frequency_mhz,reflectivity_db\n30,-9\n300,20\n1000,-30\n", "line 3: the sign differs"),
        ("frequency_mhz,reflectivity_db\n80,-9\n1000,-30\n", "it covers 80 MHz to 1 GHz"),
        ("frequency_mhz,angle_deg,te_db\n30,0,-9\n1000,0,-30\n", "both te_db and tm_db"),
        ("frequency_mhz,angle_deg,reflectivity_db\n30,45,-9\n1000,45,-30\n", "normal incidence"),
    ],
)
def test_a_doubtful_table_is_refused(tmp_path, text, message):
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        reflection(reflectivity="a.csv", folder=tmp_path)
