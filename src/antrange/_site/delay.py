"""Delay profiles: S21 as an impulse response, with the direct wave at 0 ns and 0 dB."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from antrange._arrays import FloatArray
from antrange._site.scan import HeightScan, to_db
from antrange._site.two_ray import echo_delay_s

_OVERSAMPLING = 8
# A Hann window's main lobe reaches this many 1/bandwidth to each side.
_MAIN_LOBE = 2.0
_SHOWN_SHARE = 1.6
MIN_FREQUENCIES = 16


@dataclass(frozen=True)
class DelayProfiles:
    """`level_db` is [height, delay]. The echo is the highest peak near its predicted delay, or NaN."""

    height_m: FloatArray
    delay_s: FloatArray
    level_db: FloatArray
    predicted_echo_s: FloatArray
    echo_s: FloatArray
    echo_db: FloatArray


@dataclass(frozen=True)
class FloorEcho:
    """`profiles` are by table and polarization. They need phase, and a frequency step of `largest_step_hz` at most."""

    profiles: Mapping[tuple[str, str], DelayProfiles]
    largest_step_hz: float
    has_phase: bool


def find_floor_echo(scans: Sequence[HeightScan], distance_m: float, source_height_m: float) -> FloorEcho:
    profiles = {
        (scan.table, str(scan.polarization)): found
        for scan in scans
        if (found := delay_profiles(scan, distance_m, source_height_m))
    }
    step_hz = _largest_step_hz(_echo_delays_s(scans[0], distance_m, source_height_m))
    return FloorEcho(profiles, step_hz, all(scan.has_phase for scan in scans))


def _echo_delays_s(scan: HeightScan, distance_m: float, source_height_m: float) -> FloatArray:
    return echo_delay_s(np.nan_to_num(scan.range_m, nan=distance_m), source_height_m, scan.height_m)


def _largest_step_hz(echo_delays_s: FloatArray) -> float:
    """A coarser frequency step would fold the floor echo back onto the profile."""
    return float(1 / (2 * echo_delays_s.max()))


def delay_profiles(scan: HeightScan, distance_m: float, source_height_m: float) -> DelayProfiles | None:
    """h(t) = sum of hann(f) S21(f) exp(j 2 pi f t), at each height's strongest azimuth. None if it would alias.

    The strongest peak is taken for the direct wave.
    """
    frequency_hz, delays_s = scan.frequency_hz, _echo_delays_s(scan, distance_m, source_height_m)
    steps_hz, span_hz = np.diff(frequency_hz), float(np.ptp(frequency_hz))
    if (
        not scan.has_phase
        or len(frequency_hz) < MIN_FREQUENCIES
        or steps_hz.max() > _largest_step_hz(delays_s)
    ):
        return None
    power = np.mean(np.abs(scan.s21) ** 2, axis=1)
    nominal_m = scan.nominal_height_m
    rows = [int(np.argmax(np.where(nominal_m == one, power, -1))) for one in np.unique(nominal_m)]
    weights = np.gradient(frequency_hz) * np.sin(np.pi * (frequency_hz - frequency_hz[0]) / span_hz) ** 2
    # Each frequency goes to the nearest bin of a grid so fine that the rounding turns no phase.
    bin_hz = steps_hz.max() / (1 if np.allclose(steps_hz, steps_hz[0]) else 64)
    bins = np.rint((frequency_hz - frequency_hz[0]) / bin_hz).astype(int)
    samples = _OVERSAMPLING * (int(bins[-1]) + 1)
    sample_s = 1 / (samples * bin_hz)
    period = round(1 / (steps_hz.max() * sample_s))
    predicted_s = delays_s[rows]
    last = min(round(_SHOWN_SHARE * predicted_s.max() / sample_s), round(0.85 * period))
    offsets = np.arange(-last // 8, last + 1)
    level_db = np.empty((len(rows), len(offsets)))
    for number, row in enumerate(rows):
        spectrum = np.zeros(samples, complex)
        np.add.at(spectrum, bins, weights * scan.s21[row])
        response = np.fft.ifft(spectrum)
        direct = int(np.argmax(np.abs(response)))
        level_db[number] = to_db(response[(direct + offsets) % samples] / response[direct])
    delay_s, lobe_s = offsets * sample_s, _MAIN_LOBE / span_hz
    near = np.abs(delay_s - predicted_s[:, None]) <= np.maximum(lobe_s, 0.05 * predicted_s[:, None])
    peaks = np.argmax(np.where(near, level_db, -np.inf), axis=1)
    unresolved = np.where(predicted_s < 2 * lobe_s, np.nan, 0.0)
    echo_db = level_db[np.arange(len(rows)), peaks] + unresolved
    return DelayProfiles(
        scan.height_m[rows], delay_s, level_db, predicted_s, delay_s[peaks] + unresolved, echo_db
    )
