"""Measurement science, file formats, run store and reports. Knows no hardware.

The names in ``__all__`` are the public API. They load on first use, so the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from antrange._errors import InputError
from antrange._version import __version__

if TYPE_CHECKING:
    from antrange._gain.sweep import Sweep

__all__ = ["InputError", "Sweep", "__version__"]

_HOMES = {"Sweep": "antrange._gain.sweep"}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'antrange' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
