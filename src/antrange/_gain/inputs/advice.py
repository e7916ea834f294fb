"""What a band, step or rail will cost a result, known before anything is measured, and what would mend it.

Each remedy is written as keys of a recipe. Alternatives are parted by "; or ".
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from antrange._arrays import SPEED_OF_LIGHT_M_PER_S, FloatArray
from antrange._gain.inputs.design import single_distance_m
from antrange._gain.settings import GainSettings
from antrange._units import format_frequency

# Each limit is about where U doubles on model antennas; scripts/advice_limits.py prints the evidence.
_RAIL_WAVELENGTHS = 1.5
_FRESNEL_RATIO = 2.0
_FLOOR_WAVELENGTHS = 4.0
# The analysis flags a smaller ratio of the longest distance to the shortest.
_DISTANCE_RATIO = 4.0
# The fit gives little weight to what is nearer than this share of the rail.
_NEAREST_SHARE = 1 / 16
_HEIGHTS_M = np.arange(1, 41) / 10
_FINEST_STEP_M = 0.002
_MOST_DISTANCES = 1000
_LISTED_ALIASES = 4

# What the fit needs to part echoes by their delay. The longest detour is that of a room.
_DENSE_COUNT = 30
_BAND_HZ = 1e9
_LONGEST_DETOUR_M = 10.0


class Advice(NamedTuple):
    """A remark that is no warning names a limit that a sound measurement may well accept."""

    text: str
    is_warning: bool = True


def advise(
    settings: GainSettings, frequency_hz: FloatArray, distance_m: FloatArray, is_staged: bool = False
) -> list[Advice]:
    """For a design that `check_design` accepts, with rising frequencies. The warnings come first.

    A plan in stages takes only some of the distances.
    """
    distance_m = np.unique(distance_m[distance_m > 0])
    single_m = single_distance_m(settings, distance_m)
    found = list(_delays(frequency_hz, has_rail=single_m is None))
    if single_m is not None:
        found += _echoes_left_in(settings, single_m)
    else:
        found += _few_wavelengths(frequency_hz, distance_m)
        if settings.at_distance_m is None or settings.at_distance_m > distance_m[-1]:
            found += [*_near_field(settings.aperture_m, frequency_hz, distance_m), *_far_start(distance_m)]
        found += [
            *_slow_floor(settings.height_m, frequency_hz, distance_m),
            *_alias(frequency_hz, distance_m, is_staged),
        ]
    return sorted(found, key=lambda advice: not advice.is_warning)


def _few_wavelengths(frequency_hz: FloatArray, distance_m: FloatArray) -> Iterator[Advice]:
    """The reactive terms fall as 1/kd, and must have faded by the rail's end: d_max >= 1.5 lambda."""
    wavelength_m = SPEED_OF_LIGHT_M_PER_S / frequency_hz[0]
    lowest_hz = _RAIL_WAVELENGTHS * SPEED_OF_LIGHT_M_PER_S / distance_m[-1]
    if frequency_hz[0] < lowest_hz:
        yield _advice(
            f"the rail is too short in wavelengths below {_about(lowest_hz)}: it ends at {distance_m[-1]:g} m, "
            f"which is {distance_m[-1] / wavelength_m:.2g} wavelengths at {_about(frequency_hz[0])}. Under "
            f"{_RAIL_WAVELENGTHS:g} U grows, to several decibels at half a wavelength",
            f"sweep to distance.stop_m = {_up(_RAIL_WAVELENGTHS * wavelength_m):g}",
            *_start_from(lowest_hz, frequency_hz),
            "calibrate the low frequencies by the standard site method",
        )


def _near_field(
    aperture_m: float | None, frequency_hz: FloatArray, distance_m: FloatArray
) -> Iterator[Advice]:
    """The series in 1/d has terms (a^2 / lambda d)^n, so the rail should reach a^2 / lambda."""
    if aperture_m is None:
        return
    needed_m = aperture_m**2 * frequency_hz[-1] / SPEED_OF_LIGHT_M_PER_S
    ratio = needed_m / distance_m[-1]
    if ratio > 1:
        highest_hz, is_far_short = frequency_hz[-1] / ratio, bool(ratio > _FRESNEL_RATIO)
        cost = "U grows to several tenths of a decibel or more" if is_far_short else "U grows a little"
        yield _advice(
            f"the rail ends at {distance_m[-1]:g} m, short of aperture²/λ, which is {needed_m:.3g} m at "
            f"{_about(frequency_hz[-1])}. Above {_about(highest_hz)} {cost}, and results are flagged",
            f"sweep to distance.stop_m = {_up(needed_m):g}",
            *[f'end at sweep.stop_hz = "{format_frequency(_down(highest_hz))}"']
            * bool(_down(highest_hz) > frequency_hz[0]),
            f"ask for the gain on the rail, with at_distance_m = {_down(distance_m[-1]):g} or less",
            is_warning=is_far_short,
        )


