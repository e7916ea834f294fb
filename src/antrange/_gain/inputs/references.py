"""The tables that the settings name, interpolated to the measured frequencies."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from antrange._arrays import ComplexArray, FloatArray
from antrange._errors import InputError
from antrange._files.curves import CurveFile, check_cover, read_antenna, read_curve
from antrange._files.paths import Locate
from antrange._files.touchstone import read_touchstone
from antrange._gain.settings import GainSettings, StandardSettings
from antrange._units import format_frequency

_ASSUMED_STANDARD_EXPANDED_DB = 1.0


@dataclass(frozen=True, eq=False)
class Standard:
    """`gain_dbi` is the realized gain, unless `excludes_mismatch`. Uncertainties are standard ones."""

    antenna: str
    gain_dbi: FloatArray
    excludes_mismatch: bool
    uncertainty_db: FloatArray
    is_uncertainty_assumed: bool
    interpolation_db: FloatArray


@dataclass(frozen=True, eq=False)
class References:
    air_loss_db_per_m: FloatArray
    standard: Standard | None
    port_reflections: tuple[ComplexArray | None, ComplexArray | None]


def load_references(settings: GainSettings, frequency_hz: FloatArray, locate: Locate) -> References:
    air_loss = settings.air_loss_db_per_km
    per_km = read_curve(
        CurveFile(table=air_loss) if isinstance(air_loss, str) else air_loss, frequency_hz, locate
    )
    source, load = (
        None if name is None else _reflection(locate(name), frequency_hz)
        for name in (settings.mismatch.source, settings.mismatch.load)
    )
    standard = _standard(settings.standard, frequency_hz, locate) if settings.standard else None
    return References(per_km / 1000, standard, (source, load))


def _reflection(path: Path, frequency_hz: FloatArray) -> ComplexArray:
    network = read_touchstone(path)
    if network.nports != 1:
        raise InputError(
            f"{path}: a port's reflection is a one-port file, but this has {network.nports} ports"
        )
    check_cover(path, network.f, frequency_hz)
    return np.asarray(np.interp(frequency_hz, network.f, network.s[:, 0, 0]), dtype=complex)


def _standard(settings: StandardSettings, frequency_hz: FloatArray, locate: Locate) -> Standard:
    curve = read_antenna(settings, settings.antenna, frequency_hz, locate)
    table_hz, gain_dbi, stated = curve.frequency_hz, curve.gain_dbi, curve.expanded_uncertainty_db
    if settings.expanded_uncertainty_db is not None:
        expanded_db = np.full(len(table_hz), settings.expanded_uncertainty_db)
    elif stated is None:
        expanded_db = np.full(len(table_hz), _ASSUMED_STANDARD_EXPANDED_DB)
    elif len(blank_hz := table_hz[~np.isfinite(stated)]):
        raise InputError(
            f"{locate(settings.table)}: the uncertainty at {format_frequency(blank_hz[0])} needs a number"
        )
    else:
        expanded_db = stated
    return Standard(
        antenna=settings.antenna,
        gain_dbi=np.interp(frequency_hz, table_hz, gain_dbi),
        excludes_mismatch=curve.excludes_mismatch,
        uncertainty_db=np.interp(frequency_hz, table_hz, expanded_db) / 2,
        is_uncertainty_assumed=settings.expanded_uncertainty_db is None and stated is None,
        interpolation_db=_interpolation_db(table_hz, gain_dbi, frequency_hz),
    )


def _interpolation_db(table_hz: FloatArray, gain_dbi: FloatArray, frequency_hz: FloatArray) -> FloatArray:
    """Zero on a row. Midway it is half of what the nearby rows miss their neighbours' line by."""
    if len(table_hz) < 3:
        return np.zeros(len(frequency_hz))
    share = (table_hz[1:-1] - table_hz[:-2]) / (table_hz[2:] - table_hz[:-2])
    miss_db = np.abs(gain_dbi[1:-1] - (1 - share) * gain_dbi[:-2] - share * gain_dbi[2:])
    between = np.interp(frequency_hz, table_hz, np.arange(len(table_hz))) % 1
    return np.asarray(np.interp(frequency_hz, table_hz[1:-1], miss_db) * 2 * between * (1 - between))
