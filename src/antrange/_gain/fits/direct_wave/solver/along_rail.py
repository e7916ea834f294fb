"""At each frequency, separate the direct wave from the floor wave and the bounces, by Gauss-Newton steps.

The level and the phase are separate channels with separate noise, so that position errors and cable phase,
which spoil only the second, do no harm. Without phase, the first channel is fitted alone.
"""

from typing import NamedTuple

import numpy as np

from antrange._arrays import ComplexArray, FloatArray
from antrange._gain.fits.direct_wave import priors
from antrange._gain.fits.direct_wave.model import Rail, turn
from antrange._gain.fits.direct_wave.solver.floor import floor_carrier, projector, split_linearly, times
from antrange._gain.fits.direct_wave.solver.noise import ChannelNoise, null_factor
from antrange._gain.fits.direct_wave.solver.normal_equations import Carriers, NormalEquations, solve
from antrange._gain.fits.limit import Coupling
from antrange._gain.sparse import MIN_SPARSE_COUNT

# The groups of terms. An echo has two, its real and its imaginary part. A mount's follow the floor's, if any.
_LEVEL, _BOUNCE, _FLOOR, _PHASE = 0, 1, 3, -1

# Below this many distances the fit uses up much of the data, and must count exactly how much.
FEW_DISTANCES = 100

_ECHO_PRIOR_TERMS = 1.0
_USED_SHARE_OF_TERMS = 0.6
_SETTLED_NEPER = 2e-3
_LARGEST_FLOOR_STEP = 0.3
_BATCH_VALUES = 24_000
_RIVAL_FLOOR = 0.75
_SAFE_FLOOR = 0.6


class DirectWave(NamedTuple):
    """The level and phase at the knots, with the echoes' uncertainty in the level's covariance.

    The first axis is frequency. `smooth` is the level under a mild prior of smoothness, and `level` is free of
    it. `residual` is the level's, NaN where there is no point, and `surprise` is its size in standard
    deviations. `scatter` is its rms over the far half. `floor_ratio` is the floor wave over the direct one.
    """

    smooth: FloatArray
    level: FloatArray
    covariance: FloatArray
    phase_rad: FloatArray
    residual: FloatArray
    surprise: FloatArray
    scatter: FloatArray
    floor_ratio: FloatArray
    downward_ratio: FloatArray


