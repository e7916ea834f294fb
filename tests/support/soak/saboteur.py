"""Chooses, by a seed, what goes wrong next, and knows afterwards which of its blows truly landed."""

import os
import signal
import threading
from collections.abc import Callable
from dataclasses import dataclass

from antrange_simulators._range.clearance import clearances_m
from support.soak.layouts import CLEARANCES_M

SIGNALS = {
    name: getattr(signal, name)
    for name in ("SIGKILL", "SIGTERM", "SIGHUP", "SIGINT")
    if os.name == "posix"  # Elsewhere a signal cannot be sent, and every kill is a termination.
} or {"SIGKILL": signal.SIGTERM}
_REPLIES = ("late_reply", "partial_reply", "garbled_reply")
_IN_MOTION = ("panel_stop", "stall", "limit_switch", "cut_short_homing")
_WEIGHTS = {
    **dict.fromkeys((*_REPLIES, "dropped_link", "vanished_port", "reboot", "preset"), 2),
    **dict.fromkeys(("stall", "limit_switch", "controller_reset", "stuck_switch", "standing_fault"), 3),
    **dict.fromkeys(SIGNALS, 1),
    "SIGKILL": 3,
    "panel_stop": 12,
    "cut_short_homing": 15,
    "moved_by_hand": 5,
    "pushed_by_hand": 1,
}
# The chance of a fault at each entry. The rare states get more, so that all are struck.
_CHANCES = {
    "homing": 0.45,
    "recovering": 0.3,
    "paused": 0.9,
    "held": 0.3,
    "waiting": 0.15,
    "finishing": 0.6,
    "moving": 0.2,
    "connecting": 0.15,
}
_USUAL_CHANCE = 0.07
_PAUSE_CHANCE = 0.2
_MOST_MESSAGES = 8
_LATE_S = 0.5
_HAND_TRIES = 20


@dataclass
class Blow:
    kind: str
    device: str
    state: str
    time_s: float
    # A spoilt reply that nobody asked for, or a jam that no move met, has not struck.
    has_landed: Callable[[], bool] = lambda: True
    landed: bool = False


class Saboteur:
    def __init__(self, sim, limits, rng, budget):
        self._sim, self._limits, self._rng, self._budget = sim, limits, rng, budget
        self.blows = []
        self.state, self.pid = "", None
        self._pending, self._lock = None, threading.RLock()
        sim.faults.late_s = _LATE_S
        for wire in sim.faults.wires.values():
            wire.on_traffic = self._after(wire.on_traffic)

    def wants_pause(self):
        return len(self.blows) < self._budget and self._rng.random() < _PAUSE_CHANCE

    def enter(self, state):
        self.state = state
        if state not in ("paused", "waiting", "held"):
            self.consider()

    def consider(self, *, at_once=False):
        """Perhaps strike: now, some messages later, or part of the way through the next motion."""
        self.take_stock()
        rng, state = self._rng, self.state
        if (len(self.blows) >= self._budget and state != "finishing") or rng.random() >= _CHANCES.get(
            state, _USUAL_CHANCE
        ):
            return
        kinds = [kind for kind in _WEIGHTS if self._fits(kind)]
        weights = [_WEIGHTS[kind] * (3 if at_once and "hand" in kind else 1) for kind in kinds]
        [kind], luck, fraction = rng.choices(kinds, weights), rng.random(), rng.uniform(0.1, 0.9)
        messages = rng.randrange(_MOST_MESSAGES)
        if state in ("moving", "homing") and "hand" not in kind and (kind in _IN_MOTION or messages % 2):
            self._sim.faults.motion_trigger.arm(state, fraction, lambda axis: self._strike(kind, luck, axis))
        elif at_once or messages < 2 or "hand" in kind:  # No hand fits between two messages.
            self._strike(kind, luck)
        else:
            self._pending = [messages - 2, kind, luck]

    def take_stock(self):
        for blow in self.blows:
            blow.landed = blow.landed or blow.has_landed()

    def stand_down(self):
        """Between two processes. What has not landed by now never will."""
        self._sim.faults.motion_trigger.cancel()
        with self._lock:
            self._pending = self.pid = None
        self.take_stock()
        for blow in self.blows:
            blow.has_landed = lambda: False

    def _fits(self, kind):
        if kind == "cut_short_homing":
            return self.state == "homing"
        return kind in SIGNALS or bool(self._sim.faults.devices_for(kind))

    def _after(self, on_traffic):
        def count_message():
            on_traffic()
            with self._lock:
                due = self._pending
                if due:
                    due[0] -= 1
                    self._pending, due = (None, due) if due[0] < 0 else (due, None)
            if due:
                self._strike(*due[1:])

        return count_message

    def _strike(self, kind, luck, moving=None):
        sim, now_s = self._sim, self._sim.range.clock.now()
        if kind in SIGNALS:
            with self._lock:
                if self.pid:  # One signal to a process: a second is a kill, which has its own turn.
                    self.blows.append(Blow(kind, "process", self.state, now_s))
                    os.kill(self.pid, SIGNALS[kind])
                    self.pid = None
            return
        fault = "controller_reset" if kind == "cut_short_homing" else kind
        devices = sim.faults.devices_for(fault)
        near = [name for name in devices if moving and name in (moving.key, moving.spec.controller)]
        device = (near or devices)[int(luck * len(near or devices))]
        blow = Blow(kind, device, self.state, now_s)
        if "hand" in kind:
            if (value := self._place_for(device)) is None:
                return
            sim.faults.move_by_hand(device, value, counted=kind == "moved_by_hand")
        else:
            stops = len(sim.range.record.stops)
            sim.faults.inject(fault, device)
            if kind == "panel_stop" and len(sim.range.record.stops) == stops:
                return
        if kind in _REPLIES:
            wire, spoilt = sim.faults.wires[device], sim.faults.wires[device].replies_spoilt
            blow.has_landed = lambda: wire.replies_spoilt > spoilt
        elif kind in ("stall", "limit_switch"):
            blow.has_landed = lambda: sim.range.axes[device].obstruction != kind
        self.blows.append(blow)

    def _place_for(self, key):
        """A person moves an axis while the bench is at rest, and keeps its limits and clearances too."""
        range_, (low, high) = self._sim.range, self._limits[key]
        if any(axis.busy for axis in range_.axes.values()):
            return None
        here = {name: axis.position for name, axis in range_.axes.items()}
        rng = type(self._rng)(f"{key} {len(self.blows)} {here[key]:.3f}")
        for _ in range(_HAND_TRIES):
            # Most often low, where the room is least.
            value = low + (high - low) * rng.random() ** (2 if key.endswith("_m") else 1)
            value = rng.choice((low, high)) if range_.axes[key].spec.channel.endswith(":P") else value
            rooms_m = clearances_m(range_.scene, range_.connection.parts, here | {key: value})
            if abs(value - here[key]) > 0.02 * (high - low) and all(
                rooms_m[name] >= least_m for name, least_m in CLEARANCES_M.items()
            ):
                return value
        return None
