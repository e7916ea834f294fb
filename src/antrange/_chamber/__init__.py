"""Chambers: ray tracing, maps of site attenuation, site VSWR, and the spherical dipole that surveys them."""
