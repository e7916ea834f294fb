"""Puts the drift watch's visits to a reference position into a plan."""

import itertools
from collections.abc import Hashable, Iterator
from dataclasses import replace

from antrange_sequences._planning.bench import Bench
from antrange_sequences._planning.steps import Measure, Step

_SHORTEST_WATCHED_S = 120.0


def with_revisits(
    steps: list[Step],
    durations_s: list[float],
    bench: Bench,
    interval_s: float,
    earlier: list[Step] | None = None,
) -> list[Step]:
    """A series visits its middle point before it starts, every `interval_s`, and when it has ended.

    One that goes out and back along the rail visits it at the turn too: the two legs cannot show what drift
    has done by then.

    `earlier` is given for a plan in stages. A series may then go on, so it is watched however brief, and it keeps
    the place that it first visited. The visit after each stage serves for that at a turn.
    """
    measured = [step for step in earlier or [] if isinstance(step, Measure)]
    planned: list[Step] = []
    for series in _series(list(zip(steps, durations_s, strict=True))):
        points = [step for step, _ in series if isinstance(step, Measure)]
        is_brief = sum(seconds for _, seconds in series[1:]) < min(_SHORTEST_WATCHED_S, interval_s)
        names = set(map(_series_of, points))
        before = [step for step in measured if _series_of(step) in names]
        if not points or (is_brief and earlier is None) or _has_manual_axis([*points, *before], bench):
            planned += [step for step, _ in series]
            continue
        turn = _turn(points)
        along = sorted(points, key=lambda point: point.position["distance_m"]) if turn else points
        middle = replace(along[len(along) // 2], is_reference=True)
        revisit = next((step for step in before if step.is_reference), middle)
        has_just_visited = earlier and not planned and earlier[-1] == revisit
        since_s = 0.0 if has_just_visited else interval_s
        for step, seconds in series:
            if since_s >= interval_s or (step is turn and earlier is None):
                planned.append(revisit)
                since_s = 0.0
            planned.append(step)
            since_s += seconds
        planned.append(revisit)
    return planned


def _turn(points: list[Measure]) -> Measure | None:
    """The first point of a distance sweep's way back."""
    steps = itertools.pairwise(points if "sweep" in points[0].labels else [])
    return next((to for at, to in steps if to.position["distance_m"] < at.position["distance_m"]), None)


def _series_of(step: Measure) -> Hashable:
    return step.settings, frozenset(step.labels.items())


def _series(timed: list[tuple[Step, float]]) -> Iterator[list[tuple[Step, float]]]:
    """Stretches of equal labels. Those that take turns, as two polarizations may, are watched as one."""
    for _, group in itertools.groupby(timed, lambda pair: isinstance(pair[0], Measure)):
        stretch = list(group)
        names = [_series_of(step) if isinstance(step, Measure) else None for step, _ in stretch]
        last = {name: number for number, name in enumerate(names)}
        start = end = 0
        for number, name in enumerate(names):
            end = max(end, last[name])
            if number == end:
                yield stretch[start : end + 1]
                start = end + 1


def _has_manual_axis(points: list[Measure], bench: Bench) -> bool:
    """A position that is set by hand repeats too poorly to show drift."""
    by_hand = [key for key in points[0].position if bench.axis_specs[key].controller is None]
    return any(point.position[key] != points[0].position[key] for point in points for key in by_hand)
