"""`antrange predict sphere`."""

import logging
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from antrange._chamber.spherical_dipole import height_change_db, solve_free_space
from antrange._chamber.spherical_dipole_grid import Sphere
from antrange._chamber.spherical_dipole_report import POLARIZATIONS, write_sphere_outputs
from antrange._errors import InputError
from antrange._units import format_frequency
from antrange_cli._offline.analysis import protect_runs
from antrange_cli._offline.prediction import parse_frequencies, parse_positive

_log = logging.getLogger(__name__)


def predict_sphere(
    frequencies: str, out: Path, lengths: dict[str, str], heights: str, grid: str, height_grid: str
) -> None:
    protect_runs(out)
    frequency_hz = np.unique(parse_frequencies(frequencies).round(3))
    metres = {option: parse_positive(option, text, "m") for option, text in lengths.items()}
    heights_m = sorted({parse_positive("--heights", text, "m") for text in heights.strip(", ").split(",")})
    if min(heights_m[0], metres["--distance"], metres["--tx-height"]) < metres["--diameter"]:
        raise InputError("--heights, --distance and --tx-height must each be at least the sphere's diameter")
    shape = Sphere(metres["--diameter"], metres["--gap"])
    sphere, height_sphere = (
        _gridded(shape, option, text, frequency_hz[-1])
        for option, text in (("--grid", grid), ("--height-grid", height_grid))
    )
    solved, changes_db = [], []
    cases = [(way, height_m) for way in POLARIZATIONS for height_m in heights_m]
    for number, hertz in enumerate(frequency_hz.tolist(), 1):
        solved.append(solve_free_space(sphere, hertz))
        free = solved[-1] if height_sphere == sphere else solve_free_space(height_sphere, hertz)
        changes_db.append([height_change_db(free, height_m, way) for way, height_m in cases])
        _log.info("solved %s, %d of %d", format_frequency(hertz), number, len(frequency_hz))
    by_case = dict(zip(cases, np.transpose(changes_db), strict=True))
    write_sphere_outputs(solved, by_case, height_sphere, metres["--distance"], metres["--tx-height"], out)
    print(out / "report.html")


def _gridded(shape: Sphere, option: str, text: str, highest_hz: float) -> Sphere:
    if not (match := re.fullmatch(r"\s*(\d{1,6})\s*[xX*\N{MULTIPLICATION SIGN}]\s*(\d{1,6})\s*", text)):
        raise InputError(f"{option}: write rings x meridians, as in 7x36, not {text!r}")
    try:
        sphere = replace(shape, rings=int(match[1]), meridians=int(match[2]))
        sphere.check_frequency(highest_hz)
    except InputError as error:
        raise InputError(f"{option}: {error}") from error
    return sphere
