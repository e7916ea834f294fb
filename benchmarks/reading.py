"""What reading a night's sweep costs: a Touchstone file beside scikit-rf's bare parser, and a long table."""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
from skrf.io.touchstone import Touchstone

from antrange._files.scans.distance_data import read_distance_data
from antrange._files.touchstone import read_touchstone

DISTANCES, FREQUENCIES = 395, 1601


def least_seconds(work: Callable[[], object], repeats: int) -> float:
    times_s = []
    for _ in range(repeats):
        start_s = time.process_time()
        work()
        times_s.append(time.process_time() - start_s)
    return min(times_s)


def measure(folder: Path) -> None:
    generator = np.random.default_rng(0)
    frequency_hz = np.tile(np.linspace(1e9, 18e9, FREQUENCIES), DISTANCES)
    distance_m = np.repeat(0.06 + 0.01 * np.arange(DISTANCES), FREQUENCIES)
    rows = np.c_[distance_m, frequency_hz, generator.uniform(-0.3, 0.3, (len(distance_m), 8))]

    trace = folder / "1m.s2p"
    np.savetxt(trace, rows[:FREQUENCIES, 1:], "%.9e", header="Hz S RI R 50")
    own_s = least_seconds(lambda: read_touchstone(trace), 40)
    bare_s = least_seconds(lambda: Touchstone(trace), 40)
    print(
        f"Touchstone, {FREQUENCIES} points: {1e3 * own_s:.1f} ms, {own_s / bare_s:.2f} times the bare parser"
    )

    table = folder / "long.csv"
    parts = [f"s{ports}_{part}" for ports in (11, 21, 12, 22) for part in ("re", "im")]
    np.savetxt(table, rows, "%.6e", ",", header=",".join(["distance_m", "frequency_hz", *parts]), comments="")
    table_s = least_seconds(lambda: read_distance_data(table), 2)
    tracemalloc.start()
    read_distance_data(table)
    peak, size = tracemalloc.get_traced_memory()[1], table.stat().st_size
    print(
        f"Long table, {DISTANCES} x {FREQUENCIES}, {size / 1e6:.0f} MB: {table_s:.1f} s, "
        f"at most {peak / 1e6:.0f} MB in memory, {peak / size:.1f} times the file"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        measure(Path(scratch))
