"""What the height scans share: their positions, the order of visiting them, and reading them back as scans."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from antrange._site.scan import Scan
from antrange._site.two_ray import ROLL_DEG, Polarization
from antrange._store.reader import Labels, RunReader
from antrange._units import Metres
from antrange_sequences._planning.bench import Bench
from antrange_sequences._planning.recipe import Span
from antrange_sequences._planning.steps import Measure, Position

Length = Annotated[Metres, Field(gt=0)]
WORDS = {"H": "horizontal", "V": "vertical"}
# Far longer than it takes, since it also keeps the operator at the bench.
_HAND_MOVE_S = 600.0


class Heights(Span):
    start_m: Length = 1.0
    stop_m: Length | None = 4.0
    step_m: Length = 0.1


def fixed_position(bench: Bench, distance_m: float, polarization: Polarization) -> Position:
    """The axes that stay put during a scan, of those that the bench has."""
    return bench.on_present_axes(distance_m=distance_m, tilt_deg=0.0, roll_deg=ROLL_DEG[polarization])


def manual_polarization_prompt(bench: Bench, rx: str, polarization: Polarization) -> str:
    """A bench with no roll axis leaves the receiving antenna's polarization to the operator."""
    return "" if bench.axes.roll else f" Turn {rx} {WORDS[polarization]} too."


def least_motion(bench: Bench, start: Position, loops: Sequence[Sequence[Measure]]) -> list[Measure]:
    """Every combination of one entry from each loop, in the quickest nesting, direction and turning.

    Back and forth is usually best, but an axis that must arrive from one side may do better one way.
    """
    candidates = (
        _nested(
            [loop[::-1] if flip else loop for loop, flip in zip(order, flips, strict=True)], back_and_forth
        )
        for order in itertools.permutations([loop for loop in loops if len(loop) > 1])
        for flips in itertools.product((False, True), repeat=len(order))
        for back_and_forth in (True, False)
    )
    constant = [loop[0] for loop in loops if len(loop) == 1]
    move_s = _move_timer(bench)

    def duration_s(visits: list[tuple[Measure, ...]]) -> float:
        first = sum(move_s(start, part.position) for part in visits[0])
        return first + sum(
            max(
                (
                    move_s(old.position, new.position)
                    for old, new in zip(*pair, strict=True)
                    if old is not new
                ),
                default=0,
            )
            for pair in itertools.pairwise(visits)
        )

    return [_merged([*constant, *visit]) for visit in min(candidates, key=duration_s)]


def _nested(loops: list[Sequence[Measure]], back_and_forth: bool) -> list[tuple[Measure, ...]]:
    if not loops:
        return [()]
    inner = _nested(loops[1:], back_and_forth)
    return [
        (outer, *rest)
        for number, outer in enumerate(loops[0])
        for rest in (inner[::-1] if back_and_forth and number % 2 else inner)
    ]


def _move_timer(bench: Bench) -> Callable[[Position, Position], float]:
    @functools.cache
    def axis_s(key: str, start: float, target: float) -> float:
        spec = bench.require_axis(key)
        legs = itertools.pairwise([start, *spec.stops(start, target)])
        travel_s = sum(spec.travel_time_s(end - begin) for begin, end in legs)
        return 0.0 if start == target else spec.settle_s + (travel_s if spec.controller else _HAND_MOVE_S)

    return lambda start, target: max(
        (axis_s(key, start.get(key, value), value) for key, value in target.items()), default=0.0
    )


def _merged(parts: list[Measure]) -> Measure:
    return Measure(
        {key: value for part in parts for key, value in part.position.items()},
        {key: value for part in parts for key, value in part.labels.items()},
    )


def read_scans(run: RunReader, locate_antenna: Callable[[Position], Labels]) -> list[Scan]:
    """`locate_antenna` gives a position's antenna_height_m, range_m and, when aimed, aim_error_deg."""
    scans = []
    for series in run.series():
        order = sorted(
            range(len(series.s)),
            key=lambda row: [series.commanded[row].get(key, 0.0) for key in ("height_m", "azimuth_deg")],
        )
        read_backs = [{key: float(values[row]) for key, values in series.positions.items()} for row in order]
        places = [position | locate_antenna(position) for position in read_backs]
        columns = {
            key: np.array([place.get(key, math.nan) for place in places])
            for key in ("antenna_height_m", "range_m", "azimuth_deg", "aim_error_deg")
        }
        scans.append(
            Scan(
                setup=str(series.labels["setup"]),
                polarization="H" if series.labels["polarization"] == "H" else "V",
                stop=np.array([series.commanded[row].get("height_m", 0.0) for row in order]),
                height_m=columns.pop("antenna_height_m"),
                frequency_hz=run.frequency_hz,
                s21=series.s[order][:, :, 1, 0],
                **columns,
            )
        )
    return scans
