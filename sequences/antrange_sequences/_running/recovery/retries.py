"""How often, and how soon, to try again after a fault."""

from antrange._errors import InputError
from antrange_drivers._errors import InstrumentError, MotionError
from antrange_sequences._planning.bench import Recovery

_FIRST_WAIT_S = 1.0
_LONGEST_WAIT_S = 120.0
_MOST_CALLS = 10


class RetryBudget:
    """Counts the faults since the run last made progress."""

    def __init__(self, limits: Recovery) -> None:
        self._limits = limits
        self.reset()

    def reset(self) -> None:
        self._faults = self._motion_faults = self._calls = 0

    def call_operator(self, cause: str) -> None:
        """Raises once so many confirmations have brought no progress that they cannot be the cure."""
        self._calls += 1
        if self._calls > _MOST_CALLS:
            raise InputError(f"{cause} (gave up after {_MOST_CALLS} confirmations that did not help)")

    def spend(self, fault: InstrumentError) -> float:
        """The seconds to wait before the next try. Raises when there is to be none."""
        self._faults += 1
        self._motion_faults += isinstance(fault, MotionError)
        # An axis that keeps stalling may be pushing on something.
        if self._faults > self._limits.retries or self._motion_faults > self._limits.motion_retries:
            raise InstrumentError(f"{fault} (gave up after {self._faults} tries)") from fault
        return min(_FIRST_WAIT_S * 2.0 ** min(self._faults - 1, 20), _LONGEST_WAIT_S)
