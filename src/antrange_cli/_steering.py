"""Commands that look at a run from outside."""

import json
from dataclasses import asdict
from pathlib import Path

from antrange_sequences._running.control import read_status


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
