"""Touchstone files, through scikit-rf's text parser. `Network(path)` is avoided because it unpickles."""

import io
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import skrf
from skrf.io.touchstone import Touchstone

from antrange._arrays import REFERENCE_IMPEDANCE_OHM, ComplexArray, FloatArray
from antrange._errors import InputError
from antrange._files.notes import note
from antrange._files.text import check_last_number, read_text
from antrange._units import plain_characters

SUFFIX = re.compile(r"\.(?:s(\d{1,2})p|ts)", re.IGNORECASE)
MAX_TOUCHSTONE_BYTES = 256 * 1024**2
# Analyzers write zeros, or -200 dB, for a parameter that they did not measure.
UNMEASURED = 1.001e-10

_OPTION_WORDS = (("ghz", "hz", "khz", "mhz"), ("s", "y", "z", "g", "h"), ("ma", "db", "ri"))
_NOISE_COLUMNS = 5
_FIRST_ROW = re.compile(r"^[ \t]*[+\d.]", re.MULTILINE)
_PLAIN_BYTES = b"0123456789.eE+- \t\n"

_Row = tuple[int, list[str]]
_Parsed = tuple[FloatArray, ComplexArray, ComplexArray]


def read_touchstone(path: Path) -> skrf.Network:
    """Read version 1 or 2, in rising frequency and referred to 50 ohm."""
    suffix = SUFFIX.fullmatch(path.suffix)
    if not suffix:
        raise InputError(f"{path}: a Touchstone file's name ends in .s1p, .s2p and so on, or in .ts")
    text, ports = read_text(path, MAX_TOUCHSTONE_BYTES), int(suffix[1] or 0)
    if "!data is not renormalized" in text[:2000].lower():
        raise InputError(f"{path}: its ports have no fixed impedance; export it renormalized to 50 ohm")
    frequency_hz, s, z0 = _parse_plain(text, ports, path) or _parse_checked(text, ports, path)
    if not np.isfinite(s).all() or not np.isfinite(frequency_hz).all() or frequency_hz[0] < 0:
        raise InputError(f"{path}: its numbers do not fit its option line; check the unit and format there")
    if np.any(z0.real <= 0):
        raise InputError(f"{path}: the reference impedance must be above zero, as in '# Hz S RI R 50'")
    frequency = skrf.Frequency.from_f(frequency_hz, unit="Hz")
    network = skrf.Network(frequency=frequency, s=s, z0=z0, name=path.stem)
    if not np.allclose(z0[0], REFERENCE_IMPEDANCE_OHM):
        ohms = " and ".join(f"{ohm:g}" for ohm in dict.fromkeys(z0[0].real))
        is_measured = np.abs(s).max(axis=0) > UNMEASURED
        if np.any(is_measured != is_measured.T):
            raise InputError(
                f"{path}: converting from {ohms} ohm to 50 ohm needs every S-parameter, and some were not "
                "measured; measure both directions, or at 50 ohm"
            )
        note(path, f"converted from {ohms} ohm to 50 ohm")
        network.renormalize(REFERENCE_IMPEDANCE_OHM)
    return network


def _parse_plain(text: str, ports: int, path: Path) -> _Parsed | None:
    """The quick way, for a version 1 file of whole rows in rising order, as analyzers write them."""
    first = _FIRST_ROW.search(text)
    if not first or ports not in (1, 2) or not text.endswith("\n"):
        return None
    body = text[first.start() :].rstrip()
    if body.encode().translate(None, _PLAIN_BYTES):
        return None
    header, rows = _split(text[: first.start()], path)
    if len(header) == 1 and header[0][0] == "#" and not rows:
        with suppress(InputError):
            parsed = _parse(header, body, ports, path)
            is_whole = len(parsed[0]) == body.count("\n") + 1 and np.isfinite(parsed[1]).all()
            # scikit-rf would spread a lone pair of numbers over the whole matrix.
            if (
                is_whole
                and np.all(np.diff(parsed[0]) > 0)
                and len(body[body.rfind("\n") + 1 :].split()) > 2 * ports**2
            ):
                return parsed
    return None