def fit_along_rail(
    coupling: Coupling, rail: Rail, aperture_m: float | None, mount_size: FloatArray | None = None
) -> DirectWave:
    """`coupling` holds the rail's distances. `mount_size` is that expected of a mount's bounce at the far end."""
    echoes = [rail.bounce, *[rail.floor] * (rail.height_m is not None), *[rail.mount] * rail.has_mount]
    parts = [basis for basis in echoes for _ in ("real", "imaginary")]
    equations = NormalEquations([rail.level, *parts, *[rail.phase] * coupling.has_phase])
    wavenumber = 2 * np.pi / coupling.wavelength_m
    noise = np.zeros(len(wavenumber)) if coupling.noise is None else coupling.noise
    mount = np.zeros(len(wavenumber)) if mount_size is None else mount_size
    # Two phase centres together lie within a few apertures or longest wavelengths of the reference points.
    largest_offset_m = min(4 * max(aperture_m or 0.0, coupling.wavelength_m[0]), rail.length_m)

    def fit(s21: ComplexArray, batch: np.ndarray) -> DirectWave:
        hidden, is_hidden = rail.hidden_mount(wavenumber[batch])
        at_each = wavenumber[batch], noise[batch], np.where(is_hidden, 1e-6, mount[batch])
        wave = _EchoFit(rail, equations, s21, *at_each, coupling.has_phase, largest_offset_m).run()
        # Where the step hides a mount's ripple it cannot be fitted, and stays in the level as a doubt.
        wave.covariance[is_hidden] += (mount[batch, None, None] ** 2 * hidden)[is_hidden]
        return wave

    def separate(batch: np.ndarray) -> DirectWave:
        s21 = np.ascontiguousarray(coupling.s21[:, batch].T)
        wave = fit(s21, batch)
        rows = np.flatnonzero(wave.floor_ratio.max(axis=1) > _RIVAL_FLOOR)
        if not coupling.has_phase and len(rows):
            # Magnitudes cannot tell which wave is the stronger, so stop short of where they may change places.
            beyond = np.maximum.accumulate(wave.floor_ratio[rows], axis=1) > _SAFE_FLOOR
            beyond[:, : max(MIN_SPARSE_COUNT, len(rail.distance_m) // 8)] = False
            for whole, part in zip(wave, fit(np.where(beyond, np.nan, s21[rows]), batch[rows]), strict=True):
                whole[rows] = part
        return wave

    count = len(wavenumber)
    batches = np.array_split(
        np.arange(count), -(-count // min(256, _BATCH_VALUES // len(rail.distance_m) + 1))
    )
    return DirectWave(*(np.concatenate(each) for each in zip(*map(separate, batches), strict=True)))


class _EchoFit:
    """The fit for a batch of frequencies. Arrays are (frequencies, distances) or (frequencies, terms)."""

    def __init__(
        self,
        rail: Rail,
        equations: NormalEquations,
        s21: ComplexArray,
        wavenumber: FloatArray,
        noise: FloatArray,
        mount_size: FloatArray,
        has_phase: bool,
        largest_offset_m: float,
    ) -> None:
        self._rail, self._equations, self._has_phase = rail, equations, has_phase
        self._has_floor = rail.height_m is not None
        self._mount = _FLOOR + 2 * self._has_floor
        self._is_sparse = len(rail.distance_m) < FEW_DISTANCES
        self._valid = np.isfinite(s21).astype(float)
        s21 = np.where(self._valid, s21, 0)
        advance = turn(np.outer(wavenumber, rail.distance_m) % (2 * np.pi))
        self._round_trip = advance.conj() ** 2
        spread_m = rail.distance_m + rail.shift_m
        magnitude = np.abs(s21)
        level = np.log(np.where(self._valid, magnitude * spread_m, 1))
        self._mean_level = np.sum(level * self._valid, axis=1) / np.maximum(self._valid.sum(axis=1), 1)
        self._level = (level - self._mean_level[:, None]) * self._valid
        smooth = self._trend(self._level)

        direct = np.exp(self._mean_level[:, None] + smooth) / spread_m
        gain = 2 * wavenumber * np.exp(self._mean_level + smooth[:, -1])
        # A mismatched antenna passes little, but still scatters like one of a few dBi.
        self._bounce = (s21 if has_phase else direct * advance.conj()) ** 2
        self._bounce *= np.maximum(1, (3 / gain[:, None]) ** 2)
        expected = priors.TRACE_NOISE_NEPER**2 + (priors.BOUNCE_MISFIT * np.abs(self._bounce)) ** 2
        expected += 0.5 * (noise[:, None] / direct) ** 2
        channels = [expected]
        if has_phase:
            channels.append(expected + (wavenumber[:, None] * priors.POSITION_ERROR_M) ** 2)
        leverage = min(0.5, _USED_SHARE_OF_TERMS * equations.size / (len(channels) * len(rail.distance_m)))
        self._noise = [ChannelNoise(each, self._valid, rail.noise_bands, leverage) for each in channels]
        # For each echo: its expected and its largest size.
        sizes = [(np.full(len(gain), priors.LIKELY_BOUNCE), np.full(len(gain), priors.LARGEST_BOUNCE))]
        sizes += [(self._likely_floor(gain), np.full(len(gain), priors.LARGEST_FLOOR))] * self._has_floor
        sizes += [
            (mount_size, np.minimum(priors.MOUNT_MARGIN * mount_size, priors.LARGEST_MOUNT))
        ] * rail.has_mount
        self._echo_prior, self._largest_variance = (
            np.column_stack(each) ** 2 for each in zip(*sizes, strict=True)
        )
        self._echo_variance = self._echo_prior.copy()
        self._terms = np.zeros((len(gain), equations.size))
        self._carrier = np.zeros_like(s21)
        self._phase = np.zeros_like(level)
        self._start(
            s21 * advance * spread_m / np.exp(self._mean_level)[:, None], smooth, wavenumber, largest_offset_m
        )

    def run(self) -> DirectWave:
        rows = np.arange(len(self._terms))
        count, columns = len(rows), self._equations.columns[_LEVEL]
        matrix, vector = np.empty((count, *2 * [self._equations.size])), np.empty_like(self._terms)
        for step in range(10 if self._is_sparse or self._has_floor else 3):
            matrix[rows], vector[rows], moved = self._step(rows, is_first=step == 0)
            if step >= (5 if self._is_sparse else 1):
                rows = rows[moved > _SETTLED_NEPER]
            if not len(rows):
                break

        # Stripped of the smoothness that steadied the steps, the level is free for the extrapolation to judge.
        smooth = self._terms[:, columns]
        matrix[:, columns, columns] += np.eye(columns.stop)
        vector[:, columns] += smooth
        wanted = np.broadcast_to(
            np.eye(self._equations.size)[:, columns], (count, self._equations.size, columns.stop)
        )
        solved = np.linalg.solve(matrix, np.concatenate([wanted, vector[:, :, None]], axis=2))[:, columns]
        residuals, _, floor = self._linearize(np.arange(count))
        variance = self._noise[0].variance * null_factor(floor) * (1 - self._noise[0].leverage)
        far = self._valid * (self._rail.distance_m >= self._rail.length_m / 2)
        mean_level, phase_rad = self._mean_level[:, None], np.zeros_like(smooth)
        if self._has_phase:
            phase_rad = (
                self._terms[:, self._equations.columns[_PHASE]] @ self._rail.phase[self._rail.knot_rows].T
            )
        return DirectWave(
            smooth=smooth + mean_level,
            level=solved[:, :, -1] + mean_level,
            covariance=solved[:, :, :-1],
            phase_rad=phase_rad,
            residual=np.where(self._valid, residuals[0], np.nan),
            surprise=(self._valid * np.abs(residuals[0]) / np.sqrt(variance)).astype(np.float32),
            scatter=np.sqrt(np.sum(far * self._noise[0].variance, axis=1) / np.maximum(far.sum(axis=1), 1)),
            floor_ratio=(np.abs(floor) * self._valid).astype(np.float32),
            downward_ratio=self._downward_ratio(floor),
        )

    def _downward_ratio(self, floor: ComplexArray) -> FloatArray:
        """The pair's gain toward the floor over its gain ahead, from the middle of the rail's nearer half."""
        spread_m = self._rail.distance_m + self._rail.shift_m
        ratio = np.abs(floor) * np.hypot(1, 2 * (self._rail.height_m or 0.0) / spread_m)
        return np.asarray(
            np.sqrt(np.mean(ratio[:, len(spread_m) // 8 : len(spread_m) * 3 // 8 + 1] ** 2, axis=1))
        )

    def _trend(self, values: np.ndarray) -> np.ndarray:
        """A cubic in the nearness, which is too stiff to follow any ripple."""
        basis = self._rail.bounce
        products = (basis[:, :, None] * basis[:, None, :]).reshape(len(basis), -1)
        matrix = (self._valid @ products).reshape(-1, *2 * [basis.shape[1]]) + 1e-4 * np.eye(basis.shape[1])
        return times(solve(matrix, times(values * self._valid, basis)), basis.T)

    def _likely_floor(self, gain: FloatArray) -> FloatArray:
        """The two patterns' product toward the floor: the main beam's skirt, or else sidelobes."""
        angle_rad = np.arctan(2 * (self._rail.height_m or 0.0) / self._rail.length_m)
        return np.asarray(
            np.clip(np.maximum(np.exp(-0.3 * gain * angle_rad**2), (3 / gain) ** 1.5), 0.002, 0.7)
        )

    def _start(
        self, wave: ComplexArray, smooth: FloatArray, wavenumber: FloatArray, largest_offset_m: float
    ) -> None:
        rail, columns = self._rail, self._equations.columns
        if self._has_phase:
            wave = wave / np.exp(smooth)
            # A wild trace must not drag the start; the steps that follow deal with it properly.
            wave /= np.maximum(1, np.abs(wave) / 3)
        if self._has_floor:
            ripple = (wave - self._trend(wave) if self._has_phase else self._level - smooth) * self._valid
            self._carrier = floor_carrier(rail, wavenumber, smooth, ripple, largest_offset_m)
            rms = np.sqrt(np.sum(np.abs(ripple) ** 2, axis=1) / np.maximum(self._valid.sum(axis=1), 1))
            self._echo_variance[:, 1] += (3 * rms) ** 2
        if self._has_phase:
            direct, floor = split_linearly(
                rail, wave, self._valid, self._carrier, np.sqrt(self._echo_variance[:, int(self._has_floor)])
            )
            if self._has_floor:
                self._terms[:, columns[_FLOOR]], self._terms[:, columns[_FLOOR + 1]] = floor.real, floor.imag
            smooth = smooth + np.log(np.abs(direct))
            self._terms[:, columns[_PHASE]] = np.unwrap(np.angle(direct)) @ projector(rail.phase)
            self._phase = np.angle(wave)
        self._terms[:, columns[_LEVEL]] = smooth @ rail.to_knots.T

    def _linearize(self, rows: np.ndarray) -> tuple[list[FloatArray], Carriers, ComplexArray]:
        """The residuals of each channel, the model's derivatives, and floor / direct."""
        equations = self._equations
        parts = [
            self._terms[rows, at] @ basis.T
            for at, basis in zip(equations.columns, equations.bases, strict=True)
        ]
        real, imaginary = self._bounce.real[rows], self._bounce.imag[rows]
        level = self._level[rows] - parts[_LEVEL] - real * parts[_BOUNCE] + imaginary * parts[_BOUNCE + 1]
        in_level: list[FloatArray | float | None] = [1.0, real, -imaginary]
        in_phase: list[FloatArray | float | None] = [None, imaginary, real]
        floor = np.zeros((len(rows), 1), dtype=complex)
        if self._has_floor:
            floor = (parts[_FLOOR] + 1j * parts[_FLOOR + 1]) * self._carrier[rows]
            total = 1 + floor
            power = total.real**2 + total.imag**2 + 1e-12
            level -= 0.5 * np.log(power)
            slope = self._carrier[rows] * total.conj()
            slope_real, slope_imaginary = slope.real / power, slope.imag / power
            in_level += [slope_real, -slope_imaginary]
            in_phase += [slope_imaginary, slope_real]
        mount = np.zeros((1, 1), dtype=complex)
        if self._rail.has_mount:
            round_trip = self._round_trip[rows]
            mount = round_trip * (parts[self._mount] + 1j * parts[self._mount + 1])
            level -= mount.real
            in_level += [round_trip.real, -round_trip.imag]
            in_phase += [round_trip.imag, round_trip.real]
        if not self._has_phase:
            return [level], [in_level], floor
        phase = self._phase[rows] - parts[_PHASE] - imaginary * parts[_BOUNCE] - real * parts[_BOUNCE + 1]
        phase -= np.angle((1 + floor).astype(np.complex64)) + mount.imag
        phase -= 2 * np.pi * np.rint(phase / (2 * np.pi))
        return [level, phase], [[*in_level, None], [*in_phase, 1.0]], floor

    def _step(self, rows: np.ndarray, is_first: bool) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Returns the normal equations without the level's prior, and how far the far level moved."""
        equations, columns = self._equations, self._equations.columns
        residuals, carriers, floor = self._linearize(rows)
        in_null = null_factor(floor)
        weights = [
            noise.weights(rows, in_null)
            if is_first and self._is_sparse
            else noise.learn(rows, residual, in_null)
            for noise, residual in zip(self._noise, residuals, strict=True)
        ]
        matrix, vector = equations.build(carriers, weights, residuals)
        terms = self._terms[rows]
        vector += np.einsum("fij,fj->fi", matrix, terms)
        echoes = [
            slice(columns[first].start, columns[first + 1].stop)
            for first in _BOUNCE + 2 * np.arange(self._echo_prior.shape[1])
        ]
        precision = np.ones_like(terms)
        precision[:, columns[_LEVEL]] = 0
        for number, echo in enumerate(echoes):
            precision[:, echo] = 1 / self._echo_variance[rows, number, None]
        diagonal = np.arange(equations.size)
        matrix[:, diagonal, diagonal] += precision
        steadied = matrix.copy()
        steadied[:, columns[_LEVEL], columns[_LEVEL]] += self._rail.level_precision

        # MacKay's update: an echo's variance is its fitted energy over the number of terms that the data fix.
        fixed = np.full((len(rows), len(echoes)), 5.0)
        if self._is_sparse:
            covariance = np.asarray(np.linalg.inv(steadied), dtype=float)
            share = 1 - covariance[:, diagonal, diagonal] * precision
            fixed = np.column_stack([np.maximum(share[:, echo].sum(axis=1), 0) for echo in echoes])
            for noise, derivatives, weight in zip(self._noise, carriers, weights, strict=True):
                noise.leverage[rows] = np.clip(
                    weight * equations.fitted_variance(derivatives, covariance), 0, 0.999
                )
        change = solve(steadied, vector) - terms
        moved = np.max(np.abs(change[:, columns[_LEVEL].stop // 2 : columns[_LEVEL].stop]), axis=1)
        if self._has_floor:
            floor_change = np.hypot(
                *(change[:, columns[part]] @ self._rail.floor.T for part in (_FLOOR, _FLOOR + 1))
            ).max(axis=1)
            change /= np.maximum(1, floor_change / _LARGEST_FLOOR_STEP)[:, None]
            moved = np.maximum(moved, floor_change / 5)
        terms += change
        self._terms[rows] = terms
        for number, echo in enumerate(echoes):
            energy = np.sum(terms[:, echo] ** 2, axis=1) + _ECHO_PRIOR_TERMS * self._echo_prior[rows, number]
            self._echo_variance[rows, number] = np.minimum(
                energy / (fixed[:, number] + _ECHO_PRIOR_TERMS),
                self._largest_variance[rows, number],
            )
        return matrix, vector, moved
