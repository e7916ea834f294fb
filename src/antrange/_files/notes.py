"""What a reader converted or left out. Each note is logged, and can be collected for a report."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_log = logging.getLogger(__name__)
_collections: ContextVar[tuple[list[str], ...]] = ContextVar("collections", default=())
_held: ContextVar[dict[str, list[str]] | None] = ContextVar("held", default=None)


def note(place: Path | str, text: str) -> None:
    if (held := _held.get()) is not None:
        held.setdefault(text, []).append(str(place))
        return
    # A report travels, so it names only the file and its folder.
    brief, collections = f"{'/'.join(Path(place).parts[-2:])}: {text}", _collections.get()
    if not any(brief in notes for notes in collections):
        _log.warning("%s: %s", place, text)
    for notes in collections:
        if brief not in notes:
            notes.append(brief)


@contextmanager
def collected_notes() -> Iterator[list[str]]:
    """A list that gains each distinct note made inside the block."""
    notes: list[str] = []
    token = _collections.set((*_collections.get(), notes))
    try:
        yield notes
    finally:
        _collections.reset(token)


def notes_so_far() -> list[str]:
    """Those of the outermost collection, if there is one."""
    return next(iter(_collections.get()), [])


@contextmanager
def notes_merged() -> Iterator[None]:
    """Say once what holds for many files."""
    held: dict[str, list[str]] = {}
    token = _held.set(held)
    try:
        yield
    finally:
        _held.reset(token)
    for text, places in held.items():
        note(places[0] + (f" and {len(places) - 1} more" if len(places) > 1 else ""), text)
