"""A run as other processes see it: its lock, its status, and the requests that they leave for it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from antrange._errors import InputError
from antrange._store.reader import RunReader
from antrange_sequences._running.machine import END_STATES

_LOCK_NAME = ".lock"


@contextmanager
def holding(path: Path, refusal: str) -> Iterator[None]:
    """The system frees such a lock when its process dies, however it dies."""
    lock = FileLock(path, mode=0o666)
    try:
        lock.acquire(timeout=1.0)  # `status` holds it for an instant.
    except Timeout:
        raise InputError(refusal) from None
    except OSError as error:
        raise InputError(f"{path}: cannot lock it: {error.strerror or error}") from error
    try:
        yield
    finally:
        lock.release()


@contextmanager
def owning_run(folder: Path) -> Iterator[None]:
    with holding(folder / _LOCK_NAME, f"{folder}: another process is driving this run"):
        yield


def is_driven(folder: Path) -> bool:
    try:
        with FileLock(folder / _LOCK_NAME, timeout=0.1, mode=0o666):
            return False
    except Timeout:
        return True
    except OSError:  # A read-only folder.
        return False


@dataclass(frozen=True)
class RunStatus:
    """`state` is running, waiting, paused, recovering, finishing, finished, failed, stopped or interrupted."""

    state: str
    points_done: int
    points_total: int
    recoveries: int
    message: str
    simulated: bool


def read_status(folder: Path) -> RunStatus:
    with RunReader(folder) as run:
        state = run.fact("state")
        if state not in END_STATES and not is_driven(folder):
            # Read again: the run may have ended, and let go of its lock, in between.
            state = ended if (ended := run.fact("state")) in END_STATES else "interrupted"
        message = "" if state == "interrupted" else run.fact("message", "")
        return RunStatus(
            state,
            run.count_points(),
            run.fact("points_total"),
            run.count_events("recovered"),
            message,
            run.simulated,
        )
