"""The instruments of a bench, as one thing to connect, move and make safe."""

import math
from collections.abc import Iterable
from contextlib import suppress

from antrange_drivers._clock import Clock
from antrange_drivers._errors import InstrumentError
from antrange_drivers._positioners.axis import Axis
from antrange_drivers._positioners.stage import Stage
from antrange_drivers._registry import make_analyzer, make_controller
from antrange_sequences._planning.bench import Bench
from antrange_sequences._planning.job import Document, blaming
from antrange_sequences._planning.steps import Position


class Rig:
    """Holds the axes named by `keys`; the bench's other controllers are never opened."""

    def __init__(self, document: Document[Bench], keys: Iterable[str]) -> None:
        self.bench = bench = document.model
        self.clock = Clock(bench.simulation.speed if bench.simulation else 1.0)
        specs = [bench.require_axis(key) for key in keys]
        with blaming(f"{document.source}: analyzer"):
            self.analyzer = make_analyzer(bench.analyzer, self.clock)
        controllers, axes = {}, {}
        for spec in specs:
            if (name := spec.controller) is None:
                continue
            if name not in controllers:
                with blaming(f"{document.source}: controllers.{name}"):
                    controllers[name] = make_controller(bench.controllers[name], self.clock, document.locate)
            with blaming(f"{document.source}: axes.{spec.name}"):
                axes[spec.key] = Axis(spec, controllers[name])
        self.stage = Stage(controllers, axes, self.clock)
        self.set_by_hand: Position = {}
        # None while unknown.
        self.rf_is_on: bool | None = None
        self._analyzer_was_reached = False

    @property
    def addresses(self) -> list[str]:
        return [self.analyzer.config.address, *(c.config.address for c in self.stage.controllers.values())]

    def connect_analyzer(self) -> str:
        self.rf_is_on = None
        identity = self.analyzer.connect()
        self._analyzer_was_reached = True
        return identity

    def position(self) -> Position:
        """Where each axis was last sent, or else where it was found."""
        motors = {
            key: axis.position if math.isnan(axis.target) else axis.target
            for key, axis in self.stage.axes.items()
        }
        # A polarization switch caught in transit needs the room of a vertical antenna.
        return {key: 89.0 if math.isnan(value) else value for key, value in motors.items()} | self.set_by_hand

    def set_rf(self, on: bool) -> None:
        if on != self.rf_is_on:
            self.rf_is_on = None
            self.analyzer.set_rf(on)
            self.rf_is_on = on

    def make_safe(self) -> list[str]:
        """Stop every axis and turn RF off. Returns warnings about whatever could not be reached."""
        warnings = [f"the {name} axis was not seen to stop" for name in self.stage.stop()]
        if self._analyzer_was_reached and self.rf_is_on is not False:
            try:
                self.set_rf(False)
            except InstrumentError:
                with suppress(InstrumentError):  # The old link may only be out of step.
                    self.connect_analyzer()
                    self.set_rf(False)
            if self.rf_is_on is None:
                warnings.append("the analyzer could not be told to turn its RF off")
        return warnings

    def close(self) -> None:
        self.stage.close()
        self.analyzer.close()
