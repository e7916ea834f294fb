import itertools

import numpy as np
import pytest
from scipy.special import fresnel

from antrange._errors import InputError
from antrange_simulators import Hands, SimulatedBench, load_scene
from antrange_simulators._range import coupling
from antrange_simulators._range.antenna import build_antenna
from antrange_simulators._range.pose import aim, place
from antrange_simulators._range.propagation.table import TABLES, Table
from antrange_simulators._scene import AbsorberSpec, AntennaSpec, SiteSpec, WallSpec

C = 299_792_458.0
VHF_HZ = np.array([30e6, 80e6, 300e6, 1e9])
SHF_HZ = np.linspace(1e9, 18e9, 341)
DIPOLE = AntennaSpec(kind="dipole", efficiency=1, reflection=0, scattering=0, cutoff_hz=1, feed_delay_s=0)
FREE = SiteSpec(floor="none")
FCC = load_scene("fcc-tilt")


def db(value):
    return 20 * np.log10(np.abs(value))


def s21(site, frequency_hz=VHF_HZ, roll_deg=0.0, table=None, specs=(DIPOLE, DIPOLE), **positions):
    pair = [build_antenna(spec, frequency_hz) for spec in specs]
    poses = place(site, *pair, positions | {"roll_deg": roll_deg}, roll_deg)
    return coupling.two_port(site, *pair, *poses, table)[:, 1, 0]


def tracked(height_m, roll_deg=0.0, site=FCC.site, table=None):
    tilt_deg = -np.degrees(np.arctan((height_m - 0.9) / 3))
    return s21(site, SHF_HZ, roll_deg, table, FCC.antennas.values(), height_m=height_m, tilt_deg=tilt_deg)


def echo(height_m, roll_deg=0.0, site=FCC.site):
    return (
        tracked(height_m, roll_deg, site)
        / tracked(height_m, roll_deg, SiteSpec(floor="none", tx_height_m=0.9))
        - 1
    )


def parallel_field(frequency_hz, along_m, *across_m):
    """A Hertzian dipole's field parallel to itself, from E_r and E_theta (Balanis, Antenna Theory, 4.2)."""
    r = np.linalg.norm([along_m, *across_m])
    jkr, cosine = 2j * np.pi * frequency_hz / C * r, along_m / r
    radial, polar = 2 * (1 / jkr + 1 / jkr**2), 1 + 1 / jkr + 1 / jkr**2
    return (polar * (1 - cosine**2) - radial * cosine**2) * np.exp(-jkr) / r


def slab_by_line_theory(table, frequency_hz, cosine, vertical):
    """Reflection and transmission of the tangential electric field, from the slab's ABCD matrix."""
    permittivity = table.permittivity * (1 - 1j * table.loss_tangent)
    root = np.sqrt(permittivity - (1 - cosine**2))
    impedance = root / permittivity / cosine if vertical else cosine / root
    air = 2 * np.pi * frequency_hz / C * table.thickness_m
    a, b, c = np.cos(air * root), 1j * impedance * np.sin(air * root), 1j * np.sin(air * root) / impedance
    return (b - c) / (2 * a + b + c), 2 / (2 * a + b + c) * np.exp(1j * air * cosine)


def scene_from(tmp_path, text):
    path = tmp_path / "scene.toml"
    path.write_text(text, encoding="utf-8")
    return load_scene(path)


def test_a_short_dipole_has_a_gain_of_one_and_a_half():
    assert build_antenna(DIPOLE, VHF_HZ).realized_gain == pytest.approx(1.5)
    assert abs(s21(FREE, distance_m=1e4)) == pytest.approx(1.5 * C / VHF_HZ / (4 * np.pi * 1e4), rel=1e-6)


