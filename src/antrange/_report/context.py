"""What a report says besides its results."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Block:
    """A part of a page. `image` is a data URI, `text` its caption, and `rows` begin with their header."""

    heading: str = ""
    text: str = ""
    image: str = ""
    rows: Sequence[Sequence[str]] = ()
    is_alert: bool = False


@dataclass(frozen=True)
class ReportContext:
    """`facts` are (label, value) and `events` are (time, kind, text)."""

    title: str
    simulated: bool = False
    facts: Sequence[tuple[str, str]] = ()
    events: Sequence[tuple[str, str, str]] = ()
    notes: Sequence[str] = ()
    blocks: Sequence[Block] = ()
