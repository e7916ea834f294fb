"""Which axes are in doubt, and what it takes to believe them again."""

import math

from antrange._errors import InputError
from antrange_drivers._errors import UnorderedStop
from antrange_sequences._planning.steps import Position
from antrange_sequences._running.journal import Journal
from antrange_sequences._running.operator import Request
from antrange_sequences._running.rig import Rig


class AxisReferences:
    """A doubt is stored, because the next process will find a position counter that looks as good as any."""

    def __init__(self, rig: Rig, journal: Journal) -> None:
        self._rig, self._journal = rig, journal
        self._inherited = set(journal.axes_in_doubt)

    def note_losses(self) -> None:
        self._journal.doubt_axes(
            {key for key, axis in self._rig.positioners.axes.items() if axis.needs_homing}
        )

    def survey(self, is_attended: bool) -> None:
        """An axis that has moved with nobody called to the bench shows that somebody is there."""
        for axis in (self._rig.positioners.axes[key] for key in self._rig.locate()):
            spec = axis.spec
            text = f"the {spec.name} axis was moved to {spec.format(axis.position)}, and not by antrange"
            has_restarted = axis.needs_homing and abs(axis.position - spec.offset) <= spec.tolerance
            if not (is_attended or has_restarted):
                raise UnorderedStop(text)
            if not has_restarted:
                self._journal.event("moved", text)

    def doubt_zeroed_counters(self, last_stored: Position) -> None:
        """For a process's first reading. A controller that restarted while none was watching reads exactly 0."""
        for key, axis in self._rig.positioners.axes.items():
            spec = axis.spec
            if spec.channel.motion == "switch" or not math.isclose(axis.position, spec.offset, abs_tol=1e-9):
                continue
            was_elsewhere = abs(last_stored.get(key, spec.offset) - spec.offset) > spec.tolerance
            is_plausible = spec.minimum <= spec.offset <= spec.maximum or axis.controller.can_home(
                spec.channel
            )
            if was_elsewhere or not is_plausible:
                self._inherited.add(key)
                self._journal.doubt_axes({key})

    def first_in_doubt(self) -> str | None:
        self.note_losses()
        return next((key for key in self._rig.positioners.axes if key in self._journal.axes_in_doubt), None)

    def request_for(self, key: str, is_attended: bool) -> Request | None:
        """What the operator must do or allow next; None if the axis may home unasked.

        Raises InputError if it may not home at all, and nobody is there to vouch for its counter.
        """
        rig, axis = self._rig, self._rig.positioners.axes[key]
        name = axis.spec.name
        if rig.homing_rule(key) == "never":
            why = rig.why_not_home(key)
            has_reference = axis.controller.is_referenced(axis.spec.channel)
            if not (has_reference and (is_attended or key in self._inherited)):
                raise InputError(f"the position of the {name} axis is in doubt, and {why}")
            return Request(
                f"The position of the {name} axis is in doubt, and {why}. Reference it from its controller's "
                "panel, or see that the panel shows where it really is.",
                "reference",
                {"axis": key},
            )
        if closed := rig.closed_switches():
            return Request(
                f"The {name} axis must be homed, but a limit switch of the {rig.positioners.axes[closed[0]].spec.name} "
                "axis is closed. Move that axis off its switch by hand, or stop the run and back it off.",
                "switch",
                {"axis": closed[0]},
            )
        if rig.homing_rule(key) == "ask":
            return rig.homing_request(key, self._journal.axes_in_doubt)
        return None

    def accept(self, key: str) -> None:
        self._rig.positioners.axes[key].accept_reference()
        self._inherited.discard(key)
        self._journal.trust_axes({key})

    def home(self, key: str) -> None:
        """Every axis that may move is in doubt from before the order until its arrival is proved."""
        rig, journal = self._rig, self._journal
        doubted = set(journal.axes_in_doubt)
        moved = {spec.key for spec in rig.moved_by_homing(key)} & rig.positioners.axes.keys()
        journal.doubt_axes(moved)
        homed = rig.home(key, doubted)
        journal.trust_axes((moved - doubted) | homed)
        axis = rig.positioners.axes[key]
        journal.event("homed", f"The {axis.spec.name} axis is at {axis.spec.format(axis.position)}.")
