"""A mast, table or stand as the EMC controllers see it: one axis, a polarization flip, or both."""

from collections.abc import Mapping

from antrange_simulators._range.axis import Axis

# The motor starts this long after the order, and until then the device reads idle.
START_DELAY_S = 0.3
SPEED_STEPS = 8
_POLARIZATION_DEG = {"PH": 0.0, "PV": 90.0}


class DeviceError(Exception):
    """Carries the controller's error text."""


class EmcDevice:
    """Positions are numbers on the wire. Using a part that is not fitted raises DeviceError(`absent`)."""

    def __init__(self, axis: Axis | None, polarizer: Axis | None, absent: str) -> None:
        self._axis, self._polarizer, self._absent = axis, polarizer, absent
        self.parts = [part for part in (axis, polarizer) if part]
        self.has_axis, self.has_polarizer = axis is not None, polarizer is not None
        self.rotary = axis is not None and axis.rotary
        self.low, self.high = axis.wire_range if axis else (0.0, 0.0)
        self.top_speed = self.speed = axis.wire_speed if axis else 1.0
        self._vertical = polarizer is not None and polarizer.position > 45

    @property
    def axis(self) -> Axis:
        if self._axis is None:
            raise DeviceError(self._absent)
        return self._axis

    @property
    def polarizer(self) -> Axis:
        if self._polarizer is None:
            raise DeviceError(self._absent)
        return self._polarizer

    @property
    def running(self) -> bool:
        return any(part.running for part in self.parts)

    @property
    def vertical(self) -> bool:
        """The polarization that was last reached."""
        for command, angle_deg in _POLARIZATION_DEG.items():
            if abs(self.polarizer.position - angle_deg) < 1e-6:
                self._vertical = command == "PV"
        return self._vertical

    @property
    def speed_step(self) -> int:
        return max(1, round(SPEED_STEPS * self.speed / self.top_speed))

    def set_speed_step(self, step: float) -> None:
        self.speed = self.top_speed * step / SPEED_STEPS

    def seek(self, wire: float) -> None:
        self.axis.seek(wire, self.speed, START_DELAY_S)

    def run(self, command: str) -> None:
        """UP, DN, CW or CC: go to that limit."""
        self.seek(self.high if command in ("UP", "CW") else self.low)

    def polarize(self, command: str) -> None:
        self._vertical = self.vertical
        self.polarizer.move_to(_POLARIZATION_DEG[command], delay_s=START_DELAY_S)

    def limit(self, name: str) -> float:
        return self.high if name in ("UL", "WL") else self.low

    def set_limit(self, name: str, wire: float) -> bool:
        """False if it lies beyond the hardware's limit or the opposite one."""
        low, high = (self.low, wire) if name in ("UL", "WL") else (wire, self.high)
        if accepted := self.axis.wire_range[0] <= low <= high <= self.axis.wire_range[1]:
            self.low, self.high = low, high
        return accepted

    def stop(self) -> None:
        for part in self.parts:
            part.stop()

    def give_up_if_stuck(self) -> bool:
        if stuck := any(part.stalled and part.running for part in self.parts):
            self.stop()
        return stuck


def emc_devices(axes: Mapping[str, Axis], absent: str) -> dict[str, EmcDevice]:
    addresses = sorted({channel.removesuffix(":P") for channel in axes})
    return {address: EmcDevice(axes.get(address), axes.get(f"{address}:P"), absent) for address in addresses}


def decimal(text: str, error: str, most_decimals: int = 6) -> float:
    whole, _, fraction = text[text.startswith(("-", "+")) :].partition(".")
    if not (text.isascii() and (whole + fraction).isdigit() and len(fraction) <= most_decimals):
        raise DeviceError(error)
    return float(text)
