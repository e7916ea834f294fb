"""Moved to antrange._runs.distance_sweeps."""

from antrange._runs.distance_sweeps import sweeps_of_run

__all__ = ["sweeps_of_run"]
