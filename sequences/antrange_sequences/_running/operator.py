"""The person at the bench, as the sequencer sees them."""

from dataclasses import dataclass, field
from typing import Literal, Protocol

from antrange._store.reader import Labels


@dataclass(frozen=True)
class Request:
    """`text` is for a person; `kind` and `details` say the same to a simulated one."""

    text: str
    kind: Literal[
        "bare",
        "standard",
        "thru",
        "setup",
        "axis",
        "confirm",
        "stop",
        "switch",
        "reference",
        "clear",
        "unmount",
    ] = "confirm"
    details: Labels = field(default_factory=dict)


class Operator(Protocol):
    def ask(self, request: Request) -> None:
        """Put the request, without waiting."""

    def has_confirmed(self) -> bool: ...
