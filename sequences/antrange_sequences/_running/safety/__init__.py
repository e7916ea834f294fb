"""Leaving a bench safe, however the work on it ends."""
