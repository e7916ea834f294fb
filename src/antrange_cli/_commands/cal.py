"""`antrange cal`."""

from pathlib import Path
from typing import Annotated

import typer

from antrange_cli._commands.options import BenchFile, OutFolder, RecipeFile, WireLog

cal_app = typer.Typer(help="Calibrate the analyzer on the host.", no_args_is_help=True, rich_markup_mode=None)
CalibrationOut = Annotated[Path, typer.Option("--out", metavar="FILE", help="The calibration file to write.")]


@cal_app.command("guide")
def cal_guide(recipe: RecipeFile, bench: BenchFile, out: CalibrationOut, wire_log: WireLog = None) -> None:
    """Measure the standards on a bench, for a recipe's sweep."""
    from antrange_cli._bench.calibration import guide

    guide(recipe, bench, out)


@cal_app.command("solve")
def cal_solve(
    standards: Annotated[Path, typer.Argument(metavar="STANDARDS", help="The kit and the raw files (TOML).")],
    out: CalibrationOut,
) -> None:
    """Solve a calibration from raw Touchstone files."""
    from antrange_cli._bench.calibration import solve

    solve(standards, out)


@cal_app.command("apply")
def cal_apply(
    calibration: Annotated[Path, typer.Argument(metavar="CALIBRATION")],
    files: Annotated[list[Path], typer.Argument(metavar="RAW...")],
    out: OutFolder,
    port: Annotated[
        int | None, typer.Option(min=1, max=2, help="Correct this port's reflection alone.")
    ] = None,
) -> None:
    """Correct raw Touchstone files."""
    from antrange_cli._bench.calibration import apply

    apply(calibration, files, out, port)