@pytest.mark.parametrize("angle_deg", [20, 60, 90])
def test_a_short_dipole_has_a_cosine_pattern_in_its_e_plane_only(angle_deg):
    def ratio(roll_deg, **turn):
        return abs(s21(FREE, VHF_HZ, roll_deg, distance_m=1e6, **turn) / s21(FREE, distance_m=1e6))

    cosine = pytest.approx(np.cos(np.radians(angle_deg)), abs=1e-5)
    assert ratio(90, tilt_deg=angle_deg) == cosine
    assert ratio(0, azimuth_deg=angle_deg) == cosine
    assert ratio(0, tilt_deg=angle_deg) == pytest.approx(1)
    assert ratio(90, azimuth_deg=angle_deg) == pytest.approx(1)
    dipole = build_antenna(DIPOLE, VHF_HZ)
    rolled = coupling.two_port(FREE, dipole, dipole, *place(FREE, dipole, dipole, {"roll_deg": angle_deg}))
    assert rolled[:, 1, 0] / s21(FREE) == cosine


def test_a_dipole_with_a_front_radiates_all_its_power_and_no_more():
    frequency_hz = np.array([1e9])
    source = build_antenna(DIPOLE.model_copy(update={"front_to_back_db": 4.0}), frequency_hz)
    probe, pose = build_antenna(DIPOLE, frequency_hz), aim(source, np.zeros(3), 0, 0, 0)

    def gain(azimuth_deg, sine):
        tilt_deg = np.degrees(np.arcsin(sine))
        centre_m = 1e4 * aim(probe, np.zeros(3), azimuth_deg, tilt_deg, 0).boresight
        sinks = [aim(probe, centre_m, azimuth_deg + 180, -tilt_deg, roll_deg) for roll_deg in (0, 90)]
        power = sum(abs(coupling.transmission(source, probe, pose, sink)[0]) ** 2 for sink in sinks)
        return power * (4 * np.pi * 1e4 * 1e9 / C) ** 2 / 1.5

    nodes = list(zip(*np.polynomial.legendre.leggauss(4), strict=True))
    mean = sum(gain(azimuth, sine) * weight for azimuth in range(0, 360, 60) for sine, weight in nodes) / 12
    assert mean == pytest.approx(1)
    assert gain(0, 0) == pytest.approx(source.realized_gain[0])
    assert 10 * np.log10(gain(0, 0) / gain(180, 0)) == pytest.approx(4)


@pytest.mark.parametrize("height_m", [1.0, 2.3, 4.0])
def test_over_metal_dipoles_give_the_two_rays_with_full_fields(height_m):
    site, below_m, above_m = SiteSpec(tx_height_m=1), height_m - 1, height_m + 1
    level = parallel_field(VHF_HZ, 0, 3)
    horizontal = parallel_field(VHF_HZ, 0, 3, below_m) - parallel_field(VHF_HZ, 0, 3, above_m)
    vertical = parallel_field(VHF_HZ, below_m, 3) + parallel_field(VHF_HZ, above_m, 3)
    for roll_deg, field in ((0, horizontal), (90, vertical)):
        assert s21(site, VHF_HZ, roll_deg, height_m=height_m) / s21(FREE, VHF_HZ, roll_deg) == pytest.approx(
            field / level
        )


def test_a_side_wall_adds_two_images():
    site = SiteSpec(tx_height_m=1, walls=[WallSpec(distance_m=1.5, reflection=0.6)])
    horizontal = sum(
        sign * (parallel_field(VHF_HZ, 0, 3, z_m) + 0.6 * parallel_field(VHF_HZ, 3, 3, z_m))
        for sign, z_m in ((1, 1), (-1, 3))
    )
    vertical = sum(parallel_field(VHF_HZ, z_m, 3) - 0.6 * parallel_field(VHF_HZ, z_m, 3, 3) for z_m in (1, 3))
    for roll_deg, field in ((0, horizontal), (90, vertical)):
        ratio = s21(site, VHF_HZ, roll_deg) / s21(FREE, VHF_HZ, roll_deg)
        assert ratio == pytest.approx(field / parallel_field(VHF_HZ, 0, 3))


