"""Errors whose message is written for the user."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the file, the place and the cause."""


class RunFailed(Exception):
    """The run ended before its last step. What it measured is stored, and it can be resumed."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """Name the nearest valid choice, or all of them when none is near."""
    valid = sorted(choices)
    nearest = difflib.get_close_matches(word.lower(), valid, n=1, cutoff=0.5)
    return f"did you mean '{nearest[0]}'?" if nearest else f"choose from {', '.join(valid)}"
