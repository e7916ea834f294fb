"""An IEEE 488.2 instrument around a channel: status, error queue, number formats, shared commands."""

import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from antrange._arrays import ComplexArray, FloatArray
from antrange_simulators._analyzers.channel import Channel
from antrange_simulators._analyzers.error_network import ErrorNetwork
from antrange_simulators._analyzers.scpi import (
    CommandTree,
    Handler,
    Reply,
    ScpiError,
    boolean,
    commands_in,
    keyword,
    number,
)
from antrange_simulators._analyzers.stimulus import Settings
from antrange_simulators._range.range import Range
from antrange_simulators._servers import Link, messages

S_PARAMETERS = {"S11": (0, 0), "S12": (0, 1), "S21": (1, 0), "S22": (1, 1)}
UNLOCKED, UNLEVELLED, OVERLOADED = 1 << 1, 1 << 2, 1 << 3
_COMPLETE, _DEVICE_ERROR, _EXECUTION_ERROR, _COMMAND_ERROR, _POWER_ON = 1, 8, 16, 32, 128
_QUEUE_LENGTH = 100
_LONGEST_WAIT_S = 0.05


def bandwidth_steps(
    low_hz: float, high_hz: float, steps: Sequence[float] = (1, 1.5, 2, 3, 5, 7)
) -> list[float]:
    return [value for n in range(8) for step in steps if low_hz <= (value := step * 10**n) <= high_hz]


