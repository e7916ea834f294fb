"""`antrange predict sphere`."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from antrange._chamber.spherical_dipole.prediction import predict_spherical_dipole
from antrange._chamber.spherical_dipole.wire_grid import Sphere
from antrange._errors import InputError
from antrange._report.antennas.spherical_dipole import write_sphere_outputs
from antrange_cli._offline.analysis import protect_runs
from antrange_cli._offline.prediction import parse_frequencies, parse_positive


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
    result = predict_spherical_dipole(
        sphere,
        frequency_hz,
        height_sphere=height_sphere,
        heights_m=heights_m,
        distance_m=metres["--distance"],
        tx_height_m=metres["--tx-height"],
    )
    write_sphere_outputs(result, out)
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
