"""The outcome of a gain analysis. Every array has one value a frequency, NaN where there is none."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from antrange._arrays import FloatArray
from antrange._gain.room.result import RoomEchoes
from antrange._gain.settings import GainSettings

COVERAGE_FACTOR = 2.0


@dataclass(frozen=True, eq=False)
class BudgetTerm:
    """One source's share of the standard uncertainty of a realized gain.

    `basis` is "measured" (from these data), "stated" (by the user) or "assumed" (a default).
    """

    source: str
    basis: str
    standard_uncertainty_db: FloatArray


@dataclass(frozen=True, eq=False)
class Polarization:
    """`tilt_deg` is the major axis, clockwise from horizontal as seen from behind the antenna.

    `sense` is "right", "left" or "linear". A linear antenna's axial ratio is only large, and has no uncertainty.
    """

    axial_ratio_db: FloatArray
    axial_ratio_expanded_uncertainty_db: FloatArray
    tilt_deg: FloatArray
    sense: Sequence[str]


@dataclass(frozen=True, eq=False)
class AntennaGain:
    """`expanded_uncertainty_db` (k = 2) is that of the realized gain and of the antenna factor.

    `gain_dbi` has the mismatch removed. `phase_centre_m` lies behind the point that distances refer to.
    `realized_gain_at_dbi` maps a distance in metres to the gain that Friis's formula needs there.
    """

    realized_gain_dbi: FloatArray
    gain_dbi: FloatArray
    antenna_factor_db_per_m: FloatArray
    expanded_uncertainty_db: FloatArray
    gain_expanded_uncertainty_db: FloatArray
    reflection_magnitude: FloatArray
    phase_centre_m: FloatArray
    realized_gain_at_dbi: Mapping[float, FloatArray]
    polarization: Polarization | None
    budget: Sequence[BudgetTerm]
    flags: Sequence[Sequence[str]]


@dataclass(frozen=True, eq=False)
class FitPlot:
    """20 log10 |S21 d| at one frequency: as measured, as fitted (less any echoes), and the fitted curve."""

    label: str
    frequency_hz: float
    distance_m: FloatArray
    measured_db: FloatArray
    fitted_db: FloatArray
    curve_per_m: FloatArray
    curve_db: FloatArray
    limit_db: float


@dataclass(frozen=True, eq=False)
class PairResult:
    """`limit_db` is 20 log10 |S21 d| at infinity. `closure_db` is NaN unless other pairs check this one."""

    label: str
    distance_m: FloatArray
    limit_db: FloatArray
    fit_uncertainty_db: FloatArray
    closure_db: FloatArray
    plots: Sequence[FitPlot]
    room: RoomEchoes | None = None


@dataclass(frozen=True, eq=False)
class GainResult:
    """Each antenna's gains by name, each pair's fit, and notes on anything that was left out."""

    frequency_hz: FloatArray
    antennas: Mapping[str, AntennaGain]
    pairs: Sequence[PairResult]
    notes: Sequence[str]
    settings: GainSettings
