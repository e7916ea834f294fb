"""All the motorized axes of a bench, moved as one."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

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
        self._reached: set[str | None] = set()

    def connect(self, name: str) -> str:
        controller = self.controllers[name]
        identity = controller.connect(
            [axis.spec.channel for axis in self.axes.values() if axis.controller is controller]
        )
        self._reached.add(name)
        return identity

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
        """Stop every axis, reopening a dead link to do it. Returns the axes that could not be reached."""
        self._waiting = {}
        reached = [axis for axis in self.axes.values() if axis.spec.controller in self._reached]
        failed = [axis for axis in reached if not _try_to_stop(axis)]
        unreached = []
        for axis in failed:
            try:
                self.connect(str(axis.spec.controller))
                axis.stop()
            except InstrumentError:
                unreached.append(axis.spec.name)
        return unreached

    def _start_waiting(self) -> None:
        for key in list(self._waiting):
            controller = self.axes[key].controller
            occupied = any(axis.moving and axis.controller is controller for axis in self.axes.values())
            if controller.moves_together or not occupied:
                self.axes[key].start(self._waiting.pop(key))

    @contextmanager
    def _stopping_on_error(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self._waiting = {}
            for axis in self.axes.values():
                _try_to_stop(axis)
            raise


def _try_to_stop(axis: Axis) -> bool:
    try:
        axis.stop()
    except InstrumentError as error:
        _log.debug("stopping the %s axis: %s", axis.spec.name, error)
        return False
    return True
