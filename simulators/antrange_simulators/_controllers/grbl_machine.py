"""GRBL's settings for a scene's axes, and its homing cycle."""

from collections.abc import Iterator, Mapping

from antrange_simulators._clock import Clock
from antrange_simulators._range.axis import Axis

LETTERS = "XYZ"
_SEARCH_TRAVELS = 1.5
_LOCATE_PULL_OFFS = 5.0


class HomingError(Exception):
    """Carries the number of an `ALARM:`."""


def fitted_settings(axes: Mapping[str, Axis]) -> dict[int, float]:
    """What a careful owner would set: homing, both kinds of limits, and motors that hold."""
    settings = {1: 255.0, 10: 1.0, 13: 0.0, 20: 1.0, 21: 1.0, 22: 1.0, 23: 0.0, 27: 1.0}
    settings[25] = max((60 * axis.wire_speed for axis in axes.values()), default=500.0)
    for index, letter in enumerate(LETTERS):
        settings |= {100 + index: 250.0, 110 + index: 500.0, 120 + index: 9999.0, 130 + index: 200.0}
        if axis := axes.get(letter):
            settings[23] += homes_low(axis) << index
            settings[110 + index] = 60 * axis.wire_speed
            settings[130 + index] = max(map(abs, axis.wire_range))
            if axis.spec.acceleration:
                settings[120 + index] = axis.spec.acceleration / abs(axis.spec.scale)
    return settings


def homes_low(axis: Axis) -> bool:
    """The home switch is at the end nearer wire zero."""
    low, high = axis.wire_range
    return abs(low) < abs(high)


def homing_cycle(axes: list[Axis], settings: Mapping[int, float], clock: Clock) -> Iterator[None]:
    """Seek, pull off and locate. Both ends' switches share a pin, so any closed one passes for home."""
    speeds = {axis: min(settings[25] / 60 * abs(axis.spec.scale), axis.spec.speed) for axis in axes}
    switches, pull_offs = {}, {}
    for axis in axes:
        wire, away = (axis.wire_range[0], 1) if homes_low(axis) else (axis.wire_range[1], -1)
        switches[axis] = axis.spec.offset + axis.spec.scale * wire
        pull_offs[axis] = away * settings[27] * axis.spec.scale
    travel_s = max(((axis.travel[1] - axis.travel[0]) / speeds[axis] for axis in axes), default=0)
    give_up_s = clock.now() + _SEARCH_TRAVELS * travel_s + 1

    def run_to(targets: Mapping[Axis, float], *, seeking: bool) -> Iterator[None]:
        for axis, target in targets.items():
            axis.set_counter(0.0)
            axis.heeds_switches = seeking
            axis.move_to(target, speeds[axis])
        while busy := [axis for axis in axes if axis.busy]:
            if clock.now() > give_up_s and any(axis.stalled for axis in axes):
                raise HomingError(9)
            for axis in busy:
                if seeking and axis.on_switch:
                    axis.stop()
            yield

    yield from run_to({axis: switches[axis] for axis in axes if not axis.on_switch}, seeking=True)
    yield from run_to({axis: axis.position + pull_offs[axis] for axis in axes}, seeking=False)
    if any(axis.on_switch for axis in axes):
        raise HomingError(8)
    if any(abs(axis.position - switches[axis]) > _LOCATE_PULL_OFFS * abs(pull_offs[axis]) for axis in axes):
        raise HomingError(9)
    yield from run_to({axis: switches[axis] + pull_offs[axis] for axis in axes}, seeking=False)
    for axis in axes:
        axis.set_counter(None)
