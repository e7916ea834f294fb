"""Files that other files name."""

from collections.abc import Callable
from pathlib import Path

Locate = Callable[[str], Path]


def beside(path: Path) -> Locate:
    """Names are relative to the file at `path`, and may be written with Windows separators."""
    return lambda name: path.parent / Path(name.replace("\\", "/")).expanduser()
