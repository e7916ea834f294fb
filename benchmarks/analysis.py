"""Time and memory of the gain analysis: python benchmarks/analysis.py [--skip-large]

Three horn pairs, 395 distances over a metal floor, and 1601 frequencies; then ten times the frequencies.
"""

import argparse
import sys
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from antrange import Sweep, analyze_gain
from antrange_simulators._monte_carlo import random_trial

APERTURE_M = 0.3


def make_sweeps(count: int) -> list[Sweep]:
    trial = random_trial(1, np.linspace(1e9, 18e9, count), np.arange(6, 401) / 100)
    return [Sweep(each.tx, each.rx, trial.distance_m, trial.frequency_hz, each.s) for each in trial.sweeps]


def tenfold(sweep: Sweep) -> Sweep:
    """Each frequency ten times over, a hertz apart: the same work for each, without a long simulation."""
    frequency_hz = (sweep.frequency_hz[:, None] + np.arange(10)).ravel()
    return replace(sweep, frequency_hz=frequency_hz, s=np.repeat(sweep.s, 10, axis=1))


def polyfit_loop(sweeps: list[Sweep]) -> None:
    """The cubic alone, with no uncertainty, checks or solution."""
    for sweep in sweeps:
        distance_m = sweep.distance_m
        for index, frequency_hz in enumerate(sweep.frequency_hz):
            fresnel_m = APERTURE_M**2 * frequency_hz / 299_792_458
            rows = (distance_m >= 0.2 * fresnel_m) & (distance_m <= 2 * fresnel_m)
            power = np.abs(sweep.s[rows, index, 1, 0] * distance_m[rows]) ** 2
            np.polyfit(1 / distance_m[rows], power, 3)


def seconds(work: Callable[[], object], repeats: int = 1) -> tuple[float, float]:
    """The least wall time, and the least processor time."""
    times = []
    for _ in range(repeats):
        wall, processor = time.perf_counter(), time.process_time()
        work()
        times.append((time.perf_counter() - wall, time.process_time() - processor))
    return min(wall for wall, _ in times), min(processor for _, processor in times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--skip-large", action="store_true", help="leave out the run that needs 2 GB")
    arguments = parser.parse_args()
    sweeps = make_sweeps(1601)

    def analyze(these: list[Sweep], fit: str) -> Callable[[], object]:
        return lambda: analyze_gain(these, aperture_m=APERTURE_M, height_m=2.0, fit=fit)

    auto = seconds(analyze(sweeps, "auto"))
    print(f"auto, 3 x 395 x 1601: {auto[0]:.2f} s ({auto[1]:.2f} s of processor time)")
    cubic, loop = seconds(analyze(sweeps, "cubic"), 5), seconds(lambda: polyfit_loop(sweeps), 5)
    print(
        f"cubic, whole analysis: {cubic[0]:.3f} s; polyfit loop: {loop[0]:.3f} s; ratio {cubic[0] / loop[0]:.2f}"
    )
    tracemalloc.start()
    analyze(sweeps, "auto")()
    working_mb, data_mb = tracemalloc.get_traced_memory()[1] / 1e6, sum(s.s.nbytes for s in sweeps) / 1e6
    tracemalloc.stop()
    print(f"memory: {working_mb:.0f} MB at most, beside {data_mb:.0f} MB of sweeps")
    if sys.platform == "linux":
        import resource

        print(f"peak of the whole process: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB")
    if not arguments.skip_large:
        large = seconds(analyze([tenfold(sweep) for sweep in sweeps], "auto"))
        print(f"auto, 16010 frequencies: {large[0]:.1f} s; {large[1] / auto[1]:.1f} times the processor time")


if __name__ == "__main__":
    main()
