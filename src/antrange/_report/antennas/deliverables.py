"""Writes each antenna's certificate and its tables of antenna factors."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from antrange._report.antennas.certificate import write_certificate
from antrange._report.antennas.findings import Findings
from antrange._report.antennas.receiver_tables import FactorTable, rs_names, write_keysight, write_rs
from antrange._report.certificate_file import Details
from antrange._report.context import ReportContext
from antrange._report.deliverables import CERTIFICATES, FACTORS, remove_deliverables, write_manifest
from antrange._report.names import file_stems


@contextmanager
def writing_deliverables(findings: Findings, out: Path, context: ReportContext) -> Iterator[None]:
    """Write the results inside this: the old certificates go before them, and the new ones come after."""
    from antrange._report.antennas.workbook import write_workbook  # openpyxl is slow to import.

    if context.certificate:
        context.certificate.check_names(findings.antennas)
    remove_deliverables(out)
    yield
    names = findings.calibrated
    stems = file_stems(names)
    details = context.certificate.details if context.certificate else Details()
    pages = write_manifest(out / CERTIFICATES, [[f"{stem}.html"] for stem in stems])
    tables = write_manifest(out / FACTORS, [[f"{s}.xlsx", f"{s}_keysight.csv", f"{s}_rs.csv"] for s in stems])
    for name, rs_name, [page], [workbook, keysight, rs] in zip(
        names, rs_names(names, context.simulated, findings.at_distance_m), pages, tables, strict=True
    ):
        item, factor_db = details.item(name), findings.antennas[name].antenna_factor_db_per_m
        label = f"{name} {item.identity}".strip()
        table = FactorTable(label, findings.scope, list(context.marks), findings.frequency_hz, factor_db)
        write_certificate(page, name, findings, context)
        write_workbook(workbook, item, findings, context)
        write_keysight(keysight, table)
        write_rs(rs, table, rs_name)
