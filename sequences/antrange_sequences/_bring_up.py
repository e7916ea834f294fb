"""Working a bench by hand: selftest, move and home."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial

from antrange._errors import InputError, RunFailed
from antrange_drivers._analyzers.base import SweepSettings
from antrange_drivers._errors import InstrumentError, LinkError
from antrange_drivers._positioners.axis import Axis
from antrange_sequences._planning.bench import Bench
from antrange_sequences._planning.job import Document
from antrange_sequences._planning.routes import check_position, route
from antrange_sequences._planning.steps import Position
from antrange_sequences._running.control import owning_instruments
from antrange_sequences._running.operator import Operator, Request
from antrange_sequences._running.rig import Rig

_SMALL_MOVE = {"linear": 0.02, "rotary": 3.0}


@dataclass(frozen=True)
class Finding:
    device: str
    test: str
    passed: bool
    detail: str


class Workbench:
    def __init__(self, rig: Rig, operator: Operator) -> None:
        self._rig, self._operator = rig, operator
        self.findings: list[Finding] = []

    def connect_axes(self) -> None:
        try:
            for name in self._rig.stage.controllers:
                self._rig.stage.connect(name)
            for axis in self._rig.stage.axes.values():
                axis.locate()
        except InstrumentError as error:
            raise InputError(str(error)) from error

    def position(self) -> Position:
        return {key: axis.position for key, axis in self._rig.stage.axes.items() if not axis.needs_homing}

    def unreferenced_names(self) -> list[str]:
        return [axis.spec.name for axis in self._rig.stage.axes.values() if axis.needs_homing]

    def homeable_keys(self) -> list[str]:
        return [key for key, axis in self._rig.stage.axes.items() if axis.can_home]

    def home(self, key: str) -> str:
        """Whoever asks for this by name has confirmed it."""
        axis = self._motor(key)
        if not axis.can_home:
            raise InputError(
                f"the {axis.spec.name} axis cannot be homed: it has no such command, or it is forbidden"
            )
        self._rig.home(key)
        return f"at {axis.spec.format(axis.position)}"

    def move(self, target: Position) -> None:
        for key in target:
            self._motor(key)
        check_position(self._rig.bench, target)
        for axis in self._rig.stage.axes.values():
            self._home_if_needed(axis)
        for leg in self._legs(target):
            self._rig.stage.start(leg)
            self._rig.stage.wait_for_arrival()
        self._rig.stage.settle()

    def selftest(self, sweep: SweepSettings) -> None:
        rig = self._rig
        self._try_in_turn(
            "analyzer",
            identify=rig.connect_analyzer,
            set_up=lambda: f"{len(rig.analyzer.configure(sweep))} settings read back",
            sweep=partial(self._test_sweep, sweep),
            **(
                {"switch_terms": self._test_switch_terms}
                if rig.bench.kit and rig.bench.kit.thru.kind == "unknown"
                else {}
            ),
        )
        if self.findings[0].passed:  # Whatever else failed, nobody is to watch the axes with RF on.
            self._try_in_turn("analyzer", turn_rf_off=self._test_rf_off)
        found = [
            self._try_in_turn(name, identify=partial(rig.stage.connect, name))
            for name in rig.stage.controllers
        ]
        # No move is known to be safe until every axis has told where it is.
        located = all(found) and all(
            self._try_in_turn(axis.spec.name, locate=partial(self._test_locating, axis))
            for axis in rig.stage.axes.values()
        )
        for axis in rig.stage.axes.values():
            if not located:
                self.findings.append(
                    Finding(axis.spec.name, "move", False, "not tried, after the failure above")
                )
                continue
            origin = axis.position
            located = self._try_in_turn(
                axis.spec.name,
                move=partial(self._test_move, axis),
                stop=partial(self._test_stop, axis, origin),
            )

    def _try_in_turn(self, device: str, **tests: Callable[[], str | None]) -> bool:
        for name, test in tests.items():
            try:
                finding = Finding(device, name.replace("_", " "), True, test() or "")
            except (InstrumentError, InputError) as error:
                finding = Finding(device, name.replace("_", " "), False, str(error))
            self.findings.append(finding)
            if not finding.passed:
                return False
        return True

    def _test_sweep(self, sweep: SweepSettings) -> str:
        rig = self._rig
        rig.set_rf(True)
        started_s = rig.clock.now_s()
        rig.analyzer.sweep()
        taken_s = rig.clock.now_s() - started_s
        points = len(rig.analyzer.fetch())
        return f"{points} points in {taken_s:.2f} s (estimate {rig.bench.analyzer.estimate_sweep_s(sweep):.2f} s)"

    def _test_rf_off(self) -> None:
        try:
            self._rig.set_rf(False)
        except LinkError:
            self._rig.connect_analyzer()
            self._rig.set_rf(False)

    def _test_switch_terms(self) -> str:
        return f"at most {abs(self._rig.analyzer.measure_switch_terms()).max():.2f}"

    def _test_locating(self, axis: Axis) -> str:
        axis.locate()
        homed = self._home_if_needed(axis)
        return f"{'homed, ' * homed}at {axis.spec.format(axis.position)}"

    def _test_move(self, axis: Axis) -> str:
        spec, origin = axis.spec, axis.position
        if spec.channel.motion == "switch":
            target = 0.0 if origin else 90.0
        else:
            toward_middle = (spec.minimum + spec.maximum) / 2 - origin
            target = origin + math.copysign(_SMALL_MOVE[spec.channel.motion], toward_middle)
            target = min(max(target, spec.minimum), spec.maximum)
        self._confirm(
            Request(
                f"The {spec.name} axis will move from {spec.format(origin)} to {spec.format(target)} and back. "
                "Make sure its way is clear."
            )
        )
        started_s = self._rig.clock.now_s()
        self.move({spec.key: target})
        taken_s = axis.arrived_s - started_s
        # Read-back cannot reveal a wrong offset, scale or polarization code. Only a person can.
        self._confirm(
            Request(f"See that the {spec.name} really is {spec.format(target)}. If not, press Ctrl-C.")
        )
        estimate_s = spec.travel_time_s(target - origin)
        return f"to {spec.format(axis.position)} in {taken_s:.2f} s (estimate {estimate_s:.2f} s)"

    def _test_stop(self, axis: Axis, origin: float) -> str:
        spec = axis.spec
        origin = min(max(0.0 if math.isnan(origin) else origin, spec.minimum), spec.maximum)
        way = abs(axis.position - origin)
        self._rig.stage.start(self._legs({spec.key: origin})[0])
        axis.stop()
        # A stop that came late proves nothing, and a polarization switch need not halt halfway.
        was_early = abs(axis.read_position() - origin) > 0.75 * way and spec.channel.motion != "switch"
        if self._rig.stage.stop():
            raise InstrumentError("it was not seen to stop")
        axis.locate()
        stopped_at = axis.position
        if was_early and abs(stopped_at - origin) < 0.1 * way:
            raise InstrumentError(f"it ignored the stop, and ran on to {spec.format(stopped_at)}")
        self.move({spec.key: origin})
        where = "in transit" if math.isnan(stopped_at) else f"at {spec.format(stopped_at)}"
        return f"stopped {where}, then back at {spec.format(axis.position)}" + (
            "" if was_early or spec.channel.motion == "switch" else "; too short a move to prove the stop"
        )

    def _legs(self, target: Position) -> list[Position]:
        # Nobody has said how a hand-rolled antenna stands, so give it the room of a vertical one.
        bench = self._rig.bench
        start = bench.on_present_axes(roll_deg=90.0) | self._rig.position()
        try:
            return route(bench, start, target) or [target]
        except InputError:
            check_position(bench, start | target)  # It names the rule, if the target itself breaks one.
            raise

    def _home_if_needed(self, axis: Axis) -> bool:
        if not axis.needs_homing:
            return False
        if axis.spec.homing == "ask":
            self._confirm(self._rig.homing_request(axis.spec.key))
        self.home(axis.spec.key)
        return True

    def _motor(self, key: str) -> Axis:
        if key not in self._rig.stage.axes:
            raise InputError(f"the bench has no motor for the {key.rpartition('_')[0]} axis")
        return self._rig.stage.axes[key]

    def _confirm(self, request: Request) -> None:
        self._operator.ask(request)
        while not self._operator.has_confirmed():
            time.sleep(0.05)


@contextmanager
def workbench(bench: Document[Bench], operator: Operator) -> Iterator[Workbench]:
    """However the work ends, the axes are stopped and RF is off."""
    rig = Rig(bench, [key for key, spec in bench.model.axis_specs.items() if spec.controller])
    with owning_instruments(rig.addresses):
        problems = []
        try:
            yield Workbench(rig, operator)
        except InstrumentError as error:
            problems.append(str(error))
        finally:
            with closing(rig):
                problems += rig.make_safe()
            if problems:
                raise RunFailed("; ".join(problems))
