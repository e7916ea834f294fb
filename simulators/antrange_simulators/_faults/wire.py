"""The cable between a client and a device, and what can go wrong on it."""

import math
from collections.abc import Callable

from antrange_simulators._clock import Clock
from antrange_simulators._servers import Link, Session

_LINE_NOISE = b"\xfe"


class Wire:
    """Serves `session`, and calls `on_traffic` before each message passes, either way."""

    def __init__(self, session: Session, clock: Clock, on_traffic: Callable[[], None]) -> None:
        self._session, self._clock, self.on_traffic = session, clock, on_traffic
        self.was_used = False
        self.cuts = self.replies_spoilt = 0
        self._cut_is_unnoticed = False
        self._gone_until_s = 0.0
        self._damage: str | None = None
        self._damage_lasts = False
        self._late_s = 0.0

    @property
    def is_faulty(self) -> bool:
        """A fault is in force, or no client has met it yet."""
        return self._cut_is_unnoticed or self._damage is not None or self._clock.now() < self._gone_until_s

    def cut(self, duration_s: float) -> None:
        """End every session, and turn clients away for `duration_s`."""
        self._gone_until_s, self._cut_is_unnoticed = self._clock.now() + duration_s, True
        self.cuts += 1

    def damage_replies(self, kind: str, *, lasting: bool, late_s: float) -> None:
        self._damage, self._damage_lasts, self._late_s = kind, lasting, late_s

    def mend(self) -> None:
        self._gone_until_s, self._damage, self._cut_is_unnoticed = -math.inf, None, False

    def serve(self, link: Link) -> None:
        self.was_used, self._cut_is_unnoticed = True, False
        if self._clock.now() < self._gone_until_s:
            link.read(0)  # A pseudo-terminal would keep it for the next session.
            return
        self._session(_WireLink(self, link))

    def pass_reply(self, reply: bytes) -> bytes:
        kind = self._damage
        self.replies_spoilt += kind is not None
        if not self._damage_lasts:
            self._damage = None
        if kind == "late_reply":
            self._clock.stopped.wait(self._late_s)
        elif kind == "partial_reply":
            return reply[: len(reply) // 2]
        elif kind == "garbled_reply":
            return _LINE_NOISE + reply[1:]
        return reply


class _WireLink:
    def __init__(self, wire: Wire, link: Link) -> None:
        self._wire, self._link, self._cuts = wire, link, wire.cuts

    def read(self, timeout_s: float | None = None) -> bytes:
        data = self._link.read(timeout_s)
        self._pass()
        return data

    def write(self, data: bytes) -> None:
        self._pass()
        self._link.write(self._wire.pass_reply(data))

    def _pass(self) -> None:
        self._wire.on_traffic()
        if self._wire.cuts != self._cuts:
            raise ConnectionError("the link was cut")
