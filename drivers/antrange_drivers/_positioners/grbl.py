"""GRBL 1.1. Moves are jogs, because a jog can be cancelled without losing the position."""

import re

from antrange import InputError
from antrange_drivers._clock import Clock
from antrange_drivers._errors import InstrumentError, MotionError
from antrange_drivers._links import make_link
from antrange_drivers._positioners.base import Channel, Controller, ControllerConfig, Status

_AXES = "XYZ"
_CANCEL_JOG = b"\x85"
_RESET = b"\x18"
_BOOT_S = 2.0
_NUMBER = r"-?\d+\.\d{3,4}"
_REPORT = re.compile(rf"<(\w+)(?::\d)?\|([MW])Pos:({_NUMBER}(?:,{_NUMBER})*)((?:\|[^|<>]+)*)>")
_ALARMS = {
    "1": "a limit switch was hit",
    "2": "the target is beyond the soft limits",
    "3": "it was reset while moving",
    "6": "homing was interrupted",
    "8": "homing could not clear the switch",
    "9": "homing did not find the switch",
}
_ERRORS = {
    "5": "homing is disabled ($22)",
    "8": "it is not idle",
    "9": "it is locked until it has been homed",
    "15": "the target is beyond its travel ($130)",
}


class Grbl(Controller):
    poll_interval_s = 0.2  # The firmware asks for at most five reports a second.
    moves_together = False

    def __init__(self, config: ControllerConfig, clock: Clock) -> None:
        super().__init__(config, clock)
        self._link = make_link(
            config.address, config.timeout_s, baud=config.baud or 115200, visa_library=config.visa_library
        )
        self._homed = self._homing = False

    def check_channel(self, channel: Channel) -> None:
        if channel.name.upper() not in tuple(_AXES) or channel.motion == "switch":
            raise InputError(f"a GRBL channel is a continuous axis X, Y or Z, not {channel.name!r}")

    def unit(self, channel: Channel) -> float:
        return 0.001 if channel.motion == "linear" else 1.0

    def resolution(self, channel: Channel) -> float:
        return 0.001

    def is_referenced(self, channel: Channel) -> bool:
        return self._homed

    def can_home(self, channel: Channel) -> bool:
        return True

    def connect(self, channels: list[Channel]) -> str:
        # Opening the port usually resets the board. Reset it anyway, so that every board starts alike.
        self._homed = self._homing = False
        self._link.open()
        self.clock.sleep(_BOOT_S)
        self._link.discard_input(b"\n", 0.05)
        self._link.write(_RESET)
        for _ in range(20):
            if (banner := self._link.read_line(b"\n").strip()).startswith("Grbl"):
                break
        if not banner.startswith("Grbl 1.1"):
            self._link.close()
            raise InstrumentError(f"{self.config.address} says {banner!r}, which is not GRBL 1.1")
        self._link.discard_input(b"\n", 0.05)
        settings = dict(line.split("=", 1) for line in self._command("$$", booting=True) if "=" in line)
        if settings.get("$13") != "0" or not settings.get("$10", "").endswith(tuple("13579")):
            raise InstrumentError("GRBL must report machine positions in millimetres: set $10=1 and $13=0")
        return " ".join(line for line in self._command("$I") if line.startswith("[VER:")) or banner

    def close(self) -> None:
        self._link.close()

    def home(self, channel: Channel, deadline_s: float) -> None:
        self._homed, self._homing = False, True
        self._link.write(b"$H\n")
        while (line := self._link.poll_line(b"\n", 0.05)) is None or self._screen(line, "$H") != "ok":
            self.clock.heed()
            if self.clock.now_s() > deadline_s:
                raise MotionError("GRBL did not finish homing in time")
        self._homed, self._homing = True, False

    def start_move(self, channel: Channel, target: float, speed: float) -> None:
        self._command(f"$J=G21 G90 G53 {channel.name.upper()}{target:.3f} F{speed * 60:.1f}")

    def read_status(self, channel: Channel) -> Status:
        self._link.write(b"?")
        while (line := self._screen(self._link.read_line(b"\n"), "?")).startswith("[") or not line:
            pass
        report = _REPORT.fullmatch(line)
        positions = report[3].split(",") if report and report[2] == "M" else []
        axis = _AXES.index(channel.name.upper())
        if not report or len(positions) <= axis:
            raise self._link.spoil(f"{line!r} is not a status report")
        if report[1] not in ("Idle", "Jog", "Run") and self._homed:
            self._homed = False
            raise MotionError(f"GRBL is in its {report[1]} state")
        switches = re.search(r"\|Pn:(\w+)", report[4])
        at_limit = bool(switches and _AXES[axis] in switches[1])
        return Status(float(positions[axis]), busy=report[1] in ("Jog", "Run"), at_limit=at_limit)

    def stop(self, channel: Channel) -> None:
        # Homing heeds nothing but a reset.
        self._link.write(_RESET if self._homing else _CANCEL_JOG, urgent=True)
        self._homing = False

    def _command(self, command: str, *, booting: bool = False) -> list[str]:
        self._link.write(command.encode("ascii") + b"\n")
        lines: list[str] = []
        while (line := self._link.read_line(b"\n").strip()) != "ok":
            # A board that is slow to boot greets twice: once for the opening, and once for the reset.
            lines.append(line if booting and line.startswith("Grbl ") else self._screen(line, command))
            if len(lines) > 200:
                raise self._link.spoil(f"no 'ok' for {command}")
        return lines

    def _screen(self, line: str, command: str) -> str:
        """Alarms, refusals and the banner can come in place of any reply."""
        line = line.strip()
        kind, _, code = line.partition(":")
        if line.startswith("Grbl ") or kind == "ALARM":
            self._homed = False
            cause = _ALARMS.get(code, line) if kind == "ALARM" else "it restarted"
            raise MotionError(f"GRBL lost its position: {cause}")
        if kind == "error":
            raise InstrumentError(f"GRBL refused {command}: {_ERRORS.get(code, line)}")
        return line