def _far_start(distance_m: FloatArray) -> Iterator[Advice]:
    """The fit sees 1/d_min - 1/d_max, and must carry its curve a further 1/d_max."""
    if distance_m[-1] < _DISTANCE_RATIO * distance_m[0]:
        yield _advice(
            f"the sweep starts too far out: {distance_m[0]:g} to {distance_m[-1]:g} m is a ratio under "
            f"{_DISTANCE_RATIO:g}, which shows little of the curve to be extrapolated. Every result is flagged, "
            "and U doubles by a ratio of 2",
            f"begin at distance.start_m = {_down(distance_m[-1] / _DISTANCE_RATIO):g} or nearer",
            f"sweep to distance.stop_m = {_up(distance_m[0] * _DISTANCE_RATIO):g}",
        )


def _slow_floor(height_m: float | None, frequency_hz: FloatArray, distance_m: FloatArray) -> Iterator[Advice]:
    """The floor wave is known by its ripple: a cycle for each wavelength that hypot(d, 2h) - d changes by."""
    if height_m is None:
        return
    far_m = distance_m[-1]
    nearest_m = _down(_NEAREST_SHARE * far_m)

    def change_m(at_height_m: float, start_m: float = distance_m[0]) -> float:
        near_m = max(start_m, nearest_m)
        return float(np.hypot(near_m, 2 * at_height_m) - near_m - np.hypot(far_m, 2 * at_height_m) + far_m)

    wavelength_m = SPEED_OF_LIGHT_M_PER_S / frequency_hz[0]
    needed_m = _FLOOR_WAVELENGTHS * wavelength_m
    if change_m(height_m) < needed_m:
        lowest_hz = _FLOOR_WAVELENGTHS * SPEED_OF_LIGHT_M_PER_S / change_m(height_m)
        enough_m = [higher_m for higher_m in _HEIGHTS_M if change_m(higher_m) >= needed_m]
        yield _advice(
            f"the floor's echo is hard to tell from the direct wave below {_about(lowest_hz)}: at a height of "
            f"{height_m:g} m its path difference changes by {change_m(height_m) / wavelength_m:.2g} wavelengths "
            f"along the rail at {_about(frequency_hz[0])}. Under {_FLOOR_WAVELENGTHS:g}, U of broad-beamed "
            "antennas grows to a decibel or more",
            *[f"begin at distance.start_m = {nearest_m:g}"] * bool(change_m(height_m, nearest_m) >= needed_m),
            *(f"raise both antennas to height_m = {higher_m:g}" for higher_m in enough_m[:1]),
            *_start_from(lowest_hz, frequency_hz),
            "cover the floor with absorber, and give no height_m",
        )


def _alias(frequency_hz: FloatArray, distance_m: FloatArray, is_staged: bool) -> Iterator[Advice]:
    """Against the direct wave the bounce turns by 2k step, so at f = n c / (2 step) it seems to stand still.

    It turns less than once along the rail within c / (2 travel) of those frequencies. Uneven steps have no
    such frequency. The last step may be a short one.
    """
    steps_m, travel_m = np.diff(distance_m)[:-1], np.ptp(distance_m)
    step_m = float(np.median(steps_m))
    if np.ptp(steps_m) > 0.01 * step_m:
        return
    first_hz, reach_hz = (SPEED_OF_LIGHT_M_PER_S / (2 * length_m) for length_m in (step_m, travel_m))
    orders = np.rint(frequency_hz / first_hz)
    is_hit = (orders > 0) & (np.abs(frequency_hz - orders * first_hz) < reach_hz)
    if not is_hit.any():
        return
    aliases = [_about(order * first_hz, digits=4) for order in np.unique(orders[is_hit])]
    if len(aliases) > _LISTED_ALIASES:
        aliases[_LISTED_ALIASES - 1 : -1] = ["..."]
    fine_m = _down(SPEED_OF_LIGHT_M_PER_S / (2 * (frequency_hz[-1] + reach_hz)))
    fine_count = math.ceil(travel_m / fine_m) + 1
    remedies = [
        *[f"use distance.step_m = {fine_m:g}, which takes {fine_count} distances"]
        * (fine_m >= _FINEST_STEP_M and fine_count <= _MOST_DISTANCES),
        f"take uneven steps, with distance.count = {_uneven_count(len(distance_m), travel_m)} in place of step_m",
    ]
    if is_staged:
        remedies = [f"let the stages choose among finer steps, with distance.step_m = {fine_m:g}"]
    yield _advice(
        f"a step of {step_m * 1000:.4g} mm aliases the bounce between the antennas onto the direct wave within "
        f"{_about(reach_hz, digits=2)} of {', '.join(aliases)} ({is_hit.sum()} of {len(is_hit)} frequencies). "
        "There a bounce off a mount can pass for gain",
        *remedies,
    )


