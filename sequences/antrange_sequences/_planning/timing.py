"""How long steps take, the operator's time aside."""

from antrange_drivers._analyzers.base import SweepSettings
from antrange_sequences._planning.bench import Bench
from antrange_sequences._planning.routes import check_position, route
from antrange_sequences._planning.steps import Calibrate, Position, Step


def walk(bench: Bench, sweep: SweepSettings, steps: list[Step]) -> list[float]:
    """The seconds for each step. Raises InputError at the first unsafe position or path."""
    here: Position = {}
    durations_s = []
    for step in steps:
        if isinstance(step, Calibrate):
            durations_s.append(0.0)
            continue
        check_position(bench, step.position)
        durations_s.append(_move_s(bench, here, step.position) + bench.analyzer.estimate_sweep_s(sweep))
        here.update(step.position)
    return durations_s


def _move_s(bench: Bench, start: Position, target: Position) -> float:
    clock_s = settled_s = 0.0
    for leg in route(bench, start, target):
        leg_s = 0.0
        for key, value in leg.items():
            spec, position, travel_s = bench.axis_specs[key], start.get(key, value), 0.0
            for stop in spec.stops(position, value):
                travel_s += spec.travel_time_s(stop - position) + spec.move_overhead_s * (stop != position)
                position = stop
            leg_s, settled_s = max(leg_s, travel_s), max(settled_s, clock_s + travel_s + spec.settle_s)
        clock_s, start = clock_s + leg_s, start | leg
    return settled_s
