"""An [axes.NAME] table of a bench, in the two spellings that carry its units."""

import math
from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from antrange._files.config import Section
from antrange._units import Degrees, DegreesPerSecond, Metres, MetresPerSecond, Seconds
from antrange_drivers._positioners.base import Channel, Motion


@dataclass(frozen=True)
class AxisSpec:
    """An axis in metres or degrees, where position = offset + scale x the controller's number."""

    key: str
    controller: str | None
    channel: Channel
    minimum: float
    maximum: float
    speed: float
    acceleration: float | None
    offset: float
    scale: float | None
    tolerance: float
    # Positive: always arrive moving upward, from at least this far below. Negative: from above.
    approach: float
    settle_s: float
    homing: Literal["auto", "ask", "never"]
    # What each move takes beyond its travel, such as a motor's late start. Only estimates use it.
    move_overhead_s: float = 0.0

    @property
    def name(self) -> str:
        return self.key.rpartition("_")[0]

    def format(self, position: float) -> str:
        return f"{round(position, 5):g} {self.key.rpartition('_')[2]}"

    def stops(self, start: float, target: float) -> list[float]:
        """Where a move halts: beyond the target first, if it would otherwise arrive from the wrong side."""
        if (target - start) * self.approach >= 0:
            return [target]
        turn = min(max(target - self.approach, self.minimum), self.maximum)
        return [turn, target] if abs(turn - target) > self.tolerance else [target]

    def travel_time_s(self, length: float) -> float:
        """t = L/v + v/a, or 2 sqrt(L/a) where the move is too short to reach v."""
        if self.acceleration is None:
            return abs(length) / self.speed
        if abs(length) < self.speed**2 / self.acceleration:
            return 2 * math.sqrt(abs(length) / self.acceleration)
        return abs(length) / self.speed + self.speed / self.acceleration


class _AxisTable(Section):
    controller: str
    channel: str = Field(default="", pattern=r"^[A-Za-z0-9]*$")
    scale: float | None = None
    settle_s: Annotated[Seconds, Field(ge=0)] = 0.5
    move_overhead_s: Annotated[Seconds, Field(ge=0)] = 0.0
    approach: Literal["any", "increasing", "decreasing"] = "any"
    homing: Literal["auto", "ask", "never"] = "ask"

    def _check(self, unit: str, low: float, high: float, speed: float | None, backlash: float) -> None:
        if low >= high:
            raise ValueError(f"max_{unit} must be above min_{unit}")
        if speed is None and self.controller.lower() != "manual":
            raise ValueError(f"speed_{unit}_per_s is required, to give each move a deadline")
        if self.scale == 0:
            raise ValueError("scale cannot be zero")
        if (self.approach == "any") != (backlash == 0):
            raise ValueError(f"approach and backlash_{unit} go together")

    def _spec(
        self, key: str, motion: Motion, *, speed: float | None, backlash: float, **rest: float | None
    ) -> AxisSpec:
        return AxisSpec(
            key=key,
            controller=None if self.controller.lower() == "manual" else self.controller,
            channel=Channel(self.channel, motion),
            speed=speed or math.inf,
            scale=self.scale,
            approach=-backlash if self.approach == "decreasing" else backlash,
            settle_s=self.settle_s,
            homing=self.homing,
            move_overhead_s=self.move_overhead_s,
            **rest,  # type: ignore[arg-type]
        )


class LinearAxisTable(_AxisTable):
    min_m: Metres
    max_m: Metres
    speed_m_per_s: Annotated[MetresPerSecond, Field(gt=0)] | None = None
    acceleration_m_per_s2: float | None = Field(default=None, gt=0)
    offset_m: Metres = 0.0
    tolerance_m: Annotated[Metres, Field(gt=0)] = 0.001
    backlash_m: Annotated[Metres, Field(ge=0)] = 0.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._check("m", self.min_m, self.max_m, self.speed_m_per_s, self.backlash_m)
        return self

    def spec(self, key: str) -> AxisSpec:
        return self._spec(
            key,
            "linear",
            minimum=self.min_m,
            maximum=self.max_m,
            speed=self.speed_m_per_s,
            acceleration=self.acceleration_m_per_s2,
            offset=self.offset_m,
            tolerance=self.tolerance_m,
            backlash=self.backlash_m,
        )


class RotaryAxisTable(_AxisTable):
    min_deg: Degrees
    max_deg: Degrees
    speed_deg_per_s: Annotated[DegreesPerSecond, Field(gt=0)] | None = None
    acceleration_deg_per_s2: float | None = Field(default=None, gt=0)
    offset_deg: Degrees = 0.0
    tolerance_deg: Annotated[Degrees, Field(gt=0)] = 0.15
    backlash_deg: Annotated[Degrees, Field(ge=0)] = 0.0
    switch: bool = False

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._check("deg", self.min_deg, self.max_deg, self.speed_deg_per_s, self.backlash_deg)
        return self

    def spec(self, key: str) -> AxisSpec:
        return self._spec(
            key,
            "switch" if self.switch else "rotary",
            minimum=self.min_deg,
            maximum=self.max_deg,
            speed=self.speed_deg_per_s,
            acceleration=self.acceleration_deg_per_s2,
            offset=self.offset_deg,
            tolerance=self.tolerance_deg,
            backlash=self.backlash_deg,
        )