def _uneven_count(count: int, travel_m: float) -> int:
    """As many as before, if uneven steps on whole millimetres have room for them."""
    return min(count, _MOST_DISTANCES, max(int(travel_m / 0.005), 6))


def _delays(frequency_hz: FloatArray, has_rail: bool) -> Iterator[Advice]:
    """A band B resolves path differences of c / B, and a step df folds back those beyond c / df.

    A rail still parts echoes by distance, which serves in a chamber. Whether this is one, no file says.
    """
    band_hz, step_hz = np.ptp(frequency_hz), np.diff(frequency_hz).max(initial=0)
    finest_hz = round(SPEED_OF_LIGHT_M_PER_S / _LONGEST_DETOUR_M, -6)
    is_dense, causes = len(frequency_hz) >= _DENSE_COUNT, []
    if not is_dense:
        causes.append(f"it has fewer than {_DENSE_COUNT} frequencies")
    else:
        if band_hz < _BAND_HZ:
            causes.append(
                f"a band of {_about(band_hz)} blurs paths within {SPEED_OF_LIGHT_M_PER_S / band_hz:.2g} m of the "
                "direct one"
            )
        if step_hz > finest_hz * (1 + 1e-9):
            causes.append(
                f"a step of {_about(step_hz)} folds back paths over {SPEED_OF_LIGHT_M_PER_S / step_hz:.2g} m "
                "longer than the direct one"
            )
    is_linear = len(frequency_hz) > 1 and np.ptp(np.diff(frequency_hz)) < 1e-3 * step_hz
    if not causes:
        if has_rail and not is_linear:
            yield _advice(
                "the frequencies are not evenly spaced, so the report will have no map of the room's echoes",
                "if you want one, use a linear sweep",
                is_warning=False,
            )
        return
    stop_hz = frequency_hz[-1] if band_hz >= _BAND_HZ else _up(frequency_hz[0] + _BAND_HZ, digits=3)
    points = max(math.ceil((stop_hz - frequency_hz[0]) / finest_hz) + 1, len(frequency_hz))
    wider = f' and sweep.stop_hz = "{format_frequency(stop_hz)}", if the antennas work there'
    left = "The fit then relies on distance, which serves in a chamber"
    yield _advice(
        f"this sweep cannot part all of a room's echoes from the antennas by frequency: {', and '.join(causes)}. "
        + (left if has_rail else "At a single distance, nothing else can show them"),
        f"{'in a room without absorber, ' * has_rail}use "
        f"{'a linear sweep with ' * (not is_linear)}sweep.points = {points}"
        + wider
        * bool(band_hz < _BAND_HZ),
        is_warning=is_dense and not has_rail,
    )


def _echoes_left_in(settings: GainSettings, single_m: float) -> Iterator[Advice]:
    if settings.uncertainty.fixed_distance_db == 0:
        yield _advice(
            f"with uncertainty.fixed_distance_db = 0, the room's echoes at {single_m:g} m stay in the result, "
            "and U may not cover them",
            f"sweep the rail through {single_m:g} m, and put at_distance_m = {single_m:g} in place of "
            "fixed_distance_db, fixed_distance_m and fit",
        )


def _advice(finding: str, *remedies: str, is_warning: bool = True) -> Advice:
    remedy = "; or ".join(remedies)
    return Advice(f"{finding}. {remedy[0].upper()}{remedy[1:]}", is_warning)


def _start_from(lowest_hz: float, frequency_hz: FloatArray) -> Sequence[str]:
    start_hz = _up(lowest_hz)
    return [f'begin at sweep.start_hz = "{format_frequency(start_hz)}"'] * bool(start_hz < frequency_hz[-1])


def _about(frequency_hz: float, digits: int = 3) -> str:
    return format_frequency(float(f"{frequency_hz:.{digits}g}"))


def _up(value: float, digits: int = 2) -> float:
    """To significant digits. A remedy is rounded toward the safe side, so that it clears its warning."""
    return -_down(-value, digits)


def _down(value: float, digits: int = 2) -> float:
    places = digits - 1 - math.floor(math.log10(abs(value)))
    return round(math.floor(round(value * 10.0**places, 9)) / 10.0**places, places)
