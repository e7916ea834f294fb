"""Comparisons of traces in which the antennas cancel, so that drift, backlash and noise are left."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial.legendre import legvander
from scipy.ndimage import uniform_filter
from scipy.signal import savgol_filter
from scipy.sparse import csr_array

from antrange._arrays import SPEED_OF_LIGHT_M_PER_S, BoolArray, ComplexArray, FloatArray
from antrange._drift import MIN_LEVEL_DB
from antrange._errors import InputError
from antrange._gain.sweep import Sweep

_BANDS = 8
_MAX_FREQUENCIES = 1024
# Drift is smooth in frequency: a Legendre series in sqrt(f), with these expected sizes.
_SHAPE_SIZES = np.array([1.0, 0.5, 0.15, 0.05])
_MIN_DISTANCES = 24
# The distances in a window, for sweeps of under and over `_LONG_SWEEP` distances.
_SHORT_WINDOW, _LONG_WINDOW, _LONG_SWEEP = 8, 12, 80
# What changes within this many windows is noise or ripple, and not drift.
_TREND_WINDOWS = 31
# A bounce whose phase turns by pi a step, to within this, beats too slowly to be told from drift.
_BLIND_RAD = 0.3
_SAME_PLACE_M = 1e-3
_LEAST_NOISE_NEPER = 3e-5
# How well a revisit repeats without any drift: the cable's lie, and the rail's stop.
_REPEAT_NEPER, _REPEAT_M = 3e-4, 2e-4


@dataclass(frozen=True, eq=False)
class Comparison:
    """value[band] = sum over traces of weights g(t, band) + backlash[band] b + noise, in nepers or radians.

    `shapes` are the frequency shapes as each band averages them. The noise has a `variance` of each band's own,
    and a part that all share, of the standard deviation `shared`.
    """

    traces: np.ndarray
    weights: FloatArray
    value: FloatArray
    shapes: FloatArray
    backlash: FloatArray
    variance: FloatArray
    shared: FloatArray


class Traces:
    """A sweep's traces and then its revisits, at up to `_MAX_FREQUENCIES` frequencies."""

    def __init__(self, sweep: Sweep) -> None:
        parts = [sweep, *([sweep.revisits] if sweep.revisits else [])]
        self.count, self.has_phase = len(sweep.distance_m), sweep.has_phase
        self.frequency_hz = sweep.frequency_hz[:: -(-len(sweep.frequency_hz) // _MAX_FREQUENCIES)]
        self.distance_m = np.concatenate([part.distance_m for part in parts])
        self.time_s = np.concatenate([np.asarray(part.time_s) for part in parts])
        self.s21 = self._transmission(np.concatenate([self._cut(part, sweep) for part in parts]))
        self.shapes = self.shapes_at(self.frequency_hz)
        self.bands = np.array_split(np.arange(len(self.frequency_hz)), min(_BANDS, len(self.frequency_hz)))

        order = np.argsort(self.time_s, kind="stable")
        self.is_returning = np.zeros(len(order), dtype=bool)
        self.is_returning[order[1:]] = np.diff(self.distance_m[order]) < 0
        # Traces at one position share a place.
        gaps_m = np.diff(np.unique(sweep.distance_m))
        within_m = min(_SAME_PLACE_M, np.percentile(gaps_m, 75) / 4) if len(gaps_m) else _SAME_PLACE_M
        order = np.argsort(self.distance_m, kind="stable")
        self.place = np.zeros(len(order), dtype=int)
        self.place[order[1:]] = np.cumsum(np.diff(self.distance_m[order]) > within_m)

    def _cut(self, part: Sweep, sweep: Sweep) -> ComplexArray:
        columns = np.searchsorted(part.frequency_hz, self.frequency_hz * (1 - 1e-7))
        columns = np.minimum(columns, len(part.frequency_hz) - 1)
        if not np.allclose(part.frequency_hz[columns], self.frequency_hz, rtol=2e-7):
            raise InputError(f"sweep {sweep.label}: its revisits lack some of its frequencies")
        return part.s[:, columns[:, None], [1, 0], [0, 1]]

    @staticmethod
    def _transmission(both: ComplexArray) -> ComplexArray:
        """S21, or S12 in its absence, with the mean size of the two where every trace has both."""
        both = np.where(np.isfinite(both) & (both != 0), both, np.nan)
        has = np.asarray(np.isfinite(both).any(axis=1))
        s21 = both[..., int(not has[:, 0].any())]
        return np.asarray(s21 * np.sqrt(np.abs(both[..., 1]) / np.abs(s21)) if has.all() else s21)

    def shapes_at(self, frequency_hz: FloatArray) -> FloatArray:
        """(frequencies, shapes). Beyond the band they keep the values of its edges."""
        edges = np.sqrt(self.frequency_hz[[0, -1]])
        terms = min(len(_SHAPE_SIZES), len(self.frequency_hz))
        along = np.interp(np.sqrt(frequency_hz), edges, [-1, 1])
        return np.asarray(legvander(along, terms - 1) * _SHAPE_SIZES[:terms])


def between_visits(traces: Traces) -> list[Comparison]:
    """From each visit to a place to the next: ln(sum |later|^2 / sum |earlier|^2) / 2 over each band."""
    order = np.lexsort((traces.time_s, traces.place))
    is_repeat = (np.diff(traces.place[order]) == 0) & (np.diff(traces.time_s[order]) > 0)
    comparisons = []
    for pair in sliding_window_view(order, 2)[is_repeat] if is_repeat.any() else ():
        power = np.abs(traces.s21[pair]) ** 2
        rows, shapes = [], []
        for band in traces.bands:
            band = band[np.isfinite(power[:, band]).all(axis=0)]
            before, after = power[:, band]
            if len(band) and before.mean() > 10 ** (MIN_LEVEL_DB / 10):
                ratio = after.sum() / before.sum()
                scatter = np.sum((after - ratio * before) ** 2) / (2 * after.sum()) ** 2
                rows.append((np.log(ratio) / 2, scatter + _REPEAT_NEPER**2 / len(band)))
                shapes.append(before @ traces.shapes[band] / before.sum())
        if rows and (distance_m := traces.distance_m[pair[0]]) > 0:
            (value, variance), weights, each = np.array(rows).T, np.array([-1.0, 1.0]), np.ones(len(rows))
            backlash = -each * (weights @ traces.is_returning[pair]) / distance_m
            shared = each * np.hypot(_REPEAT_NEPER, _REPEAT_M / distance_m)
            comparisons.append(Comparison(pair, weights, value, np.array(shapes), backlash, variance, shared))
    return comparisons


def between_legs(traces: Traces) -> tuple[list[Comparison], list[Comparison]]:
    """In level and in phase: z = ln(sum_even w S / sum_odd w S) over a window of neighbouring distances.

    S = S21 exp(jkd), or |S21|^2 without phase. The weights w are those of the window's divided difference, so
    the two sums agree for any polynomial that it can hold, and for any ripple that the step samples well.
    """
    rows = np.unique(traces.place[: traces.count], return_index=True)[1]
    if len(rows) < _MIN_DISTANCES:
        return [], []
    width = _LONG_WINDOW if len(rows) >= _LONG_SWEEP else _SHORT_WINDOW
    windows = sliding_window_view(rows, width)
    pace = np.sign(np.diff(traces.time_s[windows]))
    windows = windows[np.mean(pace[:, 1:] * pace[:, :-1] < 0, axis=1) >= 0.5]
    if len(windows) <= _MIN_DISTANCES - 2 * _SHORT_WINDOW:
        return [], []
    nodes_m = traces.distance_m[windows]
    step_m = np.ptp(nodes_m, axis=1) / (width - 1)
    weights = 1 / np.prod((nodes_m[:, :, None] - nodes_m[:, None]) / step_m[:, None, None] + np.eye(width), 2)
    # The later leg counts as positive, so that drift gives a smooth z.
    weights *= 2 / np.abs(weights).sum(axis=1, keepdims=True)
    weights *= np.where(np.sum(weights * traces.time_s[windows], axis=1, keepdims=True) < 0, -1, 1)

    wavenumber = 2 * np.pi * traces.frequency_hz / SPEED_OF_LIGHT_M_PER_S
    if traces.has_phase:
        wave, exponent = traces.s21 * np.exp(1j * np.outer(traces.distance_m, wavenumber)), 1.0
    else:
        wave, exponent = np.abs(traces.s21) ** 2 + 0j, 0.5
    index = np.repeat(np.arange(len(windows)), width), windows.ravel()
    later, earlier = (
        np.asarray(
            csr_array((np.maximum(sign * weights, 0).ravel(), index), (len(windows), len(wave))) @ wave
        )
        for sign in (1, -1)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        z = exponent * np.log(later / earlier)
        level = exponent * np.log(np.abs(later * earlier)) / 2
        slope_per_m = np.gradient(level, nodes_m.mean(axis=1), axis=0)
    is_valid = np.isfinite(z) & np.isfinite(slope_per_m) & ~_is_blind(np.outer(step_m, wavenumber), len(rows))
    z, slope_per_m = np.where(np.isfinite(z), z, 0), np.where(is_valid, slope_per_m, 0)
    returning = np.sum(weights * traces.is_returning[windows], axis=1, keepdims=True)

    def pooled(values: FloatArray, per_m: FloatArray, shared_shape: FloatArray) -> list[Comparison]:
        return _pooled(traces, windows, weights, values, is_valid, returning * per_m, shared_shape)

    # A rail's scatter is the same at every frequency in level, and grows with it in phase.
    levels = pooled(z.real, slope_per_m, np.ones(len(wavenumber)))
    return levels, pooled(z.imag, -wavenumber, wavenumber / wavenumber[-1]) if traces.has_phase else []


def _is_blind(step_rad: FloatArray, count: int) -> BoolArray:
    """Where the first or second bounce between the antennas, exp(-2jkd) or exp(-4jkd), alternates."""
    within_rad = max(_BLIND_RAD, 4 * np.pi / count)
    return np.asarray(np.minimum(np.cos(2 * step_rad), np.cos(4 * step_rad)) < -np.cos(within_rad))


def _roughness(values: FloatArray) -> FloatArray:
    """The local variance about a running line. The line takes about half of a window's noise with it."""
    length = min(_TREND_WINDOWS, len(values))
    rest = values - savgol_filter(values, length - 1 + length % 2, 1, axis=0)
    return np.asarray(2 * np.abs(uniform_filter(rest**2, (length, 1))) + _LEAST_NOISE_NEPER**2)


def _pooled(
    traces: Traces,
    windows: np.ndarray,
    weights: FloatArray,
    values: FloatArray,
    is_valid: BoolArray,
    backlash: FloatArray,
    shared_shape: FloatArray,
) -> list[Comparison]:
    """Average over each band, where ripple turns with frequency and drift does not, then over half a window."""
    trust = np.where(is_valid, 1, 1e-12) / _roughness(values)
    bands = traces.bands
    starts = [band[0] for band in bands]
    total = np.add.reduceat(trust, starts, axis=1)

    def by_band(each: FloatArray) -> FloatArray:
        return np.asarray(np.add.reduceat(trust * each, starts, axis=1) / total)

    value, shape, backlash = by_band(values), by_band(shared_shape), by_band(backlash)
    shapes = np.stack([by_band(one) for one in traces.shapes.T], axis=-1)
    has_data = np.logical_or.reduceat(is_valid, starts, axis=1)
    variance = np.maximum(_roughness(value), 1 / total)
    share = np.where(has_data, 1, 1e-12) * shape / variance
    common = np.sum(share * value, axis=1, keepdims=True) / np.sum(share * shape, axis=1, keepdims=True)
    shared = shape * np.sqrt(_roughness(common))

    comparisons = []
    for block in np.array_split(np.arange(len(windows)), max(1, 2 * len(windows) // windows.shape[1])):
        if (kept := has_data[block].all(axis=0)).any():
            means = (
                each[block][:, kept].mean(axis=0) for each in (value, shapes, backlash, variance, shared)
            )
            comparisons.append(
                Comparison(windows[block].ravel(), weights[block].ravel() / len(block), *means)
            )
    return comparisons
