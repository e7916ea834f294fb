"""Antenna factors in the layouts that Keysight X-Series and R&S receivers load.

The limits are those of the X-Series, ESW and FSW manuals. Neither layout says its encoding, so both are ASCII.
"""

import datetime
import logging
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from antrange._arrays import FloatArray
from antrange._report.antennas.findings import describe_frequencies
from antrange._report.writing import replacing

_log = logging.getLogger(__name__)
_KEYSIGHT_POINTS, _KEYSIGHT_CHARACTERS = 2000, 60
_RS_POINTS, _RS_COMMENT_CHARACTERS, _RS_NAME_CHARACTERS = 1001, 50, 20
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


@dataclass(frozen=True, eq=False)
class FactorTable:
    """`marks` are words such as SIMULATED. A factor is NaN where there is none."""

    antenna: str
    scope: str
    marks: Sequence[str]
    frequency_hz: FloatArray
    factor_db_per_m: FloatArray

    def rows(self, most: int, path: Path) -> list[tuple[float, float]]:
        has_value = np.isfinite(self.factor_db_per_m)
        frequency_hz, factor_db = self.frequency_hz[has_value], self.factor_db_per_m[has_value]
        is_inside = (self.frequency_hz > frequency_hz[0]) & (self.frequency_hz < frequency_hz[-1])
        if len(gaps_hz := self.frequency_hz[is_inside & ~has_value]):
            _log.warning(
                "%s: a receiver will interpolate where there is no value: %s",
                path,
                describe_frequencies(gaps_hz),
            )
        kept, error_db = thinned(frequency_hz, factor_db, most)
        if len(kept) < len(frequency_hz):
            _log.warning(
                "%s: thinned to %d rows for the receiver; this errs by up to %.3f dB",
                path,
                len(kept),
                error_db,
            )
        return list(zip(frequency_hz[kept].tolist(), (factor_db[kept].round(3) + 0.0).tolist(), strict=True))


def thinned(x: FloatArray, y: FloatArray, most: int) -> tuple[list[int], float]:
    """Up to `most` rows, each added where linear interpolation errs most; and the error that is left."""
    if len(x) <= most:
        return list(range(len(x))), 0.0
    kept = np.zeros(len(x), dtype=bool)
    kept[[0, -1]] = True
    for count in range(2, most + 1):
        errors = np.abs(np.interp(x, x[kept], y[kept]) - y)
        if count < most:
            kept[errors.argmax()] = True
    return np.flatnonzero(kept).tolist(), float(errors.max())


def write_keysight(path: Path, table: FactorTable) -> Path:
    lines = [
        "Amplitude Correction",
        f'"{_plain(" ".join([*table.marks, "AF of", table.antenna]), _KEYSIGHT_CHARACTERS)}"',
        f'"{_plain(f"Antenna factor in dB/m ({table.scope})", _KEYSIGHT_CHARACTERS)}"',
        # The version and options of the instrument that saved it. They may be empty, but not omitted.
        "",
        "",
        "Frequency Unit,MHz",
        "Antenna Unit,dBuV/m",
        "Frequency Interpolation,Linear",
        "DATA",
        *(f"{hertz / 1e6:.6f},{factor_db:.3f}" for hertz, factor_db in table.rows(_KEYSIGHT_POINTS, path)),
    ]
    return _write(path, lines)


def write_rs(path: Path, table: FactorTable, name: str) -> Path:
    """`name` is one of `rs_names`. LEVEL_DB is the only unit whose spelling the manuals give."""
    rows, today = table.rows(_RS_POINTS, path), datetime.date.today()
    # Many marks must not push the distance out of the comment.
    has_room = len(" ".join([*table.marks, f"AF dB/m ({table.scope})"])) <= _RS_COMMENT_CHARACTERS
    comment = " ".join([*table.marks, *["AF dB/m"] * has_room, f"({table.scope})", table.antenna])
    lines = [
        "sep=;",
        "Type;RS_TransducerFactor;",
        "FileFormatVersion;1.00;",
        f"Date;{today.day:02}.{_MONTHS[today.month - 1]} {today.year};",
        "OptionID;SpectrumAnalyzer",
        f"Name;{name}",
        f"Comment;{_plain(comment, _RS_COMMENT_CHARACTERS)}",
        "XAxisScaling;LINEAR",
        "YAxisUnit;LEVEL_DB",
        "YAxisScaleMode;ABSOLUTE",
        f"NoOfPoints;{len(rows)}",
        *(f"{hertz:.0f};{factor_db:.6f}" for hertz, factor_db in rows),
    ]
    return _write(path, lines)


def rs_names(antennas: Sequence[str], simulated: bool, at_distance_m: float | None = None) -> list[str]:
    """The receiver keeps a table in a file of this name, so no two antennas or distances may share one."""
    prefix = "SIM_" if simulated else "AF_"
    suffix = ""
    if at_distance_m is not None:
        suffix = "_mixed" if math.isnan(at_distance_m) else f"_{at_distance_m:g}m".replace(".", "p")
    most = _RS_NAME_CHARACTERS - len(suffix)
    names = [prefix + re.sub(r"\W", "_", _plain(name, most) + suffix) for name in antennas]
    if len({name.lower() for name in names}) == len(names):
        return names
    return [f"{name}_{number}" for number, name in enumerate(names, 1)]


def _plain(text: str, most: int) -> str:
    """Without accents, and with _ for quotes, separators and whatever else is not printable ASCII."""
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.sub(r'[^ -~]|[",;]', "_", "".join(letters))[:most]


def _write(path: Path, lines: Sequence[str]) -> Path:
    with replacing(path, "ascii") as stream:
        stream.writelines(f"{line}\r\n" for line in lines)
    return path