def test_end_walls_each_add_an_image_unless_the_receiver_is_behind_them():
    walls = [WallSpec(distance_m=d, azimuth_deg=azimuth) for d, azimuth in ((1, 180), (5, 0), (2, 0))]
    direct, behind, beyond = (parallel_field(VHF_HZ, 0, path_m) for path_m in (3, 5, 7))
    assert s21(SiteSpec(floor="none", walls=walls)) / s21(FREE) == pytest.approx(
        1 - (behind + beyond) / direct
    )


def test_an_echo_by_a_wall_meets_the_absorber_where_it_really_lands():
    # It goes 1 m back to the wall, and strikes the floor halfway along its 5 m: 0.5 m ahead of the source.
    patch = AbsorberSpec(start_m=0.4, end_m=0.6, width_m=1, loss_db=400)
    bare = SiteSpec(walls=[WallSpec(distance_m=1, azimuth_deg=180)])
    lost = (s21(bare) - s21(bare.model_copy(update={"absorber": patch}))) / s21(FREE)
    assert lost == pytest.approx(parallel_field(VHF_HZ, 0, 5, 4) / parallel_field(VHF_HZ, 0, 3))


@pytest.mark.parametrize(("height_m", "loss_db"), [(0.5, 30), (1, 30), (3, 30), (3.5, 0), (4, 0)])
def test_the_absorber_takes_the_echo_until_it_lands_by_the_turntable(height_m, loss_db):
    bare = FCC.site.model_copy(update={"absorber": None})
    assert db(echo(height_m, site=bare) / echo(height_m)) == pytest.approx(loss_db, abs=0.1)


def test_at_four_metres_the_echo_is_4_77_ns_late_and_stronger_horizontally():
    horizontal, vertical = echo(4.0, 0), echo(4.0, 90)
    for wave in (horizontal, vertical):
        slope = np.polyfit(SHF_HZ, np.unwrap(np.angle(wave)), 1)[0]
        assert -slope / (2 * np.pi) == pytest.approx(4.77e-9, abs=0.03e-9)
    assert np.all(db(horizontal / vertical) > 1)


@pytest.mark.parametrize("roll_deg", [0, 90])
def test_at_four_metres_tracking_receives_more_than_a_level_horn(roll_deg):
    level = s21(FCC.site, SHF_HZ, roll_deg, specs=FCC.antennas.values(), height_m=4.0)
    assert np.all(abs(tracked(4.0, roll_deg)) > abs(level))


@pytest.mark.parametrize("roll_deg", [0, 90])
def test_the_source_peaks_at_45_degrees_and_is_within_6_db_at_zero(roll_deg):
    specs = FCC.antennas.values()
    levels_db = {
        z: db(s21(FCC.site, SHF_HZ[80:81], roll_deg, None, specs, height_m=1, azimuth_deg=z))[0]
        for z in range(0, 360, 15)
    }
    assert max(levels_db, key=levels_db.get) == 45
    assert 0.3 < levels_db[45] - levels_db[0] < 6


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize("roll_deg", [0, 90])
def test_a_table_reflects_and_passes_as_a_transmission_line(name, roll_deg):
    table, frequency_hz, site = TABLES[name], SHF_HZ[40::20], SiteSpec(floor="none", tx_height_m=10)

    def field(rise_m):
        return parallel_field(frequency_hz, *((rise_m, 3) if roll_deg else (0, rise_m, 3)))

    def ratio(height_m):
        with_it, without = (
            s21(site, frequency_hz, roll_deg, top, height_m=height_m) for top in (table, None)
        )
        return with_it / without

    passed = slab_by_line_theory(table, frequency_hz, 0.8, roll_deg)[1]
    assert ratio(6.0) == pytest.approx(passed)

    # The image is 0.2 m below the source. The rim, 0.6 m out, is a knife edge (ITU-R P.526, 4.1).
    reflected = slab_by_line_theory(table, frequency_hz, 0.8, roll_deg)[0] * (-1 if roll_deg else 1)
    detour_m = np.hypot(0.6, 0.1) + np.hypot(2.4, 3.9) - 5
    sine, cosine = fresnel(-2 * np.sqrt(detour_m * frequency_hz / C))
    edge = (1 + 1j) / 2 * (0.5 - cosine - 1j * (0.5 - sine))
    assert ratio(13.8) - 1 == pytest.approx(reflected * edge * field(4.0) / field(3.8))


