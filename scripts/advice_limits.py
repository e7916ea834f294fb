"""The error and U of the default fit to either side of each limit that `antrange check` warns of.

    python scripts/advice_limits.py

Each line is one case, over the nine model antennas of three seeds.
"""

import logging
import sys
from pathlib import Path

import numpy as np

from antrange import analyze_gain
from antrange._gain.inputs.advice import advise

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.model_antennas import clean_range, with_errors


def show(title, kind, frequency_hz, distance_m, height_m=None, aperture_m=None):
    errors_db, expanded_db = [], []
    for seed in range(3):
        sweeps, truth = clean_range(kind, seed, frequency_hz, distance_m, height_m)
        result = analyze_gain(with_errors(sweeps, seed), height_m=height_m, aperture_m=aperture_m)
        errors_db += [result.antennas[name].realized_gain_dbi - truth[name] for name in truth]
        expanded_db += [result.antennas[name].expanded_uncertainty_db for name in truth]
    for one_hz, error_db, u_db in zip(
        frequency_hz, np.transpose(errors_db), np.transpose(expanded_db), strict=True
    ):
        warned = any(advice.is_warning for advice in advise(result.settings, np.array([one_hz]), distance_m))
        print(
            f"{title:24} {one_hz / 1e6:6.0f} MHz  rms {np.sqrt(np.mean(error_db**2)):5.2f} dB  "
            f"median U {np.median(u_db):5.2f} dB  {'warned' * warned}"
        )


def main():
    logging.disable(logging.WARNING)
    for lowest_hz in (30e6, 75e6, 150e6):
        show("4 m rail", "lpda", lowest_hz * np.array([1, 1.25, 1.6, 2]), np.arange(0.3, 4.001, 0.05))
    for height_m in (0.5, 0.8, 1.2):
        distance_m = np.arange(0.1, 4.001, 0.03)
        show(f"{height_m} m over metal", "lpda", np.array([1e9, 1.5e9, 2e9, 3e9]), distance_m, height_m)
    for start_m in (0.5, 1.0, 1.5, 2.0, 2.6):
        show(f"{start_m} to 4 m", "horn", np.array([1e9, 4e9]), np.linspace(start_m, 4, 120), aperture_m=0.3)
    for stop_m in (0.7, 1.5, 3.0):
        frequency_hz = np.array([1e9, 6e9, 10e9, 14e9, 18e9])
        show(
            f"0.3 m horns to {stop_m} m", "horn", frequency_hz, np.linspace(0.1, stop_m, 120), aperture_m=0.3
        )


if __name__ == "__main__":
    main()
