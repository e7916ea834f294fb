"""Touchstone files, through scikit-rf's text parser. `Network(path)` is avoided because it unpickles."""

import io
import logging
import re
from pathlib import Path

import numpy as np
import skrf
from skrf.io.touchstone import Touchstone

from antrange._arrays import REFERENCE_IMPEDANCE_OHM
from antrange._errors import InputError
from antrange._files.text import read_text

SUFFIX = re.compile(r"\.(?:s(\d{1,2})p|ts)", re.IGNORECASE)

_log = logging.getLogger(__name__)
_OPTION_WORDS = (("ghz", "hz", "khz", "mhz"), ("s", "y", "z", "g", "h"), ("ma", "db", "ri"))
_NOISE_COLUMNS = 5

_Row = tuple[int, list[str]]


def read_touchstone(path: Path) -> skrf.Network:
    """Read version 1 or 2, in rising frequency and referred to 50 ohm."""
    suffix = SUFFIX.fullmatch(path.suffix)
    if not suffix:
        raise InputError(f"{path}: a Touchstone file's name ends in .s1p, .s2p and so on, or in .ts")
    header, rows = _split(read_text(path), path)
    ports = _keyword_count(header, "number of ports", path) or int(suffix[1] or 0)
    if not ports:
        raise InputError(f"{path}: the line [Number of Ports] is missing")
    is_triangle = any(re.match(r"\[matrix format]\s*(lower|upper)", line) for line in header)
    records = _records(rows, 1 + (ports * (ports + 1) if is_triangle else 2 * ports**2), path)
    stated = _keyword_count(header, "number of frequencies", path)
    if stated is not None and stated != len(records):
        raise InputError(f"{path}: it announces {stated} frequencies but holds {len(records)}; save it again")
    stream = io.StringIO("\n".join([*header, *records, ""]))
    stream.name = f"data.s{ports}p"
    try:
        parsed = Touchstone(stream)
        frequency_hz, s = parsed.get_sparameter_arrays()
        frequency = skrf.Frequency.from_f(frequency_hz, unit="Hz")
        network = skrf.Network(frequency=frequency, s=s, z0=parsed.z0, name=path.stem)
    except (ValueError, IndexError, TypeError) as error:
        raise InputError(f"{path}: not a valid Touchstone file: {error}") from error
    if not np.allclose(network.z0, REFERENCE_IMPEDANCE_OHM):
        _log.warning("%s: converted from %g ohm to 50 ohm", path, network.z0[0, 0].real)
        network.renormalize(REFERENCE_IMPEDANCE_OHM)
    return network


def _split(text: str, path: Path) -> tuple[list[str], list[_Row]]:
    """Separate the option and keyword lines, in lower case, from the numbered data rows."""
    header: list[str] = []
    rows: list[_Row] = []
    in_information = False
    for number, raw in enumerate(text.split("\n"), 1):
        line = raw.partition("!")[0].strip().lower()
        if line.startswith(("[noise data", "[end]")):
            break
        if line.startswith(("[begin information", "[end information")):
            in_information = line.startswith("[begin")
        elif in_information or not line:
            continue
        elif line[0] == "#":
            if not any(earlier[0] == "#" for earlier in header):
                header.append(_option_line(line, f"{path}, line {number}"))
        elif line[0] == "[":
            header.append(line)
        elif header and header[-1].startswith("[reference"):
            header[-1] += " " + line
        else:
            rows.append((number, (line.replace(",", " " if "." in line else ".")).split()))
    if not any(line[0] == "#" for line in header):
        raise InputError(f"{path}: the option line is missing; add one such as '# Hz S RI R 50'")
    if not rows:
        raise InputError(f"{path}: it holds no data rows")
    return header, rows


def _option_line(line: str, place: str) -> str:
    """The words may come in any order, but scikit-rf takes only the usual one."""
    resistance = re.search(r"\br\s*(\d+[.,]?\d*(?:e[+-]?\d+)?)", line)
    words = (line.replace(resistance[0], " ") if resistance else line)[1:].split()
    for word in words:
        if not any(word in group for group in _OPTION_WORDS):
            raise InputError(f"{place}: unknown option {word!r}; the line should be like '# Hz S RI R 50'")
    chosen = [next((word for word in words if word in group), group[0]) for group in _OPTION_WORDS]
    return f"# {' '.join(chosen)} r {resistance[1].replace(',', '.') if resistance else 50}"


def _keyword_count(header: list[str], keyword: str, path: Path) -> int | None:
    for line in header:
        if line.startswith(f"[{keyword}]"):
            count = line.partition("]")[2].strip()
            if not count.isdecimal():
                raise InputError(f"{path}: [{keyword}] needs a whole number, not {count!r}")
            return int(count)
    return None


def _records(rows: list[_Row], width: int, path: Path) -> list[str]:
    """One line a frequency, sorted: scikit-rf would take everything after a falling one for noise data."""
    records: dict[float, str] = {}
    pending: list[str] = []
    for index, (number, words) in enumerate(rows):
        try:
            is_finite = all(abs(float(word)) < np.inf for word in words)
        except ValueError:
            is_finite = False
        if not is_finite:
            raise InputError(f"{path}, line {number}: expected finite numbers, got {' '.join(words)!r:.80}")
        is_short = not pending and width == 9 and len(words) == _NOISE_COLUMNS and records
        if (
            is_short
            and float(words[0]) <= max(records)
            and all(len(r) == len(words) for _, r in rows[index:])
        ):
            break
        pending += words
        if len(pending) > width:
            raise InputError(
                f"{path}, line {number}: a frequency needs {width} numbers; a row here is cut off"
            )
        if len(pending) == width:
            if float(pending[0]) in records:
                raise InputError(f"{path}, line {number}: the frequency {pending[0]} is given twice")
            records[float(pending[0])] = " ".join(pending)
            pending = []
    if pending:
        raise InputError(f"{path}, line {rows[-1][0]}: the file is cut off in mid-row; save it again")
    return [records[frequency] for frequency in sorted(records)]
