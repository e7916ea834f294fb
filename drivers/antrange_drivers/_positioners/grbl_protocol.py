"""Talking to GRBL 1.1: its reports, its alarms, and lines that are never left waiting in a hold."""

import re
import time
from dataclasses import dataclass

from antrange_drivers._clock import Clock
from antrange_drivers._errors import InstrumentError, MotionError, SwitchClosed, UnorderedStop
from antrange_drivers._links import Link

AXES = "XYZ"
_CANCEL_JOG = b"\x85"
_RESET = b"\x18"
_BOOT_S = 2.0
_QUIET_S = 0.05
_RESTART_S = 0.3
# A board that has not answered by then is asked whether it is in a hold.
_PROMPT_S = 0.1
_MOST_LINES = 1000
_NUMBER = r"-?\d+\.\d{3,4}"
_REPORT = re.compile(rf"<(\w+)(?::(\d+))?\|([MW])Pos:({_NUMBER}(?:,{_NUMBER}){{2,}})((?:\|[^|<>]+)*)>")
_BANNER = re.compile(r"Grbl(?:HAL)? (\S+)")
_ALARMS: dict[str, tuple[type[InstrumentError], str]] = {
    "1": (SwitchClosed, "a limit switch was hit"),
    "2": (MotionError, "the target is beyond the soft limits"),
    "3": (UnorderedStop, "it was reset while moving"),
    "6": (UnorderedStop, "homing was interrupted by a reset"),
    "7": (UnorderedStop, "the door was opened during homing"),
    "8": (SwitchClosed, "homing could not clear the limit switch"),
    "9": (MotionError, "homing did not find the switch"),
    "10": (UnorderedStop, "an emergency stop (grblHAL), or a failed homing of two motors"),
    "12": (SwitchClosed, "a limit switch is closed"),
    "17": (MotionError, "a motor's driver reports a fault"),
}
_ERRORS: dict[str, tuple[type[InstrumentError], str]] = {
    "5": (InstrumentError, "homing is disabled ($22)"),
    "8": (InstrumentError, "it is not idle"),
    "9": (InstrumentError, "it is locked until it has been homed"),
    "13": (UnorderedStop, "the door is open"),
    "15": (InstrumentError, "the target is beyond its travel ($130)"),
}
_HELD_PINS = {"D": "the door is open", "H": "the hold button is down", "E": "the emergency stop is down"}


@dataclass(frozen=True)
class Report:
    state: str
    substate: str
    position: dict[str, float]
    pins: str

    @property
    def busy(self) -> bool:
        braking = (self.state, self.substate) in (("Hold", "1"), ("Door", "2"), ("Door", "3"))
        return braking or self.state in ("Jog", "Run", "Home")

    @property
    def queues_lines(self) -> bool:
        """A line sent now gets no reply, and runs when someone presses start."""
        return self.state in ("Hold", "Door")

    @property
    def hold(self) -> str:
        for pin, cause in _HELD_PINS.items():
            if pin in self.pins:
                return cause
        if self.queues_lines:
            return f"it is in its {self.state} state, until its start or reset button is pressed"
        known = self.state in ("Idle", "Jog", "Run", "Home", "Alarm")
        return "" if known else f"it is in its {self.state} state"


