"""Error and coverage on folders that hold a sweeps.toml and a truth.csv.

python scripts/gain_reference_sets.py FOLDER...
"""

import csv
import sys
from pathlib import Path

import numpy as np

from antrange._files.paths import beside
from antrange._gain.analysis import analyze_gain
from antrange._gain.sweeps_file import load_sweeps


def compare(folder: Path, fit: str) -> tuple[np.ndarray, np.ndarray]:
    settings, sweeps = load_sweeps(path := folder / "sweeps.toml")
    result = analyze_gain(sweeps, settings.model_copy(update={"fit": fit}), beside(path))
    found = []
    for row in csv.DictReader((folder / "truth.csv").read_text(encoding="utf-8").splitlines()):
        antenna = result.antennas[row["antenna"]]
        index = np.argmin(np.abs(result.frequency_hz - float(row["frequency_hz"])))
        error_db = antenna.realized_gain_dbi[index] - float(row["realized_gain_dbi"])
        found.append((abs(error_db), antenna.expanded_uncertainty_db[index]))
    error_db, bound_db = np.array(found).T
    return error_db, bound_db


def main() -> None:
    print("| Set | Worst (dB) | Next worst (dB) | Rms (dB) | Median U (dB) | Covered | Cubic, worst (dB) |")
    print("|---|---|---|---|---|---|---|")
    for folder in map(Path, sys.argv[1:]):
        error_db, bound_db = compare(folder, "auto")
        next_worst, worst = np.sort(error_db)[-2:]
        print(
            f"| `{folder.name}` | {worst:.3f} | {next_worst:.3f} | {np.sqrt(np.mean(error_db**2)):.3f} | "
            f"{np.median(bound_db):.3f} | {np.mean(error_db <= bound_db):.0%} | "
            f"{compare(folder, 'cubic')[0].max():.2f} |"
        )


if __name__ == "__main__":
    main()
