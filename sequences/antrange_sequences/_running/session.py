"""Starting and resuming runs: the folder, its locks and the sequencer's outcome."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from antrange._errors import InputError, RunFailed
from antrange._store.schema import FILE_NAME, timestamp
from antrange._store.writer import RunWriter, StoreError
from antrange._version import __version__
from antrange_sequences._planning.job import Job
from antrange_sequences._planning.steps import Calibrate, Step, count_points, step_from_dict, step_to_dict
from antrange_sequences._planning.timing import walk
from antrange_sequences._results import analyze_run
from antrange_sequences._running.control import owning_instruments, owning_run
from antrange_sequences._running.journal import Journal
from antrange_sequences._running.observer import Observer
from antrange_sequences._running.operator import Operator
from antrange_sequences._running.rig import Rig
from antrange_sequences._running.sequencer import Sequencer


@dataclass(frozen=True)
class Crew:
    """Who attends a run. `conclude` turns its folder into results."""

    operator: Operator
    observers: Sequence[Observer] = ()
    conclude: Callable[[Path], None] = field(default=analyze_run)


def start_run(job: Job, steps: list[Step], folder: Path, crew: Crew, **facts: Any) -> None:
    rig = rig_for(job, steps)
    files = job.recipe.copies("recipe") | job.bench.copies("bench")
    if calibration := job.saved_calibration():
        files["calibration"] = calibration.to_json().encode()
    facts |= {
        "state": "running",
        "started": timestamp(),
        "software": __version__,
        "simulated": job.bench.model.simulation is not None,
        "points_total": count_points(steps),
        "frequency_hz": job.recipe.model.sweep.frequency_hz.tolist(),
        "recipe_path": job.recipe.path and str(job.recipe.path.resolve()),
        "bench_path": job.bench.path and str(job.bench.path.resolve()),
    }
    is_new = not folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make this folder: {error.strerror or error}") from error
    with owning_instruments(rig.addresses), owning_run(folder):
        if (folder / FILE_NAME).exists():
            raise InputError(f"{folder} already holds a run; choose another --out, or use `antrange resume`")
        try:
            store = RunWriter.create(folder, facts, files, map(step_to_dict, steps))
        except StoreError as error:
            raise InputError(str(error)) from error
        with store:
            sequencer, message = _drive(job, steps, rig, store, crew)
        if not sequencer.has_connected:
            (folder / FILE_NAME).unlink()  # It is empty, and would only block the next try.
    if is_new and not sequencer.has_connected:
        with suppress(OSError):
            (folder / ".lock").unlink(missing_ok=True)
            folder.rmdir()
    _raise_unless_finished(sequencer, message)


def resume_run(job: Job, folder: Path, crew: Crew) -> None:
    """`job` is the run's own, though it may reach the instruments at other addresses."""
    with owning_run(folder), RunWriter(folder) as store:
        steps = [step_from_dict(step) for step in store.steps()]
        if store.last_step() == len(steps) - 1:
            crew.conclude(folder)
            store.set_facts(state="finished", message="")
            return
        rig = rig_for(job, steps)
        with owning_instruments(rig.addresses):
            store.add_event("resumed", f"Resumed after {store.count_points()} points.")
            sequencer, message = _drive(job, steps, rig, store, crew)
    _raise_unless_finished(sequencer, message)


def rig_for(job: Job, steps: list[Step]) -> Rig:
    keys = {key: None for step in steps if not isinstance(step, Calibrate) for key in step.position}
    return Rig(job.bench, keys)


def _drive(job: Job, steps: list[Step], rig: Rig, store: RunWriter, crew: Crew) -> tuple[Sequencer, str]:
    durations_s = [seconds / rig.clock.speed for seconds in walk(rig.bench, job.recipe.model.sweep, steps)]
    journal = Journal(store, crew.observers, durations_s)
    sequencer = Sequencer(job, steps, rig, journal, crew.operator, lambda: crew.conclude(store.folder))
    sequencer.run()
    return sequencer, journal.message


def _raise_unless_finished(sequencer: Sequencer, message: str) -> None:
    if sequencer.state == "finished":
        return
    if sequencer.state == "failed" and not sequencer.has_connected:
        raise InputError(message) from sequencer.error
    raise RunFailed(f"{sequencer.state}{': ' if message else ''}{message}") from sequencer.error
