"""The gain analysis for scripts: keyword arguments in place of a settings file."""

from collections.abc import Iterable
from typing import Any

from antrange._errors import InputError
from antrange._files.keywords import validate_keywords
from antrange._gain import analysis
from antrange._gain.result import GainResult
from antrange._gain.settings import GainSettings
from antrange._gain.sweep import Sweep


def analyze_gain(
    sweeps: Iterable[Sweep],
    *,
    method: str = "three-antenna",
    aperture_m: float | str | None = None,
    height_m: float | str | None = None,
    fit: str = "auto",
    **keys: Any,
) -> GainResult:
    """Return each antenna's gain, antenna factor, polarization and uncertainty.

    The keywords are the keys of sweeps.toml, with a dict for each of its tables, as in
    ``standard={"antenna": "STD", "table": "std.csv"}``. `height_m` is above a metal floor; leave it out in
    free space. With `at_distance_m`, the results hold at that distance and not in the far field. Bad input
    raises InputError.
    """
    sweeps = list(sweeps)
    if not all(isinstance(sweep, Sweep) for sweep in sweeps):
        raise InputError("analyze_gain takes Sweep objects; see Sweep.from_s21 and Sweep.from_networks")
    keys |= {"method": method, "aperture_m": aperture_m, "height_m": height_m, "fit": fit}
    return analysis.analyze_gain(sweeps, validate_keywords(keys, GainSettings, "analyze_gain"))
