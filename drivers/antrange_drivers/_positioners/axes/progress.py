"""How one leg of a move is getting on, judged from its polls."""

from dataclasses import dataclass, field
from typing import Literal

from antrange_drivers._clock import Clock

_STALL_S = 5.0
# Controllers read idle for a moment in mid-move, as in a reversal. A stop lasts longer.
HALT_S = 0.5


@dataclass
class Progress:
    """`position` is where it last got to. Before `credible_s`, idle may mean that the motor is yet to start.

    `least_step` is more than an encoder's flicker, and None for a switch, which shows no progress.
    """

    clock: Clock
    position: float
    least_step: float | None
    start_delay_s: float
    credible_s: float
    deadline_s: float
    halted_s: float | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        self._has_started = self._was_busy = False
        self._advance_to(self.position)

    def judge(
        self, polled_s: float, position: float, *, busy: bool, on_target: bool
    ) -> Literal["stopped", "stalled", "overdue"] | None:
        advanced = self.least_step is not None and abs(position - self.position) > self.least_step
        # Some drivers never say busy. Only their next poll can show that they move all the same.
        idle_tells = self._was_busy or not self._has_started
        self._has_started |= busy or advanced
        self._was_busy |= busy
        if advanced:
            self._advance_to(position)
        stalled = self.least_step is not None and polled_s > self._stall_deadline_s
        overdue = polled_s > self.deadline_s
        if busy or on_target:
            self.halted_s = None
        elif advanced:
            self.halted_s = self.clock.now_s() if idle_tells else None
        elif stalled or overdue or self._has_stayed_halted(polled_s):
            return "stopped"
        return "stalled" if stalled else "overdue" if overdue else None

    def _has_stayed_halted(self, polled_s: float) -> bool:
        """A motor that was never seen to start may only be late, so it is given the time of a stall."""
        if not self._has_started or polled_s < self.credible_s:
            return False
        if self.halted_s is None:
            self.halted_s = self.clock.now_s()
        return polled_s > self.halted_s + HALT_S

    def _advance_to(self, position: float) -> None:
        self.position = position
        self._stall_deadline_s = self.clock.deadline_s(_STALL_S + self.start_delay_s, 0.5)
