"""Whoever follows a run as it goes."""

from antrange._arrays import ComplexArray
from antrange._store.reader import Point, RunReader


class Observer:
    """Override what is wanted. Each call is made on the sequencer's thread, so it must be quick."""

    def on_start(self, run: RunReader) -> None: ...

    def on_point(self, point: Point, raw: ComplexArray, remaining_s: float) -> None:
        """`remaining_s` is the real time that the rest of the plan should take, the operator's aside."""

    def on_event(self, kind: str, text: str) -> None: ...
