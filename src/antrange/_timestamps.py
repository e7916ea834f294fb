"""The time, as runs and calibrations record it."""

from datetime import datetime


def timestamp() -> str:
    """Local time with its offset from UTC."""
    return datetime.now().astimezone().isoformat(timespec="milliseconds")
