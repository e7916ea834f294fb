"""Distance sweeps that grow in stages until a target uncertainty is reached."""
