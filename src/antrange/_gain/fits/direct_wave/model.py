"""The model of one pair's coupling. With x = d + shift,

    ln(S21 x exp(jkd)) = level(d) + j phase(d)                      the direct wave
                         + ln(1 + F(d) exp(-jk detour(d)))          the floor
                         + B(d) S21^2 + M(d) exp(-2jkd)             the antennas' bounce, and a mount's
                         + room(d, f) + slow(d) + noise

F, B and M are short series. The level is a spline, and is known by its values at the knots. What makes up
those values (near field, slow errors, the room) is described by covariances between the knots.
"""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.interpolate import CubicSpline

from antrange._arrays import BoolArray, ComplexArray, FloatArray
from antrange._gain.fits.direct_wave import priors

_POINTS_PER_NOISE_BAND = 35
_MAX_NOISE_BANDS = 8
_ECHOES_PER_CLASS = 12


class Rail:
    """Each basis is (distances, terms). Those of the phase and the echoes have unit-variance coefficients."""

    def __init__(self, distance_m: FloatArray, height_m: float | None, has_mount: bool = False) -> None:
        self.distance_m, self.height_m, self.has_mount = distance_m, height_m, has_mount
        self.length_m = float(distance_m[-1])
        self.shift_m = self.length_m * priors.NEAREST_FRACTION
        self.nearness = self.nearness_at(distance_m)

        # Knots crowd toward the near end, and lie on measured points so that none falls into a gap.
        along = np.log(distance_m + self.shift_m) + 1.5 * distance_m / self.length_m
        _, rows = np.unique(along.round(4), return_index=True)
        if len(rows) > priors.LEVEL_KNOTS:
            wanted = np.linspace(along[0], along[-1], priors.LEVEL_KNOTS)
            rows = rows[np.unique(np.argmin(np.abs(along[rows, None] - wanted), axis=0))]
        self.knot_rows, self.knot_m = rows, distance_m[rows]
        self.level = np.asarray(CubicSpline(along[rows], np.eye(len(rows)))(along))
        self.to_knots = np.linalg.pinv(self.level)

        # These loose covariances only steady the steps of the fit; the extrapolation does not use them.
        nearness = self.nearness_at(self.knot_m)
        near_field = self.near_field(self.knot_m, 0.2)
        quadratic = np.vander(nearness / nearness[0], 3)
        level_covariance = 25 * quadratic @ quadratic.T + near_field + 0.002**2 * self.cable()
        self.level_precision = np.linalg.inv(level_covariance + 1e-9 * np.eye(len(rows)))
        # The straight line is for an error in the rail's scale or in the speed of light.
        trend = np.column_stack([10 * quadratic, self.knot_m / self.length_m])
        phase_covariance = trend @ trend.T + 4 * near_field + 0.03**2 * self.cable()
        variances, shapes = np.linalg.eigh(phase_covariance)
        self.phase = self.level @ (shapes * np.sqrt(np.abs(variances)))[:, -priors.PHASE_TERMS :]

        self.bounce = _series(self.nearness, priors.BOUNCE_TERMS)
        # A large plate's bounce hardly fades, and a small one's fades as 1/d. The series starts between them.
        self.mount = np.sqrt(self.nearness)[:, None] * _series(np.log(self.nearness), priors.MOUNT_TERMS)
        self.floor = np.zeros((len(distance_m), 0))
        if height_m is not None:
            # Both antennas' patterns are smooth in the cosine of the floor ray's angle.
            cosine = (distance_m + self.shift_m) / np.hypot(distance_m + self.shift_m, 2 * height_m)
            self.floor = cosine[:, None] * _series(cosine, priors.FLOOR_TERMS)
        count = int(np.clip(len(distance_m) // _POINTS_PER_NOISE_BAND, 1, _MAX_NOISE_BANDS))
        place = np.sqrt(np.arange(len(distance_m)) + 10.0)
        centres = np.linspace(place[0], place[-1], count)
        self.noise_bands = np.column_stack([np.interp(place, centres, band) for band in np.eye(count)])

    def nearness_at(self, distance_m: FloatArray) -> FloatArray:
        """The series variable: zero at infinity, and about one at the rail's end."""
        return self.length_m / (distance_m + self.shift_m)

    def near_field(self, distance_m: FloatArray, reach: float) -> FloatArray:
        """The covariance of the cubic and higher terms of a random power series in reach / d, and of waves on it.

        `reach` is in rail lengths. Nearer than that the terms outgrow any data, which so lose their say.
        """
        ratio = reach * self.nearness_at(distance_m)
        bounded = ratio / np.hypot(1, ratio / priors.LARGEST_TERM_RATIO)
        terms = bounded[:, None] ** np.array(priors.HIGHER_ORDERS)
        waves = np.outer(bounded, bounded) ** priors.WAVINESS_ORDER * _correlation(
            np.log(ratio + 1e-9), ((priors.WAVINESS**2, priors.WAVINESS_LENGTH),)
        )
        return np.asarray(priors.NEAR_FIELD_NEPER**2 * (terms @ terms.T + waves))

    def cable(self) -> FloatArray:
        """The correlation of slow errors that are alike all along the rail: a flexing cable, or drift."""
        return _correlation(self.knot_m / self.length_m, priors.CABLE_CORRELATION)

    def stray_echo(self) -> FloatArray:
        """The covariance of slow errors that grow with distance, to one at the far end."""
        along = self.knot_m / self.length_m
        return np.asarray(np.outer(along, along) ** 1.5 * _correlation(along, priors.ECHO_CORRELATION))

    def hidden_mount(self, wavenumber: FloatArray) -> tuple[FloatArray, BoolArray]:
        """The covariance of what the spline takes up of a unit mount's ripple, and whether it looks smooth."""
        carrier = turn(2 * np.outer(wavenumber, self.distance_m) % (2 * np.pi))
        smooth_part = np.sum(np.abs(carrier @ np.linalg.qr(self.bounce)[0]) ** 2, axis=1)
        # One that fades can partly be told from gain, and one that does not cannot.
        taken_up = np.stack([carrier, carrier * self.mount[:, 0]], axis=1) @ self.to_knots.T
        covariance = (taken_up.transpose(0, 2, 1) @ taken_up.conj()).real / 2
        return covariance, smooth_part > priors.HIDDEN_SHARE * len(self.distance_m)

    # Below, `level` is the direct wave's at the knots, as (frequencies, knots).

    def reach_seen(self, level: FloatArray) -> FloatArray:
        """Where the near field begins, in rail lengths, to judge by how the level drops towards the antennas."""
        drop = np.clip((level[:, -1:] - level) / priors.NEAR_FIELD_NEPER, 0, 1)
        return np.asarray(np.max(np.sqrt(drop) / self.nearness_at(self.knot_m), axis=1))

    def echo_envelope(self, level: FloatArray, detour_m: float) -> FloatArray:
        """An echo that spreads as 1 / (x + detour), over the direct wave. It is one at the far end."""
        spread_m = self.knot_m + self.shift_m
        geometry = spread_m / (spread_m + detour_m)
        return np.asarray(geometry / geometry[-1] / _over_far_end(level))

    def still_echo(self, level: FloatArray, room_m: float) -> FloatArray:
        """The covariance of echoes whose delay does not change, from behind the fixed antenna."""
        near, far = (_outer(self.echo_envelope(level, share * room_m)) for share in (0.5, 1.0))
        return (
            (near + far) / 2 * _correlation(np.log(self.knot_m + self.shift_m), ((0.95, np.inf), (0.05, 1)))
        )

    def moving_echoes(self, wavenumber: FloatArray, rates: tuple[float, float]) -> FloatArray:
        """The correlation of what the spline takes up of ripples cos(k rate d + any phase)."""
        angle_rad = wavenumber[:, None, None] * np.outer(
            np.linspace(*rates, _ECHOES_PER_CLASS), self.distance_m
        )
        taken_up = np.concatenate([np.cos(angle_rad), np.sin(angle_rad)], axis=1) @ self.to_knots.T
        return np.asarray(taken_up.transpose(0, 2, 1) @ taken_up / _ECHOES_PER_CLASS)

    def resonance(self, level: FloatArray) -> FloatArray:
        """The covariance of a change in the series of 1 / |S21 x|^2, which vanishes at infinity."""
        nearness = self.nearness_at(self.knot_m) / self.nearness[0]
        powers = nearness[:, None] ** np.arange(1, len(priors.RESONANCE_SERIES) + 1)
        misfit = _correlation(np.log(nearness), ((priors.RESONANCE_MISFIT, 0.4),))
        series = powers * priors.RESONANCE_SERIES @ powers.T + np.outer(nearness, nearness) * misfit
        sensitivity = _over_far_end(level) ** 2
        return np.asarray(
            series * _outer(sensitivity / np.max(sensitivity * nearness, axis=1, keepdims=True))
        )


def gaussian_beam(rail: Rail, powers: FloatArray, level: FloatArray) -> tuple[FloatArray, FloatArray]:
    """1 / |S21 x|^2 = a + b/x + c/x^2, which is exact for point sources and for Gaussian beams.

    `powers` holds those of 1/x, at the knots and then at any other points. Returns the best such level at all
    of them, and its derivatives by the coefficients.
    """
    inverse_power = np.exp(-2 * np.clip(level - level[:, -1:], -8, 8))
    trust = (rail.knot_m / rail.length_m) ** 1.5
    rows = powers[: len(trust)] * (trust / inverse_power)[:, :, None]
    normal = rows.transpose(0, 2, 1) @ rows + 1e-12 * np.eye(3)
    quadratic = np.linalg.solve(normal, (trust @ rows)[..., None])[..., 0] @ powers.T
    quadratic[quadratic.min(axis=1) < 0.05] = 1
    scale = np.maximum(quadratic[:, :1], 1)[:, :, None]
    return level[:, -1:] - np.log(quadratic) / 2, scale * powers / quadratic[:, :, None]


def plain_series(rail: Rail, powers: FloatArray, level: FloatArray) -> tuple[FloatArray, FloatArray]:
    """ln |S21 x| = a + b/x + c/x^2, which suits a sharp-edged aperture better. See `gaussian_beam`."""
    trust = (rail.knot_m / rail.length_m) ** 1.5
    fitted = (level * trust) @ np.linalg.pinv(powers[: len(trust)] * trust[:, None]).T @ powers.T
    return fitted, np.broadcast_to(powers, (len(level), *powers.shape))


def turn(angle_rad: FloatArray) -> ComplexArray:
    """exp(j angle), to a millionth of the angle. Single precision is several times faster here."""
    single = angle_rad.astype(np.float32)
    result = np.empty(angle_rad.shape, dtype=complex)
    result.real, result.imag = np.cos(single), np.sin(single)
    return result


def _over_far_end(level: FloatArray) -> FloatArray:
    return np.asarray(np.exp(np.clip(level - level[:, -1:], -3, 3)))


def _outer(rows: FloatArray) -> FloatArray:
    return rows[:, :, None] * rows[:, None, :]


def _correlation(position: FloatArray, parts: Sequence[tuple[float, float]]) -> FloatArray:
    apart = np.subtract.outer(position, position)
    return np.asarray(sum(share * np.exp(-0.5 * (apart / length) ** 2) for share, length in parts))


def _series(variable: FloatArray, terms: int) -> FloatArray:
    centred = 2 * (variable - variable.min()) / np.ptp(variable) - 1
    return np.asarray(legvander(centred, terms - 1) * priors.TERM_RATIO ** np.arange(terms))
