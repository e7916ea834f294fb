"""GRBL 1.1h with homing and both kinds of limits switched on, built to home whichever axes it has."""

import math
import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

from antrange_simulators._controllers.controller import Controller, fixed
from antrange_simulators._range.axis import Axis
from antrange_simulators._servers import Link

_BOOT_S = 1.0
_PULL_OFF_MM = 1.0
_LINE_LENGTH = 80
_POLL_S = 0.001
_THREAD_JITTER_S = 0.1
_LETTERS = "XYZ"
_WORD = re.compile(r"([A-Z])([+-]?(?:\d+\.?\d*|\.\d+))?")
_RESET, _CANCEL_JOG = "\x18", "\x85"


class _RefusedError(Exception):
    """Carries the number of an `error:` reply."""


@dataclass(frozen=True)
class _Block:
    target_mm: dict[str, float]
    feed_mm_per_s: float


class Grbl(Controller):
    """A command that takes time is a generator, which yields until it is done; later lines wait for it."""

    can_home = True

    def lose_power(self) -> None:
        super().lose_power()
        self._output.clear()
        self._state = "Alarm"
        self._restart()

    def power_on(self) -> None:
        self._settings = {1: 255.0, 10: 1.0, 13: 0.0, 20: 1.0, 21: 1.0, 22: 1.0, 23: 0.0, 27: _PULL_OFF_MM}
        for index, letter in enumerate(_LETTERS):
            axis = self.axes.get(letter)
            low, high = axis.wire_range if axis else (-200.0, 0.0)
            self._settings |= {100 + index: 250.0, 120 + index: 9999.0, 130 + index: high - low}
            if axis and axis.spec.acceleration:
                self._settings[120 + index] = axis.spec.acceleration / abs(axis.spec.scale)
            self._settings[110 + index] = 60 * axis.wire_speed if axis else 500.0
        self._output: list[str] = []
        self._state = "Idle"
        self._restart()

    def serve(self, link: Link) -> None:
        # Opening the port pulses DTR: the board reboots and its counters start from zero.
        with self.lock:
            self.stop_all()
            for axis in self.axes.values():
                axis.set_counter(0.0)
        self.clock.sleep(_BOOT_S)
        # The boot loader swallows input, unless the boot is too brief for a client to wait it out reliably.
        if _BOOT_S / self.clock.speed >= _THREAD_JITTER_S:
            link.read(0)
        with self.lock:
            self._output.clear()
            self._state = "Alarm" if self._settings[22] else "Idle"
            self._restart()
        received = b""
        while True:
            with self.lock:
                self._advance()
                for character in received.decode("latin-1"):
                    self._receive(character)
                lines, self._output = self._output, []
                active = self._task is not None or self._state in ("Run", "Jog")
            if lines:
                link.write("".join(f"{line}\r\n" for line in lines).encode())
            received = link.read(_POLL_S if active else None)

    def _restart(self) -> None:
        self._typed = ""
        self._lines: deque[str] = deque()
        self._blocks: deque[_Block] = deque()
        self._task: Iterator[None] | None = None
        self._started = self._critical = self._relative = self._inches = False
        self._rapid, self._feed_mm_per_s, self._reports = True, 0.0, 0
        self._output += ["", "Grbl 1.1h ['$' for help]"]
        if self._state == "Alarm":
            self._output.append("[MSG:'$H'|'$X' to unlock]")

    def _receive(self, character: str) -> None:
        if character == _RESET:
            self._soft_reset()
        elif self._critical:
            return
        elif character == "?":
            if self._state != "Home":
                self._output.append(self._report())
        elif character in ("!", _CANCEL_JOG) and self._state == "Jog":
            self._halt("Idle")
        elif character == "!" and self._state in ("Idle", "Run"):
            self.stop_all()
            self._state, self._started = "Hold:0", False
        elif character == "~" and self._state == "Hold:0":
            self._state = "Run"
            self._advance()
        elif character in "\r\n":
            self._lines.append(self._typed)
            self._typed = ""
            self._advance()
        elif " " < character < "~" and character != "!":
            self._typed += character.upper()

    def _soft_reset(self) -> None:
        if self._state in ("Run", "Jog", "Home"):
            self._output.append("ALARM:6" if self._state == "Home" else "ALARM:3")
            self._state = "Alarm"
        self._halt("Alarm" if self._state == "Alarm" else "Idle")
        self._restart()

    def _halt(self, state: str) -> None:
        self.stop_all()
        self._blocks.clear()
        self._state, self._started = state, False

    def _lock_up(self, alarm: int) -> None:
        self._halt("Alarm")
        self._output += [f"ALARM:{alarm}", "[MSG:Reset to continue]"]
        self._critical = True

    def _advance(self) -> None:
        self._drive()
        while not self._critical and (self._task or self._lines):
            task = self._task = self._task or self._execute(self._lines.popleft())
            try:
                next(task)
                return
            except StopIteration:
                self._output += ["ok"] * (self._task is task and not self._critical)
            except _RefusedError as error:
                self._output.append(f"error:{error}")
            self._task = None
            self._drive()

    def _drive(self) -> None:
        while self._state in ("Run", "Jog"):
            if self._started:
                moved = [self.axes[letter] for letter in self._blocks[0].target_mm]
                if self._settings[21] and any(axis.on_switch for axis in moved):
                    self._lock_up(1)
                if self._critical or any(axis.busy for axis in moved):
                    return
                self._blocks.popleft()
            self._started = bool(self._blocks)
            if self._blocks:
                self._start(self._blocks[0])
            else:
                self._state = "Idle"

    def _start(self, block: _Block) -> None:
        """All axes arrive together, none faster than its own top speed."""
        spans = {letter: abs(mm - self.axes[letter].wire) for letter, mm in block.target_mm.items()}
        slowest_s = [span / self._top_speed(letter) for letter, span in spans.items()]
        duration_s = max(math.hypot(*spans.values()) / block.feed_mm_per_s, *slowest_s, 1e-9)
        for letter, span in spans.items():
            self.axes[letter].seek(block.target_mm[letter], span / duration_s or math.inf)

    def _top_speed(self, letter: str) -> float:
        return min(max(self._settings[110 + _LETTERS.index(letter)], 1.0) / 60, self.axes[letter].wire_speed)

    def _report(self) -> str:
        unit_mm, decimals = (25.4, 4) if self._settings[13] else (1.0, 3)
        counters = (self.axes[letter].wire if letter in self.axes else 0.0 for letter in _LETTERS)
        position = ",".join(fixed(mm / unit_mm, decimals) for mm in counters)
        feed = min(self._blocks[0].feed_mm_per_s * 60, self._settings[110]) if self._started else 0
        fields = [
            self._state,
            f"{'M' if int(self._settings[10]) & 1 else 'W'}Pos:{position}",
            f"FS:{feed:.0f},0",
        ]
        if pressed := "".join(letter for letter, axis in sorted(self.axes.items()) if axis.on_switch):
            fields.append(f"Pn:{pressed}")
        if self._reports % 10 == 0:
            fields.append("WCO:0.000,0.000,0.000")
        self._reports += 1
        return f"<{'|'.join(fields)}>"

    def _execute(self, line: str) -> Iterator[None]:
        line = re.sub(r"\(.*?\)|;.*", "", line)
        if len(line) >= _LINE_LENGTH:
            raise _RefusedError(11)
        if line.startswith("$J="):
            self._jog(line[3:])
        elif line.startswith("$"):
            yield from self._system_command(line[1:])
        elif line:
            yield from self._g_code(line)

    def _system_command(self, command: str) -> Iterator[None]:
        if command == "X":
            if self._state == "Alarm":
                self._output.append("[MSG:Caution: Unlocked]")
                self._state = "Idle"
            return
        if self._state not in ("Idle", "Alarm"):
            raise _RefusedError(8)
        setting = re.fullmatch(r"(\d+)=(\d+\.?\d*)", command)
        if command == "H":
            yield from self._home()
        elif command == "$":
            settings = sorted(self._settings.items())
            self._output += [f"${n}={fixed(value, 3 if n >= 24 else 0)}" for n, value in settings]
        elif command == "I":
            self._output += ["[VER:1.1h.20190825:]", "[OPT:V,15,128]"]
        elif setting and int(setting[1]) in self._settings:
            self._settings[int(setting[1])] = float(setting[2])
        else:
            raise _RefusedError(3)

    def _home(self) -> Iterator[None]:
        if not self._settings[22]:
            raise _RefusedError(5)
        self._state = "Home"
        search_s = 1.5 * max((self._travel_s(axis) for axis in self.axes.values()), default=0)
        give_up_s = self.clock.now() + search_s + 1
        for pull_off_mm in (0.0, self._settings[27]):
            for axis in self.axes.values():
                low, high = axis.wire_range
                wire = high - pull_off_mm if abs(high) <= abs(low) else low + pull_off_mm
                axis.move_to(axis.spec.offset + axis.spec.scale * wire)
            while any(axis.busy for axis in self.axes.values()):
                if self.clock.now() > give_up_s and any(axis.stalled for axis in self.axes.values()):
                    self._halt("Alarm")
                    self._output += ["ALARM:9", "ok"]
                    self._restart()
                    return
                yield
        for axis in self.axes.values():
            axis.set_counter(None)
        self._state = "Idle"

    @staticmethod
    def _travel_s(axis: Axis) -> float:
        return (axis.spec.maximum - axis.spec.minimum) / axis.spec.speed

    def _jog(self, text: str) -> None:
        if self._state not in ("Idle", "Jog"):
            raise _RefusedError(8)
        codes, words = _parse(text)
        if codes - {20, 21, 53, 90, 91} or "P" in words:
            raise _RefusedError(16)
        if not words.get("F"):
            raise _RefusedError(22)
        unit_mm = 25.4 if _mode(codes, 20, 21, self._inches) else 1.0
        target_mm = self._target(words, unit_mm, _mode(codes, 91, 90, self._relative) and 53 not in codes)
        if not self._within_travel(target_mm):
            raise _RefusedError(15)
        self._blocks.append(_Block(target_mm, words["F"] * unit_mm / 60))
        self._state = "Jog"

    def _g_code(self, text: str) -> Iterator[None]:
        if self._state in ("Alarm", "Jog"):
            raise _RefusedError(9)
        codes, words = _parse(text)
        if codes - {0, 1, 4, 17, 20, 21, 53, 54, 90, 91, 94}:
            raise _RefusedError(20)
        if 4 in codes and "P" not in words:
            raise _RefusedError(28)
        rapid, inches = _mode(codes, 0, 1, self._rapid), _mode(codes, 20, 21, self._inches)
        unit_mm = 25.4 if inches else 1.0
        feed_mm_per_s = words["F"] * unit_mm / 60 if "F" in words else self._feed_mm_per_s
        moves = any(letter in words for letter in _LETTERS)
        if moves and not rapid and not feed_mm_per_s:
            raise _RefusedError(22)
        self._rapid, self._inches, self._feed_mm_per_s = rapid, inches, feed_mm_per_s
        self._relative = _mode(codes, 91, 90, self._relative)
        if 4 in codes:
            while self._state != "Idle":
                yield
            end_s = self.clock.now() + words["P"]
            while self.clock.now() < end_s:
                yield
        if moves:
            target_mm = self._target(words, unit_mm, self._relative and 53 not in codes)
            if not self._within_travel(target_mm):
                self._lock_up(2)
                return
            self._blocks.append(_Block(target_mm, math.inf if rapid else feed_mm_per_s))
            self._state = "Run" if self._state == "Idle" else self._state

    def _target(self, words: dict[str, float], unit_mm: float, relative: bool) -> dict[str, float]:
        planned_mm = {letter: axis.wire for letter, axis in self.axes.items()}
        for block in self._blocks:
            planned_mm |= block.target_mm
        return {
            letter: words[letter] * unit_mm + relative * planned_mm[letter]
            for letter in self.axes
            if letter in words
        }

    def _within_travel(self, target_mm: dict[str, float]) -> bool:
        ranges = [(self.axes[letter].wire_range, mm) for letter, mm in target_mm.items()]
        return not self._settings[20] or all(low - 1e-6 <= mm <= high + 1e-6 for (low, high), mm in ranges)


def _mode(codes: set[float], on: int, off: int, present: bool) -> bool:
    return on in codes or (present and off not in codes)


def _parse(text: str) -> tuple[set[float], dict[str, float]]:
    """A line's G codes, and its other words."""
    codes, words, start = set(), {}, 0
    while start < len(text):
        if not (word := _WORD.match(text, start)):
            raise _RefusedError(1)
        if word[2] is None:
            raise _RefusedError(2)
        if word[1] not in "GFPXYZ":
            raise _RefusedError(20)
        if word[1] in "FP" and float(word[2]) < 0:
            raise _RefusedError(4)
        if word[1] == "G":
            codes.add(float(word[2]))
        else:
            words[word[1]] = float(word[2])
        start = word.end()
    return codes, words
