"""The distance sweeps that a run holds."""

from dataclasses import replace

from antrange._errors import InputError
from antrange._gain.sweep import Sweep
from antrange._runs.drift import drifts_of
from antrange._store.reader import RunReader
from antrange._store.records import Readings, Series


def sweeps_of_run(run: RunReader) -> list[Sweep]:
    readings = run.readings()
    if readings.scalar_series or any("sweep" not in series.labels for series in readings.series):
        raise InputError(f"{run.folder}: this run holds no distance sweeps")
    return sweeps_of(readings)


def sweeps_of(readings: Readings) -> list[Sweep]:
    """A sweep's distances are in the order in which they were measured."""
    drifts_db = drifts_of(readings.references, "sweep")
    revisits = {one.labels["sweep"]: _as_sweep(one) for one in readings.references if "sweep" in one.labels}
    numbered = ((series.labels["sweep"], _as_sweep(series)) for series in readings.series)
    return [
        replace(sweep, drift_db=drifts_db.get(number), revisits=revisits.get(number))
        for number, sweep in numbered
    ]


def _as_sweep(series: Series) -> Sweep:
    return Sweep(
        tx=str(series.labels["tx"]),
        rx=str(series.labels["rx"]),
        distance_m=series.positions["distance_m"],
        frequency_hz=series.frequency_hz,
        s=series.s,
        roll_deg=float(series.labels["roll_deg"]),
        time_s=series.time_s,
    )
