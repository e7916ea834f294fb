"""The distance sweeps that a run holds."""

from antrange._drift import drifts_of_run
from antrange._errors import InputError
from antrange._gain.sweep import Sweep
from antrange._store.reader import RunReader


def sweeps_of_run(run: RunReader) -> list[Sweep]:
    drifts_db = drifts_of_run(run, "sweep")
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
