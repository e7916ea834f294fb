"""The real sequencer and store, stepped one state at a time over instruments that fail on demand."""

import re
import shutil
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import tomli_w
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

from antrange._store.writer import RunWriter
from antrange_drivers import Analyzer, Controller, InstrumentError, Status
from antrange_sequences._measurements import parse_recipe
from antrange_sequences._planning.job import Document, Job, bench_from_text
from antrange_sequences._planning.steps import Measure, count_points, step_to_dict
from antrange_sequences._running import rig
from antrange_sequences._running.control import Mailbox
from antrange_sequences._running.journal import Journal
from antrange_sequences._running.machine import END_STATES, state_diagram
from antrange_sequences._running.sequencer import Sequencer
from antrange_sequences._watching.observer import Observer

BENCH = {
    "simulation": {"speed": 1e6},
    "analyzer": {"driver": "fake", "address": "127.0.0.1:1"},
    "controllers": {"rail": {"driver": "fake", "address": "127.0.0.1:2"}},
    "axes": {
        "distance": {"controller": "rail", "min_m": 0.1, "max_m": 2, "speed_m_per_s": 1, "homing": "auto"}
    },
    "recovery": {"retries": 3},
}
RECIPE = {
    "method": "identical",
    "sweep": {"start_hz": 1e9, "stop_hz": 2e9, "points": 3},
    "calibration": {"method": "none"},
    "watch": {"interval_s": 1},
    "distance": {"start_m": 0.2, "stop_m": 1.0, "step_m": 0.1},
    "pair": [{"tx": "A", "rx": "B"}],
}


class World:
    """What is really the case."""

    def __init__(self):
        self.distance_m, self.target_m, self.rf_on, self.fuse, self.failures = 1.5, 1.5, False, None, 0

    def exchange(self):
        if self.fuse == 0:
            self.failures -= 1
            self.fuse = 0 if self.failures else None
            raise InstrumentError("injected")
        self.fuse = self.fuse and self.fuse - 1


def trace_at(distance_m):
    return np.full((3, 2, 2), 0.1 + 0j) * [[1, 1 / distance_m], [1 / distance_m, 2]]


class FakeAnalyzer(Analyzer):
    world: World

    def connect(self):
        self.world.exchange()
        return "fake"

    def configure(self, settings):
        self.set_rf(False)
        return {"set": "yes"}

    def set_rf(self, on):
        self.world.exchange()
        self.world.rf_on = on

    def sweep(self):
        self.world.exchange()
        at_rest = self.world.distance_m == self.world.target_m
        self.held = trace_at(self.world.distance_m) * (at_rest and self.world.rf_on)

    def fetch(self):
        self.world.exchange()
        return self.held

    def close(self):
        pass


class FakeRail(Controller):
    """Each reading finds it half as far from its target, until it is there. Reconnecting loses its reference."""

    world: World

    def connect(self, channels):
        self.world.exchange()
        self.homed = False
        return "fake"

    def start_move(self, channel, target, speed):
        assert self.homed
        self.world.target_m = target
        self.world.exchange()

    def read_status(self, channel):
        world = self.world
        world.exchange()
        way_m = world.target_m - world.distance_m
        world.distance_m = world.target_m if abs(way_m) < 0.06 else world.distance_m + way_m / 2
        return Status(world.distance_m, world.distance_m != world.target_m)

    def stop(self, channel):
        self.world.target_m = self.world.distance_m

    def home(self, channel, deadline_s):
        self.world.exchange()
        self.world.distance_m = self.world.target_m = 2.0
        self.homed = True

    def is_referenced(self, channel):
        return self.homed

    def can_home(self, channel):
        return True

    def unit(self, channel):
        return 1.0

    def close(self):
        pass


class Attendant(Observer):
    """Confirms every step, and ends every pause."""

    def __init__(self, world, mailbox):
        self.world, self.mailbox, self.rf_was_on = world, mailbox, False

    def ask(self, request):
        self.rf_was_on |= self.world.rf_on

    def has_confirmed(self):
        return True

    def on_event(self, kind, text):
        if kind == "paused":
            self.rf_was_on |= self.world.rf_on
            self.mailbox.take("pause")


