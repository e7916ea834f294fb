"""Takes drift and backlash out of sweeps, and says what stays in doubt. docs/drift.md has the method."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from antrange._arrays import ComplexArray, FloatArray
from antrange._gain.fits.limit import DB_PER_NEPER
from antrange._gain.inputs.drift.comparisons import Traces, between_legs, between_visits
from antrange._gain.inputs.drift.course import DriftModel
from antrange._gain.sweep import Sweep

_EXPECTED_BACKLASH_M = 0.002
_LEAST_BACKLASH_M = 5e-5
_BACKLASH_SIGMAS = 4.0
_PLACES = 12


class _Timed:
    """One sweep's own drift, from its first trace on."""

    def __init__(self, sweep: Sweep) -> None:
        self.sweep, traces = sweep, Traces(sweep)
        self.start_s, self.end_s = float(traces.time_s.min()), float(traces.time_s.max())
        self.shapes, count = traces.shapes_at(sweep.frequency_hz), traces.shapes.shape[1]
        (levels, phases), visits = between_legs(traces), between_visits(traces)
        self.has_visits = bool(visits)
        # At the turn no time lies between the legs, so the phase between them is k b alone.
        self.phase = DriftModel(phases, traces.time_s, count, (0.0, _EXPECTED_BACKLASH_M))
        self.level = DriftModel(levels + visits, traces.time_s, count, self.phase.backlash_m)
        backlash_m, doubt_m = self.level.backlash_m
        is_seen = bool(levels) and abs(backlash_m) > max(_BACKLASH_SIGMAS * doubt_m, _LEAST_BACKLASH_M)
        self.backlash_m = backlash_m if is_seen else 0.0
        self.is_returning, self.hats = traces.is_returning[: traces.count], self.level.hats[: traces.count]
        # (knots, frequencies), in nepers and radians.
        self.course = np.asarray(
            (self.level.coefficients + 1j * self.phase.coefficients) @ self.shapes.T, complex
        )
        self.span: FloatArray = np.ptp(self.course.real, axis=0)
        self.unexplained = max(map(self.level.unexplained, visits), default=0.0)

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s

    def doubts(self, span: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Standard deviations: at the worst place on the rail, where both legs count, and at the sweep's end."""
        places = np.array_split(self.hats, min(_PLACES, len(self.hats)))
        hats = np.array([*(place.mean(axis=0) for place in places), np.eye(self.hats.shape[1])[-1]])
        doubt = self.level.doubt(hats, self.shapes, span)
        return doubt[:-1].max(axis=0), doubt[-1]


def without_drift(sweeps: Sequence[Sweep]) -> tuple[list[Sweep], list[str]]:
    """S21 exp(-g(t, f)), with `drift_db` as the bound of what stays in doubt, and notes.

    The sweeps share their frequencies, and their phase convention is checked.
    """
    timed = {number: _Timed(sweep) for number, sweep in enumerate(sweeps) if _has_times(sweep)}
    corrected, notes = list(sweeps), {}
    for chain in _chains(timed):
        carried = np.zeros(len(sweeps[0].frequency_hz), dtype=complex)
        carried_variance, before = np.zeros(len(carried)), None
        members = [timed[number] for number in chain]
        pace = np.max([one.span / one.duration_s for one in members], axis=0)
        whole = np.sum([one.span for one in members], axis=0)
        for number, one in zip(chain, members, strict=True):
            if before:
                # Nothing is watched between sweeps: drift may go on at the pace of either neighbour.
                pause_s = one.start_s - before.end_s
                near_pace = np.maximum(one.span / one.duration_s, before.span / before.duration_s)
                carried_variance += np.minimum(near_pace * pause_s, whole) ** 2 / 3
                if pause_s > before.duration_s + one.duration_s:
                    # There was time to cool down, or to calibrate again.
                    carried_variance += carried.real**2 / 3
                    carried = 0 * carried
            # A sweep that shows no drift, as of crossed antennas, may still have had that of the others.
            span = one.span if one.level.is_seen else np.minimum(pace * one.duration_s, whole)
            own, at_end = one.doubts(span)
            corrected[number], notes[number] = _corrected(one, carried, carried_variance, own)
            carried, before = carried + one.course[-1], one
            carried_variance = carried_variance + at_end**2
    return corrected, [note for number in sorted(notes) for note in notes[number]]


def _has_times(sweep: Sweep) -> bool:
    if sweep.time_s is None:
        return False
    return bool(np.ptp(np.r_[sweep.time_s, sweep.revisits.time_s if sweep.revisits else []]) > 0)


def _chains(timed: dict[int, _Timed]) -> list[list[int]]:
    """The sweeps of each clock, in their order. Sweeps whose times overlap cannot share one."""

    def follows(earlier: int, later: int) -> bool:
        return timed[later].start_s >= timed[earlier].end_s

    by_time = sorted(timed, key=lambda number: timed[number].start_s)
    chains: list[list[int]] = []
    for number in by_time if all(follows(*pair) for pair in pairwise(by_time)) else timed:
        if not chains or not follows(chains[-1][-1], number):
            chains.append([])
        chains[-1].append(number)
    return chains


def _corrected(
    one: _Timed, carried: ComplexArray, carried_variance: FloatArray, own_doubt: FloatArray
) -> tuple[Sweep, list[str]]:
    sweep, notes = one.sweep, []
    bound_db = DB_PER_NEPER * np.sqrt(3 * (own_doubt**2 + carried_variance) + one.unexplained**2)
    if sweep.drift_db is not None and sweep.revisits is None:
        bound_db = np.hypot(bound_db, np.nan_to_num(sweep.drift_db))
    if one.course.any() or carried.any():
        drift = one.hats @ one.course + carried
        s, factor = sweep.s.copy(), np.exp(-(drift if sweep.has_phase else drift.real))
        s[..., 1, 0] *= factor
        s[..., 0, 1] *= factor
        sweep = replace(sweep, s=s)
        earlier_db = DB_PER_NEPER * np.abs(carried.real).max()
        notes.append(
            f"{sweep.label}: drift of up to {DB_PER_NEPER * np.abs(drift.real).max():.3f} dB"
            + (f" and {np.degrees(np.abs(drift.imag).max()):.1f}°" if drift.imag.any() else "")
            + " was removed"
            + (f", counting {earlier_db:.3f} dB from earlier sweeps" if earlier_db else "")
            + f"; up to {bound_db.max():.3f} dB stays in doubt, and is in the budget."
        )
    if one.backlash_m:
        sweep = replace(sweep, distance_m=np.maximum(sweep.distance_m + one.backlash_m * one.is_returning, 0))
        notes.append(
            f"{sweep.label}: on its way back the rail stopped {abs(one.backlash_m) * 1000:.2f} mm "
            f"{'farther out' if one.backlash_m > 0 else 'nearer'} than it read, so those distances were corrected. "
            "To avoid backlash, end every move in one direction."
        )
    drift_db = bound_db if bound_db.any() or one.has_visits else sweep.drift_db
    return replace(sweep, drift_db=drift_db, revisits=None), notes
