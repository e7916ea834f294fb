"""The outputs of NSA, of the standard site method, and of the ground's ripple at 1 m."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from antrange._arrays import ComplexArray, FloatArray
from antrange._errors import InputError
from antrange._files.curves import antenna_factor_db_per_m
from antrange._gain.result import COVERAGE_FACTOR, AntennaGain, BudgetTerm
from antrange._report.antennas.findings import Findings, band, round_up
from antrange._report.antennas.handover import handing_over
from antrange._report.blocks import Columns, curves, frequency_table, write_columns, write_report
from antrange._report.context import Block, ReportContext
from antrange._report.page import fixed
from antrange._site.scan import Scan, to_db
from antrange._units import format_frequency

UNCONFIRMED = (
    "This software has not been checked against the standard's text, and claims no conformity with it."
)
_SITE_FACTORS = (
    "The antenna factors hold for this geometry, and take the antennas for point dipoles. No correction to "
    f"free space is applied. {UNCONFIRMED}"
)
_COARSE_STEP_DB = 0.2


@dataclass(frozen=True)
class NsaCurve:
    """`stepping_db` is how much a perfect site would seem to deviate, for want of finer height steps."""

    scan: Scan
    tx_height_m: float
    attenuation_db: FloatArray
    measured_db: FloatArray
    theory_db: FloatArray
    stepping_db: FloatArray

    @property
    def deviation_db(self) -> FloatArray:
        return self.measured_db - self.theory_db


def write_nsa_outputs(
    found: list[NsaCurve], limit_db: float, is_whole: bool, out: Path, context: ReportContext
) -> None:
    if not found:
        raise InputError("no height scan is complete yet")
    frequency_hz, simulated = found[0].scan.frequency_hz, context.simulated
    parts: list[Columns] = [
        {
            "polarization": curve.scan.polarization,
            "tx_height_m": curve.tx_height_m,
            "frequency_hz": frequency_hz,
            "site_attenuation_db": curve.attenuation_db,
            "nsa_db": curve.measured_db,
            "theory_db": curve.theory_db,
            "deviation_db": curve.deviation_db,
            "height_m": curve.scan.height_m[np.abs(curve.scan.s21).argmax(axis=0)],
            "verdict": np.where(np.abs(curve.deviation_db) <= limit_db, "pass", "fail"),
        }
        for curve in found
    ]
    write_columns(out / "nsa.csv", parts, simulated)
    summary, failures = [], 0
    for curve in found:
        worst, outside = (
            np.abs(curve.deviation_db).argmax(),
            int(np.sum(np.abs(curve.deviation_db) > limit_db)),
        )
        summary.append(
            [
                curve.scan.setup,
                fixed(curve.deviation_db[worst]),
                format_frequency(round(frequency_hz[worst], -3)),
                str(outside),
            ]
        )
        failures += outside
    verdict = (
        f"PASS: every point is within ±{limit_db:g} dB of theory."
        if is_whole
        else "NO VERDICT: scans are missing."
    )
    if failures:
        verdict = f"FAIL: {failures} of {len(found) * len(frequency_hz)} points are over ±{limit_db:g} dB from theory."
    remarks = (
        "The theory is for point dipoles in the far field, with no mutual coupling. "
        f"The verdict allows for no uncertainty. {UNCONFIRMED}"
    )
    if (stepping_db := max(curve.stepping_db.max() for curve in found)) > _COARSE_STEP_DB:
        remarks += (
            f" The height step alone adds up to {stepping_db:.1f} dB to the deviation; take a finer one."
        )
    deviations_db = {curve.scan.setup: curve.deviation_db for curve in found}
    blocks = [
        Block(
            "Verdict",
            verdict,
            rows=[["Geometry", "Largest deviation (dB)", "At", "Points outside"], *summary],
            is_alert=bool(failures),
        ),
        Block(text=remarks),
        curves(
            frequency_hz,
            "Deviation (dB)",
            deviations_db,
            "Measured NSA less theory, and the limits.",
            simulated,
            limit=limit_db,
        ),
        curves(
            frequency_hz,
            "NSA (dB)",
            {curve.scan.setup: curve.measured_db for curve in found},
            "Measured NSA. The dashed lines are the theory.",
            simulated,
            dashed=[curve.theory_db for curve in found],
        ),
        Block("Deviation in dB"),
        frequency_table(frequency_hz, deviations_db, "nsa.csv"),
    ]
    write_report(out, replace(context, facts=[("Verdict", verdict), *context.facts]), blocks)


def write_standard_site_outputs(
    factors_db: dict[str, FloatArray],
    budget: list[tuple[str, str, FloatArray]],
    pairs: list[tuple[Scan, FloatArray]],
    scope: str,
    out: Path,
    context: ReportContext,
) -> None:
    """Each line of `budget` is a source, its basis, and a standard uncertainty for each antenna."""
    frequency_hz = pairs[0][0].frequency_hz
    expanded_db = COVERAGE_FACTOR * np.sqrt(sum(terms_db**2 for _, _, terms_db in budget))
    unknown, ones = np.full(len(frequency_hz), np.nan), np.ones(len(frequency_hz))
    antennas = {
        name: AntennaGain(
            realized_gain_dbi=antenna_factor_db_per_m(factor_db, frequency_hz),
            gain_dbi=unknown,
            antenna_factor_db_per_m=factor_db,
            expanded_uncertainty_db=expanded_db[number] * ones,
            gain_expanded_uncertainty_db=unknown,
            reflection_magnitude=unknown,
            phase_centre_m=unknown,
            realized_gain_at_dbi={},
            polarization=None,
            budget=[
                BudgetTerm(source.capitalize(), basis, db[number] * ones) for source, basis, db in budget
            ],
            flags=[()] * len(frequency_hz),
        )
        for number, (name, factor_db) in enumerate(factors_db.items())
    }
    method = [
        ("Method", "Standard site method: pairs of antennas, scanned in height over a ground plane"),
        ("Frequencies", band(frequency_hz)),
    ]
    with handing_over(Findings(frequency_hz, antennas, scope, method, [_SITE_FACTORS]), out, context):
        _write_standard_site_results(factors_db, budget, expanded_db, pairs, out, context)


def _write_standard_site_results(
    factors_db: dict[str, FloatArray],
    budget: list[tuple[str, str, FloatArray]],
    expanded_db: FloatArray,
    pairs: list[tuple[Scan, FloatArray]],
    out: Path,
    context: ReportContext,
) -> None:
    frequency_hz, simulated = pairs[0][0].frequency_hz, context.simulated
    parts: list[Columns] = [
        {
            "antenna": name,
            "frequency_hz": frequency_hz,
            "realized_gain_dbi": antenna_factor_db_per_m(factor_db, frequency_hz),
            "gain_dbi": np.nan,
            "antenna_factor_db_per_m": factor_db,
            "expanded_uncertainty_db": expanded_db[number],
            "flags": "",
        }
        for number, (name, factor_db) in enumerate(factors_db.items())
    ]
    write_columns(out / "gain.csv", parts, simulated)
    parts = [
        {
            "antenna": name,
            "frequency_hz": frequency_hz,
            "source": source,
            "basis": basis,
            "standard_uncertainty_db": terms_db[number],
        }
        for number, name in enumerate(factors_db)
        for source, basis, terms_db in budget
    ]
    write_columns(out / "budget.csv", parts, simulated)
    attenuations_db = {scan.setup: attenuation_db for scan, attenuation_db in pairs}
    parts = [
        {"pair": name, "frequency_hz": frequency_hz, "site_attenuation_db": db}
        for name, db in attenuations_db.items()
    ]
    write_columns(out / "pairs.csv", parts, simulated)
    budget_rows = [[source.capitalize(), basis, *map(fixed, terms_db)] for source, basis, terms_db in budget]
    blocks = [
        Block("Antenna factors", _SITE_FACTORS),
        curves(frequency_hz, "Antenna factor (dB/m)", factors_db, "Antenna factors.", simulated),
        frequency_table(frequency_hz, {f"{name} (dB/m)": db for name, db in factors_db.items()}, "gain.csv"),
        Block(
            "Uncertainty in dB",
            "Standard uncertainties. Assumed terms are defaults that the laboratory has not confirmed.",
            rows=[
                ["Source", "Basis", *factors_db],
                *budget_rows,
                ["Expanded, k = 2", "", *map(fixed, round_up(expanded_db))],
            ],
        ),
        Block("Site attenuation"),
        curves(
            frequency_hz,
            "Site attenuation (dB)",
            attenuations_db,
            "The least loss of each height scan.",
            simulated,
        ),
    ]
    write_report(out, context, blocks)


def ripple_blocks(frequency_hz: FloatArray, echo: ComplexArray, out: Path, simulated: bool) -> list[Block]:
    """Writes ripple.csv. With the echo relative to the direct wave, the field ripples by 20 log10 |1 + echo|."""
    ripple_db, highest_db, lowest_db = (to_db(1 + term + 0j) for term in (echo, np.abs(echo), -np.abs(echo)))
    columns = {
        "frequency_hz": frequency_hz,
        "field_ripple_db": ripple_db,
        "highest_db": highest_db,
        "lowest_db": lowest_db,
    }
    write_columns(out / "ripple.csv", [columns], simulated)
    text = (
        f"Between dipoles, the ground would change the field by {highest_db.max():+.2f} to {lowest_db.min():+.2f} "
        "dB, and each gain by half of that. This is not corrected, but is in the budget. "
        "Directive antennas see less."
    )
    lines = {"Upper bound": highest_db, "Lower bound": lowest_db, "At the swept frequencies": ripple_db}
    return [
        Block("Ground ripple", text),
        curves(frequency_hz, "Field (dB)", lines, "The two-ray field over that in free space.", simulated),
    ]
