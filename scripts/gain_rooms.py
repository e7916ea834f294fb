"""Error and coverage of the default fit in computed rooms.

    python scripts/gain_rooms.py FOLDER [--seeds 1 2 3 4 5]

FOLDER holds `rooms.py`, the generator among the reference data.
"""

import argparse
import importlib
import logging
import sys

import numpy as np

from antrange import Sweep, analyze_gain

DRIFT = {"effects": ("floor", "flex"), "drift_db": 0.3}
CASES = [
    *((lining, lining, {}, (None, 1, 3)) for lining in ("pyramids", "hybrid", "bare")),
    ("floor, with 0.3 dB of drift", "hybrid", DRIFT, (None,)),
    (
        "floor, 35 frequencies to 18 GHz",
        "hybrid",
        {"effects": ("floor", "flex"), "band": (1, 18, 35)},
        (None,),
    ),
    ("bare, 11 frequencies", "bare", {"band": (1, 6, 11)}, (None,)),
]


def outcome(made: tuple, at_m: int | None) -> np.ndarray:
    """The errors and their U."""
    distance_m, frequency_hz, data, truth, room = made
    sweeps = [
        Sweep(p[0], p[2], distance_m, frequency_hz, s, time_s=room.get("time_s")) for p, s in data.items()
    ]
    antennas = analyze_gain(sweeps, aperture_m=0.3, height_m=room["height_m"], at_distance_m=at_m).antennas
    truth = room["at"][at_m] if at_m else truth
    return np.hstack(
        [[abs(a.realized_gain_dbi - truth[n]), a.expanded_uncertainty_db] for n, a in antennas.items()]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder")
    parser.add_argument("--seeds", type=int, nargs="+", default=range(1, 6))
    arguments = parser.parse_args()
    sys.path.insert(0, arguments.folder)
    rooms = importlib.import_module("rooms")
    logging.disable(logging.WARNING)
    print("| Room | Gain at | Worst (dB) | Rms of the worst seed (dB) | Median U (dB) | Covered |")
    print("|---|---|---|---|---|---|")
    for name, lining, options, distances_m in CASES:
        made = [rooms.make(seed, lining, **options) for seed in arguments.seeds]
        for at_m in distances_m:
            error_db, bound_db = np.stack([outcome(each, at_m) for each in made], axis=1)
            print(
                f"| {name} | {f'{at_m} m' if at_m else 'far field'} | {error_db.max():.3f} | "
                f"{np.sqrt(np.mean(error_db**2, axis=1)).max():.3f} | {np.median(bound_db):.3f} | "
                f"{np.mean(error_db <= bound_db):.1%} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
