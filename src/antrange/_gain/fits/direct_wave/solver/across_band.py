"""Tell the room from the antenna by how the level at the knots changes with frequency.

The level is split into a part that is smooth across the band and the rest. That rest has three causes:

    fine(d, f) = gain(f) + resonance(d, f) + room(d, f)

Ringing and dips are the same at every distance, and stay whole. A resonance also changes the near field, which
is strongest near. The room is weakest near, and is taken out. How strong the last two are is learnt from the
data, place by place, as the variances that make the data most likely.
"""

from typing import NamedTuple

import numpy as np

from antrange._arrays import SPEED_OF_LIGHT_M_PER_S, BoolArray, ComplexArray, FloatArray
from antrange._gain.fits.band import Band
from antrange._gain.fits.direct_wave import priors
from antrange._gain.fits.direct_wave.model import Rail
from antrange._gain.fits.direct_wave.solver.along_rail import DirectWave
from antrange._gain.fits.direct_wave.solver.wall import find_wall

# The causes with a variance of their own. Those from _STILL on are the room's; moving echoes come last.
_RESONANCE, _STILL, _FIT = 0, 1, 2
_UPDATES_BEFORE_WALLS, _UPDATES_AFTER_A_WALL, _LAST_UPDATES = 6, 1, 4
_MOST_WALLS = 3
_FEWEST_INTERVALS, _FEWEST_PER_INTERVAL = 2, 2
_FEWEST_KNOTS = 10
_LEAST_VARIANCE = 1e-10
# Echoes below this leave the smooth part no reason to lean on quieter frequencies.
_QUIET_NEPER = 0.01
# An echo's ripple is no white noise. Its frequencies are alike over this share of an interval between knots,
# but less of it passes a smoother.
_ALIKE_SPAN, _RIPPLE_LEAK = 0.16, 0.2


class RoomFree(NamedTuple):
    """`wave` has the room taken out of its level, phase, residual and scatter.

    `is_separated` runs from 1 where that was done, to 0 where distance alone had to serve.
    """

    wave: DirectWave
    is_separated: FloatArray


def remove_room(rail: Rail, frequency_hz: FloatArray, wave: DirectWave, has_value: BoolArray) -> RoomFree:
    longest_m = SPEED_OF_LIGHT_M_PER_S / frequency_hz[0]
    room_m = max(rail.length_m, min(priors.ROOM_M, priors.ROOM_WAVELENGTHS * longest_m))
    place = frequency_hz * priors.SMOOTH_PATH * room_m / SPEED_OF_LIGHT_M_PER_S
    needed = max(priors.FEWEST_FREQUENCIES, _FEWEST_PER_INTERVAL * np.ptp(place))
    if has_value.sum() < needed or np.ptp(place) < _FEWEST_INTERVALS or len(rail.knot_m) < _FEWEST_KNOTS:
        return RoomFree(wave, np.zeros(len(place)))
    return _Separation(rail, frequency_hz, Band(place), room_m, wave, has_value).run()


