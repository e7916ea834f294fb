"""The one loop that runs every plan. Each state does its work and names the trigger that leaves it."""

import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from antrange._arrays import ComplexArray
from antrange._errors import InputError
from antrange._store.records import MAIN_SWEEP, Point
from antrange._store.writer import StoreError
from antrange._timestamps import timestamp
from antrange_drivers._errors import InstrumentError, MotionError, UnorderedStop
from antrange_sequences._jobs.job import Job
from antrange_sequences._planning.antennas import between_apertures
from antrange_sequences._planning.routes import route
from antrange_sequences._planning.steps import (
    Calibrate,
    Connect,
    Measure,
    Position,
    Step,
    last_connection,
    settings_name,
)
from antrange_sequences._running.calibration_guide import Guide
from antrange_sequences._running.control import RunRequests
from antrange_sequences._running.journal import Journal
from antrange_sequences._running.operator import Operator, Request
from antrange_sequences._running.recovery.axis_references import AxisReferences
from antrange_sequences._running.recovery.fault_response import FaultResponse
from antrange_sequences._running.recovery.operator_wait import OperatorWait
from antrange_sequences._running.recovery.retries import RetryBudget
from antrange_sequences._running.rig import Rig
from antrange_sequences._running.safety.ending import SafeEnding
from antrange_sequences._running.staged_plan import StagedPlan
from antrange_sequences._running.states import make_machine
from antrange_sequences._watching.observer import END_STATES
from antrange_sequences._watching.setup import SetupWatch

_log = logging.getLogger(__name__)


