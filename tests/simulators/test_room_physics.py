import itertools

import numpy as np
import pytest

from antrange._errors import InputError
from antrange_simulators import load_scene
from antrange_simulators._clock import Clock
from antrange_simulators._range import coupling
from antrange_simulators._range.antenna import build_antenna
from antrange_simulators._range.pose import Plane, place
from antrange_simulators._range.propagation.room import echoes, reflection
from antrange_simulators._range.range import Range
from antrange_simulators._scene import AntennaSpec, LiningSpec, RoomSpec, SiteSpec

C = 299_792_458.0
UHF_HZ = np.array([300e6, 600e6])
DIPOLE = AntennaSpec(kind="dipole", efficiency=1, reflection=0, scattering=0, cutoff_hz=1, feed_delay_s=0)
METAL = LiningSpec(thickness_m=0)
# Hardly a step at its face, and deep enough for nothing to return.
BLACK = LiningSpec(thickness_m=1e8, conductivity_s_per_m=1e-9)
EARTH = LiningSpec(thickness_m=1e8, permittivity=4, conductivity_s_per_m=1e-9)
MAP, VSWR = load_scene("site-map"), load_scene("site-vswr")


def room_site(floor="metal", tx_height_m=1.0, **changes):
    sizes = {"length_m": 6, "width_m": 5.2, "height_m": 5, "source_x_m": 1.5, "source_y_m": 2.6}
    lining = {"floor": changes.pop("floor_lining", None), "walls": BLACK}
    return SiteSpec(floor=floor, tx_height_m=tx_height_m, room=RoomSpec(**sizes | lining | changes))


def s21(site, roll_deg=0.0, frequency_hz=UHF_HZ, specs=(DIPOLE, DIPOLE), **positions):
    pair = [build_antenna(spec, frequency_hz) for spec in specs]
    poses = place(site, *pair, positions | {"roll_deg": roll_deg}, roll_deg)
    return coupling.two_port(site, *pair, *poses)[:, 1, 0]


def friis(length_m):
    k = 2 * np.pi * UHF_HZ / C
    return 1j * 1.5 * np.exp(-1j * k * length_m) / (2 * k * length_m)


def test_a_deep_layer_follows_fresnel_with_a_brewster_angle():
    angle = np.array([1e-4, 0.5, np.arctan(2), 1.4])
    inside = np.arcsin(np.sin(angle) / 2)
    te, tm = reflection(EARTH, UHF_HZ, np.cos(angle))[..., 0]
    assert te == pytest.approx(np.sin(angle - inside) / np.sin(angle + inside), abs=1e-6)
    assert tm == pytest.approx(np.tan(angle - inside) / np.tan(angle + inside), abs=1e-6)


def test_a_layer_of_air_only_sets_the_metal_back():
    delayed = np.exp(-2j * 2 * np.pi * UHF_HZ / C * 0.2 * 0.6)
    for part in reflection(LiningSpec(thickness_m=0.2), UHF_HZ, np.array([0.6]))[:, 0]:
        assert part == pytest.approx(delayed)


def test_a_thin_tile_is_matched_where_its_magnetic_loss_equals_that_of_free_space():
    matched_m = C / (2 * np.pi * 1e5 * 1e5)  # k t mu'' = 1
    for thickness_m, expected in ((matched_m, 0), (matched_m / 2, 1 / 3)):
        tile = LiningSpec(thickness_m=thickness_m, permeability=1e5, relaxation_hz=1e5)
        assert reflection(tile, np.array([3e7]), np.ones(1)) == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("roll_deg", [0, 90])
def test_a_black_room_is_an_open_site_and_x_is_measured_from_the_source(roll_deg):
    at = {"y_m": 1.0, "height_m": 3.0}
    open_site = s21(SiteSpec(tx_height_m=1), roll_deg, distance_m=2.5, **at)
    assert s21(room_site(), roll_deg, x_m=2.5, **at) == pytest.approx(open_site, rel=1e-5)


@pytest.mark.parametrize("roll_deg", [0, 90])
def test_a_lined_floor_gives_the_two_ray_model_of_real_ground(roll_deg):
    site = room_site("none", floor_lining=EARTH)
    free = s21(SiteSpec(floor="none", tx_height_m=1), roll_deg, x_m=4, height_m=2)
    sine, cosine = 3 / 5, 4 / 5
    root = np.sqrt(4 - cosine**2)
    ground = (4 * sine - root) / (4 * sine + root) * cosine**2 if roll_deg else (sine - root) / (sine + root)
    facing = 1 if roll_deg else -1  # Antennas that face each other have their horizontals opposed.
    echo = s21(site, roll_deg, x_m=4, height_m=2) - free
    assert echo == pytest.approx(facing * ground * friis(5), rel=1e-4)


