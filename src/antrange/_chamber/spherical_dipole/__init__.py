"""The spherical dipole, computed by NEC-2."""
