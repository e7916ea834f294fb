"""Small runs on simulated instruments, through the real command line."""

import contextlib
import csv
import io
import subprocess
import sys
import time
from dataclasses import dataclass

import numpy as np
import tomli_w

from antrange import InputError
from antrange_cli import main
from antrange_cli._bench.simulation import bench_tables
from antrange_sequences._running.control import read_status

PAIRS = [{"tx": "A", "rx": "B"}, {"tx": "A", "rx": "C"}, {"tx": "B", "rx": "C"}]
SMALL_RECIPE = {
    "aperture_m": 0.3,
    "sweep": {"start_hz": "2 GHz", "stop_hz": "5 GHz", "points": 13, "power_dbm": 0},
    "distance": {"start_m": 0.3, "stop_m": 3.0, "count": 14},
    "pair": PAIRS,
}
SMALL_POINTS = 42


@dataclass
class Outcome:
    code: int
    out: str
    err: str


def antrange(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as exit_:
            return Outcome(exit_.code, out.getvalue(), err.getvalue())
    raise AssertionError("the command line always exits")


def spawn(*arguments, **options):
    options = {
        "stdin": subprocess.DEVNULL,
        "stdout": subprocess.DEVNULL,
        "stderr": subprocess.DEVNULL,
    } | options
    return subprocess.Popen([sys.executable, "-m", "antrange_cli", *map(str, arguments)], **options)


def wait_until(condition, process=None):
    """pytest-timeout bounds this."""
    while not condition():
        assert process is None or process.poll() is None, "the process ended too early"
        time.sleep(0.02)


def status_of(folder):
    try:
        return read_status(folder)
    except InputError:
        return None


def wait_for_status(folder, condition, process=None):
    wait_until(lambda: (status := status_of(folder)) and condition(status), process)


def merged(tables, changes):
    """Nested tables are merged, and None removes a key."""
    result = dict(tables)
    for key, value in changes.items():
        if value is None:
            result.pop(key, None)
        else:
            result[key] = merged(result.get(key, {}), value) if isinstance(value, dict) else value
    return result


def write_toml(path, tables, /, **changes):
    path.write_text(tomli_w.dumps(merged(tables, changes)), encoding="utf-8")
    return path


def write_job(folder, sim, recipe=None, bench=None, base=SMALL_RECIPE):
    """The arguments RECIPE --bench BENCH."""
    recipe_path = write_toml(folder / "recipe.toml", base, **(recipe or {}))
    return [recipe_path, "--bench", write_toml(folder / "bench.toml", bench_tables(sim), **(bench or {}))]


def read_rows(path):
    with path.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


def differences(path, other, column="realized_gain_dbi"):
    """Row by row of `path`, its value less that of the same antenna and frequency in `other`."""
    expected = {(row["antenna"], round(float(row["frequency_hz"]))): row for row in read_rows(other)}
    return np.array(
        [
            float(row[column]) - float(expected[row["antenna"], round(float(row["frequency_hz"]))][column])
            for row in read_rows(path)
        ]
    )


def errors_db(folder, column="realized_gain_dbi"):
    return differences(folder / "gain.csv", folder / "truth.csv", column)
