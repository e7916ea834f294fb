"""`antrange analyze`."""

import hashlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from antrange._chamber.site_map.map_file import MapFile
from antrange._errors import InputError, suggest
from antrange._files.config import load_toml, parse_tables, read_toml_text
from antrange._files.notes import collected_notes
from antrange._files.paths import beside
from antrange._gain.analysis import analyze_gain
from antrange._gain.settings import FIT_NAMES
from antrange._gain.sweep import Sweep
from antrange._gain.sweeps_file import load_sweeps
from antrange._report.antennas.gain import with_standard_caution, write_gain_outputs
from antrange._report.certificate_file import CertificateFile
from antrange._report.context import CHECKSUM, SOURCE, ReportContext
from antrange._report.sites.site_map import write_map_outputs
from antrange._store.schema import FILE_NAME
from antrange_sequences._planning.job import blaming
from antrange_sequences._results import analyze_run


@collected_notes()
def analyze_source(
    source: Path,
    out: Path,
    fit: str | None,
    join: list[Path],
    certificate: Path | None = None,
    settings: Path | None = None,
) -> None:
    if fit is not None and fit.lower() not in FIT_NAMES:
        raise InputError(f"--fit: there is no fit {fit!r}; {suggest(fit, FIT_NAMES)}")
    overrides = {} if fit is None else {"fit": fit.lower()}
    folder = source.parent if source.name == FILE_NAME else source
    is_run = (folder / FILE_NAME).is_file()
    if not (is_run and not join and out.exists() and out.samefile(folder)):
        protect_runs(out)
    if is_run:
        analyze_run(folder, out, join=join, certificate=certificate, settings=settings, **overrides)
    elif join or settings:
        raise InputError(f"{source}: {'--join' if join else '--settings'} goes with a run's folder")
    elif _is_site_map(source):
        if fit is not None or certificate:
            raise InputError(
                f"{source}: {'--certificate' if certificate else '--fit'} does not apply to a site map"
            )
        _analyze_site_map(source, out)
    else:
        _analyze_sweeps(source / "sweeps.toml" if source.is_dir() else source, out, overrides, certificate)
    print(out / "report.html")


def protect_runs(out: Path) -> None:
    if (out / FILE_NAME).exists():
        raise InputError(f"{out} holds a run, whose results this would replace; choose another --out")


def _is_site_map(source: Path) -> bool:
    tables = parse_tables(read_toml_text(source), str(source)) if source.is_file() else {}
    return any(key.lower() in ("kind", "map") for key in tables)


def _analyze_site_map(path: Path, out: Path) -> None:
    described = load_toml(path, MapFile)
    context = ReportContext(described.name or "Map of site attenuation", facts=[(SOURCE, str(path))])
    with blaming(str(path)):
        site = described.load(beside(path))
    write_map_outputs(site, out, context)


def _analyze_sweeps(path: Path, out: Path, overrides: dict[str, str], certificate: Path | None) -> None:
    details = CertificateFile.load(certificate) if certificate else None
    described, sweeps = load_sweeps(path)
    result = analyze_gain(sweeps, described.model_copy(update=overrides), beside(path))
    context = ReportContext(
        "Antenna gain",
        described.simulated,
        [(SOURCE, str(path)), *described.facts.items(), (CHECKSUM, _checksum(sweeps))],
        cautions=described.cautions,
        certificate=details,
    )
    write_gain_outputs(result, out, with_standard_caution(context, described, beside(path)))


def _checksum(sweeps: Sequence[Sweep]) -> str:
    """SHA-256 over what was read, so that it outlasts a change of line ends or of folder."""
    digest = hashlib.sha256()
    for sweep in sweeps:
        digest.update(sweep.label.encode())
        for values in (sweep.distance_m, sweep.frequency_hz, sweep.s.real, sweep.s.imag):
            # Single precision hides the last bit of a conversion from decibels, which varies by machine.
            digest.update(np.nan_to_num(values).astype("<f4").tobytes())
    return digest.hexdigest()
