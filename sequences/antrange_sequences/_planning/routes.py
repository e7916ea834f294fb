"""Soft limits and clearances, at positions and on the way between them."""

import itertools
import math
from collections.abc import Collection, Iterator
from contextlib import suppress

from antrange._errors import InputError
from antrange_sequences._planning.bench import Bench, Load
from antrange_sequences._planning.steps import Position

_ROUNDING = 1e-9
_HORIZONTAL_WITHIN_DEG = 1.0
_ANGLE_STEP_DEG = 5.0
_FLOOR_AXES = ("x_m", "y_m")
_DETOUR_ROOM_M = 0.02
_WORTH_A_TURN_M = 0.005


def check_position(bench: Bench, position: Position) -> None:
    for key, value in position.items():
        spec = bench.require_axis(key)
        if not spec.minimum - _ROUNDING <= value <= spec.maximum + _ROUNDING:
            raise InputError(
                f"{spec.name} {spec.format(value)} is outside the bench's limits for axes.{spec.name}, "
                f"{spec.format(spec.minimum)} to {spec.format(spec.maximum)}{_as_distance(bench, key, value)}"
            )
        if spec.channel.motion == "switch" and value not in (0, 90):
            raise InputError(
                f"roll {spec.format(value)} is out of reach: axes.roll switches between 0 and 90"
            )
    for rule, margin_m in _margins_m(bench, position).items():
        if margin_m < -_ROUNDING:
            raise InputError(f"at {describe(bench, position)} the antenna would be {-margin_m:.3f} m {rule}")


def _as_distance(bench: Bench, key: str, reading_m: float) -> str:
    load = bench.loads[0]
    if key != "distance_m" or not load.excess_m:
        return ""
    return f"; that reading is {round(reading_m - load.excess_m, 5):g} m between the apertures{load.words}"


def is_cramped(bench: Bench, position: Position) -> bool:
    return min(_margins_m(bench, position).values(), default=0.0) < -_ROUNDING


def route(bench: Bench, start: Position, target: Position) -> list[Position]:
    """The legs of a safe move: all motors together if that is safe, or else one axis at a time, or a detour.

    Axes that move together keep no common pace, so the whole box between the two ends must be clear.
    An axis that is missing from `start` is set by hand before anything else moves, but for the mast.
    """
    if _mast_goes_first(bench, start, target):
        mast = {"height_m": target["height_m"]}
        with suppress(InputError):
            return [mast, *route(bench, start | mast, target)]
    by_hand = [key for key in target if bench.axis_specs[key].controller is None]
    unknown = [key for key in by_hand if key not in start]
    start = {**target, **start}
    changed = [key for key in target if target[key] != start[key]]
    motors = [key for key in changed if key not in by_hand]
    hands = [[key] for key in changed if key in by_hand]
    singly = ([[key] for key in order] for order in itertools.permutations(changed))
    straight = (
        [{key: target[key] for key in group} for group in groups if group]
        for groups in itertools.chain([[*hands, motors], [motors, *hands]], singly)
    )
    ways = itertools.chain(straight, _detours(bench, start, {key: target[key] for key in changed}))
    if is_cramped(bench, start):  # Out of the clearance first, so that nothing is dragged along in it.
        escapes = [{key: target[key]} for key in motors if not is_cramped(bench, start | {key: target[key]})]
        for escape in (one for one in escapes if _is_clear(bench, start, [one])):
            with suppress(InputError):
                return [
                    *({key: target[key]} for key in unknown),
                    escape,
                    *route(bench, start | escape, target),
                ]
    for legs in ways:
        if _is_clear(bench, start, legs):
            return [*({key: target[key]} for key in unknown), *legs]
    raise InputError(f"there is no safe way from {describe(bench, start)} to {describe(bench, target)}")


def legs_before_homing(bench: Bench, start: Position, key: str, movable: Collection[str]) -> list[Position]:
    """A mast may run anywhere on its way home, so its antenna first turns horizontal and level, if that gains room.

    The height is not known, so each turn must make nothing worse at either end of the mast.
    """
    if key != "height_m":
        return []
    mast = bench.axis_specs[key]
    legs: list[Position] = []
    for turned in (angle for angle in ("roll_deg", "tilt_deg") if angle in movable):
        spec, ends = bench.axis_specs[turned], [start | {key: end} for end in (mast.minimum, mast.maximum)]
        leg = {turned: min(max(180.0 * round(start[turned] / 180), spec.minimum), spec.maximum)}
        if any(_gains_room(bench, end, leg) for end in ends) and all(
            _is_clear(bench, end, [leg]) for end in ends
        ):
            legs, start = [*legs, leg], start | leg
    return legs


def _gains_room(bench: Bench, start: Position, leg: Position) -> bool:
    after_m = _margins_m(bench, start | leg)
    return any(
        after_m.get(rule, math.inf) > margin_m + _WORTH_A_TURN_M
        for rule, margin_m in _margins_m(bench, start).items()
    )


def _mast_goes_first(bench: Bench, start: Position, target: Position) -> bool:
    """An antenna that is turned by hand comes down within reach first, or goes up to where it has room."""
    mast, roll = (bench.axis_specs.get(key) for key in ("height_m", "roll_deg"))
    if not (mast and mast.controller and roll and not roll.controller):
        return False
    if not {"height_m", "roll_deg"} <= target.keys() <= {*start, "roll_deg"}:
        return False
    if start["height_m"] == target["height_m"] or start.get("roll_deg") == target["roll_deg"]:
        return False
    turned = start | {"roll_deg": target["roll_deg"]}
    # A roll that is not known may be upright.
    return (target["height_m"] < start["height_m"] or is_cramped(bench, turned)) and _is_clear(
        bench, {"roll_deg": 90.0} | start, [{"height_m": target["height_m"]}]
    )


