"""ETS-Lindgren EMCenter with EMControl 7006-001 cards, on its USB serial port."""

import re

from antrange_simulators._controllers.controller import LineController, fixed
from antrange_simulators._controllers.emc_device import DeviceError, EmcDevice, decimal, emc_devices

_INVALID_COMMAND, _INVALID_PARAMETER = "ERROR 3", "ERROR 5"
_TOO_HIGH, _TOO_LOW, _HARDWARE, _UNKNOWN_DEVICE = "ERROR 6", "ERROR 7", "ERROR 8", "ERROR 21"
_NOT_UNDERSTOOD, _NO_DEVICE = "ERROR 1", "ERROR 305"
_MOTOR_STUCK, _HARD_LIMIT = 1 << 2, 1 << 5
_BLOCKED_BY_A_FAULT = ("SK", "SKP", "SKN", "UP", "DN", "CW", "CC", "PH", "PV", "CP?")
_CHASSIS = {"*IDN?": "ETS-Lindgren EMCenter version 4.3.12", "STATUS?": "OK", "LOCAL": "OK"}


class EmControl(LineController):
    """The manuals disagree on the terminator, so CR and LF both end a command, and a reply has both."""

    command_ends = b"\r\n"
    # Card firmware 2.10.3 as another lab logged it: 1A:CP?, and ERROR 1 for what it does not know. Whether it
    # takes the manual's form too is unknown, so here it does not.
    wants_colon = False

    def power_on(self) -> None:
        self._devices = emc_devices(self.axes, _INVALID_COMMAND)
        self._faults = dict.fromkeys(self._devices, 0)
        self._on_switch = dict.fromkeys(self._devices, False)
        self._ramp_s = dict.fromkeys(self._devices, 2.0)

    def respond(self, message: str) -> str | None:
        if not (message := message.strip()):
            return None
        if not self.wants_colon:
            return self._answer(message)
        if message in _CHASSIS:
            return _CHASSIS[message]
        if message[2:3] != ":" or message[3:] in ("UL?", "LL?"):
            return _NOT_UNDERSTOOD
        reply = self._answer(message[:2] + message[3:]).replace("1.5.0", "2.10.3")
        return {_INVALID_COMMAND: _NOT_UNDERSTOOD, _UNKNOWN_DEVICE: _NO_DEVICE}.get(reply, reply)

    def _answer(self, message: str) -> str:
        if not (card := re.fullmatch(r"(\d[A-Z])(\S.*)", message)):
            return _CHASSIS.get(message, _INVALID_COMMAND)
        address, words = card[1], card[2].split()
        if address not in self._devices:
            return _UNKNOWN_DEVICE
        self._notice_faults(address)
        if self._faults[address] and words[0] in _BLOCKED_BY_A_FAULT:
            return _HARDWARE
        try:
            if len(words) == 1 and words[0].endswith("?"):
                return self._query(address, words[0])
            self._act(address, words)
        except DeviceError as error:
            return str(error)
        return "OK"

    def _notice_faults(self, address: str) -> None:
        device = self._devices[address]
        on_switch = any(part.on_switch for part in device.parts)
        self._faults[address] |= _MOTOR_STUCK * device.give_up_if_stuck()
        self._faults[address] |= _HARD_LIMIT * (on_switch and not self._on_switch[address])
        self._on_switch[address] = on_switch

    def _query(self, address: str, query: str) -> str:
        device = self._devices[address]
        match query:
            case "*IDN?":
                return "ETS-Lindgren, EMControl 7006-001, 1.5.0"
            case "*OPC?":
                return str(int(not any(part.busy for part in device.parts)))
            case "CP?":
                return f"{fixed(device.axis.wire, 2)} {'DEGREES' if device.rotary else 'CM'}"
            case "DIR?":
                direction = device.axis.wire_direction if device.has_axis else 0
                return f"{direction:+d}" if direction else "0"
            case "P?":
                return str(int(not device.vertical))
            case "UL?" | "LL?" | "WL?" | "CL?":
                return fixed(device.limit(query[:2]), 1)
            case "S?":
                return str(device.speed_step)
            case "SPEED?":
                return fixed(100 * device.speed / device.top_speed, 1)
            case "ACC?":
                return fixed(self._ramp_s[address], 1)
            case "ERR?":
                faults, self._faults[address] = self._faults[address], 0
                return str(faults)
        return _INVALID_COMMAND

    def _act(self, address: str, words: list[str]) -> None:
        device = self._devices[address]
        match words:
            case ["SK" | "SKP" | "SKN" as command, value]:
                _seek(device, command, _within(value, device.low, device.high))
            case ["UP" | "DN" | "CW" | "CC" as direction]:
                device.run(direction)
            case ["PH" | "PV" as polarization]:
                device.polarize(polarization)
            case ["ST"]:
                device.stop()
            case ["UL" | "LL" | "WL" | "CL" as limit, value]:
                if not device.set_limit(limit, _within(value, *device.axis.wire_range)):
                    raise DeviceError(_INVALID_PARAMETER)
            case [preset] if re.fullmatch("S[1-8]", preset):
                device.set_speed_step(int(preset[1]))
            case ["SPEED", value]:
                device.speed = device.top_speed * _within(value, 1, 100) / 100
            case ["ACC", value]:
                self._ramp_s[address] = _within(value, 0.1, 30)
            case _:
                raise DeviceError(_INVALID_COMMAND)


def _seek(device: EmcDevice, command: str, target: float) -> None:
    if command != ("SKN" if target > device.axis.wire else "SKP"):
        device.seek(target)


def _within(text: str, low: float, high: float) -> float:
    value = decimal(text, _INVALID_PARAMETER)
    if not low <= value <= high:
        raise DeviceError(_TOO_HIGH if value > high else _TOO_LOW)
    return value
