"""An axis's limit switches: whether one is closed, at which end, and so which way the axis may go."""

import math

from antrange._errors import InputError
from antrange_drivers._errors import SwitchClosed
from antrange_drivers._positioners.axes.config import AxisSpec
from antrange_drivers._positioners.base import Status

# Metres or degrees within which a sound switch opens again.
_RELEASE = {"linear": 0.02, "rotary": 5.0, "switch": 90.0}


class LimitSwitches:
    """`end` is -1 or 1 in the bench's counting. While it is 0, a closed switch bars both ways."""

    def __init__(self, spec: AxisSpec, scale: float) -> None:
        self._spec = spec
        self._sense = _sign(scale)
        self._left_from = math.nan
        self.release = _RELEASE[spec.channel.motion]
        self.closed = False
        self.end = 0
        # Some controllers end their homing on the switch.
        self.is_home = False

    def note(self, status: Status) -> None:
        self.closed = status.at_limit or status.limit_end != 0
        if not self.closed:
            self.end, self.is_home, self._left_from = 0, False, math.nan
        elif status.limit_end:
            self.end = status.limit_end * self._sense

    def note_home(self, position: float) -> None:
        if self.closed:
            self.is_home = True
            self.end = self.end or _sign(2 * position - self._spec.minimum - self._spec.maximum)

    def allow_start(self, heading: float, position: float) -> bool:
        if not self.closed:
            return True
        if math.isnan(self._left_from):
            self._left_from = position
        return self._leads_off(heading) and abs(position - self._left_from) <= self.release

    def allow(self, heading: float, position: float) -> bool:
        """Under way. A switch that closes lies ahead, and one that is being left must soon open."""
        if not self.closed:
            return True
        self.end = self.end or _sign(heading)
        return self._leads_off(heading) and not abs(position - self._left_from) > self.release

    def check_back_off(self, step: float) -> None:
        spec = self._spec
        if spec.channel.motion == "switch" or not self.closed:
            raise InputError(f"the {spec.name} axis has no closed limit switch to back off from")
        if not 0 < abs(step) <= self.release:
            raise InputError(f"back off by more than nothing and at most {spec.format(self.release)}")
        if step * self.end > 0:
            raise SwitchClosed(f"that is toward the closed limit switch of the {spec.name} axis")

    def _leads_off(self, heading: float) -> bool:
        return heading * self.end < 0 or (self.is_home and heading == 0)


def _sign(number: float) -> int:
    return (number > 0) - (number < 0)
