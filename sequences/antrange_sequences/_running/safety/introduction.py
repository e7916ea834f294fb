"""Showing an operator which analyzer has answered, before anything is asked or moved."""

from typing import Protocol, runtime_checkable

from antrange_sequences._running.operator import Operator
from antrange_sequences._running.rig import Rig


@runtime_checkable
class MeetsAnalyzer(Protocol):
    def meet_analyzer(self, identity: str) -> None:
        """Raises InputError if the work must not go on with this analyzer."""


def introduce(rig: Rig, operator: Operator) -> None:
    if isinstance(operator, MeetsAnalyzer):
        rig.vet_analyzer = operator.meet_analyzer
