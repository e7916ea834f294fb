"""The outputs of scans of a source: maxima, the effect of a table, and two runs compared."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from antrange._arrays import FloatArray
from antrange._errors import InputError
from antrange._report.blocks import Columns, curves, frequency_table, maps, write_columns, write_report
from antrange._report.context import Block, ReportContext
from antrange._report.page import fixed
from antrange._report.plots import frequency_scale
from antrange._site.delay import delay_profiles, largest_step_hz
from antrange._site.scan import Scan
from antrange._units import format_frequency

_WORDS = {"H": "Horizontal", "V": "Vertical"}
_FIELD, _LEVEL = "Field strength (dBµV/m)", "S21 (dB)"


def _maximum(scans: list[Scan]) -> dict[str, np.ndarray]:
    """The largest level at each frequency, and where it was met."""
    level_db = np.vstack([scan.level_db for scan in scans])
    best = level_db.argmax(axis=0)
    return {
        "frequency_hz": scans[0].frequency_hz,
        "s21_db": level_db.max(axis=0),
        "height_m": np.concatenate([scan.height_m for scan in scans])[best],
        "azimuth_deg": np.concatenate([scan.azimuth_deg for scan in scans])[best],
        "polarization": np.concatenate([np.full(len(scan.s21), scan.polarization) for scan in scans])[best],
    }


def write_maximum_outputs(
    scans: list[Scan],
    source_height_m: float,
    field_offset_db: FloatArray | None,
    out: Path,
    context: ReportContext,
) -> None:
    frequency_hz, simulated, maximum = scans[0].frequency_hz, context.simulated, _maximum(scans)
    offset_db, label = (0.0, _LEVEL) if field_offset_db is None else (field_offset_db, _FIELD)
    field_db = np.nan if field_offset_db is None else field_offset_db
    write_columns(
        out / "maximum.csv", [maximum | {"field_dbuv_per_m": maximum["s21_db"] + field_db}], simulated
    )
    by_height = {scan.polarization: scan.by_height() for scan in scans}
    parts: list[Columns] = [
        {
            "polarization": name,
            "height_m": heights_m[:, None],
            "frequency_hz": frequency_hz,
            "s21_db": level_db,
            "field_dbuv_per_m": level_db + field_db,
        }
        for name, (heights_m, level_db) in by_height.items()
    ]
    write_columns(out / "height_map.csv", parts, simulated)

    lines = {_WORDS[scan.polarization]: scan.maximum_db() + offset_db for scan in scans}
    columns: dict[str, np.ndarray] = {"Maximum " + _LEVEL: maximum["s21_db"]}
    columns |= {} if field_offset_db is None else {_FIELD: maximum["s21_db"] + offset_db}
    columns |= {
        "Height (m)": maximum["height_m"],
        "Azimuth (°)": maximum["azimuth_deg"],
        "Polarization": maximum["polarization"],
    }
    meaning = " The field is for the analyzer's set power delivered to the source." * (
        field_offset_db is not None
    )
    blocks = [
        Block("Maximum"),
        curves(
            frequency_hz,
            label,
            lines,
            f"The largest level over all heights and azimuths.{meaning}",
            simulated,
        ),
        frequency_table(frequency_hz, columns, "maximum.csv"),
    ]
    if all(len(heights_m) > 1 for heights_m, _ in by_height.values()):
        divisor, unit = frequency_scale(frequency_hz)
        heights = {_WORDS[scan.polarization]: _maximum([scan])["height_m"] for scan in scans}
        panels = {
            _WORDS[name]: (frequency_hz / divisor, h, db + offset_db) for name, (h, db) in by_height.items()
        }
        span_db = min(40.0, max(float(np.ptp(level_db)) for _, _, level_db in panels.values()))
        blocks += [
            Block("Against height"),
            curves(frequency_hz, "Height (m)", heights, "The height of the maximum.", simulated, dots=True),
            maps(
                panels,
                (f"Frequency ({unit})", "Height (m)", label),
                "The largest level over azimuth.",
                simulated,
                span=span_db,
            ),
        ]
    write_report(
        out, context, [*blocks, *_delay_blocks(scans, source_height_m, out, simulated), *_aim_blocks(scans)]
    )


def _aim_blocks(scans: list[Scan]) -> list[Block]:
    errors_deg = np.concatenate([scan.aim_error_deg for scan in scans])
    if np.isnan(errors_deg).all():
        return []
    text = f"By the read-back positions, the aim was at most {np.abs(errors_deg).max():.2f}° off."
    return [Block("Aim", f"{text} points.csv has each point's error.")]


def _delay_blocks(scans: list[Scan], source_height_m: float, out: Path, simulated: bool) -> list[Block]:
    found = [(scan, profiles) for scan in scans if (profiles := delay_profiles(scan, source_height_m))]
    if not found:
        step = format_frequency(np.floor(largest_step_hz(scans[0], source_height_m) / 1e6) * 1e6)
        return [Block("Delay profiles", f"These need 16 frequencies or more, at most {step} apart.")]
    parts: list[Columns] = [
        {
            "setup": scan.setup,
            "polarization": scan.polarization,
            "height_m": profiles.height_m,
            "predicted_delay_ns": profiles.predicted_echo_s * 1e9,
            "delay_ns": profiles.echo_s * 1e9,
            "level_db": profiles.echo_db,
        }
        for scan, profiles in found
    ]
    write_columns(out / "floor_echo.csv", parts, simulated)
    blocks = []
    for setup in dict.fromkeys(scan.setup for scan, profiles in found if len(profiles.height_m) > 1):
        shown = {
            _WORDS[scan.polarization]: one
            for scan, one in found
            if scan.setup == setup and len(one.height_m) > 1
        }
        blocks.append(
            maps(
                {name: (one.delay_s * 1e9, one.height_m, one.level_db) for name, one in shown.items()},
                ("Delay after the direct wave (ns)", "Height (m)", "Level (dB)"),
                f"{f'Table: {setup}. ' * bool(setup)}The dotted line is the floor echo's predicted delay.",
                simulated,
                span=60.0,
                overlays=[(one.predicted_echo_s * 1e9, one.height_m) for one in shown.values()],
            )
        )
    return [Block("Delay profiles"), *blocks] if blocks else []


def write_table_effect_outputs(
    scans: list[Scan], no_table: str, source_height_m: float, out: Path, context: ReportContext
) -> None:
    """CS21 = S21 with the table - S21 without, in dB: of the scans' maxima, and at each height."""
    frequency_hz, simulated = scans[0].frequency_hz, context.simulated
    bare = {scan.polarization: scan for scan in scans if scan.setup == no_table}
    tabled = [
        scan for scan in scans if scan.setup != no_table and scan.is_at_points_of(bare[scan.polarization])
    ]
    if not tabled:
        raise InputError("no table has been scanned in full yet")
    effects_db = [scan.maximum_db() - bare[scan.polarization].maximum_db() for scan in tabled]
    maps_db = [scan.by_height()[1] - bare[scan.polarization].by_height()[1] for scan in tabled]
    names: list[Columns] = [{"table": scan.setup, "polarization": scan.polarization} for scan in tabled]
    parts: list[Columns] = [
        {
            **name,
            "frequency_hz": frequency_hz,
            "cs21_db": effect_db,
            "largest_at_any_height_db": np.take_along_axis(
                map_db, np.abs(map_db).argmax(axis=0)[None], axis=0
            )[0],
        }
        for name, effect_db, map_db in zip(names, effects_db, maps_db, strict=True)
    ]
    write_columns(out / "table_effect.csv", parts, simulated)
    parts = [
        {**name, "height_m": scan.by_height()[0][:, None], "frequency_hz": frequency_hz, "cs21_db": map_db}
        for name, scan, map_db in zip(names, tabled, maps_db, strict=True)
    ]
    write_columns(out / "height_map.csv", parts, simulated)

    summary = [
        [scan.setup, _WORDS[scan.polarization], *map(fixed, (db.min(), db.max(), np.sqrt(np.mean(db**2))))]
        for scan, db in zip(tabled, effects_db, strict=True)
    ]
    blocks = [
        Block(
            "Table effect",
            "CS21 is the scan's maximum with the table, less that without it.",
            rows=[["Table", "Polarization", "Least CS21 (dB)", "Greatest (dB)", "Rms (dB)"], *summary],
        )
    ]
    for polarization in dict.fromkeys(scan.polarization for scan in tabled):
        lines = {
            s.setup: db for s, db in zip(tabled, effects_db, strict=True) if s.polarization == polarization
        }
        blocks.append(
            curves(frequency_hz, "CS21 (dB)", lines, f"{_WORDS[polarization]} polarization.", simulated)
        )
    divisor, unit = frequency_scale(frequency_hz)
    for table in dict.fromkeys(scan.setup for scan, db in zip(tabled, maps_db, strict=True) if len(db) > 1):
        panels = {
            _WORDS[scan.polarization]: (frequency_hz / divisor, scan.by_height()[0], db)
            for scan, db in zip(tabled, maps_db, strict=True)
            if scan.setup == table
        }
        blocks.append(
            maps(
                panels,
                (f"Frequency ({unit})", "Height (m)", "CS21 (dB)"),
                f"Table: {table}, at each height.",
                simulated,
            )
        )
    write_report(
        out, context, [*blocks, *_delay_blocks(scans, source_height_m, out, simulated), *_aim_blocks(scans)]
    )


