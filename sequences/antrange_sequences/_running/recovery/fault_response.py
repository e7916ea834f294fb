"""What a run does about a fault, or a stop that it did not order."""

from antrange_drivers._analyzers.base import HardwareFault
from antrange_drivers._errors import InstrumentError, MotionError, SwitchClosed
from antrange_sequences._running.journal import Journal
from antrange_sequences._running.operator import Request
from antrange_sequences._running.recovery.operator_wait import OperatorWait
from antrange_sequences._running.recovery.retries import RetryBudget
from antrange_sequences._running.rig import Rig

_MAKE_SAFE_AGAIN_S = 30.0


class FaultResponse:
    def __init__(self, rig: Rig, journal: Journal, attendance: OperatorWait, budget: RetryBudget) -> None:
        self._rig, self._journal, self._operator_wait, self._budget = rig, journal, attendance, budget
        self._fault: InstrumentError | None = None
        self._was_held = False
        self._analyzer_is_suspect = False

    def note_fault(self, fault: InstrumentError) -> None:
        self._fault = fault
        self._analyzer_is_suspect |= isinstance(fault, HardwareFault)
        may_retry = self._rig.bench.recovery.restart_unasked and not isinstance(fault, SwitchClosed)
        if isinstance(fault, MotionError) and not may_retry:
            self._journal.hold(str(fault))

    def note_hidden_stop(self) -> None:
        """A person's stop can come to light under another fault, or while the bench is being made safe."""
        if cause := self._rig.positioners.unordered_stop:
            self._journal.hold(cause)

    def back_off(self) -> None:
        """Make the bench safe and, unless a person is needed, wait for the next try. Raises if there is none."""
        assert self._fault is not None
        warnings = self._rig.make_safe()
        self.note_hidden_stop()
        self._journal.enter("recovering", str(self._fault))
        self._journal.event("fault", "; ".join([str(self._fault), *warnings]))
        wait_s = self._budget.spend(self._fault)
        if not self._journal.held:
            self._rig.clock.sleep(wait_s)

    def await_release(self) -> None:
        """Needs no instrument, so that no other fault can come between the stop and the person."""
        rig, cause = self._rig, self._journal.held
        warnings, tried_s = rig.make_safe(), rig.clock.now_s()

        def keep_safe() -> None:
            nonlocal warnings, tried_s
            if warnings and rig.clock.now_s() > tried_s + _MAKE_SAFE_AGAIN_S:
                warnings, tried_s = rig.make_safe(), rig.clock.now_s()

        account = "; ".join([cause, *warnings])
        self._journal.event("held", account)
        self._budget.call_operator(cause)
        text = (
            f"The run is held: {account}. Nothing moves until you confirm. "
            "See that nobody and nothing is in the way, and release any stop, hold or door."
        )
        self._operator_wait.await_confirmation(Request(text, "stop"), keep_safe)
        self._journal.release()
        rig.positioners.release()
        self._was_held = True

    def note_connection(self) -> None:
        """One recovery, even where a fault has led to a hold."""
        if (self._fault or self._was_held) and not self._analyzer_is_suspect:
            self._journal.event("recovered", "The instruments answer, and their settings are verified.")
        self._fault, self._was_held = None, False

    def note_sound_sweep(self) -> None:
        """A hardware fault may show only with RF on, so that connecting afresh proves nothing."""
        if self._analyzer_is_suspect:
            self._analyzer_is_suspect = False
            self._journal.event("recovered", "The analyzer's fault has gone: a sweep was sound.")
