"""Antenna pairs of known gain, from physics that shares nothing with the estimators or the simulators.

Dipole arrays are solved by the induced-EMF method with every mutual impedance, so their bounces and floor wave
are not put in by hand. Horns are Fresnel integrals over rectangular apertures.
"""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from antrange import Sweep
from antrange._gain.settings import UncertaintySettings

C = 299_792_458.0


@dataclass
class DipoleArray:
    """Parallel horizontal dipoles, `depth_m` behind the tip, and the admittance of what joins their feeds."""

    depth_m: np.ndarray
    half_length_m: np.ndarray
    line_ohm: float

    def feeder(self, k):
        """A transposed line from the tip backward, as in Carrel's analysis of the log-periodic."""
        count = len(self.depth_m)
        y = np.zeros((len(k), count, count), complex)
        for n, gap_m in enumerate(np.diff(self.depth_m)):
            angle = (1j + 0.003) * k * gap_m
            y[:, [n, n + 1], [n, n + 1]] += (1 / np.tanh(angle) / self.line_ohm)[:, None]
            y[:, [n, n + 1], [n + 1, n]] += (1 / np.sinh(angle) / self.line_ohm)[:, None]
        y[:, -1, -1] += 0.3 / self.line_ohm
        return y

    def impedance(self, k):
        gap_m = np.abs(self.depth_m[:, None] - self.depth_m) + np.diag(self.half_length_m / 60)
        return _mutual(k, self.half_length_m, self.half_length_m, gap_m[None], nodes=48)[0]

    def feed_factor(self, k):
        return np.sin(k[:, None] * self.half_length_m)


def _mutual(k, first_m, second_m, gap_m, nodes=4):
    """Between sinusoidal currents, referred to their maxima, as (distances, frequencies, first, second)."""
    k, a, b, gap = k[:, None, None], first_m[:, None], second_m[None, :], gap_m[:, None]
    total = 0
    for node, weight in zip(*np.polynomial.legendre.leggauss(nodes), strict=True):
        z = b * (node + 1) / 2
        waves = [
            np.exp(-1j * k * r) / r for r in (np.hypot(gap, z - a), np.hypot(gap, z + a), np.hypot(gap, z))
        ]
        total = total + weight * b * np.sin(k * (b - z)) * (
            waves[0] + waves[1] - 2 * np.cos(k * a) * waves[2]
        )
    return 30j * total


def _port_currents(z, factor, feeder, ports):
    """Current maxima, and port voltages, for a unit wave into each 50 ohm port."""
    y = feeder.copy()
    y[..., ports, ports] += 1 / 50
    drive = np.eye(y.shape[-1])[:, ports] * 2 / np.sqrt(50)
    to_currents = np.linalg.inv(z) * factor[..., None, :]
    volts = np.linalg.solve(y + factor[..., :, None] * to_currents, drive)
    return to_currents @ volts, volts[..., ports, :]


def random_log_periodic(rng, lowest_hz, highest_hz):
    tau, sigma = rng.uniform(0.8, 0.88), rng.uniform(0.07, 0.16)
    count = int(np.log(lowest_hz / highest_hz / 1.7) / np.log(tau)) + 1
    half_length_m = 0.27 * C / lowest_hz * tau ** np.arange(count)[::-1]
    depth_m = np.r_[0, np.cumsum(4 * sigma * half_length_m[1:])]
    return DipoleArray(depth_m, half_length_m, rng.uniform(70, 130))


def array_gain_dbi(antenna, k):
    currents, _ = _port_currents(antenna.impedance(k), antenna.feed_factor(k), antenna.feeder(k), [0])
    pattern = (1 - np.cos(k[:, None] * antenna.half_length_m)) * np.exp(-1j * k[:, None] * antenna.depth_m)
    return 10 * np.log10(120 * np.abs(np.sum(currents[..., 0] * pattern, axis=1)) ** 2)