class _Separation:
    def __init__(
        self,
        rail: Rail,
        frequency_hz: FloatArray,
        band: Band,
        room_m: float,
        wave: DirectWave,
        has_value: BoolArray,
    ) -> None:
        self._rail, self._frequency_hz, self._band, self._room_m = rail, frequency_hz, band, room_m
        self._wave, self._has_value = wave, has_value
        self._over_room, self._over_resonance = map(band.pooler, (priors.ROOM_SPAN, priors.RESONANCE_SPAN))
        self._level, self._walls = wave.level.copy(), np.zeros(wave.level.shape, dtype=complex)
        self._trust = np.where(has_value, 1.0, 1e-9)
        self._smoother = band.smoother(self._trust, order=3)
        self._smooth = self._smoother.apply(self._level)
        self._causes = self._covariances_of_causes()
        self._variance = np.full(self._causes.shape[:2], 0.01**2)
        self._variance[:, _RESONANCE], self._variance[:, _FIT] = 0.02**2, 1.0
        # What no class of echo describes is each knot's own.
        self._own_variance = np.einsum("fii->fi", wave.covariance).copy()

    def run(self) -> RoomFree:
        self._learn(_UPDATES_BEFORE_WALLS)
        for _ in range(_MOST_WALLS):
            if (wall := self._find_wall()) is None:
                break
            self._level -= wall.real
            self._walls += wall
            self._smooth = self._smoother.apply(self._level)
            self._learn(_UPDATES_AFTER_A_WALL)
        self._learn(_LAST_UPDATES)
        return self._subtract()

    def _covariances_of_causes(self) -> FloatArray:
        """(frequencies, causes, knots, knots), each at unit variance."""
        rail, smooth, count = self._rail, self._smooth, len(self._rail.knot_m)
        causes = np.empty((len(smooth), _FIT + 1 + len(priors.DETOUR_RATES), count, count))
        causes[:, _RESONANCE] = rail.resonance(smooth)
        causes[:, _STILL] = rail.still_echo(smooth, self._room_m)
        causes[:, _FIT] = self._wave.covariance
        envelope = rail.echo_envelope(smooth, 0.75 * self._room_m)
        # These change slowly with frequency, so a coarse grid serves.
        wavenumber = 2 * np.pi * self._frequency_hz / SPEED_OF_LIGHT_M_PER_S
        cells = np.rint(16 * np.log(wavenumber)) / 16
        coarse, cell = np.unique(cells, return_inverse=True)
        for number, rates in enumerate(priors.DETOUR_RATES, _FIT + 1):
            causes[:, number] = rail.moving_echoes(np.exp(coarse), rates)[cell]
            causes[:, number] *= envelope[:, :, None] * envelope[:, None, :]
        return causes

    def _covariance(self, *without: int) -> FloatArray:
        variance = self._variance.copy()
        variance[:, list(without)] = 0
        flat = self._causes.reshape(*variance.shape, -1)
        total = (variance[:, None] @ flat).reshape(self._wave.covariance.shape)
        np.einsum("fii->fi", total)[:] += self._own_variance + _LEAST_VARIANCE
        return np.asarray(total)

    def _precision(self, *without: int) -> FloatArray:
        """The 1 is the variance of the gain's own fine structure: so large that it is left free."""
        return np.asarray(np.linalg.inv(self._covariance(*without) + 1))

    def _learn(self, updates: int) -> None:
        """MacKay's update: a cause's variance is its fitted energy over the number of terms that the data fix."""
        for _ in range(updates):
            precision, variance, own = self._precision(), self._variance, self._own_variance
            pull = _times(precision, self._level - self._smooth)
            both = np.stack([pull[:, :, None] * pull[:, None, :], precision], axis=3)
            sums = self._causes.reshape(*variance.shape, -1) @ both.reshape(len(both), -1, 2)
            energy, fixed = np.abs(sums[..., 0]) * variance**2, np.abs(sums[..., 1]) * variance + 1e-30
            trust = self._trust[:, None]
            self._variance = self._over_room(trust * energy) / self._over_room(trust * fixed)
            own_fixed = np.abs(np.einsum("fii->fi", precision)) * own + 1e-30
            self._own_variance = self._over_room(trust * (pull * own) ** 2) / self._over_room(
                trust * own_fixed
            )

            seen = self._over_resonance(fixed[:, _RESONANCE]) / self._over_resonance(np.ones(len(fixed)))
            local = self._over_resonance(energy[:, _RESONANCE]) / self._over_resonance(fixed[:, _RESONANCE])
            # Over so narrow a span the room's ripple mimics a resonance by chance, so a faint one fades out.
            self._variance[:, _RESONANCE] = local / (1 + 0.5 * np.exp(-((seen / 1.5) ** 2)))
            np.clip(self._variance, _LEAST_VARIANCE, 100, out=self._variance)
            self._variance[:, _FIT] = np.maximum(self._variance[:, _FIT], 0.01)
            self._smooth_again()

    def _smooth_again(self) -> None:
        """The smooth part leans on frequencies where there is no resonance and where the room is quiet."""
        diagonals = np.einsum("fcii->fci", self._causes)[:, _STILL:]
        room = np.einsum("fc,fci->fi", self._variance[:, _STILL:], diagonals) + self._own_variance
        resonance = self._variance[:, _RESONANCE]
        usual = np.median(resonance) + 10 * np.median(room[:, room.shape[1] // 3]) + 1e-5
        self._trust = self._has_value / (1 + resonance / usual) + 1e-9
        loudness = room.mean(axis=1) / max(_QUIET_NEPER**2, np.quantile(room.mean(axis=1), 0.3))
        self._smoother = self._band.smoother(self._trust * np.maximum(1e-3, 1 / (1 + loudness**2)), order=3)
        self._smooth = self._smoother.apply(self._level)

    def _find_wall(self) -> ComplexArray | None:
        phase_rad = self._wave.phase_rad
        phase_rad = self._smoother.apply(phase_rad - phase_rad[:, phase_rad.shape[1] // 2, None])
        direct, fine = self._smooth + 1j * phase_rad, self._level - self._smooth
        wall = find_wall(self._rail, self._frequency_hz, self._room_m, direct, fine, self._precision(_STILL))
        # Beside an antenna's strong fine structure, a faint wall is more likely a flaw in the model of that.
        if wall is None or np.median(wall.real[:, -1] ** 2) < np.median(self._variance[:, _RESONANCE]):
            return None
        return wall

    def _subtract(self) -> RoomFree:
        """The room is its expected value, given the data. What stays in doubt of it becomes the covariance."""
        wave, smoother = self._wave, self._smoother
        room, precision = self._covariance(_RESONANCE), self._precision()
        level = self._level - _times(room, _times(precision, self._level - self._smooth))
        doubt = room - room @ precision @ room
        np.einsum("fii->fi", doubt)[:] += 1e-4 * np.einsum("fii->fi", room)

        # The smooth part keeps some of the room too: most at the band's edges.
        leak = _RIPPLE_LEAK * np.minimum(1, smoother.leak * max(1, _ALIKE_SPAN / self._band.step))
        residual = np.nan_to_num(wave.residual)
        kept = smoother.apply(residual)
        before, after = (self._over_room(each**2 @ self._rail.level**2) + 1e-30 for each in (residual, kept))
        share = np.sqrt(np.minimum(1, after / before))
        doubt += leak[:, None, None] * room + wave.covariance * share[:, :, None] * share[:, None, :]

        antenna = np.einsum("fij,fij->f", self._precision(_RESONANCE), self._causes[:, _RESONANCE])
        antenna *= self._variance[:, _RESONANCE] / priors.ANTENNA_OVER_ROOM
        is_separated = self._has_value / (1 + antenna**2)

        def blend(alone: FloatArray, separated: FloatArray) -> FloatArray:
            return np.asarray(alone + is_separated.reshape(-1, *[1] * (alone.ndim - 1)) * (separated - alone))

        far = self._rail.knot_m >= self._rail.length_m / 2
        cleaned = wave._replace(
            smooth=blend(wave.smooth - self._walls.real, level),
            level=blend(self._level, level),
            covariance=blend(wave.covariance, doubt),
            phase_rad=wave.phase_rad - self._walls.imag,
            residual=blend(wave.residual, kept),
            scatter=blend(wave.scatter, wave.scatter * share[:, far].mean(axis=1)),
        )
        return RoomFree(cleaned, is_separated)


def _times(matrices: FloatArray, vectors: FloatArray) -> FloatArray:
    return np.asarray((matrices @ vectors[:, :, None])[:, :, 0])
