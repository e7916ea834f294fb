"""Moved to antrange._runs.api."""

from antrange._runs.api import Run

__all__ = ["Run"]
