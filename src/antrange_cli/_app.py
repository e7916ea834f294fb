"""The commands and their options. Each imports its work when called, so that --help is quick."""

import io
import logging
import sys
from pathlib import Path
from typing import Annotated

import typer

from antrange._errors import InputError, RunFailed
from antrange._version import __version__

app = typer.Typer(
    help="Run an antenna range, and turn its sweeps into gains, antenna factors and site verdicts.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

_MEASUREMENTS = (
    "extrapolation, substitution, polarization, fcc-tilt, vcci, table-effect, arp958, nsa, standard-site, "
    "site-map or site-vswr."
)
RunFolder = Annotated[Path, typer.Argument(metavar="DIR", help="A run's folder.")]
RecipeFile = Annotated[Path, typer.Argument(metavar="RECIPE", help="What to measure (TOML).")]
BenchFile = Annotated[Path, typer.Option("--bench", metavar="BENCH", help="What is connected (TOML).")]
OutFolder = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write to.")]
Speed = Annotated[float | None, typer.Option(help="How many times faster than life the bench runs.")]


def _start_wire_log(context: typer.Context, path: Path | None) -> None:
    if path is None:
        return
    try:
        handler = logging.FileHandler(path, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from error
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    log = logging.getLogger("antrange_wire")
    log.setLevel(logging.DEBUG)
    log.addHandler(handler)
    context.call_on_close(handler.close)
    context.call_on_close(lambda: log.removeHandler(handler))


WireLog = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", callback=_start_wire_log, help="Append every command and reply to this file."
    ),
]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"antrange {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def demo(
    name: Annotated[str, typer.Argument(metavar="[NAME]", help=_MEASUREMENTS)] = "extrapolation",
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: a new antrange-demo folder.")
    ] = None,
    speed: Speed = None,
    faults: Annotated[
        int | None, typer.Option(metavar="SEED", min=0, help="Inject faults, to watch it recover.")
    ] = None,
) -> None:
    """Measure and analyse on simulated instruments."""
    from antrange_cli._runs import run_demo

    print(run_demo(name, out, speed, faults) / "report.html")


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write to.")],
    recipe: Annotated[str, typer.Option(metavar="NAME", help=_MEASUREMENTS)] = "extrapolation",
) -> None:
    """Write a commented bench and recipe to start from."""
    from antrange_cli import _init

    _init.init(folder, recipe)


@app.command()
def check(recipe: RecipeFile, bench: BenchFile) -> None:
    """Test a plan against the limits, and time it. Moves nothing."""
    from antrange_cli import _runs

    _runs.check(recipe, bench)


@app.command()
def run(
    recipe: RecipeFile,
    bench: BenchFile,
    out: OutFolder,
    cal: Annotated[Path | None, typer.Option(metavar="FILE", help="A saved calibration to use.")] = None,
    wire_log: WireLog = None,
) -> None:
    """Measure, then analyse."""
    from antrange_cli._runs import run_recipe

    run_recipe(recipe, bench, out, cal)
    print(out / "report.html")


@app.command()
def resume(
    folder: RunFolder,
    bench: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The same bench at new addresses.")
    ] = None,
    redo: Annotated[
        bool, typer.Option("--redo", help="Measure the last set-up again from its start.")
    ] = False,
    wire_log: WireLog = None,
) -> None:
    """Finish an interrupted run."""
    from antrange_cli._runs import resume_folder

    resume_folder(folder, bench, redo)
    print(folder / "report.html")


@app.command()
def status(
    folder: RunFolder, as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False
) -> None:
    """Show how far a run has come."""
    from antrange_cli._steering import print_status

    print_status(folder, as_json)


@app.command("stop", help="Stop a run at once. It can be resumed.")
@app.command("continue", help="End a pause, or confirm the step that a run is waiting for.")
@app.command("pause", help="Hold a run after its present point, with RF off.")
def _steer(context: typer.Context, folder: RunFolder) -> None:
    from antrange_cli._steering import steer

    steer(folder, str(context.info_name))


@app.command()
def analyze(
    source: Annotated[
        Path, typer.Argument(metavar="SOURCE", help="A run's folder, a sweeps.toml, or a map's TOML.")
    ],
    out: OutFolder,
    fit: Annotated[
        str | None,
        typer.Option(help="auto, linear, quadratic, cubic, quartic, f-test, aic, least-uncertainty or none."),
    ] = None,
    join: Annotated[
        list[Path] | None, typer.Option(metavar="DIR", help="The same scan in another band.")
    ] = None,
    certificate: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="What the certificates say besides the results (TOML)."),
    ] = None,
    settings: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Analysis keys to replace those of the run's recipe (TOML)."),
    ] = None,
) -> None:
    """Write result tables and a report from stored measurements."""
    from antrange_cli._analysis import analyze_source

    analyze_source(source, out, fit, join or [], certificate, settings)


