"""GRBL 1.1. Moves are jogs, because a jog can be cancelled without losing the position."""

from antrange._errors import InputError
from antrange_drivers._clock import Clock
from antrange_drivers._errors import MotionError, SwitchClosed, UnorderedStop
from antrange_drivers._links import make_link
from antrange_drivers._positioners.base import Channel, Controller, ControllerConfig, Status
from antrange_drivers._positioners.grbl_protocol import AXES, Board, Report
from antrange_drivers._positioners.grbl_settings import Settings

_CREEP_ALLOWANCE_S = 10.0
_NOT_HOMED = (
    "so its position cannot be known: give it a switch and a place in the firmware's homing cycle, "
    'or set controller = "manual" for it'
)


class Grbl(Controller):
    """No query tells which axes `$H` moves. So it may move any, and references those whose counters it sets."""

    poll_interval_s = 0.2  # The firmware asks for at most five reports a second.
    moves_together = False

    def __init__(self, config: ControllerConfig, clock: Clock) -> None:
        super().__init__(config, clock)
        link = make_link(
            config.address, config.timeout_s, baud=config.baud or 115200, visa_library=config.visa_library
        )
        self._board = Board(link, clock)
        self._settings = Settings({}, "")
        self._may_home = (config.homes or AXES).upper()
        self._in_use = ""

    def check_channel(self, channel: Channel) -> None:
        if _letter(channel) not in tuple(AXES) or channel.motion == "switch":
            raise InputError(f"a GRBL channel is a continuous axis X, Y or Z, not {channel.name!r}")

    def check_settings(self, channel: Channel, lowest: float, highest: float, speed: float) -> list[str]:
        warnings = self._settings.check(_letter(channel), lowest, highest, speed, self.poll_interval_s)
        if not self.can_home(channel):
            warnings.append(self._left_out(channel))
        return warnings

    def unit(self, channel: Channel) -> float:
        return 0.001 if channel.motion == "linear" else 1.0

    def resolution(self, channel: Channel) -> float:
        return 0.001

    def is_referenced(self, channel: Channel) -> bool:
        return _letter(channel) in self._board.referenced

    def can_home(self, channel: Channel) -> bool:
        return _letter(channel) in self._may_home

    def homing_moves(self, channel: Channel, other: Channel) -> bool:
        return _letter(other) in self._moved_by_homing(_letter(channel))

    def connect(self, channels: list[Channel]) -> str:
        self._in_use = "".join(map(_letter, channels))
        banner, settings, build = self._board.open()
        self._settings = Settings.read(settings, build)
        return " ".join(line for line in build if line.startswith("[VER:")) or banner

    def close(self) -> None:
        self._board.close()

    def home(self, channel: Channel, deadline_s: float) -> None:
        letter = _letter(channel)
        if not self.can_home(channel):
            raise InputError(self._left_out(channel))
        counter = self._run_homing(letter, deadline_s)
        if not self.is_referenced(channel) and (counter or self._settings.home_may_read_zero):
            # It may have stood at home already. From a hair away, homing must show in the counter.
            self._creep(letter, self._settings.step_from_home(letter), self._settings.seek_speed(letter))
            self._run_homing(letter, deadline_s)
        if not self.is_referenced(channel):
            raise InputError(f"GRBL's firmware does not home {letter}, {_NOT_HOMED}")

    def start_move(self, channel: Channel, target: float, speed: float) -> None:
        self._board.report_unless_held()
        self._board.command(f"$J=G21 G90 G53 {_letter(channel)}{target:.3f} F{speed * 60:.1f}")

    def start_back_off(self, channel: Channel, step: float, speed: float) -> None:
        letter = _letter(channel)
        goal = self._board.report_unless_held().position[letter] + step
        self._board.referenced.clear()
        if not self._settings.allows(letter, goal):
            raise InputError(
                "GRBL's soft limits ($20=1) bar that way until it is homed: switch the motors off and move "
                "the axis off its switch by hand"
            )
        try:
            self._creep(letter, step, speed)
        except SwitchClosed:  # Hard limits fire as a switch opens, too.
            report = self._board.report_unless_held()
            if letter in report.pins:
                raise
            self._creep(letter, goal - report.position[letter], speed)

    def read_status(self, channel: Channel) -> Status:
        report, letter = self._board.report(), _letter(channel)
        return Status(report.position[letter], report.busy, at_limit=letter in report.pins, hold=report.hold)

    def stop(self, channel: Channel) -> None:
        self._board.stop()

    def _left_out(self, channel: Channel) -> str:
        return f'homes = "{self.config.homes}" leaves out {_letter(channel)}, {_NOT_HOMED}'

    def _moved_by_homing(self, letter: str) -> str:
        return letter if self._settings.homes_singly else self._may_home

    def _run_homing(self, letter: str, deadline_s: float) -> float:
        """One cycle. Returns the counter of `letter`."""
        board, singly, moved = self._board, self._settings.homes_singly, self._moved_by_homing(letter)
        before = board.report_unless_held()
        # The pins of an axis that nobody has named may be unwired, and read closed for ever.
        for closed in moved:
            if closed in before.pins and (closed in self._in_use or self.config.homes):
                raise SwitchClosed(
                    f"the limit switch of {closed} is closed, and GRBL would take it for home, at either end: "
                    "back the axis off first"
                )
        if before.busy:
            raise UnorderedStop("GRBL is moving, and not on antrange's order")
        deadline_s = max(deadline_s, self.clock.now_s() + self._settings.longest_homing_s(moved))
        proven = set(board.referenced)
        board.referenced.clear()
        board.command(f"$H{letter * singly}", deadline_s)
        after = self._prove_homing_ended()
        changed = {it for it in AXES if after.position[it] != before.position[it]}
        if strays := "".join(sorted(changed - set(moved))):
            raise InputError(
                f"GRBL's homing moved {strays} too: correct `homes` in the bench, and check that axis"
            )
        board.referenced |= proven | changed | set(letter * singly)
        return after.position[letter]

    def _prove_homing_ended(self) -> Report:
        """`ok` proves nothing: a failed homing says it too, before or after its alarm."""
        report = self._board.report_unless_held()
        if report.busy:
            self._board.abort()
            raise InputError("GRBL moves on after homing: clear its startup lines, $N0 and $N1")
        if report.state != "Idle":
            raise MotionError(f"GRBL is in its {report.state} state after homing")
        return report

    def _creep(self, letter: str, step: float, speed: float) -> None:
        """A short move that needs no reference, to its end."""
        report = self._board.report_unless_held()
        start = report.position[letter]
        if report.state == "Alarm":
            self._board.command("$X")
        self._board.command(f"$J=G21 G91 {letter}{step:.3f} F{speed * 60:.1f}")
        deadline_s = self.clock.deadline_s(3 * abs(step) / speed + _CREEP_ALLOWANCE_S, self.config.timeout_s)
        while (report := self._board.report_unless_held()).busy:
            if self.clock.now_s() > deadline_s:
                raise MotionError(f"GRBL did not finish a short move of {letter} in time")
            self.clock.sleep(self.poll_interval_s)
        if abs(report.position[letter] - start - step) > abs(self._settings.step_from_home(letter)) / 2:
            raise UnorderedStop(f"GRBL's {letter} axis was stopped, and not by antrange")


def _letter(channel: Channel) -> str:
    return channel.name.upper()
