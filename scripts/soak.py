"""Seeded faults and kills in every state of a run, judged by the simulator's truth.

The rules are in tests/support/soak/judge.py. A trial with a finding keeps its folder, with its story.txt.
"""

import argparse
import os
import re
import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.soak.trial import Verdict, safety_trial


def attempt(seed: int, scratch: Path, first_keys: bool) -> Verdict:
    folder = scratch / str(seed)
    verdict = safety_trial(folder, seed, first_keys=first_keys)
    outcome = "finished" if verdict.finished else "NOT FINISHED"
    lines = [
        f"{seed} ({verdict.bench}): {len(verdict.blows)} struck, {len(verdict.refusals)} refusals, {outcome}"
    ]
    first_of_each = {finding.rule: finding for finding in reversed(verdict.violations)}
    lines += [f"    VIOLATION, {rule}: {it.text}, at {it.time_s:.1f} s" for rule, it in first_of_each.items()]
    print("\n".join(lines), flush=True)
    if verdict.finished and not verdict.findings:
        shutil.rmtree(folder)
    return verdict


def tally(title: str, things: Iterable[str]) -> None:
    counts = Counter(things).most_common()
    print(f"{title}: {', '.join(f'{name} {count}' for name, count in counts) or 'none'}")


def summarize(verdicts: list[Verdict]) -> None:
    blows = [blow for verdict in verdicts for blow in verdict.blows]
    print(f"\n{len(blows)} faults and kills struck in {len(verdicts)} runs")
    tally("by kind", (kind for kind, _ in blows))
    tally("by state", (state for _, state in blows))
    print(f"finished: {sum(it.finished for it in verdicts)}, with {sum(it.points for it in verdicts)} points")
    print(f"ends: {sum(it.ends for it in verdicts)}")
    refusals = [re.sub(r"\S*[\d/]\S*", "#", words)[:70] for it in verdicts for words in it.refusals]
    tally(f"{len(refusals)} refusals, each followed by a new start", (f"\n    {words}" for words in refusals))
    print(
        f"ends with RF on, the analyzer out of reach, and a warning: {sum(it.warned_ends for it in verdicts)}"
    )
    unseen = [{f"{it.unseen} ({it.rule})" for it in verdict.findings if it.unseen} for verdict in verdicts]
    tally("runs harmed by what no instrument shows", (cause for causes in unseen for cause in causes))
    tally("runs with violations", (rule for it in verdicts for rule in {one.rule for one in it.violations}))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=130, help="each meets up to 12 faults and kills")
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--seeds", type=int, nargs="+", help="these runs alone")
    parser.add_argument("--jobs", type=int, default=4, help="runs at once; they often wait for time-outs")
    parser.add_argument("--first-keys", action="store_true", help="write files that release 0.1.0 can read")
    options = parser.parse_args()
    seeds = options.seeds or range(options.first_seed, options.first_seed + options.runs)
    scratch = Path(tempfile.mkdtemp(prefix="antrange-soak-"))
    with ProcessPoolExecutor(options.jobs) as pool:
        started = [pool.submit(attempt, seed, scratch, options.first_keys) for seed in seeds]
        verdicts = [future.result() for future in started]
    summarize(verdicts)
    if any(scratch.iterdir()):
        print(f"see {scratch}")
    else:
        scratch.rmdir()
    return int(any(verdict.violations for verdict in verdicts))


if __name__ == "__main__":
    sys.exit(main())
