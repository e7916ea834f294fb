"""Commands that look at a run, or steer it, from outside."""

import json
from dataclasses import asdict
from pathlib import Path

from antrange._errors import InputError
from antrange_sequences._running.control import Mailbox, read_status
from antrange_sequences._running.machine import END_STATES


def print_status(folder: Path, as_json: bool) -> None:
    status = read_status(folder)
    if as_json:
        print(json.dumps(asdict(status)))
        return
    print(
        f"{status.state}{' (simulated)' if status.simulated else ''}: "
        f"{status.points_done} of {status.points_total} points, {status.recoveries} recoveries"
    )
    if status.message:
        print(status.message)


def steer(folder: Path, request: str) -> None:
    state, mailbox = read_status(folder).state, Mailbox(folder)
    if state in (*END_STATES, "interrupted"):
        advice = "" if state == "finished" else "; `antrange resume` goes on with it"
        raise InputError(f"{folder}: no process is driving this run, which is {state}{advice}")
    try:
        if request != "continue":
            mailbox.post(request)
        # Ending a pause must not also confirm a step that nobody has carried out.
        elif not mailbox.take("pause"):
            if state != "waiting":
                raise InputError(f"{folder}: the run is {state}, and is not waiting for anything")
            mailbox.post(request)
    except OSError as error:
        raise InputError(f"{folder}: cannot write to it: {error.strerror}") from error
