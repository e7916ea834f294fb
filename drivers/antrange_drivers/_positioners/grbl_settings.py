"""GRBL's own settings and build options, held against the bench. Lengths are in its unit, a mm or a degree."""

import re
from dataclasses import dataclass
from typing import Self

from antrange._errors import InputError
from antrange_drivers._errors import InstrumentError
from antrange_drivers._positioners.grbl_protocol import AXES

_NEEDED = (
    1,
    10,
    13,
    20,
    21,
    22,
    23,
    25,
    27,
    *(first + n for first in (100, 110, 120, 130) for n in range(3)),
)
_STEPS, _TOP_SPEED, _ACCELERATION, _TRAVEL = 100, 110, 120, 130
# A move that takes this many times its expected time misses its deadline.
_TOO_SLOW = 3.0
_SEARCH_TRAVELS = 1.5
_LOCATING_S = 30.0
# From a report to the start of braking: the link, and the steps that GRBL has planned already.
_REACTION_S = 0.1
_ROUNDING = 1e-3


@dataclass(frozen=True)
class Settings:
    values: dict[int, float]
    options: str

    @classmethod
    def read(cls, settings: list[str], build: list[str]) -> Self:
        """From the replies to `$$` and `$I`."""
        matches = (re.match(r"\$(\d+)=(-?\d+\.?\d*)(\s|$)", line) for line in settings)
        values = {int(match[1]): float(match[2]) for match in matches if match}
        if missing := [f"${number}" for number in _NEEDED if number not in values]:
            raise InstrumentError(f"GRBL did not report its settings {', '.join(missing)}")
        if values[13] or not int(values[10]) & 1:
            raise InstrumentError("GRBL must report machine positions in millimetres: set $10=1 and $13=0")
        options = re.search(r"\[OPT:([^,\]]*)", "".join(build))
        return cls(values, options[1] if options else "")

    @property
    def homes_singly(self) -> bool:
        return "H" in self.options

    @property
    def home_may_read_zero(self) -> bool:
        return "Z" in self.options or not self.values[27]

    def step_from_home(self, letter: str) -> float:
        """The least move away from the home switch that surely shows in the counter."""
        length = max(0.1, 4 / max(self._of(letter, _STEPS), 1.0))
        return length if self._homes_low(letter) else -length

    def seek_speed(self, letter: str) -> float:
        return max(min(self.values[25], self._of(letter, _TOP_SPEED)), 1.0) / 60

    def longest_homing_s(self, letters: str) -> float:
        """By then the firmware has given up by itself."""
        seeks_s = (_SEARCH_TRAVELS * self._of(it, _TRAVEL) / self.seek_speed(it) for it in letters)
        return sum(seeks_s) + _LOCATING_S

    def allows(self, letter: str, target: float) -> bool:
        """Soft limits hold for a counter that means nothing, too."""
        low, high = self._travel(letter)
        return not self.values[20] or low <= target <= high

    def check(self, letter: str, lowest: float, highest: float, speed: float, poll_s: float) -> list[str]:
        """Raise InputError for what cannot work, and return warnings about the rest."""
        if not int(self.values[22]) & 1:
            raise InputError("GRBL's homing is off, so no position can be known: fit switches and set $22=1")
        warnings = [*self._check_speed(letter, speed), *self._check_travel(letter, lowest, highest)]
        if not self.values[21]:
            speed = min(speed, self._of(letter, _TOP_SPEED) / 60)
            overrun = speed * (poll_s + _REACTION_S) + speed**2 / (
                2 * max(self._of(letter, _ACCELERATION), _ROUNDING)
            )
            warnings.append(
                f"GRBL's hard limits are off, so only antrange stops it at a switch, about {overrun:.0f} mm "
                "(or degrees) late: set $21=1"
            )
        if self.values[1] != 255:
            warnings.append(
                f"GRBL releases its motors at rest ($1={self.values[1]:g}), so a mast can sink or a load turn "
                "unseen: set $1=255, unless the drive locks itself"
            )
        return warnings

    def _check_speed(self, letter: str, speed: float) -> list[str]:
        cap, wanted = self._of(letter, _TOP_SPEED), 60 * speed
        if wanted <= cap * (1 + _ROUNDING):
            return []
        name = f"${_TOP_SPEED + AXES.index(letter)}"
        text = (
            f"GRBL's {name}={cap:g} caps its speed at {cap / 60:.3g} mm (or degrees) a second, below the bench's "
            f"{speed:.3g}: lower the bench's speed, or set {name}={wanted:g} if the mechanics allow it"
        )
        if wanted >= _TOO_SLOW * cap:
            raise InputError(text)
        return [text]

    def _check_travel(self, letter: str, lowest: float, highest: float) -> list[str]:
        low, high = self._travel(letter)
        if low - _ROUNDING <= lowest and highest <= high + _ROUNDING:
            return []
        return [
            f"the bench's limits are {lowest:g} to {highest:g} in GRBL's counting, but its travel is {low:g} to "
            f"{high:g}: check the bench's offset and scale, and ${_TRAVEL + AXES.index(letter)}"
        ]

    def _travel(self, letter: str) -> tuple[float, float]:
        travel = self._of(letter, _TRAVEL)
        return (0.0, travel) if "Z" in self.options and self._homes_low(letter) else (-travel, 0.0)

    def _homes_low(self, letter: str) -> bool:
        return bool(int(self.values[23]) >> AXES.index(letter) & 1)

    def _of(self, letter: str, first: int) -> float:
        return self.values[first + AXES.index(letter)]
