"""Whether stopping at a target uncertainty spoils the coverage of U, over seeded random antennas and rooms.

    python scripts/stopping_monte_carlo.py [--trials 10] [--first-seed 5000] [--every-distance]

Each trial draws three antennas, a rail, the noise, a drift and a target, and measures as the stages ask. No
model is the estimator's. "Covered" is the share of results whose error lies within U, once the analyzer,
connector and cable errors that the budget assumes have been added. "By measured terms" adds none of those, and
counts no assumed term in U. `--every-distance` measures the whole grid instead, for comparison.
"""

import argparse
import logging
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.staged_trials import KINDS, Outcome, run_trial


def row(name: str, outcomes: list[Outcome]) -> str:
    counts = [count for outcome in outcomes for count in outcome.counts]
    reached = np.mean([stop == "REACHED" for outcome in outcomes for stop in outcome.stops])
    error, covered, by_measured = (
        np.concatenate([getattr(outcome, key) for outcome in outcomes])
        for key in ("error_db", "is_covered", "is_covered_by_measured")
    )
    return (
        f"| {name} | {len(error)} | {np.median(counts):.0f} ({min(counts)} to {max(counts)}) | {reached:.0%} | "
        f"{np.sqrt(np.nanmean(error**2)):.3f} | {covered.mean():.1%} | {by_measured.mean():.1%} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--trials", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=5000)
    parser.add_argument("--every-distance", action="store_true")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    print("| Case | Results | Distances a pair | Reached | Rms (dB) | Covered | By measured terms |")
    print("|---|---|---|---|---|---|---|")
    seeds, everything = range(arguments.first_seed, arguments.first_seed + arguments.trials), []
    for kind in KINDS:
        outcomes = [run_trial(kind, seed, arguments.every_distance) for seed in seeds]
        everything += outcomes
        print(row(kind, outcomes), flush=True)
    print(row("all", everything))


if __name__ == "__main__":
    main()