def _is_driven_over_floor(bench: Bench, position: Position) -> bool:
    """A person who carries the antenna walks round the transmitter unasked."""
    return all(key in position for key in _FLOOR_AXES) and any(
        bench.axis_specs[key].controller for key in _FLOOR_AXES
    )


def _detours(bench: Bench, start: Position, moves: Position) -> Iterator[list[Position]]:
    """Ways round the transmitter, along the sides of a square about it. The shortest come first."""
    if not _is_driven_over_floor(bench, start):
        return
    target = start | moves

    def sides_m(key: str) -> list[float]:
        spec = bench.axis_specs[key]
        side_m = (
            max(load.transmitter_clearance_m for load in bench.loads) + abs(spec.approach) + _DETOUR_ROOM_M
        )
        return [value for value in (-side_m, side_m) if spec.minimum <= value <= spec.maximum]

    ways = []
    for first, second in (_FLOOR_AXES, _FLOOR_AXES[::-1]):
        for aside_m, past_m in itertools.product(sides_m(first), [target[second], *sides_m(second)]):
            legs = [{first: aside_m}, {second: past_m}, {first: target[first]}, {second: target[second]}]
            length_m = sum(
                abs(via_m - end[key]) for key, via_m in (legs[0] | legs[1]).items() for end in (start, target)
            )
            ways.append((length_m, legs[:3] if past_m == target[second] else legs))
    others = [{key: value} for key, value in moves.items() if key not in _FLOOR_AXES]
    for _, legs in sorted(ways, key=lambda way: way[0]):
        for order in itertools.permutations(others):
            yield [*order, *legs]


def describe(bench: Bench, position: Position) -> str:
    specs = bench.axis_specs
    return ", ".join(f"{specs[key].name} {specs[key].format(value)}" for key, value in position.items())


def _is_clear(bench: Bench, start: Position, legs: list[Position]) -> bool:
    # From a place that already breaks a rule, a move may at least make nothing worse.
    allowed_m = {rule: min(margin_m, 0.0) - _ROUNDING for rule, margin_m in _margins_m(bench, start).items()}
    here = dict(start)
    for leg in legs:
        passed = {key: _passed(bench, key, value, leg.get(key, value)) for key, value in here.items()}
        for corner in itertools.product(*passed.values()):
            margins_m = _margins_m(bench, dict(zip(passed, corner, strict=True)))
            if any(margin_m < allowed_m.get(rule, -_ROUNDING) for rule, margin_m in margins_m.items()):
                return False
        here.update(leg)
    return True


def _passed(bench: Bench, key: str, start: float, target: float) -> list[float]:
    """Samples of the values that an axis takes, the overshoot against backlash included."""
    values = [start, *bench.axis_specs[key].stops(start, target)]
    low, high = min(values), max(values)
    if key in _FLOOR_AXES:
        return sorted({low, high, min(max(low, 0.0), high)})
    if key not in ("tilt_deg", "roll_deg"):
        return sorted({low, high})
    between = range(math.ceil(low / _ANGLE_STEP_DEG), math.floor(high / _ANGLE_STEP_DEG) + 1)
    return sorted({low, high, *(index * _ANGLE_STEP_DEG for index in between)})


def _margins_m(bench: Bench, position: Position) -> dict[str, float]:
    return {
        rule + load.words: margin_m
        for load in bench.loads
        for rule, margin_m in _margins_with_m(bench, load, position).items()
    }


def _margins_with_m(bench: Bench, load: Load, position: Position) -> dict[str, float]:
    """The room left under each rule. The antenna is a rectangle about its pivot, flat when horizontal."""
    geometry, margins_m = bench.geometry, {}
    tilt_rad, roll_deg = math.radians(position.get("tilt_deg", 0.0)), position.get("roll_deg", 0.0)
    upright_m = load.width_m / 2 * abs(math.sin(math.radians(roll_deg)))
    if "distance_m" in position:
        gap_m = position["distance_m"] - load.excess_m - load.overhang_m - upright_m * abs(math.sin(tilt_rad))
        margins_m["nearer to the other than geometry.min_separation_m allows"] = (
            gap_m - geometry.min_separation_m
        )
    if _is_driven_over_floor(bench, position):
        margins_m["nearer to the transmitter than geometry.transmitter_clearance_m allows"] = (
            math.hypot(position["x_m"], position["y_m"]) - load.transmitter_clearance_m
        )
    height_m = position.get("height_m", geometry.height_m)
    if height_m is None:
        return margins_m
    ends_m = (load.front_m * math.sin(tilt_rad), -load.back_m * math.sin(tilt_rad))
    reach_m = upright_m * abs(math.cos(tilt_rad))
    lowest_m, highest_m = height_m + min(ends_m) - reach_m, height_m + max(ends_m) + reach_m
    margins_m["nearer to the floor than geometry.floor_clearance_m allows"] = (
        lowest_m - geometry.floor_clearance_m
    )
    if geometry.ceiling_m is not None:
        margins_m["above geometry.ceiling_m"] = geometry.ceiling_m - highest_m
    if (mast := bench.axes.height) and abs((roll_deg + 90) % 180 - 90) > _HORIZONTAL_WITHIN_DEG:
        if mast.vertical_min_m is not None:
            margins_m["below axes.height.vertical_min_m"] = height_m - mast.vertical_min_m
        if mast.vertical_max_m is not None:
            margins_m["above axes.height.vertical_max_m"] = mast.vertical_max_m - height_m
    return margins_m
