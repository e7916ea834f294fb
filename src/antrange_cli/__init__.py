"""The `antrange` command: the one place that wires the other packages together."""

from antrange_cli._app import main

__all__ = ["main"]
