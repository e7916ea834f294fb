"""An elevation and polarization head that speaks this project's own example dialect.

No product speaks it: the commands of the real EL/VH head are not public. Only the ranges, top speeds and
resolution are the real head's.
"""

import re

from antrange_simulators._controllers.controller import LineController, fixed

_RANGE_DEG = {"EL": (-90.0, 10.0), "VH": (0.0, 90.0)}
_TOP_SPEED_DEG_PER_S = {"EL": 8.0, "VH": 22.2}


class ExampleHead(LineController):
    can_home = True

    def power_on(self) -> None:
        """It keeps no settings."""

    def respond(self, message: str) -> str:
        match message.removesuffix("\r").split(" ") if message.endswith("\r") else []:
            case ["ID?"]:
                return "ANTRANGE-EXAMPLE-HEAD,1"
            case ["STOP"]:
                self.stop_all()
                return "OK"
            case ["POS?", channel] if channel in self.axes:
                return fixed(self.axes[channel].wire, 1)
            case ["BUSY?", channel] if channel in self.axes:
                return str(int(self.axes[channel].busy))
            case ["HOME", channel] if channel in self.axes:
                self.axes[channel].set_counter(None)
                return self._move(channel, 0.0)
            case ["MOVE", channel, angle] if channel in self.axes and re.fullmatch(
                r"[+-]?\d+(\.\d+)?", angle
            ):
                return self._move(channel, round(float(angle), 1))
        return "ERR SYNTAX"

    def _move(self, channel: str, angle_deg: float) -> str:
        axis = self.axes[channel]
        if not all(low <= angle_deg <= high for low, high in (_RANGE_DEG[channel], axis.wire_range)):
            return "ERR RANGE"
        axis.seek(angle_deg, _TOP_SPEED_DEG_PER_S[channel])
        return "OK"
