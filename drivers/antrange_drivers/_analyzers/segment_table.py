"""An analyzer's segment table: two ways of writing and reading it, and what it must amount to."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from antrange._arrays import FloatArray
from antrange._units import format_frequency
from antrange_drivers._analyzers.sweep import LinearPart, SweepSettings

FREQUENCY_TOLERANCE_HZ = 2.0
POWER_TOLERANCE_DB = 0.026
BANDWIDTH_TOLERANCE = 1e-6
_CONTROLS = ("SENS1:SEGM:BWID:RES:CONT", "SENS1:SEGM:POW:LEV:CONT")
_FIELDS = ("FREQ:STAR", "FREQ:STOP", "SWE:POIN", "BWID", "POW", "STAT")


class Row(NamedTuple):
    """A segment as it is read back. Without a bandwidth or a power of its own, it has the channel's."""

    start_hz: float
    stop_hz: float
    points: float
    if_bandwidth_hz: float | None
    power_dbm: float | None


def segment_commands(parts: Sequence[LinearPart]) -> Iterator[str]:
    """For a ZNB or PNA: a line a segment."""
    yield "SENS1:SEGM:DEL:ALL"
    for number, part in enumerate(parts, 1):
        yield f"SENS1:SEGM{number}:ADD"
        if number == 1:
            yield from (f"{control} ON" for control in _CONTROLS)
        values = [*(f"{value:.15g}" for value in part), "ON"]
        yield ";:".join(f"SENS1:SEGM{number}:{f} {value}" for f, value in zip(_FIELDS, values, strict=True))


def read_segments(ask: Callable[[list[str]], list[float]]) -> list[Row]:
    """For a ZNB or PNA. `ask` sends queries in one line, and returns a number for each."""
    count, has_bandwidth, has_power = ask(["SENS1:SEGM:COUN?", *(f"{control}?" for control in _CONTROLS)])
    rows = []
    for number in range(1, int(count) + 1):
        start, stop, points, bandwidth, power, is_on = ask([f"SENS1:SEGM{number}:{f}?" for f in _FIELDS])
        if is_on:
            rows.append(
                Row(start, stop, points, bandwidth if has_bandwidth else None, power if has_power else None)
            )
    return rows


def segment_array(parts: Sequence[LinearPart]) -> str:
    """For an ENA or Copper Mountain: 5, start and stop, a bandwidth, a power, no delay, no time, the count."""
    return ",".join(f"{value:.15g}" for row in ((5, 0, 1, 1, 0, 0, len(parts)), *parts) for value in row)


def parse_segment_array(numbers: FloatArray) -> list[Row]:
    """The first number counts the flags. Raises ValueError if the rest does not fit them."""
    if numbers[0] not in (5, 6):
        raise ValueError("not a segment table")
    (is_centred, *has), (count, *body) = np.split(numbers[1:], [int(numbers[0])])
    rows = []
    for first, second, points, *own in np.reshape(body, (int(count), 3 + int(sum(has)))).tolist():
        start, stop = (first - second / 2, first + second / 2) if is_centred else (first, second)
        rows.append(Row(start, stop, points, own.pop(0) if has[0] else None, own.pop(0) if has[1] else None))
    return rows


def find_frequency_problem(reported_hz: FloatArray, wanted_hz: FloatArray) -> str | None:
    problem = "the analyzer's frequencies are not those that were set"
    if reported_hz.shape != wanted_hz.shape:
        return f"{problem}: it has {len(reported_hz)}, not {len(wanted_hz)}"
    is_off = ~np.isclose(reported_hz, wanted_hz, rtol=1e-9, atol=FREQUENCY_TOLERANCE_HZ)
    if is_off.any():
        index = is_off.argmax()
        return f"{problem}: it has {reported_hz[index]:.0f} Hz, not {wanted_hz[index]:.0f} Hz"
    return None


def find_table_problem(
    parts: Sequence[LinearPart], sweep: SweepSettings, *, any_bandwidth: bool
) -> str | None:
    """Compared frequency by frequency, since a table made by hand may be cut into other rows."""
    counts, wanted_hz = [part.points for part in parts], sweep.frequency_hz
    if sum(counts) != sweep.points or min(counts) < 1:
        return f"the analyzer's segments hold {sum(counts)} frequencies, not {sweep.points}"
    reported_hz = np.concatenate([np.linspace(part.start_hz, part.stop_hz, part.points) for part in parts])
    if problem := find_frequency_problem(reported_hz, wanted_hz):
        return problem
    bandwidths_hz, powers_dbm = np.repeat([part[3:] for part in parts], counts, axis=0).T
    bandwidth_tolerance_hz = np.inf if any_bandwidth else BANDWIDTH_TOLERANCE * bandwidths_hz
    for name, unit, found, wanted, tolerance in (
        ("a power", "dBm", powers_dbm, sweep.powers_dbm, POWER_TOLERANCE_DB),
        ("an IF bandwidth", "Hz", bandwidths_hz, sweep.bandwidths_hz, bandwidth_tolerance_hz),
    ):
        if (is_off := ~(np.abs(found - wanted) <= tolerance)).any():
            index = is_off.argmax()
            return (
                f"the analyzer has {name} of {found[index]:g} {unit} at {format_frequency(wanted_hz[index])}, "
                f"not {wanted[index]:g} {unit}"
            )
    return None
