"""Keeping an eye on a run: its set-up, its progress, and who is told."""
