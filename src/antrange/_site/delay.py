"""Delay profiles: S21 as an impulse response, with the direct wave at 0 ns and 0 dB."""

from dataclasses import dataclass

import numpy as np

from antrange._arrays import FloatArray
from antrange._site.scan import Scan, to_db
from antrange._site.two_ray import echo_delay_s

_OVERSAMPLING = 8
# A Hann window's main lobe reaches this many 1/bandwidth to each side.
_MAIN_LOBE = 2.0
_SHOWN_SHARE = 1.6


@dataclass(frozen=True)
class DelayProfiles:
    """`level_db` is [height, delay]. The echo is the highest peak near its predicted delay, or NaN."""

    height_m: FloatArray
    delay_s: FloatArray
    level_db: FloatArray
    predicted_echo_s: FloatArray
    echo_s: FloatArray
    echo_db: FloatArray


def largest_step_hz(scan: Scan, source_height_m: float) -> float:
    """A coarser frequency step would fold the floor echo back onto the profile."""
    return float(1 / (2 * echo_delay_s(scan.range_m, source_height_m, scan.height_m).max()))


def delay_profiles(scan: Scan, source_height_m: float) -> DelayProfiles | None:
    """h(t) = sum of hann(f) S21(f) exp(j 2 pi f t), at each height's strongest azimuth. None if it would alias.

    The strongest peak is taken for the direct wave.
    """
    frequency_hz = scan.frequency_hz
    steps_hz, span_hz = np.diff(frequency_hz), float(np.ptp(frequency_hz))
    if steps_hz.max() > largest_step_hz(scan, source_height_m) or len(frequency_hz) < 16:
        return None
    power = np.mean(np.abs(scan.s21) ** 2, axis=1)
    rows = [int(np.argmax(np.where(scan.stop == stop, power, -1))) for stop in np.unique(scan.stop)]
    weights = np.gradient(frequency_hz) * np.sin(np.pi * (frequency_hz - frequency_hz[0]) / span_hz) ** 2
    # Each frequency goes to the nearest bin of a grid so fine that the rounding turns no phase.
    bin_hz = steps_hz.max() / (1 if np.allclose(steps_hz, steps_hz[0]) else 64)
    bins = np.rint((frequency_hz - frequency_hz[0]) / bin_hz).astype(int)
    samples = _OVERSAMPLING * (int(bins[-1]) + 1)
    sample_s = 1 / (samples * bin_hz)
    period = round(1 / (steps_hz.max() * sample_s))
    predicted_s = echo_delay_s(scan.range_m[rows], source_height_m, scan.height_m[rows])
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