class SequencerStates(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder, self.world = Path(tempfile.mkdtemp()), World()
        recipe = Document(parse_recipe(tomli_w.dumps(RECIPE), "recipe"), "", "recipe", Path)
        self.job = Job(recipe, bench_from_text(tomli_w.dumps(BENCH), "bench"))
        self.steps = self.job.plan()
        facts = {"points_total": count_points(self.steps), "frequency_hz": [1e9, 1.5e9, 2e9]}
        self.store = RunWriter.create(self.folder, facts, {}, map(step_to_dict, self.steps))
        self.store._db.execute("PRAGMA synchronous = OFF")
        self.mailbox = Mailbox(self.folder)
        self.attendant = Attendant(self.world, self.mailbox)
        self.start_process()

    def start_process(self):
        def making(kind):
            return lambda config, clock, *_: type("Driver", (kind,), {"world": self.world})(config, clock)

        with mock.patch.multiple(rig, make_analyzer=making(FakeAnalyzer), make_controller=making(FakeRail)):
            instruments = rig.Rig(self.job.bench, ["distance_m"])
        self.mailbox.clear()
        self.world.target_m = self.world.distance_m
        journal = Journal(self.store, [self.attendant], [0.0] * len(self.steps))
        self.sequencer = Sequencer(self.job, self.steps, instruments, journal, self.attendant, lambda: None)

    @rule(count=st.integers(1, 15))
    def advance(self, count):
        for _ in range(count):
            if self.sequencer.state not in END_STATES:
                self.sequencer.advance()
        if self.sequencer.state == "failed":
            assert "injected" in str(self.sequencer.error)

    @rule(after=st.integers(0, 6), times=st.sampled_from([1, 1, 2, 30]))
    def fail(self, after, times):
        self.world.fuse, self.world.failures = after, times

    @rule()
    def pause(self):
        self.mailbox.post("pause")

    @rule()
    def kill_and_resume(self):
        self.start_process()

    @precondition(lambda self: self.sequencer.has_connected)
    @rule()
    def stop_and_resume(self):
        self.world.fuse = None
        self.mailbox.post("stop")
        before = self.store.count_points()
        self.sequencer.run()
        assert self.sequencer.state in END_STATES
        assert self.store.count_points() <= before + 1
        assert not self.world.rf_on
        assert self.world.distance_m == self.world.target_m
        self.start_process()

    @invariant()
    def the_store_holds_a_true_beginning_of_the_plan(self):
        points = self.store.points()
        planned = [
            n for n, step in enumerate(self.steps) if isinstance(step, Measure) and not step.is_reference
        ]
        assert [point.step for point in points] == planned[: len(points)]
        for point in points:
            assert np.allclose(self.store.raw_trace(point.step), trace_at(point.commanded["distance_m"]))

    @invariant()
    def rf_is_off_while_people_work(self):
        assert not self.attendant.rf_was_on

    def teardown(self):
        """Whatever has happened, a resume finishes the run."""
        try:
            self.world.fuse = None
            self.start_process()
            self.sequencer.run()
            assert self.sequencer.state == "finished", self.sequencer.error
            assert self.store.count_points() == 9
            self.the_store_holds_a_true_beginning_of_the_plan()
        finally:
            self.store.close()
            shutil.rmtree(self.folder)


TestSequencerStates = SequencerStates.TestCase
TestSequencerStates.settings = settings(max_examples=60, stateful_step_count=25)


def test_the_documented_diagram_is_the_machines_own():
    page = (Path(__file__).parents[2] / "docs/unattended.md").read_text(encoding="utf-8")
    documented = re.search(r"```mermaid\n(.*?)\n```", page, re.DOTALL)[1]
    assert documented == state_diagram(), "run scripts/state_diagram.py"
