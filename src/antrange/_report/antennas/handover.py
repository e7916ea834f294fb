"""The folders certificates/ and factors/, which always belong to the results beside them."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from antrange._errors import InputError
from antrange._files.text import read_bytes
from antrange._report.antennas.certificate import write_certificate
from antrange._report.antennas.details import Details
from antrange._report.antennas.findings import Findings
from antrange._report.antennas.receiver_tables import FactorTable, rs_names, write_keysight, write_rs
from antrange._report.context import ReportContext
from antrange._report.names import file_stems
from antrange._report.writing import write_bytes

CERTIFICATES, FACTORS = "certificates", "factors"
# Lists a folder's own files, so that those which the user put there are never removed.
MANIFEST = ".written"

_log = logging.getLogger(__name__)


@contextmanager
def handing_over(findings: Findings, out: Path, context: ReportContext) -> Iterator[None]:
    """Write the results inside this: the old certificates go before them, and the new ones come after."""
    from antrange._report.antennas.workbook import write_workbook  # openpyxl is slow to import.

    if context.certificate:
        context.certificate.check_names(findings.antennas)
    withdraw(out)
    yield
    names = findings.calibrated
    stems = file_stems(names)
    details = context.certificate.details if context.certificate else Details()
    pages = _announce(out / CERTIFICATES, [[f"{stem}.html"] for stem in stems])
    tables = _announce(out / FACTORS, [[f"{s}.xlsx", f"{s}_keysight.csv", f"{s}_rs.csv"] for s in stems])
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


def _announce(folder: Path, groups: list[list[str]]) -> list[list[Path]]:
    if groups:
        write_bytes(folder / MANIFEST, "".join(f"{name}\n" for group in groups for name in group).encode())
    return [[folder / name for name in group] for group in groups]


def withdraw(out: Path) -> None:
    """Remove what an earlier analysis wrote, and point out whatever else is there, such as a PDF."""
    for folder in (out / FACTORS, out / CERTIFICATES):
        if not (folder / MANIFEST).is_file():
            continue
        own = read_bytes(folder / MANIFEST).decode(errors="replace").splitlines()
        for path in sorted(folder.iterdir()):
            if path.name in own:
                _remove(path)
            elif not path.name.startswith("."):
                _log.warning("%s is older than the results now written beside it", path)
        _remove(folder / MANIFEST)
        with suppress(OSError):
            folder.rmdir()


def _remove(path: Path) -> None:
    try:
        path.unlink()
    except OSError as error:
        raise InputError(
            f"{path}: cannot replace it: {error.strerror}; close it in any other program"
        ) from error
