"""Drift: what shows it, its course in time, and its removal."""

from antrange._gain.inputs.drift.removal import without_drift

__all__ = ["without_drift"]
