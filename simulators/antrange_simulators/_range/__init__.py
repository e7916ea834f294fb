"""The physical range that all simulated instruments share."""
