import socket

import numpy as np
import pytest

from antrange_simulators import Scene, load_scene
from antrange_simulators._analyzers import ANALYZERS
from antrange_simulators._clock import Clock
from antrange_simulators._controllers import CONTROLLERS
from antrange_simulators._range.range import Range


class HandClock(Clock):
    """Moves only when a test, or an instrument that waits, moves it."""

    def __init__(self):
        super().__init__(speed=1e9)
        self.time_s = 0.0

    def now(self):
        return self.time_s

    def real_seconds_until(self, time_s):
        self.time_s = max(self.time_s, time_s)
        return 0.0

    def sleep(self, duration_s):
        self.time_s += duration_s


def _scene(**changes):
    return Scene.model_validate(load_scene("extrapolation").model_dump() | changes)


@pytest.fixture
def make_range():
    return lambda seed=0, **changes: Range(_scene(**changes), HandClock(), seed)


class Console:
    """An analyzer without the socket."""

    def __init__(self, range_, seed):
        self.range, self.clock = range_, range_.clock
        self.analyzer = ANALYZERS[range_.scene.analyzer.model](range_, seed)

    def raw(self, message):
        return self.analyzer.respond(message)

    def __call__(self, message):
        return self.raw(message).decode().removesuffix("\n")

    def error(self, message):
        assert self(message) == ""
        return int(self("SYST:ERR?").split(",")[0])

    def ok(self, *messages):
        for message in messages:
            self(message)
            assert int(self("SYST:ERR?").split(",")[0]) == 0, message

    def trace(self, query):
        return np.array(self(query).split(","), float).view(complex)


@pytest.fixture
def make_analyzer(make_range):
    return lambda model, seed=0, **spec: Console(make_range(seed, analyzer={"model": model, **spec}), seed)


@pytest.fixture
def make_controller(make_range):
    def make(model, **axes):
        axes = {key: {"controller": "it", **axis} for key, axis in axes.items()}
        range_ = make_range(controllers={"it": {"model": model}}, axes=axes)
        channels = {axis.spec.channel: axis for axis in range_.axes.values()}
        return CONTROLLERS[model](channels, range_.clock), range_

    return make


@pytest.fixture
def converse():
    """Runs a controller's session over a script of bytes to send and seconds to wait; returns each answer."""

    def run(controller, *script):
        steps, answers = iter(script), [b""]

        class ScriptedLink:
            def read(self, timeout_s=None):
                step = next(steps, None)
                if step is None:
                    raise ConnectionError
                answers.append(b"")
                if isinstance(step, bytes):
                    return step
                step() if callable(step) else controller.clock.sleep(step)
                return b""

            def write(self, data):
                answers[-1] += data

        with pytest.raises(ConnectionError):
            controller.serve(ScriptedLink())
        return answers

    return run


@pytest.fixture
def dial():
    """Opens a plain socket to one of a bench's addresses."""
    opened = []

    def connect(address):
        port = int(address.removesuffix("::SOCKET").rpartition(":")[2])
        with socket.create_connection(("127.0.0.1", port), timeout=20) as connection:
            opened.append(connection.makefile("rwb", buffering=0))
        return opened[-1]

    yield connect
    for stream in opened:
        stream.close()
