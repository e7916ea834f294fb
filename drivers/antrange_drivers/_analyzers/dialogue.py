"""Commands, queries and the error queue of a SCPI analyzer."""

import re

from antrange_drivers._analyzers.base import Analyzer, AnalyzerConfig
from antrange_drivers._clock import Clock
from antrange_drivers._errors import LinkError
from antrange_drivers._links import VisaLink

_MAX_QUEUED_ERRORS = 100
_COMMAND_ERROR = r"(^|; )-1\d\d\s*,"


class ScpiDialogue(Analyzer):
    def __init__(self, config: AnalyzerConfig, clock: Clock) -> None:
        super().__init__(config, clock)
        self._link = VisaLink(config.address, config.timeout_s, config.visa_library)
        self._unknown_queries: set[str] = set()

    def close(self) -> None:
        self._link.close()

    def _drain_errors(self) -> str:
        errors = []
        for _ in range(_MAX_QUEUED_ERRORS):
            reply = self._query("SYST:ERR?")
            while reply.count('"') % 2:  # The text can echo a command, line feed and all.
                reply += self._link.read_line(b"\n")
            if not (code := re.match(r"([+-]?\d+)\s*,", reply)):
                raise self._link.mark_out_of_step(f"{reply!r} is no reply to SYST:ERR?")
            if int(code[1]) == 0:
                break
            errors.append(reply)
        return "; ".join(errors)

    def _write(self, command: str, *, urgent: bool = False) -> None:
        self._link.write(command.encode("latin-1") + b"\n", urgent=urgent)

    def _query(self, query: str, timeout_s: float | None = None) -> str:
        self._write(query)
        try:
            return self._link.read_line(b"\n", timeout_s).strip()
        except LinkError as error:
            raise LinkError(f"{error} (asked {query})") from error

    def _query_number(self, query: str, timeout_s: float | None = None) -> float:
        return self._as_number(self._query(query, timeout_s), query)

    def _query_several(self, queries: list[str]) -> list[float]:
        """In one line, which saves the round trips."""
        replies = self._query(line := ";:".join(queries)).split(";")
        if len(replies) != len(queries):
            raise self._link.mark_out_of_step(f"{';'.join(replies)[:40]!r} is no reply to {line}")
        return [self._as_number(reply.strip(), query) for reply, query in zip(replies, queries, strict=True)]

    def _as_number(self, reply: str, query: str) -> float:
        if not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?0*\d{1,2})?", reply):
            raise self._link.mark_out_of_step(f"{reply[:40]!r} is no reply to {query}")
        return float(reply)

    def _query_if_known(self, query: str) -> str | None:
        """None where the firmware lacks the query, which costs one time-out to learn. Silence alone is a fault."""
        if query in self._unknown_queries:
            return None
        try:
            return self._query(query)
        except LinkError:
            self._link.open()
            if not re.search(_COMMAND_ERROR, self._drain_errors()):
                raise
        self._unknown_queries.add(query)
        return None
