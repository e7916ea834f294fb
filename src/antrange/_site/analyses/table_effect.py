"""The effect of a test table on the field of a source that stands on it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from antrange._arrays import FloatArray
from antrange._errors import InputError
from antrange._site.delay import FloorEcho, find_floor_echo
from antrange._site.scan import HeightScan, largest_aim_error_deg, shared_frequencies_hz
from antrange._site.settings import NO_TABLE, SourceSettings
from antrange._site.two_ray import POLARIZATION_WORDS, Polarization


@dataclass(frozen=True, eq=False)
class TableEffect:
    """One table in one polarization. `cs21_by_height_db` is at [height, frequency]; `rms_db` is that of `cs21_db`."""

    table: str
    polarization: Polarization
    cs21_db: FloatArray
    largest_at_any_height_db: FloatArray
    rms_db: float
    height_m: FloatArray
    cs21_by_height_db: FloatArray


@dataclass(frozen=True, eq=False)
class TableEffectResult:
    """`notes` name the scans that are left out."""

    frequency_hz: FloatArray
    effects: Sequence[TableEffect]
    floor_echo: FloorEcho
    largest_aim_error_deg: float | None
    notes: Sequence[str]
    settings: SourceSettings


def analyze_table_effect(scans: Sequence[HeightScan], settings: SourceSettings) -> TableEffectResult:
    """CS21 = S21 with the table - S21 without, in dB: between the scans' maxima, and at each height."""
    if not all(scan.table for scan in scans):
        raise InputError(f"each scan needs table: the table's name, or '{NO_TABLE}' for the scan without one")
    labels = [f"{scan.table}, {POLARIZATION_WORDS[scan.polarization]}" for scan in scans]
    frequency_hz = shared_frequencies_hz(scans, labels)
    bare = {scan.polarization: scan for scan in scans if scan.table == NO_TABLE}
    effects, notes = [], []
    for scan, label in zip(scans, labels, strict=True):
        if scan.polarization not in bare:
            raise InputError(
                f"the scan '{label}' needs one with table = '{NO_TABLE}' in the same polarization"
            )
        if not scan.is_at_points_of(bare[scan.polarization]):
            notes.append(
                f"The scan '{label}' is left out: its points are not those of the scan without a table."
            )
        elif scan.table != NO_TABLE:
            effects.append(_effect(scan, bare[scan.polarization]))
    if not effects:
        raise InputError(" ".join(["no table has been scanned in full yet" + "." * bool(notes), *notes]))
    floor_echo = find_floor_echo(scans, settings.distance_m, settings.source_height_m)
    return TableEffectResult(frequency_hz, effects, floor_echo, largest_aim_error_deg(scans), notes, settings)


def _effect(scan: HeightScan, bare: HeightScan) -> TableEffect:
    heights_m, level_db = scan.by_height()
    cs21_db, by_height_db = scan.maximum_db() - bare.maximum_db(), level_db - bare.by_height()[1]
    largest_db = np.take_along_axis(by_height_db, np.abs(by_height_db).argmax(axis=0)[None], axis=0)[0]
    rms_db = float(np.sqrt(np.mean(cs21_db**2)))
    return TableEffect(scan.table, scan.polarization, cs21_db, largest_db, rms_db, heights_m, by_height_db)
