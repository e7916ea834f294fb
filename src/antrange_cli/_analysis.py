"""`antrange analyze` and `antrange compare`."""

from pathlib import Path

from antrange._errors import InputError, suggest
from antrange._gain.analysis import analyze_gain
from antrange._gain.settings import FIT_NAMES
from antrange._gain.sweeps_file import load_sweeps
from antrange._report.context import ReportContext
from antrange._report.gain import write_gain_outputs
from antrange._store.schema import FILE_NAME
from antrange_sequences._measurements.emission import compare_scans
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


def _analyze_sweeps(path: Path, out: Path, overrides: dict[str, str]) -> None:
    settings, sweeps = load_sweeps(path)
    result = analyze_gain(
        sweeps, settings.model_copy(update=overrides), locate=lambda name: path.parent / name
    )
    write_gain_outputs(result, out, ReportContext("Antenna gain", facts=[("Source", str(path))]))