def array_pair(tx, rx, k, distance_m, height_m):
    def between(a, b, along_m):
        image = (
            _mutual(k, a.half_length_m, b.half_length_m, np.hypot(along_m, 2 * height_m)) if height_m else 0
        )
        return (
            _mutual(k, a.half_length_m, b.half_length_m, along_m) if a is not b else a.impedance(k)
        ) - image

    across = between(tx, rx, distance_m[:, None, None] + tx.depth_m[:, None] + rx.depth_m)
    own = [
        between(a, a, (a.depth_m[:, None] - a.depth_m)[None]) + np.zeros((len(distance_m), 1, 1, 1))
        for a in (tx, rx)
    ]
    z = np.block([[own[0], across], [across.swapaxes(-1, -2), own[1]]])
    zero = np.zeros(across.shape[1:])
    feeder = np.block([[tx.feeder(k), zero], [zero.swapaxes(-1, -2), rx.feeder(k)]])
    factor = np.hstack([tx.feed_factor(k), rx.feed_factor(k)])
    return _port_currents(z, factor, feeder, [0, len(tx.depth_m)])[1] / np.sqrt(50) - np.eye(2)


@dataclass
class Horn:
    """Cosine in the H plane, a pedestal in the E plane, and the quadratic phase of the flare."""

    sides_m: np.ndarray
    flares_m: np.ndarray
    pedestal: float
    narrowing: float
    reflection: complex
    scattering: complex

    def field(self, k, plane):
        """Positions (frequencies, nodes), and the unit-power field times the quadrature weights."""
        nodes, weights = np.polynomial.legendre.leggauss(40)
        half_m = (self.sides_m[plane] / 2 * (k / k[0]) ** -self.narrowing)[:, None]
        pedestal = self.pedestal * plane
        taper = pedestal + (1 - pedestal) * np.cos(np.pi * nodes / 2)
        x, dx = half_m * nodes, half_m * weights
        phase = np.exp(-0.5j * k[:, None] * x**2 / self.flares_m[plane])
        return x, taper * phase * dx / np.sqrt(np.sum(taper**2 * dx, axis=1, keepdims=True))

    def far_field(self, k, sine=0.0):
        """Its square is the realized gain toward `sine`, in the H plane, as (angles, frequencies)."""
        (x, across), (_, along) = self.field(k, 0), self.field(k, 1)
        sine = np.atleast_1d(sine)[:, None]
        line = (
            np.sum(across * np.exp(1j * (sine * k)[:, :, None] * x), axis=2) * (1 + np.sqrt(1 - sine**2)) / 2
        )
        return k / np.sqrt(np.pi) * line * along.sum(axis=1) * self.passed

    @property
    def passed(self):
        return np.sqrt(1 - abs(self.reflection) ** 2)


def random_horn(rng, lowest_hz):
    width_m = C / lowest_hz * rng.uniform(0.7, 1.1)
    turns = np.exp(2j * np.pi * rng.random(2))
    sides_m = width_m * np.array([1, rng.uniform(0.55, 0.9)])
    echoes = rng.uniform(0.05, 0.4, 2) * turns
    return Horn(
        sides_m, width_m * rng.uniform(0.9, 2, 2), rng.uniform(0.3, 1), rng.uniform(0.2, 0.5), *echoes
    )


def horn_pair(tx, rx, k, distance_m, height_m):
    # The integral is smooth in log distance, so a few dozen distances serve for all.
    from scipy.interpolate import CubicSpline

    coarse_m = np.geomspace(distance_m.min(), distance_m.max() * 1.001, 40)
    smooth = 1j * k / (2 * np.pi) * tx.passed * rx.passed * np.ones((len(coarse_m), 1))
    for plane in (0, 1):
        (x1, a1), (x2, a2) = tx.field(k, plane), rx.field(k, plane)
        lag = 0.5 * k[:, None, None] * (x1[:, :, None] - x2[:, None, :]) ** 2
        smooth *= [np.einsum("fi,fij,fj->f", a1, np.exp(-1j * lag / d), a2) for d in coarse_m]
    d = distance_m[:, None]
    one_way = CubicSpline(np.log(coarse_m), smooth)(np.log(distance_m)) * np.exp(-1j * k * d) / d
    if height_m:
        r = np.hypot(d, 2 * height_m)
        patterns = tx.far_field(k, 2 * height_m / r[:, 0]) * rx.far_field(k, 2 * height_m / r[:, 0])
        one_way -= 1j * patterns * np.exp(-1j * k * r) / (2 * k * r)
    # The structure scatters with another spread than it radiates, so the bounce is not simply S21 squared.
    loop = tx.scattering * rx.scattering * one_way**2 * (1 + 2 * tx.sides_m[0] / (d + 1j * rx.sides_m[0]))
    s21 = one_way / (1 - loop)
    s11, s22 = tx.reflection + rx.scattering * s21 * one_way, rx.reflection + tx.scattering * s21 * one_way
    return np.stack([s11, s21, s21, s22], axis=-1).reshape(*s21.shape, 2, 2)


