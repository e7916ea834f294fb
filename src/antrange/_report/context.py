"""What a report says besides its results."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class ReportContext:
    """`facts` are (label, value) and `events` are (time, kind, text)."""

    title: str
    simulated: bool = False
    facts: Sequence[tuple[str, str]] = ()
    events: Sequence[tuple[str, str, str]] = ()
    notes: Sequence[str] = ()
