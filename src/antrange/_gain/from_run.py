"""The distance sweeps that a run holds."""

from dataclasses import replace

from antrange._drift import drifts_of_run
from antrange._errors import InputError
from antrange._gain.sweep import Sweep
from antrange._store.reader import RunReader, Series


def sweeps_of_run(run: RunReader) -> list[Sweep]:
    def as_sweep(series: Series) -> Sweep:
        return Sweep(
            tx=str(series.labels["tx"]),
            rx=str(series.labels["rx"]),
            distance_m=series.positions["distance_m"],
            frequency_hz=run.frequency_hz,
            s=series.s,
            roll_deg=float(series.labels["roll_deg"]),
            time_s=series.time_s,
        )

    drifts_db = drifts_of_run(run, "sweep")
    revisits = {
        series.labels["sweep"]: as_sweep(series)
        for series in run.series(references=True)
        if "sweep" in series.labels
    }
    sweeps = []
    for series in run.series():
        if (number := series.labels.get("sweep")) is None:
            raise InputError(f"{run.folder}: this run holds no distance sweeps")
        sweeps.append(
            replace(as_sweep(series), drift_db=drifts_db.get(number), revisits=revisits.get(number))
        )
    return sweeps