def test_the_floor_wave_passes_through_the_table():
    def floor_wave(table):
        metal, none = (SiteSpec(floor=floor, tx_height_m=1) for floor in ("metal", "none"))
        return s21(metal, SHF_HZ, 0, table, height_m=3) - s21(none, SHF_HZ, 0, table, height_m=3)

    passed = slab_by_line_theory(TABLES["wood"], SHF_HZ, 0.8, False)[1]
    assert floor_wave(TABLES["wood"]) / floor_wave(None) == pytest.approx(passed)


def test_a_table_of_air_changes_nothing():
    assert tracked(4.0, 35, table=Table(1, 0, 0.05)) == pytest.approx(tracked(4.0, 35))


@pytest.mark.parametrize("roll_deg", [0, 90])
@pytest.mark.parametrize("height_m", [1, 2, 3, 4])
def test_foam_disturbs_less_than_wood(height_m, roll_deg):
    foam, wood = (tracked(height_m, roll_deg, table=TABLES[name]) for name in ("foam", "wood"))
    without = tracked(height_m, roll_deg)
    assert 0 < abs(db(foam / without)).max() < abs(db(wood / without)).max()


@pytest.mark.parametrize(
    ("name", "roll_deg", "bound_db"), [("standard-site", 0, 0.3), ("nsa", 0, 2), ("nsa", 90, 1)]
)
def test_the_dipole_sites_stay_near_the_far_field_theory(name, roll_deg, bound_db):
    scene, heights_m = load_scene(name), np.linspace(1, 4, 61)
    site, specs = scene.site, list(scene.antennas.values())[:2]
    levels_db = [db(s21(site, VHF_HZ, roll_deg, specs=specs, height_m=height_m)) for height_m in heights_m]
    factors_db = [
        [row["antenna_factor_db_per_m"] for row in build_antenna(spec, VHF_HZ).truth("")] for spec in specs
    ]
    # Smith, German and Pate, 1982.
    paths_m = (np.hypot(site.distance_m, heights_m + side * site.tx_height_m)[:, None] for side in (-1, 1))
    direct, floor = (
        np.exp(-2j * np.pi * VHF_HZ / C * d) / d * (site.distance_m / d if roll_deg else 1) ** 2
        for d in paths_m
    )
    field_db = db(np.sqrt(49.2) * (direct + floor if roll_deg else direct - floor)).max(axis=0)
    nsa_db = -np.max(levels_db, axis=0) - np.sum(factors_db, axis=0)
    assert nsa_db == pytest.approx(48.92 - db(VHF_HZ / 1e6) - field_db, abs=bound_db)


@pytest.mark.parametrize("name", ["nsa", "standard-site", "fcc-tilt"])
def test_the_shipped_dipoles_are_passive_and_each_has_its_own_reflection(name):
    scene, frequency_hz = load_scene(name), np.geomspace(1e5, 40e9, 200)
    for specs in itertools.combinations(scene.antennas.values(), 2):
        pair = [build_antenna(spec, frequency_hz) for spec in specs]
        s = coupling.two_port(scene.site, *pair, *place(scene.site, *pair, {"height_m": 1.0}))
        assert abs(s).max() < 1.001
        assert abs(abs(s[:, 0, 0]) - abs(s[:, 1, 1])).max() > 0.05


def test_scenes_share_the_antennas_that_one_calibrates_for_another():
    nsa, standard = load_scene("nsa").antennas, load_scene("standard-site").antennas
    assert (standard["A"], standard["B"]) == (nsa["TX"], nsa["RX"])
    assert FCC.antennas["RX"] == load_scene("substitution").antennas["STD"]
    assert load_scene("vcci") == load_scene("table-effect") == FCC
    a, b = (
        [row["gain_dbi"] for row in build_antenna(spec, SHF_HZ).truth("")]
        for spec in load_scene("arp958").antennas.values()
    )
    assert a == pytest.approx(b)