@app.command()
def export(folder: RunFolder, out: OutFolder) -> None:
    """Write a run's corrected Touchstone files, and its antenna factors for receivers."""
    from antrange_cli._export import export_run

    export_run(folder, out)


@app.command()
def compare(
    first: Annotated[Path, typer.Argument(metavar="FIRST", help="A run, a folder of results, or a table.")],
    second: Annotated[Path, typer.Argument(metavar="SECOND")],
    out: OutFolder,
    antenna: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Which antenna. Give it twice if its names differ."),
    ] = None,
    quantity: Annotated[
        str | None, typer.Option(help="realized-gain, gain or antenna-factor, for a table that does not say.")
    ] = None,
    frequency_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="Hz to GHz, for a table that does not say.")
    ] = None,
    uncertainty: Annotated[
        str | None, typer.Option(metavar="DB", help="Expanded (k = 2), for a table that has none.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="For a workbook with several.")] = None,
) -> None:
    """Set two calibrations of an antenna, or two height scans, side by side."""
    from antrange_cli import _compare

    _compare.compare((first, second), out, antenna or [], quantity, frequency_unit, uncertainty, sheet)


@app.command()
def show(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A trace, a table, a sweep's folder or a sweeps.toml.")
    ],
    frequency_unit: Annotated[str | None, typer.Option(metavar="UNIT", help="Hz, kHz, MHz or GHz.")] = None,
    distance_unit: Annotated[str | None, typer.Option(metavar="UNIT", help="m, cm, mm, in or ft.")] = None,
    columns: Annotated[
        str | None, typer.Option(metavar="LIST", help="Every column's heading: frequency_mhz,s21_db.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The workbook's sheet.")] = None,
    files: Annotated[str | None, typer.Option(metavar="PATTERN", help="Of a folder: 'A-B*.s2p'.")] = None,
    positions: Annotated[str | None, typer.Option(metavar="FILE", help="Each file's distance.")] = None,
    start: Annotated[str | None, typer.Option(metavar="M", help="The first file's distance.")] = None,
    step: Annotated[str | None, typer.Option(metavar="M", help="From one file to the next.")] = None,
) -> None:
    """Print what is read from a file, as CSV."""
    from antrange_cli._show import show

    units = {"frequency_unit": frequency_unit, "distance_unit": distance_unit}
    distances = {"files": files, "positions": positions, "start_m": start, "step_m": step}
    show(file, {**units, **distances, "sheet": sheet, "columns": columns.split(",") if columns else None})


@app.command()
def sim(
    scene: Annotated[
        str, typer.Argument(metavar="[SCENE]", help="A shipped scene, or a file.")
    ] = "extrapolation",
    speed: Speed = None,
) -> None:
    """Serve simulated instruments, and print their bench file."""
    from antrange_cli._simulation import serve

    serve(scene, speed)


@app.command()
def selftest(
    bench: BenchFile,
    recipe: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Try this recipe's sweep settings.")
    ] = None,
    wire_log: WireLog = None,
) -> None:
    """Try every device, with small moves that you confirm."""
    from antrange_cli import _bench_work

    _bench_work.selftest(bench, recipe)


@app.command()
def move(
    bench: BenchFile,
    targets: Annotated[
        list[str] | None, typer.Argument(metavar="[AXIS=POSITION]...", help="distance=1.5m")
    ] = None,
    wire_log: WireLog = None,
) -> None:
    """Move axes within the limits, and print where they are."""
    from antrange_cli import _bench_work

    _bench_work.move(bench, targets or [])


@app.command()
def home(
    bench: BenchFile,
    axes: Annotated[
        list[str] | None, typer.Argument(metavar="[AXIS]...", help="Default: all that can.")
    ] = None,
    wire_log: WireLog = None,
) -> None:
    """Run axes to their home positions."""
    from antrange_cli import _bench_work

    _bench_work.home(bench, axes or [])


cal_app = typer.Typer(help="Calibrate the analyzer on the host.", no_args_is_help=True, rich_markup_mode=None)
app.add_typer(cal_app, name="cal")
CalibrationOut = Annotated[Path, typer.Option("--out", metavar="FILE", help="The calibration file to write.")]


@cal_app.command("guide")
def cal_guide(recipe: RecipeFile, bench: BenchFile, out: CalibrationOut, wire_log: WireLog = None) -> None:
    """Measure the standards on a bench, for a recipe's sweep."""
    from antrange_cli import _calibration

    _calibration.guide(recipe, bench, out)


