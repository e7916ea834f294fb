"""How long steps take, the operator's time aside."""

from collections.abc import Callable

from antrange_drivers._analyzers.base import SweepSettings
from antrange_sequences._planning.antennas import benches_along
from antrange_sequences._planning.bench import Bench
from antrange_sequences._planning.routes import check_position, route
from antrange_sequences._planning.steps import Calibrate, Position, Step

# Whether two axes, given by their keys, cannot move at once. Only their drivers know.
TakeTurns = Callable[[str, str], bool]


def walk(
    bench: Bench, sweep: SweepSettings, steps: list[Step], take_turns: TakeTurns = lambda *_: False
) -> list[float]:
    """The seconds for each step. Raises InputError at the first unsafe position or path."""
    here: Position = {}
    durations_s = []
    for step, loaded in zip(steps, benches_along(bench, steps), strict=True):
        if isinstance(step, Calibrate):
            durations_s.append(0.0)
            continue
        check_position(loaded, step.position)
        move_s = _move_s(loaded, here, step.position, take_turns)
        durations_s.append(move_s + bench.analyzer.estimate_sweep_s(sweep))
        here.update(step.position)
    return durations_s


def _move_s(bench: Bench, start: Position, target: Position, take_turns: TakeTurns) -> float:
    clock_s = settled_s = 0.0
    for leg in route(bench, start, target):
        arrivals_s: dict[str, float] = {}
        for key, value in leg.items():
            spec, position = bench.axis_specs[key], start.get(key, value)
            time_s = max([clock_s, *(s for other, s in arrivals_s.items() if take_turns(key, other))])
            for stop in spec.stops(position, value):
                time_s += spec.travel_time_s(stop - position) + spec.move_overhead_s * (stop != position)
                position = stop
            arrivals_s[key], settled_s = time_s, max(settled_s, time_s + spec.settle_s)
        clock_s, start = max(arrivals_s.values()), start | leg
    return settled_s
