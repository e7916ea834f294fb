"""All the motorized axes of a bench, moved as one."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial

from antrange._errors import InputError
from antrange_drivers._clock import Clock
from antrange_drivers._errors import InstrumentError, SwitchClosed, UnorderedStop
from antrange_drivers._positioners.axes.axis import Axis
from antrange_drivers._positioners.axes.config import AxisSpec
from antrange_drivers._positioners.base import Controller

_log = logging.getLogger(__name__)


class AxisGroup:
    """Any error or interruption during a move stops every axis.

    After an UnorderedStop nothing moves until `release`. `bench_axes` are all of the bench's, held here or not.
    """

    def __init__(
        self,
        controllers: Mapping[str, Controller],
        axes: Mapping[str, Axis],
        clock: Clock,
        bench_axes: Iterable[AxisSpec] = (),
    ) -> None:
        self.controllers = controllers
        self.axes = axes
        self._clock = clock
        self._specs = {spec.key: spec for spec in (*bench_axes, *(axis.spec for axis in axes.values()))}
        self._waiting: dict[str, float] = {}
        self.unordered_stop = ""
        self.settings_warnings: list[str] = []

    def connect(self, name: str, *, check: bool = True) -> str:
        """Without `check` the controller's settings are not asked for, as when connecting only to stop."""
        controller = self.controllers[name]
        axes = [axis for axis in self.axes.values() if axis.controller is controller]
        with self._noting_stops():
            identity = controller.connect([axis.spec.channel for axis in axes])
            warnings = [warning for axis in axes if check for warning in axis.check_settings()]
        for warning in warnings:
            if warning not in self.settings_warnings:
                self.settings_warnings.append(warning)
                _log.warning("%s", warning)
        return identity

    def close(self) -> None:
        for controller in self.controllers.values():
            controller.close()

    def release(self) -> None:
        """A person has said that the axes may move again."""
        self.unordered_stop = ""

    def survey(self) -> list[str]:
        """Read every axis afresh, at rest. Returns the keys of those that something else has moved."""
        with self._stopping_on_error():
            return [key for key, axis in self.axes.items() if axis.survey()]

    def closed_switches(self) -> list[str]:
        """The keys of the axes that are on a limit switch at this instant, other than by their homing."""
        with self._stopping_on_error():
            for axis in self.axes.values():
                axis.read_signals()
        return [key for key, axis in self.axes.items() if axis.switches.closed and not axis.switches.is_home]

    def back_off(self, key: str, step: float) -> None:
        """On a person's order only, who has seen which way is off the switch."""
        with self._moving():
            self.axes[key].back_off(step)

    def homed_with(self, key: str) -> list[AxisSpec]:
        """The bench's other axes that homing this one may move."""
        axis = self.axes[key]
        return [
            spec
            for spec in self._specs.values()
            if spec.key != key
            and spec.controller == axis.spec.controller
            and axis.controller.homing_moves(axis.spec.channel, spec.channel)
        ]

    def homing_rule(self, key: str) -> str:
        """The strictest rule of all the axes that homing this one may move."""
        rules = [spec.homing for spec in (self.axes[key].spec, *self.homed_with(key))]
        return max(rules, key=("auto", "ask", "never").index)

    def home(self, key: str, *, from_switch: bool = False) -> None:
        """`from_switch` is for a person's own order: it leaves a closed switch to the controller."""
        axis, carried = self.axes[key], self.homed_with(key)
        for spec in (axis.spec, *carried):
            if spec.homing == "never":
                remedy = "allow its homing, or, if GRBL does not home it, list those that it does in `homes`"
                raise InputError(
                    f"homing the {axis.spec.name} axis would move the {spec.name} axis, "
                    f'whose rule is homing = "never"{f": {remedy}" if spec in carried else ""}'
                )
        with self._moving():
            if not from_switch and (closed := self.closed_switches()):
                raise SwitchClosed(
                    f"the {self.axes[closed[0]].spec.name} axis is at a limit switch: back it off before homing"
                )
            for other in self.axes.values():
                if other.controller is not axis.controller:
                    other.check_unmoved()  # A hold on one controller holds them all.
            others = [it for it in self.axes.values() if it.controller is axis.controller and it is not axis]
            for other in (axis, *others):
                other.survey()  # A counter that is wrong already must not pass for one that homing has set.
            is_referenced = axis.controller.is_referenced
            renewed = [it for it in others if it.spec in carried or not is_referenced(it.spec.channel)]
            for other in others:
                if other.spec in carried:
                    other.lose_reference()
            axis.home()
            for other in others:
                if other not in renewed:
                    other.survey()
                elif is_referenced(other.spec.channel):
                    other.accept_reference()
                elif other.may_be_moving:
                    other.wait_for_rest()

    def look_for_stop(self) -> None:
        """Before abandoning a move for another instrument's fault: note whether a person has stopped it."""
        for axis in self.axes.values():
            self._succeeds(axis.check_not_stopped)

    def start(self, targets: Mapping[str, float]) -> None:
        """Set off without waiting. An axis that is at its target, or on the way there, is left alone."""
        with self._moving():
            self._waiting = {
                key: target for key, target in targets.items() if target != self.axes[key].target
            }
            self._start_waiting()

    def take_turns(self, key: str, other_key: str) -> bool:
        """Whether one must wait for the other. A mast and its polarization switch share one busy flag."""
        axis, other = self.axes.get(key), self.axes.get(other_key)
        if axis is None or other is None or axis.controller is not other.controller:
            return False
        shared_flag = axis is not other and axis.spec.channel.name.upper() == other.spec.channel.name.upper()
        return shared_flag or not axis.controller.moves_together

    def wait_for_arrival(self) -> None:
        with self._stopping_on_error():
            while moving := [axis for axis in self.axes.values() if axis.moving]:
                axis = min(moving, key=lambda axis: axis.next_poll_s)
                self._clock.sleep_until(axis.next_poll_s)
                self._clock.heed()
                axis.poll()
                self._start_waiting()

    def settle(self) -> dict[str, float]:
        """Wait out each axis's settling time, then read all back, idle and on target."""
        with self._stopping_on_error():
            for axis in self.axes.values():
                self._clock.sleep_until(axis.arrived_s + axis.spec.settle_s)
            return {key: axis.confirm() for key, axis in self.axes.items()}

    def stop(self) -> list[str]:
        """Stop every axis and see it at rest, reopening a bad link to do so. Returns those that may still move."""
        self.send_stops()
        heed, self._clock.heed = self._clock.heed, lambda: None  # No request may cut this short.
        try:
            return [
                axis.spec.name
                for axis in self.axes.values()
                if axis.may_be_moving
                and not self._succeeds(partial(self._wait_for_rest, axis))
                and not self._succeeds(partial(self._reconnect_and_stop, axis))
            ]
        finally:
            self._clock.heed = heed

    def _wait_for_rest(self, axis: Axis) -> None:
        axis.wait_for_rest(insist=True)
        if axis.hold:
            self.unordered_stop = f"the {axis.spec.name} axis is held by its controller: {axis.hold}"

    def _reconnect_and_stop(self, axis: Axis) -> None:
        self.connect(str(axis.spec.controller), check=False)
        neighbours = [other for other in self.axes.values() if other.controller is axis.controller]
        for neighbour in neighbours:
            self._succeeds(neighbour.check_not_stopped)
        for neighbour in neighbours:
            neighbour.stop()
        self._wait_for_rest(axis)

    def send_stops(self) -> None:
        """Waits for nothing; `stop` sees the axes to rest."""
        self._waiting = {}
        for axis in sorted(self.axes.values(), key=lambda axis: not axis.may_be_moving):
            self._succeeds(axis.stop)

    def _start_waiting(self) -> None:
        for key in list(self._waiting):
            if any(axis.seems_halted for axis in self.axes.values()):
                return
            if not any(axis.moving and self.take_turns(key, other) for other, axis in self.axes.items()):
                for other in self.axes.values():
                    if other is not self.axes[key]:
                        other.check_unmoved()
                self.axes[key].start(self._waiting.pop(key))

    @contextmanager
    def _moving(self) -> Iterator[None]:
        with self._stopping_on_error():
            if self.unordered_stop:
                raise UnorderedStop(self.unordered_stop)
            yield

    @contextmanager
    def _noting_stops(self) -> Iterator[None]:
        try:
            yield
        except UnorderedStop as stop:
            self.unordered_stop = str(stop)
            raise

    @contextmanager
    def _stopping_on_error(self) -> Iterator[None]:
        try:
            with self._noting_stops():
                yield
        except BaseException as error:
            # A fault that follows a halt, such as a lost link, must not hide it.
            halted = [axis.spec.name for axis in self.axes.values() if axis.seems_halted]
            if halted and isinstance(error, InstrumentError) and not isinstance(error, SwitchClosed):
                self.unordered_stop = (
                    self.unordered_stop or f"the {halted[0]} axis stopped short of its target"
                )
            restarted = [axis.controller for axis in self.axes.values() if axis.was_zeroed]
            for axis in self.axes.values():
                if axis.controller in restarted:
                    axis.note_restart()
            self.send_stops()
            raise

    def _succeeds(self, action: Callable[[], None]) -> bool:
        try:
            with self._noting_stops():
                action()
        except InstrumentError as error:
            _log.debug("while stopping: %s", error)
            return False
        return True
