"""The one driver that speaks every dialect table."""

import math
import re
import time
from collections.abc import Iterable
from decimal import Decimal
from functools import partial

from antrange._errors import InputError
from antrange_drivers._clock import Clock
from antrange_drivers._errors import InstrumentError, LinkError, MotionError, SwitchClosed, UnorderedStop
from antrange_drivers._links import make_link
from antrange_drivers._positioners.base import Channel, Controller, ControllerConfig, Status
from antrange_drivers._positioners.dialects.homing import Homing
from antrange_drivers._positioners.dialects.table import PLACEHOLDER, Commands, Dialect, Exchange

_QUIET_S = 0.05
# A speed this far below the bench's is no rounding.
_SLOWER = 0.8


class _Refused(InstrumentError):
    """The controller gave its error reply, so the link is still in step."""


class DialectController(Controller):
    def __init__(self, config: ControllerConfig, clock: Clock, dialect: Dialect) -> None:
        super().__init__(config, clock)
        self._dialect = dialect
        self.start_delay_s = dialect.start_delay_s
        self.moves_together = dialect.moves_together
        self._link = make_link(
            config.address,
            config.timeout_s,
            baud=config.baud or dialect.baud,
            rtscts=dialect.rtscts,
            visa_library=config.visa_library,
        )
        on_tcp = dialect.tcp_terminator if self._link.is_raw_socket else None
        write_end = on_tcp or dialect.write_terminator
        self._write_end = (write_end if config.write_terminator is None else config.write_terminator).encode()
        self._read_end = (config.read_terminator or on_tcp or dialect.read_terminator).encode()
        self._homed: set[Channel] = set()
        self._moved_since_homing: set[Channel] = set()
        self._resting_at: dict[Channel, float | None] = {}
        self._unread_replies = 0
        self._suffixes, self._suffix = dialect.channel_suffixes, dialect.channel_suffixes[0]
        self._demands: dict[Channel, tuple[float, float, float]] = {}
        # Where a fault register told of a limit switch, by channel name: reading it clears it.
        self._tripped_at: dict[str, float | None] = {}

    def check_channel(self, channel: Channel) -> None:
        self._commands(channel)
        if not re.fullmatch(self._dialect.channel_pattern, channel.name.upper()):
            raise InputError(
                f"channel {channel.name!r} does not fit {self._dialect.description}, "
                f"whose channels match {self._dialect.channel_pattern}"
            )

    def check_rating(self, channel: Channel, lowest: float, highest: float, speed: float) -> None:
        self._demands[channel] = lowest, highest, speed
        ratings = {name.upper(): rating for name, rating in self._dialect.ratings.items()}
        if not (rating := ratings.get(channel.name.upper())):
            return
        if lowest < rating.minimum - 1e-6 or highest > rating.maximum + 1e-6:
            raise InputError(
                f"the limits go beyond this channel's travel, {rating.minimum:g} to {rating.maximum:g}"
            )
        if not rating.min_speed <= speed <= rating.max_speed:
            raise InputError(f"this channel's speed is {rating.min_speed:g} to {rating.max_speed:g} a second")

    def check_settings(self, channel: Channel, lowest: float, highest: float, speed: float) -> list[str]:
        """Only warnings: these controllers refuse a target beyond their limits, and a slow move has a deadline."""
        commands = self._commands(channel)
        warnings = []
        if commands.home and commands.home_position is None and channel.motion != "switch":
            warnings.append("its dialect table gives no home_position, so homing is proved less well")
        found: dict[str, str] = {}
        try:
            for exchange in commands.settings:
                found |= self._run([exchange], channel)
        except _Refused as refusal:
            warnings.append(f"not all of the controller's settings could be read: {refusal}")
        own = {name: _number(found.get(name)) for name in ("lowest", "highest", "speed")}
        if lowest < own["lowest"] - commands.resolution or highest > own["highest"] + commands.resolution:
            warnings.append(
                f"the bench allows {lowest:g} to {highest:g} in the controller's unit, but the controller's own "
                f"limits are {own['lowest']:g} to {own['highest']:g}"
            )
        if own["speed"] < _SLOWER * speed:
            warnings.append(
                f"the controller is set to {own['speed']:g} of its units a second, and the bench expects {speed:g}"
            )
        return warnings

    def unit(self, channel: Channel) -> float | None:
        return 1.0 if channel.motion == "switch" else self._commands(channel).unit

    def resolution(self, channel: Channel) -> float:
        return self._commands(channel).resolution

    def is_referenced(self, channel: Channel) -> bool:
        return channel in self._homed or not self._dialect.needs_homing

    def restarts_unseen(self, channel: Channel) -> bool:
        return channel.motion != "switch" and self._commands(channel).home_position is not None

    def can_home(self, channel: Channel) -> bool:
        return bool(self._commands(channel).home)

    def homing_moves(self, channel: Channel, other: Channel) -> bool:
        """A homing command that names no channel is taken to home them all."""
        named = any("{channel}" in exchange.send for exchange in self._commands(channel).home)
        return other == channel or (self.can_home(channel) and not named)

    def connect(self, channels: list[Channel]) -> str:
        identity = self._identify(channels[0])
        for channel in channels:
            self._run(self._commands(channel).prepare, channel)
            # A power cut zeroes the counter, which looks just like a move from home that never began.
            if channel in self._homed & self._moved_since_homing and self.read_status(channel).position == 0:
                self._homed.discard(channel)
        return identity

    def _identify(self, channel: Channel) -> str:
        """Firmware differs in how it spells a channel. The first spelling that is answered is kept."""
        errors = []
        for suffix in self._suffixes:
            self._suffix = suffix
            self._link.open()
            self._unread_replies = 0
            self._link.discard_input(self._read_end, _QUIET_S)
            try:
                identity = self._exchange(self._dialect.identify, {"channel": self._spell(channel)})
            except (LinkError, _Refused) as error:
                self._link.close()  # Not even a stop may go to a stranger.
                errors.append(str(error))
            else:
                assert identity is not None
                self._suffixes = (self._suffix,)
                return identity.groupdict().get("identity") or identity[0]
        raise LinkError(f"{'; '.join(errors)}; is it {self._dialect.description}?")

    def _spell(self, channel: Channel) -> str:
        return channel.name.upper() + self._suffix

    def close(self) -> None:
        self._link.close()

    def start_move(self, channel: Channel, target: float, speed: float) -> None:
        commands = self._commands(channel)
        numbers = {"target": target, "speed": speed}
        if any("{step" in exchange.send for exchange in commands.move):
            # From where it is now, so that a relative move is never blindly sent twice. Best from the
            # reading that the axis has just checked: a counter zeroed since then would send it far astray.
            start = self._resting_at.get(channel) if self.can_home(channel) else None
            if start is None:
                start = self.read_status(channel).position or 0.0
            self._resting_at.pop(channel, None)
            numbers["step"] = target - start
        values = {"polarization": "V" if target > 45 else "H"}
        resolution = Decimal(str(commands.resolution)).normalize()
        for name, number in numbers.items():
            rounded = round(number / commands.resolution) * resolution
            values |= {name: f"{rounded:f}", f"{name}_abs": f"{abs(rounded):f}"}
            values[f"{name}_sign"] = "-" if rounded < 0 else "+"
        self._moved_since_homing.add(channel)
        self._run(commands.move, channel, values)

    def read_status(self, channel: Channel) -> Status:
        try:
            found = self._run(self._commands(channel).status, channel)
        except _Refused:
            if self._dialect.fault_bits:  # A fault that arose since its register was read names the cause.
                self._run(self._commands(channel).status, channel)
            raise
        busy, hold = "busy" in found, f"it reports {found['hold']!r}" if "hold" in found else ""
        end = ("limit_high" in found) - ("limit_low" in found)
        at_limit = not found.keys().isdisjoint(("limit", "limit_low", "limit_high"))
        if channel.motion == "switch":
            angle = 90.0 if "vertical" in found else 0.0 if "horizontal" in found else None
            return Status(angle, busy, at_limit, end, hold)
        if not math.isfinite(position := _number(found.get("position"))):
            raise self._link.mark_out_of_step(f"its status holds no position for channel {channel.name}")
        self._resting_at[channel] = None if busy else position
        return Status(position, busy, self._is_still_tripped(channel, position, busy) or at_limit, end, hold)

    def stop(self, channel: Channel) -> None:
        for exchange in self._commands(channel).stop:
            self._send(exchange, {"channel": self._spell(channel)}, urgent=True)

    def home(self, channel: Channel, deadline_s: float) -> None:
        if not self.can_home(channel):
            super().home(channel, deadline_s)
        self._homed.discard(channel)
        commands = self._commands(channel)
        order = partial(self._run, commands.home, channel)
        lowest, highest, speed = self._demands.get(channel, (0.0, 0.0, 1.0))
        Homing(self, channel, order, commands.home_position, lowest, highest, speed, deadline_s).prove()
        self._homed.add(channel)
        self._moved_since_homing.discard(channel)

    def _commands(self, channel: Channel) -> Commands:
        if commands := self._dialect.commands(channel.motion):
            return commands
        raise InputError(f"the dialect of {self._dialect.description} has no [{channel.motion}] table")

    def _run(
        self, exchanges: Iterable[Exchange], channel: Channel, values: dict[str, str] | None = None
    ) -> dict[str, str]:
        """The named groups that matched. `position_2` counts as `position` on channel 2 alone."""
        name = channel.name.upper()
        found: dict[str, str] = {}
        for exchange in exchanges:
            match = self._exchange(exchange, {"channel": self._spell(channel), **(values or {})})
            groups = match.groupdict() if match else {}
            found |= {key.removesuffix(f"_{name}"): text for key, text in groups.items() if text}
            if fault := found.pop("fault", None):
                self._heed_fault(channel, fault)
        return found

    def _heed_fault(self, channel: Channel, fault: str) -> None:
        name = channel.name.upper()
        text = f"{self.config.address}: channel {name} reports {self._explain(fault)}"
        if fault in self._dialect.stop_codes:
            raise UnorderedStop(text)
        if not (fault.isdecimal() and any(int(fault) >> bit & 1 for bit in self._dialect.limit_bits)):
            raise MotionError(text)
        self._tripped_at[name] = None
        if channel.motion == "switch":  # It shares the register with its mast, whose status tells the rest.
            raise SwitchClosed(text)

    def _is_still_tripped(self, channel: Channel, position: float, busy: bool) -> bool:
        """The switch counts as closed until the axis has left the place where it came to rest."""
        name = channel.name.upper()
        if name in self._tripped_at:
            if (place := self._tripped_at[name]) is None:
                self._tripped_at[name] = None if busy else position
            elif abs(position - place) > 1.5 * self.resolution(channel):
                del self._tripped_at[name]
        return name in self._tripped_at

    def _explain(self, fault: str) -> str:
        bits = int(fault) if fault.isdecimal() else 0
        meanings = [text for bit, text in self._dialect.fault_bits.items() if bits >> bit & 1]
        return ", ".join(meanings) or self._dialect.errors.get(fault, f"fault {fault}")

    def _exchange(self, exchange: Exchange, values: dict[str, str]) -> re.Match[str] | None:
        while self._unread_replies:
            self._read_reply()
        command = self._send(exchange, values)
        if exchange.reply is None:
            return None
        try:
            reply = self._read_reply()
        except LinkError as error:
            raise LinkError(f"{error} (asked {command})") from error
        if self._dialect.error_reply and (refusal := re.fullmatch(self._dialect.error_reply, reply)):
            meaning = self._dialect.errors.get(code := refusal.groupdict().get("code") or "")
            raise (UnorderedStop if code in self._dialect.stop_codes else _Refused)(
                f"{self.config.address}: {command!r} was answered {reply!r}{f' ({meaning})' if meaning else ''}"
            )
        if not (match := re.fullmatch(exchange.reply, reply)):
            raise self._link.mark_out_of_step(f"{reply[:60]!r} is no reply to {command!r}")
        return match

    def _read_reply(self) -> str:
        reply = self._link.read_line(self._read_end)
        self._unread_replies -= 1
        return reply.strip(" \t\r\n\x00")

    def _send(self, exchange: Exchange, values: dict[str, str], *, urgent: bool = False) -> str:
        command = PLACEHOLDER.sub(lambda match: values[match[1]], exchange.send)
        self._link.write(command.encode("ascii") + self._write_end, urgent=urgent)
        # A stop, or a query cut short by Ctrl-C, leaves its reply to be read before the next command.
        self._unread_replies += exchange.reply is not None
        if exchange.reply is None and self._dialect.pause_s:
            time.sleep(self._dialect.pause_s / self.clock.speed)  # Not clock.sleep: a stop must get through.
        return command


def _number(text: str | None) -> float:
    try:
        return float((text or "").replace(" ", ""))
    except ValueError:
        return math.nan
