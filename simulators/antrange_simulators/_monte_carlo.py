"""Seeded random antennas and their noisy distance sweeps as plain arrays, with no instrument between."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from antrange._arrays import SPEED_OF_LIGHT_M_PER_S, ComplexArray, FloatArray
from antrange_simulators._analyzers.channel import trace_noise
from antrange_simulators._range import coupling
from antrange_simulators._range.antenna import build_antenna
from antrange_simulators._range.pose import place
from antrange_simulators._scene import AntennaSpec, SiteSpec


@dataclass(frozen=True)
class PairSweep:
    tx: str
    rx: str
    roll_deg: float
    s: ComplexArray  # [distance, frequency, to, from], as after a perfect calibration


@dataclass(frozen=True)
class Trial:
    frequency_hz: FloatArray
    distance_m: FloatArray
    aperture_m: float
    sweeps: list[PairSweep]
    antennas: dict[str, AntennaSpec]
    realized_gain_dbi: dict[str, FloatArray]


def random_antenna(rng: np.random.Generator, lowest_hz: float, *, elliptical: bool = False) -> AntennaSpec:
    """A horn 0.6 to 1.1 wavelengths wide at `lowest_hz`; one in two has its phase centre set further back."""
    wavelength_m = SPEED_OF_LIGHT_M_PER_S / lowest_hz
    return AntennaSpec(
        aperture_m=wavelength_m * rng.uniform(0.6, 1.1),
        flare_m=wavelength_m * rng.uniform(0.5, 1.3),
        phase_centre_m=wavelength_m * max(0.0, rng.uniform(-0.6, 0.6)),
        cutoff_hz=lowest_hz * rng.uniform(0.55, 0.8),
        narrowing=rng.uniform(0.25, 0.7),
        sidelobe_db=rng.uniform(-30, -18),
        efficiency=rng.uniform(0.7, 0.98),
        reflection=rng.uniform(0.05, 0.4),
        scattering=rng.uniform(0.1, 0.5),
        feed_delay_s=rng.uniform(0.4, 1.5) / lowest_hz,
        sense=("right" if rng.random() < 0.5 else "left") if elliptical else "linear",
        axial_ratio_db=rng.uniform(2, 12) if elliptical else None,
        tilt_deg=rng.uniform(-80, 80) if elliptical else 0.0,
    )


def random_trial(
    seed: int,
    frequency_hz: FloatArray,
    distance_m: FloatArray,
    *,
    height_m: float | None = 2.0,
    elliptical: bool = False,
    position_error_m: float = 1.5e-4,
    noise_floor_db: float = -90.0,
    trace_noise_db: float = 0.005,
    cable_flex_s: float = 0.15e-12,
) -> Trial:
    """Antennas A, B and C in all three pairs, `height_m` over metal or, with None, in free space.

    With `elliptical`, A is elliptically polarized and each pair is also swept with 90 degrees of roll.
    """
    rng = np.random.default_rng(seed)
    lowest_hz = float(frequency_hz.min())
    specs = {name: random_antenna(rng, lowest_hz, elliptical=elliptical and name == "A") for name in "ABC"}
    antennas = {name: build_antenna(spec, frequency_hz) for name, spec in specs.items()}
    site = SiteSpec(
        floor="metal" if height_m else "none",
        tx_height_m=height_m or 1.0,
        height_m=height_m or 1.0,
        cable_flex_s=cable_flex_s,
    )
    sweeps = []
    pairs = itertools.combinations(specs, 2)
    for (tx, rx), roll_deg in itertools.product(pairs, (0.0, 90.0) if elliptical else (0.0,)):
        pair, cable_lie_m = (antennas[tx], antennas[rx]), rng.uniform(0, 10)
        points = []
        for actual_m in rng.normal(distance_m, position_error_m).tolist():
            poses = place(site, *pair, {"distance_m": actual_m, "roll_deg": roll_deg})
            s = coupling.two_port(site, *pair, *poses)
            points.append(coupling.flex_cable(s, frequency_hz, site, actual_m + cable_lie_m))
        s = np.array(points)
        jitter = math.sqrt(2) * (10 ** (trace_noise_db / 20) - 1)
        sweeps.append(
            PairSweep(tx, rx, roll_deg, s + trace_noise(s, 10 ** (noise_floor_db / 20), jitter, rng))
        )
    gains_dbi = {name: 10 * np.log10(antenna.realized_gain) for name, antenna in antennas.items()}
    aperture_m = max(spec.aperture_m for spec in specs.values())
    return Trial(frequency_hz, distance_m, aperture_m, sweeps, specs, gains_dbi)
