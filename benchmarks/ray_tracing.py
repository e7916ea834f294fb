"""The ray tracer's speed on the example room, and, with the extra `nec`, its distance from NEC-2."""

import importlib.util
import itertools
import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np

from antrange._chamber.site_map.prediction import load_room, predict_map
from antrange_sequences._shipped import RECIPES


def time_map(label: str, **changes: object) -> None:
    room, locate = load_room(RECIPES / "rooms" / "small-chamber.toml")
    whole_floor = {"step_m": 0.1, "margin_m": 0.0, "clearance_m": 0.05}
    band = {"frequencies_hz": np.linspace(100e6, 1e9, 100).tolist()}
    settings = room.map.model_copy(update=whole_floor | band | changes)
    start_s, start_cpu_s = time.perf_counter(), time.process_time()
    site = predict_map(room, settings, locate)
    wall_s, cpu_s = time.perf_counter() - start_s, time.process_time() - start_cpu_s
    tracemalloc.start()
    predict_map(room, settings, locate)
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    points = sum(len(one.x_m) for one in site.planes)
    print(
        f"{label}: {points} points x 100 frequencies to order {room.order} in {wall_s:.1f} s "
        f"({cpu_s:.1f} s of processor time), {peak_mb:.0f} MB"
    )


def compare_with_nec() -> None:
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
    from support.rooms import against_nec_db

    places_m = list(itertools.product(np.arange(1, 4.1, 0.5), np.arange(-2, 2.1, 0.5), (1, 3)))
    for megahertz, near_field in itertools.product((100, 300, 600, 1000), (True, False)):
        errors_db = np.abs(
            [
                against_nec_db(megahertz * 1e6, polarization, wall, places_m, near_field)
                for polarization, wall in itertools.product("HV", ("x_max", "y_max"))
            ]
        )
        print(
            f"NEC-2, {megahertz} MHz, near_field {near_field}: median {np.median(errors_db):.3f} dB, worst "
            f"{errors_db.max():.2f} dB, {np.mean(errors_db <= 0.5):.0%} of {errors_db.size} within 0.5 dB"
        )


if __name__ == "__main__":
    time_map("One map", heights_m=[1.0], polarizations=["V"], near_field=False)
    time_map("Two heights, both polarizations", near_field=False)
    time_map("The same with the near field", near_field=True)
    if importlib.util.find_spec("PyNEC"):
        compare_with_nec()
