"""The distance sweeps that a run holds."""

import numpy as np

from antrange._arrays import FloatArray
from antrange._drift import drift_db
from antrange._errors import InputError
from antrange._gain.sweep import Sweep
from antrange._store.reader import RunReader


def sweeps_of_run(run: RunReader) -> list[Sweep]:
    drifts_db = _drifts_db(run)
    sweeps = []
    for series in run.series():
        labels = series.labels
        if "sweep" not in labels:
            raise InputError(f"{run.folder}: this run holds no distance sweeps")
        sweeps.append(
            Sweep(
                tx=str(labels["tx"]),
                rx=str(labels["rx"]),
                distance_m=series.positions["distance_m"],
                frequency_hz=run.frequency_hz,
                s=series.s,
                roll_deg=float(labels["roll_deg"]),
                drift_db=drifts_db.get(labels["sweep"]),
            )
        )
    return sweeps


def _drifts_db(run: RunReader) -> dict[str | float, FloatArray]:
    """For each sweep, the largest drift since calibration: its own, on top of what the earlier sweeps ended with."""
    largest_db, carried_db = {}, np.zeros(len(run.frequency_hz))
    for visits in run.series(references=True):
        if "sweep" in visits.labels and len(visits.s) > 1:
            changes_db = carried_db + np.array([drift_db(visits.s[0, :, 1, 0], s[:, 1, 0]) for s in visits.s])
            largest_db[visits.labels["sweep"]], carried_db = np.abs(changes_db).max(axis=0), changes_db[-1]
    return largest_db
