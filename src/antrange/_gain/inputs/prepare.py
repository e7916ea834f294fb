"""From a sweep's S-parameters to the coupling that is fitted: checks and corrections."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from antrange._arrays import SPEED_OF_LIGHT_M_PER_S, BoolArray, ComplexArray, FloatArray
from antrange._errors import InputError
from antrange._gain.fits.limit import DB_PER_NEPER, Coupling, finite_mean, finite_median
from antrange._gain.flags import Flag
from antrange._gain.inputs.gate import apply_gate
from antrange._gain.inputs.references import References
from antrange._gain.settings import GainSettings
from antrange._gain.sparse import MIN_SPARSE_COUNT
from antrange._gain.sweep import Sweep

_SAMPLE_ROWS = 32
_RECIPROCITY_LIMIT_DB = 0.2
_AVERAGING_LIMIT = 0.03
_PASSIVE_LIMIT = 1.5
_ERRATIC_NEPER = 0.4


@dataclass(frozen=True, eq=False)
class Prepared:
    """`reflections` are those of tx and rx, NaN if unknown. The `_db` arrays are standard uncertainties."""

    sweep: Sweep
    reflections: ComplexArray
    far_magnitude: FloatArray
    reciprocity_db: FloatArray
    gate_db: FloatArray
    flags: dict[Flag, BoolArray]


def on_shared_frequencies(sweeps: Sequence[Sweep]) -> tuple[list[Sweep], list[str]]:
    """Cut the sweeps down to the frequencies that all of them have, with a note if any is lost."""

    def nearest(sweep: Sweep, frequency_hz: FloatArray) -> np.ndarray:
        index = np.searchsorted(sweep.frequency_hz, frequency_hz * (1 - 1e-7))
        return np.minimum(index, len(sweep.frequency_hz) - 1)

    shared_hz = sweeps[0].frequency_hz
    for sweep in sweeps:
        shared_hz = shared_hz[np.abs(sweep.frequency_hz[nearest(sweep, shared_hz)] / shared_hz - 1) <= 1e-7]
        if not len(shared_hz):
            raise InputError(f"sweep {sweep.label} shares no frequency with the sweeps before it")
    cut, notes = [], []
    for sweep in sweeps:
        if len(sweep.frequency_hz) > len(shared_hz):
            notes.append(
                f"Only {len(shared_hz)} of the {len(sweep.frequency_hz)} frequencies of {sweep.label} "
                "are in every other sweep; the rest are left out."
            )
            keep = nearest(sweep, shared_hz)
            drift_db = None if sweep.drift_db is None else sweep.drift_db[keep]
            sweep = replace(sweep, frequency_hz=shared_hz, s=sweep.s[:, keep], drift_db=drift_db)
        cut.append(sweep)
    return cut, notes


def with_checked_phase(sweep: Sweep, may_be_crossed: bool) -> tuple[Sweep, list[str]]:
    """Conjugate data whose phase advances with distance, and drop a phase that follows neither convention."""
    count = len(sweep.distance_m)
    if not sweep.has_phase or count < MIN_SPARSE_COUNT:
        return sweep, []
    columns = _spread(0, len(sweep.frequency_hz))
    lag = count // 40 + 1
    with np.errstate(divide="ignore", invalid="ignore"):
        steps = np.log(sweep.s[lag:, columns, 1, 0] / sweep.s[:-lag, columns, 1, 0])
    is_valid = np.isfinite(steps)
    # The level of pure noise is as erratic as its phase, and shows no convention.
    if (
        not is_valid.any()
        or np.median(np.abs(np.diff(np.where(is_valid, steps.real, 0), axis=0))) > _ERRATIC_NEPER
    ):
        return sweep, []
    moved_m = sweep.distance_m[lag:] - sweep.distance_m[:-lag]
    turn_rad = 2 * np.pi * np.outer(moved_m, sweep.frequency_hz[columns]) / SPEED_OF_LIGHT_M_PER_S
    lagging, leading, still = (
        np.mean(np.cos(steps.imag[is_valid] + sign * turn_rad[is_valid])) for sign in (1, -1, 0)
    )
    if leading > max(0.7, lagging + 0.1, still):
        note = f"{sweep.label}: its phase advances with distance, so it was conjugated to exp(-jkd)."
        return replace(sweep, s=sweep.s.conj()), [note]
    # In a cross-polarized sweep an echo may rightly outweigh the direct wave.
    if (lagging < 0.2 and not may_be_crossed) or (still > 0.999 and lagging < 0.99):
        note = f"{sweep.label}: its phase does not follow the distances, so only magnitudes are used. Check them."
        return replace(sweep, has_phase=False), [note]
    return sweep, []


def prepare(sweep: Sweep, settings: GainSettings, references: References) -> tuple[Coupling, Prepared]:
    """S21 = raw (1 - Gamma_source Gamma_tx) (1 - Gamma_load Gamma_rx) 10^(air loss d / 20), then gated."""
    first = int(np.searchsorted(sweep.distance_m, 0, side="right"))
    distance_m, s = sweep.distance_m[first:], sweep.s[first:]
    if not len(distance_m):
        raise InputError(f"sweep {sweep.label}: it needs a distance above zero")
    far = s[_spread(len(distance_m) * 2 // 3, len(distance_m))]
    s21, noise, reciprocity_db = _transmission(s, far, sweep)
    if not (has_data := np.asarray(np.isfinite(s21).any(axis=1))).all():
        distance_m, s21 = distance_m[has_data], s21[has_data]
    reflections = np.array([_reflection(far[..., port, port]) for port in (0, 1)])
    for port, reflection in zip(references.port_reflections, reflections, strict=True):
        if port is not None:
            if not sweep.has_phase or np.isnan(reflection).all():
                raise InputError(f"mismatch: the correction needs S11 and S22 with phase in {sweep.label}")
            s21 *= 1 - port * reflection
    if references.air_loss_db_per_m.any():
        s21 *= 10 ** (distance_m[:, None] * references.air_loss_db_per_m / 20)
    flags = {Flag.NOT_RECIPROCAL: reciprocity_db > _RECIPROCITY_LIMIT_DB}
    gate_db = np.zeros(len(sweep.frequency_hz))
    if not sweep.has_phase:
        flags[Flag.MAGNITUDE_ONLY] = np.ones(len(gate_db), dtype=bool)
        if settings.gate:
            raise InputError(f"gate: time gating needs phase, which {sweep.label} lacks; remove [gate]")
    if settings.gate:
        ungated = finite_mean(np.abs(s21[-1:]))
        s21, gate_db, flags[Flag.GATE_EDGE] = apply_gate(
            s21, distance_m, sweep.frequency_hz, settings.gate.span_s
        )
        # At the edges both gates err alike, so the whole effect of gating is in doubt there.
        effect_db = np.abs(DB_PER_NEPER * np.log(finite_mean(np.abs(s21[-1:])) / ungated))
        gate_db = np.where(flags[Flag.GATE_EDGE], np.fmax(gate_db, effect_db), gate_db)
    far_magnitude = finite_mean(np.abs(s21[_spread(len(distance_m) * 9 // 10, len(distance_m))]))
    coupling = Coupling(
        distance_m, sweep.frequency_hz, s21, sweep.has_phase, noise, settings.at_distance_m or np.inf
    )
    return coupling, Prepared(sweep, reflections, far_magnitude, reciprocity_db / 2, gate_db, flags)


def _spread(start: int, stop: int) -> slice:
    return slice(start, stop, -(-(stop - start) // _SAMPLE_ROWS))


def _reflection(far: ComplexArray) -> ComplexArray:
    """The size comes from magnitudes, which a flexing cable's phase leaves alone."""
    return np.asarray(finite_median(np.abs(far)) * np.exp(1j * np.angle(finite_mean(far))))


