"""Chambers: absorbers, ray tracing, and maps of site attenuation."""