class Analyzer(ABC):
    """A make supplies its limits, its reply style and its own commands."""

    identity: ClassVar[str]
    preset_settings: ClassVar[Settings]
    frequency_range_hz: ClassVar[tuple[float, float]]
    points_range: ClassVar[tuple[int, int]]
    power_range_dbm: ClassVar[tuple[float, float]]
    bandwidths_hz: ClassVar[list[float]]
    most_averages: ClassVar[int]
    not_swept: ClassVar[float] = 0.0
    # Whether any known query shows a standing fault.
    reports_standing_fault: ClassVar[bool] = True

    def __init__(self, range_: Range, seed: int) -> None:
        self.spec, self.clock = range_.scene.analyzer, range_.clock
        self.channel = Channel(range_, seed, self.preset_settings)
        self.errors: deque[str] = deque()
        self.binary_bytes = 0  # 0 is ASCII
        self.big_endian = True
        self.continuous = True
        self.hardware_events = self._last_condition = 0
        self._event_status, self._event_enable, self._completion_wanted = _POWER_ON, 0, False
        self._lock = threading.Condition()
        self.tree = CommandTree()
        self._add_shared_commands()
        self.add_commands()
        self.preset_interface()

    @abstractmethod
    def add_commands(self) -> None: ...

    @abstractmethod
    def preset_interface(self) -> None:
        """Preset all that lies outside the channel: traces, triggering, formats."""

    def integer(self, value: float) -> str:
        return str(int(value))

    def real(self, value: float) -> str:
        return f"{value:.12G}"

    def describe(self, error: ScpiError, command: str) -> str:
        return f'{self.integer(error.code)},"{error.text}"'

    def block_header(self, length: int) -> str:
        return f"#{len(str(length))}{length}"

    @property
    def free_running(self) -> bool:
        return self.continuous

    @property
    def hardware_condition(self) -> int:
        channel = self.channel
        return UNLOCKED * channel.unlocked | UNLEVELLED * channel.unlevelled | OVERLOADED * channel.overloaded

    def set_standing_fault(self, stands: bool) -> None:
        """The source loses its lock, and sweeps read low. No preset, reboot or *CLS ends it."""
        with self._lock:
            self._catch_up()
            self.channel.unlocked = stands
            self._latch()

    def _latch(self) -> None:
        """An event register notes a condition only as it goes from 0 to 1."""
        self.hardware_events |= self.hardware_condition & ~self._last_condition
        self._last_condition = self.hardware_condition

    def serve(self, link: Link) -> None:
        for message in messages(link, b"\n"):
            if reply := self.respond(message):
                link.write(reply)

    def respond(self, message: str) -> bytes:
        """Carry out one line. A refused query leaves no reply."""
        replies = []
        with self._lock:
            for header, parameters, typed in commands_in(message):
                self._catch_up()
                try:
                    reply = self.tree.run(header, parameters)
                except ScpiError as error:
                    if self.report(error, typed) == _COMMAND_ERROR:
                        break
                    continue
                if reply is not None:
                    replies.append(reply.encode("latin-1") if isinstance(reply, str) else reply)
        return b";".join(replies) + b"\n" if replies else b""

    def report(self, error: ScpiError, command: str = "") -> int:
        """Queue an error, and return the event-status bit that it sets."""
        bit = {1: _COMMAND_ERROR, 2: _EXECUTION_ERROR}.get(-error.code // 100, _DEVICE_ERROR)
        self._event_status |= bit
        if len(self.errors) < _QUEUE_LENGTH:
            self.errors.append(self.describe(error, command))
        else:
            self.errors[-1] = self.describe(ScpiError(-350), "")
        return bit

    def next_error(self) -> str:
        return self.errors.popleft() if self.errors else self.describe(ScpiError(0, "No error"), "")

    def preset(self) -> None:
        self._completion_wanted, self.continuous = False, True
        self.channel.preset()
        self.preset_interface()

    def press_preset(self) -> None:
        with self._lock:
            self.preset()

    def reboot(self) -> None:
        with self._lock:
            self.big_endian = True
            self._reset()
            self._clear_status()
            self._event_status, self._event_enable = _POWER_ON, 0
            self.channel.load_calibration(with_stimulus=True)

    def abort(self) -> None:
        self.channel.sweep = None

    def sweep_finished(self) -> None:
        self._latch()

    def read_hardware_events(self) -> str:
        events, self.hardware_events = self.hardware_events, 0
        return self.integer(events)

    def set_continuous(self, state: str) -> None:
        self.continuous = boolean(state)

    def set_correction(self, state: str) -> None:
        if boolean(state) and self.channel.calibration_fit == "none":
            raise ScpiError(-221)
        self.channel.change(correction_on=boolean(state))

    def holds_calibration(self, name: str) -> bool:
        return self.spec.calibration is not None and name == self.spec.calibration.name

    def s_matrix(self, *, raw: bool = False) -> ComplexArray:
        if self.free_running and not self.channel.sweep:
            self.channel.free_run()
            self.sweep_finished()
        return self.channel.data(raw=raw)

    def s_parameter(self, name: str, *, raw: bool = False) -> ComplexArray:
        to_port, from_port = S_PARAMETERS[name]
        return self.s_matrix(raw=raw)[:, to_port, from_port]

    def error_term(self, field: str, source_port: str) -> Reply:
        """A term of the calibration that the analyzer holds."""
        terms = ErrorNetwork(self.channel.calibration_hz()).terms[round(number(source_port, 1, 2)) - 1]
        return self.numbers(getattr(terms, field))

    def numbers(self, values: FloatArray | ComplexArray) -> Reply:
        """An array in the present transfer format; complex values go as real, imaginary."""
        flat = np.nan_to_num(np.ascontiguousarray(values).ravel().view(np.float64), nan=self.not_swept)
        if not self.binary_bytes:
            return ",".join(map(self.real, flat.tolist()))
        data = flat.astype(f"{'>' if self.big_endian else '<'}f{self.binary_bytes}").tobytes()
        return self.block_header(len(data)).encode() + data

    def add_number(self, header: str, field: str, limits: tuple[float, float], unit: str = "") -> None:
        """A channel setting and its query, which also takes MIN and MAX. Without a unit it is a count."""

        def write(text: str) -> None:
            value = number(text, *limits, unit)
            if field == "if_bandwidth_hz":
                value = next(step for step in self.bandwidths_hz if step >= value)
            self.channel.change(**{field: value if unit else round(value)})

        def read(limit: str = "") -> str:
            value = getattr(self.channel.settings, field)
            if limit:
                value = limits[keyword(limit, "MINimum", "MAXimum") == "MAX"]
            return self.real(value) if unit else self.integer(value)

        self.tree.add({header: write, f"{header}?": read})

    def add_switch(self, header: str, field: str) -> None:
        self.tree.add(
            {
                header: lambda state: self.channel.change(**{field: boolean(state)}),
                f"{header}?": lambda: str(int(getattr(self.channel.settings, field))),
            }
        )

    def _add_shared_commands(self) -> None:
        self.add_number("[SENSe#:]FREQuency:STARt", "start_hz", self.frequency_range_hz, "HZ")
        self.add_number("[SENSe#:]FREQuency:STOP", "stop_hz", self.frequency_range_hz, "HZ")
        self.add_number("[SENSe#:]SWEep:POINts", "points", self.points_range)
        bandwidth_range_hz = self.bandwidths_hz[0], self.bandwidths_hz[-1]
        self.add_number("[SENSe#:]BANDwidth|BWIDth[:RESolution]", "if_bandwidth_hz", bandwidth_range_hz, "HZ")
        self.add_number(
            "SOURce#:POWer#[:LEVel][:IMMediate][:AMPLitude]", "power_dbm", self.power_range_dbm, "DBM"
        )
        self.add_number("[SENSe#:]AVERage:COUNt", "average_count", (1, self.most_averages))
        self.add_switch("[SENSe#:]AVERage[:STATe]", "averaging")
        self.add_switch("OUTPut#[:STATe]", "rf_on")
        commands: dict[str, Handler] = {
            "*IDN?": lambda: self.identity.format(serial=self.spec.serial),
            "*RST": self._reset,
            "*CLS": self._clear_status,
            "*ESR?": self._read_event_status,
            "*ESE": self._enable_events,
            "*ESE?": lambda: self.integer(self._event_enable),
            "*STB?": self._status_byte,
            "*OPC": self._want_completion,
            "*OPC?": self._await_completion,
            "*WAI": self.wait,
            "ABORt": self.abort,
            "SYSTem:PRESet": self.preset,
            "SYSTem:ERRor[:NEXT]?": self.next_error,
            "FORMat:BORDer": self._set_byte_order,
            "FORMat:BORDer?": lambda: "NORM" if self.big_endian else "SWAP",
            "INITiate#:CONTinuous": self.set_continuous,
            "INITiate#:CONTinuous?": lambda: str(int(self.continuous)),
            "[SENSe#:]SWEep:TYPE": lambda kind: self.channel.change(
                sweep_type=keyword(kind, "LINear", "LOGarithmic", "SEGMent")
            ),
            "[SENSe#:]SWEep:TYPE?": lambda: self.channel.settings.sweep_type,
            "[SENSe#:]AVERage:CLEar": self.channel.clear_average,
            "[SENSe#:]CORRection[:STATe]": self.set_correction,
            "[SENSe#:]CORRection[:STATe]?": lambda: str(int(self.channel.settings.correction_on)),
        }
        self.tree.add(commands)

    def _catch_up(self) -> None:
        if self.channel.catch_up():
            self.sweep_finished()
        self._latch()
        if self._completion_wanted and not self.channel.sweep:
            self._completion_wanted = False
            self._event_status |= _COMPLETE

    def wait(self) -> None:
        # Waiting frees the lock, so that a client that timed out can reconnect and abort.
        while self.channel.sweep and not self.clock.stopped.is_set():
            self._lock.wait(min(self.clock.real_seconds_until(self.channel.sweep.end_s), _LONGEST_WAIT_S))
            self._catch_up()

    def _await_completion(self) -> str:
        self.wait()
        return self.integer(1)

    def _want_completion(self) -> None:
        self._completion_wanted = True

    def _reset(self) -> None:
        self.preset()
        self.binary_bytes = 0

    def _clear_status(self) -> None:
        self.errors.clear()
        self._event_status, self._completion_wanted, self.hardware_events = 0, False, 0

    def _read_event_status(self) -> str:
        status, self._event_status = self._event_status, 0
        return self.integer(status)

    def _enable_events(self, mask: str) -> None:
        self._event_enable = round(number(mask, 0, 255))

    def _status_byte(self) -> str:
        return self.integer(4 * bool(self.errors) | 32 * bool(self._event_status & self._event_enable))

    def _set_byte_order(self, order: str) -> None:
        self.big_endian = keyword(order, "NORMal", "SWAPped") == "NORM"
