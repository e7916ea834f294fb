import itertools

import numpy as np
import pytest
from scipy.constants import c, mu_0

from antrange import InputError
from antrange._chamber.site_map.grid import Grid
from antrange._chamber.site_map.prediction import RoomFile
from antrange._chamber.tracing.angle_tables import read_pattern
from antrange._chamber.tracing.rays import Links
from antrange._files.config import validate
from antrange._files.curves import CurveFile
from antrange._site.two_ray import Ground, max_field_dbuv_per_m, nsa_db
from support.rooms import OPEN_ROOM, against_nec_db, links, room, traced_db
from support.runs import merged

FREQUENCY_HZ = np.linspace(30e6, 1e9, 140)
FOAM = {"permittivity": 2.0, "conductivity_s_per_m": 0.02, "thickness_m": 0.3}
LINED = {
    "surfaces": {"walls": "tile", "ceiling": "wedges", "y_min": "wedges"},
    "absorbers": {
        "tile": {"reflectivity_db": -6},
        "wedges": {"layer": [FOAM | {"shape": "wedges"}], "ridges": "x"},
    },
    "zone": [{"on": "walls", "absorber": "metal", "z_m": [0, 1.6]}],
}


@pytest.mark.parametrize("polarization", ["H", "V"])
@pytest.mark.parametrize("ground", [None, Ground(15, 0.005)])
def test_perfect_absorbers_leave_the_two_ray_model(polarization, ground):
    soil = {"layer": [{"shape": "half-space", "permittivity": 15, "conductivity_s_per_m": 0.005}]}
    open_room = room(absorbers={"soil": soil}, surfaces={"floor": "soil" if ground else "metal"})
    places_m = [(3, 0, 1), (3, 0, 4), (1, -2, 2.5), (-1, 1.5, 0.3), (0, 2, 1.5)]
    found_db = traced_db(open_room, links(polarization, 1.5, places_m, "both"), FREQUENCY_HZ)
    for (x_m, y_m, z_m), row_db in zip(places_m, found_db, strict=True):
        field_db = max_field_dbuv_per_m(FREQUENCY_HZ, np.hypot(x_m, y_m), 1.5, z_m, polarization, ground)
        assert row_db == pytest.approx(nsa_db(FREQUENCY_HZ, field_db), abs=0.01)


@pytest.mark.parametrize("polarization", ["H", "V"])
@pytest.mark.parametrize("wall", ["x_max", "y_min"])
def test_a_metal_wall_and_floor_agree_with_nec(polarization, wall):
    pytest.importorskip("PyNEC", reason="the comparison with NEC-2 needs the extra `nec`")
    places_m = list(itertools.product((1, 2.5, 4), (-2, 0, 1.5), (1, 3)))
    for frequency_hz in (300e6, 600e6):
        errors_db = against_nec_db(frequency_hz, polarization, wall, places_m, near_field=True)
        assert np.abs(errors_db).max() < 0.5
        errors_db = against_nec_db(frequency_hz, polarization, wall, places_m, near_field=False)
        assert np.median(np.abs(errors_db)) < 0.5


