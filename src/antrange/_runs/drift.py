"""The drift that a run's reference traces show."""

from collections.abc import Iterable

import numpy as np

from antrange._arrays import FloatArray
from antrange._drift import drift_db
from antrange._store.records import Series


def drifts_of(references: Iterable[Series], label: str) -> dict[str | float, FloatArray]:
    """By `label`, each series' largest drift since calibration: its own, on top of what the earlier ones ended with."""
    largest_db: dict[str | float, FloatArray] = {}
    carried_db: dict[str, FloatArray] = {}
    for visits in references:
        if label in visits.labels and len(visits.s) > 1:
            own_db = np.array([drift_db(visits.s[0, :, 1, 0], s[:, 1, 0]) for s in visits.s])
            changes_db = carried_db.get(visits.settings, 0.0) + own_db
            largest_db[visits.labels[label]] = np.abs(changes_db).max(axis=0)
            carried_db[visits.settings] = changes_db[-1]
    return largest_db
