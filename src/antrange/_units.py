"""Quantities as people type them: `1 cm`, `18GHz`, `1,25 m`, or a bare number in the key's unit."""

import math
import re
import unicodedata
from decimal import Decimal
from functools import partial
from typing import Annotated, Literal

from pydantic import BeforeValidator

from antrange._errors import InputError

# Factors are decimal strings so that "7 cm" is exactly the float 0.07.
_LENGTHS = {"m": "1", "cm": "0.01", "mm": "0.001", "um": "1e-6", "μm": "1e-6", "in": "0.0254", "ft": "0.3048"}
_FACTORS = {
    "m": _LENGTHS,
    "m/s": {f"{name}/s": factor for name, factor in _LENGTHS.items()},
    "Hz": {"Hz": "1", "kHz": "1e3", "MHz": "1e6", "GHz": "1e9"},
    "s": {"s": "1", "ms": "1e-3", "us": "1e-6", "μs": "1e-6", "ns": "1e-9", "ps": "1e-12", "min": "60", "h": "3600"},
    "deg": {"deg": "1", "°": "1", "degree": "1", "degrees": "1"},
    "deg/s": {"deg/s": "1", "°/s": "1", "rpm": "6"},
    "dB": {"dB": "1"},
    "dBm": {"dBm": "1"},
}  # fmt: skip
_QUANTITY = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d{1,3})?)\s*(.*)", re.DOTALL)
_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_GROUPED = re.compile(r"[.,'’]?\d")

FrequencyUnit = Literal["Hz", "kHz", "MHz", "GHz"]
DistanceUnit = Literal["m", "cm", "mm", "in", "ft"]


def plain_characters(text: str) -> str:
    """Full-width digits, no-break spaces and typographic minus signs become their ASCII kin."""
    if text.isascii():
        return text
    return re.sub("[\u200b\ufeff]", "", re.sub("[−–‐]", "-", unicodedata.normalize("NFKC", text)))


def parse_quantity(value: object, unit: str) -> float:
    """Return `value` in `unit`, one of m, m/s, Hz, s, deg, deg/s, dB and dBm."""
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise InputError(f"expected a number in {unit}, got {value!r}")
    result = _parse_text(value, unit) if isinstance(value, str) else float(Decimal(value))
    if not math.isfinite(result):
        raise InputError(f"expected a finite number in {unit}, got {value!r}")
    return result


def _parse_text(text: str, unit: str) -> float:
    match = _QUANTITY.fullmatch(plain_characters(text).strip())
    if not match:
        raise InputError(f"cannot read {text!r} as a number in {unit}")
    number, typed_unit = match.groups()
    if _GROUPED.match(typed_unit):
        raise InputError(f"cannot read {text!r} as one number; write it without digit grouping, as in 1250.5")
    if _THOUSANDS_OR_DECIMAL.fullmatch(number):
        raise InputError(
            f"the comma in {text!r} could mark thousands or decimals; "
            f"write {number.replace(',', '')} or {number.replace(',', '.')}"
        )
    factors = {name.lower(): factor for name, factor in _FACTORS[unit].items()}
    factor = factors.get((typed_unit or unit).lower())
    if factor is None:
        raise InputError(f"{text!r} has the unit {typed_unit!r}; use one of {', '.join(_FACTORS[unit])}")
    return float(Decimal(number.replace(",", ".")) * Decimal(factor))


def format_frequency(frequency_hz: float) -> str:
    for name, factor in (("GHz", 1e9), ("MHz", 1e6), ("kHz", 1e3)):
        if abs(frequency_hz) >= factor:
            return f"{frequency_hz / factor:.9g} {name}"
    return f"{frequency_hz:.9g} Hz"


def _in(unit: str) -> BeforeValidator:
    return BeforeValidator(partial(parse_quantity, unit=unit))


Metres = Annotated[float, _in("m")]
MetresPerSecond = Annotated[float, _in("m/s")]
Hertz = Annotated[float, _in("Hz")]
Seconds = Annotated[float, _in("s")]
Degrees = Annotated[float, _in("deg")]
DegreesPerSecond = Annotated[float, _in("deg/s")]
Decibels = Annotated[float, _in("dB")]
Dbm = Annotated[float, _in("dBm")]
