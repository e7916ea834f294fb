"""The one loop that runs every plan. Each state does its work and names the trigger that leaves it."""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from antrange._errors import InputError
from antrange._store.reader import Point
from antrange._store.schema import timestamp
from antrange._store.writer import StoreError
from antrange_drivers._errors import InstrumentError, MotionError
from antrange_sequences._planning.job import Job
from antrange_sequences._planning.routes import route
from antrange_sequences._planning.steps import Calibrate, Connect, Measure, Position, Step
from antrange_sequences._running.guide import Guide
from antrange_sequences._running.journal import Journal
from antrange_sequences._running.machine import END_STATES, make_machine
from antrange_sequences._running.operator import Operator, Request, homing_request
from antrange_sequences._running.rig import Rig

_log = logging.getLogger(__name__)
_OPERATOR_POLL_S = 0.05


class Sequencer:
    """`conclude` is called with the bench safe, once every step is done."""

    def __init__(
        self,
        job: Job,
        steps: list[Step],
        rig: Rig,
        journal: Journal,
        operator: Operator,
        conclude: Callable[[], None],
    ) -> None:
        self._job, self._steps, self._rig, self._journal = job, steps, rig, journal
        self._operator, self._conclude = operator, conclude
        self._machine = make_machine()
        self._cursor = journal.store.last_step() + 1
        self._legs: list[Position] | None = None
        self._guide: Guide | None = None
        self._confirmed: Request | None = None
        self.has_connected = False
        self.error: BaseException | None = None

    @property
    def state(self) -> str:
        return str(self._machine.state)

    def run(self) -> None:
        """Returns in an end state, with the axes stopped and RF off."""
        try:
            while self.state not in END_STATES:
                self._machine.trigger(self._work())
        finally:
            self._end()

    def _work(self) -> str:
        try:
            trigger: str = getattr(self, f"_{self.state}")()
        except KeyboardInterrupt as error:
            self.error, trigger = error, "stop"
        except Exception as error:
            self.error, trigger = error, "fail"
        return trigger

    def _end(self) -> None:
        self._rig.clock.heed = lambda: None
        warnings = self._rig.make_safe()
        self._rig.close()
        if self.error and not isinstance(
            self.error, KeyboardInterrupt | InputError | InstrumentError | StoreError
        ):
            _log.error("unexpected error", exc_info=self.error)
        self._journal.end(self.state, "; ".join(filter(None, [str(self.error or ""), *warnings])))

    def _connecting(self) -> str:
        rig = self._rig
        self._journal.enter("running")
        identities = {"analyzer": rig.connect_analyzer()}
        identities |= {name: rig.stage.connect(name) for name in rig.stage.controllers}
        self._journal.confirm_identities(identities)
        self._journal.store.set_facts(analyzer_settings=rig.analyzer.configure(self._job.recipe.model.sweep))
        rig.rf_is_on = False
        for axis in rig.stage.axes.values():
            axis.locate()
        self.has_connected = True
        return "done"

    def _choosing(self) -> str:
        self._rig.clock.heed()
        if self._cursor == len(self._steps):
            return "finish"
        if lost := [axis.spec for axis in self._rig.stage.axes.values() if axis.needs_homing]:
            if lost[0].homing == "never":
                raise MotionError(
                    f'the {lost[0].name} axis must be homed, but its bench says homing = "never"'
                )
            request = homing_request(lost[0].name)
            return (
                "home" if lost[0].homing == "auto" or self._take_confirmation(request) else self._ask(request)
            )
        if not isinstance(self._steps[self._cursor], Calibrate):
            return "move"
        if self._journal.store.file("calibration"):
            self._cursor += 1
            return self._choosing()
        self._guide = self._guide or Guide(self._job, self._journal.store.fact("identities")["analyzer"])
        return "calibrate" if self._take_confirmation(self._guide.request) else self._ask(self._guide.request)

    def _ask(self, request: Request, then: Callable[[], None] | None = None) -> str:
        self._request = request
        self._after_confirmation = then or partial(setattr, self, "_confirmed", request)
        return "ask"

    def _take_confirmation(self, request: Request) -> bool:
        confirmed, self._confirmed = self._confirmed == request, None
        return confirmed

    def _waiting(self) -> str:
        self._rig.set_rf(False)
        self._journal.enter("waiting", self._request.text)
        self._journal.event("operator", self._request.text)
        self._operator.ask(self._request)
        while not self._operator.has_confirmed():
            self._rig.clock.sleep(_OPERATOR_POLL_S * self._rig.clock.speed)
        self._journal.enter("running")
        self._after_confirmation()
        return "done"

    def _homing(self) -> str:
        axis = next(axis for axis in self._rig.stage.axes.values() if axis.needs_homing)
        self._rig.stage.home(axis.spec.key)
        self._journal.event("homed", f"The {axis.spec.name} axis is at {axis.spec.format(axis.position)}.")
        return "done"

    def _calibrating(self) -> str:
        assert self._guide is not None
        self._rig.set_rf(True)
        if complaint := self._guide.measure(self._rig.analyzer):
            self._journal.event("warning", complaint)
        if calibration := self._guide.calibration:
            self._journal.store.add_file("calibration", calibration.to_json().encode())
            self._journal.event("calibrated", f"The {calibration.method.upper()} calibration is stored.")
        return "done"

    def _moving(self) -> str:
        if self._legs is None:
            self._legs = route(self._rig.bench, self._rig.position(), self._placed_step().position)
        while self._legs:
            key, value = next(iter(self._legs[0].items()))
            if key not in self._rig.stage.axes:
                spec = self._rig.bench.axis_specs[key]
                request = Request(f"Set the {spec.name} to {spec.format(value)}.", "axis", {key: value})
                return self._ask(request, partial(self._note_hand_move, key, value))
            self._rig.stage.start(self._legs[0])
            self._rig.stage.wait_for_arrival()
            self._legs.pop(0)
        self._legs = None
        return "arrived"

    def _note_hand_move(self, key: str, value: float) -> None:
        self._rig.set_by_hand[key], self._legs = value, None
        self._rig.clock.sleep(self._rig.bench.axis_specs[key].settle_s)

    def _settling(self) -> str:
        step = self._placed_step()
        found = self._rig.stage.settle() | self._rig.set_by_hand
        if isinstance(step, Connect):
            return self._ask(Request(step.prompt, "setup", step.setup), self._advance)
        self._read_back = {key: found[key] for key in step.position}
        return "settled"

    def _sweeping(self) -> str:
        self._rig.set_rf(True)
        self._swept_at = timestamp()
        self._rig.analyzer.sweep()
        return "swept"

    def _storing(self) -> str:
        step = self._placed_step()
        assert isinstance(step, Measure)
        raw = self._rig.analyzer.fetch()
        point = Point(
            self._cursor, step.is_reference, self._swept_at, step.labels, step.position, self._read_back
        )
        self._journal.add_point(point, raw)
        self._advance()
        return "done"

    def _finishing(self) -> str:
        with suppress(InstrumentError):  # The data is whole; `_end` tries again, and warns.
            self._rig.set_rf(False)
        self._journal.enter("finishing")
        self._conclude()
        return "done"

    def _advance(self) -> None:
        self._cursor += 1

    def _placed_step(self) -> Connect | Measure:
        step = self._steps[self._cursor]
        assert not isinstance(step, Calibrate)
        return step
