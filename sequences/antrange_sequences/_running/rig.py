"""The instruments of a bench, as one thing to connect, move and make safe."""

import math
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from functools import partial
from typing import TypeVar, cast

from antrange_drivers._analyzers.base import SweepSettings
from antrange_drivers._clock import Clock
from antrange_drivers._errors import InstrumentError
from antrange_drivers._positioners.axis import Axis
from antrange_drivers._positioners.stage import Stage
from antrange_drivers._registry import make_analyzer, make_controller
from antrange_sequences._planning.bench import Bench
from antrange_sequences._planning.job import Document, blaming
from antrange_sequences._planning.routes import legs_before_homing
from antrange_sequences._planning.steps import Position
from antrange_sequences._running.operator import Request

ANALYZER = "analyzer"
DeviceT = TypeVar("DeviceT")


class _Watched:
    """Stands in for a driver, and reports it whenever one of its calls fails."""

    def __init__(self, driver: object, report: Callable[[], None]) -> None:
        self._driver, self._report = driver, report

    def __getattr__(self, name: str) -> object:
        attribute = getattr(self._driver, name)
        if not callable(attribute):
            return attribute

        def call(*arguments: object) -> object:
            try:
                return attribute(*arguments)
            except BaseException:  # Ctrl-C too: it can leave a reply unread.
                self._report()
                raise

        return call


class Rig:
    """Holds the axes named by `keys`; the bench's other controllers are never opened."""

    def __init__(self, document: Document[Bench], keys: Iterable[str]) -> None:
        self.bench = bench = document.model
        self.clock = Clock(bench.simulation.speed if bench.simulation else 1.0)
        # Only these are connected afresh. Reopening a sound port could reset its controller.
        self._unproven: set[str] = set()
        specs = [bench.require_axis(key) for key in keys]
        with blaming(f"{document.source}: analyzer"):
            self.analyzer = self._watch(ANALYZER, make_analyzer(bench.analyzer, self.clock))
        controllers, axes = {}, {}
        for spec in specs:
            if (name := spec.controller) is None:
                continue
            if name not in controllers:
                with blaming(f"{document.source}: controllers.{name}"):
                    controllers[name] = self._watch(
                        name, make_controller(bench.controllers[name], self.clock, document.locate)
                    )
            with blaming(f"{document.source}: axes.{spec.name}"):
                axes[spec.key] = Axis(spec, controllers[name])
        self.stage = Stage(controllers, axes, self.clock)
        self.set_by_hand: Position = {}
        # None while unknown.
        self.rf_is_on: bool | None = None
        self._analyzer_identity: str | None = None

    @property
    def addresses(self) -> list[str]:
        return [self.analyzer.config.address, *(c.config.address for c in self.stage.controllers.values())]

    def _watch(self, name: str, driver: DeviceT) -> DeviceT:
        self._unproven.add(name)
        return cast(DeviceT, _Watched(driver, partial(self._unproven.add, name)))

    def connect(
        self, sweep: SweepSettings, confirm_identity: Callable[[str, str], None]
    ) -> dict[str, str] | None:
        """Connect what is new or has failed, and find every axis. Returns the analyzer's settings, if set anew."""
        for name in self.stage.controllers:
            if name in self._unproven:
                confirm_identity(name, self.stage.connect(name))
                self._unproven.remove(name)
        reported = None
        if ANALYZER in self._unproven:
            self.connect_analyzer(partial(confirm_identity, ANALYZER))
            reported = self.analyzer.configure(sweep)
            self.rf_is_on = False
            self._unproven.remove(ANALYZER)
        for axis in self.stage.axes.values():
            axis.locate()
        return reported

    def connect_analyzer(self, confirm_identity: Callable[[str], None] = lambda _: None) -> str:
        self.rf_is_on = None
        confirm_identity(identity := self.analyzer.connect())
        self._analyzer_identity = identity
        return identity

    def note_hand_move(self, key: str, value: float) -> None:
        self.set_by_hand[key] = value
        self.clock.sleep(self.bench.axis_specs[key].settle_s)

    def position(self) -> Position:
        """Where each axis was last sent, or else where it was found."""
        motors = {
            key: axis.position if math.isnan(axis.target) else axis.target
            for key, axis in self.stage.axes.items()
        }
        # A polarization switch caught in transit needs the room of a vertical antenna.
        return {key: 89.0 if math.isnan(value) else value for key, value in motors.items()} | self.set_by_hand

    def homing_request(self, key: str, doubted: Collection[str] = ()) -> Request:
        turn = "The antenna will turn horizontal and level. " * bool(self._legs_before_homing(key, doubted))
        name = self.stage.axes[key].spec.name
        return Request(
            f"{turn}The {name} axis will now run to its home position. Make sure its way is clear."
        )

    def home(self, key: str, doubted: Collection[str] = ()) -> None:
        """`doubted` are axes whose counters look good, but are not to be believed."""
        for leg in self._legs_before_homing(key, doubted):
            self.stage.start(leg)
            self.stage.wait_for_arrival()
        self.stage.home(key)

    def _legs_before_homing(self, key: str, doubted: Collection[str]) -> list[Position]:
        axes = self.stage.axes
        lost = {other for other, axis in axes.items() if axis.needs_homing or other in doubted}
        known = {other: value for other, value in self.position().items() if other not in lost}
        # An antenna whose roll is not known may be upright.
        start = self.bench.on_present_axes(roll_deg=90.0) | known
        return legs_before_homing(self.bench, start, key, axes.keys() - lost)

    def set_rf(self, on: bool) -> None:
        if on != self.rf_is_on:
            self.rf_is_on = None
            self.analyzer.set_rf(on)
            self.rf_is_on = on

    def make_safe(self) -> list[str]:
        """Stop every axis and turn RF off. Returns warnings about whatever could not be reached."""
        warnings = [f"the {name} axis was not seen to stop" for name in self.stage.stop()]
        if self._analyzer_identity is None:
            return warnings
        # An analyzer whose replies are spoilt may still obey, on the link that turned its RF on.
        if ANALYZER not in self._unproven or self.rf_is_on:
            with suppress(InstrumentError):
                self.set_rf(False)
        if ANALYZER in self._unproven:
            self.rf_is_on = None  # A preset or a reboot turns it on.
            with suppress(InstrumentError):
                if self.analyzer.connect() == self._analyzer_identity:
                    self.set_rf(False)
        return warnings + ["the analyzer could not be told to turn its RF off"] * (self.rf_is_on is None)

    def close(self) -> None:
        self.stage.close()
        self.analyzer.close()