def bounced(lined, tx_m, rx_m, tx_axis, rx_axis, surfaces, frequency_hz):
    """One ray, followed in the room itself with a three-component field. Zero if it misses a surface."""
    planes = [(surface // 2, lined.size_m[surface // 2] * (surface % 2)) for surface in surfaces]
    images_m = [rx_m]
    for axis, at_m in planes[::-1]:
        images_m.insert(0, np.where(np.arange(3) == axis, 2 * at_m - images_m[0], images_m[0]))
    length_m = np.linalg.norm(images_m[0] - tx_m)
    here_m, direction = tx_m, (images_m[0] - tx_m) / length_m
    field = tx_axis - direction * (tx_axis @ direction) + 0j
    for surface, (axis, at_m) in zip(surfaces, planes, strict=True):
        ahead_m = (at_m - here_m[axis]) / direction[axis]
        here_m = here_m + ahead_m * direction
        if ahead_m <= 0 or np.any(here_m < -1e-9) or np.any(here_m > lined.size_m + 1e-9):
            return 0
        name = "metal" if surface == 4 else "low" if surface < 4 and here_m[2] < 1.6 else "high"
        normal, cosine, te, tm = np.eye(3)[axis], abs(direction[axis]), -1, -1
        if absorber := lined.absorbers.get(name):
            te, tm = np.ravel(absorber.reflection(np.array([frequency_hz]), np.array([cosine]), None))
            te, tm = np.array([te, tm]) * np.exp(4j * np.pi * frequency_hz / c * absorber.depth_m * cosine)
        across = np.cross(direction, normal) / np.sqrt(1 - cosine**2)
        in_plane = field - across * (field @ across)
        field = te * across * (field @ across) + tm * (in_plane - 2 * normal * (in_plane @ normal))
        direction = direction - 2 * normal * direction[axis]
    return field @ rx_axis * np.exp(-2j * np.pi * frequency_hz / c * length_m) / length_m


def test_the_unfolded_rays_equal_rays_bounced_one_by_one():
    lined = room(
        surfaces={"walls": "high", "ceiling": "high"},
        absorbers={"high": {"layer": [FOAM]}, "low": {"reflectivity_db": -3, "phase_deg": 70}},
        zone=[{"on": "walls", "absorber": "low", "z_m": [0, 1.6]}],
    )
    generator = np.random.default_rng(1)
    tx_m, rx_m = generator.uniform(0.5, 4.5, (2, 5, 3))
    axes = generator.normal(size=(2, 5, 3))
    axes /= np.linalg.norm(axes, axis=2, keepdims=True)
    ways = [way for count in range(4) for way in itertools.product(range(6), repeat=count)]
    ways = [way for way in ways if all(one != other for one, other in itertools.pairwise(way))]
    sums = [
        sum(bounced(lined, *pair, way, 250e6) for way in ways) for pair in zip(tx_m, rx_m, *axes, strict=True)
    ]
    found_db = traced_db(lined, Links(tx_m - lined.origin_m, rx_m - lined.origin_m, *axes), [250e6])
    assert found_db[:, 0] == pytest.approx(20 * np.log10(50 / (mu_0 * 250e6 * np.abs(sums))), abs=0.01)


@pytest.mark.parametrize("near_field", [False, True])
def test_exchanging_the_antennas_changes_nothing(near_field):
    forth = links("H", 1.2, [(3.1, 0.4, 1), (2.03, -1.9, 3.3), (-1, 1.3, 2)], "receiver")
    back = Links(forth.rx_m, forth.tx_m, forth.rx_axis, forth.tx_axis)
    one, other = (traced_db(room(**LINED), way, [2e8, 7e8], near_field=near_field) for way in (forth, back))
    assert one == pytest.approx(other, abs=1e-3)


def test_ridges_turn_a_slanted_wave_as_two_separate_ones():
    absorbers = {"wedges": {"layer": [FOAM | {"shape": "wedges"}], "ridges": "z"}}
    walled = room(surfaces={"floor": "perfect", "x_max": "wedges"}, absorbers=absorbers)
    rising, falling = np.array([[[0, 1, 1]], [[0, 1, -1]]]) / np.sqrt(2)
    # Just off the normal, so that the plane of incidence is slanted too. Crossed dipoles have no direct ray.
    crossed = Links(np.array([[0, 0, 2.0]]), np.array([[2, 1e-4, 2.0002]]), rising, falling)
    along, across = np.ravel(walled.absorbers["wedges"].reflection(np.array([3e8]), np.ones(1), None))
    expected_db = 20 * np.log10(50 * 7 / (mu_0 * 3e8 * abs(along - across) / 2))
    assert traced_db(walled, crossed, [3e8])[0, 0] == pytest.approx(expected_db, abs=0.01)


def write_pattern(path, last_deg, level_db):
    rows = [f"{hz},{deg},{level_db(deg)}" for hz in (1e7, 2e9) for deg in range(0, last_deg + 1, 2)]
    path.write_text("\n".join(["frequency_hz,theta_deg,relative_db", *rows]), encoding="utf-8")
    return read_pattern(CurveFile(table=path.name), FREQUENCY_HZ, lambda name: path)


@pytest.mark.parametrize("last_deg", [90, 180])
def test_a_short_dipoles_table_is_the_default_pattern(tmp_path, last_deg):
    table = write_pattern(
        tmp_path / "p.csv",
        last_deg,
        lambda deg: 1.76 + 20 * np.log10(np.sin(np.radians(deg))) if deg else "-inf",
    )
    pairs = links("V", 1, [(1, 0.5, 3), (3, -1, 1)])
    tabled_db = traced_db(room(), pairs, FREQUENCY_HZ, patterns=(table, table))
    assert tabled_db == pytest.approx(traced_db(room(), pairs, FREQUENCY_HZ), abs=0.02)


def test_a_pattern_weighs_each_ray_by_its_own_angle(tmp_path):
    """Blind below the horizon, either antenna sees no floor."""
    upward = write_pattern(tmp_path / "p.csv", 180, lambda deg: 0 if deg <= 100 else -200)
    for patterns in ((upward, None), (None, upward)):
        found_db = traced_db(room(), links("V", 1, [(3, 0, 1)]), FREQUENCY_HZ, patterns=patterns)
        assert found_db[0] == pytest.approx(20 * np.log10(3 / FREQUENCY_HZ * 1e6) + 32.0, abs=0.01)
    with pytest.raises(InputError, match="from the dipole's axis"):
        write_pattern(tmp_path / "p.csv", 90, lambda deg: -deg)


def test_the_largest_area_is_joined_side_to_side_and_ends_at_the_grid():
    grid = Grid(np.arange(5.0), np.array([0, 1, 2, 2.5]))
    deviation_db = np.array(
        [[0, 0, 0, 0, 0], [9, 9, 9, 9, np.nan], [-9, 1, -2, 4, -9], [0, -9, 9, 9, 0]], dtype=float
    )
    chosen = grid.largest_area(deviation_db, 4)
    assert np.argwhere(chosen).tolist() == [[2, 1], [2, 2], [2, 3]]
    assert grid.area_m2(chosen) == 3 * 0.75
    assert grid.area_m2(grid.largest_area(deviation_db * 0 + 5, 4)) == 0
    assert grid.area_m2(grid.largest_area(np.zeros((4, 5)), 4)) == 4 * 2.5


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"surfaces": {"walls": "tiles"}}, "surfaces.walls: .* did you mean 'tile'"),
        ({"transmitter": {"x_m": 0}}, "outside the room"),
        ({"zone": [{"on": "floor", "absorber": "tile", "y_m": [-2, -1]}]}, r"zone\[1\]: it lies outside"),
        ({"zone": [{"on": "floor", "absorber": "tile", "y_m": [2, 1]}]}, "lower end first"),
        ({"surfaces": {"x_min": "wedges"}}, "cannot point out of the surface x_min"),
        ({"absorbers": {"tile": {"layer": [FOAM]}}}, "give one of"),
        ({"absorbers": {"tile": {"reflectivity": -20}}}, "use reflectivity_db"),
    ],
)
def test_a_mistake_in_a_room_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        validate(merged(merged(OPEN_ROOM, LINED), changes), RoomFile, "room.toml")
