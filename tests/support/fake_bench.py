"""Instant instruments that fail on demand, for tests of the sequencer's logic."""

from unittest import mock

import numpy as np

from antrange_drivers import Analyzer, Controller, InstrumentError, Status
from antrange_sequences._running import rig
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


def trace_at(distance_m, frequencies=3):
    return np.full((frequencies, 2, 2), 0.1 + 0j) * [[1, 1 / distance_m], [1 / distance_m, 2]]


class FakeAnalyzer(Analyzer):
    world: World

    def connect(self):
        self.world.exchange()
        return "fake"

    def configure(self, settings):
        self.set_rf(False)
        self.points = settings.points
        return {"points": str(settings.points)}

    def set_rf(self, on):
        self.world.exchange()
        self.world.rf_on = on

    def sweep(self):
        self.world.exchange()
        at_rest = self.world.distance_m == self.world.target_m
        self.held = trace_at(self.world.distance_m, self.points) * (at_rest and self.world.rf_on)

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

    def __init__(self, world, run_requests):
        self.world, self.run_requests, self.rf_was_on = world, run_requests, False

    def ask(self, request):
        self.rf_was_on |= self.world.rf_on

    def has_confirmed(self):
        return True

    def on_event(self, kind, text):
        if kind == "paused":
            self.rf_was_on |= self.world.rf_on
            self.run_requests.take("pause")


def instruments_in(world):
    def making(kind):
        return lambda config, clock, *_: type("Driver", (kind,), {"world": world})(config, clock)

    return mock.patch.multiple(rig, make_analyzer=making(FakeAnalyzer), make_controller=making(FakeRail))