class Board:
    """`referenced` holds the letters of the axes whose counters are true. Any alarm or reset empties it."""

    def __init__(self, link: Link, clock: Clock) -> None:
        self._link, self._clock = link, clock
        self.referenced: set[str] = set()
        # A line is unanswered, or an alarm has locked the board: only a reset ends either.
        self._needs_reset = False
        self._was_reset = False

    def open(self) -> tuple[str, list[str], list[str]]:
        """The banner, and the replies to `$$` and `$I`."""
        self.referenced.clear()
        self._needs_reset = self._was_reset = False
        # Opening the port may reboot the board, which forgets a hold.
        old_words = self._link.overhear(b"?", b"\n", "<", _RESTART_S)
        self._link.open()
        self._clock.sleep(_BOOT_S)
        self._link.discard_input(b"\n", _QUIET_S)
        # Opening the port usually resets the board. Reset it anyway, so that every board starts alike.
        self._link.write(b"?")
        last_words = [self._link.poll_line(b"\n", _PROMPT_S) or ""]  # None in homing, or after a hard limit.
        self.abort()
        *late_words, banner = self._await_banner()
        was_held = _shows_hold(last_words + late_words)
        try:
            if (report := self._first_report()).queues_lines:
                raise _held(report)
            if _shows_hold(old_words) and not was_held:
                raise UnorderedStop("GRBL was held when its port was reopened")
            return banner, self.command("$$"), self.command("$I")
        finally:
            if was_held:
                self._restore_hold()

    def close(self) -> None:
        self._link.close()

    def stop(self) -> None:
        if self._needs_reset:
            self.abort()
        else:
            self._link.write(_CANCEL_JOG, urgent=True)

    def report(self) -> Report:
        if self._needs_reset:
            self.abort()
        if self._was_reset:
            self._await_banner()
        self._link.write(b"?")
        while (line := self._screen(self._link.read_line(b"\n"), "?")).startswith(("[", ">")) or not line:
            pass
        report = self._parse(line)
        if report.state in ("Alarm", "Sleep") and self.referenced:
            self.referenced.clear()
            if not report.hold:
                raise MotionError("GRBL is in its Alarm state")
        return report

    def report_unless_held(self) -> Report:
        if (report := self.report()).hold:
            raise _held(report)
        return report

    def command(self, command: str, deadline_s: float | None = None) -> list[str]:
        """The lines before the `ok`. Only a command with a deadline may take longer than the link's time-out."""
        self._needs_reset = True
        self._link.write(command.encode("ascii") + b"\n")
        lines: list[str] = []
        has_asked = report_is_due = False
        while self._needs_reset or report_is_due:
            if has_asked and (deadline_s is None or not self._needs_reset):
                line = self._link.read_line(b"\n")
            elif (polled := self._link.poll_line(b"\n", _PROMPT_S)) is not None:
                line = polled
            elif not has_asked:
                # Homing keeps the answer back until it ends; a hold gives it at once.
                self._link.write(b"?")
                has_asked = report_is_due = True
                continue
            else:
                self._clock.heed()
                if deadline_s is not None and self._clock.now_s() > deadline_s:
                    raise MotionError("GRBL did not finish homing in time")
                continue
            if (line := self._screen(line, command)) == "ok":
                self._needs_reset = False
            elif line.startswith("<"):
                report_is_due = False
                self._withdraw_if_queued(self._parse(line))
            elif len(lines) < _MOST_LINES:
                lines.append(line)
            else:
                raise self._link.mark_out_of_step(f"no 'ok' for {command}")
        return lines

    def _withdraw_if_queued(self, report: Report) -> None:
        if report.queues_lines and self._needs_reset:
            self.abort()
            self._await_banner()
            self._restore_hold()
            raise _held(report)

    def _restore_hold(self) -> None:
        """A reset has emptied the queue, but the hold was not ours to end."""
        self._link.write(b"!", urgent=True)
        time.sleep(_QUIET_S)  # A `?` that arrives with it is answered first, as Idle.

    def abort(self) -> None:
        """A reset: it stops any motion at once, and empties the queue."""
        self.referenced.clear()
        self._link.write(_RESET, urgent=True)
        self._needs_reset, self._was_reset = False, True

    def _await_banner(self) -> list[str]:
        """The lines that follow our own reset, up to the banner."""
        lines = []
        for _ in range(20):
            lines.append(line := self._link.read_line(b"\n").strip())
            if banner := _BANNER.match(line):
                break
            # A hard limit discards a reset that comes in the half second before this. An empty line leads a banner.
            if line == "[MSG:Reset to continue]" and self._link.poll_line(b"\n", _RESTART_S) is None:
                self.abort()
        if not banner or not banner[1].startswith("1.1"):
            self._link.close()
            raise InstrumentError(f"{self._link.address} says {line!r}, which is not GRBL 1.1")
        self._link.discard_input(b"\n", _QUIET_S)
        self._was_reset = False
        return lines

    def _first_report(self) -> Report:
        """After a banner. A board that is slow to boot greets twice: for the opening, and for the reset."""
        self._link.write(b"?")
        for _ in range(20):
            if (line := self._link.read_line(b"\n").strip()).startswith("<"):
                break
            if _BANNER.match(line):  # The restart may have swallowed the question.
                self._link.discard_input(b"\n", _QUIET_S)
                self._link.write(b"?")
        return self._parse(line)

    def _parse(self, line: str) -> Report:
        if not (match := _REPORT.fullmatch(line)):
            raise self._link.mark_out_of_step(f"{line!r} is not a status report")
        if match[3] == "W" and self.referenced:
            raise self._link.mark_out_of_step(f"{line!r} does not give the machine's position")
        pins = re.search(r"\|Pn:(\w+)", match[5])
        position = dict(zip(AXES, map(float, match[4].split(",")), strict=False))
        return Report(match[1], match[2] or "", position, pins[1] if pins else "")

    def _screen(self, line: str, command: str) -> str:
        """Alarms, refusals and the banner can come in place of any reply."""
        line = line.strip()
        kind, _, code = line.partition(":")
        if kind == "ALARM":
            self.referenced.clear()
            self._needs_reset = True
            error, cause = _ALARMS.get(code, (UnorderedStop, line))
            raise error(f"GRBL lost its position: {cause}")
        if _BANNER.match(line):
            self.referenced.clear()
            self._needs_reset = False
            self._link.discard_input(b"\n", _QUIET_S)
            # A power cut leaves it locked. The reset button, pressed at rest, does not.
            if self._first_report().state != "Alarm":
                raise UnorderedStop("GRBL was reset, and not by antrange")
            raise MotionError("GRBL lost its position: it restarted")
        if kind == "error":
            error, cause = _ERRORS.get(code, (InstrumentError, line))
            raise error(f"GRBL refused {command}: {cause}")
        return line


def _shows_hold(lines: list[str]) -> bool:
    return any("<Hold" in line or "<Door" in line for line in lines)


def _held(report: Report) -> UnorderedStop:
    return UnorderedStop(f"GRBL is held: {report.hold}")
