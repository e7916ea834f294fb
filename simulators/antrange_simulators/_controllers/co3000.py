"""innco systems CO3000 on its LAN port. Every command is answered."""

from antrange_simulators._controllers.controller import LineController, fixed
from antrange_simulators._controllers.emc_device import (
    SPEED_STEPS,
    DeviceError,
    EmcDevice,
    decimal,
    emc_devices,
)

_SYNTAX, _VALUE, _DEVICE = "E - S", "E - V", "E - D"
_LONGEST_COMMAND = 63
_ADDRESSES = 16


class Co3000(LineController):
    serial = False
    reply_end = b"\n"
    # The manual's form. Another simulator of this controller answers "innco GmbH,CO3000,<serial>,1.02.62".
    identity = "inncoCO3000/2410871/v1.02.60"

    def power_on(self) -> None:
        self._devices = emc_devices(self.axes, _DEVICE)
        self._selected: str | None = None
        self._targets: dict[EmcDevice, float] = {}
        self._names: dict[str, str] = {}
        for address, device in self._devices.items():
            kind = "DT" if device.rotary else "MA" if device.has_axis else "AS"
            self._names[address] = f"{kind}{1 + sum(name.startswith(kind) for name in self._names.values())}"

    def respond(self, message: str) -> str:
        try:
            return _SYNTAX if len(message) > _LONGEST_COMMAND else self._command(message.split())
        except DeviceError as error:
            return str(error)

    @property
    def _device(self) -> EmcDevice:
        if self._selected is None:
            raise DeviceError(_DEVICE)
        return self._devices[self._selected]

    def _address(self, name: str) -> str:
        for address, known in self._names.items():
            if name in (address, known):
                return address
        raise DeviceError(_DEVICE)

    def _command(self, words: list[str]) -> str:
        match words:
            case ["*IDN?"]:
                return self.identity
            case ["*OPT?"]:
                return ",".join(self._names.get(str(address), "0") for address in range(_ADDRESSES))
            case ["STATUS", name, "?"]:
                return self._status(self._address(name))
            case ["LD", name, "DV"]:
                self._selected = self._address(name)
                return name
            case ["LD", value, *register]:
                return self._load(decimal(value, _SYNTAX, most_decimals=1), register)
            case ["CP" | "MP" | "TA" | "BU" | "P?" | "UL" | "LL" | "WL" | "CL" | "SP" | "NSP" as register]:
                return self._read(register)
            case ["GO"]:
                self._device.seek(self._targets.get(self._device, self._device.axis.wire))
            case ["UP" | "DN" as direction]:
                self._device.run(direction)
            case ["PH" | "PV" as polarization]:
                self._device.polarize(polarization)
            case ["ST" | "ES"]:
                self.stop_all()
            case ["LO"]:
                self._selected = None
            case _:
                return _SYNTAX
        return "1"

    def _read(self, register: str) -> str:
        device = self._device
        match register:
            case "BU":
                return str(int(device.running))
            case "P?":
                return str(int(device.vertical))
            case "SP":
                return str(device.speed_step)
            case "NSP":
                return fixed(device.speed, 1)
        only_rotary, only_linear = register in ("TA", "WL", "CL"), register in ("MP", "UL", "LL")
        if only_linear if device.rotary else only_rotary:
            return _SYNTAX
        return fixed(device.limit(register) if register.endswith("L") else device.axis.wire, 1)

    def _load(self, value: float, register: list[str]) -> str:
        device = self._device
        unit, limits = ("DG", ("WL", "CL")) if device.axis.rotary else ("CM", ("UL", "LL"))
        if register in ([unit, "NP"], [unit, "NP", "GO"]):
            if not device.low <= value <= device.high or (value < 0 and not device.rotary):
                return _VALUE
            self._targets[device] = value
            return self._command(["GO"]) if "GO" in register else "1"
        if register in ([unit, limit] for limit in limits):
            return fixed(value, 1) if device.set_limit(register[1], value) else _VALUE
        if register == ["SP"] and value in range(1, SPEED_STEPS + 1):
            device.set_speed_step(value)
        elif register == ["NSP"] and 0 < value <= round(device.top_speed, 1):
            device.speed = value
        else:
            return _VALUE if register in (["SP"], ["NSP"]) else _SYNTAX
        return self._read(register[0])

    def _status(self, address: str) -> str:
        device = self._devices[address]
        fields = [self._names[address], str(int(device.running))]
        if device.has_axis:
            fields.append(f"{fixed(device.axis.wire, 1)} {'DG' if device.rotary else 'CM'}")
        if device.has_polarizer:
            fields.append("P-" if device.polarizer.running else "PV" if device.vertical else "PH")
        return ", ".join(fields)