def _transmission(
    s: ComplexArray, far: ComplexArray, sweep: Sweep
) -> tuple[ComplexArray, FloatArray | None, FloatArray]:
    """S21, averaged with S12 where they agree; its noise, from the difference; and their disagreement."""
    sample = s[_spread(0, len(s))]
    has_forward, has_reverse = (np.any(np.abs(sample[..., i, j]) > 0) for i, j in ((1, 0), (0, 1)))
    s21 = s[..., 0, 1].copy() if has_reverse and not has_forward else s[..., 1, 0].copy()
    s21[(s21 == 0) | np.isinf(s21)] = np.nan
    if np.isnan(s21).all():
        raise InputError(f"sweep {sweep.label}: it holds no S21")
    if np.nanmedian(np.r_[np.abs(s21[-1]), 0]) > _PASSIVE_LIMIT:
        raise InputError(
            f"sweep {sweep.label}: |S21| is above 1, which passive antennas cannot give; "
            "check the data's format, and remove any amplifier's gain"
        )
    if not (has_forward and has_reverse):
        return s21, None, np.zeros(s.shape[1])
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.log(sample[..., 0, 1] / sample[..., 1, 0])
        ratios[np.isinf(ratios)] = np.nan
        offset = np.nan_to_num(finite_median(ratios.real) + 1j * finite_median(ratios.imag))
        difference = far[..., 1, 0] - far[..., 0, 1] * np.exp(-offset)
    count = len(sample)
    scatter = np.nan_to_num(1.86 * finite_median(np.abs(ratios.real - offset.real)) / np.sqrt(count))
    disagreement_db = DB_PER_NEPER * np.sqrt(np.maximum(offset.real**2 - (3 * scatter) ** 2, 0))
    agrees = np.abs(offset) < _AVERAGING_LIMIT + 3 * scatter
    reverse = s[..., 0, 1]
    s21 += np.where(agrees & np.isfinite(reverse) & (reverse != 0), reverse, s21)
    s21 *= 0.5
    # The median of a Rayleigh variable is 0.833 of its rms.
    noise = finite_median(np.abs(difference)) / 0.833 / np.where(agrees, 2, np.sqrt(2))
    return s21, np.nan_to_num(noise) if len(far) >= 3 else None, disagreement_db
