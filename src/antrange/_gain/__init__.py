"""From distance sweeps to gain."""
