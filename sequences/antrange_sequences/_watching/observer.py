"""Whoever follows a run as it goes."""

from antrange._arrays import ComplexArray
from antrange._store.reader import Point, RunReader

# The states in which a run ends. Each is also the kind of its last event.
END_STATES = ("finished", "failed", "stopped")


class Observer:
    """Override what is wanted. Each call is made on the sequencer's thread, so it must be quick."""

    def on_start(self, run: RunReader) -> None: ...

    def on_point(self, point: Point, raw: ComplexArray, remaining_s: float) -> None:
        """`remaining_s` is the real time that the steps planned so far should take, the operator's aside."""

    def on_stage(self, run: RunReader) -> None:
        """A stage has been added, or the plan has ended. The event with its reason follows."""

    def on_event(self, kind: str, text: str) -> None: ...
