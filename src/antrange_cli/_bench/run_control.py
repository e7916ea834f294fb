"""Commands that look at a run, or steer it, from outside."""

import json
import logging
from dataclasses import asdict
from pathlib import Path

from antrange._errors import InputError
from antrange._store.heartbeat import foreign_heartbeat
from antrange._store.reader import RunReader
from antrange_sequences._running.control import RunRequests, is_running, read_status
from antrange_sequences._watching.observer import END_STATES

_log = logging.getLogger(__name__)


def print_status(folder: Path, as_json: bool) -> None:
    status = read_status(folder)
    if as_json:
        print(json.dumps(asdict(status)))
        return
    more = f" planned so far (at most {status.points_at_most})" if status.points_at_most else ""
    print(
        f"{status.state}{' (simulated)' if status.simulated else ''}: "
        f"{status.points_done} of {status.points_total} points{more}, {status.recoveries} recoveries"
    )
    if status.message:
        print(status.message)


def stop(folder: Path | None, bench: Path | None) -> None:
    """Ask a live run to stop. Where no process is left to do it, make the bench safe from here."""
    if (folder is None) == (bench is None):
        raise InputError("give either a run's folder, or --bench BENCH")
    if folder and not _was_left_unsafe(folder):
        steer(folder, "stop")
        return
    # Slow to load, and a live run's stop must not wait for them.
    from antrange_sequences._jobs.job import load_bench
    from antrange_sequences._running.safety.after_kill import make_bench_safe, make_run_safe, on_another_pc

    if bench:
        print(make_bench_safe(load_bench(bench)))
    elif folder and (other := foreign_heartbeat(folder)):
        RunRequests(folder).post("stop")  # It may be alive behind a sync that lags.
        raise on_another_pc(other.host)
    elif folder:
        print(make_run_safe(folder))


def _was_left_unsafe(folder: Path) -> bool:
    state = read_status(folder).state
    if state not in END_STATES or foreign_heartbeat(folder) or is_running(folder):
        return state == "interrupted"
    with RunReader(folder) as run:
        return bool(run.fact("left_unsafe"))


def steer(folder: Path, request: str) -> None:
    state, run_requests = read_status(folder).state, RunRequests(folder)
    if state in (*END_STATES, "interrupted"):
        advice = "" if state == "finished" else "; `antrange resume` goes on with it"
        raise InputError(f"{folder}: no process is driving this run, which is {state}{advice}")
    try:
        if request != "continue":
            run_requests.post(request)
        # Ending a pause must not also confirm a step that nobody has carried out.
        elif not run_requests.take("pause"):
            if state != "waiting":
                raise InputError(f"{folder}: the run is {state}, and is not waiting for anything")
            run_requests.post(request)
    except OSError as error:
        raise InputError(f"{folder}: cannot write to it: {error.strerror}") from error
    if other := foreign_heartbeat(folder):
        _log.warning(
            "the PC %s drives this run, and will act only when the request reaches it, which through a synced "
            "folder can take minutes. Check with `antrange status` before anyone goes near the bench",
            other.host,
        )
