"""The uncertainty budget after the GUM: u^2(g) = sum over independent errors of (sum over pairs of c u)^2."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from antrange._arrays import FloatArray
from antrange._gain.fits.limit import DB_PER_NEPER
from antrange._gain.pairs import FittedPair
from antrange._gain.references import References
from antrange._gain.result import BudgetTerm
from antrange._gain.settings import BudgetLine, GainSettings, UncertaintySettings

_DIVISORS = {"normal": 1.0, "rectangular": 3**0.5, "triangular": 6**0.5, "u-shaped": 2**0.5}
_ASSUMED_REFLECTION = 0.33
# An error that grows along the rail comes out of the extrapolation about this many times larger.
_EXTRAPOLATION_GAIN = 2.0
_BEAM_AREA_SQUARE_DEG = 30_000.0


@dataclass(frozen=True, eq=False)
class PairError:
    """A standard error of one pair's limit, as (hands, frequencies) or anything that broadcasts to that.

    Errors with the same `source` and `cause` are one and the same error, wherever they act.
    """

    source: str
    basis: str
    cause: Hashable
    pair: int
    value_db: FloatArray | float


def basis_of(inputs: UncertaintySettings, *keys: str) -> str:
    return "stated" if inputs.model_fields_set.issuperset(keys) else "assumed"


def pair_errors(
    index: int, pair: FittedPair, settings: GainSettings, references: References
) -> Iterator[PairError]:
    inputs = settings.uncertainty

    def own(source: str, basis: str, value_db: FloatArray | float, part: str = "") -> PairError:
        return PairError(source, basis, (index, part), index, value_db)

    def shared(source: str, basis: str, value_db: FloatArray | float, part: Hashable = "") -> PairError:
        return PairError(source, basis, part, index, value_db)

    model_db = np.array([limit.model_db for limit in pair.limits])
    yield own("Fit noise", "measured", np.array([limit.noise_db for limit in pair.limits]))
    if pair.limits[0].is_extrapolated:
        yield own("Model order and window", "measured", model_db)
    else:
        stated_db = inputs.fixed_distance_db
        basis = basis_of(inputs, "fixed_distance_db")
        yield own("Finite distance and echoes", basis, model_db if stated_db is None else stated_db)

    # An offset of the distance scale moves the phase centres, but not the limit.
    used_m = settings.fixed_distance_m or float(pair.distance_m[-1])
    offset = 0.0 if pair.limits[0].is_extrapolated else inputs.distance_offset_m / used_m
    basis = basis_of(inputs, "distance_scale", *(["distance_offset_m"] if offset else []))
    yield shared("Position", basis, DB_PER_NEPER * inputs.distance_scale)
    yield own("Position", basis, DB_PER_NEPER * offset)

    yield own("Cable flexing", basis_of(inputs, "cable_db"), inputs.cable_db)
    yield own("Connector repeatability", basis_of(inputs, "connector_db"), inputs.connector_db)
    yield shared("Analyzer tracking", basis_of(inputs, "analyzer_db"), inputs.analyzer_db)
    loss_db = -20 * np.log10(np.fmax.reduce([each.far_magnitude for each in pair.prepared]))
    basis = basis_of(inputs, "linearity_db_per_10_db")
    yield shared("Analyzer linearity", basis, inputs.linearity_db_per_10_db * np.abs(loss_db) / 10)

    first = pair.prepared[0]
    for port, antenna in enumerate((first.sweep.tx, first.sweep.rx)):
        reflection = np.nan_to_num(np.abs(first.reflections[port]), nan=_ASSUMED_REFLECTION)
        value_db = DB_PER_NEPER * inputs.port_match * reflection / np.sqrt(2)
        yield shared("Mismatch", basis_of(inputs, "port_match"), value_db, (antenna, port))

    # A cross-polarized sweep is mostly noise, and counts only as far as it carries signal.
    power = np.nan_to_num([each.far_magnitude**2 for each in pair.prepared]) + 1e-300
    shares = power / power.sum(axis=0)
    for number, (each, share) in enumerate(zip(pair.prepared, shares, strict=True)):
        if each.reciprocity_db.any():
            yield own("S21 against S12", "measured", share * each.reciprocity_db, str(number))
        if settings.gate:
            yield own("Time gate", "measured", share * each.gate_db, str(number))
        if each.sweep.drift_db is not None:
            drift_db = np.abs(np.nan_to_num(each.sweep.drift_db)) / np.sqrt(3)
            gain = _EXTRAPOLATION_GAIN if pair.limits[0].is_extrapolated else 1.0
            yield own("Drift", "measured", share * gain * drift_db, str(number))
    if references.air_loss_db_per_m.any():
        path_m = used_m * (_EXTRAPOLATION_GAIN if pair.limits[0].is_extrapolated else 1.0)
        value_db = inputs.air_loss_fraction * references.air_loss_db_per_m * path_m
        yield shared("Air loss", basis_of(inputs, "air_loss_fraction"), value_db)
    if len(pair.limits) == 2:
        for part, value_db in _roll_errors_db(pair, inputs).items():
            yield own("Change between rolls", basis_of(inputs, "cable_db", "roll_phase_deg"), value_db, part)
    for number, line in enumerate(inputs.line):
        if line.applies_to != "gain":
            kind = own if line.applies_to == "each-sweep" else shared
            yield kind(line.name, "stated", _standard_db(line), f"line {number}")


def _roll_errors_db(pair: FittedPair, inputs: UncertaintySettings) -> dict[str, FloatArray]:
    """A factor 1 + e on the rolled sweep adds e (R - L) / 2 to the right hand and takes it from the left."""
    right, left = (
        10 ** (limit.level_db / 20) * np.exp(1j * np.asarray(limit.phase_rad)) for limit in pair.limits
    )
    with np.errstate(invalid="ignore"):
        leak = DB_PER_NEPER * np.array([1 - left / right, 1 - right / left]) / 2
    return {
        "level": leak.real * inputs.cable_db / DB_PER_NEPER,
        "phase": leak.imag * np.radians(inputs.roll_phase_deg),
    }


def own_uncertainty_db(errors: Sequence[PairError], shape: tuple[int, int, int]) -> FloatArray:
    """What each pair shares with no other, as (hands, pairs, frequencies). It sets the pair's weight."""
    variance = np.zeros(shape)
    for error in errors:
        if isinstance(error.cause, tuple) and error.cause[0] == error.pair:
            variance[:, error.pair] += np.square(error.value_db)
    return np.sqrt(variance)


