"""maturo NCD on its LAN port: only queries are answered, and replies end in NUL."""

from antrange_simulators._controllers.controller import LineController, fixed
from antrange_simulators._controllers.emc_device import (
    SPEED_STEPS,
    START_DELAY_S,
    DeviceError,
    EmcDevice,
    decimal,
    emc_devices,
)

_SYNTAX, _VALUE, _DEVICE = "E - S", "E - V", "E - D"
_QUERIES = ("*IDN?", "CP", "RP", "BU", "P?", "UL", "LL", "UV", "WL", "CL", "SP")
_LONGEST_MESSAGE = 32
_REPLY_WIDTH = 5
_SHORTEST_BUSY_S = 0.5


class Ncd(LineController):
    """When a silent command's error is delivered is unknown. Here it replaces the next reply."""

    serial = False
    command_ends = b"\n\0"
    reply_end = b"\0"

    def power_on(self) -> None:
        self._devices = emc_devices(self.axes, _DEVICE)
        self._selected = "0"
        self._error: str | None = None
        self._targets: dict[EmcDevice, float] = {}
        self._ordered_s: dict[EmcDevice, float] = {}
        self._vertical_ceilings: dict[EmcDevice, float] = {}

    def lose_mains(self) -> None:
        """The motors stop, and the manual's E - P takes the place of the next reply."""
        self.stop_all()
        self._error = "E - P"

    def stop_all(self) -> None:
        super().stop_all()
        self._ordered_s.clear()

    def respond(self, message: str) -> str | None:
        message = message.replace("\r", "")
        words, reply = message.split(), ""
        query = words.pop() if words and words[-1] in _QUERIES and _reads(words) else None
        for device in self._devices.values():
            if device.give_up_if_stuck():
                self._error = _DEVICE
        try:
            if len(message) > _LONGEST_MESSAGE:
                raise DeviceError(_SYNTAX)
            while words:
                words = self._command(words)
            reply = self._read(query) if query else ""
        except DeviceError as error:
            self._error = self._error or str(error)
        if query is None:
            return None
        reply, self._error = self._error or reply, None
        return reply.ljust(_REPLY_WIDTH)

    @property
    def _device(self) -> EmcDevice:
        if self._selected not in self._devices:
            raise DeviceError(_DEVICE)
        return self._devices[self._selected]

    def _command(self, words: list[str]) -> list[str]:
        """Carry out the first command, and return the words after it."""
        match words:
            case ["LD", address, "DV", *rest]:
                self._selected = f"{decimal(address, _SYNTAX):g}"
                if self._selected not in self._devices:
                    raise DeviceError(_DEVICE)
            case ["LD", value, "CM" | "DG" as unit, register, *rest]:
                if (unit == "DG") != self._device.axis.rotary:
                    raise DeviceError(_SYNTAX)
                self._load(decimal(value, _SYNTAX), register)
            case ["LD", value, "SP" | "SF" as register, *rest]:
                self._load(decimal(value, _SYNTAX), register)
            case ["GO", *rest]:
                self._device.seek(self._targets.get(self._device, self._device.axis.wire))
                self._ordered_s[self._device] = self.clock.now()
            case ["UP" | "DN" | "CW" | "CC" as direction, *rest]:
                self._device.seek(self._ceiling() if direction in ("UP", "CW") else self._device.low)
            case ["PH" | "PV" as polarization, *rest]:
                device = self._device
                if (
                    polarization == "PV"
                    and device.has_axis
                    and device.axis.wire > self._vertical_ceiling() + 1e-6
                ):
                    raise DeviceError(_VALUE)
                device.polarize(polarization)
                self._ordered_s[device] = self.clock.now()
            case ["ST", *rest]:
                self._device.stop()
                self._ordered_s.pop(self._device, None)
            case _:
                raise DeviceError(_SYNTAX)
        return rest

    def _vertical_ceiling(self) -> float:
        return min(self._device.high, self._vertical_ceilings.get(self._device, self._device.high))

    def _ceiling(self) -> float:
        device = self._device
        return self._vertical_ceiling() if device.has_polarizer and device.vertical else device.high

    def _load(self, value: float, register: str) -> None:
        device = self._device
        if register == "NP" and device.low <= value <= self._ceiling() and (value >= 0 or device.rotary):
            self._targets[device] = value
        elif register == "UV" and device.low <= value <= device.high:
            self._vertical_ceilings[device] = value
        elif register == "SP" and value in range(1, SPEED_STEPS + 1):
            device.set_speed_step(value)
        elif register == "SF" and value > 0:
            device.speed = min(value, device.top_speed)
        elif register not in ("NP", "UV", "SP", "SF", "UL", "LL", "WL", "CL"):
            raise DeviceError(_SYNTAX)
        elif not (register.endswith("L") and device.set_limit(register, value)):
            raise DeviceError(_VALUE)

    def _read(self, register: str) -> str:
        match register:
            case "*IDN?":
                return "Maturo,NCD_266"
            case "BU":
                ordered_s = self._ordered_s.get(self._device)
                since_s = -1 if ordered_s is None else self.clock.now() - ordered_s - START_DELAY_S
                return str(int(self._device.running or 0 <= since_s < _SHORTEST_BUSY_S))
            case "CP" | "RP":
                return fixed(self._device.axis.wire, 2 if register == "RP" else 0)
            case "P?":
                return str(int(self._device.vertical))
            case "SP":
                return str(self._device.speed_step)
        return fixed(self._vertical_ceiling() if register == "UV" else self._device.limit(register), 0)


def _reads(words: list[str]) -> bool:
    """A register named last is read, unless a value is being loaded into it."""
    return len(words) < 2 or not (words[-2] in ("CM", "DG") or words[-3:-2] == ["LD"])
