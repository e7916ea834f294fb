"""Guided calibration: what to connect next, and what to make of each sweep."""

from antrange._calibration.kit import REFLECTS
from antrange._calibration.solve import Standards, solve_terms
from antrange._calibration.terms import Calibration
from antrange._store.schema import timestamp
from antrange_drivers._analyzers.base import Analyzer
from antrange_sequences._planning.job import Job
from antrange_sequences._running.operator import Request


class Guide:
    def __init__(self, job: Job, identity: str) -> None:
        self._job, self._identity = job, identity
        self._standards = Standards(job.recipe.model.sweep.frequency_hz)
        self._left = [(name, port) for port in (1, 2) for name in REFLECTS]
        self.calibration: Calibration | None = None

    @property
    def request(self) -> Request:
        if not self._left:
            return Request("Join the two ports with the THRU.", "thru", {"kind": "flush"})
        name, port = self._left[0]
        return Request(
            f"Connect the {name.upper()} to port {port}.", "standard", {"name": name, "port": port}
        )

    def measure(self, analyzer: Analyzer) -> str | None:
        analyzer.sweep()
        raw = analyzer.fetch()
        if self._left:
            name, port = self._left.pop(0)
            self._standards.reflections[name, port] = raw[:, port - 1, port - 1]
            return None
        self._standards.thru = raw
        kit = self._job.bench.model.kit
        assert kit is not None
        terms = solve_terms(self._standards, kit, self._job.bench.locate)
        self.calibration = Calibration(
            "solt", self._standards.frequency_hz, terms, timestamp(), self._identity
        )
        return None
