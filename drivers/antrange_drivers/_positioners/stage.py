"""All the motorized axes of a bench, moved as one."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial

from antrange_drivers._clock import Clock
from antrange_drivers._errors import InstrumentError
from antrange_drivers._positioners.axis import Axis
from antrange_drivers._positioners.base import Controller

_log = logging.getLogger(__name__)


class Stage:
    """Any error or interruption during a move stops every axis."""

    def __init__(self, controllers: Mapping[str, Controller], axes: Mapping[str, Axis], clock: Clock) -> None:
        self.controllers = controllers
        self.axes = axes
        self._clock = clock
        self._waiting: dict[str, float] = {}

    def connect(self, name: str) -> str:
        controller = self.controllers[name]
        return controller.connect(
            [axis.spec.channel for axis in self.axes.values() if axis.controller is controller]
        )

    def close(self) -> None:
        for controller in self.controllers.values():
            controller.close()

    def home(self, key: str) -> None:
        with self._stopping_on_error():
            self.axes[key].home()
            for axis in self.axes.values():  # Some controllers home all their axes at once.
                if axis.controller is self.axes[key].controller and not axis.needs_homing:
                    axis.accept_reference()

    def start(self, targets: Mapping[str, float]) -> None:
        """Set off without waiting. An axis that is at its target, or on the way there, is left alone."""
        with self._stopping_on_error():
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
        self._send_stops()
        heed, self._clock.heed = self._clock.heed, lambda: None  # No request may cut this short.
        try:
            return [
                axis.spec.name
                for axis in self.axes.values()
                if axis.may_be_moving
                and not _succeeds(partial(axis.wait_for_rest, insist=True))
                and not _succeeds(partial(self._restop, axis))
            ]
        finally:
            self._clock.heed = heed

    def _restop(self, axis: Axis) -> None:
        self.connect(str(axis.spec.controller))
        for neighbour in self.axes.values():
            if neighbour.controller is axis.controller:
                neighbour.stop()
        axis.wait_for_rest(insist=True)

    def _send_stops(self) -> None:
        self._waiting = {}
        for axis in sorted(self.axes.values(), key=lambda axis: not axis.may_be_moving):
            _succeeds(axis.stop)

    def _start_waiting(self) -> None:
        for key in list(self._waiting):
            if not any(axis.moving and self.take_turns(key, other) for other, axis in self.axes.items()):
                self.axes[key].start(self._waiting.pop(key))

    @contextmanager
    def _stopping_on_error(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self._send_stops()
            raise


def _succeeds(action: Callable[[], None]) -> bool:
    try:
        action()
    except InstrumentError as error:
        _log.debug("while stopping: %s", error)
        return False
    return True
