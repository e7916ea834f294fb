"""`antrange analyze` and `antrange compare`."""

from pathlib import Path

from antrange._chamber.map_files import MapFile
from antrange._errors import InputError, suggest
from antrange._files.config import load_toml, parse_tables, read_toml_text
from antrange._files.paths import beside
from antrange._gain.analysis import analyze_gain
from antrange._gain.settings import FIT_NAMES
from antrange._gain.sweeps_file import load_sweeps
from antrange._report.antennas.gain import write_gain_outputs
from antrange._report.context import ReportContext
from antrange._report.sites.site_map import write_map_outputs
from antrange._store.schema import FILE_NAME
from antrange_sequences._measurements.emission import compare_scans
from antrange_sequences._planning.job import blaming
from antrange_sequences._results import analyze_run, open_run


def analyze_source(source: Path, out: Path, fit: str | None, join: list[Path]) -> None:
    if fit is not None and fit.lower() not in FIT_NAMES:
        raise InputError(f"--fit: there is no fit {fit!r}; {suggest(fit, FIT_NAMES)}")
    overrides = {} if fit is None else {"fit": fit.lower()}
    folder = source.parent if source.name == FILE_NAME else source
    is_run = (folder / FILE_NAME).is_file()
    if not (is_run and not join and out.exists() and out.samefile(folder)):
        protect_runs(out)
    if is_run:
        analyze_run(folder, out, join=join, **overrides)
    elif join:
        raise InputError(f"{source}: --join goes with a run's folder")
    elif _is_site_map(source):
        if fit is not None:
            raise InputError(f"{source}: --fit does not apply to a site map")
        _analyze_site_map(source, out)
    else:
        _analyze_sweeps(source / "sweeps.toml" if source.is_dir() else source, out, overrides)
    print(out / "report.html")


def protect_runs(out: Path) -> None:
    if (out / FILE_NAME).exists():
        raise InputError(f"{out} holds a run, whose results this would replace; choose another --out")


def compare(first: Path, second: Path, out: Path) -> None:
    protect_runs(out)
    with open_run(first) as one, open_run(second) as other:
        compare_scans(one, other, out)
    print(out / "report.html")


def _is_site_map(source: Path) -> bool:
    tables = parse_tables(read_toml_text(source), str(source)) if source.is_file() else {}
    return any(key.lower() in ("kind", "map") for key in tables)


def _analyze_site_map(path: Path, out: Path) -> None:
    described = load_toml(path, MapFile)
    context = ReportContext(described.name or "Map of site attenuation", facts=[("Source", str(path))])
    with blaming(str(path)):
        site = described.load(beside(path))
    write_map_outputs(site, out, context)


def _analyze_sweeps(path: Path, out: Path, overrides: dict[str, str]) -> None:
    settings, sweeps = load_sweeps(path)
    result = analyze_gain(
        sweeps, settings.model_copy(update=overrides), locate=lambda name: path.parent / name
    )
    write_gain_outputs(result, out, ReportContext("Antenna gain", facts=[("Source", str(path))]))