def propagate(errors: Sequence[PairError], sensitivity: FloatArray) -> list[BudgetTerm]:
    """One antenna's terms. `sensitivity` is (hands, pairs, frequencies)."""
    effects: dict[tuple[str, str], dict[Hashable, FloatArray]] = {}
    for error in errors:
        weight = sensitivity[:, error.pair]
        effect = np.sum(weight * np.where(weight != 0, error.value_db, 0), axis=0)
        causes = effects.setdefault((error.source, error.basis), {})
        causes[error.cause] = causes.get(error.cause, 0) + effect
    return [
        BudgetTerm(source, basis, np.sqrt(np.sum(np.square(list(causes.values())), axis=0)))
        for (source, basis), causes in effects.items()
    ]


def antenna_terms(gain_dbi: FloatArray, inputs: UncertaintySettings) -> list[BudgetTerm]:
    """Pointing t off the axis loses 12 (t / beamwidth)^2 dB. In two axes, its rms is 34 (u / bw)^2."""
    beamwidth_squared = _BEAM_AREA_SQUARE_DEG / 10 ** (np.clip(gain_dbi, 0, 70) / 10)
    alignment_db = 34 * inputs.alignment_deg**2 / beamwidth_squared
    return [
        BudgetTerm("Alignment", basis_of(inputs, "alignment_deg"), alignment_db),
        *(
            BudgetTerm(line.name, "stated", np.full(len(gain_dbi), _standard_db(line)))
            for line in inputs.line
            if line.applies_to == "gain"
        ),
    ]


def combine(terms: Sequence[BudgetTerm]) -> FloatArray:
    return np.asarray(np.sqrt(np.sum([term.standard_uncertainty_db**2 for term in terms], axis=0)))


def _standard_db(line: BudgetLine) -> float:
    return float(line.value_db / _DIVISORS[line.distribution])
