"""Strikes part of the way through a motion that has not been ordered yet."""

import math
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from antrange_simulators._clock import Clock
from antrange_simulators._range.axis import Axis
from antrange_simulators._range.record import Motion

# Shorter motions are passed over, such as the pull-off that ends a homing.
_SHORTEST_S = 0.2


@dataclass
class _Trap:
    homing: bool
    fraction: float
    action: Callable[[Axis], None]
    controller: str | None
    axis: Axis | None = None
    due_s: float = math.inf


class Ambush:
    """One at a time. The bench's clock waits at the instant, so it is met exactly on any host."""

    def __init__(self, clock: Clock, axes: Iterable[Axis]) -> None:
        self._clock = clock
        self._trap: _Trap | None = None
        self._lock = threading.RLock()
        for axis in axes:
            axis.on_order = self._on_order

    @property
    def is_laid(self) -> bool:
        return self._trap is not None

    def lay(
        self, during: str, fraction: float, action: Callable[[Axis], None], controller: str | None = None
    ) -> None:
        """Call `action` with the axis, `fraction` through the next "homing" or "moving" (of `controller`)."""
        self.cancel()
        self._trap = _Trap(during == "homing", fraction, action, controller)

    def cancel(self) -> None:
        self._trap, self._clock.held_at_s = None, math.inf

    def spring_if_due(self) -> None:
        if self._trap is None:
            return
        with self._lock:
            trap = self._trap
            if trap is None or trap.axis is None or self._clock.now() < trap.due_s:
                return
            try:
                if trap.axis.busy:
                    trap.action(trap.axis)
                    if self._trap is trap:
                        self._trap = None
            finally:  # A motion that ended early leaves the trap for the next.
                trap.axis, self._clock.held_at_s = None, math.inf

    def _on_order(self, axis: Axis, motion: Motion) -> None:
        # The controller's lock is held here, so this takes no other.
        trap, duration_s = self._trap, motion.end_s - motion.start_s
        if trap is None or trap.axis or trap.homing != (motion.cause == "homing") or duration_s < _SHORTEST_S:
            return
        if trap.controller in (None, axis.spec.controller):
            trap.due_s = self._clock.held_at_s = motion.start_s + trap.fraction * duration_s
            trap.axis = axis
            timer = threading.Timer(self._clock.real_seconds_until(trap.due_s) + 1e-3, self.spring_if_due)
            timer.daemon = True
            timer.start()
