"""Drift: the change of level between two visits to one position."""

import numpy as np

from antrange._arrays import ComplexArray, FloatArray
from antrange._store.reader import RunReader

_BANDS = 10
# Below this, as with crossed antennas, a change in dB shows noise and not drift.
MIN_LEVEL_DB = -60.0


def drift_db(first: ComplexArray, later: ComplexArray) -> FloatArray:
    """10 log10(sum |later|^2 / sum |first|^2) over each tenth of the band, given at every frequency.

    Summing power keeps noise and the nulls of the floor wave out of it.
    """
    change_db = np.zeros(len(first))
    for band in np.array_split(np.arange(len(first)), min(_BANDS, len(first))):
        before, after = (np.mean(np.abs(s21[band]) ** 2) for s21 in (first, later))
        if before > 10 ** (MIN_LEVEL_DB / 10) and after > 0:
            change_db[band] = 10 * np.log10(after / before)
    return change_db


def drifts_of_run(run: RunReader, label: str) -> dict[str | float, FloatArray]:
    """By `label`, each series' largest drift since calibration: its own, on top of what the earlier ones ended with."""
    largest_db, carried_db = {}, np.zeros(len(run.frequency_hz))
    for visits in run.series(references=True):
        if label in visits.labels and len(visits.s) > 1:
            changes_db = carried_db + np.array([drift_db(visits.s[0, :, 1, 0], s[:, 1, 0]) for s in visits.s])
            largest_db[visits.labels[label]], carried_db = np.abs(changes_db).max(axis=0), changes_db[-1]
    return largest_db
