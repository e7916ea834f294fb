"""One antenna's calibration certificate."""

import logging
from pathlib import Path

import numpy as np

from antrange._report.antennas import gain_plots
from antrange._report.antennas.findings import Findings, round_up
from antrange._report.certificate_file import Details, Item
from antrange._report.context import CHECKSUM, MEASURED, SOURCE, ReportContext
from antrange._report.page import fixed, write_page
from antrange._report.plots import inline_image

_log = logging.getLogger(__name__)


def write_certificate(path: Path, name: str, findings: Findings, context: ReportContext) -> Path:
    source, facts = context.certificate, dict(context.facts)
    details = source.details if source else Details()
    item, antenna = details.item(name), findings.antennas[name]
    calibrated = details.calibrated or _days(facts.get(MEASURED, ""))
    blanks = _blanks(details, item, calibrated)
    if source and blanks:
        _log.warning("%s is a draft, since %s lacks: %s", path, source.path, ", ".join(blanks))
    advice = f"Draft. Fill in {', '.join(blanks)}; then analyse again with --certificate FILE."
    draft = {"DRAFT": advice} if blanks else {}
    ends_db = np.nanmin(antenna.expanded_uncertainty_db), np.nanmax(antenna.expanded_uncertainty_db)
    figure = gain_plots.one_antenna(findings.frequency_hz, antenna, findings.at)
    return write_page(
        path,
        "certificate.html",
        context,
        **findings.page_values([name], details.max_rows),
        details=details,
        item=item,
        customer=item.customer or details.customer,
        logo=source.logo if source else "",
        antenna=antenna,
        marks=context.marks | draft,
        calibrated=calibrated,
        facts=[fact for fact in context.facts if fact[0] not in (CHECKSUM, SOURCE)],
        checksum=facts.get(CHECKSUM, ""),
        partners=[details.item(other) for other in findings.antennas if other != name],
        equipment=[one for one in details.equipment if any(value for _, value in one)],
        uncertainty_span=" to ".join(dict.fromkeys(stated(0, end_db)[1] for end_db in ends_db)),
        has_gain=bool(np.isfinite(antenna.gain_dbi).any()),
        workbook=f"{path.stem}.xlsx",
        figure=inline_image(figure, context.simulated),
        stated=stated,
        with_unit=_with_unit,
    )


def stated(value: float, expanded_uncertainty: float) -> tuple[str, str]:
    """U rounded up to two significant digits at most, and the value to the same place (GUM 7.2.6)."""
    spread = np.array(expanded_uncertainty)
    decimals = next((places for places in (2, 1) if not round_up(spread, places) >= 10 ** (2 - places)), 0)
    return fixed(value, decimals), fixed(float(round_up(spread, decimals)), decimals)


def _blanks(details: Details, item: Item, calibrated: str) -> list[str]:
    needed = {
        "issued": details.issued,
        "calibrated": calibrated,
        "traceability": details.traceability,
        "laboratory.name": details.laboratory.name,
        "laboratory.address": details.laboratory.address,
        "customer.name": (item.customer or details.customer).name,
        "conditions.temperature_c": details.conditions.temperature_c,
        "conditions.humidity_percent": details.conditions.humidity_percent,
        **{
            f"antenna.{key}": getattr(item, key) for key in ("certificate_number", "maker", "model", "serial")
        },
        "equipment": any(one.description for one in details.equipment),
    }
    return [key for key, value in needed.items() if not value]


def _days(measured: str) -> str:
    return " to ".join(dict.fromkeys(time.partition(" ")[0] for time in measured.split(" to ")))


def _with_unit(text: str, unit: str) -> str:
    """Unless the laboratory has typed one."""
    return f"{text} {unit}" if text.rstrip(")")[-1:].isdigit() else text