class Sequencer:
    """`conclude` is called with the bench safe, once every step is done.

    The store alone says how far a run has come, so a new Sequencer on the same store resumes it.
    """

    def __init__(
        self,
        job: Job,
        steps: list[Step],
        rig: Rig,
        journal: Journal,
        operator: Operator,
        conclude: Callable[[], None],
    ) -> None:
        self._job, self._rig, self._journal = job, rig, journal
        self._conclude, self._store = conclude, journal.store
        self._machine = make_machine()
        self._run_requests = RunRequests(self._store.folder)
        self._operator_wait = OperatorWait(operator, self._run_requests, journal, rig.clock)
        self._references = AxisReferences(rig, journal)
        self._staged_plan = StagedPlan(job, steps, rig, journal)
        self._watch = SetupWatch(self._store, job)
        self._budget = RetryBudget(rig.bench.recovery)
        self._faults = FaultResponse(rig, journal, self._operator_wait, self._budget)
        self._cursor = self._store.last_step() + 1
        self._must_prove = False
        # Whether a proof fell due between two stages, when the next step was not known.
        self._has_put_off_proof = False
        # The step whose antennas were taken off for a homing, and must be asked for again.
        self._remount: int | None = None
        self._legs: list[Position] | None = None
        self._guide: Guide | None = None
        self._confirmed: Request | None = None
        self._doubt: str | None = None
        # Whether a person has been at the bench since the last step or fault, and may have moved an axis.
        self._is_attended = False
        self.ending = SafeEnding(rig)
        self.has_connected = False
        self.error: BaseException | None = None
        rig.clock.heed = self._check_for_stop
        rig.expect_analyzer(self._store.fact("identities", {}).get("analyzer"))

    @property
    def state(self) -> str:
        return str(self._machine.state)

    def run(self) -> None:
        """Returns in an end state, with the axes stopped and RF off."""
        try:
            while self.state not in END_STATES:
                self.advance()
        except KeyboardInterrupt as interruption:
            self.ending.ignore_interruptions()
            if self.state not in END_STATES:
                self.error = interruption
                self._machine.trigger("stop")
        finally:
            self._end()

    def advance(self) -> None:
        """Do the work of the present state, and leave it."""
        try:
            trigger = self._work()
        except Exception as error:
            self.ending.ignore_interruptions()
            self.error, trigger = error, "fail"
        self._machine.trigger(trigger)

    def _work(self) -> str:
        try:
            return str(getattr(self, f"_{self.state}")())
        except UnorderedStop as stop:
            self._journal.hold(str(stop) or "motion was stopped")
            if self.has_connected:
                self._references.note_losses()
            return "hold"
        except InstrumentError as error:
            self._rig.positioners.look_for_stop()
            self._faults.note_hidden_stop()
            if not (self.has_connected and self._machine.may_trigger("fault")):
                raise
            self._is_attended = False
            self._faults.note_fault(error)
            if isinstance(error, MotionError):
                self._references.note_losses()
            return "fault"

    def interrupt(self, cause: str) -> None:
        self.ending.interrupt(cause)

    def _check_for_stop(self) -> None:
        self.ending.heed()
        if self._run_requests.take("stop"):
            self.interrupt("by `antrange stop`")

    def _end(self) -> None:
        warnings = self.ending.make_safe()
        with suppress(StoreError):
            self._faults.note_hidden_stop()
        if self.error and not isinstance(
            self.error, KeyboardInterrupt | InputError | InstrumentError | StoreError
        ):
            _log.error("unexpected error", exc_info=self.error)
        self._journal.end(self.state, "; ".join(filter(None, [str(self.error or ""), *warnings])))

    def _connecting(self) -> str:
        sweep = self._staged_plan.sweep_named(MAIN_SWEEP)
        self._journal.note_settings(MAIN_SWEEP, self._rig.connect(sweep, self._journal.confirm_identity))
        self._references.survey(self._is_attended)
        if not self.has_connected:
            last = self._staged_plan.steps[self._cursor - 1] if self._cursor else Calibrate()
            self._references.doubt_zeroed_counters({} if isinstance(last, Calibrate) else last.position)
            if self._cursor == 0:
                self._job.give_advice()
        self.has_connected, self._legs = True, None
        self._journal.enter("running")
        self._faults.note_connection()
        self._require_verification()
        return "done"

    def _require_verification(self) -> None:
        """Before a change of antennas there is nothing to prove: the operator may have begun it."""
        self._has_put_off_proof = self._cursor == len(self._staged_plan.steps)
        self._must_prove = (
            self._staged_plan.is_measurement(self._cursor)
            and self._store.last_step() == self._cursor - 1 >= 0
        )

    def _recovering(self) -> str:
        self._faults.back_off()
        return "hold" if self._journal.held else "retry"

    def _held(self) -> str:
        self._faults.await_release()
        if self._confirmed and self._confirmed.kind != "setup":
            self._confirmed = None
        return self._start_afresh()

    def _paused(self) -> str:
        self._rig.set_rf(False)
        self._operator_wait.wait_while_paused()
        return self._start_afresh()

    def _start_afresh(self) -> str:
        """Anything may have been touched: find the axes, ask for those set by hand, and prove the set-up."""
        self._is_attended = True
        self._rig.set_by_hand.clear()
        return "retry"

    def _choosing(self) -> str:
        self._check_for_stop()
        if self._cursor == len(self._staged_plan.steps):
            return "plan" if self._staged_plan.may_grow else "finish"
        if self._journal.held:
            return "hold"
        self._rig.loaded = self._staged_plan.benches[self._number]
        if self._run_requests.holds("pause") and self._legs is None:
            return "pause"
        if key := self._references.first_in_doubt():
            return self._choose_homing(key)
        if not isinstance(self._staged_plan.steps[self._cursor], Calibrate):
            return "move"
        if self._store.file("calibration") or self._store.file("calibration_check"):
            self._next_step()
            return self._choosing()
        self._guide = self._guide or Guide(self._job, self._store.fact("identities")["analyzer"])
        return "calibrate" if self._take_confirmation(self._guide.request) else self._ask(self._guide.request)

    def _planning(self) -> str:
        self._rig.set_rf(False)
        self._staged_plan.add_next_stage()
        if self._has_put_off_proof:
            self._require_verification()
        return "done"

    def _choose_homing(self, key: str) -> str:
        request = self._references.request_for(key, self._is_attended)
        if request is None:
            return "home"
        if request.kind == "unmount" and self._staged_plan.is_measurement(self._cursor):
            self._remount = last_connection(self._staged_plan.steps[: self._cursor])
            self._require_verification()
            self._rig.loaded = self._staged_plan.benches[self._number]
        if request.kind in ("confirm", "unmount"):
            return "home" if self._take_confirmation(request) else self._ask(request)
        self._budget.call_operator(request.text)
        return self._ask(
            request, partial(self._references.accept, key) if request.kind == "reference" else None
        )

    def _homing(self) -> str:
        key = self._references.first_in_doubt()
        assert key is not None
        self._legs = None
        self._references.home(key)
        return "done"

    def _ask(self, request: Request, then: Callable[[], None] | None = None) -> str:
        self._request = request
        self._after_confirmation = then or partial(setattr, self, "_confirmed", request)
        return "ask"

    def _take_confirmation(self, request: Request) -> bool:
        confirmed, self._confirmed = self._confirmed == request, None
        return confirmed

    def _waiting(self) -> str:
        self._rig.set_rf(False)
        self._operator_wait.await_confirmation(self._request)
        self._is_attended, self._legs = True, None
        self._after_confirmation()
        self._references.survey(is_attended=True)
        return "done"

    def _calibrating(self) -> str:
        assert self._guide is not None
        self._rig.set_rf(True)
        if complaint := self._guide.measure(self._rig.analyzer):
            self._journal.event("warning", complaint)
        self._faults.note_sound_sweep()
        if verdict := self._guide.verdict:
            self._store.add_file("calibration_check", verdict.encode())
            self._journal.event("calibrated", verdict)
        if calibration := self._guide.calibration:
            self._store.add_file("calibration", calibration.to_json().encode())
            self._journal.event("calibrated", f"The {calibration.method.upper()} calibration is stored.")
        self._budget.reset()
        return "done"

    def _moving(self) -> str:
        if self._legs is None:
            try:
                self._legs = route(self._rig.loaded, self._rig.position(), self._step.position)
            except InputError as error:  # The plan's own ways were checked, so the axes were found elsewhere.
                self._budget.call_operator(str(error))
                text = f"The run cannot go on by itself: {error}. Move the axes there from their panels."
                return self._ask(Request(text, "clear", dict(self._step.position)))
        while self._legs:
            key, value = next(iter(self._legs[0].items()))
            if key not in self._rig.positioners.axes:
                spec, self._legs = self._rig.bench.axis_specs[key], None
                request = Request(f"Set the {spec.name} to {spec.format(value)}.", "axis", {key: value})
                return self._ask(request, partial(self._rig.note_hand_move, key, value))
            self._rig.positioners.start(self._legs[0])
            self._rig.positioners.wait_for_arrival()
            self._legs.pop(0)
        self._legs = None
        return "arrived"

    def _settling(self) -> str:
        step = self._step
        found = self._rig.positioners.settle() | self._rig.set_by_hand
        self._read_back = {key: found[key] for key in step.position}
        if self._remount is not None and isinstance(step, Connect):
            return self._ask(
                Request(step.prompt, "setup", step.setup), partial(setattr, self, "_remount", None)
            )
        if self._must_prove:
            return "verify"
        if isinstance(step, Measure):
            return "settled"
        request = Request(step.prompt, "setup", step.setup)
        if self._doubt:
            request = replace(
                request, text=f"Check the set-up, because {self._doubt.rstrip('?')}. {step.prompt}"
            )
        # The confirmation stands until the step is done, so that a fault does not call the operator back.
        return "verify" if self._confirmed == request else self._ask(request)

    def _verifying(self) -> str:
        """Prove that a stored point still reads the same, or look over what the operator has just set up."""
        step, raw = self._step, self._sweep_and_fetch()
        if self._must_prove:
            if doubt := self._watch.find_remeasure_problem(self._cursor - 1, raw, self._sweep_and_fetch()):
                raise InputError(
                    f"the set-up is not as it was: at the last stored point, {doubt}. Put it right, or measure "
                    "this set-up afresh with `antrange resume --redo`"
                )
            self._must_prove = False
            self._journal.event("verified", "The last stored point reads as it did.")
            return "done"
        assert isinstance(step, Connect)
        mounted = "tx" in step.setup
        doubt = (
            self._watch.find_mounting_problem(step.setup, raw)
            if mounted
            else self._watch.find_direct_problem(raw)
        )
        if doubt and not self._doubt:
            self._doubt = doubt
            self._journal.event("warning", doubt)
            return "done"
        if doubt:
            self._journal.event("overruled", f"The operator confirmed the set-up although {doubt}")
        self._doubt = None
        self._rig.set_by_hand.pop("distance_m", None)  # Other antennas have their apertures elsewhere.
        self._add_point(step.setup | {"check": "mounting" if mounted else "connection"}, True, raw)
        return "done"

    def _sweep_and_fetch(self) -> ComplexArray:
        self._sweeping()
        return self._fetch()

    def _fetch(self) -> ComplexArray:
        raw = self._rig.analyzer.fetch()
        self._faults.note_sound_sweep()
        return raw

    def _sweeping(self) -> str:
        name = settings_name(self._step)
        self._journal.note_settings(name, self._rig.configure(self._staged_plan.sweep_named(name)))
        self._rig.set_rf(True)
        self._swept_at = timestamp()
        self._rig.analyzer.sweep()
        self._rig.positioners.settle()  # The trace counts only if no axis has stirred meanwhile.
        return "swept"

    def _storing(self) -> str:
        step = self._step
        assert isinstance(step, Measure)
        self._set_off_for_next_point()
        raw = self._fetch()
        point = self._add_point(step.labels, step.is_reference, raw)
        if step.is_reference and (doubt := self._watch.find_drift_problem(point, raw)):
            self._journal.event("drift", doubt)
        return "done"

    def _set_off_for_next_point(self) -> None:
        """The sweep is over, so the trace can be read out and stored on the way."""
        following = (
            self._staged_plan.steps[self._cursor + 1]
            if self._staged_plan.is_measurement(self._cursor + 1)
            else None
        )
        if isinstance(following, Measure) and not self._run_requests.holds("pause"):
            legs = route(self._rig.loaded, self._rig.position(), following.position)
            if legs and legs[0].keys() <= self._rig.positioners.axes.keys():
                self._rig.positioners.start(legs[0])
                self._legs = legs

    def _add_point(self, labels: dict[str, str | float], is_reference: bool, raw: ComplexArray) -> Point:
        commanded, read_back = (
            between_apertures(self._rig.loaded, position)
            for position in (self._step.position, self._read_back)
        )
        point = Point(
            self._cursor,
            is_reference,
            self._swept_at,
            labels,
            commanded,
            read_back,
            settings_name(self._step),
        )
        self._journal.add_point(point, raw)
        self._next_step()
        return point

    def _finishing(self) -> str:
        with suppress(InstrumentError):  # The data is whole; `_end` tries again, and warns.
            self._rig.set_rf(False)
        self._journal.enter("finishing")
        self._conclude()
        return "done"

    def _next_step(self) -> None:
        self._cursor, self._confirmed, self._is_attended = self._cursor + 1, None, False
        self._budget.reset()

    @property
    def _number(self) -> int:
        """The step being worked on: while a proof is owed, the last one stored."""
        return self._cursor - self._must_prove if self._remount is None else self._remount

    @property
    def _step(self) -> Connect | Measure:
        step = self._staged_plan.steps[self._number]
        assert not isinstance(step, Calibrate)
        return step
