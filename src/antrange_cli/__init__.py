"""The `antrange` command: the one place that wires the other packages together.

The names in ``__all__`` are public. Those for programs load on first use, so the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from antrange_cli._main import main

if TYPE_CHECKING:
    from antrange_cli._api import run_recipe, simulated_bench

__all__ = ["main", "run_recipe", "simulated_bench"]


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'antrange_cli' has no attribute {name!r}")
    return getattr(import_module("antrange_cli._api"), name)
