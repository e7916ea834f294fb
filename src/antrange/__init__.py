"""Measurement science, file formats, run store and reports. Knows no hardware.

The names in ``__all__`` are the public API. They load on first use, so the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from antrange._errors import InputError, RunFailed
from antrange._version import __version__

if TYPE_CHECKING:
    from antrange._gain.api import analyze_gain
    from antrange._gain.result import GainResult
    from antrange._gain.sweep import Sweep
    from antrange._store.api import Run

__all__ = ["GainResult", "InputError", "Run", "RunFailed", "Sweep", "__version__", "analyze_gain"]

_HOMES = {
    "GainResult": "antrange._gain.result",
    "Run": "antrange._store.api",
    "Sweep": "antrange._gain.sweep",
    "analyze_gain": "antrange._gain.api",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'antrange' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