def _parse_checked(text: str, ports: int, path: Path) -> _Parsed:
    header, rows = _split(text, path)
    if not any(line[0] == "#" for line in header):
        raise InputError(f"{path}: the option line is missing; add one such as '# Hz S RI R 50'")
    if not rows:
        raise InputError(f"{path}: it holds no data rows")
    ports = _keyword_count(header, "number of ports", path) or ports
    if not ports:
        raise InputError(f"{path}: the line [Number of Ports] is missing")
    if _has(header, "mixed-mode order]"):
        raise InputError(f"{path}: it holds mixed-mode parameters; save single-ended ones")
    for line in header:
        if line.startswith("[reference]") and not re.fullmatch(
            rf"\S+(\s+\+?[\d.]+(e[+-]?\d+)?){{{ports}}}", line
        ):
            raise InputError(f"{path}: [Reference] needs one impedance for each of the {ports} ports")
    is_triangle = any(re.match(r"\[matrix format]\s*(lower|upper)", line) for line in header)
    if is_triangle:  # scikit-rf fills a two-port's other half rightly only in this order.
        header = [*(line for line in header if "data order]" not in line), "[two-port data order] 12_21"]
    elif ports == 2 and _has(header, "version] 2") and not _has(header, "two-port data order]"):
        note(path, "it lacks [Two-Port Data Order], so S21 is taken to come before S12")
    records = _records(rows, 1 + (ports * (ports + 1) if is_triangle else 2 * ports**2), path)
    if rows[-1][0] == text.count("\n") + 1 and not text[-1].isspace():
        check_last_number([words[-1] for _, words in rows[-50:]], f"{path}, line {rows[-1][0]}")
    stated = _keyword_count(header, "number of frequencies", path)
    if stated is not None and stated != len(records):
        raise InputError(f"{path}: it announces {stated} frequencies but holds {len(records)}; save it again")
    return _parse(header, "\n".join(records), ports, path)


def _parse(header: list[str], body: str, ports: int, path: Path) -> _Parsed:
    scale_ohm = 1.0
    if not _has(header, "version] 2"):
        # Version 1 holds Y, Z, G and H divided through by R, and scikit-rf undoes that rightly only for Z.
        options, _, resistance = next(line for line in header if line[0] == "#").rpartition(" ")
        header, scale_ohm = [f"{options} 1"], float(resistance)
    stream = io.StringIO("\n".join([*header, body, ""]))
    stream.name = f"data.s{ports}p"
    try:
        with np.errstate(all="ignore"):
            parsed = Touchstone(stream)
    except (ValueError, IndexError, TypeError) as error:
        raise InputError(f"{path}: not a valid Touchstone file: {error}") from error
    frequency_hz, s = parsed.get_sparameter_arrays()
    return frequency_hz, s, parsed.z0 * scale_ohm


def _has(header: list[str], keyword: str) -> bool:
    return any(line.startswith(f"[{keyword}") for line in header)


def _split(text: str, path: Path) -> tuple[list[str], list[_Row]]:
    """Separate the option and keyword lines, in lower case, from the numbered data rows."""
    header: list[str] = []
    rows: list[_Row] = []
    in_information = False
    for number, raw in enumerate(text.split("\n"), 1):
        line = plain_characters(raw.partition("!")[0]).strip().lower()
        if line.startswith(("[noise data", "[end]")):
            break
        if line.startswith(("[begin information", "[end information")):
            in_information = line.startswith("[begin")
        elif in_information or not line.strip(",; \t") or (not header and line[0].isalpha()):
            continue
        elif line[0] == "#":
            options = _option_line(line, f"{path}, line {number}")
            earlier = next((one for one in header if one[0] == "#"), None)
            if earlier is None:
                header.append(options)
            elif earlier != options:
                raise InputError(f"{path}, line {number}: this option line contradicts the first; keep one")
        elif line[0] == "[":
            header.append(" ".join(line.replace("]", "] ").split()))
        elif header and header[-1].startswith("[reference"):
            header[-1] += " " + line
        else:
            rows.append((number, line.replace(";", " ").replace(",", " " if "." in line else ".").split()))
    return header, rows


def _option_line(line: str, place: str) -> str:
    """The words may come in any order, but scikit-rf takes only the usual one."""
    resistance = re.search(r"\br\s*(\d+[.,]?\d*(?:e[+-]?\d+)?)", line)
    words = re.findall(r"[^\s,;]+", (line.replace(resistance[0], " ") if resistance else line)[1:])
    for word in words:
        if not any(word in group for group in _OPTION_WORDS):
            raise InputError(f"{place}: unknown option {word!r}; the line should be like '# Hz S RI R 50'")
    chosen = []
    for group in _OPTION_WORDS:
        given = sorted(set(words) & set(group))
        if len(given) > 1:
            raise InputError(f"{place}: the options {' and '.join(given)} contradict each other; keep one")
        if not given and group[0] != "s":
            default = "unit, so GHz" if group[0] == "ghz" else "format, so MA"
            note(place, f"the option line gives no {default} holds, as Touchstone lays down")
        chosen.append((given or group)[0])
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
                f"{path}, line {number}: a frequency needs {width} numbers; a row here is cut off, "
                "or has digit grouping, or the name gives the wrong number of ports"
            )
        if len(pending) == width:
            if float(pending[0]) in records:
                raise InputError(
                    f"{path}, line {number}: the frequency {pending[0]} is given twice; remove one row"
                )
            records[float(pending[0])] = " ".join(pending)
            pending = []
    if pending:
        raise InputError(f"{path}, line {rows[-1][0]}: the file is cut off in mid-row; save it again")
    return [records[frequency] for frequency in sorted(records)]
