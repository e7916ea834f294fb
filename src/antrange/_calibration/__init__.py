"""Two-port calibration on the host."""