def test_a_metal_room_equals_repeated_mirroring_with_full_fields():
    """So large that near fields vanish; with a tilted, elliptical horn, so that every component counts."""
    scale, frequency_hz = 1e5, np.array([2e9])
    size_m, origin_m = scale * np.array([6, 5.2, 5]), scale * np.array([1.5, 2.1, 0])
    sizes = dict(zip(("length_m", "width_m", "height_m"), size_m, strict=True))
    site = room_site(
        "none",
        scale,
        walls=METAL,
        floor_lining=METAL,
        source_x_m=origin_m[0],
        source_y_m=origin_m[1],
        **sizes,
    )
    specs = AntennaSpec(sense="right", axial_ratio_db=3), AntennaSpec(aperture_m=0.1)
    tx, rx = (build_antenna(spec, frequency_hz) for spec in specs)
    at = {"x_m": 3 * scale, "y_m": scale, "height_m": 2 * scale, "tilt_deg": -20, "roll_deg": 35}
    source, sink = place(site, tx, rx, at, 10)
    planes = [Plane(np.eye(3)[a], side * size_m[a] - origin_m[a]) for a in range(3) for side in (0, 1)]
    images = [sink]
    for _ in range(3):
        images += [image.image(plane) for image, plane in itertools.product(images, planes)]
    distinct = {tuple(np.round(image.centre_m)): image for image in images}
    del distinct[tuple(np.round(sink.centre_m))]
    assert len(distinct) == 62
    expected = sum(coupling.transmission(tx, rx, source, image) for image in distinct.values())
    assert echoes(site.room, 3, tx, rx, source, sink) == pytest.approx(expected, rel=1e-3, abs=0)


@pytest.mark.parametrize(("height_m", "share"), [(2.1, 1), (2.3, 0)])
def test_a_bounce_takes_the_lining_at_its_own_height(height_m, share):
    """The side walls are met half-way up, at 1.55 or 1.65 m; the end walls lower (behind) and higher (ahead)."""
    site = room_site(lower_walls=METAL, lower_height_m=1.6, order=1)
    rise_m = height_m - 1

    def vertical(level_m):
        return friis(np.hypot(level_m, rise_m)) * level_m**2 / (level_m**2 + rise_m**2)

    at = {"x_m": 3, "height_m": height_m}
    echo = s21(site, 90, **at) - s21(SiteSpec(tx_height_m=1), 90, **at)
    assert echo == pytest.approx(-vertical(6) - 2 * share * vertical(np.hypot(3, 5.2)), rel=1e-4)


def test_the_room_is_reciprocal():
    def between(first_m, second_m):
        moved = MAP.site.room.model_copy(update={"source_x_m": first_m[0], "source_y_m": first_m[1]})
        site = MAP.site.model_copy(update={"room": moved, "tx_height_m": first_m[2]})
        x_m, y_m, _ = np.subtract(second_m, first_m)
        return s21(site, 90, x_m=x_m, y_m=y_m, height_m=second_m[2])

    places_m = (1.3, 2.2, 1.1), (4.4, 3.9, 2.7)
    assert between(*places_m) == pytest.approx(between(*places_m[::-1]))


def test_a_moving_source_changes_its_distance_from_the_wall_behind_it():
    at = {"distance_m": 3.4, "height_m": 1}
    assert s21(room_site(walls=EARTH, moving="source"), **at) == pytest.approx(
        s21(room_site(walls=EARTH, source_x_m=1.1), **at)
    )


def test_the_mapped_room_is_nearer_an_open_site_at_the_height_of_its_tiles():
    def typical_db(height_m):
        sites = MAP.site.model_copy(update={"tx_height_m": height_m}), SiteSpec(tx_height_m=height_m)
        grid = itertools.product(np.arange(1, 4.1), np.arange(-2, 2.1))
        pairs = [[s21(site, 90, x_m=x, y_m=y, height_m=height_m) for site in sites] for x, y in grid]
        return np.mean([np.abs(20 * np.log10(np.abs(a / b))) for a, b in pairs], axis=0)

    assert MAP.antennas == load_scene("nsa").antennas
    assert typical_db(1.0)[0] < typical_db(3.0)[0]


@pytest.mark.parametrize("roll_deg", [0, 90])
def test_the_lined_room_has_a_standing_wave_that_passes(roll_deg):
    frequency_hz, specs = np.linspace(1e9, 18e9, 35), VSWR.antennas.values()
    levels = [
        distance_m * np.abs(s21(VSWR.site, roll_deg, frequency_hz, specs, distance_m=distance_m))
        for distance_m in 3 + np.array([0, 0.02, 0.1, 0.18, 0.3, 0.4])
    ]
    assert 0.5 < np.ptp(20 * np.log10(levels), axis=0).max() < 6


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[site.room]\nlength_m = 5", "maximum, the receiver is outside the room"),
        ("[site]\ntx_height_m = 6", "the source is outside the room"),
        ("[site.room]\nlower_height_m = 0", "go together"),
        ("[site]\nfloor = 'none'", "site.room.floor"),
        ("[[site.walls]]\ndistance_m = 1", "its own walls"),
    ],
)
def test_an_impossible_room_is_refused(tmp_path, text, message):
    path = tmp_path / "scene.toml"
    path.write_text(f"like = 'site-map'\n{text}", encoding="utf-8")
    with pytest.raises(InputError, match=message):
        load_scene(path)


def test_the_source_cannot_be_mounted_above_the_ceiling():
    with pytest.raises(InputError, match="below the ceiling"):
        Range(MAP, Clock(1), 0).connect_antennas("TX", "RX", tx_height_m=5.5)