@pytest.mark.parametrize("pivot_offset_m", [0.0, 0.5])
def test_the_aim_error_comes_from_the_actual_geometry(make_range, pivot_offset_m):
    axes = {"tilt_deg": {"minimum": -90, "maximum": 10, "start": 0}}
    range_ = make_range(axes=axes, site={"tx_height_m": 0.9, "height_m": 4, "pivot_offset_m": pivot_offset_m})
    assert range_.aim_error_deg() == pytest.approx(45.94, abs=0.005)
    # The boresight runs through the pivot, so the aim is right when the pivot's line meets the source.
    range_.set_axis("tilt_deg", -np.degrees(np.arctan(3.1 / (3 + pivot_offset_m))))
    assert range_.aim_error_deg() == pytest.approx(0, abs=1e-9)
    range_.set_axis("tilt_deg", 0)
    range_.connect_antennas("A", "B", tx_height_m=1)
    assert range_.aim_error_deg() == pytest.approx(45)


def test_the_operator_sets_the_sources_height_roll_and_table_for_one_connection(tmp_path):
    scene = scene_from(tmp_path, "like = 'nsa'\n[site]\ncable_flex_s = 0")
    with SimulatedBench(scene) as bench:
        hands, range_ = Hands(bench.hands_address), bench.range
        for extras, site, table in (
            ({"tx_height_m": 2, "table": "Wood"}, SiteSpec(tx_height_m=2), TABLES["wood"]),
            ({"table": "none"}, scene.site, None),
            ({}, scene.site, None),
        ):
            hands.connect_antennas("TX", "RX", tx_roll_deg=60, **extras)
            pair = [build_antenna(spec, VHF_HZ) for spec in scene.antennas.values()]
            expected = coupling.two_port(site, *pair, *place(site, *pair, range_.positions, 60), table)
            assert range_.sweep(range_.connection, VHF_HZ, 1, 2) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("extras", "cause"),
    [
        ({"table": "oak"}, "no table 'oak'; it has none, foam, frp, wood"),
        ({"tx_height_m": 0}, "must be above 0 m"),
        ({"tx_height_m": 0.12, "table": "wood"}, "above 0.13 m to leave room for the table"),
        ({"tx_height_m": float("nan")}, "tx_height_m must be a number"),
        ({"tx_roll_deg": "V"}, "tx_roll_deg must be a number"),
    ],
)
def test_a_bad_mounting_names_the_cause(make_range, extras, cause):
    with pytest.raises(InputError, match=cause):
        make_range().connect_antennas("A", "B", **extras)


def test_a_scene_like_another_changes_only_what_it_names(tmp_path):
    scene = scene_from(
        tmp_path, "Like = 'FCC-tilt'\n[Site]\nDistance_m = '100 cm'\n[[Site.walls]]\ndistance_m = 2"
    )
    site = FCC.site.model_copy(update={"distance_m": 1.0, "walls": [WallSpec(distance_m=2)]})
    assert scene == FCC.model_copy(update={"site": site})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("like = 'fcc-tlit'", "no shipped scene 'fcc-tlit'; did you mean 'fcc-tilt'"),
        ("like = 'nsa'\n[site]\ndistance_m = -1", "line 3: site.distance_m"),
        ("like = 'vcci'\n[site]\nfloor = 'none'", "an absorber needs a floor"),
        ("like = 'vcci'\n[site.absorber]\nstart_m = 5", "start_m must be less than end_m"),
        ("[[site.walls]]\ndistance_m = 1\nreflection = 2", r"site.walls\[1\].reflection"),
        ("like = 'nsa'\n[antennas.TX]\naperture_m = 1", "aperture_m means nothing to a dipole"),
        ("[antennas.A]\nfront_to_back_db = 3", "front_to_back_db means nothing to a horn"),
    ],
)
def test_a_bad_site_names_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        scene_from(tmp_path, text)
