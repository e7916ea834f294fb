"""GRBL 1.1h on an Arduino, with hold, start and reset buttons and a door switch."""

import math
import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

from antrange_simulators._controllers.controller import Controller, fixed
from antrange_simulators._controllers.grbl_gcode import RefusedError, mode, parse
from antrange_simulators._controllers.grbl_machine import (
    LETTERS,
    HomingError,
    fitted_settings,
    homes_low,
    homing_cycle,
)
from antrange_simulators._servers import Link

_BOOT_S = 1.0
_LINE_LENGTH = 80
_POLL_S = 0.001
_THREAD_JITTER_S = 0.1
_RESET, _CANCEL_JOG = "\x18", "\x85"


@dataclass(frozen=True)
class _Block:
    target_mm: dict[str, float]
    feed_mm_per_s: float


class Grbl(Controller):
    """A command that takes time is a generator, which yields until it is done; later lines wait for it."""

    can_home = True
    # How the firmware was built and the board is wired. Stock firmware homes ("Z", "XY").
    homing_cycles: tuple[str, ...] = (LETTERS,)
    banner = "Grbl 1.1h ['$' for help]"
    reboots_on_open = True
    _state: str

    def power_on(self) -> None:
        self.settings = fitted_settings(self.axes)
        # The letters of `[OPT:`. H homes single axes, T refuses to home from a switch, Z counts from home.
        self.options = "V" + "Z" * any(homes_low(axis) for axis in self.axes.values())
        self.hold_is_down = self._door_is_open = False
        self._output: list[str] = []
        self._reboot()

    def lose_power(self) -> None:
        self._reboot()
        for axis in self.axes.values():
            axis.set_counter(0.0)

    @property
    def is_held(self) -> bool:
        return self._state.startswith(("Hold", "Door"))

    @property
    def motors_are_on(self) -> bool:
        """At rest, only `$1=255` keeps them on, and not through an alarm that stopped them."""
        return self._state in ("Run", "Jog", "Home") or (self.settings[1] == 255 and not self._critical)

    def panel_stop(self) -> None:
        """The hold button. Homing ignores it, so there the person goes on to the reset button."""
        self.press(_RESET if self._state == "Home" else "!")

    def release_hold(self) -> None:
        self.hold_is_down = False
        self.shut_door()
        self.press("~")

    def press(self, command: str) -> None:
        """A button does what its real-time command does: `!` hold, `~` start, 0x18 reset."""
        self._advance()
        self._receive(command)

    def open_door(self) -> None:
        self._advance()
        self._door_is_open = True
        if self._state == "Home":
            self._fail_homing(7)
        elif self._state != "Alarm":
            self._output.append("[MSG:Check Door]")
            self.press("!")
            self._state = "Door:1"

    def shut_door(self) -> None:
        self._door_is_open = False
        if self._state == "Door:1":
            self._state = "Door:0"

    def serve(self, link: Link) -> None:
        if self.reboots_on_open:  # Opening the port pulses DTR.
            with self.lock:
                self.lose_power()
            self.clock.sleep(_BOOT_S)
            # The boot loader swallows input, unless the boot is too brief for a client to wait it out reliably.
            if _BOOT_S / self.clock.speed >= _THREAD_JITTER_S:
                link.read(0)
            with self.lock:
                self._reboot()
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

    def _reboot(self) -> None:
        self.stop_all()
        self._output.clear()
        self._state = "Alarm" if self.settings[22] else "Idle"
        self._restart()

    def _restart(self) -> None:
        self._typed = ""
        self._lines: deque[str] = deque()
        self._blocks: deque[_Block] = deque()
        self._task: Iterator[None] | None = None
        self._started = self._critical = self._relative = self._inches = False
        self._rapid, self._feed_mm_per_s, self._reports = True, 0.0, 0
        self._report_is_due = False
        self._seen_switches = self._closed_switches()
        self._output += ["", self.banner]
        if self.settings[21] and self._seen_switches:
            self._state = "Alarm"
            self._output.append("[MSG:Check Limits]")
        if self._state == "Alarm":
            self._output.append("[MSG:'$H'|'$X' to unlock]")
        elif self._door_is_open:
            self._state = "Door:1"

    def _closed_switches(self) -> str:
        return "".join(letter for letter, axis in sorted(self.axes.items()) if axis.on_switch)

    def _receive(self, character: str) -> None:
        if character == _RESET:
            self._soft_reset()
        elif self._critical:
            return
        elif character == "?":
            if self._state == "Home" and self._task:
                self._report_is_due = True
            else:
                self._output.append(self._report())
        elif character in ("!", _CANCEL_JOG) and self._state == "Jog":
            self._halt("Idle")
        elif character == "!" and self._state in ("Idle", "Run"):
            self.stop_all()
            self._state, self._started = "Hold:0", False
        elif character == "~" and self._state in ("Hold:0", "Door:0"):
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
            self._output += ["ok"] * (self._state == "Home" and self._task is not None)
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

    def _fail_homing(self, alarm: object) -> None:
        self._halt("Alarm")
        self._output += [f"ALARM:{alarm}", "ok"]
        self._restart()

    def _advance(self) -> None:
        self._drive()
        # In a hold, lines wait unanswered for the start button.
        while not self._critical and not self.is_held and (self._task or self._lines):
            task = self._task = self._task or self._execute(self._lines.popleft())
            try:
                next(task)
                return
            except StopIteration:
                self._output += ["ok"] * (self._task is task and not self._critical)
            except RefusedError as error:
                self._output.append(f"error:{error}")
            except HomingError as error:
                self._fail_homing(error)
            self._task = None
            self._drive()

    def _drive(self) -> None:
        while True:
            busy = any(axis.busy for axis in self.axes.values())
            # Hard limits fire as a switch opens, too.
            seen, self._seen_switches = self._seen_switches, self._closed_switches()
            if self.settings[21] and seen != self._seen_switches and self._state not in ("Alarm", "Home"):
                self._lock_up(1)
            if self._state not in ("Run", "Jog"):
                return
            if self._started:
                if busy:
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
            axis = self.axes[letter]
            axis.heeds_switches = bool(self.settings[21]) and not axis.on_switch
            axis.seek(block.target_mm[letter], span / duration_s or math.inf)

    def _top_speed(self, letter: str) -> float:
        return min(max(self.settings[110 + LETTERS.index(letter)], 1.0) / 60, self.axes[letter].wire_speed)

    def _report(self) -> str:
        unit_mm, decimals = (25.4, 4) if self.settings[13] else (1.0, 3)
        counters = (self.axes[letter].wire if letter in self.axes else 0.0 for letter in LETTERS)
        position = ",".join(fixed(mm / unit_mm, decimals) for mm in counters)
        feed = min(self._blocks[0].feed_mm_per_s * 60, self.settings[110]) if self._started else 0
        fields = [
            self._state,
            f"{'M' if int(self.settings[10]) & 1 else 'W'}Pos:{position}",
            f"FS:{feed:.0f},0",
        ]
        if pressed := self._closed_switches() + "D" * self._door_is_open + "H" * self.hold_is_down:
            fields.append(f"Pn:{pressed}")
        if self._reports % 10 == 0:
            fields.append("WCO:0.000,0.000,0.000")
        self._reports += 1
        return f"<{'|'.join(fields)}>"

    def _execute(self, line: str) -> Iterator[None]:
        line = re.sub(r"\(.*?\)|;.*", "", line)
        if len(line) >= _LINE_LENGTH:
            raise RefusedError(11)
        if line.startswith("$J="):
            self._jog(line[3:])
        elif line.startswith("$"):
            yield from self._system_command(line[1:])
        elif line:
            yield from self._g_code(line)

    def _system_command(self, command: str) -> Iterator[None]:
        if command == "X":
            if self._state == "Alarm":
                if self._door_is_open:
                    raise RefusedError(13)
                self._output.append("[MSG:Caution: Unlocked]")
                self._state = "Idle"
            return
        if self._state not in ("Idle", "Alarm"):
            raise RefusedError(8)
        setting = re.fullmatch(r"(\d+)=(\d+\.?\d*)", command)
        if command.startswith("H"):
            yield from self._home(command[1:])
        elif command == "$":
            settings = sorted(self.settings.items())
            self._output += [f"${n}={fixed(value, 3 if n >= 24 else 0)}" for n, value in settings]
        elif command == "I":
            self._output += ["[VER:1.1h.20190825:]", f"[OPT:{self.options},15,128]"]
        elif setting and int(setting[1]) in self.settings:
            self.settings[int(setting[1])] = float(setting[2])
        else:
            raise RefusedError(3)

    def _home(self, letter: str) -> Iterator[None]:
        if not self.settings[22]:
            raise RefusedError(5)
        if self._door_is_open:
            raise RefusedError(13)
        self._state = "Home"  # It stays so after the refusal below, until a reset.
        if letter and ("H" not in self.options or letter not in tuple(LETTERS)):
            raise RefusedError(3)
        if "T" in self.options and self._closed_switches():
            self._output.append("ok")
            self._lock_up(1)
            return
        for cycle in (letter,) if letter else self.homing_cycles:
            axes = [axis for name, axis in self.axes.items() if name in cycle]
            yield from homing_cycle(axes, self.settings, self.clock)
        if self._report_is_due:
            self._output.append(self._report())
        self._state, self._report_is_due, self._seen_switches = "Idle", False, self._closed_switches()

    def _jog(self, text: str) -> None:
        if self._state not in ("Idle", "Jog"):
            raise RefusedError(8)
        codes, words = parse(text)
        if codes - {20, 21, 53, 90, 91} or "P" in words:
            raise RefusedError(16)
        if not words.get("F"):
            raise RefusedError(22)
        unit_mm = 25.4 if mode(codes, 20, 21, self._inches) else 1.0
        target_mm = self._target(words, unit_mm, mode(codes, 91, 90, self._relative) and 53 not in codes)
        if not self._within_travel(target_mm):
            raise RefusedError(15)
        self._blocks.append(_Block(target_mm, words["F"] * unit_mm / 60))
        self._state = "Jog"

    def _g_code(self, text: str) -> Iterator[None]:
        if self._state in ("Alarm", "Jog"):
            raise RefusedError(9)
        codes, words = parse(text)
        if codes - {0, 1, 4, 17, 20, 21, 53, 54, 90, 91, 94}:
            raise RefusedError(20)
        if 4 in codes and "P" not in words:
            raise RefusedError(28)
        rapid, inches = mode(codes, 0, 1, self._rapid), mode(codes, 20, 21, self._inches)
        unit_mm = 25.4 if inches else 1.0
        feed_mm_per_s = words["F"] * unit_mm / 60 if "F" in words else self._feed_mm_per_s
        moves = any(letter in words for letter in LETTERS)
        if moves and not rapid and not feed_mm_per_s:
            raise RefusedError(22)
        self._rapid, self._inches, self._feed_mm_per_s = rapid, inches, feed_mm_per_s
        self._relative = mode(codes, 91, 90, self._relative)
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
        return not self.settings[20] or all(low - 1e-6 <= mm <= high + 1e-6 for (low, high), mm in ranges)