@cal_app.command("solve")
def cal_solve(
    standards: Annotated[Path, typer.Argument(metavar="STANDARDS", help="The kit and the raw files (TOML).")],
    out: CalibrationOut,
) -> None:
    """Solve a calibration from raw Touchstone files."""
    from antrange_cli import _calibration

    _calibration.solve(standards, out)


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
    from antrange_cli import _calibration

    _calibration.apply(calibration, files, out, port)


predict_app = typer.Typer(help="Compute theory, with no bench.", no_args_is_help=True, rich_markup_mode=None)
app.add_typer(predict_app, name="predict")


@predict_app.command("field", help="The field of a half-wave dipole that radiates 1 pW.")
@predict_app.command("nsa", help="Theoretical normalized site attenuation.")
def _predict_two_ray(
    context: typer.Context,
    distance: Annotated[str, typer.Option(metavar="M")],
    tx_height: Annotated[str, typer.Option(metavar="M")],
    polarization: Annotated[str, typer.Option(metavar="H|V")],
    frequencies: Annotated[str, typer.Option(metavar="LIST", help="30MHz,35MHz or START:STOP:STEP.")],
    rx_height: Annotated[
        str | None, typer.Option(metavar="M", help="Default: the best from 1 to 4 m.")
    ] = None,
    permittivity: Annotated[float | None, typer.Option(min=1, help="Of real ground. Default: metal.")] = None,
    conductivity: Annotated[float | None, typer.Option(min=0, help="Of real ground, in S/m.")] = None,
) -> None:
    from antrange_cli._prediction import predict_two_ray

    lengths = {"--distance": distance, "--tx-height": tx_height, "--rx-height": rx_height}
    predict_two_ray(str(context.info_name), lengths, polarization, frequencies, permittivity, conductivity)


@predict_app.command("map")
def _predict_map(
    room: Annotated[
        Path, typer.Argument(metavar="ROOM", help="A room file (TOML), or small-chamber for the example.")
    ],
    out: OutFolder,
    frequencies: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="300MHz,600MHz or START:STOP:STEP. Default: the file's."),
    ] = None,
) -> None:
    """Trace rays in a chamber, and map its deviation from theory."""
    from antrange_cli._chamber import predict_room

    predict_room(room, out, frequencies)


@predict_app.command("sphere")
def _predict_sphere(
    frequencies: Annotated[str, typer.Option(metavar="LIST", help="30MHz,35MHz or START:STOP:STEP.")],
    out: OutFolder,
    diameter: Annotated[str, typer.Option(metavar="M", help="Of the sphere.")] = "15cm",
    gap: Annotated[str, typer.Option(metavar="M", help="Between its halves.")] = "10mm",
    grid: Annotated[str, typer.Option(metavar="RxM", help="Rings and meridians of a half.")] = "7x36",
    heights: Annotated[str, typer.Option(metavar="LIST", help="For the factor's change over metal.")] = "1,3",
    height_grid: Annotated[str, typer.Option(metavar="RxM", help="The grid for that change.")] = "4x12",
    distance: Annotated[str, typer.Option(metavar="M", help="For the site attenuation.")] = "3",
    tx_height: Annotated[str, typer.Option(metavar="M", help="For the site attenuation.")] = "3",
) -> None:
    """A spherical dipole's antenna factor, pattern and site attenuation. Needs the extra nec."""
    from antrange_cli._sphere import predict_sphere

    lengths = {"--diameter": diameter, "--gap": gap, "--distance": distance, "--tx-height": tx_height}
    predict_sphere(frequencies, out, lengths, heights, grid, height_grid)


class _ToStandardError(logging.Handler):
    """Looks up sys.stderr each time, since a progress bar redirects it."""

    def emit(self, record: logging.LogRecord) -> None:
        print(
            f"{'warning' if record.levelno > logging.INFO else 'note'}: {self.format(record)}",
            file=sys.stderr,
        )


_HANDLER = _ToStandardError()


def main(arguments: list[str] | None = None) -> None:
    """Exit 0 on success, 2 on bad input, 1 on a failed run."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A Windows code page cannot hold every name.
            stream.reconfigure(errors="backslashreplace")
    for name in ("antrange", "antrange_drivers", "antrange_sequences", "antrange_cli"):
        logging.getLogger(name).setLevel(logging.INFO)
        logging.getLogger(name).addHandler(_HANDLER)
    try:
        app(arguments, prog_name="antrange")
    except (InputError, RunFailed) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:  # Even asking whether a path exists can fail, as in a folder that is not ours.
        if error.filename is None:
            raise
        print(f"error: {error.filename}: {error.strerror}", file=sys.stderr)
        sys.exit(2)