def clean_range(kind, seed, frequency_hz, distance_m, height_m=None, names="ABC"):
    """Every pair of random antennas of one kind, without measurement errors, and their true realized gains."""
    rng, k = np.random.default_rng(seed), 2 * np.pi * np.asarray(frequency_hz) / C
    if kind == "horn":
        antennas = {name: random_horn(rng, frequency_hz[0]) for name in names}
        truth = {name: 20 * np.log10(np.abs(horn.far_field(k)[0])) for name, horn in antennas.items()}
    else:
        antennas = {name: random_log_periodic(rng, frequency_hz[0], frequency_hz[-1]) for name in names}
        truth = {name: array_gain_dbi(array, k) for name, array in antennas.items()}
    couple = horn_pair if kind == "horn" else array_pair
    sweeps = [
        Sweep(tx, rx, distance_m, frequency_hz, couple(antennas[tx], antennas[rx], k, distance_m, height_m))
        for tx, rx in combinations(names, 2)
    ]
    return sweeps, truth


def with_errors(
    sweeps, seed, floor_db=-90, trace_db=0.005, position_m=2e-4, cable_db=0.005, cable_deg_per_ghz=0.2
):
    """Add receiver noise, trace noise, position error and a cable that flexes along the rail."""
    rng = np.random.default_rng(seed)

    def spoil(sweep):
        d, f = sweep.distance_m[:, None], sweep.frequency_hz
        waves = np.sin(2 * np.pi * d / (d.max() * rng.uniform(0.25, 1.5, 2)) + rng.uniform(0, 7, 2))
        flex = cable_db / 8.686 * waves[:, :1] + 1j * np.radians(cable_deg_per_ghz) * f / 1e9 * waves[:, 1:]
        one_way = np.exp(flex - (2j * np.pi * f / C + 1 / (d + 0.2)) * rng.normal(0, position_m, d.shape))
        s = sweep.s * np.stack([np.ones_like(flex), one_way, one_way, np.exp(2 * flex)], -1).reshape(
            sweep.s.shape
        )
        jitter, hiss = rng.normal(size=(2, *s.shape)) + 1j * rng.normal(size=(2, *s.shape))
        return replace(
            sweep, s=s * (1 + trace_db / 8.686 * jitter) + 10 ** (floor_db / 20) * hiss / np.sqrt(2)
        )

    return [spoil(sweep) for sweep in sweeps]


def with_assumed_errors(sweeps, seed):
    """Add the analyzer, connector and cable errors that the budget assumes, at their default sizes."""
    rng, assumed = np.random.default_rng([seed, 2]), UncertaintySettings()
    count = len(sweeps[0].frequency_hz)
    shared_db = rng.normal(0, assumed.analyzer_db, count)
    connector_db = {(s.tx, s.rx): rng.normal(0, assumed.connector_db, count) for s in sweeps}

    def scaled(sweep, factor):
        return sweep and replace(sweep, s=sweep.s * factor, revisits=scaled(sweep.revisits, factor))

    errors_db = [
        shared_db + connector_db[s.tx, s.rx] + rng.normal(0, assumed.cable_db, count) for s in sweeps
    ]
    return [scaled(s, 10 ** (db[:, None, None] / 20)) for s, db in zip(sweeps, errors_db, strict=True)]


def without_phase(sweeps):
    return [replace(sweep, s=np.abs(sweep.s), has_phase=False) for sweep in sweeps]


def at_rows(sweeps, rows):
    return [replace(sweep, distance_m=sweep.distance_m[rows], s=sweep.s[rows]) for sweep in sweeps]
