"""A solved calibration: its twelve error terms, what they hold for, and its file format."""

import json
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, Self

import numpy as np

from antrange._arrays import ComplexArray, FloatArray
from antrange._errors import InputError
from antrange._files.text import read_text

FORMAT = "antrange calibration"
FORMAT_VERSION = 1
TERM_NAMES = tuple(
    f"{direction} {term}"
    for direction in ("forward", "reverse")
    for term in (
        "directivity",
        "source match",
        "reflection tracking",
        "load match",
        "transmission tracking",
        "isolation",
    )
)


@dataclass(frozen=True)
class Calibration:
    """`analyzer` and `settings` are empty for one that was solved from files."""

    method: str
    frequency_hz: FloatArray
    terms: dict[str, ComplexArray]
    time: str
    analyzer: str = ""
    settings: dict[str, float] = field(default_factory=dict)
    kit: str = ""
    simulated: bool = False
    # The worst |measured - reference| of each verification.
    verification: dict[str, float] = field(default_factory=dict)

    @property
    def age_h(self) -> float:
        return (datetime.now().astimezone() - datetime.fromisoformat(self.time)).total_seconds() / 3600

    def apply(self, raw: ComplexArray) -> ComplexArray:
        """Correct raw[..., frequency, 2, 2]. A thru alone corrects S21 and leaves the rest unknown (NaN)."""
        if self.method == "thru":
            corrected = np.full_like(raw, np.nan)
            corrected[..., 1, 0] = raw[..., 1, 0] / self.terms["forward transmission tracking"]
            return corrected
        import skrf
        from skrf.calibration import TwelveTerm

        frequency = skrf.Frequency.from_f(self.frequency_hz, unit="Hz")
        model = TwelveTerm.from_coefs(frequency, dict(self.terms), n_thrus=1)
        sweeps = raw.reshape(-1, *raw.shape[-3:])
        corrected = np.empty_like(sweeps)
        for row, sweep in enumerate(sweeps):
            corrected[row] = model.apply_cal(skrf.Network(frequency=frequency, s=sweep)).s
        return corrected.reshape(raw.shape)

    def to_json(self) -> str:
        terms = {name: [term.real.tolist(), term.imag.tolist()] for name, term in self.terms.items()}
        fields = {**vars(self), "frequency_hz": self.frequency_hz.tolist(), "terms": terms}
        return json.dumps({"format": FORMAT, "version": FORMAT_VERSION, **fields}, allow_nan=False)

    @classmethod
    def from_json(cls, text: str, source: str) -> Self:
        try:
            fields: dict[str, Any] = json.loads(text)
            if fields.pop("format") != FORMAT:
                raise KeyError("format")
            if (version := fields.pop("version")) > FORMAT_VERSION:
                raise InputError(f"{source}: its format, version {version}, needs a newer antrange")
            frequency_hz = np.array(fields.pop("frequency_hz"), dtype=float)
            parts = {name: np.array(pair, dtype=float) for name, pair in fields.pop("terms").items()}
            needed = ("forward transmission tracking",) if fields["method"] == "thru" else TERM_NAMES
            if any(
                parts[name].shape != (2, len(frequency_hz)) or not np.isfinite(parts[name]).all()
                for name in needed
            ):
                raise KeyError("terms")
            if datetime.fromisoformat(fields["time"]).tzinfo is None:
                raise KeyError("time")
            terms = {name: pair[0] + 1j * pair[1] for name, pair in parts.items()}
            return cls(frequency_hz=frequency_hz, terms=terms, **fields)
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"{source}: this is not a whole calibration saved by `antrange cal`") from error

    @classmethod
    def load(cls, path: Path) -> Self:
        return cls.from_json(read_text(path), str(path))
