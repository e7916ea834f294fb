"""Whether faults, or a kill and a `resume`, change a run's gains; on every analyzer and rail controller.

The checks are in tests/support/trials.py. A trial that fails keeps its folder.
"""

import argparse
import faulthandler
import multiprocessing
import os
import shutil
import sys
import tempfile
import traceback
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support import trials

HUNG_AFTER_S = 300


def attempt(kind: str, seed: int, scratch: Path) -> dict[str, float] | None:
    # 4 analyzers, 7 controllers and 5 moments share no factor, so the seeds go through their pairings.
    models = [names[seed % len(names)] for names in (trials.ANALYZERS, trials.CONTROLLERS)]
    moment = [trials.KILL_MOMENTS[seed % len(trials.KILL_MOMENTS)]] if kind == "kill" else []
    folder, name = scratch / f"{kind}-{seed}", " ".join([kind, str(seed), *models, *moment])
    faulthandler.dump_traceback_later(HUNG_AFTER_S, exit=True)
    try:
        trial = trials.kill_trial if kind == "kill" else trials.fault_trial
        figures = trial(folder, scratch / "clean" / "run", *models, seed, *moment)
    except Exception:
        print(f"{name}: FAILED, see {folder}\n{traceback.format_exc(limit=-2)[-1500:]}", flush=True)
        return None
    finally:
        faulthandler.cancel_dump_traceback_later()
    shutil.rmtree(folder)
    print(f"{name}: " + ", ".join(f"{key} {value:.3g}" for key, value in figures.items()), flush=True)
    return figures


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=50, help="how many runs with faults")
    parser.add_argument("--kills", type=int, default=50, help="how many runs to kill")
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=3, help="trials at once; they mostly wait for time-outs")
    options = parser.parse_args()
    scratch = Path(tempfile.mkdtemp(prefix="antrange-soak-"))
    trials.clean_trial(scratch / "clean")
    with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn")) as pool:
        started = [
            pool.submit(attempt, kind, options.first_seed + index, scratch)
            for kind, count in (("fault", options.faults), ("kill", options.kills))
            for index in range(count)
        ]
        passed = [figures for future in started if (figures := future.result())]
    print(f"\n{len(passed)} of {len(started)} trials passed")
    for key in ("faults", "recoveries", "killed"):
        print(f"{key}: {sum(figures.get(key, 0) for figures in passed)}")
    if passed:
        print(f"worst gain against the clean run: {max(figures['gain_db'] for figures in passed):.4f} dB")
        print(f"worst trace against the noiseless value: {max(figures['trace'] for figures in passed):.1%}")
    if len(passed) < len(started):
        return 1
    shutil.rmtree(scratch)
    return 0


if __name__ == "__main__":
    sys.exit(main())
