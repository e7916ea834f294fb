"""The [sweep] table of a recipe: a linear or logarithmic band, a list of frequencies, or segments of those."""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, SerializerFunctionWrapHandler, field_validator, model_serializer, model_validator
from pydantic_core import PydanticCustomError

from antrange._arrays import FloatArray
from antrange._files.config import Section
from antrange._units import Dbm, Hertz, format_frequency

MAX_POINTS = 200_001
MAX_SEGMENTS = 1000
_FINEST_STEP_HZ = 1.0
# Far below any analyzer's resolution, and far above the rounding of a float.
_SAME_HZ = 0.01
_BAND_KEYS = ("start_hz", "stop_hz", "points", "step_hz", "spacing")
_LISTED_IN_FULL = 8

Frequency = Annotated[Hertz, Field(ge=1e3)]
Bandwidth = Annotated[Hertz, Field(gt=0)]


class LinearPart(NamedTuple):
    """Evenly spaced frequencies, or just one, at one bandwidth and power: a row of a segment table."""

    start_hz: float
    stop_hz: float
    points: int
    if_bandwidth_hz: float
    power_dbm: float


def _key_error(key: str, cause: str) -> PydanticCustomError:
    return PydanticCustomError("key", "{cause}", {"key": key, "cause": cause})


class _Band(Section):
    """However the frequencies are given, `start_hz`, `stop_hz` and `points` hold their ends and count."""

    start_hz: Frequency = 0.0
    stop_hz: Hertz = 0.0
    points: int = Field(default=0, ge=2, le=MAX_POINTS)
    step_hz: Annotated[Hertz, Field(ge=_FINEST_STEP_HZ)] | None = None
    spacing: Literal["linear", "logarithmic"] = "linear"
    frequencies_hz: tuple[Frequency, ...] | None = None

    @field_validator("spacing", mode="before")
    @classmethod
    def _spell_out(cls, typed: Any) -> Any:
        return {"lin": "linear", "log": "logarithmic"}.get(str(typed).strip().lower(), typed)

    @field_validator("frequencies_hz", mode="before")
    @classmethod
    def _as_list(cls, typed: Any) -> Any:
        listed = [typed] if isinstance(typed, str | int | float) else typed
        if isinstance(listed, list | tuple) and not 1 <= len(listed) <= MAX_POINTS:
            raise ValueError(f"it must list from 1 to {MAX_POINTS} frequencies, not {len(listed)}")
        return listed

    @model_validator(mode="after")
    def _fill_in(self) -> Self:
        self._check_keys()
        frequency_hz = self.frequency_hz
        if not self._is_plain and (steps_hz := np.diff(frequency_hz)).min(initial=np.inf) < _FINEST_STEP_HZ:
            near = format_frequency(frequency_hz[steps_hz.argmin()])
            raise ValueError(f"two of its frequencies are less than 1 Hz apart, at {near}")
        ends = {"start_hz": float(frequency_hz[0]), "stop_hz": float(frequency_hz[-1])}
        self.__dict__.update(ends, points=len(frequency_hz))
        return self

    def _check_keys(self) -> None:
        given = self.model_fields_set
        if self.frequencies_hz:
            self._refuse_beside("frequencies_hz", _BAND_KEYS)
            return
        for key in ("start_hz", "stop_hz"):
            if key not in given:
                raise _key_error(key, "this key is required, unless frequencies_hz lists the frequencies")
        if self.stop_hz <= self.start_hz:
            raise ValueError("stop_hz must be above start_hz")
        if self.step_hz is None:
            if "points" not in given:
                raise _key_error(
                    "points", "this key is required" + ", or step_hz" * (not self._is_logarithmic)
                )
        elif self._is_logarithmic:
            raise _key_error("step_hz", "a logarithmic sweep has no one step; give points")
        elif "points" in given:
            raise _key_error("step_hz", "give either points or step_hz, not both")
        elif (steps := (self.stop_hz - self.start_hz) / self.step_hz) > MAX_POINTS - 1:
            raise _key_error(
                "step_hz",
                f"a step of {format_frequency(self.step_hz)} gives {steps + 1:.0f} frequencies, and the limit "
                f"is {MAX_POINTS}; is its unit missing?",
            )
        elif steps < 1 - 1e-9:
            raise _key_error("step_hz", f"a step of {format_frequency(self.step_hz)} is wider than the band")

    def _refuse_beside(self, key: str, others: Sequence[str]) -> None:
        for other in others:
            if other in self.model_fields_set and getattr(self, other) is not None:
                raise _key_error(other, f"it cannot go with {key}, which sets every frequency; remove one")

    @model_serializer(mode="wrap")
    def _without_derived_keys(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """So that a dump is a valid table again."""
        derived = _BAND_KEYS if self._is_listed else ("points",) if self.step_hz else ()
        unused = (None, "linear")
        return {key: value for key, value in dump(self).items() if key not in derived and value not in unused}

    @property
    def _is_listed(self) -> bool:
        return bool(self.frequencies_hz)

    @property
    def _is_logarithmic(self) -> bool:
        return self.spacing == "logarithmic"

    @property
    def _is_plain(self) -> bool:
        return not (self._is_listed or self._is_logarithmic or self.step_hz)

    @property
    def frequency_hz(self) -> FloatArray:
        """Ascending, each once. A step ends on `stop_hz` even where the last one is short."""
        if self.frequencies_hz:
            return np.unique(self.frequencies_hz)
        if self.step_hz:
            count = math.ceil((self.stop_hz - self.start_hz - _FINEST_STEP_HZ) / self.step_hz)
            return np.append(self.start_hz + self.step_hz * np.arange(max(count, 1)), self.stop_hz)
        if self._is_logarithmic:
            return np.geomspace(self.start_hz, self.stop_hz, self.points).round()
        return np.linspace(self.start_hz, self.stop_hz, self.points)

    def describe_frequencies(self) -> str:
        frequency_hz = self.frequency_hz
        band = f"{format_frequency(self.start_hz)} to {format_frequency(self.stop_hz)}, {self.points}"
        if self._is_listed:
            in_full = self.points <= _LISTED_IN_FULL
            return ", ".join(map(format_frequency, frequency_hz)) if in_full else f"{band} listed frequencies"
        if self._is_logarithmic:
            percent = 100 * ((self.stop_hz / self.start_hz) ** (1 / (self.points - 1)) - 1)
            return f"{band} frequencies {float(f'{percent:.3g}'):g} % apart (logarithmic)"
        first, last = (format_frequency(float(f"{step:.4g}")) for step in np.diff(frequency_hz)[[0, -1]])
        return f"{band} frequencies {first} apart" + f" (the last {last})" * bool(
            self.step_hz and last != first
        )


class Segment(_Band):
    """One [[sweep.segments]] table. Without a bandwidth or a power of its own, it has the sweep's."""

    if_bandwidth_hz: Bandwidth | None = None
    power_dbm: Dbm | None = None


class SweepSettings(_Band):
    """The [sweep] table of a recipe. A driver is given only the shapes that its `can_sweep` accepts."""

    if_bandwidth_hz: Bandwidth = 1000.0
    power_dbm: Dbm = -10.0
    averages: int = Field(default=1, ge=1, le=999)
    segments: tuple[Segment, ...] | None = None

    @field_validator("segments", mode="before")
    @classmethod
    def _as_tables(cls, typed: Any) -> Any:
        if isinstance(typed, dict):
            raise ValueError("head each segment with double brackets, as [[sweep.segments]]")
        if isinstance(typed, list | tuple) and not 1 <= len(typed) <= MAX_SEGMENTS:
            raise ValueError(f"there must be from 1 to {MAX_SEGMENTS} segments, not {len(typed)}")
        return typed

    @classmethod
    def of_parts(cls, parts: Sequence[LinearPart], averages: int) -> Self:
        tables = [
            part._asdict()
            if part.points > 1
            else {
                "frequencies_hz": part.start_hz,
                "if_bandwidth_hz": part.if_bandwidth_hz,
                "power_dbm": part.power_dbm,
            }
            for part in parts
        ]
        return cls.model_validate({"segments": tables, "averages": averages})

    def _check_keys(self) -> None:
        if not self.segments:
            super()._check_keys()
            return
        self._refuse_beside("segments", (*_BAND_KEYS, "frequencies_hz"))
        if (count := sum(segment.points for segment in self.segments)) > MAX_POINTS:
            raise _key_error("segments", f"they hold {count} frequencies; the limit is {MAX_POINTS}")
        numbered = sorted(enumerate(self.segments, 1), key=lambda each: (each[1].start_hz, each[1].stop_hz))
        for (first, lower), (second, upper) in itertools.pairwise(numbered):
            if upper.start_hz < lower.stop_hz or upper.stop_hz == lower.stop_hz:
                raise _key_error(
                    "segments",
                    f"segments {first} and {second} overlap: one ends at {format_frequency(lower.stop_hz)}, "
                    f"and the other starts at {format_frequency(upper.start_hz)}",
                )

    @property
    def _is_listed(self) -> bool:
        return bool(self.frequencies_hz or self.segments)

    def _settings_of(self, band: "Segment | SweepSettings") -> tuple[float, float]:
        power_dbm = self.power_dbm if band.power_dbm is None else band.power_dbm
        return band.if_bandwidth_hz or self.if_bandwidth_hz, power_dbm

    def _bands(self) -> Iterator[tuple[FloatArray, float, float]]:
        """Frequencies, bandwidth and power. A frequency at which two segments meet belongs to the lower."""
        if not self.segments:
            yield super().frequency_hz, self.if_bandwidth_hz, self.power_dbm
        reached_hz = 0.0
        for segment in sorted(self.segments or (), key=lambda each: (each.start_hz, each.stop_hz)):
            yield segment.frequency_hz[int(segment.start_hz == reached_hz) :], *self._settings_of(segment)
            reached_hz = segment.stop_hz

    @property
    def frequency_hz(self) -> FloatArray:
        return np.concatenate([frequency_hz for frequency_hz, _, _ in self._bands()])

    @property
    def bandwidths_hz(self) -> FloatArray:
        """The IF bandwidth at each frequency."""
        return np.concatenate([np.full(len(each), bandwidth_hz) for each, bandwidth_hz, _ in self._bands()])

    @property
    def powers_dbm(self) -> FloatArray:
        """The source power at each frequency."""
        return np.concatenate([np.full(len(each), power_dbm) for each, _, power_dbm in self._bands()])

    @property
    def is_linear(self) -> bool:
        """Whether `start_hz`, `stop_hz`, `points`, `if_bandwidth_hz` and `power_dbm` tell the whole sweep."""
        whole = LinearPart(self.start_hz, self.stop_hz, self.points, self.if_bandwidth_hz, self.power_dbm)
        return self.points > 1 and self.linear_parts == (whole,)

    @property
    def linear_parts(self) -> tuple[LinearPart, ...]:
        """The same sweep as a segment table, in ascending order. Any two frequencies make a row."""
        if self._is_plain:
            return (LinearPart(self.start_hz, self.stop_hz, self.points, *self._settings_of(self)),)
        return _linear_parts(self)

    def describe(self) -> list[str]:
        """A line for the sweep, or one for each of its segments."""
        bands: Sequence[Segment | SweepSettings] = self.segments or [self]
        lines = []
        for band in bands:
            bandwidth_hz, power_dbm = self._settings_of(band)
            lines.append(
                f"{band.describe_frequencies()}, IF bandwidth {format_frequency(bandwidth_hz)}, {power_dbm:g} dBm"
                + f", {self.averages} averages" * (self.averages > 1)
            )
        return lines


@lru_cache(maxsize=64)
def _linear_parts(sweep: SweepSettings) -> tuple[LinearPart, ...]:
    parts = []
    for band_hz, bandwidth_hz, power_dbm in sweep._bands():
        listed_hz, first = band_hz.tolist(), 0
        while first < len(listed_hz):
            last = _end_of_even_steps(listed_hz, first)
            parts.append(
                LinearPart(listed_hz[first], listed_hz[last], last - first + 1, bandwidth_hz, power_dbm)
            )
            first = last + 1
    return tuple(parts)


def _end_of_even_steps(listed_hz: list[float], first: int) -> int:
    """Each frequency narrows the steps that would reach it, until no step reaches them all."""
    least_hz, most_hz = 0.0, math.inf
    for count in range(1, len(listed_hz) - first):
        span_hz = listed_hz[first + count] - listed_hz[first]
        least_hz = max(least_hz, (span_hz - _SAME_HZ) / count)
        most_hz = min(most_hz, (span_hz + _SAME_HZ) / count)
        if least_hz > most_hz:
            return first + count - 1
    return len(listed_hz) - 1