@dataclass(frozen=True)
class Maxima:
    label: str
    scans: list[Scan]
    field_offset_db: FloatArray | None


def write_comparison(first: Maxima, second: Maxima, out: Path, context: ReportContext) -> None:
    """At the frequencies that both have: a level that ripples cannot be interpolated."""
    sides = (first, second)
    frequency_hz, *rows = np.intersect1d(
        *(side.scans[0].frequency_hz.round() for side in sides), return_indices=True
    )  # type: ignore[call-overload]
    if not len(frequency_hz):
        raise InputError("the two runs have no frequency in common")
    offsets_db = [side.field_offset_db for side in sides if side.field_offset_db is not None]
    label, offsets = (_FIELD, offsets_db) if len(offsets_db) == 2 else (_LEVEL, [0.0, 0.0])
    shared = [
        name
        for name in _WORDS
        if all(any(scan.polarization == name for scan in side.scans) for side in sides)
    ]
    levels_db = {
        name: [
            (
                _maximum([scan for scan in side.scans if name in ("either", scan.polarization)])["s21_db"]
                + offset
            )[row]
            for side, offset, row in zip(sides, offsets, rows, strict=True)
        ]
        for name in (*shared, "either")
    }
    unit = "dbuv_per_m" if label == _FIELD else "s21_db"
    parts: list[Columns] = [
        {
            "polarization": name,
            "frequency_hz": frequency_hz,
            f"first_{unit}": one,
            f"second_{unit}": other,
            "difference_db": other - one,
        }
        for name, (one, other) in levels_db.items()
    ]
    write_columns(out / "comparison.csv", parts, context.simulated)
    differences_db = {
        _WORDS.get(name, "Either polarization"): other - one for name, (one, other) in levels_db.items()
    }
    summary = [[name, *map(fixed, (db.min(), db.mean(), db.max()))] for name, db in differences_db.items()]
    lines = dict(zip((first.label, second.label), levels_db["either"], strict=True))
    blocks = [
        Block(
            "Second run less first",
            rows=[["Maximum over", "Least (dB)", "Mean (dB)", "Greatest (dB)"], *summary],
        ),
        curves(frequency_hz, label, lines, "Each run's maximum.", context.simulated),
        curves(
            frequency_hz,
            "Difference (dB)",
            differences_db,
            "The second run less the first.",
            context.simulated,
        ),
    ]
    write_report(out, context, blocks)
