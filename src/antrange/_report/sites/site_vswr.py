"""The outputs of a site VSWR measurement."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from antrange._arrays import FloatArray
from antrange._chamber.vswr import LineReadings
from antrange._errors import InputError
from antrange._report.blocks import Columns, curves, frequency_table, write_columns, write_report
from antrange._report.context import Block, ReportContext
from antrange._report.page import fixed
from antrange._report.sites.site import UNCONFIRMED
from antrange._units import format_frequency

_USUAL_STEP_HZ = 50e6


def write_vswr_outputs(
    lines: list[LineReadings],
    frequency_hz: FloatArray,
    limit_db: float,
    is_whole: bool,
    out: Path,
    context: ReportContext,
) -> None:
    if not lines:
        raise InputError("no line is complete yet")
    simulated = context.simulated
    results: list[Columns] = [
        {
            "line": line.name,
            "polarization": line.polarization,
            "frequency_hz": frequency_hz,
            "site_vswr_db": line.vswr_db,
            "verdict": np.where(line.vswr_db <= limit_db, "pass", "fail"),
        }
        for line in lines
    ]
    readings: list[Columns] = [
        {
            "line": line.name,
            "polarization": line.polarization,
            "distance_m": line.distance_m[:, None],
            "frequency_hz": frequency_hz,
            "s21_db": line.level_db,
            "corrected_db": line.corrected_db,
        }
        for line in lines
    ]
    write_columns(out / "site_vswr.csv", results, simulated)
    write_columns(out / "readings.csv", readings, simulated)
    vswrs_db = {f"{line.name}, {line.polarization}": line.vswr_db for line in lines}
    summary = [
        [
            name,
            fixed(vswr_db.max()),
            format_frequency(round(frequency_hz[vswr_db.argmax()], -3)),
            str(np.sum(vswr_db > limit_db)),
        ]
        for name, vswr_db in vswrs_db.items()
    ]
    verdict = (
        f"PASS: every point is at most {limit_db:g} dB." if is_whole else "NO VERDICT: lines are missing."
    )
    if failures := sum(int(row[-1]) for row in summary):
        verdict = f"FAIL: {failures} of {len(lines) * len(frequency_hz)} points are over {limit_db:g} dB."
    remarks = (
        "A few positions can miss a standing wave's extremes, so the result errs low. "
        f"The verdict allows for no uncertainty. {UNCONFIRMED}"
    )
    if (step_hz := np.diff(frequency_hz).max()) > _USUAL_STEP_HZ * (1 + 1e-6):
        remarks += f" The frequency step, {format_frequency(round(step_hz, -3))}, is over the usual 50 MHz."
    blocks = [
        Block(
            "Verdict",
            verdict,
            rows=[["Line", "Largest site VSWR (dB)", "At", "Points over"], *summary],
            is_alert=bool(failures),
        ),
        Block(text=remarks),
        curves(
            frequency_hz,
            "Site VSWR (dB)",
            vswrs_db,
            "The spread of each line's readings, corrected for distance, and the limit.",
            simulated,
            ceiling=limit_db,
        ),
        Block("Site VSWR in dB"),
        frequency_table(frequency_hz, vswrs_db, "site_vswr.csv"),
    ]
    write_report(out, replace(context, facts=[("Verdict", verdict), *context.facts]), blocks)
