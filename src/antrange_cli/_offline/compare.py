"""`antrange compare`."""

import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from antrange._errors import InputError, suggest
from antrange._files.notes import collected_notes
from antrange._gain.comparison import QUANTITIES, compare_curves
from antrange._gain.result_table import ResultTable, TableHints, same_name
from antrange._report.antennas.comparison import write_comparisons
from antrange._report.context import CHECKSUM, MEASURED, ReportContext, joined_cautions
from antrange._store.schema import FILE_NAME
from antrange_cli._offline.analysis import protect_runs
from antrange_cli._offline.prediction import parse_positive
from antrange_sequences._jobs.job import naming_in_errors
from antrange_sequences._measurements.emission import compare_scans
from antrange_sequences._planning.recipe import StoredRun
from antrange_sequences._results import open_run

_RESULTS = "gain.csv"
_FREQUENCY_UNITS = ("hz", "khz", "mhz", "ghz")


@dataclass(frozen=True)
class _Side:
    source: Path
    table: ResultTable
    context: ReportContext


def compare(
    sources: tuple[Path, Path],
    out: Path,
    antennas: Sequence[str],
    quantity: str | None,
    frequency_unit: str | None,
    uncertainty: str | None,
    sheet: str | None,
) -> None:
    protect_runs(out)
    if (out / _RESULTS).exists():
        raise InputError(f"{out} holds a calibration, whose report this would replace; choose another --out")
    hints = TableHints(
        _choice("--quantity", quantity, list(QUANTITIES)),
        _choice("--frequency-unit", frequency_unit, _FREQUENCY_UNITS),
        None if uncertainty is None else parse_positive("--uncertainty", uncertainty, "dB"),
        sheet,
    )
    with ExitStack() as stack:
        folders = [source.parent if source.name == FILE_NAME else source for source in sources]
        one, other = runs = [
            stack.enter_context(open_run(folder)) if (folder / FILE_NAME).is_file() else None
            for folder in folders
        ]
        if one and other and not (one.recipe.gives_antenna_factors or other.recipe.gives_antenna_factors):
            if antennas or any(hints):
                raise InputError("a comparison of height scans takes no option but --out")
            compare_scans(one, other, out)
        else:
            notes = stack.enter_context(collected_notes())
            first, second = (_read(folder, run, hints) for folder, run in zip(folders, runs, strict=True))
            print(_compare_calibrations(first, second, antennas, notes, out))
    print(out / "report.html")


def _choice(option: str, typed: str | None, choices: Sequence[str]) -> str | None:
    if typed is not None and typed.lower() not in choices:
        raise InputError(f"{option}: {typed!r} is not known; {suggest(typed, choices)}")
    return typed and typed.lower()


def _read(source: Path, run: StoredRun | None, hints: TableHints) -> _Side:
    path = source / _RESULTS if source.is_dir() else source
    if run is None:
        if source.is_dir() and not path.exists():
            raise InputError(
                f"{source}: it holds neither a run nor a {_RESULTS}; `antrange analyze` writes one"
            )
        table = ResultTable(path, hints)
        return _Side(source, table, ReportContext("", table.simulated))
    if not run.recipe.gives_antenna_factors:
        raise InputError(
            f"{source}: a '{run.recipe.kind}' run cannot be compared with an antenna's calibration"
        )
    if path.exists():
        return _Side(source, ResultTable(path, hints), run.context)
    with tempfile.TemporaryDirectory() as scratch:
        run.recipe.analyze(run, Path(scratch))
        return _Side(source, ResultTable(Path(scratch) / _RESULTS, hints), run.context)


def _compare_calibrations(
    first: _Side, second: _Side, antennas: Sequence[str], notes: Sequence[str], out: Path
) -> str:
    held = (first.table.quantity, second.table.quantity)
    # Gain without the mismatch converts to neither of the others, so it takes precedence.
    quantity = next(name for name in ("gain", "antenna-factor", "realized-gain") if name in held)
    comparisons = []
    for names in _pairs(first, second, antennas):
        one, other = first.table.curve(names[0], quantity), second.table.curve(names[1], quantity)
        label = " and ".join(dict.fromkeys(filter(None, names)))
        with naming_in_errors(f"{first.source} and {second.source}"):
            comparisons.append(compare_curves(label, QUANTITIES[quantity], one, other))
    facts = []
    for word, side in (("First", first), ("Second", second)):
        facts.append((word, str(side.source) + f": {side.context.title}" * bool(side.context.title)))
        facts += [(f"{word}: {key}", text) for key, text in side.context.facts if key in (MEASURED, CHECKSUM)]
    context = ReportContext(
        "Two calibrations compared",
        first.context.simulated or second.context.simulated,
        facts,
        notes=notes,
        cautions=joined_cautions([("First", first.context), ("Second", second.context)]),
    )
    return write_comparisons(comparisons, out, context)


def _pairs(first: _Side, second: _Side, given: Sequence[str]) -> list[tuple[str, str]]:
    """Each antenna's name on either side."""
    if len(given) > 2:
        raise InputError("--antenna: give it once, or twice if the two calibrations name it differently")
    if given:
        return [(first.table.find(given[0]), second.table.find(given[-1]))]
    ones, others = first.table.antennas, second.table.antennas
    if len(ones) == len(others) == 1:
        return [(ones[0], others[0])]
    if shared := [(one, other) for one in ones for other in others if same_name(one, other)]:
        return shared
    held = (f"{side.source} holds {', '.join(side.table.antennas) or 'one'}" for side in (first, second))
    raise InputError(f"say which antenna with --antenna NAME, twice if its names differ: {'; '.join(held)}")
