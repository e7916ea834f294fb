"""Error and coverage of the default gain analysis over seeded random antennas.

    python scripts/gain_monte_carlo.py [--trials 12] [--first-seed 1000]

Each trial draws three antennas, a height, a rail, a step and the noise. "Covered" is the share of results
whose error lies within U. The last column first adds the analyzer, connector and cable errors that the budget
assumes, at their default sizes, so it should come out near 95 % or above.
"""

import argparse
import logging
import sys
from pathlib import Path

import numpy as np

from antrange import Sweep, analyze_gain
from antrange._gain.sparse import sparse_distances
from antrange_simulators._monte_carlo import random_trial

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.model_antennas import clean_range, with_assumed_errors, with_errors, without_phase

KINDS = ("log-periodic", "horn", "simulator")
CASES = [(kind, plan) for kind in KINDS for plan in ("dense", "magnitude only", "30 distances")]


def draw(kind: str, plan: str, seed: int) -> tuple[list[Sweep], dict, float | None]:
    rng = np.random.default_rng([seed, 1])
    height_m = None if rng.random() < 0.25 else rng.uniform(1.0, 3.0)
    frequency_hz = np.linspace(1e9, 3e9, 5) if kind == "log-periodic" else np.linspace(1e9, 18e9, 9)
    stop_m = rng.uniform(2.5, 5.0)
    distance_m = np.arange(0.1, stop_m, rng.choice([0.01, 0.02, 0.03]))
    if plan == "30 distances":
        distance_m = sparse_distances(stop_m / 16, stop_m, 30, frequency_hz, height_m)
    floor_db, position_m = rng.uniform(-100, -75), rng.uniform(5e-5, 4e-4)
    if kind == "simulator":
        options = {"noise_floor_db": floor_db, "position_error_m": position_m, "elliptical": plan == "rolled"}
        trial = random_trial(seed, frequency_hz, distance_m, height_m=height_m, **options)
        sweeps = [Sweep(s.tx, s.rx, distance_m, frequency_hz, s.s, s.roll_deg) for s in trial.sweeps]
        truth = trial.realized_gain_dbi
    else:
        sweeps, truth = clean_range(kind, seed, frequency_hz, distance_m, height_m)
        sweeps = with_errors(sweeps, seed, floor_db, position_m=position_m, cable_db=rng.uniform(0, 0.01))
    stated_m = height_m and height_m + rng.uniform(-0.02, 0.02)
    return without_phase(sweeps) if plan == "magnitude only" else sweeps, truth, stated_m


def outcome(sweeps: list[Sweep], truth: dict, height_m: float | None) -> np.ndarray:
    """Rows of (error, U)."""
    antennas = analyze_gain(sweeps, aperture_m=0.3, height_m=height_m).antennas
    return np.hstack(
        [[a.realized_gain_dbi - truth[n], a.expanded_uncertainty_db] for n, a in antennas.items()]
    ).T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--trials", type=int, default=12)
    parser.add_argument("--first-seed", type=int, default=1000)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    print(
        "| Antennas | Sweep | Results | Rms (dB) | Worst (dB) | Median U (dB) | Covered | With assumed errors |"
    )
    print("|---|---|---|---|---|---|---|---|")
    for kind, plan in [*CASES, ("simulator", "rolled")]:
        plain, spoilt = [], []
        for seed in range(arguments.first_seed, arguments.first_seed + arguments.trials):
            sweeps, truth, height_m = draw(kind, plan, seed)
            plain.append(outcome(sweeps, truth, height_m))
            spoilt.append(outcome(with_assumed_errors(sweeps, seed), truth, height_m))
        (error, bound), (wider, wider_bound) = np.abs(np.vstack(plain).T), np.abs(np.vstack(spoilt).T)
        print(
            f"| {kind} | {plan} | {len(error)} | {np.sqrt(np.nanmean(error**2)):.3f} | {np.nanmax(error):.2f} | "
            f"{np.nanmedian(bound):.2f} | {np.mean(error <= bound):.1%} | {np.mean(wider <= wider_bound):.1%} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
